/* A channel's `trace`: a packet log, or a CSV file of link gains. */
#ifndef COCAST_SCENARIO_TRACE_H
#define COCAST_SCENARIO_TRACE_H

#include "dsp/channel/trace.h"
#include "dsp/scheme/scheme.h"

#include <stdio.h>

/* A trace as it was read. Its gains are in a temporary file that has no name. */
struct cocast_trace_file {
    struct cocast_trace trace;
    FILE *gains;
    int columns;
    uint64_t spoilt_rounds, incomplete_rounds; /* left out */
    /* NAN, unless the file has SNRs and no nominal one: then `snr_db` stands for this mean. */
    double mean_snr_db;
};

/* trace_csv.c. Close it either way. */
bool cocast_trace_file_read(FILE *csv, struct cocast_trace_file *file, struct cocast_error *error);
void cocast_trace_file_close(struct cocast_trace_file *file);

/* Reads the channel's trace, if it has one, unless this process has read it before. It is kept
 * until the process ends. It opens no file until the process has allowed that. The daemon never
 * does, since a campaign's request can hold a scenario. */
void cocast_trace_allow_files(void);
bool cocast_trace_load(struct cocast_channel *channel, struct cocast_error *error);

/* One that has been loaded, or NULL. */
const struct cocast_trace *cocast_trace_find(const char *path);

/* Refuses a trace that lacks a link which the plan uses, or that was never loaded. */
bool cocast_trace_check(const struct cocast_channel *channel, struct cocast_link_context context,
                        const struct cocast_plan *plan, struct cocast_error *error);

/* Whether any link's fading is a trace. */
bool cocast_channel_is_traced(const struct cocast_channel *channel);

/* What a user should know about the channel's trace. False if nothing. */
bool cocast_trace_note(const struct cocast_channel *channel, char *text, size_t size);

#endif
