#include "daemon/traffic/ip_filter.h"

#include "dsp/llc/port.h"

#include <netinet/icmp6.h>
#include <netinet/ip.h>
#include <netinet/ip_icmp.h>
#include <zlib.h>

enum { IPV4_HEADER = 20, IPV6_HEADER = 40, EXTENSION_UNIT = 8, PORTS = 4 };

struct headers {
    enum cocast_ip_family family;
    const uint8_t *source; /* the destination address follows it */
    uint8_t protocol;
    const uint8_t *payload, *end;
    bool fragment, later_fragment, source_routed;
};

static unsigned word_at(const uint8_t *bytes)
{
    return (unsigned)bytes[0] << 8 | bytes[1];
}

static bool has_right_checksum(const uint8_t *header, size_t size)
{
    unsigned sum = 0;
    for (size_t at = 0; at < size; at += 2)
        sum += word_at(header + at);
    return sum % 0xffff == 0;
}

static bool parse_options(const uint8_t *option, struct headers *headers)
{
    while (option < headers->payload && option[0] != IPOPT_EOL) {
        const bool is_padding = option[0] == IPOPT_NOP;
        const ptrdiff_t left = headers->payload - option;
        if (!is_padding && (left < 2 || option[1] < 2 || option[1] > left))
            return false;
        headers->source_routed |= option[0] == IPOPT_LSRR || option[0] == IPOPT_SSRR;
        option += is_padding ? 1 : option[1];
    }
    return true;
}

static bool parse_ipv4(const uint8_t *packet, size_t size, struct headers *headers)
{
    const size_t header_size = 4 * (size_t)(packet[0] & 0x0f);
    if (header_size < IPV4_HEADER || header_size > size || word_at(packet + 2) != size ||
        !has_right_checksum(packet, header_size))
        return false;
    *headers = (struct headers){COCAST_IPV4,
                                packet + 12,
                                packet[9],
                                packet + header_size,
                                packet + size,
                                .fragment = word_at(packet + 6) & (IP_MF | IP_OFFMASK),
                                .later_fragment = word_at(packet + 6) & IP_OFFMASK};
    return parse_options(packet + IPV4_HEADER, headers);
}

static bool is_extension(uint8_t protocol)
{
    return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
           protocol == IPPROTO_FRAGMENT || protocol == IPPROTO_DSTOPTS || protocol == IPPROTO_AH;
}

/* A first fragment must hold every header (RFC 7112), so none can hide what the packet is. */
static bool parse_ipv6(const uint8_t *packet, size_t size, struct headers *headers)
{
    if (size < IPV6_HEADER || word_at(packet + 4) != size - IPV6_HEADER)
        return false;
    *headers = (struct headers){COCAST_IPV6, packet + 8, packet[6], packet + IPV6_HEADER,
                                .end = packet + size};
    while (is_extension(headers->protocol) && !headers->later_fragment) {
        const uint8_t *extension = headers->payload;
        if (headers->end - extension < EXTENSION_UNIT)
            return false;
        ptrdiff_t length = (ptrdiff_t)(extension[1] + 1) * EXTENSION_UNIT;
        if (headers->protocol == IPPROTO_AH)
            length = (ptrdiff_t)(extension[1] + 2) * 4;
        if (headers->protocol == IPPROTO_FRAGMENT) {
            length = EXTENSION_UNIT;
            headers->fragment = true;
            headers->later_fragment = word_at(extension + 2) >> 3;
        }
        if (length > headers->end - extension)
            return false;
        headers->source_routed |= headers->protocol == IPPROTO_ROUTING;
        headers->protocol = extension[0];
        headers->payload += length;
    }
    return true;
}

static bool is_icmp(const struct headers *headers)
{
    return !headers->later_fragment &&
           headers->protocol == (headers->family == COCAST_IPV4 ? IPPROTO_ICMP : IPPROTO_ICMPV6);
}

static bool has_ports(const struct headers *headers)
{
    return !headers->later_fragment &&
           (headers->protocol == IPPROTO_TCP || headers->protocol == IPPROTO_UDP ||
            headers->protocol == IPPROTO_SCTP);
}

static bool parse(const uint8_t *packet, size_t size, struct headers *headers)
{
    if (size < IPV4_HEADER || size > COCAST_IP_MTU)
        return false;
    const int version = packet[0] >> 4;
    return ((version == 4 && parse_ipv4(packet, size, headers)) ||
            (version == 6 && parse_ipv6(packet, size, headers))) &&
           (headers->end - headers->payload >= PORTS || !(is_icmp(headers) || has_ports(headers)));
}

static bool changes_routes(const struct headers *headers)
{
    if (!is_icmp(headers))
        return false;
    const uint8_t type = headers->payload[0];
    return headers->family == COCAST_IPV4 ? type == ICMP_REDIRECT || type == ICMP_ROUTERADVERT
                                          : type == ND_REDIRECT || type == ND_ROUTER_ADVERT;
}

/* Only a first fragment has ports, and all of them must share a queue. */
static uint32_t flow_of(const struct headers *headers)
{
    uLong hash =
        crc32_z(headers->protocol, headers->source, 2 * cocast_ip_address_size(headers->family));
    if (has_ports(headers) && !headers->fragment)
        hash = crc32_z(hash, headers->payload, PORTS);
    return (uint32_t)hash;
}

static bool is_linked(const struct cocast_ip_topology *topology, int node)
{
    return topology->destination && node &&
           (node == topology->destination || cocast_nodeset_has(topology->sources, node));
}

enum cocast_ip_verdict cocast_ip_filter(const struct cocast_ip_config *config,
                                        const struct cocast_ip_topology *topology, int from,
                                        const uint8_t *packet, size_t size,
                                        struct cocast_ip_route *route)
{
    struct headers headers;
    if (!parse(packet, size, &headers))
        return COCAST_IP_MALFORMED;
    const uint8_t *address = headers.source + cocast_ip_address_size(headers.family);
    const int node = topology->node;
    if (from == node && (headers.family == COCAST_IPV4 ? address[0] >= 224 : address[0] == 0xff))
        return COCAST_IP_MULTICAST;

    /* The destination passes on the packets of other sources, which it has checked. */
    const int sender = cocast_address_node(config, headers.family, headers.source);
    const bool passed_on = from != node && from == topology->destination && sender != node &&
                           cocast_nodeset_has(topology->sources, sender);
    if ((sender != from && !passed_on) || headers.source_routed || changes_routes(&headers))
        return COCAST_IP_FORBIDDEN;

    const int receiver = cocast_address_node(config, headers.family, address);
    const bool is_hub = node == topology->destination;
    if (!is_linked(topology, node) || !is_linked(topology, receiver) || receiver == from ||
        (!is_hub && from != node && receiver != node))
        return COCAST_IP_UNROUTABLE;
    route->next_node = is_hub || receiver == node ? receiver : topology->destination;
    route->flow = flow_of(&headers);
    return COCAST_IP_ACCEPT;
}
