#include "air/profile.h"

#include "scenario/air.h"

/* A path: antennas, the gain's name, range, step and nominal value, full scale, MTU, and the
 * antenna that it starts on. */

#define USRP                                                                                      \
    .quirks = AIR_TIMESTAMPED | AIR_TIMED | AIR_SHARES_CLOCK | AIR_SHARES_TIME | AIR_HAS_STATUS | \
              AIR_WRITES_WHOLE | AIR_SENDS_REST_OF_LATE,                                          \
    .bits = 12, .native = AIR_CS16, .has_cs8 = true, .oscillator_ppm = 2,                         \
    .tx_delay_samples = {45, 172}, .nco = AIR_NCO_BY_OFFSET

#define B2XX                                                                                 \
    USRP, .driver_key = "b200", .rates_hz = {{16e6 / 512, 61.44e6}},                         \
          .rate_list = AIR_RATES_OF_PRESENT_CLOCK, .clock_hz = 16e6, .most_decimation = 512, \
          .frequency_hz = {50e6, 6e9}, .widest_filter_hz = 56e6,                             \
          .path[AIR_RX] = {{"RX2", "TX/RX"}, "PGA", {0, 76}, 1, 30, 32768, 2040},            \
          .path[AIR_TX] = {{"TX/RX"}, "PGA", {0, 89.75}, 0.25, 40, 32768, 2040}, .transfer = 2040

static const struct air_profile profile[COCAST_AIR_DRIVERS] =
    {
        [COCAST_AIR_GENERIC] =
            {
                .driver_key = "cocast",
                .hardware_key = "generic",
                .quirks = AIR_TIMESTAMPED | AIR_TIMED | AIR_SHARES_CLOCK | AIR_SHARES_TIME |
                          AIR_HAS_STATUS,
                .bits = 12,
                .native = AIR_CS16,
                .has_cs8 = true,
                .rates_hz = {{1e3, 100e6}},
                .frequency_hz = {1e3, 100e9},
                .path[AIR_RX] = {{"RX"}, "PGA", {0, 76}, 0.25, 30, 32768, 4096},
                .path[AIR_TX] = {{"TX"}, "PGA", {0, 90}, 0.25, 40, 32768, 4096},
                .transfer = 1,
                .tx_delay_samples = {16, 60},
            },
        [COCAST_AIR_UHD] = {B2XX, .hardware_key = "B200"},
        [COCAST_AIR_UHD_B210] = {B2XX, .hardware_key = "B210", .has_second_channel = true},
        [COCAST_AIR_UHD_N210] =
            {
                USRP,
                .driver_key = "usrp2",
                .hardware_key = "N210r4",
                .rates_hz = {{100e6 / 512, 25e6}},
                .rate_list = AIR_RATES_OF_FIXED_CLOCK,
                .clock_hz = 100e6,
                .most_decimation = 512,
                .frequency_hz = {400e6, 4.4e9},
                .widest_filter_hz = 40e6,
                .path[AIR_RX] = {{"TX/RX", "RX2"}, "PGA0", {0, 31.5}, 0.5, 15, 32768, 363, 1},
                .path[AIR_TX] = {{"TX/RX"}, "PGA0", {0, 31.5}, 0.5, 15, 32768, 363},
                .transfer = 363,
            },
        [COCAST_AIR_UHD_X310] =
            {
                USRP,
                .driver_key = "x300",
                .hardware_key = "X310",
                .rates_hz = {{200e6 / 1024, 100e6}},
                .rate_list = AIR_RATES_OF_FIXED_CLOCK,
                .clock_hz = 200e6,
                .most_decimation = 1024,
                .frequency_hz = {10e6, 6e9},
                .widest_filter_hz = 160e6,
                .path[AIR_RX] = {{"TX/RX", "RX2"}, "PGA0", {0, 31.5}, 0.5, 15, 32768, 1996, 1},
                .path[AIR_TX] = {{"TX/RX"}, "PGA0", {0, 31.5}, 0.5, 15, 32768, 1996},
                .transfer = 1996,
                .ignores_underflow_policy = true,
            },
        [COCAST_AIR_LIME] =
            {
                .driver_key = "FX3",
                .hardware_key = "LimeSDR-USB",
                .quirks = AIR_TIMESTAMPED | AIR_TIMED | AIR_RATE_ZEROES_TIME |
                          AIR_TIME_IS_LAST_TIMESTAMP | AIR_HIDES_GAPS | AIR_REPORTS_OVERFLOW |
                          AIR_WRAPS | AIR_REPORTS_LATE | AIR_REPORTS_UNDERFLOW | AIR_REPORTS_IDLE,
                .bits = 12,
                .native = AIR_CS16,
                .rates_hz = {{100e3, 61.44e6}},
                .reads_back_pll_rate = true,
                .frequency_hz = {100e3, 3.8e9},
                .first_frequency_hz = 1.2e9,
                .nco = AIR_NCO_BY_COMPONENT,
                .widest_filter_hz = 130e6,
                .path[AIR_RX] = {{"NONE", "LNAH", "LNAL", "LNAW", "LB1", "LB2"},
                                 "LNA",
                                 {-12, 61},
                                 1,
                                 32,
                                 32767,
                                 1020,
                                 2,
                                 .dead_antennas = 1 << 0 | 1 << 4 | 1 << 5},
                .path[AIR_TX] = {{"NONE", "BAND1", "BAND2"},
                                 "PAD",
                                 {-12, 64},
                                 1,
                                 0,
                                 32767,
                                 1020,
                                 1,
                                 .dead_antennas = 1 << 0},
                .has_second_channel = true,
                .calibrates = true,
                .tx_lo = AIR_LO_WHILE_OPEN,
                .transfer = 1020,
                .oscillator_ppm = 4,
                .tx_delay_samples = {79, 89},
            },
        [COCAST_AIR_BLADERF] =
            {
                .driver_key = "bladeRF",
                .hardware_key = "bladerf2",
                .quirks = AIR_TIMESTAMPED | AIR_TIMED | AIR_WHOLE_HERTZ | AIR_WRAPS |
                          AIR_SHORT_WAIT_IS_ENDLESS | AIR_REFUSES_PAST_WRITES | AIR_ACKS |
                          AIR_SENDS_LATE | AIR_STATUS_READS_CLOCK | AIR_PADS_BURSTS,
                .bits = 12,
                .native = AIR_CS16,
                .rates_hz = {{520834, 61.44e6}},
                .rate_list = AIR_RATES_WITH_HINTED_STEPS,
                .frequency_hz = {70e6, 6e9},
                .path[AIR_RX] = {{"RX"}, "full", {-15, 60}, 1, 30, 2048, 4096},
                .path[AIR_TX] = {{"TX"}, "dsa", {-23.75, 66}, 0.25, 40, 2048, 4096},
                .has_second_channel = true,
                .streams_second_only_in_pair = true,
                .transfer = 4096,
                .buffer_argument = AIR_BUFLEN,
                .time_query_s = 125e-6,
                .oscillator_ppm = 1,
                .tx_delay_samples = {14, 18},
            },
        [COCAST_AIR_PLUTOSDR] =
            {
                .driver_key = "PlutoSDR",
                .hardware_key = "ADALM-PLUTO",
                .quirks = AIR_WHOLE_HERTZ | AIR_IGNORES_TIMEOUTS | AIR_LEAVES_FLAGS |
                          AIR_HIDES_GAPS | AIR_WRAPS | AIR_FILLS_BUFFERS | AIR_PADS_BURSTS |
                          AIR_HIDES_FAILURES,
                .bits = 12,
                .native = AIR_CS16,
                .has_cs8 = true,
                .rates_hz = {{260417, 61.44e6}},
                .frequency_hz = {70e6, 6e9},
                .path[AIR_RX] = {{"A_BALANCED"}, "PGA", {0, 73}, 1, 30, 2048, 0},
                .path[AIR_TX] = {{"A"}, "PGA", {0, 89}, 1, 40, 32768, 4096},
                .truncates_gains = true,
                .tx_lo = AIR_LO_UNTIL_STREAM_CLOSES,
                .buffer_argument = AIR_BUFFLEN_SAMPLES,
                .mtu_with_bufflen = 65536,
                .tx_buffers = 5,
                .found_by_usb_address = true,
                .oscillator_ppm = 25,
                .tx_delay_samples = {30, 170},
            },
        [COCAST_AIR_HACKRF] =
            {
                .driver_key = "HackRF",
                .hardware_key = "HackRF One",
                .quirks = AIR_HALF_DUPLEX | AIR_WHOLE_HERTZ | AIR_WRAPS | AIR_FILLS_BUFFERS |
                          AIR_REPORTS_UNDERFLOW | AIR_FORGETS_PARTS,
                .bits = 8,
                .native = AIR_CS8,
                .has_cs8 = true,
                .rates_hz = {{1e6, 20e6}},
                .rate_list = AIR_RATES_IN_WHOLE_MEGAHERTZ,
                .frequency_hz = {1e6, 7.25e9},
                .path[AIR_RX] =
                    {{"TX/RX"}, "VGA", {0, 116}, 1, 32, 128, 131072, .amplifier_above_db = 51},
                .path[AIR_TX] =
                    {{"TX/RX"}, "VGA", {0, 61}, 1, 0, 128, 131072, .amplifier_above_db = 23},
                .truncates_gains = true,
                .transfer = 131072,
                .tx_buffers = 15,
                .oscillator_ppm = 20,
                .tx_delay_samples = {30, 170},
            },
        [COCAST_AIR_RTLSDR] =
            {
                .driver_key = "RTLSDR",
                .hardware_key = "R820T",
                .quirks = AIR_TIMESTAMPED | AIR_TIMESTAMPS_TWICE_TOO_FAST | AIR_WHOLE_HERTZ |
                          AIR_REFUSES_RATES | AIR_DROPS_QUEUE,
                .bits = 8,
                .native = AIR_CS8,
                .has_cs8 = true,
                .rates_hz = {{225001, 300e3}, {900001, 3.2e6}},
                .frequency_hz = {24e6, 1.764e9},
                .path[AIR_RX] = {{"RX"}, "TUNER", {0, 49.6}, 0.1, 30, 128, 131072},
                .transfer = 131072,
                .buffer_argument = AIR_BUFFLEN_BYTES,
                .oscillator_ppm = 25,
            },
};

const struct air_profile *air_profile_of(int driver)
{
    return driver >= 0 && driver < COCAST_AIR_DRIVERS ? &profile[driver] : NULL;
}
