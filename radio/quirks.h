/* All that the daemon knows about particular drivers. A driver that is not listed has no quirk,
 * and is judged by what it says and does. */
#ifndef COCAST_RADIO_QUIRKS_H
#define COCAST_RADIO_QUIRKS_H

#include <stdbool.h>

/* The frequencies that an antenna port is matched for. */
struct cocast_port_band {
    const char *hardware;
    int direction;
    const char *port;
    double from_hz, to_hz;
};

/* How a driver is made to shift the samples away from its LO. */
enum cocast_nco {
    COCAST_NO_NCO,
    COCAST_NCO_BY_OFFSET,    /* the OFFSET argument of setFrequency */
    COCAST_NCO_BY_COMPONENT, /* the component "BB", which the overall frequency leaves out */
};

/* Arrays are indexed by SOAPY_SDR_TX and SOAPY_SDR_RX. */
struct cocast_quirks {
    /* Stream arguments, unless the daemon's file gives the same keys. */
    const char *stream_args[2];
    /* The list of rates holds for the present master clock only. Any rate up to this can be set. */
    double any_rate_up_to_hz;
    /* The master clock should be divided by a multiple of this. */
    int decimation_multiple;
    enum cocast_nco nco;
    /* Below this, the driver needs the NCO itself. */
    double lowest_lo_hz;
    /* The converters run at the sample rate times the highest power of 2 within both of these. With
     * 0, they run at the master clock. */
    double most_converter_hz, most_converter_ratio;
    /* The transmitter is not switched off between bursts. */
    bool leaks_between_bursts;
    /* The `bufflen` stream argument is the true size of an RX buffer, whatever the MTU says. */
    bool bufflen_is_rx_mtu;
    /* Channel 1 may stream only together with channel 0. */
    bool pairs_channels;
    /* The daemon runs the calibrations itself, through the CALIBRATE setting. */
    bool needs_calibration;
    /* The TX LO runs until a TX stream has been closed. */
    bool tx_lo_starts_on;
    /* The TX chain is powered while the device is open, so its gain is lowest without a stream. */
    bool tx_stays_powered;
    /* One switch serves the amplifiers of both directions. */
    bool shares_amplifier;
    /* A gain above this switches on an amplifier that is easily destroyed; 0 if there is none. */
    double amplifier_above_db[2];
    /* Each write of a burst has the timestamp of its own first sample. */
    bool times_every_write;
    /* A burst is padded with zeros to the end of its last buffer, and they take time. */
    bool pads_bursts;
    /* A late burst is sent at once, and not dropped. */
    bool sends_late_bursts;
    /* The timestamp of a status event does not say when the fault was. */
    bool status_time_is_wrong;
    /* Enough for the transmitter to switch on and settle, at the start of a timed burst. */
    double lead_in_s;

    /* The best first, up to a row with no port. */
    const struct cocast_port_band *port_bands;
    /* A list of the ports that lead to no connector. */
    const char *internal_ports;
    /* If the radio offers this port, the driver follows the frequency until another is set. */
    const char *automatic_port;
    /* For a first run, where the rule that goes by the gain ranges is wrong; 0 elsewhere. */
    double first_rx_gain_db, first_max_tx_gain_db;

    /* These are about calls to the driver itself, so they do not hold behind SoapyRemote. */
    struct cocast_call_quirks {
        /* No read or write may cross the end of a buffer. */
        bool stays_within_buffers;
        /* A write takes all that fits in the buffer, so any other count is a failure. */
        bool short_write_is_failure;
        /* A burst is ended by deactivating the stream, and the status is never polled. */
        bool ends_burst_by_deactivating;
    } calls;
};

/* By SoapySDR's driver and hardware keys, which SoapyRemote forwards. */
struct cocast_quirks cocast_quirks_of(const char *driver, const char *hardware, bool remote);

/* What is known before a device is open. A list is words with one space between them, or NULL. */
struct cocast_address_quirks {
    /* Keys of a search's result that are needed besides the serial number. */
    const char *locating_keys;
    /* Keys whose values change when a radio is plugged in. */
    const char *passing_keys;
    /* Each attempt to open searches the LAN, unless the address has one of these keys, or a `type`
     * that is not listed. */
    bool searches_lan;
    const char *direct_keys, *lan_types;
};

/* By the value of `driver=`. */
struct cocast_address_quirks cocast_address_quirks_of(const char *module);

bool cocast_list_has(const char *list, const char *word);

#endif
