#include "scenario/campaign_check.h"

#include "scenario/campaign_points.h"
#include "scenario/channel.h"
#include "scenario/network.h"

#include <stdlib.h>
#include <string.h>

/* Where a point's channel comes from. */
enum { SWEEP = 1, EMULATOR = 2, BENCH = 4, HARDWARE = 8, LIVE = EMULATOR | BENCH | HARDWARE };

struct point {
    unsigned venue;
    struct cocast_network network;
    struct cocast_plan plan;
    struct cocast_channel channel;
    cocast_nodeset listeners[COCAST_NODE_TABLE]; /* of each sender's data */
    bool on_bench;
};

/* A setting as the rules know it. */
struct setting {
    bool of_channel;
    char key[80];
    int from, to; /* 0 unless it is that of one link */
};

static void read_point(const json_t *entry, bool simulated, struct point *point)
{
    const json_t *settings = json_object_get(entry, "settings");
    json_t *channel = cocast_point_channel(settings);
    cocast_network_read(json_object_get(settings, "network"), &point->network, &point->plan, NULL);
    cocast_channel_read(channel, "", &point->channel, NULL);
    point->on_bench = point->network.has_bench_channel;
    point->venue = simulated ? SWEEP : point->on_bench ? BENCH : channel ? EMULATOR : HARDWARE;
    json_decref(channel);
    memset(point->listeners, 0, sizeof point->listeners);
    for (int i = 0; i < point->plan.slot_count; i++)
        COCAST_EACH_NODE (sender, point->plan.slots[i].senders)
            point->listeners[sender] |= point->plan.slots[i].listeners & ~cocast_node_bit(sender);
}

static struct setting axis_setting(const struct cocast_campaign_axis *axis)
{
    const char *path = cocast_campaign_axis_path(axis, "channel");
    path = path ? path : cocast_campaign_axis_path(axis, "network." COCAST_BENCH_KEY);
    struct setting setting = {.of_channel = path != NULL};
    path = path ? path : cocast_campaign_axis_path(axis, "network");
    char copy[sizeof axis->setting], *rest = copy;
    snprintf(copy, sizeof copy, "%s", path ? path : axis->setting);
    const char *key = strsep(&rest, ".");
    if (setting.of_channel && strcmp(key, "links") == 0 && rest &&
        cocast_read_link_key(strsep(&rest, "."), "", &setting.from, &setting.to, NULL) && rest)
        key = strsep(&rest, ".");
    snprintf(setting.key, sizeof setting.key, "%s", key);
    return setting;
}

static bool concerns(const struct setting *setting, int from, int to)
{
    return !setting->from || (setting->from == from && setting->to == to) ||
           (setting->from == to && setting->to == from);
}

enum { FADES = 1 << COCAST_FADING_BLOCK | 1 << COCAST_FADING_JAKES, ECHOES = 1 << 16 };

/* Of the links that carry data: bit 1 << fading for each, and ECHOES. */
static unsigned link_kinds(const struct point *point, const struct setting *setting)
{
    unsigned kinds = 0;
    COCAST_EACH_NODE (from, ~(cocast_nodeset)0)
        COCAST_EACH_NODE (to, point->listeners[from]) {
            struct cocast_link_model link;
            cocast_channel_link(&point->channel, from, to, cocast_link_context(&point->network),
                                &link);
            if (concerns(setting, from, to))
                kinds |= 1U << link.fading | (link.taps.count ? ECHOES : 0);
        }
    return kinds;
}

static bool uses_both_directions(const struct point *point)
{
    COCAST_EACH_NODE (from, ~(cocast_nodeset)0)
        COCAST_EACH_NODE (to, point->listeners[from])
            if (cocast_nodeset_has(point->listeners[to], from))
                return true;
    return false;
}

#define SYNCHRONISED "the sweep has perfect synchronisation"

/* In `venues` (0 for all), a setting acts only if a link that carries data is of a kind that it
 * `needs` (0 for never). A key that ends in _ stands for all that start so. */
static const struct rule {
    const char *key;
    unsigned venues, needs;
    const char *why;
    bool shapes_schedule; /* and so the goodput */
} rules[] = {
    {"doppler_", .needs = 1 << COCAST_FADING_JAKES, .why = "it needs fading \"jakes\""},
    {"hold_rounds", LIVE, 1 << COCAST_FADING_BLOCK, .why = "it needs fading \"block\""},
    {"hold_rounds", SWEEP, FADES, .why = "it needs fading \"block\" or \"jakes\""},
    {"nakagami_m", .needs = 1 << COCAST_FADING_BLOCK, .why = "it needs fading \"block\""},
    {"k_factor_db", .needs = FADES, .why = "it needs fading \"block\" or \"jakes\""},
    {"reciprocal", .needs = FADES, .why = "it needs fading \"block\" or \"jakes\""},
    {"residual_offset_per_symbol", LIVE,
     .why = "only the sweep has it; simulate this campaign, or use carrier_offset_ppm"},
    {"delay_s", SWEEP, .why = SYNCHRONISED},
    {"carrier_offset_ppm", SWEEP, .why = SYNCHRONISED "; use residual_offset_per_symbol"},
    {"clock_offset_ppm", SWEEP, .why = SYNCHRONISED},
    {"delay_s", BENCH, .why = "bench fading does not emulate it"},
    {"carrier_offset_ppm", BENCH, .why = "bench fading does not emulate it"},
    {"clock_offset_ppm", BENCH, .why = "bench fading does not emulate it"},
    {"timekeeper", SWEEP, .why = SYNCHRONISED},
    {"correct_carrier", SWEEP, .why = SYNCHRONISED "; use channel.residual_offset_per_symbol"},
    {"frequency_hz", SWEEP, .why = "the sweep has no carrier"},
    {"guard_s", SWEEP, .why = SYNCHRONISED, .shapes_schedule = true},
    {"lead_in_s", SWEEP, .why = SYNCHRONISED, .shapes_schedule = true},
    {"lag_rounds", SWEEP, .why = SYNCHRONISED, .shapes_schedule = true},
};

static bool names(const char *key, const struct setting *setting)
{
    const size_t length = strlen(key);
    return strncasecmp(setting->key, key, length + (key[length - 1] != '_')) == 0;
}

/* Why the setting does nothing at this point; NULL if it may. */
static const char *why_idle(const struct setting *setting, const struct point *point,
                            bool draws_rate)
{
    const unsigned kinds = link_kinds(point, setting);
    if (setting->from && !kinds)
        return "that link carries no data";
    for (const struct rule *rule = rules; rule < rules + COCAST_COUNT(rules); rule++)
        if (names(rule->key, setting) && !(rule->shapes_schedule && draws_rate) &&
            (!rule->venues || rule->venues & point->venue) && !(kinds & rule->needs))
            return rule->why;
    if (names(COCAST_ATTENUATION_AXIS, setting) && point->on_bench)
        return "bench fading sets its own SNR, whatever the TX gain; use channel.snr_db";
    if (names("power_split", setting) && !point->network.scheme->has_power_split)
        return "the scheme has one phase";
    if (names("coding_vectors", setting) && !point->network.scheme->has_coding_vectors)
        return "the scheme has no coding vectors";
    if (names("reciprocal", setting) && !uses_both_directions(point))
        return "no link carries data in both directions";
    if (names("symbol_rate_hz", setting) && point->venue == SWEEP && !draws_rate &&
        !(kinds & (ECHOES | 1 << COCAST_FADING_JAKES)) && !point->plan.slots[0].subcarriers)
        return "the channel has neither taps nor a Doppler shift";
    return NULL;
}

/* Whether all that the setting does is in the links' models. */
static bool shapes_links(const struct setting *setting)
{
    static const char *const keys[] = {"links",       "inter_node_gain_db", "inter_node_taps",
                                       "positions_m", "path_loss_exponent", "reference_distance_m"};
    const struct cocast_settings *link_settings =
        cocast_settings_find(&cocast_channel_settings, "links")->table;
    bool listed = cocast_settings_find(link_settings, setting->key);
    for (size_t i = 0; i < COCAST_COUNT(keys); i++)
        listed |= names(keys[i], setting);
    return listed && setting->of_channel;
}

/* Written out, since a struct's bytes include its padding. */
static json_t *write_links(const struct point *point, struct cocast_channel *scratch)
{
    json_t *links = json_array();
    memset(scratch, 0, sizeof *scratch);
    COCAST_EACH_NODE (from, ~(cocast_nodeset)0)
        COCAST_EACH_NODE (to, point->listeners[from]) {
            cocast_channel_link(&point->channel, from, to, cocast_link_context(&point->network),
                                &scratch->common);
            json_array_append_new(links,
                                  json_pack("[oo]", cocast_json_number(scratch->common.gain_db),
                                            cocast_channel_write(scratch)));
        }
    return links;
}

struct check {
    const struct cocast_campaign_request *request;
    const json_t *points;
    bool simulated;
    struct cocast_campaign_series series;
    struct point point;
    struct cocast_channel scratch;
};

/* Reads the series' first point from `*index` on, and steps past it. NULL if there is none. */
static const json_t *next_point(struct check *check, size_t *index)
{
    for (const json_t *entry; (entry = json_array_get(check->points, (*index)++));)
        if (strcmp(json_string_value(json_object_get(entry, "series")), check->series.name) == 0) {
            read_point(entry, check->simulated, &check->point);
            return entry;
        }
    return NULL;
}

/* Why the axis does nothing to the series in hand; NULL if it may. */
static const char *why_flat(struct check *check)
{
    const struct setting setting = axis_setting(&check->request->axis);
    const bool draws_rate = strstr(check->request->plot.y.column, "_bps");
    const char *why = NULL;
    const json_t *entry, *first_value = NULL;
    json_t *first_links = NULL;
    bool acts = false, values_differ = false, links_differ = !shapes_links(&setting);
    for (size_t i = 0; !(acts && links_differ) && (entry = next_point(check, &i));) {
        why = why_idle(&setting, &check->point, draws_rate);
        acts |= !why;
        json_t *links = write_links(&check->point, &check->scratch);
        first_links = first_links ? first_links : json_incref(links);
        first_value = first_value ? first_value : json_object_get(entry, "value");
        links_differ |= !json_equal(links, first_links);
        values_differ |= !json_equal(json_object_get(entry, "value"), first_value);
        json_decref(links);
    }
    json_decref(first_links);
    if (!acts)
        return why;
    return values_differ && !links_differ ? "it changes no link that carries data" : NULL;
}

/* Whether the axis, with `value` at the end of `path`, replaces something that `patch` gives. */
static bool replaces(const json_t *patch, const char *path, const json_t *value)
{
    if (!patch || json_is_null(patch))
        return false;
    if (*path) {
        struct cocast_field key;
        const size_t length = strcspn(path, ".");
        snprintf(key.text, sizeof key.text, "%.*s", (int)length, path);
        /* An entry of a list leaves the others. */
        if (!json_is_object(patch))
            return !json_is_array(patch);
        return replaces(cocast_json_member(patch, key.text), path + length + !!path[length], value);
    }
    if (!json_is_object(patch) || !json_is_object(value))
        return true;
    const char *key;
    json_t *inner;
    json_object_foreach ((json_t *)value, key, inner)
        if (replaces(cocast_json_member(patch, key), "", inner))
            return true;
    return false;
}

static bool check_overlap(const struct cocast_campaign_series *series, const char *field,
                          struct cocast_error *error)
{
    const struct cocast_campaign_axis *axis = &series->request.axis;
    const char *path =
        strcmp(axis->setting, COCAST_EBN0_AXIS) == 0 ? "channel.snr_db" : axis->setting;
    json_t *patch = json_pack("{sO? sO?}", "network", series->network, "channel", series->channel);
    bool overlaps = false;
    for (size_t i = 0; i < json_array_size(axis->values); i++)
        overlaps |= replaces(patch, path, json_array_get(axis->values, i));
    json_decref(patch);
    return !overlaps ||
           cocast_fail(error, cocast_field(field, path).text,
                       "\"%s\" sets what the axis, %s, then overrides; leave it out of the series",
                       series->name, axis->setting);
}

/* Why a setting that the series gives cannot hold at the point in hand; NULL if it can. */
static const char *why_lost(const struct check *check, const json_t *entry, const char *key,
                            bool of_channel)
{
    const json_t *network = json_object_get(json_object_get(entry, "settings"), "network");
    struct setting setting = {.of_channel = of_channel};
    snprintf(setting.key, sizeof setting.key, "%s", key);
    if (of_channel)
        return names("residual_offset_per_symbol", &setting) &&
                       check->point.channel.residual_offset_per_symbol > 0
                   ? why_idle(&setting, &check->point, false)
                   : NULL;
    const bool is_split = names("power_split", &setting);
    const bool is_vectors = names("coding_vectors", &setting);
    if ((is_split || is_vectors || names("options", &setting)) && !cocast_json_given(network, key))
        return "the axis changes the scheme, which resets it; give each scheme a series";
    return is_split ||
                   (is_vectors && check->point.network.coding_vectors.rule != COCAST_VECTORS_AUTO)
               ? why_idle(&setting, &check->point, false)
               : NULL;
}

static bool check_patch(const struct check *check, const json_t *entry, const json_t *patch,
                        bool of_channel, const char *field, struct cocast_error *error)
{
    const char *key;
    json_t *value;
    json_object_foreach ((json_t *)patch, key, value) {
        const bool is_empty =
            json_is_null(value) || (json_is_object(value) && !json_object_size(value));
        const char *why = is_empty ? NULL : why_lost(check, entry, key, of_channel);
        if (why)
            return cocast_fail(
                error,
                cocast_field(cocast_field(field, of_channel ? "channel" : "network").text, key)
                    .text,
                "has no effect in \"%s\" (%s): %s", check->series.name,
                check->point.network.scheme->name, why);
    }
    return true;
}

bool cocast_campaign_fail_at(const json_t *point, const char *field,
                             const struct cocast_error *cause, struct cocast_error *error)
{
    char *value = cocast_json_text(json_object_get(point, "value"), false);
    cocast_fail(error, field, "in \"%s\" at %.60s: %s%s%s",
                json_string_value(json_object_get(point, "series")), value ? value : "",
                cause->field, *cause->field ? ": " : "", cause->message);
    free(value);
    return false;
}

static bool check_fit(const struct check *check, const json_t *entry, const char *field,
                      struct cocast_error *error)
{
    struct cocast_error cause;
    if (cocast_channel_check(&check->point.channel, &check->point.network, "channel", &cause))
        return true;
    return cocast_campaign_fail_at(entry, field, &cause, error);
}

static bool check_series(struct check *check, const char *field, struct cocast_error *error)
{
    if (!check_overlap(&check->series, field, error))
        return false;
    const json_t *entry;
    for (size_t i = 0; (entry = next_point(check, &i));)
        if (!check_fit(check, entry, field, error) ||
            !check_patch(check, entry, check->series.network, false, field, error) ||
            !check_patch(check, entry, check->series.channel, true, field, error) ||
            !check_patch(check, entry, check->request->channel, true, "", error))
            return false;
    return true;
}

static bool check_all(struct check *check, json_t *warnings, struct cocast_error *error)
{
    const char *setting = check->request->axis.setting, *why = NULL;
    bool acts = false;
    if (!json_array_size(check->points))
        return cocast_fail(error, "series",
                           "all are sweep_only, so radios have nothing to measure; simulate them "
                           "with `cocast figures`");
    for (size_t i = 0; cocast_campaign_series_at(check->request, i, &check->series); i++) {
        if (check->series.sweep_only && !check->simulated) {
            json_array_append_new(warnings, json_sprintf("\"%s\" is sweep_only, and is left out",
                                                         check->series.name));
            continue;
        }
        if (!check_series(check, cocast_field_at("series", i).text, error))
            return false;
        why = why_flat(check);
        acts |= !why;
        if (why)
            json_array_append_new(warnings, json_sprintf("%s has no effect on \"%s\": %s", setting,
                                                         check->series.name, why));
    }
    return acts || cocast_fail(error, "axis.setting", "%s has no effect here: %s", setting, why);
}

bool cocast_campaign_check(const struct cocast_campaign_request *request, const json_t *points,
                           bool simulated, json_t *warnings, struct cocast_error *error)
{
    struct check *check = calloc(1, sizeof *check);
    if (!check)
        return cocast_fail(error, "", "out of memory");
    check->request = request;
    check->points = points;
    check->simulated = simulated;
    const bool valid = check_all(check, warnings, error);
    free(check);
    return valid;
}
