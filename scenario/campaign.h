/* The description of an experiment: named series along an axis. A daemon measures it, and the sweep
 * simulates it. */
#ifndef COCAST_SCENARIO_CAMPAIGN_H
#define COCAST_SCENARIO_CAMPAIGN_H

#include "util/settings.h"

#define COCAST_ATTENUATION_AXIS "tx_attenuation_db"
#define COCAST_EBN0_AXIS "ebn0_db"
#define COCAST_BENCH_KEY "bench_channel"

enum { COCAST_MAX_SERIES = 16, COCAST_MAX_POINTS = 200, COCAST_CAMPAIGN_NAME_SIZE = 81 };

enum cocast_scale { COCAST_SCALE_AUTO, COCAST_SCALE_LINEAR, COCAST_SCALE_LOG };
extern const char *const cocast_scale_names[];

/* One axis of a figure. All zeros leave every choice to `cocast plot`. */
struct cocast_plot_axis {
    char column[64], label[160];
    enum cocast_scale scale;
    double range[2]; /* equal if not given */
};

struct cocast_plot_axes {
    struct cocast_plot_axis x, y;
};

struct cocast_campaign_axis {
    char setting[80];
    const json_t *values;
    double offset; /* the setting is the value plus this */
};

/* The pointers are into the document that was read. */
struct cocast_campaign_request {
    char name[COCAST_CAMPAIGN_NAME_SIZE];
    char title[200], description[400];
    const json_t *scenario; /* a shipped one's name, an object, or NULL */
    const json_t *series;
    struct cocast_campaign_axis axis;
    const json_t *channel;
    struct cocast_plot_axes plot;
    int error_rounds;
    double max_time_s;
    int max_rounds;  /* 0: no limit */
    double max_bits; /* 0: not given */
    bool rare;
    double settle_s, lock_timeout_s;
};

struct cocast_campaign_series {
    char name[COCAST_CAMPAIGN_NAME_SIZE];
    const json_t *network, *channel; /* merge patches, or NULL */
    bool sweep_only;                 /* a running network leaves it out */
    /* The campaign's, with this series' own axis values and stop rule. */
    struct cocast_campaign_request request;
};

extern const struct cocast_settings cocast_campaign_settings;

bool cocast_campaign_request_read(const json_t *document, struct cocast_campaign_request *request,
                                  struct cocast_error *error);

/* The request with its defaults and plain spelling. It reads back. */
json_t *cocast_campaign_request_write(const struct cocast_campaign_request *request);

/* False past the last one. */
bool cocast_campaign_series_at(const struct cocast_campaign_request *request, size_t index,
                               struct cocast_campaign_series *series);

/* The request as it holds for one of cocast_campaign_points(). */
struct cocast_campaign_request
cocast_campaign_point_request(const struct cocast_campaign_request *request, const json_t *point);

/* What follows "part." in the axis's setting, or NULL if it is another part's. */
const char *cocast_campaign_axis_path(const struct cocast_campaign_axis *axis, const char *part);

/* {name: request} for each shipped campaign. */
json_t *cocast_campaigns_shipped(void);

/* The same for the papers' figures. */
json_t *cocast_figures_shipped(void);

/* `body`, laid over the shipped campaign or figure that its "from" names, if it names one. */
json_t *cocast_campaign_request_resolve(const json_t *body, struct cocast_error *error);

/* The resolved document of a file, or else of the shipped campaign of that name. */
json_t *cocast_campaign_load(const char *file_or_name, struct cocast_error *error);

/* The document of the request's own scenario, which it must have. Not yet checked. */
json_t *cocast_campaign_scenario(const struct cocast_campaign_request *request,
                                 struct cocast_error *error);

#endif
