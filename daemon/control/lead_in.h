/* The default of `network.lead_in_s`. It is worked out once, by the change that asks for it, and is
 * then part of the stored network. A stored network without the key has none, as in 0.1.0. */
#ifndef COCAST_DAEMON_CONTROL_LEAD_IN_H
#define COCAST_DAEMON_CONTROL_LEAD_IN_H

#include "daemon/control/node.h"

/* Removes a lead-in of 0 from a tidy document, since 0.1.0 refuses the key. Returns whether the
 * document gave none at all, and so asks for the default. */
bool cocast_lead_in_normalise(json_t *document);

/* Gives the document what its radios need, unless a peer runs a release without lead-ins. */
void cocast_lead_in_set_default(struct cocast_node *node, json_t *document, double needed_s);

/* Makes a served document one that every peer takes: with 0.1.0 among them the default is 0, and
 * so need not be stated. `document` may be NULL. */
void cocast_lead_in_fit_to_peers(struct cocast_node *node, json_t *document);

/* Appends a sentence if the network has no lead-in and its radios need one. */
void cocast_lead_in_warn(struct cocast_node *node, const struct cocast_record *record,
                         json_t *warnings);

#endif
