/* What a plan leaves wrong, and what would mend it. */
#ifndef COCAST_DAEMON_GAINS_ADVICE_H
#define COCAST_DAEMON_GAINS_ADVICE_H

#include "daemon/gains/planner.h"

/* Appends sentences to `advice`. If `unmended` is not NULL, it gets {"1-4": CAUSE} for each link
 * that stays too weak. */
void cocast_gain_advise(const struct cocast_gain_plan *plan, json_t *advice, json_t *unmended);

#endif
