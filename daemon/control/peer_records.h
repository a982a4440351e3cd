/* The destination fetches what its peers sent and heard in some rounds. */
#ifndef COCAST_DAEMON_CONTROL_PEER_RECORDS_H
#define COCAST_DAEMON_CONTROL_PEER_RECORDS_H

#include "daemon/control/node.h"
#include "daemon/engine/round_history.h"

struct cocast_peer_records {
    bool answered; /* 0.1.0 does not */
    struct cocast_round_range known;
    struct cocast_records records;
};

/* Fills the entries of `whom`. The caller frees each one's bytes. */
void cocast_peer_records_fetch(struct cocast_node *node, cocast_nodeset whom,
                               struct cocast_round_range wanted,
                               struct cocast_peer_records peers[COCAST_NODE_TABLE]);

/* The answer to that, with the records to attach to it, which the caller frees. */
json_t *cocast_peer_records_answer(struct cocast_node *node, const json_t *question,
                                   struct cocast_records *records);

/* `call` is NULL if the peer did not answer. */
void cocast_peer_records_read(const struct cocast_call *call, int peer,
                              struct cocast_peer_records *out);

#endif
