/* Which IP packets a node accepts, from its interface or from the air, and where they go. */
#ifndef COCAST_DAEMON_TRAFFIC_IP_FILTER_H
#define COCAST_DAEMON_TRAFFIC_IP_FILTER_H

#include "daemon/config_ip.h"

struct cocast_ip_topology {
    int node;
    int destination; /* 0 without a link layer */
    cocast_nodeset sources;
};

enum cocast_ip_verdict {
    COCAST_IP_ACCEPT,
    COCAST_IP_MALFORMED,
    COCAST_IP_FORBIDDEN,  /* not from its sender's address, or it would change a route */
    COCAST_IP_UNROUTABLE, /* no link leads to its address */
    COCAST_IP_MULTICAST,  /* from the interface, as every kernel sends some */
};

struct cocast_ip_route {
    int next_node; /* this node's own id for its interface */
    uint32_t flow;
};

/* `from` is the node that sent the packet on the air, or this node for its interface. */
enum cocast_ip_verdict cocast_ip_filter(const struct cocast_ip_config *config,
                                        const struct cocast_ip_topology *topology, int from,
                                        const uint8_t *packet, size_t size,
                                        struct cocast_ip_route *route);

#endif
