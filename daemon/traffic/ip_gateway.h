/* IP packets, between the TUN interface and the station. The gateway's thread does the work, and
 * meets the real-time loop only in two rings. */
#ifndef COCAST_DAEMON_TRAFFIC_IP_GATEWAY_H
#define COCAST_DAEMON_TRAFFIC_IP_GATEWAY_H

#include "api/counters.h"
#include "daemon/traffic/ip_filter.h"
#include "dsp/llc/port.h"

struct cocast_ip_gateway;

/* NULL if memory runs out. */
struct cocast_ip_gateway *cocast_ip_gateway_create(const struct cocast_ip_config *config, int node);
void cocast_ip_gateway_destroy(struct cocast_ip_gateway *gateway);

/* On any thread. `destination` is 0 if the network has no link layer. */
void cocast_ip_gateway_set_links(struct cocast_ip_gateway *gateway, int destination,
                                 cocast_nodeset sources);
void cocast_ip_gateway_add_counts(const struct cocast_ip_gateway *gateway,
                                  struct cocast_traffic_counters *totals);

/* On the real-time loop. */
bool cocast_ip_gateway_take(struct cocast_ip_gateway *gateway, struct cocast_ip_packet *packet);
void cocast_ip_gateway_give(struct cocast_ip_gateway *gateway, int peer, const uint8_t *bytes,
                            size_t size);

/* On the gateway's thread. The first is false once the interface is gone. */
bool cocast_ip_gateway_read_interface(struct cocast_ip_gateway *gateway);
void cocast_ip_gateway_deliver(struct cocast_ip_gateway *gateway);

#endif
