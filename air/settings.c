#include "air/settings.h"

#include "air/setting_keys.h"
#include "scenario/plugin_plan.h"
#include "scenario/trace.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define WHOLE(type, member, low, high)                                                             \
    {                                                                                              \
#member, COCAST_SETTING_INTEGER, COCAST_MEMBER(type, member), .min = (low), .max = (high), \
                                                                      .required = true             \
    }
#define REAL(type, member, low, high)                                                             \
    {                                                                                             \
#member, COCAST_SETTING_NUMBER, COCAST_MEMBER(type, member), .min = (low), .max = (high), \
                                                                     .required = true             \
    }
#define TABLE(rows) (&(const struct cocast_settings){rows, COCAST_COUNT(rows)})

static const double DEFAULT_UNIT_AMPLITUDE = 0.1;
#define MAX_COUNT 9e15 /* a double holds it exactly */
#define MAX_SYMBOLS 1e9

bool air_read_int64(const json_t *value, const char *field, void *member,
                    struct cocast_error *error)
{
    const json_int_t most = (json_int_t)1 << 62;
    const json_int_t number = json_integer_value(value);
    if (!json_is_integer(value) || number > most || number < -most)
        return cocast_fail(error, field, "must be a whole number within 2^62 of 0");
    *(int64_t *)member = number;
    return true;
}

static bool borrow(const json_t *value, const char *field, void *member, struct cocast_error *error)
{
    *(const json_t **)member = value;
    return cocast_expect_object(value, field, error);
}

static bool fits_network(const struct air *air, const struct cocast_channel *channel,
                         struct cocast_error *error)
{
    return cocast_channel_check(channel, &air->network, "channel", error) &&
           cocast_trace_check(channel, cocast_link_context(&air->network), &air->plan, error);
}

static void note_change(struct air *air)
{
    air->links.stale = true;
    air->warning_count = 0;
    air_links_check_levels(air);
}

void air_forget_generations(struct air *air)
{
    air->generation = 0;
    air->frame_map =
        (struct air_frame_map){.schedule = {.unit_amplitude = DEFAULT_UNIT_AMPLITUDE,
                                            .symbol_rate_hz = air->network.symbol_rate_hz}};
    air->links.stale = true;
}

/* ---- The network ---- */

struct network_setting {
    double generation;
    const json_t *network, *plugin_plan;
};

static const struct cocast_setting network_rows[] = {
    REAL(struct network_setting, generation, 1, MAX_COUNT),
    {"network", COCAST_SETTING_CUSTOM, .offset = offsetof(struct network_setting, network),
     .read = borrow, .required = true},
    {"plugin_plan", COCAST_SETTING_CUSTOM, .offset = offsetof(struct network_setting, plugin_plan),
     .read = borrow},
};

static bool write_network(struct air *air, const json_t *value, struct cocast_error *error)
{
    struct network_setting setting = {0};
    if (!cocast_settings_read(TABLE(network_rows), value, "", &setting, error))
        return false;
    struct cocast_scenario *read = malloc(sizeof *read);
    if (!read)
        return cocast_fail(error, "", "out of memory");
    struct cocast_stand_in stand_in;
    const bool valid = cocast_network_read_planned(setting.network, setting.plugin_plan, &stand_in,
                                                   &read->network, &read->plan, error);
    if (valid && setting.generation >= air->generation) {
        air->network = read->network;
        air->network.scheme = NULL;
        air->plan = read->plan;
        air->links.stale = true;
        if (air->frame_map.schedule.generation == 0)
            air->frame_map.schedule.symbol_rate_hz = air->network.symbol_rate_hz;
        if (setting.generation > air->generation && air->generation > 0)
            air->warning_count = 0;
        air->generation = setting.generation;
        air_links_check_levels(air);
        struct cocast_error misfit;
        if (!fits_network(air, &air->channel, &misfit))
            air_warn(air, "%s: %s", misfit.field, misfit.message);
    }
    free(read);
    return valid;
}

/* ---- The schedule and its anchor ---- */

static const struct cocast_setting slot_rows[] = {
    WHOLE(struct air_slot, start, 0, MAX_SYMBOLS),
    WHOLE(struct air_slot, length, 1, MAX_SYMBOLS),
    WHOLE(struct air_slot, phase, 1, 8),
};

static bool read_slots(const json_t *value, const char *field, void *target,
                       struct cocast_error *error)
{
    struct air_schedule *schedule = target;
    if (!cocast_expect_array(value, field, COCAST_MAX_SLOTS, error))
        return false;
    schedule->slot_count = json_array_size(value);
    for (int i = 0; i < schedule->slot_count; i++)
        if (!cocast_settings_read(TABLE(slot_rows), json_array_get(value, i),
                                  cocast_field_at(field, i).text, &schedule->slots[i], error))
            return false;
    return true;
}

static const struct cocast_setting schedule_rows[] = {
    REAL(struct air_schedule, generation, 1, MAX_COUNT),
    REAL(struct air_schedule, unit_amplitude, 1e-6, 1e3),
    REAL(struct air_schedule, symbol_rate_hz, 1, 1e9),
    WHOLE(struct air_schedule, guard_symbols, 0, MAX_SYMBOLS),
    {"lead_in_symbols", COCAST_SETTING_INTEGER, COCAST_MEMBER(struct air_schedule, lead_in_symbols),
     .max = MAX_SYMBOLS},
    REAL(struct air_schedule, frame_symbols, 1, 1e12),
    WHOLE(struct air_schedule, beacon_pitch, 1, MAX_SYMBOLS),
    WHOLE(struct air_schedule, rounds_start, 0, MAX_SYMBOLS),
    WHOLE(struct air_schedule, rounds_per_frame, 1, 65536),
    WHOLE(struct air_schedule, round_symbols, 1, MAX_SYMBOLS),
    WHOLE(struct air_schedule, lag_rounds, 0, 1e6),
    {"slots", COCAST_SETTING_CUSTOM, .read = read_slots, .required = true},
};

static bool write_schedule(struct air *air, const json_t *value, struct cocast_error *error)
{
    struct air_schedule schedule = {0};
    if (!cocast_settings_read(TABLE(schedule_rows), value, "", &schedule, error))
        return false;
    if (schedule.generation >= air->frame_map.schedule.generation) {
        air->frame_map.schedule = schedule;
        air->links.stale = true;
    }
    return true;
}

static const char *const clock_names[] = {
    [AIR_ON_TIMESTAMPS] = "stamps", [AIR_ON_STREAM] = "stream", NULL};

static const struct cocast_setting anchor_rows[] = {
    REAL(struct air_anchor, generation, 1, MAX_COUNT),
    REAL(struct air_anchor, term, 0, MAX_COUNT),
    {"frame", COCAST_SETTING_CUSTOM, COCAST_MEMBER(struct air_anchor, frame),
     .read = air_read_int64, .required = true},
    {"sample", COCAST_SETTING_CUSTOM, COCAST_MEMBER(struct air_anchor, sample),
     .read = air_read_int64, .required = true},
    {"fraction", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct air_anchor, fraction), .min = -1e9,
     .max = 1e9},
    REAL(struct air_anchor, samples_per_frame, 1, 1e15),
    {"clock", COCAST_SETTING_CHOICE, COCAST_MEMBER(struct air_anchor, clock),
     .choices = clock_names},
};

static bool write_anchor(struct air *air, const struct air_radio *radio, const json_t *value,
                         struct cocast_error *error)
{
    struct air_anchor anchor = {.node = radio->node};
    if (!cocast_settings_read(TABLE(anchor_rows), value, "", &anchor, error))
        return false;
    if (llabs(anchor.frame) > (int64_t)1 << 45)
        return cocast_fail(error, "frame", "must be within 2^45 of 0");
    air_frame_map_anchor(air, &anchor);
    return true;
}

/* ---- The channel ---- */

/* Those that a change of the network gave about the channel before. */
static void drop_channel_warnings(struct air *air)
{
    int kept = 0;
    for (int i = 0; i < air->warning_count; i++)
        if (strncmp(air->warnings[i], "channel.", strlen("channel.")) != 0)
            memmove(air->warnings[kept++], air->warnings[i], sizeof air->warnings[i]);
    air->warning_count = kept;
}

bool air_set_channel(struct air *air, const json_t *document, struct cocast_error *error)
{
    struct cocast_channel channel;
    if (!cocast_channel_read(document, "channel", &channel, error) ||
        !fits_network(air, &channel, error))
        return false;
    json_t *tidy = cocast_channel_tidy(document, "channel", error);
    if (!tidy)
        return false;
    air->channel = channel;
    drop_channel_warnings(air);
    json_decref(air->channel_document);
    air->channel_document = tidy;
    air->bell->channel_revision = ++air->channel_revision;
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        air_radio_follow_channel(air, &air->radios[node]);
    note_change(air);
    return true;
}

struct channel_setting {
    double revision;
    const json_t *channel;
};

static const struct cocast_setting channel_rows[] = {
    {"revision", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct channel_setting, revision), .min = 1,
     .max = UINT32_MAX},
    {"channel", COCAST_SETTING_CUSTOM, .offset = offsetof(struct channel_setting, channel),
     .read = borrow, .required = true},
};

static bool write_channel(struct air *air, const json_t *value, struct cocast_error *error)
{
    struct channel_setting setting;
    if (!cocast_settings_read(TABLE(channel_rows), value, "", &setting, error))
        return false;
    if (setting.revision != 0 && setting.revision != air->channel_revision)
        return cocast_fail(error, "revision", "the channel has changed, and is now at revision %u",
                           air->channel_revision);
    return air_set_channel(air, setting.channel, error);
}

/* ---- By key ---- */

bool air_write_setting(struct air *air, struct air_radio *radio, const char *key,
                       const json_t *value, struct cocast_error *error)
{
    static const char *const keys[] = {AIR_NETWORK_KEY, AIR_SCHEDULE_KEY, AIR_CHANNEL_KEY,
                                       AIR_ANCHOR_KEY, NULL};
    if (strcmp(key, AIR_NETWORK_KEY) == 0)
        return write_network(air, value, error);
    if (strcmp(key, AIR_SCHEDULE_KEY) == 0)
        return write_schedule(air, value, error);
    if (strcmp(key, AIR_CHANNEL_KEY) == 0)
        return write_channel(air, value, error);
    if (strcmp(key, AIR_ANCHOR_KEY) != 0)
        return cocast_fail_unknown(error, "key", "setting to write", key, keys);
    if (!radio)
        return cocast_fail(error, "key", "only an open device can write %s", key);
    return write_anchor(air, radio, value, error);
}

json_t *air_read_setting(struct air *air, const char *key, struct cocast_error *error)
{
    static const char *const keys[] = {AIR_CHANNEL_KEY,  AIR_REVISION_KEY, AIR_BUSY_KEY,
                                       AIR_LOCKSTEP_KEY, AIR_TRUTH_KEY,    NULL};
    if (strcmp(key, AIR_CHANNEL_KEY) == 0)
        return json_pack("{sI sO}", "revision", (json_int_t)air->channel_revision, "channel",
                         air->channel_document);
    if (strcmp(key, AIR_REVISION_KEY) == 0)
        return json_integer(air->channel_revision);
    if (strcmp(key, AIR_BUSY_KEY) == 0)
        return json_boolean(air->options.lockstep && air_awake(air));
    if (strcmp(key, AIR_LOCKSTEP_KEY) == 0)
        return json_boolean(air->options.lockstep);
    if (strcmp(key, AIR_TRUTH_KEY) == 0)
        return air_truth(air);
    cocast_fail_unknown(error, "key", "setting to read", key, keys);
    return NULL;
}
