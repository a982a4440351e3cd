#include "radio/samples.h"

#include <math.h>
#include <string.h>

const struct cocast_format_row cocast_formats[COCAST_FORMATS] = {
    [COCAST_CF32] = {"CF32", "cf32_le", 8, 1},
    [COCAST_CS16] = {"CS16", "ci16_le", 4, 32768},
    [COCAST_CS8] = {"CS8", "ci8", 2, 128},
    [COCAST_CU8] = {"CU8", "cu8", 2, 128},
};

/* An 8-bit converter's top code, 127/128, is above this. */
static const float clipping = 0.99F;
static const float unsigned_zero = 127.5F;

/* The kernels work in pieces that stay in the first-level cache. */
enum { PIECE = 2048 };

struct cocast_encoding cocast_encoding_of(enum cocast_format format, double full_scale)
{
    const float most = cocast_formats[format].full_scale;
    return (struct cocast_encoding){
        .format = format,
        .full_scale = full_scale > 0 && full_scale < most ? (float)full_scale : most,
        .isa = cocast_best_isa(),
    };
}

COCAST_INLINE float widened(enum cocast_format format, const void *raw, size_t k, float scale)
{
    if (format == COCAST_CS16)
        return scale * ((const int16_t *)raw)[k];
    if (format == COCAST_CS8)
        return scale * ((const int8_t *)raw)[k];
    if (format == COCAST_CU8)
        return scale * (((const uint8_t *)raw)[k] - unsigned_zero);
    const float value = ((const float *)raw)[k];
    return fabsf(value) < 1e15F ? value : 0;
}

/* Returns the peak. Magnitudes order as their bits do, and a maximum of integers vectorises. */
COCAST_INLINE float widen(enum cocast_format format, const void *restrict raw, size_t count,
                          float scale, float *restrict x)
{
    int32_t most = 0;
    for (size_t k = 0; k < count; k++) {
        const float value = x[k] = widened(format, raw, k, scale);
        int32_t bits;
        memcpy(&bits, &value, sizeof bits);
        bits &= INT32_MAX;
        most = bits > most ? bits : most;
    }
    float peak;
    memcpy(&peak, &most, sizeof peak);
    return peak;
}

COCAST_INLINE float energy_of(const float *x, size_t count)
{
    enum { SUMS = 2 * COCAST_LANES };
    float sums[SUMS] = {0};
    size_t k = 0;
    for (; k + SUMS <= count; k += SUMS) {
#pragma GCC unroll 8
        for (int lane = 0; lane < SUMS; lane++)
            sums[lane] += x[k + lane] * x[k + lane];
    }
    float energy = 0;
    for (; k < count; k++)
        energy += x[k] * x[k];
    for (int lane = 0; lane < SUMS; lane++)
        energy += sums[lane];
    return energy;
}

COCAST_INLINE uint64_t count_clipped(const float *x, size_t count)
{
    uint32_t clipped = 0;
    for (size_t k = 0; k < count; k += 2)
        clipped += (fabsf(x[k]) >= clipping) | (fabsf(x[k + 1]) >= clipping);
    return clipped;
}

void cocast_decode_piece(enum cocast_isa isa, const struct cocast_encoding *encoding,
                         const void *raw, size_t floats, float *x, struct cocast_level *level);

COCAST_KERNEL(cocast_decode_piece,
              (const struct cocast_encoding *encoding, const void *raw, size_t floats, float *x,
               struct cocast_level *level),
              (encoding, raw, floats, x, level))
{
    const enum cocast_format format = encoding->format;
    const float scale = 1 / encoding->full_scale;
    const float peak = format == COCAST_CS16  ? widen(COCAST_CS16, raw, floats, scale, x)
                       : format == COCAST_CS8 ? widen(COCAST_CS8, raw, floats, scale, x)
                       : format == COCAST_CU8 ? widen(COCAST_CU8, raw, floats, scale, x)
                                              : widen(COCAST_CF32, raw, floats, scale, x);
    level->energy += energy_of(x, floats);
    if (peak > level->peak)
        level->peak = peak;
    if (peak >= clipping)
        level->clipped += count_clipped(x, floats);
}

void cocast_decode_samples(const struct cocast_encoding *encoding, const void *raw, size_t count,
                           cocast_cf *samples, struct cocast_level *level)
{
    const size_t bytes = cocast_formats[encoding->format].bytes;
    for (size_t done = 0; done < count; done += PIECE) {
        const size_t piece = count - done < PIECE ? count - done : PIECE;
        cocast_decode_piece(encoding->isa, encoding, (const char *)raw + done * bytes, 2 * piece,
                            (float *)(samples + done), level);
    }
    level->samples += count;
}

COCAST_INLINE float clamped(float x)
{
    x = isnan(x) ? 0 : x;
    x = x < clipping ? x : clipping;
    return x > -clipping ? x : -clipping;
}

COCAST_INLINE int32_t rounded(float x)
{
    return (int32_t)(x + copysignf(0.5F, x));
}

void cocast_encode_floats(enum cocast_isa isa, const struct cocast_encoding *encoding,
                          const float *x, size_t floats, void *raw);

COCAST_KERNEL(cocast_encode_floats,
              (const struct cocast_encoding *encoding, const float *restrict x, size_t floats,
               void *restrict raw),
              (encoding, x, floats, raw))
{
    const float scale = encoding->full_scale;
    if (encoding->format == COCAST_CS16) {
        for (size_t k = 0; k < floats; k++)
            ((int16_t *)raw)[k] = (int16_t)rounded(scale * clamped(x[k]));
    } else if (encoding->format == COCAST_CS8) {
        for (size_t k = 0; k < floats; k++)
            ((int8_t *)raw)[k] = (int8_t)rounded(scale * clamped(x[k]));
    } else {
        for (size_t k = 0; k < floats; k++)
            ((float *)raw)[k] = clamped(x[k]);
    }
}

void cocast_encode_samples(const struct cocast_encoding *encoding, const cocast_cf *samples,
                           size_t count, void *raw)
{
    cocast_encode_floats(encoding->isa, encoding, (const float *)samples, 2 * count, raw);
}
