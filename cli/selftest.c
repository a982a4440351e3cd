/* `cocast selftest`: cocastd runs it, with the engine that enforces the transmit limits. */
#include "cli/commands.h"
#include "util/paths.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

int cocast_selftest_command(int argc, char **argv)
{
    char daemon[PATH_MAX];
    struct cocast_error error;
    char *words[argc + 2];
    words[0] = daemon;
    memcpy(words + 1, argv, argc * sizeof *argv);
    words[argc + 1] = NULL;
    if (cocast_locate(COCAST_PLACE_DAEMON, daemon, &error)) {
        execv(daemon, words);
        cocast_fail(&error, "", "cannot run %s: %s", daemon, strerror(errno));
    }
    return cocast_report("cocast selftest", &error, COCAST_EXIT_FAILED);
}
