/* One SoapySDR device: what it can do, and its settings as read back.
 *
 * A radio is judged by what it says and does, never by its driver's name, so that it is the same
 * radio behind SoapyRemote.
 */
#ifndef COCAST_RADIO_H
#define COCAST_RADIO_H

#include "daemon/engine.h"
#include "daemon/radio/samples.h"

#include <SoapySDR/Device.h>

enum { COCAST_MAX_RANGES = 64 };

/* The loop asks for this much at a time. */
#define COCAST_BLOCK_S 0.004
#define COCAST_DEFAULT_LEAD_S 0.02

struct cocast_ranges {
    int count; /* 0 if the driver does not say */
    SoapySDRRange range[COCAST_MAX_RANGES];
};

/* What a device is and can do. Plain data, which outlasts the device. */
struct cocast_abilities {
    struct cocast_radio_info info;
    struct cocast_ranges rates;
    struct cocast_ranges frequencies[2]; /* by SOAPY_SDR_TX and SOAPY_SDR_RX */
    size_t rx_mtu;
    bool emulated; /* it lists the air's settings */
};

struct cocast_radio_stream {
    SoapySDRStream *handle; /* NULL while closed */
    struct cocast_encoding encoding;
    bool active;
};

struct cocast_radio {
    SoapySDRDevice *device;
    struct cocast_abilities is;
    struct cocast_radio_stream streams[2]; /* by direction */
    double asked_rate_hz, asked_hz[2];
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

/* The lead at the present rate: a streaming radio's queue may be too short for `traits.lead_s`. */
double cocast_radio_lead_s(const struct cocast_radio_info *info);

/* What is assumed of a radio that has never been open. */
struct cocast_radio_traits cocast_guess_traits(const struct cocast_radio_config *config);

/* Fills `error` with what the driver said about its last call on this thread. Returns false. */
bool cocast_driver_failed(struct cocast_error *error, const char *field, const char *doing);

/* ---- settings.c: each reads its value back into `radio->is.info` ---- */

/* The lowest value in the ranges that is at least `least`, or NAN. */
double cocast_ranges_from(const struct cocast_ranges *ranges, double least);
double cocast_ranges_nearest(const struct cocast_ranges *ranges, double value);
void cocast_ranges_take(struct cocast_ranges *ranges, SoapySDRRange *list, size_t count);

/* A new rate closes both streams, and sets up the receiving one again. */
bool cocast_radio_set_rate(struct cocast_radio *radio, const struct cocast_radio_config *config,
                           double rate_hz, struct cocast_error *error);
bool cocast_radio_tune(struct cocast_radio *radio, int direction, double frequency_hz,
                       double tolerance_hz, struct cocast_error *error);
bool cocast_radio_set_gain(struct cocast_radio *radio, int direction, double gain_db,
                           struct cocast_error *error);
bool cocast_radio_set_antenna(struct cocast_radio *radio, int direction, const char *name,
                              struct cocast_error *error);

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
void cocast_stream_deactivate(struct cocast_radio *radio, int direction);
/* Drops what is queued. A Pluto's transmit oscillator runs until this. */
void cocast_stream_close(struct cocast_radio *radio, int direction);

#endif
