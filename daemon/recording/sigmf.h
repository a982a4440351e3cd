/* SigMF metadata, with the `cocast` extension that lets a recording be decoded. */
#ifndef COCAST_SIGMF_H
#define COCAST_SIGMF_H

#include "api/json.h"
#include "daemon/radio/tap.h"

#define COCAST_SIGMF_META ".sigmf-meta"
#define COCAST_SIGMF_DATA ".sigmf-data"

/* Writes the metadata as the samples go by, since the annotations would not fit in memory. */
struct cocast_sigmf_writer {
    FILE *file;
    const struct cocast_tap_source *source;
    json_t *captures;
    bool failed;
    uint64_t samples, annotations;
    int64_t next_stamp;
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

/* A stretch of samples without a gap. */
struct cocast_sigmf_segment {
    int64_t first_sample; /* in the file */
    int64_t stamp;
    bool clock_broke; /* the gap before it is of unknown length */
};

struct cocast_sigmf_report {
    int64_t sample; /* in the file */
    struct cocast_report report;
};

/* What any program's metadata says, and what ours adds. Numbers that it lacks are NAN. */
struct cocast_sigmf {
    enum cocast_format format;
    double full_scale, sample_rate_hz, frequency_hz;
    size_t segment_count;
    struct cocast_sigmf_segment *segments;

    json_t *network; /* NULL in another program's */
    size_t report_count;
    struct cocast_sigmf_report *reports;
    const char *origin;
    struct cocast_station_setup setup; /* node, generation, hash and facts */
};

/* Free it whatever the outcome. */
bool cocast_sigmf_read(const char *path, struct cocast_sigmf *sigmf, struct cocast_error *error);
void cocast_sigmf_free(struct cocast_sigmf *sigmf);

#endif
