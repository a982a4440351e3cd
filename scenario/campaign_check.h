/* Finds what would make a campaign's curves differ from what their names and its axis say. */
#ifndef COCAST_SCENARIO_CAMPAIGN_CHECK_H
#define COCAST_SCENARIO_CAMPAIGN_CHECK_H

#include "scenario/campaign.h"

/* Refuses an axis that acts on no series, and a series' setting that cannot take effect. A series
 * on which alone the axis does not act is a baseline: it gets a sentence in `warnings`. `points` is
 * from cocast_campaign_points(). */
bool cocast_campaign_check(const struct cocast_campaign_request *request, const json_t *points,
                           bool simulated, json_t *warnings, struct cocast_error *error);

/* Refuses one of the points for `cause`, naming its series and its value. */
bool cocast_campaign_fail_at(const json_t *point, const char *field,
                             const struct cocast_error *cause, struct cocast_error *error);

#endif
