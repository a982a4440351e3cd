/* Finds beacons in samples, with no knowledge of their time and little of their carrier. */
#ifndef COCAST_DSP_PHY_ACQUISITION_H
#define COCAST_DSP_PHY_ACQUISITION_H

#include "dsp/detect/simd.h"
#include "dsp/phy/beacon.h"
#include "dsp/phy/pulse.h"

enum {
    COCAST_SCAN_SPAN = 384,  /* symbols in one call: too few for two beacons in turn */
    COCAST_SCAN_MARGIN = 48, /* readable symbols needed before the span, and after its beacons */
    COCAST_FIND_PATHS = 16,
};

/* One pass covers this many cycles a symbol to either side of its carrier. */
#define COCAST_SCAN_PASS_RANGE 0.1

struct cocast_find {
    struct cocast_placement at; /* of the first path that is nearly the strongest */
    float timing_variance;      /* symbols^2 */
    float carrier_variance;     /* (cycles a symbol)^2 */
    float power;                /* of a symbol, at the matched filter's output, over all paths */
    float disturbance;          /* noise and interference, likewise */
    float muted_symbols;        /* what its start lacks; fading can make this negative */
    bool decoded;               /* otherwise only the preamble is certain */
    struct cocast_beacon beacon;
    int path_count;                        /* 0 without echoes */
    double path_starts[COCAST_FIND_PATHS]; /* like at.start */
};

struct cocast_acquisition;

/* Paths may be 58 symbols apart, or `echo_symbols` if that is more, up to 314. NULL if memory runs
 * out. */
struct cocast_acquisition *cocast_acquisition_create(struct cocast_pulse *pulse,
                                                     double echo_symbols,
                                                     struct cocast_arena *arena);
void cocast_acquisition_destroy(struct cocast_acquisition *acquisition);

/* The clearest beacon that starts within `span` symbols after `from.start`, on a carrier within
 * `range` cycles a symbol of `from.carrier`. `noise` is at the matched filter's output, or 0 if
 * it is not known; it only saves looking for echoes where there are none. */
bool cocast_acquisition_find(struct cocast_acquisition *acquisition, const cocast_cf *samples,
                             struct cocast_placement from, int span, double range, float noise,
                             struct cocast_find *find);

/* Moves `find->at` to the path nearest to `start`, so that a tracker stays on one path. */
void cocast_find_prefer_path(struct cocast_find *find, double start);

/* Where the parabola through three equally spaced values peaks, from -1 to 1. */
static inline double cocast_vertex(double before, double middle, double after)
{
    const double curvature = 2 * middle - before - after;
    return curvature > 0 ? fmax(-1, fmin(1, (after - before) / (2 * curvature))) : 0;
}

/* The Cramer-Rao bound for a CFO from `count` known symbols, in (cycles a symbol)^2. */
static inline float cocast_carrier_variance_bound(float count, float snr)
{
    const float two_pi = 2 * COCAST_PI;
    return 6 / (two_pi * two_pi * count * count * count * snr);
}

#endif
