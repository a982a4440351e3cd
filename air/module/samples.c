#include "air/module/samples.h"

#include <math.h>

struct air_coding air_coding_of(const struct air_profile *profile, enum air_direction way,
                                enum air_format format)
{
    const bool low_bits = format == AIR_CS16 && profile->path[way].full_scale == 2048;
    return (struct air_coding){
        .isa = cocast_best_isa(),
        .format = format,
        .bits = profile->bits,
        .format_bits = format == AIR_CS8 ? 8
                       : low_bits        ? 12
                                         : 16,
        .wraps = air_has(profile, AIR_WRAPS),
    };
}

size_t air_sample_size(const struct air_coding *coding)
{
    static const size_t sizes[AIR_FORMATS] = {[AIR_CF32] = 8, [AIR_CS16] = 4, [AIR_CS8] = 2};
    return sizes[coding->format];
}

/* From integers of `from` bits to the nearest of `to` bits. */
COCAST_INLINE int rescale(int value, int from, int to)
{
    const int scaled = (value * (1 << (16 - from)) + (1 << (16 - to) >> 1)) >> (16 - to);
    const int most = (1 << (to - 1)) - 1;
    return scaled < most ? scaled : most;
}

/* Keeps the low bits, as a converter does. */
COCAST_INLINE int wrap(int value, int bits)
{
    const int half = 1 << (bits - 1);
    return ((value + half) & (2 * half - 1)) - half;
}

void air_parts_out(enum cocast_isa isa, struct air_coding coding, const int16_t *from, void *to,
                   size_t parts);
void air_parts_in(enum cocast_isa isa, struct air_coding coding, const void *from, int16_t *to,
                  size_t parts);

COCAST_KERNEL(air_parts_out,
              (struct air_coding coding, const int16_t *from, void *to, size_t parts),
              (coding, from, to, parts))
{
    const float step = 1.0F / (1 << (coding.bits - 1));
    if (coding.format == AIR_CF32)
        for (size_t i = 0; i < parts; i++)
            ((float *)to)[i] = step * from[i];
    else if (coding.format == AIR_CS16)
        for (size_t i = 0; i < parts; i++)
            ((int16_t *)to)[i] = rescale(from[i], coding.bits, coding.format_bits);
    else
        for (size_t i = 0; i < parts; i++)
            ((int8_t *)to)[i] = rescale(from[i], coding.bits, coding.format_bits);
}

COCAST_KERNEL(air_parts_in, (struct air_coding coding, const void *from, int16_t *to, size_t parts),
              (coding, from, to, parts))
{
    const float scale = 1 << (coding.bits - 1);
    const float low = coding.wraps ? -1e6F : -scale, high = coding.wraps ? 1e6F : scale - 1;
    if (coding.format == AIR_CF32)
        for (size_t i = 0; i < parts; i++) {
            float value = scale * ((const float *)from)[i];
            /* What is under full scale must not wrap by rounding. */
            value = value < scale && value > scale - 1 ? scale - 1 : value;
            value = value > low ? value : low;
            to[i] = wrap((int)rintf(value < high ? value : high), coding.bits);
        }
    else if (coding.format == AIR_CS16)
        for (size_t i = 0; i < parts; i++)
            to[i] = rescale(wrap(((const int16_t *)from)[i], coding.format_bits),
                            coding.format_bits, coding.bits);
    else
        for (size_t i = 0; i < parts; i++)
            to[i] = rescale(((const int8_t *)from)[i], coding.format_bits, coding.bits);
}

void air_samples_out(const struct air_coding *coding, const struct air_sample *from, void *to,
                     size_t count)
{
    air_parts_out(coding->isa, *coding, (const int16_t *)from, to, 2 * count);
}

void air_samples_in(const struct air_coding *coding, const void *from, struct air_sample *to,
                    size_t count)
{
    air_parts_in(coding->isa, *coding, from, (int16_t *)to, 2 * count);
}
