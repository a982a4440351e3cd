/* How each driver behaves: one table, read by the emulator and by the module. */
#ifndef COCAST_AIR_PROFILE_H
#define COCAST_AIR_PROFILE_H

#include <stdbool.h>
#include <stdint.h>

/* As SOAPY_SDR_TX and SOAPY_SDR_RX. */
enum air_direction { AIR_TX, AIR_RX, AIR_DIRECTIONS };

enum air_format { AIR_CF32, AIR_CS16, AIR_CS8, AIR_FORMATS };

enum air_quirk {
    AIR_TIMESTAMPED = 1 << 0,   /* reads carry the device's time */
    AIR_TIMED = 1 << 1,         /* a burst goes out at its timestamp */
    AIR_HALF_DUPLEX = 1 << 2,   /* a read or a write switches direction */
    AIR_SHARES_CLOCK = 1 << 3,  /* has a 10 MHz input */
    AIR_SHARES_TIME = 1 << 4,   /* has a PPS input */
    AIR_WHOLE_HERTZ = 1 << 5,   /* rates and frequencies are integers */
    AIR_REFUSES_RATES = 1 << 6, /* throws, where others take the nearest rate */
    AIR_RATE_ZEROES_TIME = 1 << 7,
    AIR_TIME_IS_LAST_TIMESTAMP = 1 << 8, /* read, or in a status, written */
    AIR_TIMESTAMPS_TWICE_TOO_FAST = 1 << 9,
    AIR_IGNORES_TIMEOUTS = 1 << 10,
    AIR_LEAVES_FLAGS = 1 << 11, /* a read does not touch them */

    AIR_HIDES_GAPS = 1 << 12,       /* no code for an overflow, and a read runs across it */
    AIR_DROPS_QUEUE = 1 << 13,      /* an overflow also loses what was waiting to be read */
    AIR_REPORTS_OVERFLOW = 1 << 14, /* in the receive stream's status */

    AIR_WRAPS = 1 << 15,         /* casts floats without clamping */
    AIR_WRITES_WHOLE = 1 << 16,  /* takes more than the MTU, zeroes the flags, refuses 0 samples */
    AIR_FILLS_BUFFERS = 1 << 17, /* only a full buffer goes out */
    AIR_PADS_BURSTS = 1 << 18,   /* END_BURST fills that buffer with zeros */
    AIR_SHORT_WAIT_IS_ENDLESS = 1 << 19, /* a write's timeout under 1 ms */
    AIR_SENDS_REST_OF_LATE = 1 << 20,    /* unless underflow_policy=next_burst */
    AIR_REFUSES_PAST_WRITES = 1 << 21,   /* TIME_ERROR from a write behind the one before */

    AIR_REPORTS_LATE = 1 << 22,
    AIR_REPORTS_UNDERFLOW = 1 << 23,
    AIR_REPORTS_IDLE = 1 << 24, /* 100 ms without samples counts as an underflow */
    AIR_ACKS = 1 << 25,
    AIR_SENDS_LATE = 1 << 26, /* a burst whose time has passed goes out at once */
    AIR_STATUS_READS_CLOCK = 1 << 27,
    AIR_FORGETS_PARTS = 1 << 28,  /* of a call that runs past a buffer's end, and then times out */
    AIR_HIDES_FAILURES = 1 << 29, /* a failed read gives TIMEOUT, and a failed write 3 */
    AIR_HAS_STATUS = AIR_REPORTS_LATE | AIR_REPORTS_UNDERFLOW | AIR_ACKS,
};

struct air_range {
    double min, max;
};

enum { AIR_MAX_CHANNELS = 2, AIR_MAX_ANTENNAS = 6 };

enum air_rate_list {
    AIR_RATES_IN_SPANS,
    AIR_RATES_OF_FIXED_CLOCK,     /* one for each decimation, and it takes no other */
    AIR_RATES_OF_PRESENT_CLOCK,   /* likewise, but it finds a clock for any rate */
    AIR_RATES_WITH_HINTED_STEPS,  /* it takes any rate between the steps */
    AIR_RATES_IN_WHOLE_MEGAHERTZ, /* it takes any rate between them */
};

/* How a program shifts the samples away from the LO. */
enum air_nco {
    AIR_NO_NCO,
    AIR_NCO_BY_OFFSET,    /* the OFFSET argument of setFrequency */
    AIR_NCO_BY_COMPONENT, /* the component "BB", which the overall frequency leaves out */
};

/* When the transmitter's LO runs, and so leaks. */
enum air_tx_lo { AIR_LO_WITH_STREAM, AIR_LO_UNTIL_STREAM_CLOSES, AIR_LO_WHILE_OPEN };

/* The stream argument that sets the size of the driver's buffers. */
enum air_buffer_argument {
    AIR_NO_BUFFER_ARGUMENT,
    AIR_BUFFLEN_SAMPLES, /* of the receive stream */
    AIR_BUFFLEN_BYTES,   /* likewise */
    AIR_BUFLEN,          /* samples, in whole 1024s, in either direction */
};

/* One direction. A radio that lacks it has no antennas. */
struct air_path_profile {
    const char *antennas[AIR_MAX_ANTENNAS];
    const char *gain_name;
    struct air_range gain_db;
    double gain_step_db;
    double nominal_gain_db; /* the default, to which snr_db refers */
    int full_scale;         /* of the native format */
    int mtu;
    int first_antenna;
    unsigned dead_antennas;    /* a bit for each that leads to no connector */
    double amplifier_above_db; /* a higher gain switches an RF amplifier in; 0 if it has none */
};

struct air_profile {
    const char *driver_key, *hardware_key;
    unsigned quirks;
    int bits; /* of the converters */
    enum air_format native;
    bool has_cs8;

    struct air_range rates_hz[2]; /* the second may be empty */
    enum air_rate_list rate_list;
    double clock_hz; /* the master clock, as it is opened */
    int most_decimation;
    bool reads_back_pll_rate; /* while its timestamps go by the rate that was asked for */

    struct air_range frequency_hz;
    double first_frequency_hz; /* 0: the network's */
    enum air_nco nco;
    double widest_filter_hz; /* 0: the highest sample rate */
    struct air_path_profile path[AIR_DIRECTIONS];
    bool has_second_channel, streams_second_only_in_pair;
    bool truncates_gains; /* to a step that it does not tell */
    bool calibrates;      /* when any stream is activated, wherever a setting has called for it */
    enum air_tx_lo tx_lo;

    int transfer; /* received samples reach the host this many at a time */
    enum air_buffer_argument buffer_argument;
    int mtu_with_bufflen; /* what the receive stream then claims; 0 for the truth */
    int tx_buffers;       /* of one MTU each; 0 for a deep queue */

    bool found_by_usb_address; /* which a replug changes, and its search remembers */
    bool ignores_underflow_policy;
    double time_query_s;
    double oscillator_ppm;
    struct air_range tx_delay_samples;
};

/* By enum cocast_air_driver. */
const struct air_profile *air_profile_of(int driver);

static inline bool air_has(const struct air_profile *profile, unsigned quirks)
{
    return (profile->quirks & quirks) != 0;
}

/* NaN stays, for a request to be refused. */
static inline double air_within(double value, struct air_range range)
{
    return value < range.min ? range.min : value > range.max ? range.max : value;
}

static inline bool air_gain_is_amplified(const struct air_path_profile *path, double gain_db)
{
    return path->amplifier_above_db > 0 && gain_db > path->amplifier_above_db;
}

/* The converter's steps from zero to full scale. */
static inline int air_converter_scale(const struct air_profile *profile)
{
    return 1 << (profile->bits - 1);
}

/* Of the filters that a program can set. */
static inline struct air_range air_bandwidths_hz(const struct air_profile *profile)
{
    struct air_range range = profile->rates_hz[0];
    if (profile->rates_hz[1].max > 0)
        range.max = profile->rates_hz[1].max;
    if (profile->widest_filter_hz > 0)
        range.max = profile->widest_filter_hz;
    return range;
}

#endif
