/* One packet log while it is made: from the round watch to a CSV file. One thread at a time. */
#ifndef COCAST_DAEMON_RECORDING_PACKET_LOGGER_H
#define COCAST_DAEMON_RECORDING_PACKET_LOGGER_H

#include "daemon/control/node.h"
#include "daemon/recording/recorder.h"
#include "scenario/live_log.h"

struct cocast_packet_logger {
    /* As asked for. A limit of 0 is none. */
    double rounds, duration_s;
    bool reset;
    char description[COCAST_DESCRIPTION_SIZE];

    struct cocast_node *node;
    char id[COCAST_RECORDING_ID_SIZE], started[32];
    FILE *file;
    double most_bytes;
    bool awaits_reset;

    struct cocast_record *network; /* these two from its first round on */
    struct cocast_live_log *log;
    uint64_t dropped_packets;
    double full_since_s; /* when it took its last round; 0 before that */
    bool failed;
    char detail[COCAST_REASON_LENGTH]; /* why it is not what was asked for */
};

void cocast_packet_logger_take(struct cocast_packet_logger *logger, struct cocast_record *network,
                               const struct cocast_joined_round *round);

/* Flushes the file. True once the log is complete. */
bool cocast_packet_logger_rest(struct cocast_packet_logger *logger, uint64_t lost_packets);

/* Closes the file, which then ends with a whole row. */
void cocast_packet_logger_finish(struct cocast_packet_logger *logger);
void cocast_packet_logger_free(struct cocast_packet_logger *logger);

/* What the API says of it. */
json_t *cocast_packet_logger_summary(const struct cocast_packet_logger *logger);

/* Cuts off a row that a full disk or a crash left unfinished. */
void cocast_packet_log_trim(int descriptor);

#endif
