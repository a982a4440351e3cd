/* The radio's settings that outlast a restart: those given through the API, and the ceiling on the
 * transmit gain. */
#ifndef COCAST_DAEMON_CONTROL_RADIO_FILE_H
#define COCAST_DAEMON_CONTROL_RADIO_FILE_H

#include "daemon/control/node.h"

/* Of a struct cocast_radio_change. */
extern const struct cocast_settings cocast_radio_change_settings;

/* Lays the changes that were stored over the file's `radio`. One is forgotten when the file's own
 * value or its device has been edited since.
 *
 * The transmit gain rises only when a gain is given, through the API or in the file. Until then it
 * has a stored ceiling: the lowest limit since, or a gain that has been forgotten. */
bool cocast_radio_file_load(struct cocast_node *node, struct cocast_radio_config *radio,
                            struct cocast_error *error);

/* Gives the engine new limits, and lowers the ceiling to them. */
void cocast_radio_file_set_limits(struct cocast_node *node, const struct cocast_limits *limits);

/* Tries again to store what could not be. */
void cocast_radio_file_retry(struct cocast_node *node);

/* Appends a sentence if the ceiling, and not the limit, holds the gain down. */
void cocast_radio_file_warn(struct cocast_node *node, json_t *warnings);

/* Stores the change and then gives it to the radio, so that no setting is live but unsaved. It is
 * taken back if `*effect` is not COCAST_DONE. False if it cannot be stored. Hold `radio_lock`. */
bool cocast_radio_file_change(struct cocast_node *node, const struct cocast_radio_change *change,
                              enum cocast_effect *effect, struct cocast_error *error);

#endif
