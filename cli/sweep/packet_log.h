/* `--packet-log`. A round's outcome depends on its number alone, so when a point has ended, its
 * rounds are run again in order, whichever threads or ranks ran them first. */
#ifndef COCAST_CLI_SWEEP_PACKET_LOG_H
#define COCAST_CLI_SWEEP_PACKET_LOG_H

#include "cli/sweep/job.h"
#include "scenario/packet_log.h"

/* Starts as {0}, which logs nothing. */
struct sweep_packet_log {
    const struct sweep_job *job;
    FILE *file;
    struct cocast_packet_log *csv;
};

/* Does nothing unless the job asks for a log. Close it either way. */
bool sweep_packet_log_open(struct sweep_packet_log *log, const struct sweep_job *job,
                           struct cocast_error *error);
void sweep_packet_log_close(struct sweep_packet_log *log);

bool sweep_packet_log_add(struct sweep_packet_log *log, const struct sweep_job_point *point,
                          uint64_t rounds, struct cocast_error *error);

#endif
