#include "radio/datatype.h"

#include <float.h>
#include <math.h>
#include <string.h>
#include <strings.h>

const struct cocast_datatype cocast_sigmf_datatypes[COCAST_SIGMF_DATATYPES] = {
    {"cf32_le", COCAST_NUMBER_FLOAT, 8, false},    {"cf32_be", COCAST_NUMBER_FLOAT, 8, true},
    {"cf64_le", COCAST_NUMBER_FLOAT, 16, false},   {"cf64_be", COCAST_NUMBER_FLOAT, 16, true},
    {"ci32_le", COCAST_NUMBER_SIGNED, 8, false},   {"ci32_be", COCAST_NUMBER_SIGNED, 8, true},
    {"ci16_le", COCAST_NUMBER_SIGNED, 4, false},   {"ci16_be", COCAST_NUMBER_SIGNED, 4, true},
    {"cu32_le", COCAST_NUMBER_UNSIGNED, 8, false}, {"cu32_be", COCAST_NUMBER_UNSIGNED, 8, true},
    {"cu16_le", COCAST_NUMBER_UNSIGNED, 4, false}, {"cu16_be", COCAST_NUMBER_UNSIGNED, 4, true},
    {"ci8", COCAST_NUMBER_SIGNED, 2, false},       {"cu8", COCAST_NUMBER_UNSIGNED, 2, false},
};

enum { PIECE = 2048 };

const struct cocast_datatype *cocast_datatype_named(const char *name)
{
    for (int k = 0; k < COCAST_SIGMF_DATATYPES; k++)
        if (strcasecmp(name, cocast_sigmf_datatypes[k].name) == 0)
            return &cocast_sigmf_datatypes[k];
    return NULL;
}

/* I or Q. `half` is half of an integer's range. */
static double read_part(const struct cocast_datatype *type, double half, const uint8_t *bytes)
{
    const size_t width = type->bytes / 2;
    uint64_t bits = 0;
    for (size_t k = 0; k < width; k++)
        bits = bits << 8 | bytes[type->big_endian ? k : width - 1 - k];
    if (type->number == COCAST_NUMBER_UNSIGNED)
        return (double)bits - (half - 0.5);
    if (type->number == COCAST_NUMBER_SIGNED)
        return (double)bits < half ? (double)bits : (double)bits - 2 * half;
    if (width == sizeof(float)) {
        float value;
        memcpy(&value, &(uint32_t){(uint32_t)bits}, sizeof value);
        return value;
    }
    double value;
    memcpy(&value, &bits, sizeof value);
    return fabs(value) <= FLT_MAX ? value : 0;
}

void cocast_datatype_decode(const struct cocast_datatype *type, double full_scale, const void *raw,
                            size_t count, cocast_cf *samples, struct cocast_level *level)
{
    /* A radio's own formats go through the daemon's kernels, and so give the daemon's floats. */
    for (int format = 0; format < COCAST_FORMATS; format++) {
        if (strcmp(type->name, cocast_formats[format].sigmf) == 0) {
            const struct cocast_encoding encoding = cocast_encoding_of(format, full_scale);
            cocast_decode_samples(&encoding, raw, count, samples, level);
            return;
        }
    }

    const size_t width = type->bytes / 2;
    const double half = type->number == COCAST_NUMBER_FLOAT ? 1 : ldexp(1, 8 * (int)width - 1);
    const double scale = 1 / (full_scale > 0 && full_scale < half ? full_scale : half);
    const struct cocast_encoding floats = cocast_encoding_of(COCAST_CF32, 1);
    const uint8_t *next = raw;
    for (size_t done = 0; done < count; done += PIECE) {
        const size_t piece = count - done < PIECE ? count - done : PIECE;
        float parts[2 * PIECE];
        for (size_t k = 0; k < 2 * piece; k++, next += width)
            parts[k] = (float)(scale * read_part(type, half, next));
        cocast_decode_samples(&floats, parts, piece, samples + done, level);
    }
}
