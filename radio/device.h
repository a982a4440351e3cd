/* One SoapySDR device: what it can do, and its settings as read back. */
#ifndef COCAST_RADIO_DEVICE_H
#define COCAST_RADIO_DEVICE_H

#include "radio/quirks.h"
#include "radio/ranges.h"
#include "radio/samples.h"
#include "radio/types.h"

#include <SoapySDR/Device.h>

/* The loop asks for this much at a time. */
#define COCAST_BLOCK_S 0.004
#define COCAST_DEFAULT_LEAD_S 0.02

/* What a device is and can do. Plain data, which outlasts the device. */
struct cocast_device_description {
    struct cocast_radio_info info;
    struct cocast_quirks quirks;
    struct cocast_ranges rates;
    double master_clock_hz;              /* 0 unless it is fixed, and the quirks need it */
    double widest_filter_hz;             /* in both directions; NAN if the driver does not say */
    struct cocast_ranges frequencies[2]; /* by SOAPY_SDR_TX and SOAPY_SDR_RX */
    bool rx_paired;                      /* channel 0 is received too, and not used */
    size_t rx_mtu;
    size_t tx_padding_samples; /* the most zeros that the driver adds to a burst */
    bool emulated;             /* it lists the emulator's settings */
    bool lockstep;             /* and its time is not the wall clock's */
};

struct cocast_radio_stream {
    SoapySDRStream *handle; /* NULL while closed */
    struct cocast_encoding encoding;
    bool active;
    size_t mtu;      /* samples in one of the driver's buffers */
    size_t position; /* in the present buffer */
};

struct cocast_radio {
    SoapySDRDevice *device;
    struct cocast_device_description description;
    struct cocast_radio_stream streams[2]; /* by direction */
    double asked_rate_hz, asked_hz[2], asked_lo_offset_hz[2], asked_bandwidth_hz[2];
    double asked_tx_gain_db;
    double asked_clock_hz; /* 0 while the driver chooses the master clock */
    bool calibrated[2];    /* for the present settings */
    char serial[COCAST_NAME_LENGTH];
};

static inline struct cocast_radio_path *cocast_radio_path(struct cocast_radio_info *info,
                                                          int direction)
{
    return direction == SOAPY_SDR_RX ? &info->rx : &info->tx;
}

/* Opens the device and applies `config`, with the transmitter untouched but for its antenna.
 * Nothing streams yet. */
struct cocast_radio *cocast_radio_open(const struct cocast_radio_config *config,
                                       struct cocast_error *error);
void cocast_radio_close(struct cocast_radio *radio);

/* The lead at the present rate: a streaming radio's queue may be too short for
 * `capabilities.lead_s`. */
double cocast_radio_lead_s(const struct cocast_radio_info *info);

/* The rate of its ADC and DAC at a sample rate, when its NCO is to be used. */
double cocast_converter_rate_hz(const struct cocast_device_description *radio, double rate_hz);

/* What is assumed of a radio that has never been open. */
struct cocast_radio_capabilities
cocast_guess_capabilities(const struct cocast_radio_config *config);

/* Fills `error` with what the driver said about its last call on this thread. Returns false. */
bool cocast_driver_failed(struct cocast_error *error, const char *field, const char *doing);

/* ---- settings.c: each reads its value back into `radio->description.info` ---- */

/* A new rate closes both streams. `for_nco` leaves room for an LO offset. */
bool cocast_radio_set_rate(struct cocast_radio *radio, const struct cocast_radio_config *config,
                           double rate_hz, bool for_nco, struct cocast_error *error);
/* The TX filter is set apart from the rate, and only on a node that may transmit. */
bool cocast_radio_set_bandwidth(struct cocast_radio *radio, int direction, double asked_hz,
                                struct cocast_error *error);
/* A new frequency closes the stream of that direction. The frequency is the centre of the samples,
 * and the radio's NCO puts the LO `lo_offset_hz` from it. */
bool cocast_radio_tune(struct cocast_radio *radio, int direction, double frequency_hz,
                       double lo_offset_hz, double tolerance_hz, struct cocast_error *error);
/* It can depend on the frequency. */
void cocast_radio_read_gain_range(struct cocast_radio *radio, int direction);
bool cocast_radio_set_gain(struct cocast_radio *radio, int direction, double gain_db,
                           struct cocast_error *error);
bool cocast_radio_set_antenna(struct cocast_radio *radio, int direction, const char *name,
                              struct cocast_error *error);

/* For a radio whose TX chain stays powered. The gain that was read back stays as it is. */
void cocast_radio_mute_tx(struct cocast_radio *radio, bool muted);

/* Calibrates a radio that needs it, if its settings have changed. The TX calibration transmits. A
 * failure leaves more LO leakage and image, and only warns. */
void cocast_radio_calibrate(struct cocast_radio *radio, int direction,
                            const struct cocast_radio_config *config);

/* The highest gain to ask for that a driver will not round up past the limit. One that states no
 * step is taken to have whole decibels. */
double cocast_gain_up_to(const struct cocast_radio_path *path, double limit_db);

/* Whether the device could take a value. NAN and "" pass. The field is the bare key. */
bool cocast_gain_fits(const struct cocast_radio_path *path, int direction, double gain_db,
                      struct cocast_error *error);
bool cocast_antenna_fits(const struct cocast_radio_path *path, int direction, const char *name,
                         struct cocast_error *error);

/* ---- streams.c ---- */

bool cocast_stream_open(struct cocast_radio *radio, int direction,
                        const struct cocast_radio_config *config, struct cocast_error *error);
bool cocast_stream_activate(struct cocast_radio *radio, int direction, struct cocast_error *error);
/* Drops what is queued. A Pluto's TX LO runs until this. */
void cocast_stream_close(struct cocast_radio *radio, int direction);

/* `tx_padding_samples`, also before the TX stream has been opened. */
size_t cocast_expected_padding(const struct cocast_device_description *radio,
                               const struct cocast_radio_config *config);

/* How many of `count` samples the next read or write may ask for. */
size_t cocast_stream_room(const struct cocast_radio *radio, int direction, size_t count);
/* Notes what a read or write returned. */
void cocast_stream_advance(struct cocast_radio *radio, int direction, int code);

#endif
