/* The sweep's prediction for one point of a campaign. */
#ifndef COCAST_DAEMON_CAMPAIGN_PREDICT_H
#define COCAST_DAEMON_CAMPAIGN_PREDICT_H

#include "dsp/channel/channel.h"

#include <jansson.h>
#include <stdatomic.h>

/* {ber, ber_low, ber_high, bits, bit_errors, per, method}, from about a second of CPU at most.
 * NULL if it cannot be simulated, or once `*abandon` is set. */
json_t *cocast_predict(const json_t *network, const struct cocast_channel *channel,
                       const atomic_bool *abandon);

#endif
