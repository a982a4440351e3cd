/* Users' schemes. A program loads them at its start, before it has threads, and never unloads. */
#ifndef COCAST_PLUGIN_LOAD_H
#define COCAST_PLUGIN_LOAD_H

#include "dsp/scheme/plugin.h"
#include "util/command_line.h"

#define COCAST_PLUGIN_FLAG_ROW(target)                                                         \
    {                                                                                          \
        "plugin", "FILE", "load a scheme of your own, in Python or as a .so; may be repeated", \
            .words = (target)                                                                  \
    }

enum cocast_plugin_use {
    /* Each runs in worker processes, and its user asks it whether it has failed. */
    COCAST_PLUGIN_IN_WORKER,
    /* The same, but only a file that none but root and this user can change is taken. */
    COCAST_PLUGIN_IN_DAEMON,
    /* For a command that only computes: a shared object runs in this process, for speed, and any
     * failure ends the program, so that no result rests on it. */
    COCAST_PLUGIN_IN_COMMAND,
};

/* Adds the file's scheme to those that a network can name. */
const struct cocast_scheme *cocast_plugin_load(const char *path, enum cocast_plugin_use use,
                                               struct cocast_error *error);

/* False after it has said what is wrong, which is bad input. */
bool cocast_plugins_load(const struct cocast_words *paths, enum cocast_plugin_use use);

/* Ends the workers that have had no call for some seconds, but for one spare of each plug-in. One
 * thread calls it, again and again. */
void cocast_plugins_end_idle_workers(void);

/* Writes the bytes that were loaded to a new file that only this user can change. */
bool cocast_plugin_save(const struct cocast_scheme *scheme, const char *path,
                        struct cocast_error *error);

/* `cocast worker FILE`: the worker process of a shared object. Only cocast itself starts it. */
int cocast_worker_command(int argc, char **argv);

#endif
