/* What a campaign is asked to measure, and the points that this comes to. */
#ifndef COCAST_DAEMON_CAMPAIGN_REQUEST_H
#define COCAST_DAEMON_CAMPAIGN_REQUEST_H

#include "util/settings.h"

#define COCAST_ATTENUATION_AXIS "tx_attenuation_db"

enum { COCAST_MAX_SERIES = 16, COCAST_MAX_POINTS = 200, COCAST_CAMPAIGN_NAME_SIZE = 81 };

/* The pointers are into the document that was read. */
struct cocast_campaign_request {
    char name[COCAST_CAMPAIGN_NAME_SIZE];
    char description[400];
    const json_t *series;
    struct cocast_campaign_axis {
        char setting[80];
        const json_t *values;
    } axis;
    const json_t *channel;
    int error_rounds;
    double max_time_s;
    int max_rounds; /* 0: no limit */
    double settle_s, lock_timeout_s;
};

extern const struct cocast_settings cocast_campaign_settings;

bool cocast_campaign_request_read(const json_t *document, struct cocast_campaign_request *request,
                                  struct cocast_error *error);

/* The request with its defaults and plain spelling. It reads back. */
json_t *cocast_campaign_request_write(const struct cocast_campaign_request *request);

/* {name: request} for each shipped campaign. */
json_t *cocast_campaigns_shipped(void);

/* `body`, laid over the shipped campaign that its "from" names, if it names one. */
json_t *cocast_campaign_request_resolve(const json_t *body, struct cocast_error *error);

/* [{series, value, state, settings: {network, channel, tx_attenuation_db}}, ...] in the order of
 * measurement, each checked. `channel` is the emulator's, or NULL on hardware. */
json_t *cocast_campaign_points(const struct cocast_campaign_request *request, const json_t *network,
                               const json_t *channel, struct cocast_error *error);

/* The channel that a point's settings emulate, the bench channel before the emulator's, with the
 * point's attenuation taken off its SNR. NULL if there is none. */
json_t *cocast_point_channel(const json_t *settings);

#endif
