/* Where our own files are, found from the running program: in a build tree, or under whatever
 * prefix it was installed or moved to. */
#ifndef COCAST_UTIL_PATHS_H
#define COCAST_UTIL_PATHS_H

#include "util/error.h"

#include <limits.h>

enum cocast_place {
    COCAST_PLACE_COMMAND,       /* the program cocast */
    COCAST_PLACE_DAEMON,        /* the program cocastd */
    COCAST_PLACE_MODULES,       /* the folder of the emulator's module, for SOAPY_SDR_PLUGIN_PATH */
    COCAST_PLACE_PAGES,         /* the dashboard's folder */
    COCAST_PLACE_SCENARIOS,     /* the folder of the shipped scenarios */
    COCAST_PLACE_CAMPAIGNS,     /* the folder of the shipped campaigns */
    COCAST_PLACE_FIGURES,       /* the folder of the papers' figures, which are campaigns too */
    COCAST_PLACE_PYTHON_WORKER, /* the script that runs a Python scheme */
};

bool cocast_locate(enum cocast_place place, char path[PATH_MAX], struct cocast_error *error);

#endif
