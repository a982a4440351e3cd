/* Settings outside the network document: this node's radio, and the emulator's channel. */
#ifndef COCAST_DAEMON_CONTROL_RADIO_SETTINGS_H
#define COCAST_DAEMON_CONTROL_RADIO_SETTINGS_H

#include "daemon/control/node.h"

/* Each gives the document, after applying `patch` unless that is NULL. */
json_t *cocast_node_radio(struct cocast_node *node, const json_t *patch, const char *origin,
                          struct cocast_problem *problem);
json_t *cocast_node_channel(struct cocast_node *node, const json_t *patch, const char *origin,
                            struct cocast_problem *problem);

/* The same, with tags. */
cocast_changer cocast_node_change_radio, cocast_node_change_channel;

/* The same as the first, even while the network is reserved. */
json_t *cocast_node_set_radio(struct cocast_node *node, const json_t *patch, const char *origin,
                              struct cocast_problem *problem);

#endif
