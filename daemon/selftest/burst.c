#include "daemon/selftest/burst.h"

#include "dsp/hash.h"
#include "dsp/mac/schedule.h"

#include <stdlib.h>

enum {
    FIRST_SYMBOL = COCAST_PULSE_REACH + 1, /* as in the station's bursts */
    LEVEL_SYMBOLS = 320,
    RAMP_SYMBOLS = 32,
    FLOOR_PROBES = 8,
};

static const float peak_level = 0.97F * COCAST_PEAK_LIMIT, low_share = 0.25F;
/* Longer than any driver's padding. */
static const double idle_gap_s = 5e-3;

static int tone_symbols(double symbol_rate_hz)
{
    return (int)fmax(2048, 6e-3 * symbol_rate_hz);
}

int cocast_test_burst_symbols(double symbol_rate_hz)
{
    return tone_symbols(symbol_rate_hz) + COCAST_BEACON_SYMBOLS + COCAST_TEST_QPSK_SYMBOLS +
           2 * LEVEL_SYMBOLS;
}

double cocast_test_burst_idle_s(const struct cocast_test_burst *burst)
{
    return idle_gap_s + burst->tone_symbols / burst->symbol_rate_hz;
}

static int qpsk_start(const struct cocast_test_burst *burst)
{
    return burst->tone_symbols + COCAST_BEACON_SYMBOLS;
}

static int peak_start(const struct cocast_test_burst *burst)
{
    return qpsk_start(burst) + COCAST_TEST_QPSK_SYMBOLS;
}

static void fill_symbols(struct cocast_test_burst *burst, float amplitude)
{
    cocast_cf *symbols = burst->symbols;
    cocast_beacon_preamble(symbols + burst->tone_symbols);
    cocast_beacon_encode(&(struct cocast_beacon){.version = COCAST_FIRST_AIR_VERSION, .sender = 1},
                         symbols + burst->tone_symbols);
    for (int k = 0; k < peak_start(burst); k++) {
        if (k < burst->tone_symbols)
            symbols[k] = 1;
        else if (k >= qpsk_start(burst))
            symbols[k] = (cocast_cf)cocast_phasor((double)(cocast_mix(k) & 3) / 4);
        symbols[k] *= amplitude;
    }
    /* A step would overshoot the peak limit. */
    for (int k = 0; k < LEVEL_SYMBOLS; k++) {
        const float edge = fminf((float)k, (float)(LEVEL_SYMBOLS - 1 - k)) / RAMP_SYMBOLS;
        symbols[peak_start(burst) + k] =
            peak_level * (low_share + (1 - low_share) * fminf(edge, 1));
        symbols[peak_start(burst) + LEVEL_SYMBOLS + k] = peak_level * low_share;
    }
}

bool cocast_test_burst_make(struct cocast_test_burst *burst, float amplitude,
                            struct cocast_arena *arena)
{
    const double step = burst->tx.rate_hz / burst->symbol_rate_hz;
    const int count = cocast_test_burst_symbols(burst->symbol_rate_hz);
    burst->tone_symbols = tone_symbols(burst->symbol_rate_hz);
    burst->symbol_count = count;
    burst->amplitude = amplitude;
    burst->sample_count = (size_t)((FIRST_SYMBOL + count + COCAST_PULSE_REACH + 2) * step);
    burst->symbols = COCAST_ALLOCATE(arena, cocast_cf, count);
    burst->matched = COCAST_ALLOCATE(arena, cocast_cf, count);
    burst->samples = COCAST_ALLOCATE(arena, cocast_cf, burst->sample_count);
    struct cocast_pulse *shaper = cocast_pulse_create(step, count, arena);
    burst->pulse = cocast_pulse_create(burst->rx.rate_hz / burst->symbol_rate_hz, count, arena);
    burst->acquisition = burst->pulse ? cocast_acquisition_create(burst->pulse, 0, arena) : NULL;
    if (arena->failed)
        return false;
    fill_symbols(burst, amplitude);
    const struct cocast_placement at = {FIRST_SYMBOL * step, step,
                                        burst->tx.offset_hz / burst->tx.rate_hz};
    cocast_pulse_shape(shaper, burst->symbols, count, 1, at, burst->samples);
    return true;
}

/* ---- Reading ---- */

static double rx_step(const struct cocast_test_burst *burst)
{
    return burst->rx.rate_hz / burst->symbol_rate_hz;
}

static double idle_start(const struct cocast_test_burst *burst)
{
    return burst->symbol_count + idle_gap_s * burst->symbol_rate_hz;
}

/* Fills `matched`, and gives where the first of those symbols lies. */
static double match(const struct cocast_test_burst *burst, const cocast_cf *samples,
                    const struct cocast_test_reading *reading, double first, int count)
{
    const struct cocast_placement at = {reading->start + (FIRST_SYMBOL + first) * rx_step(burst),
                                        rx_step(burst), reading->carrier_hz / burst->rx.rate_hz};
    cocast_pulse_match(burst->pulse, samples, at, count, burst->matched);
    return at.start;
}

static double complex mean_of(const cocast_cf *values, int count)
{
    double complex sum = 0;
    for (int k = 0; k < count; k++)
        sum += values[k];
    return sum / count;
}

static double power_of(double complex value)
{
    return creal(value) * creal(value) + cimag(value) * cimag(value);
}

static bool find_beacon(const struct cocast_test_burst *burst, const cocast_cf *samples,
                        size_t count, double carrier_hz, double range_hz,
                        struct cocast_test_reading *reading)
{
    const double step = rx_step(burst), ahead = FIRST_SYMBOL + burst->tone_symbols;
    const double behind = idle_start(burst) + COCAST_SCAN_SPAN + 2 * COCAST_SCAN_MARGIN;
    struct cocast_placement from = {(ahead + 2 * COCAST_SCAN_MARGIN) * step, step,
                                    carrier_hz / burst->rx.rate_hz};
    /* The spans overlap, so that a beacon at the edge of one is inside the next. */
    const int spans = (int)(((double)count / step - behind - from.start / step) /
                            (COCAST_SCAN_SPAN - COCAST_SCAN_MARGIN));
    for (int span = 0; span < spans; span++) {
        struct cocast_find find;
        if (cocast_acquisition_find(burst->acquisition, samples, from, COCAST_SCAN_SPAN,
                                    range_hz / burst->symbol_rate_hz, 0, &find) &&
            find.decoded && find.beacon.generation == 0) {
            reading->start = find.at.start - ahead * step;
            reading->carrier_hz = find.at.carrier * burst->rx.rate_hz;
            return true;
        }
        from.start += (COCAST_SCAN_SPAN - COCAST_SCAN_MARGIN) * step;
    }
    return false;
}

/* From the turn of the phase between parts of the tone: short ones first, which cannot wrap. */
static void refine_carrier(const struct cocast_test_burst *burst, const cocast_cf *samples,
                           struct cocast_test_reading *reading)
{
    const int half = burst->tone_symbols / 2, count = half - 2 * COCAST_PULSE_REACH;
    const int parts[] = {32, count / 2};
    for (size_t pass = 0; pass < COCAST_COUNT(parts); pass++) {
        const int part = parts[pass];
        match(burst, samples, reading, half, count);
        double complex turn = 0;
        for (int k = 0; k + 2 * part <= count; k += part)
            turn +=
                mean_of(burst->matched + k + part, part) * conj(mean_of(burst->matched + k, part));
        reading->carrier_hz += carg(turn) / (2 * COCAST_PI * part) * burst->symbol_rate_hz;
    }
}

/* The error's power over the signal's, for one gain and phase. */
static double measure_evm(const struct cocast_test_burst *burst, const cocast_cf *samples,
                          const struct cocast_test_reading *reading, double late_symbols)
{
    const cocast_cf *sent = burst->symbols + qpsk_start(burst);
    match(burst, samples, reading, qpsk_start(burst) + late_symbols, COCAST_TEST_QPSK_SYMBOLS);
    double complex product = 0;
    double sent_energy = 0, energy = 0;
    for (int k = 0; k < COCAST_TEST_QPSK_SYMBOLS; k++) {
        product += (double complex)burst->matched[k] * conj(sent[k]);
        sent_energy += power_of(sent[k]);
        energy += power_of(burst->matched[k]);
    }
    return energy * sent_energy / power_of(product) - 1;
}

static void refine_timing(const struct cocast_test_burst *burst, const cocast_cf *samples,
                          struct cocast_test_reading *reading)
{
    const double apart = 0.1;
    const double early = measure_evm(burst, samples, reading, -apart);
    const double middle = measure_evm(burst, samples, reading, 0);
    const double late = measure_evm(burst, samples, reading, apart);
    const double shift = (early - late) / (2 * (early - 2 * middle + late));
    if (fabs(shift) < 3)
        reading->start += shift * apart * rx_step(burst);
}

static void measure_tone(const struct cocast_test_burst *burst, const cocast_cf *samples,
                         struct cocast_test_reading *reading)
{
    const int half = burst->tone_symbols / 2, count = half - 2 * COCAST_PULSE_REACH;
    const double at = match(burst, samples, reading, half, count);
    const double complex tone = mean_of(burst->matched, count);
    reading->tone = (cocast_cf)(tone * cocast_phasor((reading->start - at) * reading->carrier_hz /
                                                     burst->rx.rate_hz));
    /* Additive noise is as strong along the tone as across it. */
    reading->phase_noise = 0;
    for (int k = 0; k < count; k++) {
        const double complex error = burst->matched[k] / tone - 1;
        reading->phase_noise += (cimag(error) * cimag(error) - creal(error) * creal(error)) / count;
    }
}

static void measure_levels(const struct cocast_test_burst *burst, const cocast_cf *samples,
                           struct cocast_test_reading *reading)
{
    const int edge = RAMP_SYMBOLS + 2 * COCAST_PULSE_REACH, count = LEVEL_SYMBOLS - 2 * edge;
    match(burst, samples, reading, peak_start(burst) + edge, count);
    reading->peak = power_of(mean_of(burst->matched, count));
    match(burst, samples, reading, peak_start(burst) + LEVEL_SYMBOLS + edge, count);
    reading->compression =
        reading->peak * low_share * low_share / power_of(mean_of(burst->matched, count));

    const int idle = burst->tone_symbols / 2;
    match(burst, samples, reading, idle_start(burst), idle);
    reading->noise = 0;
    for (int k = 0; k < idle; k++)
        reading->noise += power_of(burst->matched[k]) / idle;
}

bool cocast_test_burst_read(const struct cocast_test_burst *burst, const cocast_cf *samples,
                            size_t count, double carrier_hz, double range_hz,
                            struct cocast_test_reading *reading)
{
    if (!find_beacon(burst, samples, count, carrier_hz, range_hz, reading))
        return false;
    refine_carrier(burst, samples, reading);
    refine_timing(burst, samples, reading);
    reading->evm = measure_evm(burst, samples, reading, 0);
    measure_tone(burst, samples, reading);
    measure_levels(burst, samples, reading);
    return true;
}

/* Under a Hann window, so that the tone does not spill into it. */
static double power_at(const cocast_cf *samples, int count, double cycles)
{
    const double complex turn = cocast_phasor(-cycles), window_turn = cocast_phasor(1.0 / count);
    double complex sum = 0, phasor = 1, window = 1;
    for (int n = 0; n < count; n++) {
        sum += samples[n] * phasor * (1 - creal(window));
        phasor *= turn;
        window *= window_turn;
    }
    return power_of(sum / count);
}

struct cocast_test_line cocast_test_line_at(const struct cocast_test_burst *burst,
                                            const cocast_cf *samples,
                                            const struct cocast_test_reading *reading,
                                            double frequency_hz, bool idle)
{
    const double first = idle ? idle_start(burst) : burst->tone_symbols / 4.0;
    const cocast_cf *from = samples + (size_t)(reading->start + first * rx_step(burst));
    const int count = (int)(0.75 * burst->tone_symbols * rx_step(burst));
    const double cycles = frequency_hz / burst->rx.rate_hz, tone = cocast_power(reading->tone);
    struct cocast_test_line line = {power_at(from, count, cycles) / tone, 0};
    for (int probe = 0; probe < FLOOR_PROBES; probe++) {
        const int bins = (probe % 2 ? 1 : -1) * (4 + probe / 2 * 2);
        line.floor += power_at(from, count, cycles + (double)bins / count) / tone / FLOOR_PROBES;
    }
    return line;
}

/* ---- The start of a burst ---- */

int cocast_test_head_points(const struct cocast_test_burst *burst)
{
    return burst->tone_symbols / 2 * COCAST_HEAD_POINTS_PER_SYMBOL;
}

/* From the samples themselves, since the matched filter would smear an edge over two symbols. */
void cocast_test_head_add(const struct cocast_test_burst *burst, const cocast_cf *samples,
                          const struct cocast_test_reading *reading, cocast_cf *sum)
{
    for (int k = 0; k < cocast_test_head_points(burst); k++) {
        const double n = round(reading->start + k * rx_step(burst) / COCAST_HEAD_POINTS_PER_SYMBOL);
        const double cycles = (reading->start - n) * reading->carrier_hz / burst->rx.rate_hz;
        sum[k] += samples[(size_t)n] * (cocast_cf)cocast_phasor(cycles) / reading->tone;
    }
}

/* Five points span one period of the LO's offset, so their mean has little of its leakage. */
static double complex smoothed(const cocast_cf *sum, int bursts, int k)
{
    return mean_of(sum + k - 2, 5) / bursts;
}

static void fit_settling(const cocast_cf *sum, int bursts, double origin, int first, int end,
                         double point_s, struct cocast_test_head *head)
{
    double best = 0;
    for (int trial = 0; 2 * pow(1.02, trial) < end - first; trial++) {
        const double constant = 2 * pow(1.02, trial);
        double complex product = 0;
        double energy = 0;
        for (int k = first; k < end; k++) {
            const double shape = exp((origin - k) / constant);
            product += shape * clog((double complex)sum[k] / bursts);
            energy += shape * shape;
        }
        if (power_of(product) / energy > best) {
            best = power_of(product) / energy;
            head->settle_deg = cimag(product) / energy * 180 / COCAST_PI;
            head->settle_db = creal(product) / energy * 20 / log(10);
            head->settle_s = constant * point_s;
        }
    }
}

struct cocast_test_head cocast_test_head_read(const struct cocast_test_burst *burst,
                                              const cocast_cf *sum, int bursts)
{
    /* Before this the pulse itself is still rising. */
    const int risen = (FIRST_SYMBOL + 2) * COCAST_HEAD_POINTS_PER_SYMBOL;
    const int end = cocast_test_head_points(burst) - 2, late = end - end / 4;
    const double point_s = 1 / (COCAST_HEAD_POINTS_PER_SYMBOL * burst->symbol_rate_hz);
    double noise = 0;
    for (int k = late; k < end; k++)
        noise += power_of(smoothed(sum, bursts, k + 1 < end ? k + 1 : k) -
                          smoothed(sum, bursts, k - 8)) /
                 (2 * (end - late));
    const double tolerance = fmax(0.1, 4 * sqrt(noise));

    int on = risen, ready = 0;
    while (on < end && cabs(smoothed(sum, bursts, on)) < 0.5)
        on++;
    for (int k = risen; k < end; k++)
        if (cabs(smoothed(sum, bursts, k) - 1) > tolerance)
            ready = k + 1;
    const double origin = on > risen ? on - 0.5 : 0;
    struct cocast_test_head head = {origin * point_s, ready * point_s, NAN, NAN, NAN, ready < late};
    const int first = on + COCAST_HEAD_POINTS_PER_SYMBOL;
    if (head.settles && ready > first + COCAST_HEAD_POINTS_PER_SYMBOL)
        fit_settling(sum, bursts, origin, first, (int)fmin(end, 3 * ready - 2 * on), point_s,
                     &head);
    return head;
}
