/* One slot's burst: preamble, side-information word and payload, with pilots or as OFDM where
 * the slot asks. It knows nothing of rounds or clocks: the caller says where each sender is
 * expected, and is told how far off that was.
 *
 * A placement's `start` is the burst's first symbol, and `step` is samples a symbol, whatever
 * the waveform. Samples must be readable for COCAST_BURST_MARGIN symbols around the burst.
 * `noise` is the variance that noise alone gives at the output of cocast_pulse_match.
 */
#ifndef COCAST_DSP_PHY_BURST_H
#define COCAST_DSP_PHY_BURST_H

#include "dsp/phy/pulse.h"
#include "dsp/scheme/scheme.h"

enum { COCAST_BURST_MARGIN = 48 };

/* The time that a slot's burst takes, in symbols, leaving out the pulse's reach. */
int cocast_burst_length(const struct cocast_slot *slot, double symbol_rate_hz);

/* The largest sample that the slot's bursts can have at a gain of 1. */
float cocast_burst_peak(const struct cocast_slot *slot);

/* What a burst's known symbols show of one sender's channel. Its phase is that at sample 0. */
struct cocast_sounding {
    cocast_cf channel;         /* a single carrier's h, after the equaliser if there is one */
    const cocast_cf *response; /* OFDM: h of each subcarrier, without the first path's delay */
    float variance;            /* of the noise in either */
    float slope;               /* |dh/dt|^2 for t in symbols; unbiased, so it can be below 0 */
    float error_power;         /* as below */
};

/* What a preamble says about one sender. */
struct cocast_burst_measurement {
    float gain;         /* |h|^2 / noise, unbiased, so it can be below 0 in a deep fade */
    float significance; /* the correlation's power over what noise and interference would give */
    /* Seen minus expected, in symbols and in cycles a symbol. The variances grow in a fade,
     * and are INFINITY where the burst tells nothing. */
    float timing_error, timing_variance;
    float carrier_error, carrier_variance;
    /* OFDM's timing refers to the path that the placement is on. The first path is this many
     * symbols before that one, on a long average. */
    float first_path_lead;
    /* The timing now refers to a path this many symbols later, and its error is from there. A
     * tracked placement must move by exactly this before the burst is demodulated. */
    float path_step;
    /* How many of the sender's first symbols are muted or weak, on a long average. The gain is
     * measured after them. */
    float damaged_symbols;
    /* The mean error power of its known symbols, over the noise: 1 for noise alone. The EVM is the
     * root of this over the burst's SNR. */
    float error_power;
    /* Complete once the burst has been demodulated, and holds until the sender's next. */
    const struct cocast_sounding *sounding;
};

/* What the listener believes about one sender. */
struct cocast_expectation {
    bool known;     /* false: never found, so `at` is only the schedule's guess */
    bool tracked;   /* `at` will follow the measurement's `path_step` */
    bool restarted; /* `at` may be on another path than at the last burst */
    struct cocast_placement at;
    float carrier_variance; /* (cycles a symbol)^2 */
    float carrier_wander;   /* what that variance gains in each symbol */
    float payload_offset;   /* cycles a symbol to leave on the payload; normally 0 */
    float mean_gain;        /* |h|^2 / noise over many fades; 0 if unknown */
    float muted_symbols;    /* at the start of its beacons */
};

struct cocast_burst_modem;

/* For the slots in which `node` sends or listens. `plan` outlives it. NULL if memory runs out,
 * or if an OFDM slot asks for pilots. */
struct cocast_burst_modem *cocast_burst_modem_create(const struct cocast_plan *plan, int node,
                                                     double symbol_rate_hz,
                                                     double samples_per_symbol,
                                                     struct cocast_arena *arena);

/* Call before its arena is freed. NULL is allowed. */
void cocast_burst_modem_destroy(struct cocast_burst_modem *modem);

/* Adds this node's burst to `samples`, from COCAST_PULSE_REACH symbols before its start to as
 * many after its end. */
void cocast_burst_modulate(struct cocast_burst_modem *modem, int slot,
                           const struct cocast_emission *emission, float gain,
                           struct cocast_placement at, cocast_cf *samples);

/* Measures each of the slot's senders near where it is expected (within half a symbol, or the
 * prefix for OFDM). Both arrays are indexed by node. A weak burst's errors can be far larger,
 * with variances to match: weighted by those, they are unbiased. Call it once for each slot heard,
 * before demodulating, since it also learns about the links. */
void cocast_burst_measure(struct cocast_burst_modem *modem, int slot, const cocast_cf *samples,
                          float noise, const struct cocast_expectation *expected,
                          struct cocast_burst_measurement *seen);

/* Looks for one sender's preamble up to `range` symbols either side of `at`, at that carrier.
 * True only if it is there beyond doubt: noise and other nodes' bursts, however strong, pass
 * less than once in 1e6 calls. `range` is at most 4096. */
bool cocast_burst_search(struct cocast_burst_modem *modem, int slot, int sender,
                         const cocast_cf *samples, float noise, struct cocast_placement at,
                         int range, struct cocast_burst_measurement *seen);

/* Demodulates the slot however weak it is. `reception` points into the modem, until its next
 * call. */
void cocast_burst_demodulate(struct cocast_burst_modem *modem, int slot, const cocast_cf *samples,
                             float noise, const struct cocast_expectation *expected,
                             struct cocast_reception *reception);

/* At the destination: for each d below the number of subcarriers, the mean of |H(q + d) - H(q)|^2
 * over the mean of |H|^2, in the last few hundred OFDM bursts and without their noise. Returns
 * that number; 0 if it exceeds `capacity`, or before 16 bursts of a usable SNR. */
int cocast_burst_differences(struct cocast_burst_modem *modem, double *difference, int capacity);

#endif
