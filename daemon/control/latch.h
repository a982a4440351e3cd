/* The stop latch, in a form that any two nodes can merge in any order.
 *
 * Each node numbers its own stops. A start clears only the stops that its node has heard of, so a
 * stop made on the far side of a partition still holds when the partition heals.
 */
#ifndef COCAST_DAEMON_CONTROL_LATCH_H
#define COCAST_DAEMON_CONTROL_LATCH_H

#include "util/json.h"
#include "util/types.h"

/* Starts as {0}. */
struct cocast_latch {
    int64_t last_stop[COCAST_NODE_TABLE], last_cleared[COCAST_NODE_TABLE];
};

/* The nodes whose stops hold. */
cocast_nodeset cocast_latch_holders(const struct cocast_latch *latch);

/* The stop's number is at least `lowest`. Pass the time, so that a node that has lost its state
 * does not reuse a number that its peers have cleared. */
void cocast_latch_stop(struct cocast_latch *latch, int node, int64_t lowest);
void cocast_latch_start(struct cocast_latch *latch);

/* Whether `latch`, which is node `owner`'s, changed. If `other` knows a higher stop of the owner's
 * than the one that holds, the owner has lost its state and its clock has gone back. Its stop then
 * takes a new number, since a start that cleared the old one has not heard of it. */
bool cocast_latch_merge(struct cocast_latch *latch, int owner, const struct cocast_latch *other);

/* {"2": [last stop, last cleared], ...} */
json_t *cocast_latch_write(const struct cocast_latch *latch);
bool cocast_latch_read(const json_t *object, struct cocast_latch *latch,
                       struct cocast_error *error);

#endif
