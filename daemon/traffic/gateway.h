/* Users' UDP datagrams and IP packets, between the host and the station. A thread of its own does
 * the work, and meets the real-time loop only in rings. */
#ifndef COCAST_DAEMON_TRAFFIC_GATEWAY_H
#define COCAST_DAEMON_TRAFFIC_GATEWAY_H

#include "daemon/config.h"

struct cocast_gateway;

/* Leaves `*opened` NULL, and succeeds, if the file asks for no traffic. */
bool cocast_gateway_open(const struct cocast_config *config, struct cocast_gateway **opened,
                         struct cocast_error *error);

/* Each of these accepts NULL too. Close the engine before the gateway. */
void cocast_gateway_close(struct cocast_gateway *gateway);
struct cocast_traffic_hooks cocast_gateway_hooks(struct cocast_gateway *gateway);
void cocast_gateway_set_network(struct cocast_gateway *gateway,
                                const struct cocast_network *network);

#endif
