/* `--packet-log`: the station's records, to a file. Only its own links are known. */
#ifndef COCAST_CLI_DECODE_PACKET_LOG_H
#define COCAST_CLI_DECODE_PACKET_LOG_H

#include "dsp/mac/station.h"
#include "scenario/live_log.h"

/* A round is counted at most this long after it is closed. */
enum { DECODE_OPEN_ROUNDS = 1024 };

/* Starts as {0}, but for `path`. With a NULL path, each call does nothing. */
struct decode_packet_log {
    const char *path;
    FILE *file;
    struct cocast_live_log *log;
    cocast_nodeset peers;
    struct cocast_round_record *links[DECODE_OPEN_ROUNDS];
    int failure; /* an errno */
};

/* For the station's setup. */
struct cocast_record_port decode_packet_log_port(struct decode_packet_log *log);

/* Before the station hears anything. */
bool decode_packet_log_open(struct decode_packet_log *log, const struct cocast_station *station,
                            const struct cocast_station_setup *setup, struct cocast_error *error);

/* Before the station is destroyed. False if any of it could not be written. */
bool decode_packet_log_close(struct decode_packet_log *log, struct cocast_error *error);

#endif
