#include "scenario/channel.h"

#include "dsp/channel/fading.h"
#include "dsp/channel/profiles.h"
#include "scenario/trace.h"

#include <math.h>
#include <string.h>

enum { MAX_PROFILES = 32, DEFAULT_PATH_LOSS_EXPONENT = 3 };

const char *const cocast_fading_names[] = {"none", "block", "jakes", "trace", NULL};

struct tap {
    double delay_s, power_db;
};

static const struct cocast_setting tap_rows[] = {
    {"delay_s", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct tap, delay_s), .max = 1e-3,
     .required = true, .help = "The tap's delay."},
    {"power_db", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct tap, power_db), .min = -200,
     .max = 200, .help = "The tap's mean power, relative to the others."},
};
const struct cocast_settings cocast_tap_settings = {tap_rows, COCAST_COUNT(tap_rows)};

static const char *read_profile_name(const json_t *value, const char *field,
                                     struct cocast_error *error)
{
    const char *names[MAX_PROFILES + 1] = {0};
    for (int i = 0; i < MAX_PROFILES && cocast_profile_at(i); i++)
        names[i] = cocast_profile_at(i)->name;
    int index;
    return cocast_read_choice(value, field, names, &index, error) ? names[index] : NULL;
}

bool cocast_taps_read(const json_t *value, const char *field, void *member,
                      struct cocast_error *error)
{
    struct cocast_taps *taps = member;
    *taps = (struct cocast_taps){0};
    if (json_is_string(value)) {
        const char *name = read_profile_name(value, field, error);
        return name && cocast_profile_find(name, taps);
    }
    if (!cocast_expect_array(value, field, COCAST_MAX_TAPS, error))
        return false;
    taps->count = (int)json_array_size(value);
    for (int i = 0; i < taps->count; i++) {
        struct tap tap;
        if (!cocast_settings_read(&cocast_tap_settings, json_array_get(value, i),
                                  cocast_field_at(field, i).text, &tap, error))
            return false;
        taps->delay_s[i] = tap.delay_s;
        taps->power[i] = pow(10, tap.power_db / 10);
    }
    cocast_taps_normalise(taps);
    return true;
}

json_t *cocast_taps_write(const void *member)
{
    const struct cocast_taps *taps = member;
    json_t *list = taps->count ? json_array() : NULL;
    for (int i = 0; i < taps->count; i++) {
        const struct tap tap = {taps->delay_s[i], fmax(10 * log10(taps->power[i]), -200)};
        json_array_append_new(list, cocast_settings_write(&cocast_tap_settings, &tap));
    }
    return list;
}

/* Keeps a profile's name, and the powers as they were typed. */
json_t *cocast_taps_tidy(const json_t *value, const void *member)
{
    (void)member;
    if (json_is_string(value))
        return json_string(read_profile_name(value, "", NULL));
    json_t *list = json_array();
    for (size_t i = 0; i < json_array_size(value); i++) {
        struct tap tap;
        cocast_settings_read(&cocast_tap_settings, json_array_get(value, i), "", &tap, NULL);
        json_array_append_new(list, cocast_settings_write(&cocast_tap_settings, &tap));
    }
    return list;
}

/* Marks a Doppler that nobody gave, so that `jakes` cannot silently mean a still channel. */
#define NO_DOPPLER (-1.0)

/* The keys that the channel and an entry of `links` share. `model` is a member of `type`. */
/* clang-format off */
/* NOLINTBEGIN(bugprone-macro-parentheses): `model` is a member's name. */
#define MODEL_ROWS(type, model)                                                                    \
    {"fading", COCAST_SETTING_CHOICE, COCAST_MEMBER(type, model.fading),                           \
     .choices = cocast_fading_names, .fallback = COCAST_FADING_BLOCK,                              \
     .help = "How a link fades: not at all, in blocks, smoothly, or as the trace says."}, \
    {"hold_rounds", COCAST_SETTING_INTEGER, COCAST_MEMBER(type, model.hold_rounds), .min = 1,      \
     .max = 1e9, .fallback = 1,                                                                    \
     .help = "How many rounds a block fade lasts; in the sweep, a stretch of jakes fading too."},  \
    {"k_factor_db", COCAST_SETTING_NUMBER, COCAST_MEMBER(type, model.k_factor_db), .min = -60,     \
     .max = 60, .fallback = NAN,                                                                   \
     .help = "Rician fading: the power of the steady part over that of the scattered part."},      \
    {"nakagami_m", COCAST_SETTING_NUMBER, COCAST_MEMBER(type, model.nakagami_m), .min = 0.5,       \
     .max = 1000, .fallback = 1, .help = "Nakagami block fading: the shape m. 1 is Rayleigh."},    \
    {"doppler_per_symbol", COCAST_SETTING_NUMBER, COCAST_MEMBER(type, model.doppler_per_symbol),   \
     .max = COCAST_MOST_DOPPLER_PER_SYMBOL, .fallback = NO_DOPPLER,                                \
     .help = "The largest Doppler shift over the symbol rate, for jakes fading."},                 \
    {"doppler_hz", COCAST_SETTING_NUMBER, COCAST_MEMBER(type, model.doppler_hz), .max = 5e7,       \
     .fallback = NO_DOPPLER,                                                                       \
     .help = "The largest Doppler shift, for jakes fading, in place of doppler_per_symbol."},      \
    {"delay_s", COCAST_SETTING_NUMBER, COCAST_MEMBER(type, model.delay_s), .max = 1e-3,            \
     .help = "The propagation delay; emulator only."},                                              \
    {"taps", COCAST_SETTING_CUSTOM, COCAST_MEMBER(type, model.taps), COCAST_TAPS_SETTING,          \
     .help = "A delay profile, by name or as a list; without one the channel is flat."}
/* NOLINTEND(bugprone-macro-parentheses) */
/* clang-format on */

static const struct cocast_setting link_rows[] = {
    {"gain_db", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct cocast_link_override, model.gain_db),
     .min = COCAST_LEAST_GAIN_DB, .max = COCAST_MOST_GAIN_DB, .fallback = NAN,
     .derived = "from positions_m, or else 0 to the destination and inter_node_gain_db elsewhere",
     .help = "The link's mean gain."},
    {"cut", COCAST_SETTING_FLAG, COCAST_MEMBER(struct cocast_link_override, cut),
     .help = "Whether the link carries nothing. Its gain is kept for when it is restored."},
    MODEL_ROWS(struct cocast_link_override, model),
};
static const struct cocast_settings link_settings = {link_rows, COCAST_COUNT(link_rows)};

bool cocast_read_link_key(const char *key, const char *field, int *from, int *to,
                          struct cocast_error *error)
{
    char first[8], second[8];
    int end = 0;
    if (sscanf(key, "%7[0-9]-%7[0-9]%n", first, second, &end) != 2 || key[end])
        return cocast_fail(error, cocast_field(field, key).text,
                           "name a link by its two nodes, as in \"1-4\"");
    if (!cocast_read_node_key(first, field, from, error) ||
        !cocast_read_node_key(second, field, to, error))
        return false;
    return *from != *to ||
           cocast_fail(error, cocast_field(field, key).text, "a link needs two different nodes");
}

static bool resolve_doppler(struct cocast_link_model *model, const char *field,
                            struct cocast_error *error)
{
    const int given = (model->doppler_per_symbol != NO_DOPPLER) + (model->doppler_hz != NO_DOPPLER);
    model->doppler_per_symbol = fmax(model->doppler_per_symbol, 0);
    model->doppler_hz = fmax(model->doppler_hz, 0);
    if (given == 2)
        return cocast_fail(error, cocast_field(field, "doppler_hz").text,
                           "doppler_per_symbol is given too; set one of them to null");
    return given || model->fading != COCAST_FADING_JAKES ||
           cocast_fail(error, cocast_field(field, "doppler_per_symbol").text,
                       "is missing; jakes fading needs it, for example 0.001, or else doppler_hz");
}

static bool resolve_law(struct cocast_link_model *model, const char *field,
                        struct cocast_error *error)
{
    model->rician = !isnan(model->k_factor_db);
    if (model->nakagami_m == 1)
        return true;
    if (model->rician)
        return cocast_fail(error, cocast_field(field, "nakagami_m").text,
                           "k_factor_db is given too, and fading is either Nakagami or Rician; "
                           "set one of them to null");
    return model->fading != COCAST_FADING_JAKES ||
           cocast_fail(error, cocast_field(field, "nakagami_m").text,
                       "must be 1 under jakes fading; use block fading, or k_factor_db");
}

/* Checks the keys against each other, and replaces the marks of those that were not given. */
static bool resolve_model(struct cocast_link_model *model, const char *field,
                          struct cocast_error *error)
{
    return resolve_doppler(model, field, error) && resolve_law(model, field, error);
}

/* What an entry starts from. One of two keys that exclude each other replaces both. */
static struct cocast_link_model inherit(struct cocast_link_model model, const json_t *entry)
{
    if (cocast_json_given(entry, "doppler_hz") || cocast_json_given(entry, "doppler_per_symbol"))
        model.doppler_per_symbol = model.doppler_hz = NO_DOPPLER;
    if (cocast_json_given(entry, "k_factor_db") || cocast_json_given(entry, "nakagami_m")) {
        model.k_factor_db = NAN;
        model.nakagami_m = 1;
    }
    return model;
}

static bool read_link(const char *key, const json_t *entry, const char *field,
                      struct cocast_channel *channel, struct cocast_error *error)
{
    const struct cocast_field path = cocast_field(field, key);
    struct cocast_link_override link = {.model = inherit(channel->common, entry)};
    if (!cocast_read_link_key(key, field, &link.from, &link.to, error) ||
        !cocast_settings_apply(&link_settings, entry, path.text, &link, error) ||
        !resolve_model(&link.model, path.text, error))
        return false;
    link.has_gain = cocast_json_given(entry, "gain_db") != NULL;
    link.has_taps = cocast_json_given(entry, "taps") != NULL;
    channel->overrides[channel->override_count++] = link;
    return true;
}

static bool read_links(const json_t *value, const char *field, void *member,
                       struct cocast_error *error)
{
    struct cocast_link_model common = ((struct cocast_channel *)member)->common;
    if (!resolve_model(&common, "", NULL))
        return true; /* the fault is the channel's own, and is reported as such */
    if (!cocast_expect_object(value, field, error))
        return false;
    if (json_object_size(value) > COCAST_MAX_LINK_OVERRIDES)
        return cocast_fail(error, field, "has %zu entries; the limit is %d",
                           json_object_size(value), COCAST_MAX_LINK_OVERRIDES);
    const char *key;
    json_t *entry;
    json_object_foreach ((json_t *)value, key, entry)
        if (!json_is_null(entry) && !read_link(key, entry, field, member, error))
            return false;
    return true;
}

static json_t *tidy_links(const json_t *value, const void *member)
{
    const struct cocast_link_override *link = ((const struct cocast_channel *)member)->overrides;
    json_t *links = json_object(), *entry;
    const char *key;
    json_object_foreach ((json_t *)value, key, entry) {
        if (json_is_null(entry))
            continue;
        json_t *tidy = cocast_settings_tidy(&link_settings, entry, link);
        if (!link++->cut)
            json_object_del(tidy, "cut"); /* release 0.1.0 does not know the key */
        json_object_set_new(links, key, tidy);
    }
    return links;
}

static bool read_position(const json_t *value, const char *field, double position_m[2],
                          struct cocast_error *error)
{
    if (json_array_size(value) != 2)
        return cocast_fail(error, field, "must be [x, y] in metres, as in [0, 25]");
    for (size_t i = 0; i < 2; i++)
        if (!cocast_read_number(json_array_get(value, i), cocast_field_at(field, i).text, -1e9, 1e9,
                                &position_m[i], error))
            return false;
    return true;
}

static bool read_positions(const json_t *value, const char *field, void *member,
                           struct cocast_error *error)
{
    struct cocast_geometry *geometry = member;
    if (!cocast_expect_object(value, field, error))
        return false;
    const char *key;
    json_t *entry;
    json_object_foreach ((json_t *)value, key, entry) {
        int node;
        if (json_is_null(entry))
            continue;
        if (!cocast_read_node_key(key, field, &node, error) ||
            !read_position(entry, cocast_field(field, key).text, geometry->position_m[node], error))
            return false;
        geometry->placed |= cocast_node_bit(node);
    }
    return true;
}

static json_t *write_positions(const void *member)
{
    const struct cocast_geometry *geometry = member;
    json_t *positions = geometry->placed ? json_object() : NULL;
    COCAST_EACH_NODE (node, geometry->placed) {
        char key[12];
        snprintf(key, sizeof key, "%d", node);
        json_object_set_new(positions, key,
                            json_pack("[oo]", cocast_json_number(geometry->position_m[node][0]),
                                      cocast_json_number(geometry->position_m[node][1])));
    }
    return positions;
}

#define CHANNEL(member) COCAST_MEMBER(struct cocast_channel, member)

/* `links` comes after the model's rows, which its entries start from. */
static const struct cocast_setting channel_rows[] = {
    {"snr_db", COCAST_SETTING_NUMBER, CHANNEL(snr_db), .min = -100, .max = 150, .fallback = 20,
     .help = "The energy that the whole network spends on one information symbol, over N0."},
    {"inter_node_gain_db", COCAST_SETTING_NUMBER, CHANNEL(inter_node_gain_db), .min = -300,
     .max = 150, .fallback = 14.3,
     .help = "The mean gain of every link that does not end at the destination, unless there are "
             "positions."},
    MODEL_ROWS(struct cocast_channel, common),
    {"inter_node_taps", COCAST_SETTING_CUSTOM, CHANNEL(inter_node_taps), COCAST_TAPS_SETTING,
     .derived = "taps",
     .help = "The delay profile of every link that does not touch the destination."},
    {"positions_m", COCAST_SETTING_CUSTOM, CHANNEL(geometry), .shape = "positions",
     .read = read_positions, .write = write_positions,
     .help = "Each node's position, as in {\"1\": [0, 0], \"2\": [100, 0]}. The links' mean gains "
             "then follow from their lengths."},
    {"path_loss_exponent", COCAST_SETTING_NUMBER, CHANNEL(geometry.path_loss_exponent), .max = 10,
     .fallback = DEFAULT_PATH_LOSS_EXPONENT,
     .help = "With positions, a link's mean gain falls as this power of its length."},
    {"reference_distance_m", COCAST_SETTING_NUMBER, CHANNEL(geometry.reference_distance_m),
     .min = 1e-6, .max = 1e9, .derived = "the sources' mean distance to the destination",
     .help = "With positions, the length of a link whose mean gain is 0 dB."},
    {"links", COCAST_SETTING_CUSTOM, .shape = "links", .table = &link_settings, .read = read_links,
     .tidy = tidy_links, .help = "Overrides for single links, such as \"1-4\"."},
    {"trace", COCAST_SETTING_TEXT, CHANNEL(trace_path), .fallback_text = "",
     .help = "For trace fading: a packet log, or a CSV file of link gains. From a scenario's file "
             "only."},
    {"reciprocal", COCAST_SETTING_FLAG, CHANNEL(reciprocal),
     .help = "Whether a link's two directions share one fade."},
    {"carrier_offset_ppm", COCAST_SETTING_NUMBER, CHANNEL(carrier_offset_ppm), .max = 200,
     .fallback = 2,
     .help = "Each node's carrier frequency offset (CFO) is drawn from +/- this; emulator only."},
    {"clock_offset_ppm", COCAST_SETTING_NUMBER, CHANNEL(clock_offset_ppm), .max = 200,
     .fallback = 2,
     .help = "Each node's sampling frequency offset (SFO) is drawn from +/- this; emulator only."},
    {"residual_offset_per_symbol", COCAST_SETTING_NUMBER, CHANNEL(residual_offset_per_symbol),
     .max = 0.5,
     .help = "Each link's residual CFO, in cycles per symbol, is drawn for each round from +/- "
             "this; sweep only."},
};
const struct cocast_settings cocast_channel_settings = {channel_rows, COCAST_COUNT(channel_rows)};

bool cocast_channel_read(const json_t *document, const char *field, struct cocast_channel *channel,
                         struct cocast_error *error)
{
    memset(channel, 0, sizeof *channel);
    channel->has_inter_node_taps = cocast_json_given(document, "inter_node_taps") != NULL;
    if (!cocast_settings_read(&cocast_channel_settings, document, field, channel, error) ||
        !resolve_model(&channel->common, field, error))
        return false;
    channel->trace = *channel->trace_path ? cocast_trace_find(channel->trace_path) : NULL;
    return *channel->trace_path || !cocast_channel_is_traced(channel) ||
           cocast_fail(error, cocast_field(field, "trace").text,
                       "is missing; trace fading needs a packet log or a CSV file of link gains, "
                       "named in the scenario");
}

bool cocast_channel_check(const struct cocast_channel *channel,
                          const struct cocast_network *network, const char *field,
                          struct cocast_error *error)
{
    struct cocast_error misfit;
    return cocast_channel_fits(channel, cocast_link_context(network), &misfit) ||
           cocast_fail(error, cocast_field(field, misfit.field).text, "%s", misfit.message);
}

json_t *cocast_channel_tidy(const json_t *document, const char *field, struct cocast_error *error)
{
    struct cocast_channel channel;
    if (!cocast_channel_read(document, field, &channel, error))
        return NULL;
    json_t *given = cocast_settings_tidy(&cocast_channel_settings, document, &channel);
    cocast_settings_defaults(&cocast_channel_settings, &channel);
    json_t *tidy = cocast_settings_write(&cocast_channel_settings, &channel);
    json_object_del(tidy, "nakagami_m");
    if (!channel.geometry.placed)
        json_object_del(tidy, "path_loss_exponent");
    json_object_update_new(tidy, given);
    if (!json_string_length(json_object_get(tidy, "trace")))
        json_object_del(tidy, "trace");
    return tidy;
}

static json_t *write_model(const struct cocast_settings *table, const void *source,
                           const struct cocast_link_model *model)
{
    json_t *object = cocast_settings_write(table, source);
    if (model->doppler_hz > 0 ||
        (model->fading != COCAST_FADING_JAKES && model->doppler_per_symbol == 0))
        json_object_del(object, "doppler_per_symbol");
    if (model->doppler_hz == 0)
        json_object_del(object, "doppler_hz");
    if (!model->rician)
        json_object_del(object, "k_factor_db");
    if (model->nakagami_m == 1)
        json_object_del(object, "nakagami_m");
    return object;
}

json_t *cocast_channel_write(const struct cocast_channel *channel)
{
    json_t *object = write_model(&cocast_channel_settings, channel, &channel->common);
    if (!channel->geometry.placed) {
        json_object_del(object, "path_loss_exponent");
        json_object_del(object, "reference_distance_m");
    }
    if (!*channel->trace_path)
        json_object_del(object, "trace");
    if (channel->has_inter_node_taps && channel->inter_node_taps.count == 0)
        json_object_set_new(object, "inter_node_taps", json_array());
    json_t *links = channel->override_count ? json_object() : NULL;
    for (int i = 0; i < channel->override_count; i++) {
        const struct cocast_link_override *link = &channel->overrides[i];
        json_t *entry = write_model(&link_settings, link, &link->model);
        if (!link->has_gain)
            json_object_del(entry, "gain_db");
        if (!link->cut)
            json_object_del(entry, "cut");
        if (cocast_is_rayleigh(&link->model) && !cocast_is_rayleigh(&channel->common))
            json_object_set_new(entry, "nakagami_m", json_integer(1));
        if (channel->has_inter_node_taps && !link->has_taps)
            json_object_del(entry, "taps");
        else if (link->model.taps.count == 0 &&
                 (channel->common.taps.count > 0 || channel->has_inter_node_taps))
            json_object_set_new(entry, "taps", json_array());
        char key[24];
        snprintf(key, sizeof key, "%d-%d", link->from, link->to);
        json_object_set_new(links, key, entry);
    }
    json_object_set_new(object, "links", links);
    return object;
}
