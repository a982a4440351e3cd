/* WAV and RF64 files, with I in the left channel and Q in the right. */
#ifndef COCAST_CLI_DECODE_WAV_H
#define COCAST_CLI_DECODE_WAV_H

#include "cli/decode/input.h"
#include "radio/sigmf.h"

/* A WAV header has 32 bits for the data's length and for the centre frequency, and both wrap. */
#define DECODE_WAV_WRAP (UINT64_C(1) << 32)

/* Sets the type, the sample rate and any centre frequency, and leaves only the samples to read. */
bool decode_wav_open(struct decode_input *input, struct cocast_sigmf *about,
                     struct cocast_error *error);

#endif
