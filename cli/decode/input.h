/* The bytes of a file or a pipe, whose first ones can be looked at before they are read. */
#ifndef COCAST_CLI_DECODE_INPUT_H
#define COCAST_CLI_DECODE_INPUT_H

#include "util/error.h"

#include <stdint.h>
#include <stdio.h>

struct decode_input {
    FILE *file;
    uint8_t head[512]; /* zeros follow a shorter file */
    size_t head_bytes;
    uint64_t position;
    uint64_t size; /* 0 for a pipe */
    uint64_t end;  /* where reading stops, if the file is longer */
};

/* "-" is standard input. Close it whatever the outcome. */
bool decode_input_open(struct decode_input *input, const char *path, struct cocast_error *error);
void decode_input_close(struct decode_input *input);

/* Gives fewer bytes only at the end, or with ferror() set. */
size_t decode_input_read(struct decode_input *input, void *bytes, size_t count);

#endif
