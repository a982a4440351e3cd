/* Follows one transmitter's timing, clock rate and carrier from burst to burst.
 *
 * Two Kalman filters weigh each measurement by its own variance, so a burst in a deep fade
 * moves nothing, and is still demodulated at the right place.
 */
#ifndef COCAST_DSP_PHY_TRACKER_H
#define COCAST_DSP_PHY_TRACKER_H

#include "dsp/phy/clock.h"

#include <stdbool.h>

/* How fast the truth can move: the variance that each gains in one symbol. */
struct cocast_wander {
    double timing;  /* symbols^2 */
    double rate;    /* of the clock's relative error */
    double carrier; /* (cycles a symbol)^2 */
};

/* `steered`: the transmitter follows another node, and so passes on its own tracking error. */
struct cocast_wander cocast_wander_expected(double frequency_hz, double symbol_rate_hz,
                                            bool steered);

/* Tells a real step from scatter that a measurement's variance does not own up to, as Doppler
 * and multipath cause. */
struct cocast_gate {
    double scatter; /* variance to add to each measurement's */
    double last_error, last_variance;
    int outliers; /* in a row and on one side, which is the sign */
};

enum { COCAST_ONSETS = 8 };

/* The hypothesis that the carrier stepped just before one of the last measurements. */
struct cocast_onset {
    double carrier, variance, scatter; /* the tracker's until then */
    double weight, sum; /* of the measurements since, and of their distances from that carrier */
};

struct cocast_tracker {
    struct cocast_clock clock;
    double carrier;                                    /* cycles a sample */
    double timing_variance, covariance, rate_variance; /* in symbols, at the clock's time */
    double carrier_variance;                           /* (cycles a symbol)^2 */
    struct cocast_gate timing_gate, carrier_gate;
    struct cocast_onset onsets[COCAST_ONSETS]; /* the latest first */
    int onset_count;
    bool stepped; /* at the last measurement of the carrier */
};

void cocast_tracker_predict(struct cocast_tracker *tracker, const struct cocast_wander *wander,
                            int64_t time);

/* The timing variance that a prediction to `time` would have. */
double cocast_tracker_timing_variance(const struct cocast_tracker *tracker,
                                      const struct cocast_wander *wander, int64_t time);

/* Takes a measurement at the clock's time: seen minus predicted, in symbols. Returns the size
 * of the step if it concluded that the timing has stepped, and otherwise 0. */
double cocast_tracker_correct_timing(struct cocast_tracker *tracker, double error, double variance);

/* For a sure measurement against a vague prediction. Its error says nothing about scatter. */
void cocast_tracker_acquire_timing(struct cocast_tracker *tracker, double error, double variance);

/* As cocast_tracker_correct_timing, in cycles a symbol. */
void cocast_tracker_correct_carrier(struct cocast_tracker *tracker, double error, double variance);

/* Likewise, but takes a step as soon as the last few measurements prove it, which one strong burst
 * can. Returns its size, or 0. */
double cocast_tracker_follow_carrier(struct cocast_tracker *tracker, double error, double variance);

/* Drops what was believed about the timing, but not the rate, for one measurement. */
void cocast_tracker_step(struct cocast_tracker *tracker, double error, double variance);

#endif
