/* `ip` in the daemon's file. */
#ifndef COCAST_DAEMON_CONFIG_IP_H
#define COCAST_DAEMON_CONFIG_IP_H

#include "util/settings.h"

#include <net/if.h>
#include <sys/socket.h>

enum cocast_ip_family { COCAST_IPV4, COCAST_IPV6, COCAST_IP_FAMILIES };

struct cocast_ip_address {
    uint8_t bytes[16]; /* IPv4 has the first four */
};

struct cocast_subnet {
    struct cocast_ip_address address;
    int prefix; /* in bits; 0 if this family has no subnet */
};

struct cocast_ip_config {
    char interface[IF_NAMESIZE]; /* "" without IP */
    char namespace[64];
    struct cocast_subnet subnets[COCAST_IP_FAMILIES];
    int tun; /* the interface's file, once it is open */
};

extern const struct cocast_settings cocast_ip_settings;

/* What the table cannot check. */
bool cocast_ip_config_check(const struct cocast_ip_config *config, struct cocast_error *error);

/* Refuses an address that only the air would lead to. */
bool cocast_ip_check_outside(const struct cocast_ip_config *config, const struct sockaddr *address,
                             const char *field, struct cocast_error *error);

static inline size_t cocast_ip_address_size(enum cocast_ip_family family)
{
    return family == COCAST_IPV4 ? 4 : 16;
}

static inline int cocast_socket_family(enum cocast_ip_family family)
{
    return family == COCAST_IPV4 ? AF_INET : AF_INET6;
}

/* Node k has host number k. */
struct cocast_ip_address cocast_node_address(const struct cocast_ip_config *config,
                                             enum cocast_ip_family family, int node);
/* The node that has this address, or 0. */
int cocast_address_node(const struct cocast_ip_config *config, enum cocast_ip_family family,
                        const uint8_t *address);

/* "10.77.0.2/24"; node 0 gives the subnet. */
struct cocast_address_text {
    char text[56];
};
struct cocast_address_text cocast_address_text(const struct cocast_ip_config *config,
                                               enum cocast_ip_family family, int node);

#endif
