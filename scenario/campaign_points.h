/* The points that a campaign comes to, each with its whole settings. */
#ifndef COCAST_SCENARIO_CAMPAIGN_POINTS_H
#define COCAST_SCENARIO_CAMPAIGN_POINTS_H

#include "scenario/campaign.h"

/* {network, channel} that the series patch on a running network, whose own are `present`. Its
 * `channel` is the emulator's, or null on hardware. The request's scenario replaces them, but for
 * the settings that belong to the site, such as the frequency. */
json_t *cocast_campaign_base(const struct cocast_campaign_request *request, const json_t *present,
                             struct cocast_error *error);

/* The request with the base that it had on `present` as its scenario. It then gives the same points
 * on any network, and in the sweep. */
json_t *cocast_campaign_repeat(const struct cocast_campaign_request *request, const json_t *present,
                               struct cocast_error *error);

/* Makes idle each node that `channel` names and `network` does not, as a scenario requires. */
void cocast_campaign_name_nodes(json_t *network, const json_t *channel);

/* [{series, value, state, settings: {network, channel, tx_attenuation_db}}, ...] in the order of
 * measurement, each checked. `base` is {network, channel}. */
json_t *cocast_campaign_points(const struct cocast_campaign_request *request, const json_t *base,
                               struct cocast_error *error);

/* Takes out the points of the series that are for the sweep only. */
void cocast_campaign_keep_live(const struct cocast_campaign_request *request, json_t *points);

/* The channel that a point's settings emulate, the bench channel before the emulator's, with the
 * point's attenuation taken off its SNR. NULL if there is none. */
json_t *cocast_point_channel(const json_t *settings);

#endif
