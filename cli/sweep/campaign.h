/* A campaign as a sweep: each of its points is a series of one point. */
#ifndef COCAST_CLI_SWEEP_CAMPAIGN_H
#define COCAST_CLI_SWEEP_CAMPAIGN_H

#include "scenario/campaign.h"
#include "util/command_line.h"

/* [{name, scenario, campaign, axis, value, error_rounds, max_rounds, max_bits, rare}], series by
 * series. `scenario` is a file or a name, or NULL for the campaign's own. Warnings go to standard
 * error. */
json_t *sweep_expand_campaign(const struct cocast_campaign_request *request, const char *scenario,
                              const struct cocast_words *sets, struct cocast_error *error);

#endif
