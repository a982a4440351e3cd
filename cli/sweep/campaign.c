#include "cli/sweep/campaign.h"

#include "scenario/campaign_check.h"
#include "scenario/campaign_points.h"
#include "scenario/scenario.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>

static json_t *load_scenario(const struct cocast_campaign_request *request, const char *scenario,
                             const struct cocast_words *sets, struct cocast_error *error)
{
    if (scenario)
        return cocast_scenario_load(scenario, sets->word, sets->count, error);
    if (!request->scenario) {
        cocast_fail(error, "scenario",
                    "this campaign has none of its own, so name one: cocast sweep SCENARIO "
                    "--campaign ...");
        return NULL;
    }
    json_t *own = cocast_campaign_scenario(request, error);
    json_t *document = own ? cocast_scenario_with(own, sets->word, sets->count, error) : NULL;
    json_decref(own);
    return document;
}

static json_t *make_base(const json_t *document, const char *name, struct cocast_error *error)
{
    struct cocast_scenario *scenario = malloc(sizeof *scenario);
    struct cocast_error cause = {.message = "out of memory"};
    json_t *channel =
        scenario && cocast_scenario_read(document, scenario, &cause)
            ? cocast_channel_tidy(json_object_get(document, "channel"), "channel", &cause)
            : NULL;
    free(scenario);
    if (!channel) {
        cocast_fail(error, "", "%s: %s%s%s", name, cause.field, *cause.field ? ": " : "",
                    cause.message);
        return NULL;
    }
    return json_pack("{sO so}", "network", json_object_get(document, "network"), "channel",
                     channel);
}

static json_t *describe(const struct cocast_campaign_series *series, const json_t *point)
{
    const struct cocast_campaign_request *request = &series->request;
    const json_t *settings = json_object_get(point, "settings");
    json_t *network = json_deep_copy(json_object_get(settings, "network"));
    json_object_del(network, COCAST_BENCH_KEY);
    json_t *channel = cocast_point_channel(settings);
    cocast_campaign_name_nodes(network, channel);
    /* clang-format off */
    return json_pack("{ss s{so so} ss ss sO si si sf sb}",
        "name", series->name,
        "scenario", "network", network, "channel", channel,
        "campaign", request->name, "axis", request->axis.setting,
        "value", json_object_get(point, "value"),
        "error_rounds", request->error_rounds, "max_rounds", request->max_rounds,
        "max_bits", request->max_bits, "rare", request->rare);
    /* clang-format on */
}

static json_t *list_by_series(const struct cocast_campaign_request *request, const json_t *points)
{
    json_t *list = json_array(), *point;
    struct cocast_campaign_series series;
    size_t i;
    for (size_t s = 0; cocast_campaign_series_at(request, s, &series); s++)
        json_array_foreach (points, i, point)
            if (strcmp(json_string_value(json_object_get(point, "series")), series.name) == 0)
                json_array_append_new(list, describe(&series, point));
    return list;
}

static bool check(const struct cocast_campaign_request *request, const json_t *points,
                  struct cocast_error *error)
{
    json_t *warnings = json_array();
    const bool valid = cocast_campaign_check(request, points, true, warnings, error);
    for (size_t i = 0; valid && i < json_array_size(warnings); i++) {
        fputs("cocast sweep: warning: ", stderr);
        cocast_print_plain(stderr, json_string_value(json_array_get(warnings, i)), "");
        fputc('\n', stderr);
    }
    json_decref(warnings);
    return valid;
}

/* The series and the axis come after --set, and may undo it. */
static void warn_of_sets(const struct cocast_campaign_request *request, const char *scenario,
                         const struct cocast_words *sets, const json_t *base, const json_t *points)
{
    struct cocast_error unused;
    for (int i = 0; i < sets->count; i++) {
        struct cocast_words others = *sets;
        memmove(&others.word[i], &others.word[i + 1], (--others.count - i) * sizeof *others.word);
        json_t *document = load_scenario(request, scenario, &others, &unused);
        json_t *without = document ? make_base(document, "", &unused) : NULL;
        json_t *then = without ? cocast_campaign_points(request, without, &unused) : NULL;
        if (json_equal(then, points) && !json_equal(without, base))
            fprintf(stderr,
                    "cocast sweep: warning: the campaign overrides --set %s at every point\n",
                    sets->word[i]);
        json_decref(then);
        json_decref(without);
        json_decref(document);
    }
}

json_t *sweep_expand_campaign(const struct cocast_campaign_request *request, const char *scenario,
                              const struct cocast_words *sets, struct cocast_error *error)
{
    json_t *document = load_scenario(request, scenario, sets, error);
    if (!document && scenario) {
        const struct cocast_error cause = *error;
        cocast_fail(error, "", "%s: %s%s%s", scenario, cause.field, *cause.field ? ": " : "",
                    cause.message);
    }
    json_t *base = document ? make_base(document, scenario ? scenario : "scenario", error) : NULL;
    json_t *points = base ? cocast_campaign_points(request, base, error) : NULL;
    json_t *list = points && check(request, points, error) ? list_by_series(request, points) : NULL;
    if (list)
        warn_of_sets(request, scenario, sets, base, points);
    json_decref(points);
    json_decref(base);
    json_decref(document);
    return list;
}
