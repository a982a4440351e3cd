/* libhackrf.so.0 with one HackRF One, under the real SoapyHackRF.
 *
 * From libhackrf 2022.09.1's src/hackrf.c: four transfers of 262,144 bytes, which are all asked of
 * the transmit callback before the first is sent; streaming that ends when a callback says so or
 * the device is lost; the gains' limits and steps; and the baseband filter's widths. One LO and one
 * amplifier switch serve both directions. The time to turn round is not modelled.
 */
#include "front_end.h"

#include <libhackrf/hackrf.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { TRANSFERS = 4, TRANSFER_SAMPLES = 131072, TRANSFER_BYTES = 2 * TRANSFER_SAMPLES };
enum { AMPLIFIER_DB = 14, PIECE_SAMPLES = 4096, FEED_PERIOD_US = 5000 };

/* The kernel sends the transfers that it has, even while the process stalls. So does the air, but
 * its queue holds only a quarter of a second. */
static const double FEED_AHEAD_S = 0.2, START_DELAY_S = 0.01;

static const uint32_t FILTERS_KHZ[] = {1750, 2500,  3500,  5000,  5500,  6000,  7000,  8000,
                                       9000, 10000, 12000, 14000, 15000, 20000, 24000, 28000};
enum { FILTERS = sizeof FILTERS_KHZ / sizeof *FILTERS_KHZ };

struct hackrf_device {
    double frequency_hz;
    int amplifier_db, lna_db, vga_db, tx_vga_db;
    enum direction way;
    bool has_thread;
    pthread_t thread;
    atomic_bool streaming;
    hackrf_sample_block_cb_fn callback;
    void *context;
};

static struct hackrf_device board;
static int8_t buffers[TRANSFERS][TRANSFER_BYTES];

static int control_result(void)
{
    return front_end_responds() ? HACKRF_SUCCESS : HACKRF_ERROR_LIBUSB;
}

/* ---- Finding and opening ---- */

int hackrf_init(void)
{
    return HACKRF_SUCCESS;
}

int hackrf_exit(void)
{
    return HACKRF_SUCCESS;
}

hackrf_device_list_t *hackrf_device_list(void)
{
    hackrf_device_list_t *list = calloc(1, sizeof *list);
    if (list)
        list->devicecount = front_end_is_plugged_in();
    return list;
}

void hackrf_device_list_free(hackrf_device_list_t *list)
{
    free(list);
}

int hackrf_device_list_open(hackrf_device_list_t *list, int index, hackrf_device **device)
{
    return hackrf_open_by_serial(front_end_serial(), device);
}

int hackrf_open_by_serial(const char *const serial, hackrf_device **device)
{
    if (!strstr(front_end_serial(), serial) || !front_end_open())
        return HACKRF_ERROR_NOT_FOUND;
    board = (struct hackrf_device){.way = RX};
    *device = &board;
    return HACKRF_SUCCESS;
}

int hackrf_close(hackrf_device *device)
{
    hackrf_stop_rx(device);
    front_end_close();
    return HACKRF_SUCCESS;
}

int hackrf_board_id_read(hackrf_device *device, uint8_t *id)
{
    *id = 2;
    return control_result();
}

const char *hackrf_board_id_name(enum hackrf_board_id id)
{
    return "HackRF One";
}

int hackrf_version_string_read(hackrf_device *device, char *version, uint8_t length)
{
    snprintf(version, length, "2022.09.1");
    return control_result();
}

int hackrf_board_partid_serialno_read(hackrf_device *device, read_partid_serialno_t *ids)
{
    *ids = (read_partid_serialno_t){.part_id = {0xa000cb3c, 0x00504f5f}};
    sscanf(front_end_serial(), "%8x%8x%8x%8x", &ids->serial_no[0], &ids->serial_no[1],
           &ids->serial_no[2], &ids->serial_no[3]);
    return control_result();
}

/* The module reads the clock generator's status: this says that no external clock comes in. */
int hackrf_si5351c_read(hackrf_device *device, uint16_t address, uint16_t *value)
{
    *value = 0x51;
    return control_result();
}

const char *hackrf_error_name(enum hackrf_error error)
{
    return error == HACKRF_ERROR_INVALID_PARAM ? "invalid parameter(s)"
           : error == HACKRF_ERROR_NOT_FOUND   ? "HackRF not found"
                                               : "USB error";
}

/* ---- Settings ---- */

static int apply_settings(const hackrf_device *device)
{
    const int stages_db = device->way == TX ? device->tx_vga_db : device->lna_db + device->vga_db;
    front_end_tune(device->way, device->frequency_hz);
    front_end_set_gain(device->way, device->amplifier_db + stages_db);
    return control_result();
}

static int set_stage(hackrf_device *device, int *stage_db, uint32_t db, uint32_t most, int step)
{
    if (db > most)
        return HACKRF_ERROR_INVALID_PARAM;
    *stage_db = db - db % step;
    return apply_settings(device);
}

int hackrf_set_lna_gain(hackrf_device *device, uint32_t db)
{
    return set_stage(device, &device->lna_db, db, 40, 8);
}

int hackrf_set_vga_gain(hackrf_device *device, uint32_t db)
{
    return set_stage(device, &device->vga_db, db, 62, 2);
}

int hackrf_set_txvga_gain(hackrf_device *device, uint32_t db)
{
    return set_stage(device, &device->tx_vga_db, db, 47, 1);
}

int hackrf_set_amp_enable(hackrf_device *device, const uint8_t on)
{
    front_end_record("amplifier", on);
    device->amplifier_db = on ? AMPLIFIER_DB : 0;
    return apply_settings(device);
}

int hackrf_set_antenna_enable(hackrf_device *device, const uint8_t on)
{
    front_end_record("bias_tee", on);
    return control_result();
}

int hackrf_set_freq(hackrf_device *device, const uint64_t frequency_hz)
{
    device->frequency_hz = frequency_hz;
    return apply_settings(device);
}

uint32_t hackrf_compute_baseband_filter_bw(const uint32_t bandwidth_hz)
{
    int k = FILTERS - 1;
    while (k > 0 && 1000 * FILTERS_KHZ[k] > bandwidth_hz)
        k--;
    return 1000 * FILTERS_KHZ[k];
}

uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(const uint32_t bandwidth_hz)
{
    return hackrf_compute_baseband_filter_bw(bandwidth_hz ? bandwidth_hz - 1 : 0);
}

int hackrf_set_baseband_filter_bandwidth(hackrf_device *device, const uint32_t bandwidth_hz)
{
    for (int way = 0; way < DIRECTIONS; way++)
        front_end_set_bandwidth(way, hackrf_compute_baseband_filter_bw(bandwidth_hz));
    return control_result();
}

int hackrf_set_sample_rate(hackrf_device *device, const double rate_hz)
{
    front_end_set_rate(rate_hz);
    return hackrf_set_baseband_filter_bandwidth(device, 0.75 * rate_hz);
}

/* ---- Streaming ---- */

static void call_back(hackrf_device *device, int8_t *buffer)
{
    hackrf_transfer transfer = {
        .device = device,
        .buffer = (uint8_t *)buffer,
        .buffer_length = TRANSFER_BYTES,
        .valid_length = TRANSFER_BYTES,
        .rx_ctx = device->context,
        .tx_ctx = device->context,
    };
    if (device->streaming && device->callback(&transfer) != 0)
        device->streaming = false;
}

static void *receive(void *argument)
{
    static int16_t samples[2 * TRANSFER_SAMPLES];
    hackrf_device *device = argument;
    while (device->streaming) {
        int64_t stamp;
        const int got = front_end_read(samples, TRANSFER_SAMPLES, &stamp, 0.02);
        if (got == SOAPY_SDR_STREAM_ERROR)
            device->streaming = false;
        if (got != TRANSFER_SAMPLES)
            continue;
        for (int k = 0; k < TRANSFER_BYTES; k++)
            buffers[0][k] = front_end_to_8_bits(samples[k]);
        call_back(device, buffers[0]);
    }
    return NULL;
}

static void send_piece(hackrf_device *device, const int8_t *bytes, int64_t stamp)
{
    int16_t samples[2 * PIECE_SAMPLES];
    for (int k = 0; k < 2 * PIECE_SAMPLES; k++)
        samples[k] = 256 * bytes[k];
    if (front_end_write(samples, PIECE_SAMPLES, stamp, false) < 0)
        device->streaming = false;
}

/* Sample k of the stream leaves at `origin` + k. If all transfers run out, the stream slips. */
static void *transmit(void *argument)
{
    hackrf_device *device = argument;
    int64_t origin = 0, fed = 0, completed = 0;
    while (device->streaming && front_end_responds()) {
        const int64_t now = front_end_now();
        if (fed == 0 || origin + fed < now)
            origin = now + (int64_t)(START_DELAY_S * front_end_rate_hz()) - fed;
        for (; (completed + 1) * TRANSFER_SAMPLES <= now - origin; completed++)
            call_back(device, buffers[completed % TRANSFERS]);
        const int64_t horizon = now + (int64_t)(FEED_AHEAD_S * front_end_rate_hz());
        for (; fed < (completed + TRANSFERS) * TRANSFER_SAMPLES && origin + fed < horizon;
             fed += PIECE_SAMPLES)
            send_piece(device,
                       buffers[fed / TRANSFER_SAMPLES % TRANSFERS] + 2 * (fed % TRANSFER_SAMPLES),
                       origin + fed);
        usleep(FEED_PERIOD_US);
    }
    device->streaming = false;
    return NULL;
}

static int start(hackrf_device *device, enum direction way, hackrf_sample_block_cb_fn callback,
                 void *context)
{
    if (device->has_thread)
        return HACKRF_ERROR_BUSY;
    device->way = way;
    device->callback = callback;
    device->context = context;
    if (apply_settings(device) != HACKRF_SUCCESS)
        return HACKRF_ERROR_LIBUSB;
    device->streaming = true;
    if (way == RX) {
        front_end_start_rx(TRANSFER_SAMPLES);
    } else {
        front_end_start_tx();
        for (int k = 0; k < TRANSFERS; k++)
            call_back(device, buffers[k]);
    }
    device->has_thread =
        pthread_create(&device->thread, NULL, way == RX ? receive : transmit, device) == 0;
    return device->has_thread ? HACKRF_SUCCESS : HACKRF_ERROR_THREAD;
}

static int stop(hackrf_device *device)
{
    device->streaming = false;
    if (device->has_thread)
        pthread_join(device->thread, NULL);
    device->has_thread = false;
    front_end_stop(device->way);
    return control_result();
}

int hackrf_start_rx(hackrf_device *device, hackrf_sample_block_cb_fn callback, void *context)
{
    return start(device, RX, callback, context);
}

int hackrf_start_tx(hackrf_device *device, hackrf_sample_block_cb_fn callback, void *context)
{
    return start(device, TX, callback, context);
}

int hackrf_stop_rx(hackrf_device *device)
{
    return stop(device);
}

int hackrf_stop_tx(hackrf_device *device)
{
    return stop(device);
}

int hackrf_is_streaming(hackrf_device *device)
{
    return device->streaming ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED;
}
