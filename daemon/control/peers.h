/* The other nodes: where they are, and how each fared when it was last asked. */
#ifndef COCAST_DAEMON_CONTROL_PEERS_H
#define COCAST_DAEMON_CONTROL_PEERS_H

#include "api/client.h"
#include "daemon/config.h"

/* Starts as {0}. Free it with cocast_answers_clear(). */
struct cocast_answers {
    cocast_nodeset asked, accepted;
    struct cocast_addresses addresses;
    int count;
    struct cocast_call calls[COCAST_MAX_NODES];
};

struct cocast_question {
    const char *path;
    const json_t *body; /* POST if there is one, otherwise GET */
    cocast_nodeset to;  /* those that are not peers are left out */
    cocast_nodeset needed;
    struct cocast_timeouts timeout;
};

struct cocast_peers;

struct cocast_peers *cocast_peers_create(const struct cocast_config *config);
void cocast_peers_destroy(struct cocast_peers *peers);

/* Takes new addresses and a new token. */
void cocast_peers_configure(struct cocast_peers *peers, const struct cocast_config *config);

/* Makes every question fail from now on. */
void cocast_peers_cancel(struct cocast_peers *peers);

/* Never includes this node. */
cocast_nodeset cocast_peers_listed(struct cocast_peers *peers);

/* Asks all at once. An answer whose "node" is another's counts as a failure. */
void cocast_peers_ask(struct cocast_peers *peers, const struct cocast_question *question,
                      struct cocast_answers *answers);

/* As cocast_client_download(), to a listed peer. The call needs no `url`. */
struct cocast_download *cocast_peers_download(struct cocast_peers *peers, int node,
                                              struct cocast_call *call, double timeout_s,
                                              struct cocast_download_head *head);

/* The call to a node that was asked. */
struct cocast_call *cocast_answer_of(struct cocast_answers *answers, int node);

/* Turns an answer into a failure. */
void cocast_answer_reject(struct cocast_answers *answers, int node, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* {"1": {"ok": true}, "3": {"ok": false, "detail": ...}} */
json_t *cocast_answers_describe(struct cocast_answers *answers);
json_t *cocast_outcome_describe(const char *failure);

void cocast_answers_clear(struct cocast_answers *answers);

/* Remembers how a heartbeat went, and logs who came or went. */
void cocast_peers_note(struct cocast_peers *peers, struct cocast_answers *answers);

/* Those that answered the last heartbeat; and those that let it time out, and have answered nothing
 * since. */
cocast_nodeset cocast_peers_present(struct cocast_peers *peers);
cocast_nodeset cocast_peers_hung(struct cocast_peers *peers);

/* Remembers the newest version of the air protocol that a peer has. */
void cocast_peers_note_air_version(struct cocast_peers *peers, int node, int version);

/* Those that lacked this version when they last answered. */
cocast_nodeset cocast_peers_older_than(struct cocast_peers *peers, int air_version);

/* Appends a sentence for each peer that failed the last heartbeat. */
void cocast_peers_warn(struct cocast_peers *peers, json_t *warnings);

/* "node 3", or "nodes 1, 2 and 4". */
struct cocast_node_list {
    char text[144];
};
struct cocast_node_list cocast_node_list(cocast_nodeset nodes);

#endif
