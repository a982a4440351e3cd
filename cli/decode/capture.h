/* A file of samples, and running a station over it. */
#ifndef COCAST_CLI_DECODE_CAPTURE_H
#define COCAST_CLI_DECODE_CAPTURE_H

#include "api/counters.h"
#include "radio/sigmf.h"

#include <limits.h>

/* What the command line says of it; NULL or 0 where it says nothing. */
struct decode_capture_hints {
    const char *format;
    double sample_rate_hz, frequency_hz;
};

struct decode_capture {
    char data_path[PATH_MAX], meta_path[PATH_MAX]; /* the second is "" for bare samples */
    struct cocast_sigmf about;
};

/* `path` is either file of a SigMF pair, their common stem, bare samples, or "-" for those on
 * standard input. The hints override the metadata. Free `about` whatever the outcome. */
bool decode_capture_describe(const char *path, const struct decode_capture_hints *hints,
                             struct decode_capture *capture, struct cocast_error *error);

struct decode_playback {
    struct cocast_radio_counters radio;
    double seconds;
};

/* It stops early if the counters freeze. */
bool decode_capture_play(const struct decode_capture *capture, struct cocast_station *station,
                         struct decode_playback *playback, struct cocast_error *error);

#endif
