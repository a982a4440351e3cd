/* The packet log's CSV, as docs/packet-logs.md describes it. */
#ifndef COCAST_SCENARIO_PACKET_LOG_H
#define COCAST_SCENARIO_PACKET_LOG_H

#include "dsp/scheme/scheme.h"

#include <stdio.h>

enum { COCAST_PACKET_LOG_VERSION = 1 };

#define COCAST_PACKET_LOG_FLAG "--packet-log"
#define COCAST_PACKET_LOG_FLAG_ROW(path)                                                     \
    {                                                                                        \
        "packet-log", "FILE", "write a CSV row for each packet to this file", .text = (path) \
    }

/* For that flag. It replaces an earlier packet log, and no other file that has content. */
FILE *cocast_packet_log_create(const char *path, bool to_be_spoilt, struct cocast_error *error);

/* False if that would replace the channel's trace. */
bool cocast_packet_log_spares(const char *path, const struct cocast_channel *channel,
                              struct cocast_error *error);

/* Each sender's listeners. Starts as {0}. */
struct cocast_link_set {
    cocast_nodeset to[COCAST_NODE_TABLE];
};

void cocast_link_set_add(struct cocast_link_set *links, const struct cocast_slot *slots, int count);

/* NAN for what is not known. */
struct cocast_logged_link {
    float gain; /* |h|^2 */
    cocast_cf channel;
    float cfo_hz, evm;
};

struct cocast_logged_round {
    int64_t round; /* -1 if it is not known, and then neither is its time */
    double time_s;
    int node; /* that counted it */
    bool spoilt;
    cocast_nodeset packets; /* by source */
    uint32_t bit_errors[COCAST_NODE_TABLE];
    bool forwarding_known;
    cocast_nodeset forwarded[COCAST_NODE_TABLE]; /* what each node sent on */
    struct cocast_link_set measured;
    struct cocast_logged_link links[COCAST_NODE_TABLE][COCAST_NODE_TABLE]; /* those alone are set */
};

struct cocast_packet_log;

/* Writes the header. The file stays the caller's. NULL if memory runs out. */
struct cocast_packet_log *cocast_packet_log_open(FILE *file, const struct cocast_link_set *links);
void cocast_packet_log_close(struct cocast_packet_log *log); /* accepts NULL */

/* For the rows that follow. `snr_db` is NAN where no channel is set. False if memory runs out. */
bool cocast_packet_log_begin(struct cocast_packet_log *log, const char *series, double snr_db,
                             int packet_bits);

/* The round to fill in, with no packets and no links yet. */
struct cocast_logged_round *cocast_packet_log_round(struct cocast_packet_log *log);

/* Writes that round's rows. False, with errno set, if the file fails. */
bool cocast_packet_log_write(struct cocast_packet_log *log);

/* The bytes so far, and the most that a round adds. */
uint64_t cocast_packet_log_bytes(const struct cocast_packet_log *log);
size_t cocast_packet_log_round_bytes(const struct cocast_packet_log *log);

/* Marks the rows that were written between two byte counts as spoilt. The file must be a regular
 * one, open for reading too. False, with errno set, if it fails. */
bool cocast_packet_log_spoil(struct cocast_packet_log *log, uint64_t first, uint64_t end);

#endif
