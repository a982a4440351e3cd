/* What a file is, by its first bytes. */
#ifndef COCAST_CLI_DECODE_SIGNATURE_H
#define COCAST_CLI_DECODE_SIGNATURE_H

#include "cli/decode/input.h"

enum decode_container { DECODE_RAW, DECODE_WAV, DECODE_ARCHIVE, DECODE_UNSUPPORTED };

struct decode_signature {
    enum decode_container container;
    const char *name; /* fits "it is ..." */
};

struct decode_signature decode_signature_of(const struct decode_input *input);

#endif
