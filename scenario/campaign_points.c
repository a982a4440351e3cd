#include "scenario/campaign_points.h"

#include "scenario/scenario.h"
#include "util/json_build.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static bool fail_without_channel(struct cocast_error *error)
{
    return cocast_fail(error, "",
                       "these radios have no emulated channel; set network.%s, or "
                       "use %s as the axis",
                       COCAST_BENCH_KEY, COCAST_ATTENUATION_AXIS);
}

/* They follow from the licence and the radios, and not from the experiment. */
static const char *const site_keys[] = {"frequency_hz", "guard_s", "lag_rounds", COCAST_BENCH_KEY,
                                        "lead_in_s"};

static json_t *lay_over(const json_t *scenario, const json_t *present, struct cocast_error *error)
{
    const json_t *given = cocast_json_given(scenario, "network"), *site;
    json_t *network = json_deep_copy(given);
    for (size_t i = 0; i < COCAST_COUNT(site_keys); i++)
        if (!cocast_json_member(given, site_keys[i]) &&
            (site = json_object_get(json_object_get(present, "network"), site_keys[i])))
            json_object_set_new(network, site_keys[i], json_deep_copy(site));
    const json_t *wanted = cocast_json_given(scenario, "channel");
    const json_t *emulated = cocast_json_given(present, "channel");
    const bool on_bench = cocast_json_given(network, COCAST_BENCH_KEY);
    json_t *channel = cocast_channel_tidy(wanted, "channel", error);
    json_t *base = NULL;
    if (channel && on_bench && !cocast_json_given(given, COCAST_BENCH_KEY)) {
        json_object_set(network, COCAST_BENCH_KEY, channel);
        base = json_pack("{sO so?}", "network", network, "channel", json_deep_copy(emulated));
    } else if (channel && wanted && !emulated && !on_bench) {
        fail_without_channel(error);
    } else if (channel) {
        base = json_pack("{sO sO?}", "network", network, "channel", emulated ? channel : NULL);
    }
    json_decref(channel);
    json_decref(network);
    return base;
}

json_t *cocast_campaign_base(const struct cocast_campaign_request *request, const json_t *present,
                             struct cocast_error *error)
{
    if (!request->scenario && !json_object_get(present, "network")) {
        cocast_fail(error, "scenario", "is needed, since there is no network to start from");
        return NULL;
    }
    if (!request->scenario)
        return json_pack("{so so?}", "network", json_deep_copy(json_object_get(present, "network")),
                         "channel", json_deep_copy(json_object_get(present, "channel")));
    json_t *document = cocast_campaign_scenario(request, error), *base = NULL;
    if (!document)
        return NULL;
    struct cocast_scenario *scenario = malloc(sizeof *scenario);
    struct cocast_error cause = {.message = "out of memory"};
    if (scenario && cocast_scenario_read(document, scenario, &cause))
        base = lay_over(document, present, &cause);
    if (!base)
        cocast_fail(error, *cause.field ? cocast_field("scenario", cause.field).text : "scenario",
                    "%s", cause.message);
    free(scenario);
    json_decref(document);
    return base;
}

void cocast_campaign_name_nodes(json_t *network, const json_t *channel_document)
{
    struct cocast_channel *channel = malloc(sizeof *channel);
    cocast_nodeset nodes = 0;
    if (channel && cocast_channel_read(channel_document, "", channel, NULL)) {
        nodes = channel->geometry.placed;
        for (int i = 0; i < channel->override_count; i++)
            nodes |= cocast_node_bit(channel->overrides[i].from) |
                     cocast_node_bit(channel->overrides[i].to);
    }
    free(channel);
    json_t *roles = cocast_json_given(network, "roles"), *idle = json_object();
    COCAST_EACH_NODE (node, nodes)
        cocast_json_set_node(idle, node, json_string("idle"));
    json_object_update_missing(roles, idle);
    json_decref(idle);
}

json_t *cocast_campaign_repeat(const struct cocast_campaign_request *request, const json_t *present,
                               struct cocast_error *error)
{
    json_t *base = cocast_campaign_base(request, present, error);
    if (!base)
        return NULL;
    json_t *network = json_object_get(base, "network");
    for (size_t i = 0; i < COCAST_COUNT(site_keys); i++)
        if (!cocast_json_member(network, site_keys[i]))
            json_object_set_new(network, site_keys[i], json_null());
    cocast_campaign_name_nodes(network, cocast_json_given(base, "channel"));
    cocast_campaign_name_nodes(network, cocast_json_given(network, COCAST_BENCH_KEY));
    json_t *repeat = json_pack("{si}", "format", 1);
    json_object_update_new(repeat, cocast_campaign_request_write(request));
    json_object_set_new(repeat, "scenario", base);
    return repeat;
}

typedef json_t *merger(const json_t *document, const json_t *patch);

/* Replaces `*document` by its merge with `patch`, which may be NULL. */
static void merge_into(json_t **document, const json_t *patch, merger *merge)
{
    if (!patch)
        return;
    json_t *merged = merge(*document, patch);
    json_decref(*document);
    *document = merged;
}

/* The entry of a list that a key of a path names: a number from 0, or a coordinate. */
static json_t *entry_at(const json_t *list, const char *key, size_t *index)
{
    static const char coordinates[] = "xyz";
    const char *letter = strlen(key) == 1 ? strchr(coordinates, *key) : NULL;
    if (!letter && key[strspn(key, "0123456789")])
        return NULL;
    *index = letter ? (size_t)(letter - coordinates) : strtoul(key, NULL, 10);
    return json_array_get(list, *index);
}

/* The merge patch that gives `document` the `value` at `path`, which it cuts up. A patch cannot
 * reach into a list, so it holds the whole list. */
static json_t *patch_at(const json_t *document, char *path, const json_t *value,
                        struct cocast_error *error)
{
    if (!path)
        return json_deep_copy(value);
    const char *key = strsep(&path, ".");
    if (!json_is_array(document)) {
        json_t *inner = patch_at(cocast_json_member(document, key), path, value, error);
        return inner ? json_pack("{so}", key, inner) : NULL;
    }
    size_t index;
    const json_t *entry = entry_at(document, key, &index);
    if (!entry)
        cocast_fail(error, "axis.setting",
                    "a list of %zu has no entry \"%s\"; count from 0, or write x or y",
                    json_array_size(document), key);
    json_t *inner = entry ? patch_at(entry, path, value, error) : NULL;
    json_t *list = inner ? json_deep_copy(document) : NULL;
    if (list)
        json_array_set_new(list, index, cocast_json_merge(entry, inner));
    json_decref(inner);
    return list;
}

/* A point in the making. */
struct draft {
    const struct cocast_campaign_series *series;
    const json_t *value; /* NULL to try the series alone */
    double number;       /* the value, where the axis computes with it */
    json_t *network, *channel;
};

static bool axis_is(const struct draft *draft, const char *setting)
{
    return draft->value && strcmp(draft->series->request.axis.setting, setting) == 0;
}

static bool computes(const struct draft *draft)
{
    return axis_is(draft, COCAST_EBN0_AXIS) || axis_is(draft, COCAST_ATTENUATION_AXIS) ||
           (draft->value && draft->series->request.axis.offset != 0);
}

static double setting_number(const struct draft *draft)
{
    return draft->number + draft->series->request.axis.offset;
}

static bool merge_axis(struct draft *draft, const char *part, json_t **document, merger *merge,
                       struct cocast_error *error)
{
    const struct cocast_campaign_axis *axis = &draft->series->request.axis;
    if (!draft->value || !cocast_campaign_axis_path(axis, part))
        return true;
    char path[sizeof axis->setting];
    snprintf(path, sizeof path, "%s", cocast_campaign_axis_path(axis, part));
    json_t *value =
        computes(draft) ? cocast_json_number(setting_number(draft)) : json_deep_copy(draft->value);
    json_t *patch = patch_at(*document, path, value, error);
    merge_into(document, patch, merge);
    json_decref(patch);
    json_decref(value);
    return patch != NULL;
}

static bool merge_ebn0(const struct draft *draft, json_t **channel, struct cocast_error *error)
{
    if (!axis_is(draft, COCAST_EBN0_AXIS))
        return true;
    const json_t *name = cocast_json_given(draft->network, "modulation");
    int index = 0;
    if (name &&
        !cocast_read_choice(name, "network.modulation", cocast_modulation_names, &index, error))
        return false;
    const double snr_db = setting_number(draft) + 10 * log10(COCAST_BPSK + index);
    json_t *patch = json_pack("{so}", "snr_db", cocast_json_number(snr_db));
    merge_into(channel, patch, cocast_json_merge);
    json_decref(patch);
    return true;
}

static bool patch_channel(struct draft *draft, struct cocast_error *error)
{
    const struct cocast_campaign_request *request = &draft->series->request;
    if (!request->channel && !draft->series->channel && !axis_is(draft, COCAST_EBN0_AXIS) &&
        !(draft->value && cocast_campaign_axis_path(&request->axis, "channel")))
        return true;
    const json_t *bench = cocast_json_given(draft->network, COCAST_BENCH_KEY);
    if (!bench && !draft->channel)
        return fail_without_channel(error);
    json_t *channel = json_deep_copy(bench ? bench : draft->channel), *tidy = NULL;
    merge_into(&channel, request->channel, cocast_json_merge);
    merge_into(&channel, draft->series->channel, cocast_json_merge);
    if (merge_axis(draft, "channel", &channel, cocast_json_merge, error) &&
        merge_ebn0(draft, &channel, error))
        tidy = cocast_channel_tidy(channel, "channel", error);
    json_decref(channel);
    if (tidy && bench) {
        json_t *patch = json_pack("{sn}", COCAST_BENCH_KEY);
        merge_into(&draft->network, patch, cocast_json_merge);
        json_decref(patch);
        json_object_set_new(draft->network, COCAST_BENCH_KEY, tidy);
    } else if (tidy) {
        json_decref(draft->channel);
        draft->channel = tidy;
    }
    return tidy != NULL;
}

static bool read_number(struct draft *draft, struct cocast_error *error)
{
    const struct cocast_campaign_axis *axis = &draft->series->request.axis;
    const bool attenuates = axis_is(draft, COCAST_ATTENUATION_AXIS);
    const double least = attenuates ? 0 - axis->offset : -1e15;
    const double most = attenuates ? 150 - axis->offset : 1e15;
    return !computes(draft) ||
           cocast_read_number(draft->value, axis->setting, least, most, &draft->number, error);
}

static json_t *make_settings(struct draft *draft, const json_t *base, struct cocast_error *error)
{
    const json_t *network = json_object_get(base, "network");
    draft->network = json_deep_copy(network);
    draft->channel = json_deep_copy(cocast_json_given(base, "channel"));
    merge_into(&draft->network, draft->series->network, cocast_network_patch);
    json_t *tidy = NULL, *settings = NULL;
    if (read_number(draft, error) &&
        merge_axis(draft, "network", &draft->network, cocast_network_patch, error) &&
        patch_channel(draft, error))
        tidy = cocast_network_tidy(draft->network, error);
    /* A patch that asks for the default lead-in must not read as a network without one. */
    if (tidy && json_object_get(network, "lead_in_s") && !json_object_get(tidy, "lead_in_s"))
        json_object_set_new(tidy, "lead_in_s", json_null());
    const double attenuation_db =
        axis_is(draft, COCAST_ATTENUATION_AXIS) ? setting_number(draft) : 0;
    if (tidy)
        settings = json_pack("{so sO? so}", "network", tidy, "channel", draft->channel,
                             COCAST_ATTENUATION_AXIS, cocast_json_number(attenuation_db));
    json_decref(draft->network);
    json_decref(draft->channel);
    return settings;
}

/* Names the series if it fails by itself in the same way, and otherwise the axis's value. */
static void locate_error(const struct cocast_campaign_request *request,
                         const struct cocast_campaign_series *series, size_t index, size_t value,
                         const json_t *base, struct cocast_error *error)
{
    const struct cocast_error cause = *error;
    if (strcmp(cause.field, "axis.setting") == 0)
        return;
    json_t *alone = make_settings(&(struct draft){.series = series}, base, error);
    const bool series_at_fault = !alone && strcmp(error->field, cause.field) == 0;
    json_decref(alone);
    struct cocast_field field = cocast_field_at("series", index);
    const bool own_values = series->request.axis.values != request->axis.values;
    if (!series_at_fault)
        field =
            cocast_field_at(cocast_field(own_values ? field.text : "", "axis.values").text, value);
    cocast_fail(error, field.text, "in \"%s\": %s%s%s", series->name, cause.field,
                cause.field[0] ? ": " : "", cause.message);
}

/* The axis's value as it was understood: "915 MHz" is 915000000, and "QPSK" is "qpsk". */
static json_t *plain_value(const struct draft *draft, const json_t *settings)
{
    if (computes(draft))
        return cocast_json_number(draft->number);
    const struct cocast_campaign_axis *axis = &draft->series->request.axis;
    const json_t *bench = json_object_get(json_object_get(settings, "network"), COCAST_BENCH_KEY);
    const char *on_bench = bench ? cocast_campaign_axis_path(axis, "channel") : NULL;
    const json_t *found = on_bench ? bench : settings;
    char path[sizeof axis->setting], *rest = path;
    snprintf(path, sizeof path, "%s", on_bench ? on_bench : axis->setting);
    for (size_t index; rest;) {
        const char *key = strsep(&rest, ".");
        found =
            json_is_array(found) ? entry_at(found, key, &index) : cocast_json_member(found, key);
    }
    return json_deep_copy(json_is_number(found) || json_is_string(found) ? found : draft->value);
}

json_t *cocast_campaign_points(const struct cocast_campaign_request *request, const json_t *base,
                               struct cocast_error *error)
{
    json_t *points = json_array();
    struct cocast_campaign_series series;
    /* Every series is measured at one value before the next, so that drift touches all alike. */
    for (size_t v = 0, before = SIZE_MAX; before != json_array_size(points); v++) {
        before = json_array_size(points);
        for (size_t s = 0; cocast_campaign_series_at(request, s, &series); s++) {
            struct draft draft = {&series, .value = json_array_get(series.request.axis.values, v)};
            if (!draft.value)
                continue;
            json_t *settings = make_settings(&draft, base, error);
            if (!settings) {
                locate_error(request, &series, s, v, base, error);
                json_decref(points);
                return NULL;
            }
            json_array_append_new(points, json_pack("{ss so ss so}", "series", series.name, "value",
                                                    plain_value(&draft, settings), "state",
                                                    "pending", "settings", settings));
        }
    }
    return points;
}

void cocast_campaign_keep_live(const struct cocast_campaign_request *request, json_t *points)
{
    struct cocast_campaign_series series;
    for (size_t s = 0; cocast_campaign_series_at(request, s, &series); s++)
        for (size_t i = json_array_size(points); series.sweep_only && i-- > 0;) {
            const json_t *name = json_object_get(json_array_get(points, i), "series");
            if (strcmp(json_string_value(name), series.name) == 0)
                json_array_remove(points, i);
        }
}

json_t *cocast_point_channel(const json_t *settings)
{
    /* A bench sets its levels by those that it measures, so attenuation leaves its SNR alone. */
    const json_t *bench = cocast_json_given(json_object_get(settings, "network"), COCAST_BENCH_KEY);
    if (bench)
        return cocast_channel_tidy(bench, "channel", NULL);
    json_t *channel = json_deep_copy(cocast_json_given(settings, "channel"));
    const double snr_db = json_number_value(json_object_get(channel, "snr_db")) -
                          json_number_value(json_object_get(settings, COCAST_ATTENUATION_AXIS));
    json_object_set_new(channel, "snr_db", cocast_json_number(snr_db));
    return channel;
}
