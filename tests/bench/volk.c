/* Our kernels beside VOLK's, on the product's sizes, in CPU time on one core.
 *
 * VOLK gets aligned buffers where the work allows, and is spared what ours do besides: fractional
 * timing, a sloping gain, a level and a normalisation. Each line gives a step's time for one item.
 */
#include "air/kernels.h"
#include "air/link.h"
#include "dsp/channel/noise.h"
#include "dsp/phy/acquisition.h"
#include "dsp/phy/native/table.h"
#include "radio/samples.h"
#include "tests/bench/cpu_time.h"

#include <stdio.h>
#include <stdlib.h>
#include <volk/volk.h>

enum {
    REPEATS = 200,
    BLOCK = 4096, /* samples in one read of the radio */
    SYMBOLS = 128,
    STEP = 4,
    TAPS = 2 * COCAST_PULSE_REACH * STEP,
    LAGS = 2 * COCAST_SCAN_SPAN,
    CHIRP = COCAST_CHIRP_SYMBOLS,
};

#define CARRIER 0.2125

static _Alignas(64) cocast_cf in[BLOCK], out[BLOCK], chirps[2][CHIRP];
static _Alignas(64) float taps[TAPS], parts[4][BLOCK];
static _Alignas(64) int16_t words[2 * BLOCK];
static _Alignas(64) int8_t bytes[2 * BLOCK];
static struct cocast_pulse *pulse;

static void our_mixing(void)
{
    air_mix(cocast_best_isa(), &(struct air_rotation){1, 0, CARRIER},
            (struct air_signal){parts[0], parts[1]}, (struct air_signal){parts[2], parts[3]},
            AIR_BLOCK);
}

static void rotate(int count)
{
    const cocast_cf step = (cocast_cf)cocast_phasor(CARRIER);
#if VOLK_VERSION_MAJOR * 100 + VOLK_VERSION_MINOR >= 301
    volk_32fc_s32fc_x2_rotator2_32fc(out, in, &step, &(cocast_cf){1}, count);
#else
    volk_32fc_s32fc_x2_rotator_32fc(out, in, step, &(cocast_cf){1}, count);
#endif
}

static void their_mixing(void)
{
    rotate(AIR_BLOCK);
}

static void our_matching(void)
{
    cocast_pulse_match(pulse, in, (struct cocast_placement){2 * TAPS, STEP, CARRIER}, SYMBOLS, out);
}

static void their_filtering(void)
{
    for (int k = 0; k < SYMBOLS; k++)
        volk_32fc_32f_dot_prod_32fc_u(out + BLOCK / 2 + k, out + STEP * k, taps, TAPS);
}

static void their_matching(void)
{
    rotate(STEP * SYMBOLS + TAPS);
    their_filtering();
}

static void our_correlation(void)
{
    cocast_phy_native(cocast_best_isa())->correlate_chirps(in, chirps[0], LAGS, parts[2], parts[3]);
}

static void their_correlation(void)
{
    for (int n = 0; n < 2 * LAGS; n++)
        volk_32fc_x2_conjugate_dot_prod_32fc_u(out + n, in + n / 2, chirps[n % 2], CHIRP);
}

static void decode(enum cocast_format format, const void *raw)
{
    const struct cocast_encoding encoding = cocast_encoding_of(format, 0);
    cocast_decode_samples(&encoding, raw, BLOCK, out, &(struct cocast_level){0});
}

static void our_from_words(void)
{
    decode(COCAST_CS16, words);
}

static void our_from_bytes(void)
{
    decode(COCAST_CS8, bytes);
}

static void their_from_words(void)
{
    volk_16i_s32f_convert_32f((float *)out, words, 32768, 2 * BLOCK);
}

static void their_from_bytes(void)
{
    volk_8i_s32f_convert_32f((float *)out, bytes, 128, 2 * BLOCK);
}

/* The energy and the peak, which the daemon needs of every block. */
static void their_from_words_with_level(void)
{
    their_from_words();
    volk_32f_x2_dot_prod_32f(&(float){0}, (float *)out, (float *)out, 2 * BLOCK);
    volk_32fc_index_max_32u(&(uint32_t){0}, out, BLOCK);
}

static void encode(enum cocast_format format, void *raw)
{
    const struct cocast_encoding encoding = cocast_encoding_of(format, 0);
    cocast_encode_samples(&encoding, in, BLOCK, raw);
}

static void our_to_words(void)
{
    encode(COCAST_CS16, words);
}

static void our_to_bytes(void)
{
    encode(COCAST_CS8, bytes);
}

static void their_to_words(void)
{
    volk_32f_s32f_convert_16i(words, (float *)in, 32768, 2 * BLOCK);
}

static void their_to_bytes(void)
{
    volk_32f_s32f_convert_8i(bytes, (float *)in, 128, 2 * BLOCK);
}

static const struct step {
    const char *name;
    int items;
    void (*ours)(void), (*theirs)(void);
} steps[] = {
    {"mixing, a sample", AIR_BLOCK, our_mixing, their_mixing},
    {"matched filter, a symbol", SYMBOLS, our_matching, their_matching},
    {"the same, VOLK's dot products alone", SYMBOLS, our_matching, their_filtering},
    {"correlation with two chirps, a lag", LAGS, our_correlation, their_correlation},
    {"float to int16, a sample", BLOCK, our_to_words, their_to_words},
    {"float to int8, a sample", BLOCK, our_to_bytes, their_to_bytes},
    {"int16 to float and level, a sample", BLOCK, our_from_words, their_from_words_with_level},
    {"the same, VOLK's conversion alone", BLOCK, our_from_words, their_from_words},
    {"int8 to float, VOLK's conversion alone", BLOCK, our_from_bytes, their_from_bytes},
};

static double time_ns(void (*work)(void), int items)
{
    work();
    const double start_s = cpu_s();
    for (int i = 0; i < REPEATS; i++)
        work();
    return 1e9 * (cpu_s() - start_s) / REPEATS / items;
}

int main(void)
{
    struct cocast_arena arena = {0};
    pulse = cocast_pulse_create(STEP, SYMBOLS, &arena);
    if (!pulse)
        return EXIT_FAILURE;
    cocast_noise_fill(cocast_best_isa(), 1, 0, 0.1F, in, BLOCK);
    cocast_beacon_preamble((cocast_cf *)chirps);
    cocast_noise_fill(cocast_best_isa(), 3, 0, 1, (cocast_cf *)taps, TAPS / 2);
    cocast_noise_fill(cocast_best_isa(), 4, 0, 1, (cocast_cf *)parts, BLOCK);
    for (const struct step *step = steps; step < steps + COCAST_COUNT(steps); step++)
        printf("{\"step\": \"%s\", \"cocast_ns\": %g, \"volk_ns\": %g}\n", step->name,
               time_ns(step->ours, step->items), time_ns(step->theirs, step->items));
    cocast_arena_free(&arena);
    return EXIT_SUCCESS;
}
