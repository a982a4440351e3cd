/* What a radio's analogue parts do to its samples. docs/impairments.md gives the models. */
#ifndef COCAST_AIR_IMPAIRMENTS_H
#define COCAST_AIR_IMPAIRMENTS_H

#include "air/kernels.h"
#include "air/profile.h"
#include "scenario/air.h"

/* One direction's quadrature mixer and its LO. */
struct air_mixer {
    bool any; /* if not, this direction is ideal and costs nothing */
    bool swaps;
    cocast_cf image; /* the gain of the conjugate */
    uint64_t noise_key, noise_index;
    float phase; /* the phase noise now, in radians */
};

struct air_impairments {
    struct cocast_air_impairments given;
    struct air_mixer path[AIR_DIRECTIONS];
    cocast_cf keyed_leakage, idle_leakage; /* of full scale */
};

/* The transmitter during a run of samples. */
struct air_tx_state {
    bool keyed, lo_on;
    int64_t into_burst; /* samples, at the first of the run */
    double rate_hz;
    int64_t first;    /* that sample, on the counter */
    double lo_offset; /* cycles a sample */
};

void air_impairments_init(struct air_impairments *impairments,
                          const struct cocast_air_impairments *given, uint64_t key);

/* Whether the transmitter has an output while its samples are zero. */
static inline bool air_leaks(const struct air_impairments *impairments)
{
    return impairments->keyed_leakage != 0;
}

/* A transmitter's leakage that lies further out is not in its samples, and the links add it. */
bool air_lo_is_in_samples(double lo_offset);

/* Adds what lies at the LO, as the radio's resampling filter leaves it. `first` is on the counter.
 */
void air_add_at_lo(cocast_cf level, double lo_offset, int64_t first, struct air_signal signal,
                   int count);

/* Each takes its samples in order, since the phase noise has a memory. */
void air_impair_tx(struct air_impairments *impairments, const struct air_tx_state *state,
                   struct air_signal in, struct air_signal out, int count);
void air_impair_rx(struct air_impairments *impairments, double rate_hz, double lo_offset,
                   struct air_signal signal, int count);

#endif
