#include "cli/sweep/axes.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { MAX_SNRS = 1000, MAX_SERIES = 1000, MAX_POINTS = 10000 };

/* The length of a list's first item. A comma inside brackets or quotes is part of the item. */
static size_t item_length(const char *list)
{
    int depth = 0;
    bool quoted = false;
    size_t i = 0;
    for (; list[i] && (list[i] != ',' || depth > 0 || quoted); i++) {
        if (list[i] == '"')
            quoted = !quoted;
        else if (!quoted)
            depth += (list[i] == '[' || list[i] == '{') - (list[i] == ']' || list[i] == '}');
    }
    return i;
}

/* Reads up to three numbers with colons between them; 0 if the item is anything else. */
static int read_range(const char *item, size_t length, double parts[3])
{
    const char *at = item;
    for (int count = 1; count <= 3; count++) {
        char *end;
        parts[count - 1] = strtod(at, &end);
        if (end == at || !isfinite(parts[count - 1]))
            return 0;
        at = end + strspn(end, " ");
        if (strncasecmp(at, "dB", 2) == 0)
            at += 2;
        if (at == item + length)
            return count;
        if (*at++ != ':')
            return 0;
    }
    return 0;
}

static bool add_snr(const char *option, json_t *list, double snr_db, struct cocast_error *error)
{
    struct cocast_channel *channel = malloc(sizeof *channel);
    json_t *value = json_real(round(snr_db * 1e9) / 1e9 + 0.0);
    json_t *document = json_pack("{sO}", "snr_db", value);
    const bool valid = channel && document && cocast_channel_read(document, "", channel, error);
    json_decref(document);
    free(channel);
    json_array_append_new(list, value);
    return valid || cocast_fail(error, option, "%s", document ? error->message : "out of range");
}

bool sweep_parse_snrs(const char *option, const char *text, json_t *list,
                      struct cocast_error *error)
{
    for (const char *item = text;; item++) {
        const size_t length = item_length(item);
        double part[3] = {0};
        const int parts = read_range(item, length, part);
        if (parts != 1 && parts != 3)
            return cocast_fail(error, option,
                               "cannot read \"%.40s\": give FROM:TO:STEP as in 0:30:5, a list as "
                               "in 10,15,20, or one value",
                               text);
        const double steps = parts == 1 ? 0 : (part[1] - part[0]) / part[2];
        if (!isfinite(steps) || steps < 0)
            return cocast_fail(error, option,
                               "steps of %g do not lead from %g to %g; the order is FROM:TO:STEP",
                               part[2], part[0], part[1]);
        if (steps + (double)json_array_size(list) >= MAX_SNRS)
            return cocast_fail(error, option, "more than %d points", MAX_SNRS);
        for (int i = 0; i <= steps + 1e-9; i++)
            if (!add_snr(option, list, i ? part[0] + i * part[2] : part[0], error))
                return false;
        item += length;
        if (!*item)
            return true;
    }
}

static int key_length(const char *assignment)
{
    return (int)strcspn(assignment, "=");
}

/* Whether the key of `inner` is that of `outer`, or lies inside it. */
static bool covers(const char *outer, const char *inner)
{
    const int length = key_length(outer);
    return strncasecmp(outer, inner, length) == 0 && strchr("=.", inner[length]);
}

static bool lies_inside(const char *inner, const char *outer)
{
    return covers(outer, inner) && !covers(inner, outer);
}

static bool sets_scheme(const char *assignment)
{
    return covers("network.scheme", assignment);
}

/* A series must be what its name and the command line say, so nothing may undo another's work. */
static bool check_overlaps(const struct cocast_words *sets, const struct cocast_words *varied,
                           int index, bool has_snrs, struct cocast_error *error)
{
    const char *text = varied->word[index];
    if (has_snrs && covers("channel.snr_db", text))
        return cocast_fail(error, "--vary", "channel.snr_db is already set by --snr or --ebn0");
    for (int i = 0; i < index; i++)
        if (covers(text, varied->word[i]) || covers(varied->word[i], text))
            return cocast_fail(
                error, "--vary", "%.*s overlaps %.*s; give each setting in one --vary",
                key_length(text), text, key_length(varied->word[i]), varied->word[i]);
    for (int i = 0; i < sets->count; i++)
        if (lies_inside(sets->word[i], text))
            return cocast_fail(error, "--vary",
                               "%.*s would undo --set %.*s; put that into each value",
                               key_length(text), text, key_length(sets->word[i]), sets->word[i]);
    return true;
}

/* Appends "KEY=V1" and "KEY=V2" for "KEY=V1,V2". */
static bool list_assignments(const char *text, json_t *list, struct cocast_error *error)
{
    const int key = key_length(text);
    if (!key || !text[key])
        return cocast_fail(error, "--vary",
                           "\"%.60s\" is not KEY=V1,V2, as in network.power_split=0.1,0.5", text);
    for (const char *value = text + key; *value++;) {
        value += strspn(value, " ");
        const int length = (int)item_length(value);
        if (!length)
            return cocast_fail(error, "--vary", "\"%.60s\" has an empty value", text);
        if (json_array_append_new(list, json_sprintf("%.*s=%.*s", key, text, length, value)) != 0)
            return cocast_fail(error, "--vary", "is not UTF-8 text");
        value += length;
    }
    return true;
}

/* Fills `axes` with a list of assignments for each --vary. Returns the number of series, or 0. */
static size_t list_axes(const struct cocast_words *sets, const struct cocast_words *varied,
                        size_t snr_count, json_t *axes, struct cocast_error *error)
{
    size_t count = 1;
    for (int i = 0; i < varied->count; i++) {
        json_array_append_new(axes, json_array());
        json_t *axis = json_array_get(axes, i);
        if (!list_assignments(varied->word[i], axis, error) ||
            !check_overlaps(sets, varied, i, snr_count > 0, error))
            return 0;
        count *= json_array_size(axis);
        if (count > MAX_SERIES)
            return cocast_fail(error, "--vary", "more than %d series", MAX_SERIES);
    }
    if (count * snr_count > MAX_POINTS)
        return cocast_fail(error, "--vary", "%zu series of %zu SNRs are more than %d points", count,
                           snr_count, MAX_POINTS);
    return count;
}

/* Takes `document`, which is NULL after an error. */
static json_t *assign(json_t *document, const char *assignment, struct cocast_error *error)
{
    json_t *changed = document ? cocast_scenario_set(document, assignment, error) : NULL;
    json_decref(document);
    return changed;
}

/* A change of scheme resets the scheme's own settings. So it goes first, and --set gives them
 * again. */
static json_t *apply(json_t *base, const struct cocast_words *sets,
                     const struct cocast_words *chosen, struct cocast_error *error)
{
    json_t *document = json_incref(base);
    for (int i = 0; i < chosen->count; i++) {
        if (!sets_scheme(chosen->word[i]))
            continue;
        document = assign(document, chosen->word[i], error);
        for (int j = 0; j < sets->count; j++)
            if (lies_inside(sets->word[j], "network") && !sets_scheme(sets->word[j]))
                document = assign(document, sets->word[j], error);
    }
    for (int i = 0; i < chosen->count; i++)
        if (!sets_scheme(chosen->word[i]))
            document = assign(document, chosen->word[i], error);
    return document;
}

static json_t *series_at(json_t *base, const struct cocast_words *sets, const json_t *axes,
                         size_t index, struct cocast_error *error)
{
    struct cocast_words chosen = {.count = (int)json_array_size(axes)};
    json_t *name = json_string("");
    for (int i = chosen.count - 1; i >= 0; i--) {
        const json_t *axis = json_array_get(axes, i);
        chosen.word[i] = json_string_value(json_array_get(axis, index % json_array_size(axis)));
        index /= json_array_size(axis);
        json_t *longer = json_pack("s++", i ? " " : "", chosen.word[i], json_string_value(name));
        json_decref(name);
        name = longer;
    }
    return json_pack("{so so}", "name", name, "scenario", apply(base, sets, &chosen, error));
}

json_t *sweep_expand_series(const char *scenario, const struct cocast_words *sets,
                            const struct cocast_words *varied, size_t snr_count,
                            struct cocast_error *error)
{
    json_t *axes = json_array();
    const size_t count = list_axes(sets, varied, snr_count, axes, error);
    json_t *base = count ? cocast_scenario_load(scenario, sets->word, sets->count, error) : NULL;
    json_t *list = base ? json_array() : NULL;
    for (size_t i = 0; list && i < count; i++) {
        if (json_array_append_new(list, series_at(base, sets, axes, i, error)) != 0) {
            json_decref(list);
            list = NULL;
        }
    }
    json_decref(base);
    json_decref(axes);
    return list;
}

static bool append_sources(json_t *expanded, json_t *entry, struct cocast_scenario *scenario,
                           struct cocast_error *error)
{
    if (!cocast_scenario_read(json_object_get(entry, "scenario"), scenario, error))
        return false;
    COCAST_EACH_NODE (source, scenario->plan.sources) {
        json_t *own = json_copy(entry);
        json_object_set_new(own, "source", json_integer(source));
        json_array_append_new(expanded, own);
    }
    return true;
}

json_t *sweep_series_by_source(const json_t *series, size_t snr_count, struct cocast_error *error)
{
    struct cocast_scenario *scenario = malloc(sizeof *scenario);
    if (!scenario) {
        cocast_fail(error, "", "out of memory");
        return NULL;
    }
    json_t *expanded = json_array();
    bool valid = true;
    for (size_t i = 0; valid && i < json_array_size(series); i++)
        valid = append_sources(expanded, json_array_get(series, i), scenario, error) &&
                (json_array_size(expanded) * (snr_count ? snr_count : 1) <= MAX_POINTS ||
                 cocast_fail(error, "--per-source", "more than %d points", MAX_POINTS));
    free(scenario);
    if (valid)
        return expanded;
    json_decref(expanded);
    return NULL;
}
