/* Follows the carrier through an OFDM payload, from one symbol to the next.
 *
 * A cyclic prefix is a copy of its symbol's end, so the phase rotation between the two is the CFO
 * during that symbol, whatever the data. A Kalman filter weighs it against what is already known.
 */
#ifndef COCAST_DSP_PHY_PREFIX_TRACKER_H
#define COCAST_DSP_PHY_PREFIX_TRACKER_H

#include "dsp/phy/burst_common.h"

struct cocast_prefix_tracker {
    double offset, variance; /* of the CFO that the placement leaves, in cycles a symbol */
    double wander;           /* the variance that it gains in each OFDM symbol */
    double interference;     /* its power over the noise; it may be a tone */
};

/* Takes the next OFDM symbol, at two samples a symbol and with noise of variance 1. Its first
 * `repeated` symbols come again `period` symbols later. The range is half a subcarrier. */
void cocast_prefix_tracker_add(struct cocast_prefix_tracker *tracker, const cocast_cf *samples,
                               int repeated, int period);

#endif
