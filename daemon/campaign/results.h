/* A campaign's results, from its stored document. */
#ifndef COCAST_DAEMON_CAMPAIGN_RESULTS_H
#define COCAST_DAEMON_CAMPAIGN_RESULTS_H

#include "daemon/campaign/measure.h"

/* What a point keeps of the document of GET /nodes, with its flags. */
json_t *cocast_point_results(const struct cocast_campaign_request *request, const json_t *settings,
                             const struct cocast_count *count);

/* The sweep's union bound for a point's settings, at the power split in its `results`. NAN where
 * the scheme has none, or no channel is emulated. */
double cocast_point_union_bound(const json_t *settings, const json_t *results);

/* [{name, fit: {diversity, margin, predicted, from, to}}, ...] */
json_t *cocast_campaign_series(const json_t *campaign);

/* The measured points, in the sweep's format with more columns. NULL if memory runs out. */
char *cocast_campaign_csv(const json_t *campaign);

/* As cocast_conditions() gives them. The caller frees the text. */
char *cocast_point_conditions(const json_t *point);

#endif
