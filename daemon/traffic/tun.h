/* The TUN interface, and the privilege that it takes to make one. Call these before any thread is
 * started: each thread has capabilities of its own. */
#ifndef COCAST_DAEMON_TRAFFIC_TUN_H
#define COCAST_DAEMON_TRAFFIC_TUN_H

#include "daemon/config_ip.h"

/* Makes the interface, or takes the one that cocast_tun_create() made, and sets `config->tun`.
 * The process then gives up CAP_NET_ADMIN for good. All three succeed at once without IP. */
bool cocast_tun_open(struct cocast_ip_config *config, int node, struct cocast_error *error);

/* Makes an interface that outlasts this process, and that `user` may open with no privilege. */
bool cocast_tun_create(const struct cocast_ip_config *config, int node, const char *user,
                       struct cocast_error *error);
bool cocast_tun_remove(const struct cocast_ip_config *config, struct cocast_error *error);

#endif
