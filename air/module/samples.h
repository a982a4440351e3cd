/* Between a stream's format and the converter's steps. */
#ifndef COCAST_AIR_MODULE_SAMPLES_H
#define COCAST_AIR_MODULE_SAMPLES_H

#include "air/port.h"
#include "dsp/detect/simd.h"

struct air_coding {
    enum cocast_isa isa;
    enum air_format format;
    int bits;        /* of the converter */
    int format_bits; /* of the format's full scale, if it has integers */
    bool wraps;
};

struct air_coding air_coding_of(const struct air_profile *profile, enum air_direction way,
                                enum air_format format);

size_t air_sample_size(const struct air_coding *coding);

void air_samples_out(const struct air_coding *coding, const struct air_sample *from, void *to,
                     size_t count);
void air_samples_in(const struct air_coding *coding, const void *from, struct air_sample *to,
                    size_t count);

#endif
