/* A file of samples, and running a station over it. */
#ifndef COCAST_CLI_DECODE_CAPTURE_H
#define COCAST_CLI_DECODE_CAPTURE_H

#include "api/counters.h"
#include "cli/decode/archive.h"
#include "cli/decode/signature.h"

#include <limits.h>

/* What the command line says of it; NULL or 0 where it says nothing. */
struct decode_capture_hints {
    const char *format;
    double sample_rate_hz, frequency_hz;
};

struct decode_capture {
    char meta_path[PATH_MAX]; /* "" unless it is a SigMF pair */
    struct decode_input input;
    struct decode_signature signature;
    struct archive *archive; /* if the samples are in one */
    struct cocast_sigmf about;
};

/* `path` is either file of a SigMF pair, their common stem, a SigMF archive, a WAV file, raw
 * samples, or "-" for standard input. The hints add to what the file says, and must not contradict
 * a header or an archive. Close it whatever the outcome. */
bool decode_capture_open(const char *path, const struct decode_capture_hints *hints,
                         struct decode_capture *capture, struct cocast_error *error);
void decode_capture_close(struct decode_capture *capture);

struct decode_playback {
    struct cocast_radio_counters radio;
    double seconds;
};

/* It stops early if the counters freeze. */
bool decode_capture_play(struct decode_capture *capture, struct cocast_station *station,
                         struct decode_playback *playback, struct cocast_error *error);

#endif
