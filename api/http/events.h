/* The node's state as server-sent events. */
#ifndef COCAST_HTTP_EVENTS_H
#define COCAST_HTTP_EVENTS_H

#include "api/http/node.h"

bool cocast_events_open(const struct cocast_node_interface *interface, double window_s,
                        struct cocast_stream *stream);

#endif
