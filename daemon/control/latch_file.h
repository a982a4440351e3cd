/* The stop latch on the disk. Wherever the disk leaves doubt, the node starts stopped. */
#ifndef COCAST_DAEMON_CONTROL_LATCH_FILE_H
#define COCAST_DAEMON_CONTROL_LATCH_FILE_H

#include "daemon/control/node.h"

/* `*doubt` is NULL, or says why the disk may lack a stop. False if the file cannot be read. */
bool cocast_latch_file_load(struct cocast_node *node, const char **doubt,
                            struct cocast_error *error);

/* Writes the node's latch, unless the disk has it. A failure goes to the backlog. */
void cocast_latch_file_store(struct cocast_node *node);

/* Tries again after a failure, unless another thread is at it. */
void cocast_latch_file_retry(struct cocast_node *node);

/* Whether the disk has the node's latch. It waits this long for a write that is under way. */
bool cocast_latch_file_is_current(struct cocast_node *node, double timeout_s,
                                  struct cocast_error *cause);

#endif
