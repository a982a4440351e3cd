/* A SigMF recording in memory, for an interferer to play. */
#ifndef COCAST_AIR_RECORDING_H
#define COCAST_AIR_RECORDING_H

#include "air/link.h"
#include "util/error.h"

/* Zeros on both sides of the samples, for the longest filter to read. */
enum { AIR_RECORDING_MARGIN = AIR_MAX_TAPS };

struct air_recording {
    struct air_signal padded; /* from the start of the first margin */
    int64_t count;
    double rate_hz, power; /* the mean */
};

/* `path` names either of its two files. Errors name `field`. Free it whatever the outcome. */
bool air_recording_load(const char *path, const char *field, struct air_recording *recording,
                        struct cocast_error *error);
void air_recording_free(struct air_recording *recording);

#endif
