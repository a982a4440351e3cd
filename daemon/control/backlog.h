/* What is in effect on this node but not on its disk, because a write failed. The node's tick tries
 * each again, and the status warns until it is stored. */
#ifndef COCAST_DAEMON_CONTROL_BACKLOG_H
#define COCAST_DAEMON_CONTROL_BACKLOG_H

#include "util/json.h"

#include <pthread.h>

enum cocast_saved {
    COCAST_SAVED_LATCH,
    COCAST_SAVED_NETWORK,
    COCAST_SAVED_RADIO,
    COCAST_SAVED_TERM,
    COCAST_SAVED_DELAYS,
    COCAST_SAVED_KINDS
};

/* Starts as {0}, with its lock initialised. */
struct cocast_backlog {
    pthread_mutex_t lock;
    struct cocast_error causes[COCAST_SAVED_KINDS];
};

/* Notes how a write went, and logs a change. `failure` is NULL if it succeeded. */
void cocast_backlog_note(struct cocast_backlog *backlog, enum cocast_saved what,
                         const struct cocast_error *failure);

/* Whether the last write failed. If so, `cause` says why, unless it is NULL. */
bool cocast_backlog_has(struct cocast_backlog *backlog, enum cocast_saved what,
                        struct cocast_error *cause);

/* Appends a sentence for each thing that is not stored. */
void cocast_backlog_warn(struct cocast_backlog *backlog, json_t *warnings);

#endif
