/* libbladeRF.so.2 with one bladeRF 2.0 on USB 3, under the real SoapyBladeRF: its settings.
 *
 * From libbladeRF 2022.11: the ranges below 1.3 GHz (fpga_common/include/bladerf2_common.h); rates
 * in whole hertz, and one rate and one LO for both channels (board/bladerf2/bladerf2.c); and
 * matching by serial (devinfo.c). Clearing the timestamp bit of the configuration GPIO zeroes the
 * clock, as SoapyBladeRF expects. The AGC, which is on until it is turned off, is at full gain.
 */
#include "front_end.h"

#include <libbladeRF.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { CHANNELS = 2 };

static const char ANY_SERIAL[] = "ANY";
static const char *const STAGES[DIRECTIONS] = {[TX] = "dsa", [RX] = "full"};

static const struct bladerf_range RATES = {520834, 61440000, 1, 1};
static const struct bladerf_range BANDWIDTHS = {200000, 56000000, 1, 1};
static const struct bladerf_range FREQUENCIES[DIRECTIONS] = {
    [TX] = {47000000, 6000000000, 2, 1},
    [RX] = {70000000, 6000000000, 2, 1},
};
static const struct bladerf_range GAINS[DIRECTIONS] = {
    [TX] = {-23750, 66000, 250, 0.001F},
    [RX] = {-16, 60, 1, 1},
};

struct bladerf {
    bladerf_frequency frequency_hz[DIRECTIONS];
    bladerf_bandwidth bandwidth_hz[DIRECTIONS];
    double gain_db[DIRECTIONS][CHANNELS];
    bladerf_gain_mode gain_mode[CHANNELS];
    uint32_t gpio;
};

static struct bladerf board;

static enum direction way_of(bladerf_channel channel)
{
    return BLADERF_CHANNEL_IS_TX(channel) ? TX : RX;
}

static int index_of(bladerf_channel channel)
{
    return (channel >> 1) % CHANNELS;
}

static int control_result(void)
{
    return front_end_responds() ? 0 : BLADERF_ERR_NODEV;
}

static double clamped(double value, const struct bladerf_range *range)
{
    return fmin(fmax(value, range->min * (double)range->scale), range->max * (double)range->scale);
}

static int apply_settings(const struct bladerf *device)
{
    const int cabled = front_end_cabled_channel();
    const bool manual = device->gain_mode[cabled] == BLADERF_GAIN_MGC;
    front_end_set_gain(RX, manual ? device->gain_db[RX][cabled] : GAINS[RX].max);
    front_end_set_gain(TX, device->gain_db[TX][cabled]);
    for (int way = 0; way < DIRECTIONS; way++)
        front_end_tune(way, device->frequency_hz[way]);
    return control_result();
}

/* ---- Finding and opening ---- */

void bladerf_init_devinfo(struct bladerf_devinfo *info)
{
    *info = (struct bladerf_devinfo){.backend = BLADERF_BACKEND_ANY};
    snprintf(info->serial, sizeof info->serial, "%s", ANY_SERIAL);
}

int bladerf_get_devinfo_from_str(const char *text, struct bladerf_devinfo *info)
{
    const char *serial = strstr(text, "serial=");
    bladerf_init_devinfo(info);
    if (serial)
        sscanf(serial, "serial=%32s", info->serial);
    return 0;
}

/* The start of a serial will do. */
bool bladerf_devinfo_matches(const struct bladerf_devinfo *a, const struct bladerf_devinfo *b)
{
    return strcmp(a->serial, ANY_SERIAL) == 0 || strcmp(b->serial, ANY_SERIAL) == 0 ||
           strstr(a->serial, b->serial) == a->serial || strstr(b->serial, a->serial) == b->serial;
}

static struct bladerf_devinfo own_devinfo(void)
{
    struct bladerf_devinfo info = {.backend = BLADERF_BACKEND_LIBUSB, .usb_bus = 2, .usb_addr = 3};
    snprintf(info.serial, sizeof info.serial, "%s", front_end_serial());
    return info;
}

int bladerf_get_device_list(struct bladerf_devinfo **list)
{
    if (!front_end_is_plugged_in())
        return BLADERF_ERR_NODEV;
    *list = malloc(sizeof **list);
    if (!*list)
        return BLADERF_ERR_MEM;
    **list = own_devinfo();
    return 1;
}

void bladerf_free_device_list(struct bladerf_devinfo *list)
{
    free(list);
}

const char *bladerf_backend_str(bladerf_backend backend)
{
    return "libusb";
}

int bladerf_open_with_devinfo(struct bladerf **device, struct bladerf_devinfo *wanted)
{
    const struct bladerf_devinfo own = own_devinfo();
    if (!bladerf_devinfo_matches(&own, wanted) || !front_end_open())
        return BLADERF_ERR_NODEV;
    board = (struct bladerf){
        .frequency_hz = {2400000000, 2400000000},
        .bandwidth_hz = {18000000, 18000000},
        .gain_db = {[TX] = {56, 56}, [RX] = {60, 60}},
    };
    *device = &board;
    return apply_settings(&board);
}

void bladerf_close(struct bladerf *device)
{
    front_end_close();
}

const char *bladerf_get_board_name(struct bladerf *device)
{
    return "bladerf2";
}

int bladerf_get_serial_struct(struct bladerf *device, struct bladerf_serial *serial)
{
    snprintf(serial->serial, sizeof serial->serial, "%s", front_end_serial());
    return 0;
}

size_t bladerf_get_channel_count(struct bladerf *device, bladerf_direction direction)
{
    return CHANNELS;
}

/* ---- Gain ---- */

int bladerf_get_gain_range(struct bladerf *device, bladerf_channel channel,
                           const struct bladerf_range **range)
{
    *range = &GAINS[way_of(channel)];
    return 0;
}

int bladerf_set_gain(struct bladerf *device, bladerf_channel channel, bladerf_gain gain)
{
    device->gain_db[way_of(channel)][index_of(channel)] = clamped(gain, &GAINS[way_of(channel)]);
    return apply_settings(device);
}

int bladerf_get_gain(struct bladerf *device, bladerf_channel channel, bladerf_gain *gain)
{
    *gain = lround(device->gain_db[way_of(channel)][index_of(channel)]);
    return control_result();
}

int bladerf_set_gain_mode(struct bladerf *device, bladerf_channel channel, bladerf_gain_mode mode)
{
    device->gain_mode[index_of(channel)] = mode;
    return apply_settings(device);
}

int bladerf_get_gain_mode(struct bladerf *device, bladerf_channel channel, bladerf_gain_mode *mode)
{
    *mode = device->gain_mode[index_of(channel)];
    return control_result();
}

/* Each direction has one stage. Its offset from the overall gain is not modelled. */
int bladerf_get_gain_stages(struct bladerf *device, bladerf_channel channel, const char **stages,
                            size_t count)
{
    if (stages && count > 0)
        stages[0] = STAGES[way_of(channel)];
    return 1;
}

int bladerf_get_gain_stage_range(struct bladerf *device, bladerf_channel channel, const char *stage,
                                 const struct bladerf_range **range)
{
    return bladerf_get_gain_range(device, channel, range);
}

int bladerf_set_gain_stage(struct bladerf *device, bladerf_channel channel, const char *stage,
                           bladerf_gain gain)
{
    return bladerf_set_gain(device, channel, gain);
}

int bladerf_get_gain_stage(struct bladerf *device, bladerf_channel channel, const char *stage,
                           bladerf_gain *gain)
{
    return bladerf_get_gain(device, channel, gain);
}

/* ---- Frequency, bandwidth and rate ---- */

int bladerf_get_frequency_range(struct bladerf *device, bladerf_channel channel,
                                const struct bladerf_range **range)
{
    *range = &FREQUENCIES[way_of(channel)];
    return 0;
}

int bladerf_set_frequency(struct bladerf *device, bladerf_channel channel,
                          bladerf_frequency frequency_hz)
{
    if (clamped(frequency_hz, &FREQUENCIES[way_of(channel)]) != frequency_hz)
        return BLADERF_ERR_RANGE;
    device->frequency_hz[way_of(channel)] = frequency_hz - frequency_hz % 2;
    return apply_settings(device);
}

int bladerf_get_frequency(struct bladerf *device, bladerf_channel channel,
                          bladerf_frequency *frequency_hz)
{
    *frequency_hz = device->frequency_hz[way_of(channel)];
    return control_result();
}

int bladerf_get_bandwidth_range(struct bladerf *device, bladerf_channel channel,
                                const struct bladerf_range **range)
{
    *range = &BANDWIDTHS;
    return 0;
}

int bladerf_set_bandwidth(struct bladerf *device, bladerf_channel channel,
                          bladerf_bandwidth bandwidth_hz, bladerf_bandwidth *actual_hz)
{
    device->bandwidth_hz[way_of(channel)] = clamped(bandwidth_hz, &BANDWIDTHS);
    front_end_set_bandwidth(way_of(channel), device->bandwidth_hz[way_of(channel)]);
    return actual_hz ? bladerf_get_bandwidth(device, channel, actual_hz) : control_result();
}

int bladerf_get_bandwidth(struct bladerf *device, bladerf_channel channel,
                          bladerf_bandwidth *bandwidth_hz)
{
    *bandwidth_hz = device->bandwidth_hz[way_of(channel)];
    return control_result();
}

int bladerf_get_sample_rate_range(struct bladerf *device, bladerf_channel channel,
                                  const struct bladerf_range **range)
{
    *range = &RATES;
    return 0;
}

int bladerf_set_rational_sample_rate(struct bladerf *device, bladerf_channel channel,
                                     struct bladerf_rational_rate *rate,
                                     struct bladerf_rational_rate *actual)
{
    const uint64_t rate_hz = rate->integer + rate->num / rate->den;
    if (clamped(rate_hz, &RATES) != rate_hz)
        return BLADERF_ERR_RANGE;
    front_end_set_rate(rate_hz);
    return actual ? bladerf_get_rational_sample_rate(device, channel, actual) : control_result();
}

int bladerf_get_rational_sample_rate(struct bladerf *device, bladerf_channel channel,
                                     struct bladerf_rational_rate *rate)
{
    *rate = (struct bladerf_rational_rate){.integer = front_end_rate_hz(), .den = 1};
    return control_result();
}

/* ---- The clock ---- */

int bladerf_get_timestamp(struct bladerf *device, bladerf_direction direction,
                          bladerf_timestamp *timestamp)
{
    int64_t stamp;
    if (!front_end_query_time(&stamp))
        return BLADERF_ERR_NODEV;
    *timestamp = stamp;
    return 0;
}

int bladerf_config_gpio_read(struct bladerf *device, uint32_t *value)
{
    *value = device->gpio;
    return control_result();
}

int bladerf_config_gpio_write(struct bladerf *device, uint32_t value)
{
    if (!(device->gpio & value & BLADERF_GPIO_TIMESTAMP))
        front_end_set_time(0);
    device->gpio = value;
    return control_result();
}
