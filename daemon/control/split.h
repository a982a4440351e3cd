/* `power_split: "auto"`. A change's coordinator chooses the value, which is stored with the
 * generation. If the links are not measured yet, the value is provisional, and the destination
 * makes one more change when they are. */
#ifndef COCAST_DAEMON_CONTROL_SPLIT_H
#define COCAST_DAEMON_CONTROL_SPLIT_H

#include "daemon/control/node.h"

/* Enough for a fading link's mean to within half a decibel. */
enum { COCAST_SPLIT_ROUNDS = 200 };

/* For `network`, which is to follow `base`; that may be NULL. Asks the peers, and simulates. */
struct cocast_split_choice cocast_split_choose(struct cocast_node *node,
                                               const struct cocast_record *base,
                                               const struct cocast_network *network);

/* The provisional value, which takes no work. */
struct cocast_split_choice cocast_split_guess(const struct cocast_record *base,
                                              const struct cocast_network *network);

/* Call it now and then, while the node is stable (see heartbeat.c). */
void cocast_split_review(struct cocast_node *node);

#endif
