#include "util/paths.h"

#include "config.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* configure leaves this file at the top of a build tree. It holds the source tree's path. */
#define SOURCE_NOTE ".source-dir"

enum { MAX_BUILD_DEPTH = 4 };

static const struct place {
    const char *what;
    const char *installed; /* from the folder of the installed programs */
    const char *built;     /* from the top of the build tree, or of the source tree */
    bool in_source;
} places[] = {
    [COCAST_PLACE_COMMAND] = {"the program cocast", "cocast", "cocast"},
    [COCAST_PLACE_DAEMON] = {"the program cocastd", "cocastd", "cocastd"},
    [COCAST_PLACE_MODULES] = {"the emulator's SoapySDR module", COCAST_BIN_TO_MODULES, "air/.libs"},
    [COCAST_PLACE_PAGES] = {"the dashboard", COCAST_BIN_TO_DATA "/web", "web", true},
    [COCAST_PLACE_SCENARIOS] = {"the shipped scenarios", COCAST_BIN_TO_DATA "/scenarios",
                                "etc/scenarios", true},
    [COCAST_PLACE_CAMPAIGNS] = {"the shipped campaigns", COCAST_BIN_TO_DATA "/campaigns",
                                "etc/campaigns", true},
    [COCAST_PLACE_FIGURES] = {"the shipped figures", COCAST_BIN_TO_DATA "/figures", "etc/figures",
                              true},
    [COCAST_PLACE_PYTHON_WORKER] = {"the Python package",
                                    COCAST_BIN_TO_PYTHON "/cocast/_start_worker.py",
                                    "python/cocast/_start_worker.py", true},
};

static bool join(char path[PATH_MAX], const char *folder, const char *name)
{
    return snprintf(path, PATH_MAX, "%s/%s", folder, name) < PATH_MAX;
}

static bool go_up(char *path)
{
    char *slash = strrchr(path, '/');
    if (slash)
        *slash = '\0';
    return slash != NULL;
}

static bool read_source_note(const char *build, char source[PATH_MAX])
{
    char path[PATH_MAX];
    FILE *note = join(path, build, SOURCE_NOTE) ? fopen(path, "re") : NULL;
    if (!note)
        return false;
    const bool read = fgets(source, PATH_MAX, note) != NULL;
    fclose(note);
    if (read)
        source[strcspn(source, "\n")] = '\0';
    return read;
}

/* Where the place should be for a program in `folder`. */
static bool expected_path(const struct place *place, const char *folder, char path[PATH_MAX])
{
    char build[PATH_MAX], source[PATH_MAX];
    const bool installed = join(path, folder, COCAST_BIN_TO_DATA) && access(path, F_OK) == 0;
    snprintf(build, sizeof build, "%s", folder);
    for (int depth = 0; !installed && depth < MAX_BUILD_DEPTH; depth++) {
        if (read_source_note(build, source))
            return join(path, place->in_source ? source : build, place->built);
        go_up(build);
    }
    return join(path, folder, place->installed);
}

bool cocast_locate(enum cocast_place place, char path[PATH_MAX], struct cocast_error *error)
{
    char folder[PATH_MAX] = "", expected[PATH_MAX] = "";
    if (readlink("/proc/self/exe", folder, sizeof folder - 1) < 0 || !go_up(folder))
        return cocast_fail(error, "", "cannot find %s: /proc/self/exe: %s", places[place].what,
                           strerror(errno));
    if (!expected_path(&places[place], folder, expected) || !realpath(expected, path))
        return cocast_fail(error, "", "cannot find %s at %s; is cocast fully built or installed?",
                           places[place].what, expected);
    return true;
}
