/* Autogain, as the node that was asked coordinates it: it reserves every active node, has them
 * measure and try gains in turn, and then has them keep the result or go back. */
#ifndef COCAST_DAEMON_GAINS_AUTOGAIN_H
#define COCAST_DAEMON_GAINS_AUTOGAIN_H

#include "daemon/gains/trial.h"

#define COCAST_AUTOGAIN_PEER_PATH COCAST_API "/peer/autogain"

struct cocast_autogain;

/* These three are for the main thread. Close accepts NULL. */
struct cocast_autogain *cocast_autogain_open(struct cocast_node *node, struct cocast_error *error);
void cocast_autogain_tick(struct cocast_autogain *autogain);
void cocast_autogain_close(struct cocast_autogain *autogain);

struct cocast_trial *cocast_autogain_trial(struct cocast_autogain *autogain);

/* Of the latest run that this node coordinated. */
json_t *cocast_autogain_document(struct cocast_autogain *autogain);

/* Returns once every node is reserved. `body` may be NULL. */
json_t *cocast_autogain_start(struct cocast_autogain *autogain, const json_t *body,
                              const char *origin, struct cocast_problem *problem);

/* Returns once the gains are back. With `closing`, no run starts again. It accepts NULL. */
void cocast_autogain_cancel(struct cocast_autogain *autogain, bool closing);

/* Of the last run that changed a gain, whichever node coordinated it. */
json_t *cocast_autogain_undo(struct cocast_autogain *autogain, const char *origin,
                             struct cocast_problem *problem);

#endif
