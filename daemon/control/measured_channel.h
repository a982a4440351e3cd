/* The channel that the nodes' own measurements show, for simulating what hardware sees. */
#ifndef COCAST_DAEMON_CONTROL_MEASURED_CHANNEL_H
#define COCAST_DAEMON_CONTROL_MEASURED_CHANNEL_H

#include "daemon/control/node.h"

/* A scenario's `channel`, with `snr_db` 0 and an entry in `links` for each direction that has been
 * measured, to the nearest quarter of a decibel. `nodes` is the document of GET /nodes. */
json_t *cocast_measured_channel(const struct cocast_record *record, const json_t *nodes);

#endif
