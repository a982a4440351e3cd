/* SigMF metadata, with the `cocast` extension that lets a recording be decoded. */
#ifndef COCAST_RADIO_SIGMF_H
#define COCAST_RADIO_SIGMF_H

#include "dsp/mac/station.h"
#include "radio/datatype.h"
#include "util/json.h"

#define COCAST_SIGMF_META ".sigmf-meta"
#define COCAST_SIGMF_DATA ".sigmf-data"

/* About an hour of the demo's annotations. */
enum { COCAST_SIGMF_MAX_META_MIB = 1024 };

/* A stretch of samples without a gap. */
struct cocast_sigmf_segment {
    int64_t first_sample; /* in the file */
    int64_t timestamp;
    bool clock_broke; /* the gap before it is of unknown length */
};

struct cocast_sigmf_report {
    int64_t sample; /* in the file */
    struct cocast_report report;
};

/* What any program's metadata says, and what ours adds. Numbers that it lacks are NAN. */
struct cocast_sigmf {
    const struct cocast_datatype *datatype;
    double full_scale, sample_rate_hz, frequency_hz;
    size_t segment_count;
    struct cocast_sigmf_segment *segments;

    json_t *network; /* NULL in another program's */
    size_t report_count;
    struct cocast_sigmf_report *reports;
    const char *origin;
    struct cocast_station_setup setup; /* node, generation, hash and capabilities */
};

/* Free it whatever the outcome. */
bool cocast_sigmf_read(const char *path, struct cocast_sigmf *sigmf, struct cocast_error *error);
bool cocast_sigmf_parse(const char *text, size_t length, struct cocast_sigmf *sigmf,
                        struct cocast_error *error);
void cocast_sigmf_free(struct cocast_sigmf *sigmf);

#endif
