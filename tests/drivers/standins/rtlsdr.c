/* librtlsdr.so.0 with one RTL2832U and R820T, under the real SoapyRTLSDR.
 *
 * From librtlsdr 0.6.0's src/librtlsdr.c: the rates that are refused, the resampler's true rate,
 * the tuner's list of gains, the size of transfers, and a read that ends when the device is lost.
 * The tuner's own AGC, which is on until it is turned off, is taken to be at full gain.
 */
#include "front_end.h"

#include <errno.h>
#include <rtl-sdr.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

enum { USB_NO_DEVICE = -4, USB_BUSY = -6, STRING_BYTES = 256, DEFAULT_TRANSFER_BYTES = 262144 };

static const double CRYSTAL_HZ = 28.8e6;
static const int GAINS_TENTH_DB[] = {0,   9,   14,  27,  37,  77,  87,  125, 144, 157,
                                     166, 197, 207, 229, 254, 280, 297, 328, 338, 364,
                                     372, 386, 402, 421, 434, 439, 445, 480, 496};
enum { GAINS = sizeof GAINS_TENTH_DB / sizeof *GAINS_TENTH_DB };

struct rtlsdr_dev {
    uint32_t frequency_hz, rate_hz;
    int gain_tenth_db, correction_ppm;
    atomic_bool cancelled;
};

static struct rtlsdr_dev dongle;

static int control_result(void)
{
    return front_end_responds() ? 0 : USB_NO_DEVICE;
}

/* ---- Finding and opening ---- */

uint32_t rtlsdr_get_device_count(void)
{
    return front_end_is_plugged_in();
}

const char *rtlsdr_get_device_name(uint32_t index)
{
    return "Generic RTL2832U OEM";
}

int rtlsdr_get_device_usb_strings(uint32_t index, char *maker, char *product, char *serial)
{
    snprintf(maker, STRING_BYTES, "Realtek");
    snprintf(product, STRING_BYTES, "RTL2838UHIDIR");
    snprintf(serial, STRING_BYTES, "%s", front_end_serial());
    return 0;
}

int rtlsdr_get_index_by_serial(const char *serial)
{
    return !front_end_is_plugged_in() ? -2 : strcmp(serial, front_end_serial()) == 0 ? 0 : -3;
}

int rtlsdr_open(rtlsdr_dev_t **device, uint32_t index)
{
    if (!front_end_open())
        return USB_BUSY;
    dongle = (struct rtlsdr_dev){0};
    *device = &dongle;
    return rtlsdr_set_tuner_gain_mode(&dongle, 0);
}

int rtlsdr_close(rtlsdr_dev_t *device)
{
    front_end_close();
    return 0;
}

/* ---- Settings ---- */

enum rtlsdr_tuner rtlsdr_get_tuner_type(rtlsdr_dev_t *device)
{
    return RTLSDR_TUNER_R820T;
}

int rtlsdr_get_tuner_gains(rtlsdr_dev_t *device, int *gains)
{
    if (gains)
        memcpy(gains, GAINS_TENTH_DB, sizeof GAINS_TENTH_DB);
    return GAINS;
}

int rtlsdr_set_tuner_gain(rtlsdr_dev_t *device, int gain)
{
    int step = 0;
    while (step < GAINS - 1 && GAINS_TENTH_DB[step] < gain)
        step++;
    front_end_set_gain(RX, GAINS_TENTH_DB[step] / 10.0);
    device->gain_tenth_db = gain;
    return control_result();
}

int rtlsdr_get_tuner_gain(rtlsdr_dev_t *device)
{
    return device->gain_tenth_db;
}

int rtlsdr_set_tuner_gain_mode(rtlsdr_dev_t *device, int manual)
{
    front_end_set_gain(RX, GAINS_TENTH_DB[manual ? 0 : GAINS - 1] / 10.0);
    return control_result();
}

int rtlsdr_set_center_freq(rtlsdr_dev_t *device, uint32_t frequency_hz)
{
    device->frequency_hz = frequency_hz;
    front_end_tune(RX, frequency_hz);
    return control_result();
}

uint32_t rtlsdr_get_center_freq(rtlsdr_dev_t *device)
{
    return device->frequency_hz;
}

int rtlsdr_set_sample_rate(rtlsdr_dev_t *device, uint32_t rate_hz)
{
    if (rate_hz <= 225000 || (rate_hz > 300000 && rate_hz <= 900000) || rate_hz > 3200000)
        return -EINVAL;
    /* The ratio has 22 bits of fraction. The chip keeps bits 2 to 27, and repeats the top one. */
    const double scaled_hz = CRYSTAL_HZ * (1 << 22);
    uint32_t ratio = (uint32_t)(scaled_hz / rate_hz) & ((1U << 28) - 4);
    if (ratio >> 27)
        ratio += 1U << 28;
    front_end_set_rate(scaled_hz / ratio);
    device->rate_hz = scaled_hz / ratio;
    return control_result();
}

uint32_t rtlsdr_get_sample_rate(rtlsdr_dev_t *device)
{
    return device->rate_hz;
}

int rtlsdr_set_tuner_bandwidth(rtlsdr_dev_t *device, uint32_t bandwidth_hz)
{
    front_end_set_bandwidth(RX, bandwidth_hz);
    return control_result();
}

int rtlsdr_set_freq_correction(rtlsdr_dev_t *device, int ppm)
{
    if (ppm == device->correction_ppm)
        return -2;
    device->correction_ppm = ppm;
    return control_result();
}

int rtlsdr_get_freq_correction(rtlsdr_dev_t *device)
{
    return device->correction_ppm;
}

int rtlsdr_set_tuner_if_gain(rtlsdr_dev_t *device, int stage, int gain)
{
    return 0;
}

#define RECORDED_SWITCH(name)                           \
    int rtlsdr_set_##name(rtlsdr_dev_t *device, int on) \
    {                                                   \
        front_end_record(#name, on);                    \
        return control_result();                        \
    }

RECORDED_SWITCH(agc_mode)
RECORDED_SWITCH(bias_tee)
RECORDED_SWITCH(direct_sampling)
RECORDED_SWITCH(offset_tuning)
RECORDED_SWITCH(testmode)

/* ---- Streaming ---- */

int rtlsdr_reset_buffer(rtlsdr_dev_t *device)
{
    device->cancelled = false;
    return control_result();
}

int rtlsdr_cancel_async(rtlsdr_dev_t *device)
{
    device->cancelled = true;
    return 0;
}

int rtlsdr_read_async(rtlsdr_dev_t *device, rtlsdr_read_async_cb_t deliver, void *context,
                      uint32_t transfers, uint32_t transfer_bytes)
{
    static int16_t samples[2 * FRONT_END_MAX_TRANSFER];
    static unsigned char bytes[2 * FRONT_END_MAX_TRANSFER];
    if (transfer_bytes == 0 || transfer_bytes % 512 != 0)
        transfer_bytes = DEFAULT_TRANSFER_BYTES;
    front_end_start_rx(transfer_bytes / 2);
    int got = 0;
    while (!device->cancelled && got != SOAPY_SDR_STREAM_ERROR) {
        int64_t stamp;
        got = front_end_read(samples, FRONT_END_MAX_TRANSFER, &stamp, 0.05);
        for (int k = 0; k < 2 * got; k++)
            bytes[k] = 128 + front_end_to_8_bits(samples[k]);
        if (got > 0)
            deliver(bytes, 2 * got, context);
    }
    front_end_stop(RX);
    return control_result();
}
