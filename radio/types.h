/* A radio as plain data: what is asked of it, what it may do, and what it reads back. */
#ifndef COCAST_RADIO_TYPES_H
#define COCAST_RADIO_TYPES_H

#include "util/error.h"
#include "util/types.h"

enum {
    COCAST_ARGS_LENGTH = 512,
    COCAST_NAME_LENGTH = 48,
    COCAST_MAX_ANTENNAS = 16,
    COCAST_MAX_BANDS = 16,
};

/* The daemon's file, `radio`. An empty name leaves the driver's choice. */
struct cocast_radio_config {
    char device[COCAST_ARGS_LENGTH];
    bool no_device; /* the file names none; an empty `device` is the first that any driver finds */
    /* Not from the file: that of the radio which `device` first opened. */
    char serial[COCAST_NAME_LENGTH];
    int channel;           /* of a device with several */
    double sample_rate_hz; /* 0: what suits the symbol rate; the nearest that the device has */
    double rx_gain_db;     /* NAN: the driver's */
    double tx_gain_db;     /* NAN: the driver's, or the limit if that is lower */
    char rx_antenna[COCAST_NAME_LENGTH], tx_antenna[COCAST_NAME_LENGTH];
    double bandwidth_hz; /* of the analogue filters; 0: the sample rate */
    char clock_source[COCAST_NAME_LENGTH], time_source[COCAST_NAME_LENGTH];
    char rx_stream_args[COCAST_ARGS_LENGTH], tx_stream_args[COCAST_ARGS_LENGTH];
    double lead_s;         /* from queueing a burst to its going out; 0: what suits the radio */
    int realtime_priority; /* of the loop under SCHED_FIFO, where that is allowed; 0: none */
};

/* The daemon's file, `limits`. */
struct cocast_limits {
    bool allow_transmit;
    int band_count;
    double bands_hz[COCAST_MAX_BANDS][2];
    double max_tx_gain_db; /* INFINITY: the device's */
    double max_duty_cycle;
};

/* What one node tells the others, who gather it into cocast_network_radios. */
struct cocast_radio_capabilities {
    bool known;        /* the device has been open; if not, the rest is a guess */
    bool can_transmit; /* the device can, whatever the limits say */
    bool timed;        /* otherwise it belongs in `untimed` */
    bool half_duplex;  /* it belongs in `deaf_sending` */
    double lead_s, latency_s;
    double lead_in_s; /* what its transmitter needs before a burst; 0 if it streams */
    bool wide; /* only in the answer to a change: the new channel is wide for it (tuning.h) */
};

/* One direction, as read back. */
struct cocast_radio_path {
    bool present;
    double gain_db, min_gain_db, max_gain_db; /* the device's range, before the limits */
    double gain_step_db;                      /* 0 if the driver does not say */
    char antenna[COCAST_NAME_LENGTH];
    int antenna_count;
    bool more_antennas; /* the driver lists more than these */
    char antennas[COCAST_MAX_ANTENNAS][COCAST_NAME_LENGTH];
    double frequency_hz, min_frequency_hz, max_frequency_hz;
    double lo_offset_hz; /* from `frequency_hz`, the centre of the samples, to the LO */
    double sample_rate_hz, min_sample_rate_hz, max_sample_rate_hz;
    double bandwidth_hz;
    char format[8]; /* of the stream */
};

struct cocast_radio_info {
    bool open;
    int channel, channel_count;
    char driver[COCAST_NAME_LENGTH], hardware[COCAST_NAME_LENGTH];
    char clock_source[COCAST_NAME_LENGTH], time_source[COCAST_NAME_LENGTH];
    struct cocast_radio_capabilities capabilities;
    struct cocast_radio_path rx, tx;
};

/* NAN and "" leave a setting as it is. */
struct cocast_radio_change {
    double rx_gain_db, tx_gain_db;
    char rx_antenna[COCAST_NAME_LENGTH], tx_antenna[COCAST_NAME_LENGTH];
};

enum cocast_effect {
    COCAST_DONE,
    COCAST_REFUSED,      /* a value that cannot be; `field` is its bare key */
    COCAST_UNAVAILABLE,  /* the device is not open, or failed */
    COCAST_NOT_EMULATED, /* the device has no channel to set */
};

#endif
