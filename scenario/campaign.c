#include "scenario/campaign.h"

#include "scenario/scenario.h"
#include "util/json_build.h"
#include "util/paths.h"

#include <ctype.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

const char *const cocast_scale_names[] = {"auto", "linear", "log", NULL};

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

static bool read_values(const json_t *value, const char *field, void *member,
                        struct cocast_error *error)
{
    /* In a patch, null would mean the default, and the point would have no place on its axis. */
    for (size_t i = 0; i < json_array_size(value); i++)
        if (json_is_null(json_array_get(value, i)))
            return cocast_fail(error, cocast_field_at(field, i).text, "is null; give a value");
    return keep_list(value, field, COCAST_MAX_POINTS, member, error);
}

/* The rows that the campaign and a series share. `at` leads to a struct cocast_campaign_request. */
/* clang-format off */
/* NOLINTBEGIN(bugprone-macro-parentheses): `at` is the start of a member's name. */
#define VALUES_ROWS                                                                                \
    {"values", KEPT(struct cocast_campaign_axis, values), .shape = "list", .read = read_values,    \
     .write = write_kept, .help = "The value at each point, in the order of measurement."},        \
    {"offset", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct cocast_campaign_axis, offset),          \
     .min = -1e12, .max = 1e12, .derived = "none",                                                 \
     .help = "The setting is each value plus this, as for another definition of the SNR."}
#define STOP_RULE_ROWS(type, at)                                                                   \
    {"error_rounds", COCAST_SETTING_INTEGER, COCAST_MEMBER(type, at error_rounds), .min = 1,       \
     .max = 1e9, .fallback = 200,                                                                  \
     .help = "A point ends after this many unspoilt rounds with errors."},                         \
    {"max_time_s", COCAST_SETTING_NUMBER, COCAST_MEMBER(type, at max_time_s), .min = 0.1,          \
     .max = 1e6, .fallback = 60, .help = "A point ends after this much counting, in radio time."}, \
    {"max_rounds", COCAST_SETTING_INTEGER, COCAST_MEMBER(type, at max_rounds), .min = 1,           \
     .max = 1e9, .derived = "no limit", .help = "A point ends after exactly this many rounds."},   \
    {"max_bits", COCAST_SETTING_NUMBER, COCAST_MEMBER(type, at max_bits), .min = 1, .max = 1e18,   \
     .derived = "1e9", .help = "A simulated point ends after this many bits."},                    \
    {"rare", COCAST_SETTING_FLAG, COCAST_MEMBER(type, at rare),                                    \
     .help = "The sweep uses importance sampling."}
/* NOLINTEND(bugprone-macro-parentheses) */
/* clang-format on */

static const struct cocast_setting own_axis_rows[] = {VALUES_ROWS};
static const struct cocast_settings own_axis_settings = {own_axis_rows,
                                                         COCAST_COUNT(own_axis_rows)};

static const struct cocast_setting series_rows[] = {
    {"name", COCAST_SETTING_TEXT, COCAST_MEMBER(struct cocast_campaign_series, name),
     .required = true, .help = "What the curve is called."},
    {"network", PATCH_SETTING(struct cocast_campaign_series, network),
     .help = "A patch to the network."},
    {"channel", PATCH_SETTING(struct cocast_campaign_series, channel),
     .help = "A patch to the channel."},
    {"sweep_only", COCAST_SETTING_FLAG, COCAST_MEMBER(struct cocast_campaign_series, sweep_only),
     .help = "A running network leaves this series out."},
    {"axis", COCAST_SETTING_OBJECT, COCAST_MEMBER(struct cocast_campaign_series, request.axis),
     .table = &own_axis_settings, .help = "Its own values."},
    STOP_RULE_ROWS(struct cocast_campaign_series, request.),
};
static const struct cocast_settings series_settings = {series_rows, COCAST_COUNT(series_rows)};

static bool read_one_series(const struct cocast_campaign_request *request, size_t index,
                            struct cocast_campaign_series *series, struct cocast_error *error)
{
    const struct cocast_field field = cocast_field_at("series", index);
    const json_t *object = json_array_get(request->series, index);
    *series = (struct cocast_campaign_series){.request = *request};
    return cocast_expect_object(object, field.text, error) &&
           cocast_settings_apply(&series_settings, object, field.text, series, error);
}

bool cocast_campaign_series_at(const struct cocast_campaign_request *request, size_t index,
                               struct cocast_campaign_series *series)
{
    return index < json_array_size(request->series) &&
           read_one_series(request, index, series, NULL);
}

struct cocast_campaign_request
cocast_campaign_point_request(const struct cocast_campaign_request *request, const json_t *point)
{
    const char *name = json_string_value(json_object_get(point, "series"));
    struct cocast_campaign_series series;
    for (size_t i = 0; name && cocast_campaign_series_at(request, i, &series); i++)
        if (strcmp(series.name, name) == 0)
            return series.request;
    return *request;
}

static bool keep_series(const json_t *value, const char *field, void *member,
                        struct cocast_error *error)
{
    return keep_list(value, field, COCAST_MAX_SERIES, member, error);
}

static bool check_series(const struct cocast_campaign_request *request, struct cocast_error *error)
{
    char names[COCAST_MAX_SERIES][COCAST_CAMPAIGN_NAME_SIZE];
    size_t points = 0;
    for (size_t i = 0; i < json_array_size(request->series); i++) {
        const struct cocast_field name = cocast_field(cocast_field_at("series", i).text, "name");
        struct cocast_campaign_series series;
        if (!read_one_series(request, i, &series, error))
            return false;
        if (!series.name[0])
            return cocast_fail(error, name.text, "is empty; each series needs a name");
        for (size_t earlier = 0; earlier < i; earlier++)
            if (strcmp(names[earlier], series.name) == 0)
                return cocast_fail(error, name.text, "two series are called \"%s\"", series.name);
        if (!series.request.axis.values)
            return cocast_fail(error, "axis.values", "is missing, and \"%s\" has none of its own",
                               series.name);
        memcpy(names[i], series.name, sizeof names[i]);
        points += json_array_size(series.request.axis.values);
    }
    return points <= COCAST_MAX_POINTS ||
           cocast_fail(error, "axis.values", "%zu series make %zu points, but the limit is %d",
                       json_array_size(request->series), points, COCAST_MAX_POINTS);
}

static const struct cocast_setting axis_rows[] = {
    {"setting", COCAST_SETTING_TEXT, COCAST_MEMBER(struct cocast_campaign_axis, setting),
     .fallback_text = "channel.snr_db",
     .help = "network.KEY, channel.KEY, " COCAST_EBN0_AXIS " or " COCAST_ATTENUATION_AXIS "."},
    VALUES_ROWS,
};
static const struct cocast_settings axis_settings = {axis_rows, COCAST_COUNT(axis_rows)};

static bool read_range(const json_t *value, const char *field, void *member,
                       struct cocast_error *error)
{
    double *range = member;
    for (size_t i = 0; i < 2 && json_array_size(value) == 2; i++)
        if (!cocast_read_number(json_array_get(value, i), cocast_field_at(field, i).text, -1e100,
                                1e100, &range[i], error))
            return false;
    return range[0] < range[1] || cocast_fail(error, field, "must be [low, high], as in [1e-6, 1]");
}

static json_t *write_range(const void *member)
{
    const double *range = member;
    return range[0] < range[1]
               ? json_pack("[oo]", cocast_json_number(range[0]), cocast_json_number(range[1]))
               : NULL;
}

#define PLOT(member) COCAST_MEMBER(struct cocast_plot_axes, member)
/* clang-format off */
/* NOLINTBEGIN(bugprone-macro-parentheses): `axis` is a member's name. */
#define PLOT_ROWS(axis)                                                                            \
    {#axis, COCAST_SETTING_TEXT, PLOT(axis.column), .help = "The CSV's column to draw."},          \
    {#axis "_label", COCAST_SETTING_TEXT, PLOT(axis.label), .help = "The axis's label."},          \
    {#axis "_scale", COCAST_SETTING_CHOICE, PLOT(axis.scale), .choices = cocast_scale_names,       \
     .derived = "by the column", .help = "The axis's scale."},                                     \
    {#axis "_range", COCAST_SETTING_CUSTOM, PLOT(axis.range), .shape = "list", .read = read_range, \
     .write = write_range, .help = "The axis's ends."}
/* NOLINTEND(bugprone-macro-parentheses) */
/* clang-format on */
static const struct cocast_setting plot_rows[] = {PLOT_ROWS(x), PLOT_ROWS(y)};
static const struct cocast_settings plot_settings = {plot_rows, COCAST_COUNT(plot_rows)};

static bool keep_scenario(const json_t *value, const char *field, void *member,
                          struct cocast_error *error)
{
    *(const json_t **)member = value;
    return json_is_string(value) || json_is_object(value) ||
           cocast_fail(error, field, "must be a shipped scenario's name, or a whole scenario");
}

#define MEMBER(name) COCAST_MEMBER(struct cocast_campaign_request, name)

static const struct cocast_setting request_rows[] = {
    COCAST_FORMAT_SETTING,
    {"from", COCAST_SETTING_CUSTOM, .shape = "text",
     .help = "A shipped campaign, which the other keys then patch."},
    {"name", COCAST_SETTING_TEXT, MEMBER(name), .fallback_text = "campaign",
     .help = "What the campaign is called."},
    {"title", COCAST_SETTING_TEXT, MEMBER(title), .help = "The title of its figure."},
    {"description", COCAST_SETTING_TEXT, MEMBER(description), .help = "A note kept with it."},
    {"scenario", KEPT(struct cocast_campaign_request, scenario), .shape = "object",
     .read = keep_scenario, .write = write_kept, .help = "What the series patch."},
    {"series", KEPT(struct cocast_campaign_request, series), .shape = "list",
     .table = &series_settings, .required = true, .read = keep_series,
     .help = "One for each curve."},
    {"axis", COCAST_SETTING_OBJECT, MEMBER(axis), .table = &axis_settings,
     .help = "What changes along a curve."},
    {"channel", PATCH_SETTING(struct cocast_campaign_request, channel),
     .help = "A patch to the channel, for every series."},
    {"plot", COCAST_SETTING_OBJECT, MEMBER(plot), .table = &plot_settings,
     .help = "The axes of its figure."},
    STOP_RULE_ROWS(struct cocast_campaign_request, ),
    {"settle_s", COCAST_SETTING_NUMBER, MEMBER(settle_s), .min = 0, .max = 600, .fallback = 0.5,
     .help = "The radio time between lock and counting."},
    {"lock_timeout_s", COCAST_SETTING_NUMBER, MEMBER(lock_timeout_s), .min = 0.1, .max = 3600,
     .fallback = 20, .help = "A point fails if the nodes have not locked in this radio time."},
};
const struct cocast_settings cocast_campaign_settings = {request_rows, COCAST_COUNT(request_rows)};

const char *cocast_campaign_axis_path(const struct cocast_campaign_axis *axis, const char *part)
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
    if (((cocast_campaign_axis_path(axis, "network") ||
          cocast_campaign_axis_path(axis, "channel")) &&
         !lacks_a_key) ||
        strcmp(axis->setting, COCAST_ATTENUATION_AXIS) == 0 ||
        strcmp(axis->setting, COCAST_EBN0_AXIS) == 0)
        return true;
    return cocast_fail(error, "axis.setting",
                       "\"%s\" cannot be an axis; write network.KEY, channel.KEY, %s or %s, as in "
                       "channel.snr_db",
                       axis->setting, COCAST_EBN0_AXIS, COCAST_ATTENUATION_AXIS);
}

bool cocast_campaign_request_read(const json_t *document, struct cocast_campaign_request *request,
                                  struct cocast_error *error)
{
    *request = (struct cocast_campaign_request){0};
    return cocast_expect_object(document, "", error) &&
           cocast_settings_read(&cocast_campaign_settings, document, "", request, error) &&
           check_axis(&request->axis, error) && check_series(request, error);
}

json_t *cocast_campaign_request_write(const struct cocast_campaign_request *request)
{
    json_t *written = cocast_settings_write(&cocast_campaign_settings, request);
    json_t *list = json_array();
    struct cocast_campaign_series series;
    for (size_t i = 0; cocast_campaign_series_at(request, i, &series); i++)
        json_array_append_new(
            list,
            cocast_settings_tidy(&series_settings, json_array_get(request->series, i), &series));
    json_object_set_new(written, "series", list);
    if (!request->rare)
        json_object_del(written, "rare");
    if (!json_object_size(json_object_get(written, "plot")))
        json_object_del(written, "plot");
    return written;
}

static int by_version(const void *a, const void *b)
{
    return strverscmp(*(char *const *)a, *(char *const *)b);
}

static json_t *read_folder(enum cocast_place place)
{
    json_t *shipped = json_object();
    char folder[PATH_MAX], pattern[PATH_MAX + 8];
    glob_t files = {0};
    if (!cocast_locate(place, folder, NULL))
        return shipped;
    snprintf(pattern, sizeof pattern, "%s/*.json", folder);
    if (glob(pattern, GLOB_NOSORT, NULL, &files) == 0)
        qsort(files.gl_pathv, files.gl_pathc, sizeof *files.gl_pathv, by_version);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        json_t *request = cocast_json_read_file(files.gl_pathv[i], NULL);
        json_object_set_new(shipped, json_string_value(json_object_get(request, "name")), request);
    }
    globfree(&files);
    return shipped;
}

json_t *cocast_campaigns_shipped(void)
{
    return read_folder(COCAST_PLACE_CAMPAIGNS);
}

json_t *cocast_figures_shipped(void)
{
    return read_folder(COCAST_PLACE_FIGURES);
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
    json_t *shipped = cocast_campaigns_shipped();
    json_object_update_new(shipped, cocast_figures_shipped());
    json_t *base = cocast_json_member(shipped, name);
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

json_t *cocast_campaign_load(const char *file_or_name, struct cocast_error *error)
{
    struct stat status;
    const bool is_file = strchr(file_or_name, '/') || strcmp(file_or_name, "-") == 0 ||
                         (stat(file_or_name, &status) == 0 && !S_ISDIR(status.st_mode));
    json_t *body = is_file ? cocast_json_read_file(file_or_name, error)
                           : json_pack("{so}", "from", cocast_json_string(file_or_name));
    json_t *document = body ? cocast_campaign_request_resolve(body, error) : NULL;
    if (!document && !is_file)
        cocast_fail(error, "", "there is no such file, and it is an %s", error->message);
    json_decref(body);
    return document;
}

json_t *cocast_campaign_scenario(const struct cocast_campaign_request *request,
                                 struct cocast_error *error)
{
    if (json_is_object(request->scenario))
        return json_deep_copy(request->scenario);
    struct cocast_error cause;
    json_t *document = cocast_scenario_shipped(json_string_value(request->scenario), &cause);
    if (!document)
        cocast_fail(error, "scenario", "must be shipped, and cannot name a file: %s",
                    cause.message);
    return document;
}
