/* The pulse is liquid-dsp's root-Nyquist Kaiser design. At this reach it leaves -45 dB of
 * intersymbol interference and passes -55 dB beyond 0.78 symbol rates, where a device's DC lies.
 * A truncated root raised cosine passes -39 dB there.
 *
 * Both directions work in pieces that fit the first-level cache: the carrier is mixed in one
 * pass, and a polyphase filter runs in another.
 */
#include "dsp/phy/pulse.h"

#include "dsp/phy/native/table.h"

#include <liquid/liquid.h>
#include <math.h>

enum {
    DESIGN_STEPS = 64, /* points a symbol in the prototype */
    DESIGN_POINTS = 2 * COCAST_PULSE_REACH * DESIGN_STEPS + 1,
    TIME_STEPS = 1024, /* rows are at most one of these parts of a symbol apart */
    BLOCK = COCAST_TAP_BLOCK,
    PIECE_SYMBOLS = COCAST_PIECE_PULSES / 2,
};

#define ONE_SAMPLE ((double)((int64_t)1 << COCAST_FRACTION_BITS))

struct cocast_pulse {
    const struct cocast_phy_native *native;
    double samples_per_symbol;
    int piece_symbols;
    struct cocast_filter_bank bank;
    float prototype[DESIGN_POINTS];
    cocast_cf *baseband;
};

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
    const struct cocast_filter_bank *bank = &pulse->bank;
    const int phases = 1 << bank->phase_bits;
    for (int phase = 0; phase < phases; phase++) {
        float *row = cocast_row_at(bank, (int64_t)(ONE_SAMPLE * phase / phases));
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
    cocast_pulse_use(pulse, cocast_best_isa());
    pulse->samples_per_symbol = samples_per_symbol;
    pulse->piece_symbols = max_symbols < PIECE_SYMBOLS ? max_symbols : PIECE_SYMBOLS;

    struct cocast_filter_bank *bank = &pulse->bank;
    bank->phase_bits = (int)ceil(log2(TIME_STEPS / samples_per_symbol) - 0.01);
    /* Rounding lets a ratio a few ppm above 4 keep the short rows. */
    bank->taps = (int)lround(2 * COCAST_PULSE_REACH * samples_per_symbol);
    bank->pitch = (bank->taps + BLOCK - 1) / BLOCK * BLOCK + BLOCK;
    const size_t row_taps = ((size_t)bank->pitch << bank->phase_bits) + BLOCK;
    bank->rows = COCAST_ALLOCATE(arena, float, 2 * row_taps);
    const size_t span = (size_t)ceil(pulse->piece_symbols * samples_per_symbol);
    pulse->baseband = COCAST_ALLOCATE(arena, cocast_cf, span + bank->pitch + COCAST_PIECE_SPARE);
    if (!bank->rows || !pulse->baseband)
        return NULL;
    design(pulse);
    fill_bank(pulse);
    return pulse;
}

void cocast_pulse_use(struct cocast_pulse *pulse, enum cocast_isa isa)
{
    pulse->native = cocast_phy_native(isa);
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

/* Lays out as many of pulses `done` to `count` as one piece holds, and returns its first sample.
 * `at.carrier` is the rotation to apply. */
static int lay_piece(const struct cocast_pulse *pulse, struct cocast_placement at, int done,
                     int count, double gain, struct cocast_piece *piece)
{
    const double steps = pulse->piece_symbols * pulse->samples_per_symbol / at.step;
    const int fitting = steps < COCAST_PIECE_PULSES - 1 ? 1 + (int)steps : COCAST_PIECE_PULSES;
    /* Whole blocks of pulses fill the filter's vectors. */
    const int blocks = fitting > BLOCK ? fitting / BLOCK * BLOCK : fitting;
    piece->pulse_count = count - done <= fitting ? count - done : blocks;

    const double begin = at.start + done * at.step - COCAST_PULSE_REACH * pulse->samples_per_symbol;
    const double whole = floor(begin);
    const int first_sample = (int)whole + 1;
    piece->first = (int64_t)((begin - whole) * ONE_SAMPLE);
    piece->step = (int64_t)(at.step * ONE_SAMPLE + 0.5);
    piece->sample_count =
        cocast_sample_at(piece->first + (piece->pulse_count - 1) * piece->step) + pulse->bank.taps;
    piece->phasor = gain * cocast_phasor(at.carrier * (first_sample - at.start));
    return first_sample;
}

void cocast_pulse_shape(struct cocast_pulse *pulse, const cocast_cf *symbols, int count, float gain,
                        struct cocast_placement at, cocast_cf *samples)
{
    struct cocast_piece piece = {.rotation = cocast_phasor(at.carrier),
                                 .baseband = pulse->baseband};
    for (int done = 0; done < count; done += piece.pulse_count) {
        const int first = lay_piece(pulse, at, done, count, gain, &piece);
        pulse->native->shape(&pulse->bank, &piece, symbols + done, samples + first);
    }
}

void cocast_pulse_match(struct cocast_pulse *pulse, const cocast_cf *samples,
                        struct cocast_placement at, int count, cocast_cf *out)
{
    at.carrier = -at.carrier;
    struct cocast_piece piece = {.rotation = cocast_phasor(at.carrier),
                                 .baseband = pulse->baseband};
    for (int done = 0; done < count; done += piece.pulse_count) {
        const int first = lay_piece(pulse, at, done, count, 1 / pulse->samples_per_symbol, &piece);
        pulse->native->match(&pulse->bank, &piece, samples + first, out + done);
    }
}
