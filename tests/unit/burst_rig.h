/* One slot between burst modems, through a channel whose truth the test knows. */
#ifndef COCAST_TESTS_UNIT_BURST_RIG_H
#define COCAST_TESTS_UNIT_BURST_RIG_H

#include "dsp/channel/channel.h"
#include "dsp/phy/burst.h"

enum { RIG_LISTENER = COCAST_MAX_NODES, RIG_MAX_TAPS = 4 };

#define RIG_SYMBOL_RATE_HZ 1e6
#define RIG_NOISE 3e-6F

struct rig_link {
    double snr_db;     /* mean |h|^2 over the noise */
    double late, high; /* than expected, in symbols and cycles a symbol */
    enum cocast_fading fading;
    double doppler;
    int echoes;                       /* paths after the first, all of equal power */
    double echo_delays[RIG_MAX_TAPS]; /* in symbols */

    /* Of the last burst: */
    cocast_cf *sent;
    uint32_t side;
    cocast_cf paths[RIG_MAX_TAPS + 1]; /* without Jakes fading */
};

struct rig {
    struct cocast_arena arena;
    struct cocast_plan plan;
    struct cocast_slot *slot;
    struct cocast_burst_modem *modems[COCAST_NODE_TABLE];
    struct rig_link links[COCAST_NODE_TABLE];
    struct cocast_expectation expected[COCAST_NODE_TABLE];
    bool noiseless;
    uint64_t bursts;
    int sample_count;
    cocast_cf *samples, *one_path, *fades;
    struct cocast_burst_measurement seen[COCAST_NODE_TABLE];
    struct cocast_reception reception;
};

/* Senders and the listener, energies of 0.5 and the peak are filled in where `slot` has none.
 * `room` is the extra symbols on each side of the burst. */
struct rig *rig_create(struct cocast_slot slot, double samples_per_symbol, int room);
void rig_destroy(struct rig *rig);

/* Also tells the listener the mean gain. */
struct rig_link *rig_set_link(struct rig *rig, int sender, double snr_db,
                              enum cocast_fading fading);

/* Every sender sends random QPSK and side information. */
void rig_send(struct rig *rig);
void rig_measure(struct rig *rig);
void rig_demodulate(struct rig *rig);

/* h of a payload symbol as the listener estimated it. */
cocast_cf rig_estimate(const struct rig *rig, int sender, int symbol);

/* Of the measurements whose variance was finite. */
struct rig_errors {
    int count;
    double bias;     /* the mean error, weighted as a Kalman filter does */
    double variance; /* the harmonic mean of those claimed */
    double honesty;  /* the mean squared error over the claimed variance */
};

struct rig_summary {
    struct rig_errors timing, carrier;
    double gain, side_error_rate;
    double misfit; /* mean |y - sum of estimated h x|^2 with pilots: 1 with exact knowledge */
};

/* Sends, measures and demodulates, and sums up one sender. */
struct rig_summary rig_run(struct rig *rig, int sender, int bursts);

double rig_decibels(double ratio);

#endif
