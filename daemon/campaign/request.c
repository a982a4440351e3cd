#include "daemon/campaign/request.h"

#include "scenario/channel.h"
#include "scenario/network.h"
#include "util/json_build.h"
#include "util/paths.h"

#include <ctype.h>
#include <glob.h>
#include <string.h>

#define BENCH_KEY "bench_channel"

struct series {
    char name[COCAST_CAMPAIGN_NAME_SIZE];
    const json_t *network, *channel;
};

static bool keep_object(const json_t *value, const char *field, void *member,
                        struct cocast_error *error)
{
    *(const json_t **)member = value;
    return cocast_expect_object(value, field, error);
}

static bool keep_list(const json_t *value, const char *field, size_t most, void *member,
                      struct cocast_error *error)
{
    *(const json_t **)member = value;
    return cocast_expect_array(value, field, most, error) &&
           (json_array_size(value) || cocast_fail(error, field, "is empty; give at least one"));
}

static json_t *write_kept(const void *member)
{
    return json_deep_copy(*(const json_t *const *)member);
}

/* A member that points into the document. */
#define KEPT(type, member) \
    COCAST_SETTING_CUSTOM, .offset = offsetof(type, member), .size = sizeof(void *)
#define PATCH_SETTING(type, member) \
    KEPT(type, member), .shape = "object", .read = keep_object, .write = write_kept

static const struct cocast_setting series_rows[] = {
    {"name", COCAST_SETTING_TEXT, COCAST_MEMBER(struct series, name), .required = true,
     .help = "What the curve is called."},
    {"network", PATCH_SETTING(struct series, network), .help = "A patch to the network."},
    {"channel", PATCH_SETTING(struct series, channel), .help = "A patch to the channel."},
};
static const struct cocast_settings series_settings = {series_rows, COCAST_COUNT(series_rows)};

static bool read_one_series(const json_t *list, size_t index, struct series *series,
                            struct cocast_error *error)
{
    const struct cocast_field field = cocast_field_at("series", index);
    *series = (struct series){0};
    return cocast_expect_object(json_array_get(list, index), field.text, error) &&
           cocast_settings_read(&series_settings, json_array_get(list, index), field.text, series,
                                error);
}

static bool read_series(const json_t *value, const char *field, void *member,
                        struct cocast_error *error)
{
    if (!keep_list(value, field, COCAST_MAX_SERIES, member, error))
        return false;
    struct series all[COCAST_MAX_SERIES];
    for (size_t i = 0; i < json_array_size(value); i++) {
        const struct cocast_field name = cocast_field(cocast_field_at(field, i).text, "name");
        if (!read_one_series(value, i, &all[i], error))
            return false;
        if (!all[i].name[0])
            return cocast_fail(error, name.text, "is empty; each series needs a name");
        for (size_t earlier = 0; earlier < i; earlier++)
            if (strcmp(all[earlier].name, all[i].name) == 0)
                return cocast_fail(error, name.text, "two series are called \"%s\"", all[i].name);
    }
    return true;
}

static json_t *write_series(const void *member)
{
    const json_t *list = *(const json_t *const *)member;
    json_t *written = json_array();
    struct series series;
    for (size_t i = 0; read_one_series(list, i, &series, NULL); i++)
        json_array_append_new(written, cocast_settings_write(&series_settings, &series));
    return written;
}

static bool read_values(const json_t *value, const char *field, void *member,
                        struct cocast_error *error)
{
    /* In a patch, null would mean the default, and the point would have no place on its axis. */
    for (size_t i = 0; i < json_array_size(value); i++)
        if (json_is_null(json_array_get(value, i)))
            return cocast_fail(error, cocast_field_at(field, i).text, "is null; give a value");
    return keep_list(value, field, COCAST_MAX_POINTS, member, error);
}

static const struct cocast_setting axis_rows[] = {
    {"setting", COCAST_SETTING_TEXT, COCAST_MEMBER(struct cocast_campaign_axis, setting),
     .fallback_text = "channel.snr_db",
     .help = "network.KEY, channel.KEY or " COCAST_ATTENUATION_AXIS "."},
    {"values", KEPT(struct cocast_campaign_axis, values), .shape = "list", .required = true,
     .read = read_values, .write = write_kept,
     .help = "The setting's value at each point, in the order of measurement."},
};
static const struct cocast_settings axis_settings = {axis_rows, COCAST_COUNT(axis_rows)};

#define MEMBER(name) COCAST_MEMBER(struct cocast_campaign_request, name)

static const struct cocast_setting request_rows[] = {
    COCAST_FORMAT_SETTING,
    {"from", COCAST_SETTING_CUSTOM, .shape = "text",
     .help = "A shipped campaign, which the other keys then patch."},
    {"name", COCAST_SETTING_TEXT, MEMBER(name), .fallback_text = "campaign",
     .help = "What the campaign is called."},
    {"description", COCAST_SETTING_TEXT, MEMBER(description), .help = "A note kept with it."},
    {"series", KEPT(struct cocast_campaign_request, series), .shape = "list",
     .table = &series_settings, .required = true, .read = read_series, .write = write_series,
     .help = "One for each curve."},
    {"axis", COCAST_SETTING_OBJECT, MEMBER(axis), .table = &axis_settings, .required = true,
     .help = "What changes along a curve."},
    {"channel", PATCH_SETTING(struct cocast_campaign_request, channel),
     .help = "A patch to the channel, for every series."},
    {"error_rounds", COCAST_SETTING_INTEGER, MEMBER(error_rounds), .min = 1, .max = 1e9,
     .fallback = 200, .help = "A point ends after this many unspoilt rounds with errors."},
    {"max_time_s", COCAST_SETTING_NUMBER, MEMBER(max_time_s), .min = 0.1, .max = 1e6,
     .fallback = 60, .help = "A point ends after this much counting, in radio time."},
    {"max_rounds", COCAST_SETTING_INTEGER, MEMBER(max_rounds), .min = 1, .max = 1e9,
     .derived = "no limit", .help = "A point ends after exactly this many rounds."},
    {"settle_s", COCAST_SETTING_NUMBER, MEMBER(settle_s), .min = 0, .max = 600, .fallback = 0.5,
     .help = "The radio time between lock and counting."},
    {"lock_timeout_s", COCAST_SETTING_NUMBER, MEMBER(lock_timeout_s), .min = 0.1, .max = 3600,
     .fallback = 20, .help = "A point fails if the nodes have not locked in this radio time."},
};
const struct cocast_settings cocast_campaign_settings = {request_rows, COCAST_COUNT(request_rows)};

/* What follows "part." in the axis's setting, or NULL if it is another part's. */
static const char *axis_path(const struct cocast_campaign_axis *axis, const char *part)
{
    const size_t length = strlen(part);
    const bool inside = strncmp(axis->setting, part, length) == 0 && axis->setting[length] == '.';
    return inside && axis->setting[length + 1] ? axis->setting + length + 1 : NULL;
}

/* Keys match in any case, and the fit and the CSV know an axis by its name. */
static bool check_axis(struct cocast_campaign_axis *axis, struct cocast_error *error)
{
    for (char *letter = axis->setting; *letter; letter++)
        *letter = (char)tolower((unsigned char)*letter);
    const char *last_dot = strrchr(axis->setting, '.');
    const bool lacks_a_key = strstr(axis->setting, "..") || (last_dot && !last_dot[1]);
    if (((axis_path(axis, "network") || axis_path(axis, "channel")) && !lacks_a_key) ||
        strcmp(axis->setting, COCAST_ATTENUATION_AXIS) == 0)
        return true;
    return cocast_fail(error, "axis.setting",
                       "\"%s\" cannot be an axis; write network.KEY, channel.KEY or %s, as in "
                       "channel.snr_db",
                       axis->setting, COCAST_ATTENUATION_AXIS);
}

bool cocast_campaign_request_read(const json_t *document, struct cocast_campaign_request *request,
                                  struct cocast_error *error)
{
    *request = (struct cocast_campaign_request){0};
    if (!cocast_expect_object(document, "", error) ||
        !cocast_settings_read(&cocast_campaign_settings, document, "", request, error) ||
        !check_axis(&request->axis, error))
        return false;
    const size_t points = json_array_size(request->series) * json_array_size(request->axis.values);
    return points <= COCAST_MAX_POINTS ||
           cocast_fail(error, "axis.values", "%zu series make %zu points, but the limit is %d",
                       json_array_size(request->series), points, COCAST_MAX_POINTS);
}

json_t *cocast_campaign_request_write(const struct cocast_campaign_request *request)
{
    return cocast_settings_write(&cocast_campaign_settings, request);
}

json_t *cocast_campaigns_shipped(void)
{
    json_t *shipped = json_object();
    char folder[PATH_MAX], pattern[PATH_MAX + 8];
    glob_t files = {0};
    if (!cocast_locate(COCAST_PLACE_CAMPAIGNS, folder, NULL))
        return shipped;
    snprintf(pattern, sizeof pattern, "%s/*.json", folder);
    glob(pattern, 0, NULL, &files);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        json_t *request = cocast_json_read_file(files.gl_pathv[i], NULL);
        json_object_set_new(shipped, json_string_value(json_object_get(request, "name")), request);
    }
    globfree(&files);
    return shipped;
}

json_t *cocast_campaign_request_resolve(const json_t *body, struct cocast_error *error)
{
    enum { MOST_NAMED = 32 };
    const json_t *from = cocast_json_given(body, "from");
    char name[COCAST_CAMPAIGN_NAME_SIZE];
    if (!from)
        return json_deep_copy(body);
    if (!cocast_read_text(from, "from", name, sizeof name, error))
        return NULL;
    json_t *shipped = cocast_campaigns_shipped(), *base = cocast_json_member(shipped, name);
    json_t *request = base ? cocast_json_merge(base, body) : NULL;
    if (!base) {
        const char *known[MOST_NAMED + 1] = {0}, *key;
        int count = 0;
        json_object_foreach (shipped, key, base)
            if (count < MOST_NAMED)
                known[count++] = key;
        cocast_fail_unknown(error, "from", "shipped campaign", name, known);
    }
    json_decref(shipped);
    return request;
}

/* Replaces `*document` by its merge with `patch`, which may be NULL. */
static void merge_into(json_t **document, const json_t *patch,
                       json_t *(*merge)(const json_t *, const json_t *))
{
    if (!patch)
        return;
    json_t *merged = merge(*document, patch);
    json_decref(*document);
    *document = merged;
}

/* A point in the making. */
struct draft {
    const struct cocast_campaign_request *request;
    struct series series;
    const json_t *value; /* NULL to try the series alone */
    json_t *network, *channel;
};

static void merge_axis(struct draft *draft, const char *part, json_t **document,
                       json_t *(*merge)(const json_t *, const json_t *))
{
    const char *path = axis_path(&draft->request->axis, part);
    json_t *patch = path && draft->value
                        ? cocast_json_nest(path, strlen(path), json_deep_copy(draft->value))
                        : NULL;
    merge_into(document, patch, merge);
    json_decref(patch);
}

static bool patch_channel(struct draft *draft, struct cocast_error *error)
{
    const struct cocast_campaign_request *request = draft->request;
    if (!request->channel && !draft->series.channel &&
        !(draft->value && axis_path(&request->axis, "channel")))
        return true;
    const json_t *bench = cocast_json_given(draft->network, BENCH_KEY);
    if (!bench && !draft->channel)
        return cocast_fail(error, "",
                           "these radios have no emulated channel; set network.%s, or "
                           "use %s as the axis",
                           BENCH_KEY, COCAST_ATTENUATION_AXIS);
    json_t *channel = json_deep_copy(bench ? bench : draft->channel);
    merge_into(&channel, request->channel, cocast_json_merge);
    merge_into(&channel, draft->series.channel, cocast_json_merge);
    merge_axis(draft, "channel", &channel, cocast_json_merge);
    json_t *tidy = cocast_channel_tidy(channel, "channel", error);
    json_decref(channel);
    if (tidy && bench) {
        json_object_set_new(draft->network, BENCH_KEY, tidy);
    } else if (tidy) {
        json_decref(draft->channel);
        draft->channel = tidy;
    }
    return tidy != NULL;
}

static json_t *make_settings(struct draft draft, const json_t *network, const json_t *channel,
                             struct cocast_error *error)
{
    draft.network = json_deep_copy(network);
    draft.channel = json_deep_copy(channel);
    merge_into(&draft.network, draft.series.network, cocast_network_patch);
    merge_axis(&draft, "network", &draft.network, cocast_network_patch);
    double attenuation_db = 0;
    const bool attenuates =
        draft.value && strcmp(draft.request->axis.setting, COCAST_ATTENUATION_AXIS) == 0;
    json_t *tidy = NULL, *settings = NULL;
    if (patch_channel(&draft, error) &&
        (!attenuates ||
         cocast_read_number(draft.value, COCAST_ATTENUATION_AXIS, 0, 150, &attenuation_db, error)))
        tidy = cocast_network_tidy(draft.network, error);
    /* A patch that asks for the default lead-in must not read as a network without one. */
    if (tidy && json_object_get(network, "lead_in_s") && !json_object_get(tidy, "lead_in_s"))
        json_object_set_new(tidy, "lead_in_s", json_null());
    if (tidy)
        settings = json_pack("{so sO? so}", "network", tidy, "channel", draft.channel,
                             COCAST_ATTENUATION_AXIS, cocast_json_number(attenuation_db));
    json_decref(draft.network);
    json_decref(draft.channel);
    return settings;
}

/* Names the series if it fails by itself in the same way, and otherwise the axis's value. */
static void locate_error(struct draft draft, size_t series, size_t value, const json_t *network,
                         const json_t *channel, struct cocast_error *error)
{
    const struct cocast_error cause = *error;
    draft.value = NULL;
    json_t *alone = make_settings(draft, network, channel, error);
    const bool series_at_fault = !alone && strcmp(error->field, cause.field) == 0;
    json_decref(alone);
    const struct cocast_field field =
        series_at_fault ? cocast_field_at("series", series) : cocast_field_at("axis.values", value);
    cocast_fail(error, field.text, "in \"%s\": %s%s%s", draft.series.name, cause.field,
                cause.field[0] ? ": " : "", cause.message);
}

/* The axis's value as the node understood it: "915 MHz" is 915000000, and "QPSK" is "qpsk". */
static json_t *plain_value(const struct draft *draft, const json_t *settings)
{
    const struct cocast_campaign_axis *axis = &draft->request->axis;
    const json_t *bench = json_object_get(json_object_get(settings, "network"), BENCH_KEY);
    const bool on_bench = bench && axis_path(axis, "channel");
    const json_t *found = on_bench ? bench : settings;
    char path[sizeof axis->setting], *rest = path;
    snprintf(path, sizeof path, "%s", on_bench ? axis_path(axis, "channel") : axis->setting);
    while (rest)
        found = cocast_json_member(found, strsep(&rest, "."));
    return json_deep_copy(json_is_number(found) || json_is_string(found) ? found : draft->value);
}

json_t *cocast_campaign_points(const struct cocast_campaign_request *request, const json_t *network,
                               const json_t *channel, struct cocast_error *error)
{
    json_t *points = json_array();
    struct draft draft = {.request = request};
    /* Every series is measured at one value before the next, so that drift touches all alike. */
    for (size_t v = 0; (draft.value = json_array_get(request->axis.values, v)); v++)
        for (size_t s = 0; read_one_series(request->series, s, &draft.series, NULL); s++) {
            json_t *settings = make_settings(draft, network, channel, error);
            if (!settings) {
                locate_error(draft, s, v, network, channel, error);
                json_decref(points);
                return NULL;
            }
            json_array_append_new(points, json_pack("{ss so ss so}", "series", draft.series.name,
                                                    "value", plain_value(&draft, settings), "state",
                                                    "pending", "settings", settings));
        }
    return points;
}

json_t *cocast_point_channel(const json_t *settings)
{
    /* A bench sets its levels by those that it measures, so attenuation leaves its SNR alone. */
    const json_t *bench = cocast_json_given(json_object_get(settings, "network"), BENCH_KEY);
    if (bench)
        return cocast_channel_tidy(bench, "channel", NULL);
    json_t *channel = json_deep_copy(cocast_json_given(settings, "channel"));
    const double snr_db = json_number_value(json_object_get(channel, "snr_db")) -
                          json_number_value(json_object_get(settings, COCAST_ATTENUATION_AXIS));
    json_object_set_new(channel, "snr_db", cocast_json_number(snr_db));
    return channel;
}
