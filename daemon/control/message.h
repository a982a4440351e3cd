/* What peers say to one another. Every message and every answer carries the sender's view:
 *
 *     {"protocol": 1, "node": 2, "generation": 3, "change": "...", "latch": {...},
 *      "prepared": VERSION_ID, "deciding": VERSION_ID, "reserved": "", "air_protocol": 2}
 *
 * "protocol", "node" and "latch" keep their meaning in every version, so that a stop reaches a
 * half-upgraded network.
 */
#ifndef COCAST_DAEMON_CONTROL_MESSAGE_H
#define COCAST_DAEMON_CONTROL_MESSAGE_H

#include "daemon/control/node.h"

#define COCAST_PEER COCAST_API "/peer"

enum { COCAST_PEER_PROTOCOL = 1 };

json_t *cocast_message_view(struct cocast_node *node);

/* Sends the view, with the members of the question's body, and takes in each answer's latch. An
 * answer in another protocol counts as a failure. */
void cocast_message_send(struct cocast_node *node, const struct cocast_question *question,
                         struct cocast_answers *answers);

bool cocast_message_is_understood(const json_t *message);

/* The newest version of the air protocol that the sender has. */
int cocast_message_air_version(const json_t *message);

/* The sender, or 0. */
int cocast_message_sender(const json_t *message);

#endif
