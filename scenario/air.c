#include "scenario/air.h"

#include <math.h>

const char *const cocast_air_driver_names[] = {
    [COCAST_AIR_GENERIC] = "generic",   [COCAST_AIR_UHD] = "uhd",
    [COCAST_AIR_LIME] = "lime",         [COCAST_AIR_BLADERF] = "bladerf",
    [COCAST_AIR_PLUTOSDR] = "plutosdr", [COCAST_AIR_HACKRF] = "hackrf",
    [COCAST_AIR_RTLSDR] = "rtlsdr",     [COCAST_AIR_UHD_B210] = "uhd_b210",
    [COCAST_AIR_UHD_N210] = "uhd_n210", [COCAST_AIR_UHD_X310] = "uhd_x310",
    [COCAST_AIR_DRIVERS] = NULL,
};

const char *const cocast_air_fault_names[] = {
    [COCAST_AIR_OVERFLOW] = "overflow",
    [COCAST_AIR_UNPLUG] = "unplug",
    [COCAST_AIR_STALL] = "stall",
    [COCAST_AIR_FALSE_LATE] = "false_late",
    [COCAST_AIR_UNREPORTED_LATE] = "unreported_late",
    [COCAST_AIR_HELD_SAMPLE] = "held_sample",
    [COCAST_AIR_STAMP_JUMP] = "stamp_jump",
    [COCAST_AIR_TIME_BACKWARDS] = "time_backwards",
    [COCAST_AIR_LOST_SAMPLES] = "lost_samples",
    [COCAST_AIR_HANG] = "hang",
    [COCAST_AIR_LARGE_EPOCH] = "large_epoch",
    [COCAST_AIR_WRITE_TIMEOUT] = "write_timeout",
    [COCAST_AIR_STUCK_BURST] = "stuck_burst",
    [COCAST_AIR_DEAF] = "deaf",
    [COCAST_AIR_BURST_GAP] = "burst_gap",
    [COCAST_AIR_FAULT_KINDS] = NULL,
};

static const struct cocast_setting radio_rows[] = {
    {"driver", COCAST_SETTING_CHOICE, COCAST_MEMBER(struct cocast_air_radio, driver),
     .choices = cocast_air_driver_names, .help = "The driver that the emulated radio imitates."},
    {"oscillator_ppm", COCAST_SETTING_NUMBER,
     COCAST_MEMBER(struct cocast_air_radio, oscillator_ppm), .min = -200, .max = 200,
     .fallback = NAN, .derived = "drawn from the seed",
     .help = "The oscillator's frequency error, which then does not drift."},
    {"tx_delay_s", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct cocast_air_radio, tx_delay_s),
     .max = 0.01, .fallback = NAN, .derived = "drawn from the seed",
     .help = "The TX latency, from a burst's timestamp to the antenna."},
    {"time_query_s", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct cocast_air_radio, time_query_s),
     .max = 0.01, .fallback = NAN, .derived = "depends on the driver",
     .help = "How long a read of the radio's clock takes."},
};
static const struct cocast_settings radio_settings = {radio_rows, COCAST_COUNT(radio_rows)};

static const struct cocast_setting fault_rows[] = {
    {"node", COCAST_SETTING_INTEGER, COCAST_MEMBER(struct cocast_air_fault, node), .min = 1,
     .max = COCAST_MAX_NODES, .required = true, .help = "Whose radio fails."},
    {"kind", COCAST_SETTING_CHOICE, COCAST_MEMBER(struct cocast_air_fault, kind),
     .choices = cocast_air_fault_names, .required = true, .help = "How it fails."},
    {"at_s", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct cocast_air_fault, at_s), .max = 1e9,
     .help = "When, on the emulator's clock."},
    {"duration_s", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct cocast_air_fault, duration_s),
     .min = 1e-6, .max = 1e6, .fallback = NAN, .derived = "depends on the kind",
     .help = "For how long, or how far the clock jumps."},
};
static const struct cocast_settings fault_settings = {fault_rows, COCAST_COUNT(fault_rows)};

bool cocast_air_fault_read(const json_t *document, const char *field,
                           struct cocast_air_fault *fault, struct cocast_error *error)
{
    return cocast_expect_object(document, field, error) &&
           cocast_settings_read(&fault_settings, document, field, fault, error);
}

/* A driver's name is short for {"driver": name}. */
static bool read_radio(const json_t *value, const char *field, struct cocast_air_radio *radio,
                       struct cocast_error *error)
{
    if (json_is_object(value))
        return cocast_settings_apply(&radio_settings, value, field, radio, error);
    int driver = COCAST_AIR_GENERIC;
    if (!json_is_null(value) &&
        !cocast_read_choice(value, field, cocast_air_driver_names, &driver, error))
        return false;
    radio->driver = driver;
    return true;
}

static bool read_radios(const json_t *value, const char *field, void *target,
                        struct cocast_error *error)
{
    struct cocast_air_part *part = target;
    if (!cocast_expect_object(value, field, error))
        return false;
    const char *key;
    json_t *radio;
    json_object_foreach ((json_t *)value, key, radio) {
        int node;
        if (!cocast_read_node_key(key, field, &node, error) ||
            !read_radio(radio, cocast_field(field, key).text, &part->radios[node], error))
            return false;
    }
    return true;
}

static bool read_faults(const json_t *value, const char *field, void *target,
                        struct cocast_error *error)
{
    struct cocast_air_part *part = target;
    if (!cocast_expect_array(value, field, COCAST_MAX_AIR_FAULTS, error))
        return false;
    part->fault_count = json_array_size(value);
    for (int i = 0; i < part->fault_count; i++)
        if (!cocast_air_fault_read(json_array_get(value, i), cocast_field_at(field, i).text,
                                   &part->faults[i], error))
            return false;
    return true;
}

static const struct cocast_setting part_rows[] = {
    {"radios", COCAST_SETTING_CUSTOM, .read = read_radios, .table = &radio_settings,
     .help = "For each node's id, a driver's name or a radio's settings."},
    {"faults", COCAST_SETTING_CUSTOM, .read = read_faults, .table = &fault_settings,
     .help = "A list of faults to inject."},
};
const struct cocast_settings cocast_air_part_settings = {part_rows, COCAST_COUNT(part_rows)};

bool cocast_air_part_parse(const json_t *document, struct cocast_air_part *part,
                           struct cocast_error *error)
{
    *part = (struct cocast_air_part){0};
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        cocast_settings_defaults(&radio_settings, &part->radios[node]);
    return cocast_settings_read(&cocast_air_part_settings, document, "air", part, error);
}
