/* Turns one link's noisy channel estimates into gains that a simulation can replay.
 *
 * Replayed as they are, the estimates would make a steady link fade, and a cut link carry data. So
 * the part of their variation that noise explains is taken out. The meter also measures how fast
 * the link fades within a burst.
 */
#ifndef COCAST_DSP_PHY_LINK_METER_H
#define COCAST_DSP_PHY_LINK_METER_H

#include "dsp/fft.h"
#include "dsp/phy/burst.h"

/* A mean and a variance over recent values. Starts as {0}. */
struct cocast_moments {
    float mean, variance;
    int count;
};

struct cocast_link_meter {
    struct cocast_moments amplitude, noise, gain;
    /* |dh/dt|^2, from the known symbols alone, and from one end of the payload to the other. */
    struct cocast_moments head_slope, payload_slope;

    /* OFDM: for each delay, the steady part and the power of the rest. */
    int subcarriers, responses;
    cocast_cf *steady;
    float *scatter;
};

struct cocast_metered_burst {
    float gain; /* unbiased */
    cocast_cf channel, denoised;
    float mean_gain, doppler;
    bool settled;
};

/* `subcarriers` is 0 for a single carrier. The arena shows a failure. */
void cocast_link_meter_init(struct cocast_link_meter *meter, int subcarriers,
                            struct cocast_arena *arena);
void cocast_link_meter_forget(struct cocast_link_meter *meter);

struct cocast_metered_burst cocast_link_meter_single(struct cocast_link_meter *meter,
                                                     const struct cocast_slot *slot, int sender,
                                                     const struct cocast_sounding *sounding,
                                                     const struct cocast_reception *reception);

/* `fft` has two points for each subcarrier. The first half of its output is left holding the
 * denoised taps, as dsp/sim/round_record.h defines them, and `denoised` is not set. */
struct cocast_metered_burst cocast_link_meter_ofdm(struct cocast_link_meter *meter,
                                                   const struct cocast_sounding *sounding,
                                                   const struct cocast_fft *fft);

#endif
