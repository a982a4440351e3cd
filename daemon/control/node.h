/* The node's control plane: what it has agreed with its peers, and whether it may transmit. */
#ifndef COCAST_DAEMON_CONTROL_NODE_H
#define COCAST_DAEMON_CONTROL_NODE_H

#include "api/exchange.h"
#include "daemon/control/backlog.h"
#include "daemon/control/delays.h"
#include "daemon/control/latch.h"
#include "daemon/control/peers.h"
#include "daemon/control/record.h"
#include "daemon/store.h"

#include <pthread.h>

#define COCAST_NETWORK_FILE "network.json"
#define COCAST_PREPARED_FILE "prepared.json"

struct cocast_node;

/* A request to change a document. `origin` says who asked, for the log. A tag names one state of a
 * document, and becomes its ETag; the network's is its generation. */
struct cocast_change {
    const json_t *body;
    bool replace; /* the body is a whole network rather than a patch */
    bool force;
    bool conditional; /* applies only to the document whose tag is `if_tag` */
    uint64_t if_tag;
    const char *origin;
};

typedef json_t *cocast_changer(struct cocast_node *node, const struct cocast_change *change,
                               uint64_t *tag, struct cocast_problem *problem);

/* What the node knows of the network at one moment. */
struct cocast_control_state {
    struct cocast_record *record;      /* committed; NULL before the first */
    struct cocast_record *prepared;    /* prepared, and its outcome not yet known; or NULL */
    bool orphaned;                     /* the coordinator of `prepared` does not answer */
    struct cocast_version_id deciding; /* the change that this node coordinates */
    bool confirmed;                    /* enough peers have shown that `record` is the newest */
    char doubt[COCAST_REASON_LENGTH];  /* why it is not */
    struct cocast_latch latch;
    char reserved[128]; /* why changes by hand are refused; "" if they are not */
    bool closing;
};

/* The locks are listed in the order in which they may be nested. */
struct cocast_node {
    int id;
    struct cocast_store store;
    struct cocast_backlog backlog;
    struct cocast_delays delays;
    struct cocast_peers *peers;
    struct cocast_delivery *delivery;
    struct cocast_engine *engine;
    struct cocast_gateway *gateway; /* NULL without traffic */
    struct cocast_heartbeat *heartbeat;
    struct cocast_counter_history *history; /* these three are telemetry's */
    struct cocast_baseline *baseline;
    struct cocast_round_watch *round_watch;
    struct cocast_unexplained *unexplained;
    struct cocast_peer_diagnoses *peer_diagnoses;
    double started_s;
    uint64_t default_round_limit;
    _Atomic uint64_t round_limit;

    pthread_mutex_t coordinating; /* one change at a time starts here */
    pthread_mutex_t change_lock;  /* one step of a change at a time, with its files */
    pthread_mutex_t radio_lock;   /* one change of the radio or the channel at a time */
    json_t *radio_in_file, *radio_changes;
    _Atomic double tx_gain_ceiling_db; /* see radio_file.h; INFINITY for none */
    pthread_mutex_t latch_file;

    pthread_mutex_t gate; /* around telling the engine to run or be silent */
    bool silent;

    pthread_mutex_t lock; /* for the rest; never held across I/O */
    struct cocast_control_state control_state;
    struct cocast_latch stored_latch; /* as the disk has it */
    pthread_t reserver;
    json_t *pending_restore; /* what cancelled campaigns have yet to put back; or NULL */
    struct cocast_limits limits;
    char url[COCAST_URL_SIZE + 8];
    uint64_t term_generation, term;
};

/* Reads the saved state and opens the radio. The node is silent until its peers confirm it. */
struct cocast_node *cocast_node_open(const struct cocast_config *config, uint64_t round_limit,
                                     struct cocast_error *error);

/* Falls silent, lets a change under way end, and makes every later call to a peer fail. */
void cocast_node_wind_down(struct cocast_node *node);
void cocast_node_close(struct cocast_node *node);

/* Takes what a reload may change: peers, tokens and limits. */
void cocast_node_configure(struct cocast_node *node, const struct cocast_config *config);

/* Call several times a second. */
void cocast_node_tick(struct cocast_node *node);

/* Appends a sentence for each thing that the operator should correct. */
void cocast_node_warn(struct cocast_node *node, json_t *warnings);

/* Writes the network that is in effect; a failure goes to the backlog. Hold `change_lock`. */
bool cocast_node_store_network(struct cocast_node *node, const struct cocast_record *record);

/* A copy, which holds its records until it is released. */
void cocast_node_control_state(struct cocast_node *node,
                               struct cocast_control_state *control_state);
void cocast_control_state_release(struct cocast_control_state *control_state);

/* The committed record, to be released; or NULL. */
struct cocast_record *cocast_node_record(struct cocast_node *node);

/* Silences or resumes the engine, to match the control state. */
void cocast_node_update_gate(struct cocast_node *node);

/* Makes `record` the one that runs, and drops a prepared change that it supersedes. It is `fresh`
 * when it comes straight from its commit; otherwise peers must confirm it first. Hold
 * `change_lock`. */
void cocast_node_install(struct cocast_node *node, struct cocast_record *record, bool fresh);

/* Takes `coordinating`, unless that takes too long. */
bool cocast_node_begin_coordinating(struct cocast_node *node, double timeout_s);

/* Keeps the network for the calling thread, as for a campaign: others' changes, on any node, are
 * refused with `why`. NULL ends that. A stop is never refused. */
void cocast_node_reserve(struct cocast_node *node, const char *why);

/* False, with a 409, if another thread of this node has reserved the network. */
bool cocast_node_is_free(struct cocast_node *node, struct cocast_problem *problem);

#endif
