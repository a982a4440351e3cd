/* Transmitters that are not part of the network: a tone, bursts of noise, or a recording. */
#ifndef COCAST_AIR_INTERFERERS_H
#define COCAST_AIR_INTERFERERS_H

#include "air/recording.h"
#include "scenario/air.h"

/* An interferer, as one radio receives it. */
struct air_interference {
    float gain; /* in the receiver's steps; 0 if it receives nothing */
    double frequency_hz, rate_hz;
    const struct air_filter *filter; /* NULL for a tone */
};

struct air_interferer {
    struct cocast_interferer given; /* with its defaults worked out */
    double frequency_hz;
    uint64_t noise_key;
    struct air_recording recording;
    struct air_interference at[COCAST_NODE_TABLE];
};

struct air_interferers {
    int count;
    struct air_interferer each[COCAST_MAX_INTERFERERS];
};

bool air_interferers_load(struct air *air, const struct cocast_air_part *part,
                          struct cocast_error *error);
void air_interferers_free(struct air_interferers *interferers);

/* Part of air_links_update(). */
void air_interferers_update(struct air *air);

/* Adds what `to` receives in its samples from `first` on; at most AIR_BLOCK. */
void air_interferers_add(const struct air *air, const struct air_radio *to, int64_t first,
                         int count, struct air_signal sum);

#endif
