/* Writes a recording's SigMF metadata. */
#ifndef COCAST_DAEMON_RECORDING_SIGMF_WRITER_H
#define COCAST_DAEMON_RECORDING_SIGMF_WRITER_H

#include "daemon/engine/tap.h"
#include "radio/sigmf.h"

/* Writes the metadata as the samples go by, since the annotations would not fit in memory. */
struct cocast_sigmf_writer {
    FILE *file;
    const struct cocast_tap_source *source;
    json_t *captures;
    bool failed;
    uint64_t samples, annotations;
    int64_t next_timestamp;
    int64_t skipped;         /* samples lost in gaps so far */
    int64_t reported_at;     /* the sample of the last report's annotation */
    int64_t annotated_until; /* the sample at which the last burst's annotation begins */
};

/* `source` outlasts the writer. `started` is an RFC 3339 time. */
void cocast_sigmf_begin(struct cocast_sigmf_writer *writer, FILE *file,
                        const struct cocast_tap_source *source, const char *description,
                        const char *started);
/* For each block that is appended to the data file. */
void cocast_sigmf_add(struct cocast_sigmf_writer *writer, const struct cocast_tap_block *block);
/* Peers' reports say which rounds were spoilt or held users' data, so a decoder needs them. */
void cocast_sigmf_add_report(struct cocast_sigmf_writer *writer,
                             const struct cocast_report *report);
/* Frees the writer, and leaves the file open. False if anything could not be written. */
bool cocast_sigmf_end(struct cocast_sigmf_writer *writer);

/* No more than this is written for so many seconds. */
double cocast_sigmf_size_bound(const struct cocast_tap_source *source, double seconds);

#endif
