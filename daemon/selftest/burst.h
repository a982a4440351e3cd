/* The test burst, and what can be read from samples that hold it. No I/O.
 *
 *     | tone | beacon | QPSK | tone at the peak level | tone 12 dB below that |
 *
 * Every part is pulse shaped on the channel's centre, so it stays in the band of a network's burst.
 */
#ifndef COCAST_DAEMON_SELFTEST_BURST_H
#define COCAST_DAEMON_SELFTEST_BURST_H

#include "dsp/phy/acquisition.h"

enum { COCAST_TEST_QPSK_SYMBOLS = 512, COCAST_HEAD_POINTS_PER_SYMBOL = 4 };

/* A radio's sample rate, and the channel's centre less its LO. */
struct cocast_test_side {
    double rate_hz, offset_hz;
};

struct cocast_test_burst {
    double symbol_rate_hz;
    double amplitude; /* of the tone */
    struct cocast_test_side tx, rx;
    int tone_symbols, symbol_count;
    cocast_cf *symbols; /* with full scale 1 */
    cocast_cf *samples; /* for the transmitter */
    size_t sample_count;
    struct cocast_pulse *pulse; /* these three are the receiver's */
    struct cocast_acquisition *acquisition;
    cocast_cf *matched;
};

int cocast_test_burst_symbols(double symbol_rate_hz);

/* How long a capture must go on after the burst, to show the idle transmitter. */
double cocast_test_burst_idle_s(const struct cocast_test_burst *burst);

/* Set `symbol_rate_hz`, `tx` and `rx` first. False if memory runs out. The caller destroys
 * `acquisition`, if there is one, before it frees the arena. */
bool cocast_test_burst_make(struct cocast_test_burst *burst, float amplitude,
                            struct cocast_arena *arena);

/* Powers have the ADC's full scale as 1. */
struct cocast_test_reading {
    double start;       /* of the burst's first sample, in the capture */
    double carrier_hz;  /* from the RX LO */
    cocast_cf tone;     /* in its second half, with the phase taken at `start` */
    double noise;       /* in the symbol rate's bandwidth, after the burst */
    double evm;         /* as a ratio of powers */
    double phase_noise; /* in square radians, with the additive noise taken out */
    double compression; /* the power gain at the peak level, over that 12 dB below */
    double peak;
};

/* False unless the whole burst is there, within `range_hz` of `carrier_hz`. */
bool cocast_test_burst_read(const struct cocast_test_burst *burst, const cocast_cf *samples,
                            size_t count, double carrier_hz, double range_hz,
                            struct cocast_test_reading *reading);

/* A spectral line's power, and that of the noise beside it, over the power of the tone. */
struct cocast_test_line {
    double power, floor;
};

/* During the tone, or after the burst if `idle`. */
struct cocast_test_line cocast_test_line_at(const struct cocast_test_burst *burst,
                                            const cocast_cf *samples,
                                            const struct cocast_test_reading *reading,
                                            double frequency_hz, bool idle);

/* The head is the gain over the first half of the tone, as a share of the final gain. */
int cocast_test_head_points(const struct cocast_test_burst *burst);
void cocast_test_head_add(const struct cocast_test_burst *burst, const cocast_cf *samples,
                          const struct cocast_test_reading *reading, cocast_cf *sum);

/* Times count from the burst's first sample, and are 0 if no symbol was touched. */
struct cocast_test_head {
    double muted_s; /* until half of the amplitude */
    double ready_s; /* until the gain stays within 10% */
    /* An exponential decay, fitted from the end of the muted part. NAN where there is none. */
    double settle_deg, settle_db, settle_s;
    bool settles; /* within the part that was measured */
};

struct cocast_test_head cocast_test_head_read(const struct cocast_test_burst *burst,
                                              const cocast_cf *sum, int bursts);

#endif
