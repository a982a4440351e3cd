/* The network as the API shows it. Each call gives a new document, or NULL with `problem` set. */
#ifndef COCAST_DAEMON_CONTROL_NETWORK_DOCUMENT_H
#define COCAST_DAEMON_CONTROL_NETWORK_DOCUMENT_H

#include "daemon/control/node.h"

/* The stored document, with the defaults that do not depend on the radios. */
json_t *cocast_record_network(const struct cocast_record *record);
/* Only the settings that were given, and the lead-in, which without its key would be the default.
 */
json_t *cocast_record_document(const struct cocast_record *record);

json_t *cocast_node_network(struct cocast_node *node, uint64_t *generation,
                            struct cocast_problem *problem);
cocast_changer cocast_node_change_network;

/* What a patch would come to. Changes nothing. */
json_t *cocast_node_check_network(struct cocast_node *node, const json_t *patch,
                                  struct cocast_problem *problem);

/* What the schedule came to. */
json_t *cocast_record_resolved(const struct cocast_record *record);
/* The mean time from one round to the next. */
double cocast_record_round_s(const struct cocast_record *record);

#endif
