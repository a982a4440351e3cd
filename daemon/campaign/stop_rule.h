/* When a point has counted enough. */
#ifndef COCAST_DAEMON_CAMPAIGN_STOP_RULE_H
#define COCAST_DAEMON_CAMPAIGN_STOP_RULE_H

#include "scenario/campaign_points.h"

/* How many rounds share a fade on the slowest emulated link. NAN where no channel is emulated. */
double cocast_emulated_fade_rounds(const json_t *settings, double round_s);

/* The same, or else as the nodes measure it. `nodes` is the document of GET /nodes. */
double cocast_point_fade_rounds(const json_t *settings, const json_t *nodes);

/* The unspoilt rounds with errors that a point needs. */
double cocast_errors_needed(const struct cocast_campaign_request *request, double fade_rounds);

/* The least number of those that the destination's counters can hold. */
double cocast_unspoilt_error_rounds(const json_t *counters);

bool cocast_point_is_complete(const struct cocast_campaign_request *request, const json_t *settings,
                              const json_t *nodes);

/* Whether the point has lasted for fewer fades than it should have errors in. */
bool cocast_point_lacks_fades(const struct cocast_campaign_request *request, const json_t *settings,
                              const json_t *nodes);

#endif
