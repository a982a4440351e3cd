/* Between a stream's format and floats with full scale 1, measuring the level on the way. */
#ifndef COCAST_RADIO_SAMPLES_H
#define COCAST_RADIO_SAMPLES_H

#include "dsp/detect/simd.h"
#include "util/types.h"

enum cocast_format { COCAST_CF32, COCAST_CS16, COCAST_CS8, COCAST_CU8, COCAST_FORMATS };

struct cocast_format_row {
    const char *soapy, *sigmf;
    size_t bytes; /* of one complex sample */
    float full_scale;
};

extern const struct cocast_format_row cocast_formats[COCAST_FORMATS];

struct cocast_encoding {
    enum cocast_format format;
    float full_scale; /* a driver's may be less than the format's */
    enum cocast_isa isa;
};

/* Adds up over calls. */
struct cocast_level {
    uint64_t samples, clipped;
    double energy;
    float peak; /* of I or Q */
};

struct cocast_encoding cocast_encoding_of(enum cocast_format format, double full_scale);

/* What is not a finite number becomes 0. */
void cocast_decode_samples(const struct cocast_encoding *encoding, const void *raw, size_t count,
                           cocast_cf *samples, struct cocast_level *level);

/* Clamps just inside full scale, since most drivers wrap round instead. NaN becomes 0. Not for
 * COCAST_CU8. */
void cocast_encode_samples(const struct cocast_encoding *encoding, const cocast_cf *samples,
                           size_t count, void *raw);

#endif
