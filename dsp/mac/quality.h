/* What a station has measured of its links and its noise in the last few seconds, beyond what it
 * needs to run. Plain data, safe to copy. A figure that chance could explain is 0. */
#ifndef COCAST_DSP_MAC_QUALITY_H
#define COCAST_DSP_MAC_QUALITY_H

#include "util/types.h"

/* Of a link on which the scheme listens. Shares are of the link's own power. */
struct cocast_link_quality {
    bool measured;        /* for long enough that its mean SNR means something */
    bool fades;           /* from burst to burst */
    bool fades_fast;      /* within a beacon */
    bool fades_slowly;    /* or not at all. Neither is set until a few beacons have shown which. */
    float snr, snr_error; /* the mean at unit energy, linear, and its standard error */
    float burst_snr;      /* at the energy of its bursts */

    float distortion;  /* the share by which its bursts' error power exceeds the noise */
    float phase_noise; /* in its beacons: the variance, in radians */
    float compression; /* the third-order product in its beacons, as a share of the amplitude */

    float isi;          /* the share in echoes that its waveform does not absorb */
    float echo_symbols; /* from the first path to the last, leaving out the weakest */
    float rms_delay_symbols;

    float damaged_symbols; /* at the start of its beacons: muted, or of another gain or phase */
    bool muted;

    int carrier_steps, carrier_losses; /* the second are those that the bursts' tracker misses */
    float carrier_step;                /* their mean size, in cycles a symbol */

    /* In shared slots, at the destination: the rms distance from the reference sender. */
    float timing_offset, carrier_offset; /* symbols; cycles a symbol */
    float timing_loss, carrier_loss;     /* the share of those slots' power that this spoils */
};

struct cocast_quality {
    float span_s; /* that the counts cover */
    struct cocast_link_quality links[COCAST_NODE_TABLE];
    cocast_nodeset beacons_heard;
    cocast_nodeset inverted; /* whose beacons arrive mirrored */

    /* Over the noise. */
    float steady_interference; /* over the band beyond the LO, or a wide channel's shoulders */
    float tone;
    bool tone_is_central;                  /* where the LO of a wide channel's sender may lie */
    float burst_interference, burst_share; /* while it is on, and its share of the time */
};

struct cocast_station;

const struct cocast_quality *cocast_station_quality(const struct cocast_station *station);

/* The channel or the receiver has changed, so what was measured no longer holds. */
void cocast_station_forget_quality(struct cocast_station *station);

#endif
