/* SigMF archives: a tar or zip file, perhaps compressed, that holds one recording. */
#ifndef COCAST_CLI_DECODE_ARCHIVE_H
#define COCAST_CLI_DECODE_ARCHIVE_H

#include "cli/decode/input.h"
#include "radio/sigmf.h"

struct archive;

/* Reads the metadata, and leaves only the samples to read. Nothing is unpacked to the disk.
 * `kind` is the signature's name. NULL on failure. */
struct archive *decode_archive_open(const struct decode_input *input, const char *kind,
                                    struct cocast_sigmf *about, struct cocast_error *error);
void decode_archive_close(struct archive *archive);

/* Lowers `count` only at the end. */
bool decode_archive_read(struct archive *archive, void *bytes, size_t *count,
                         struct cocast_error *error);

#endif
