/* The destination's thread that joins its round records with its peers', and hands each round to
 * those who want it: the check for unexplained errors, and a packet log. */
#ifndef COCAST_DAEMON_TELEMETRY_ROUND_WATCH_H
#define COCAST_DAEMON_TELEMETRY_ROUND_WATCH_H

#include "daemon/control/node.h"

/* All are called on the watch's thread. */
struct cocast_round_reader {
    void *context;
    /* Whether it has a use for the links now. If nobody has, the peers are not asked. */
    bool (*wants_links)(void *context);
    /* Every record but LINKS, in order, as `round->packets`. `network` is the records' own. */
    void (*take)(void *context, struct cocast_record *network,
                 const struct cocast_joined_round *round);
    /* After each batch of those, with the packets whose records were lost. May be NULL. */
    void (*rest)(void *context, uint64_t lost_packets);
};

enum cocast_round_reader_place { COCAST_READER_CHECK, COCAST_READER_LOG, COCAST_ROUND_READERS };

/* NULL if memory or threads run out. Close accepts NULL. */
struct cocast_round_watch *cocast_round_watch_open(struct cocast_node *node);
void cocast_round_watch_close(struct cocast_round_watch *watch);

/* The reader is copied; NULL removes it. On return the old one is called no more. */
void cocast_round_watch_set(struct cocast_round_watch *watch, enum cocast_round_reader_place place,
                            const struct cocast_round_reader *reader);

/* Returns when the rounds counted so far have been handed on, or after `timeout_s`. */
void cocast_round_watch_catch_up(struct cocast_round_watch *watch, double timeout_s);

#endif
