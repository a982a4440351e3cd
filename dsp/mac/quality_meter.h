/* The quality meter, which measures what quality.h lists. It changes nothing in the station.
 *
 *     quality_meter.c    keeps the sums, and looks for beacons that acquisition cannot find
 *     quality_links.c   beacons and bursts
 *     quality_noise.c   the silence and the guards
 */
#ifndef COCAST_DSP_MAC_QUALITY_METER_H
#define COCAST_DSP_MAC_QUALITY_METER_H

#include "dsp/mac/quality.h"
#include "dsp/mac/station_state.h"
#include "dsp/phy/beacon_fit.h"

/* False if memory runs out. */
bool cocast_quality_create(struct cocast_station *station);

/* After each call's samples. */
void cocast_quality_run(struct cocast_station *station);

/* `samples` start at sample `first`, and are those that the receiver has just used. */
void cocast_quality_beacon(struct cocast_station *station, const struct cocast_event *event,
                           const struct cocast_heard_beacon *heard, const cocast_cf *samples,
                           int64_t first);
/* No beacon was decoded in this span: the place of `sender`'s, or with 0 a part of a scan. */
void cocast_quality_miss(struct cocast_station *station, int sender, const cocast_cf *samples,
                         struct cocast_placement from, int span);
void cocast_quality_silence(struct cocast_station *station, const cocast_cf *samples,
                            struct cocast_placement at, const cocast_cf *matched);
/* Before the sender's tracker is corrected. */
void cocast_quality_burst(struct cocast_station *station, const struct cocast_event *event,
                          int sender, const struct cocast_burst_measurement *seen);
void cocast_quality_guard(struct cocast_station *station, const struct cocast_event *event,
                          const cocast_cf *samples, int64_t first);
void cocast_quality_alignment(struct cocast_station *station, const struct cocast_event *event);

/* ---- For those three files ---- */

/* Sums hold nothing but doubles, so that two can be added without naming their members. Powers are
 * over the noise. */
struct cocast_link_sums {
    double bursts, gain, gain_squared, snr, error_power;
    double carrier_steps, carrier_losses, carrier_step;
    double shared_slots, timing_magnitude, timing_squared, carrier_squared, timing_loss,
        carrier_loss;

    double beacons, power, unsteadiness, phase_noise;
    double cubic, cubic_squared, cubic_weight;
    double echoed_beacons, isi, delay_variance, echo_symbols;
    double steady_beacons, head_weight, head_squared[COCAST_FIT_HEAD_PARTS];
    double complex head[COCAST_FIT_HEAD_PARTS];
    double headless_beacons, muted_symbols, inverted_beacons, decoded_beacons;
};

struct cocast_noise_sums {
    double silences, power, image_power, capped_power, capped_image_power;
    double shoulder_power[2]; /* in place of the image's, on a wide channel */
    double spectrum[COCAST_NOISE_SYMBOLS];
    double guards, loud_guards, loud_power;
};

/* Without an epoch, and so at any time. Powers are not scaled. */
struct cocast_search_sums {
    double probes, quiet_probes, power, image_power;
};

struct cocast_quality_sums {
    struct cocast_noise_sums noise;
    struct cocast_search_sums search;
    struct cocast_link_sums links[COCAST_NODE_TABLE];
};

struct cocast_quality_meter {
    enum cocast_isa isa;
    cocast_nodeset watched; /* all that may send in a slot in which this node listens */
    struct cocast_beacon_tracer *tracer;
    cocast_cf twiddles[COCAST_NOISE_SYMBOLS];

    struct cocast_quality_sums now, before;
    int64_t now_sample, before_sample; /* where each began; COCAST_NEVER to begin anew */
    int64_t published_sample;
    int lineage; /* in which the noise was measured */
    struct cocast_quality quality;

    /* The last that was fitted, decoded and looked for. */
    int64_t fitted_samples[COCAST_NODE_TABLE], decoded_samples[COCAST_NODE_TABLE];
    int64_t traced_samples[COCAST_NODE_TABLE];
    uint64_t scans;
    float echo_reach[COCAST_NODE_TABLE]; /* symbols after a sender's tracked path; dies away */
};

/* `silence` is the mean power of the silence, over the station's estimate of the noise. */
void cocast_quality_judge_link(const struct cocast_link_sums *sums, double silence,
                               double silence_error, struct cocast_link_quality *quality);
void cocast_quality_probe_search(struct cocast_station *station, const cocast_cf *samples,
                                 struct cocast_placement at);
void cocast_quality_judge_noise(const struct cocast_search_sums *search,
                                const struct cocast_noise_sums *sums,
                                struct cocast_quality *quality);

static inline double station_seconds_since(const struct cocast_station *station, int64_t sample)
{
    return (double)(station_now(station) - sample) / station->setup.sample_rate_hz;
}

#endif
