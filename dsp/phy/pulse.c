/* The pulse is liquid-dsp's root-Nyquist Kaiser design. At this reach it leaves -45 dB of
 * intersymbol interference and passes -55 dB beyond 0.78 symbol rates, where a device's DC lies.
 * A truncated root raised cosine passes -39 dB there.
 *
 * Both directions work in pieces that fit the first-level cache: the carrier is mixed in one
 * pass, and a polyphase filter runs in another.
 */
#include "dsp/phy/pulse.h"

#include <liquid/liquid.h>
#include <math.h>

enum {
    DESIGN_STEPS = 64, /* points a symbol in the prototype */
    DESIGN_POINTS = 2 * COCAST_PULSE_REACH * DESIGN_STEPS + 1,
    TIME_STEPS = 1024, /* rows are at most one of these parts of a symbol apart */
    BLOCK = COCAST_LANES / 2,
    MIX_BLOCK = 32,
    PIECE_SYMBOLS = 256,
    FRACTION_BITS = 32,
};

#define ONE_SAMPLE ((double)((int64_t)1 << FRACTION_BITS))

/* Each tap is stored twice, to multiply both parts of a sample. Every row has BLOCK taps of zeros
 * before and behind it. */
struct filter_bank {
    float *rows;
    int phase_bits;
    int taps; /* in a row; a multiple of BLOCK */
};

struct cocast_pulse {
    enum cocast_isa isa;
    double samples_per_symbol;
    int piece_symbols;
    struct filter_bank bank;
    float prototype[DESIGN_POINTS];
    cocast_cf *baseband;
};

/* Where the taps of a run of pulses begin, in fixed point. */
struct comb {
    int64_t first, step;
};

/* A carrier: `within` is its rotation inside a block of samples, `stride` from block to block. */
struct oscillator {
    float within[2 * MIX_BLOCK];
    double complex phasor, stride;
};

COCAST_INLINE const float *row_at(const struct filter_bank *bank, int64_t position)
{
    const uint32_t phase = (uint32_t)position >> (FRACTION_BITS - bank->phase_bits);
    return bank->rows + 2 * (BLOCK + (size_t)phase * (bank->taps + BLOCK));
}

COCAST_INLINE int sample_at(int64_t position)
{
    return (int)(position >> FRACTION_BITS);
}

COCAST_INLINE void mix_block(const float *restrict in, const float *restrict within,
                             cocast_cf phasor, int count, bool add, float *restrict out)
{
    for (int n = 0; n < 2 * count; n += 2) {
        const float re = within[n] * crealf(phasor) - within[n + 1] * cimagf(phasor);
        const float im = within[n + 1] * crealf(phasor) + within[n] * cimagf(phasor);
        const float mixed_re = in[n] * re - in[n + 1] * im;
        const float mixed_im = in[n + 1] * re + in[n] * im;
        out[n] = add ? out[n] + mixed_re : mixed_re;
        out[n + 1] = add ? out[n + 1] + mixed_im : mixed_im;
    }
}

COCAST_INLINE cocast_cf dot(const float *samples, const float *row, int taps)
{
    float sum[COCAST_LANES] = {0};
    for (int i = 0; i < 2 * taps; i += COCAST_LANES) {
#pragma GCC unroll 1
        for (int lane = 0; lane < COCAST_LANES; lane++)
            sum[lane] += samples[i + lane] * row[i + lane];
    }
    typedef float quad __attribute__((vector_size(16), aligned(4), may_alias));
    const quad *parts = (const quad *)sum;
    const quad total = (parts[0] + parts[2]) + (parts[1] + parts[3]);
    return CMPLXF(total[0] + total[2], total[1] + total[3]);
}

/* One stretch of samples, and the pulses that lie wholly inside it. */
struct piece {
    int first_sample, sample_count;
    int pulse_count;
    struct comb comb;
    struct oscillator carrier;
};

void cocast_match_piece(enum cocast_isa isa, const struct cocast_pulse *pulse,
                        const struct piece *piece, const cocast_cf *samples, cocast_cf *out);
void cocast_shape_piece(enum cocast_isa isa, const struct cocast_pulse *pulse,
                        const struct piece *piece, const cocast_cf *symbols, cocast_cf *samples);

COCAST_INLINE void mix(const cocast_cf *in, const struct oscillator *carrier, int count, bool add,
                       cocast_cf *out)
{
    double complex phasor = carrier->phasor;
    int n = 0;
    for (; n + MIX_BLOCK <= count; n += MIX_BLOCK) {
        mix_block((const float *)(in + n), carrier->within, (cocast_cf)phasor, MIX_BLOCK, add,
                  (float *)(out + n));
        phasor *= carrier->stride;
    }
    mix_block((const float *)(in + n), carrier->within, (cocast_cf)phasor, count - n, add,
              (float *)(out + n));
}

COCAST_INLINE void filter(const struct filter_bank *bank, int taps, const cocast_cf *baseband,
                          struct comb comb, int count, cocast_cf *out)
{
    int64_t position = comb.first;
    for (int k = 0; k < count; k++, position += comb.step)
        out[k] = dot((const float *)(baseband + sample_at(position)), row_at(bank, position), taps);
}

COCAST_KERNEL(cocast_match_piece,
              (const struct cocast_pulse *pulse, const struct piece *piece,
               const cocast_cf *samples, cocast_cf *out),
              (pulse, piece, samples, out))
{
    enum { USUAL_TAPS = 2 * COCAST_PULSE_REACH * 4 }; /* a constant lets the loop unroll */
    const struct filter_bank bank = pulse->bank;
    mix(samples + piece->first_sample, &piece->carrier, piece->sample_count, false,
        pulse->baseband);
    if (bank.taps == USUAL_TAPS)
        filter(&bank, USUAL_TAPS, pulse->baseband, piece->comb, piece->pulse_count, out);
    else
        filter(&bank, bank.taps, pulse->baseband, piece->comb, piece->pulse_count, out);
}

/* Each block of samples gathers the pulses that reach it. Adding whole pulses in turn would stall
 * on overlapping stores. */
COCAST_KERNEL(cocast_shape_piece,
              (const struct cocast_pulse *pulse, const struct piece *piece,
               const cocast_cf *symbols, cocast_cf *samples),
              (pulse, piece, symbols, samples))
{
    const struct filter_bank bank = pulse->bank;
    const int count = piece->pulse_count;
    const float *rows[2 * PIECE_SYMBOLS + 1];
    int begins[2 * PIECE_SYMBOLS + 1];
    for (int k = 0; k < count; k++) {
        const int64_t position = piece->comb.first + k * piece->comb.step;
        rows[k] = row_at(&bank, position);
        begins[k] = sample_at(position);
    }
    int oldest = 0;
    for (int n = 0; n < piece->sample_count; n += BLOCK) {
        while (oldest < count && begins[oldest] + bank.taps <= n)
            oldest++;
        float real[COCAST_LANES] = {0};
        float imaginary[COCAST_LANES] = {0};
        for (int k = oldest; k < count && begins[k] < n + BLOCK; k++) {
            const float *taps = rows[k] + 2 * (n - begins[k]);
#pragma GCC unroll 1
            for (int lane = 0; lane < COCAST_LANES; lane++) {
                real[lane] += taps[lane] * crealf(symbols[k]);
                imaginary[lane] += taps[lane] * cimagf(symbols[k]);
            }
        }
        float *block = (float *)(pulse->baseband + n);
#pragma GCC unroll 1
        for (int lane = 0; lane < COCAST_LANES; lane++)
            block[lane] = lane & 1 ? imaginary[lane] : real[lane];
    }
    mix(pulse->baseband, &piece->carrier, piece->sample_count, true, samples + piece->first_sample);
}

static double prototype_at(const struct cocast_pulse *pulse, double symbols)
{
    const double point = (symbols + COCAST_PULSE_REACH) * DESIGN_STEPS;
    if (point < 0 || point >= DESIGN_POINTS - 1)
        return 0;
    const int below = (int)point;
    const float *near = pulse->prototype + below;
    return near[0] + (point - below) * (near[1] - near[0]);
}

static void design(struct cocast_pulse *pulse)
{
    liquid_firdes_arkaiser(DESIGN_STEPS, COCAST_PULSE_REACH, COCAST_PULSE_ROLL_OFF, 0,
                           pulse->prototype);
    double energy = 0;
    for (int i = 0; i < DESIGN_POINTS; i++)
        energy += pulse->prototype[i] * pulse->prototype[i];
    for (int i = 0; i < DESIGN_POINTS; i++)
        pulse->prototype[i] *= (float)sqrt(DESIGN_STEPS / energy);
}

/* A row serves the pulses that begin in its share of a sample; its first tap is the sample after
 * that beginning. */
static void fill_bank(struct cocast_pulse *pulse)
{
    const struct filter_bank *bank = &pulse->bank;
    const int phases = 1 << bank->phase_bits;
    for (int phase = 0; phase < phases; phase++) {
        float *row = (float *)row_at(bank, (int64_t)(ONE_SAMPLE * phase / phases));
        for (int i = 0; i < bank->taps; i++) {
            const double since = (i + 1 - (phase + 0.5) / phases) / pulse->samples_per_symbol;
            row[2 * i] = row[2 * i + 1] = (float)prototype_at(pulse, since - COCAST_PULSE_REACH);
        }
    }
}

struct cocast_pulse *cocast_pulse_create(double samples_per_symbol, int max_symbols,
                                         struct cocast_arena *arena)
{
    struct cocast_pulse *pulse = COCAST_ALLOCATE(arena, struct cocast_pulse, 1);
    if (!pulse)
        return NULL;
    pulse->isa = cocast_best_isa();
    pulse->samples_per_symbol = samples_per_symbol;
    pulse->piece_symbols = max_symbols < PIECE_SYMBOLS ? max_symbols : PIECE_SYMBOLS;

    struct filter_bank *bank = &pulse->bank;
    bank->phase_bits = (int)ceil(log2(TIME_STEPS / samples_per_symbol) - 0.01);
    /* Rounding lets a ratio a few ppm above 4 keep the short rows. */
    const int taps = (int)lround(2 * COCAST_PULSE_REACH * samples_per_symbol);
    bank->taps = (taps + BLOCK - 1) / BLOCK * BLOCK;
    const size_t row_taps = (((size_t)bank->taps + BLOCK) << bank->phase_bits) + BLOCK;
    bank->rows = COCAST_ALLOCATE(arena, float, 2 * row_taps);
    const size_t span = (size_t)ceil(pulse->piece_symbols * samples_per_symbol);
    pulse->baseband = COCAST_ALLOCATE(arena, cocast_cf, span + bank->taps + 2 * BLOCK);
    if (!bank->rows || !pulse->baseband)
        return NULL;
    design(pulse);
    fill_bank(pulse);
    return pulse;
}

void cocast_pulse_use(struct cocast_pulse *pulse, enum cocast_isa isa)
{
    pulse->isa = isa;
}

double cocast_pulse_response(const struct cocast_pulse *pulse, double frequency)
{
    const double complex step = cocast_phasor(frequency / DESIGN_STEPS);
    double complex phasor = cocast_phasor(-frequency * COCAST_PULSE_REACH);
    double sum = 0;
    for (int i = 0; i < DESIGN_POINTS; i++, phasor *= step)
        sum += pulse->prototype[i] * creal(phasor);
    return sum / DESIGN_STEPS;
}

static void tune(struct oscillator *oscillator, double cycles_per_sample)
{
    cocast_cf *within = (cocast_cf *)oscillator->within;
    double complex stride = cocast_phasor(cycles_per_sample);
    within[0] = 1;
    for (int done = 1; done < MIX_BLOCK; done *= 2, stride *= stride)
        for (int n = 0; n < done; n++)
            within[done + n] = within[n] * (cocast_cf)stride;
    oscillator->stride = stride;
}

/* Lays out as many of pulses `done` to `count` as one piece holds. `at.carrier` is the rotation to
 * apply, and `taps` how many of a row's taps are used. */
static void lay_piece(const struct cocast_pulse *pulse, struct cocast_placement at, int done,
                      int count, int taps, double gain, struct piece *piece)
{
    const double span = pulse->piece_symbols * pulse->samples_per_symbol;
    const int fitting = 1 + (int)fmin(span / at.step, 2 * PIECE_SYMBOLS);
    piece->pulse_count = count - done < fitting ? count - done : fitting;

    const double begin = at.start + done * at.step - COCAST_PULSE_REACH * pulse->samples_per_symbol;
    const double whole = floor(begin);
    piece->first_sample = (int)whole + 1;
    piece->comb.first = (int64_t)((begin - whole) * ONE_SAMPLE);
    piece->comb.step = (int64_t)(at.step * ONE_SAMPLE + 0.5);
    piece->sample_count =
        sample_at(piece->comb.first + (piece->pulse_count - 1) * piece->comb.step) + taps;
    piece->carrier.phasor = gain * cocast_phasor(at.carrier * (piece->first_sample - at.start));
}

void cocast_pulse_shape(struct cocast_pulse *pulse, const cocast_cf *symbols, int count, float gain,
                        struct cocast_placement at, cocast_cf *samples)
{
    const int taps = (int)lround(2 * COCAST_PULSE_REACH * pulse->samples_per_symbol);
    struct piece piece;
    tune(&piece.carrier, at.carrier);
    for (int done = 0; done < count; done += piece.pulse_count) {
        lay_piece(pulse, at, done, count, taps, gain, &piece);
        cocast_shape_piece(pulse->isa, pulse, &piece, symbols + done, samples);
    }
}

void cocast_pulse_match(struct cocast_pulse *pulse, const cocast_cf *samples,
                        struct cocast_placement at, int count, cocast_cf *out)
{
    struct piece piece;
    at.carrier = -at.carrier;
    tune(&piece.carrier, at.carrier);
    for (int done = 0; done < count; done += piece.pulse_count) {
        lay_piece(pulse, at, done, count, pulse->bank.taps, 1 / pulse->samples_per_symbol, &piece);
        cocast_match_piece(pulse->isa, pulse, &piece, samples, out + done);
    }
}
