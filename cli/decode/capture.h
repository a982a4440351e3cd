/* A file of samples, and running a station over it. */
#ifndef COCAST_CAPTURE_H
#define COCAST_CAPTURE_H

#include "daemon/recording/sigmf.h"

#include <limits.h>

/* What the command line says of it; NULL where it says nothing. */
struct cocast_capture_hints {
    const char *format, *sample_rate, *frequency;
};

struct cocast_capture {
    char data_path[PATH_MAX], meta_path[PATH_MAX]; /* the second is "" for bare samples */
    struct cocast_sigmf about;
};

/* `path` is either file of a SigMF pair, their common stem, bare samples, or "-" for those on
 * standard input. The hints override the metadata. Free `about` whatever the outcome. */
bool cocast_capture_describe(const char *path, const struct cocast_capture_hints *hints,
                             struct cocast_capture *capture, struct cocast_error *error);

/* Fills in the snapshot's radio counters and time. It stops early if the counters freeze. */
bool cocast_capture_play(const struct cocast_capture *capture, struct cocast_station *station,
                         struct cocast_engine_snapshot *snapshot, struct cocast_error *error);

#endif
