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
    [COCAST_AIR_CARRIER_STEP] = "carrier_step",
    [COCAST_AIR_FAULT_KINDS] = NULL,
};

#define IMPAIRMENT(type, name) #name, type, COCAST_MEMBER(struct cocast_air_radio, impairments.name)
#define AMOUNT(name) IMPAIRMENT(COCAST_SETTING_NUMBER, name)
#define LEVEL(name) AMOUNT(name), .min = -200, .fallback = -INFINITY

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
    {"loopback_db", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct cocast_air_radio, loopback_db),
     .max = 200, .fallback = NAN, .help = "The attenuation of a cable from its TX to its own RX."},
    {"typical", COCAST_SETTING_FLAG, COCAST_MEMBER(struct cocast_air_radio, typical),
     .help = "Gives the driver's usual impairments. The settings below override them."},
    {AMOUNT(tx_mute_s), .max = 0.1, .help = "How much of the start of each burst is lost."},
    {AMOUNT(tx_settle_s), .min = 1e-7, .max = 0.1, .fallback = 20e-6,
     .help = "The time constant with which the transmitter then settles."},
    {AMOUNT(tx_settle_deg), .min = -180, .max = 180, .help = "The phase error that settles."},
    {AMOUNT(tx_settle_db), .min = -60, .max = 20, .help = "The gain error that settles."},
    {AMOUNT(phase_noise_deg), .max = 90, .help = "The rms phase noise of each LO."},
    {AMOUNT(phase_noise_bandwidth_hz), .min = 1, .max = 1e7, .fallback = 10e3,
     .help = "The offset at which the phase noise is 3 dB down."},
    {LEVEL(tx_image_db), .help = "The image from TX IQ imbalance, relative to the signal."},
    {LEVEL(rx_image_db), .help = "The image from RX IQ imbalance, relative to the signal."},
    {LEVEL(lo_leakage_dbfs), .help = "The TX LO leakage during a burst."},
    {LEVEL(idle_leakage_dbfs), .help = "The TX LO leakage between bursts."},
    {AMOUNT(pa_saturation_dbfs), .min = -60, .max = 60, .fallback = INFINITY,
     .help = "The output level at which the PA saturates."},
    {AMOUNT(carrier_step_ppb), .min = -1e4, .max = 1e4,
     .help = "The oscillator steps by this much, and back, in turn."},
    {AMOUNT(carrier_step_period_s), .min = 0.01, .max = 1e6, .fallback = 1,
     .help = "The time between those steps."},
    {AMOUNT(warm_up_ppm), .min = -100, .max = 100,
     .help = "How far the oscillator drifts as it warms up."},
    {AMOUNT(warm_up_s), .min = 0.1, .max = 1e6, .fallback = 60,
     .help = "The time constant of that drift."},
    {IMPAIRMENT(COCAST_SETTING_FLAG, tx_swap_iq), .help = "The transmitter swaps I and Q."},
    {IMPAIRMENT(COCAST_SETTING_FLAG, rx_swap_iq), .help = "The receiver swaps I and Q."},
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
    {"step_ppb", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct cocast_air_fault, step_ppb),
     .min = -1e4, .max = 1e4, .fallback = NAN, .derived = "300",
     .help = "The size of a carrier_step."},
};
static const struct cocast_settings fault_settings = {fault_rows, COCAST_COUNT(fault_rows)};

bool cocast_air_fault_read(const json_t *document, const char *field,
                           struct cocast_air_fault *fault, struct cocast_error *error)
{
    if (!cocast_expect_object(document, field, error) ||
        !cocast_settings_read(&fault_settings, document, field, fault, error))
        return false;
    const bool step = fault->kind == COCAST_AIR_CARRIER_STEP;
    if (step && !isnan(fault->duration_s))
        return cocast_fail(error, cocast_field(field, "duration_s").text,
                           "does not apply: a carrier_step is permanent");
    return step || isnan(fault->step_ppb) ||
           cocast_fail(error, cocast_field(field, "step_ppb").text,
                       "applies only to the kind carrier_step");
}

/* docs/impairments.md gives the source of each figure. */
static void make_typical(enum cocast_air_driver driver, struct cocast_air_impairments *impairments)
{
    static const struct typical {
        double mute_s, settle_s, settle_deg, phase_noise_deg, image_db;
        double leakage_dbfs, idle_leakage_dbfs, saturation_dbfs, warm_up_ppm;
    } by_driver[COCAST_AIR_DRIVERS] = {
        [COCAST_AIR_GENERIC] = {0, 20e-6, 0, 1, -35, -50, -70, 0, 0.5},
        [COCAST_AIR_UHD] = {150e-6, 20e-6, 45, 1, -35, -50, -70, 0, 0.5},
        [COCAST_AIR_LIME] = {100e-6, 20e-6, 45, 1, -35, -45, -55, -3, 0.5},
        [COCAST_AIR_BLADERF] = {50e-6, 10e-6, 45, 1, -40, -50, -55, 0, 0.5},
        [COCAST_AIR_PLUTOSDR] = {0, 20e-6, 0, 1, -40, -50, -55, 0, 5},
        [COCAST_AIR_HACKRF] = {0, 20e-6, 0, 1.5, -30, -40, -55, -3, 5},
        [COCAST_AIR_RTLSDR] = {0, 20e-6, 0, 1.5, -INFINITY, -INFINITY, -INFINITY, INFINITY, 5},
    };
    const bool usrp = driver == COCAST_AIR_UHD_B210 || driver == COCAST_AIR_UHD_N210 ||
                      driver == COCAST_AIR_UHD_X310;
    const struct typical *typical = &by_driver[usrp ? COCAST_AIR_UHD : driver];
    impairments->tx_mute_s = typical->mute_s;
    impairments->tx_settle_s = typical->settle_s;
    impairments->tx_settle_deg = typical->settle_deg;
    impairments->phase_noise_deg = typical->phase_noise_deg;
    impairments->tx_image_db = impairments->rx_image_db = typical->image_db;
    impairments->lo_leakage_dbfs = typical->leakage_dbfs;
    impairments->idle_leakage_dbfs = typical->idle_leakage_dbfs;
    impairments->pa_saturation_dbfs = typical->saturation_dbfs;
    impairments->warm_up_ppm = typical->warm_up_ppm;
}

static bool read_radio_settings(const json_t *value, const char *field,
                                struct cocast_air_radio *radio, struct cocast_error *error)
{
    if (!cocast_settings_apply(&radio_settings, value, field, radio, error))
        return false;
    if (!radio->typical)
        return true;
    /* The driver is known now. Values that were given go over its typical ones. */
    make_typical(radio->driver, &radio->impairments);
    return cocast_settings_apply(&radio_settings, value, field, radio, error);
}

/* A driver's name is short for {"driver": name}. */
static bool read_radio(const json_t *value, const char *field, struct cocast_air_radio *radio,
                       struct cocast_error *error)
{
    if (json_is_object(value))
        return read_radio_settings(value, field, radio, error);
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

static bool read_nodes(const json_t *value, const char *field, void *member,
                       struct cocast_error *error)
{
    if (!cocast_read_nodes(value, field, member, error))
        return false;
    return json_array_size(value) > 0 ||
           cocast_fail(error, field, "is empty; leave it out to mean every node");
}

#define INTERFERER(type, name) #name, type, COCAST_MEMBER(struct cocast_interferer, name)

static const char *const interferer_names[] = {"tone", "bursts", "recording", NULL};
static const struct cocast_setting interferer_rows[] = {
    {INTERFERER(COCAST_SETTING_CHOICE, kind), .choices = interferer_names, .required = true,
     .help = "A tone, bursts of noise, or a recording."},
    {INTERFERER(COCAST_SETTING_NUMBER, inr_db), .min = -100, .max = 100, .required = true,
     .help = "Its power at a receiver, on the scale of channel.snr_db."},
    {INTERFERER(COCAST_SETTING_NUMBER, offset_hz), .min = -1e11, .max = 1e11,
     .help = "Its centre, from the scenario's frequency."},
    {INTERFERER(COCAST_SETTING_NUMBER, bandwidth_hz), .min = 100, .max = 1e9, .fallback = NAN,
     .derived = "the scenario's symbol rate", .help = "The bandwidth of bursts."},
    {INTERFERER(COCAST_SETTING_NUMBER, at_s), .max = 1e9,
     .help = "When it starts, on the emulator's clock."},
    {INTERFERER(COCAST_SETTING_NUMBER, duration_s), .min = 1e-6, .max = 1e9, .fallback = NAN,
     .derived = "no end, or a recording's length", .help = "How long it is on."},
    {INTERFERER(COCAST_SETTING_NUMBER, period_s), .min = 1e-5, .max = 1e9, .fallback = NAN,
     .derived = "no repeat, or a recording's duration", .help = "The time from start to start."},
    {INTERFERER(COCAST_SETTING_CUSTOM, nodes), .read = read_nodes, .shape = "list",
     .help = "The nodes that receive it; by default all."},
    {INTERFERER(COCAST_SETTING_TEXT, path), .help = "A recording's SigMF file."},
};
static const struct cocast_settings interferer_settings = {interferer_rows,
                                                           COCAST_COUNT(interferer_rows)};

static bool check_interferer(const struct cocast_interferer *interferer, const char *field,
                             struct cocast_error *error)
{
    const bool bursts = interferer->kind == COCAST_INTERFERER_BURSTS;
    const bool recording = interferer->kind == COCAST_INTERFERER_RECORDING;
    if (recording != (*interferer->path != 0))
        return cocast_fail(error, cocast_field(field, "path").text, "%s",
                           recording ? "is missing: a recording needs its SigMF file"
                                     : "applies only to the kind recording");
    if (!bursts && !isnan(interferer->bandwidth_hz))
        return cocast_fail(error, cocast_field(field, "bandwidth_hz").text,
                           "applies only to the kind bursts");
    if (isnan(interferer->duration_s) && !recording && (bursts || !isnan(interferer->period_s)))
        return cocast_fail(error, cocast_field(field, "duration_s").text,
                           "is missing: give the length of each burst");
    if (interferer->period_s < interferer->duration_s)
        return cocast_fail(error, cocast_field(field, "period_s").text,
                           "is shorter than duration_s, %g s", interferer->duration_s);
    return true;
}

static bool read_interferers(const json_t *value, const char *field, void *target,
                             struct cocast_error *error)
{
    struct cocast_air_part *part = target;
    if (!cocast_expect_array(value, field, COCAST_MAX_INTERFERERS, error))
        return false;
    part->interferer_count = json_array_size(value);
    for (int i = 0; i < part->interferer_count; i++) {
        const struct cocast_field each = cocast_field_at(field, i);
        if (!cocast_settings_read(&interferer_settings, json_array_get(value, i), each.text,
                                  &part->interferers[i], error) ||
            !check_interferer(&part->interferers[i], each.text, error))
            return false;
    }
    return true;
}

static const struct cocast_setting part_rows[] = {
    {"radios", COCAST_SETTING_CUSTOM, .read = read_radios, .table = &radio_settings,
     .help = "For each node's id, a driver's name or a radio's settings."},
    {"faults", COCAST_SETTING_CUSTOM, .read = read_faults, .table = &fault_settings,
     .help = "A list of faults to inject."},
    {"interferers", COCAST_SETTING_CUSTOM, .read = read_interferers, .table = &interferer_settings,
     .help = "A list of transmitters that are not part of the network."},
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
