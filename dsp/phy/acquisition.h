/* Finds beacons in samples, with no knowledge of their time and little of their carrier. */
#ifndef COCAST_DSP_PHY_ACQUISITION_H
#define COCAST_DSP_PHY_ACQUISITION_H

#include "dsp/detect/simd.h"
#include "dsp/phy/beacon.h"
#include "dsp/phy/pulse.h"

enum {
    COCAST_SCAN_SPAN = 384,  /* symbols in one call: too few for two beacons in turn */
    COCAST_SCAN_MARGIN = 48, /* readable symbols needed before the span, and after its beacons */
};

/* One pass covers this many cycles a symbol to either side of its carrier. */
#define COCAST_SCAN_PASS_RANGE 0.1

struct cocast_find {
    struct cocast_placement at;
    float timing_variance;  /* symbols^2 */
    float carrier_variance; /* (cycles a symbol)^2 */
    float power;            /* of a symbol, at the matched filter's output */
    float disturbance;      /* noise and interference, likewise */
    float muted_symbols;    /* what its start lacks; fading can make this negative */
    bool decoded;           /* otherwise only the preamble is certain */
    struct cocast_beacon beacon;
};

struct cocast_acquisition;

struct cocast_acquisition *cocast_acquisition_create(struct cocast_pulse *pulse,
                                                     struct cocast_arena *arena);

/* The clearest beacon that starts within `span` symbols after `from.start`, on a carrier within
 * `range` cycles a symbol of `from.carrier`. */
bool cocast_acquisition_find(struct cocast_acquisition *acquisition, const cocast_cf *samples,
                             struct cocast_placement from, int span, double range,
                             struct cocast_find *find);

/* rising[n] and falling[n]: the squared correlation of `x[n + 2 k]` with each chirp, as a share
 * of what those samples' energy allows. `count` is rounded up to whole vectors. */
void cocast_correlate_chirps(enum cocast_isa isa, const float *real, const float *imaginary,
                             const cocast_cf *chirp, int count, float *rising, float *falling);

#endif
