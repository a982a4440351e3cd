/* How a file stores IQ samples. Files have more types than radios' streams do. */
#ifndef COCAST_RADIO_DATATYPE_H
#define COCAST_RADIO_DATATYPE_H

#include "radio/samples.h"

enum cocast_number { COCAST_NUMBER_FLOAT, COCAST_NUMBER_SIGNED, COCAST_NUMBER_UNSIGNED };

struct cocast_datatype {
    const char *name; /* as SigMF spells it */
    enum cocast_number number;
    size_t bytes; /* of one complex sample */
    bool big_endian;
};

enum { COCAST_SIGMF_DATATYPES = 14, COCAST_MAX_SAMPLE_BYTES = 16 };

/* Every complex type that SigMF has. */
extern const struct cocast_datatype cocast_sigmf_datatypes[COCAST_SIGMF_DATATYPES];

/* NULL if it is not one of those. */
const struct cocast_datatype *cocast_datatype_named(const char *name);

/* As cocast_decode_samples(). An integer's `full_scale` may be less than its type's, or NAN. */
void cocast_datatype_decode(const struct cocast_datatype *type, double full_scale, const void *raw,
                            size_t count, cocast_cf *samples, struct cocast_level *level);

#endif
