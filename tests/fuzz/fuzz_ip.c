/* The input, after its first byte, as an IP packet from the interface or from the air. */
#include "daemon/traffic/ip_filter.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

enum { DESTINATION = 4, IPV4_HEADER = 20 };

static const struct cocast_ip_config config = {.subnets = {{{{10, 77}}, 24}, {{{0xfd, 0x77}}, 64}}};

/* Or hardly any mutation would get past these fields. */
static void mend_header(uint8_t *packet, size_t size)
{
    if (size < IPV4_HEADER)
        return;
    const bool six = packet[0] >> 4 == 6;
    const size_t length = six ? size - 40 : size, header = 4 * (size_t)(packet[0] & 15);
    packet[six ? 4 : 2] = (uint8_t)(length >> 8);
    packet[six ? 5 : 3] = (uint8_t)length;
    if (six || header > size)
        return;
    unsigned sum = packet[10] = packet[11] = 0;
    for (size_t at = 0; at < header; at += 2)
        sum += packet[at] * 256U + packet[at + 1];
    sum = 0xffff - sum % 0xffff;
    packet[10] = (uint8_t)(sum >> 8);
    packet[11] = (uint8_t)sum;
}

static void check_accepted(const uint8_t *packet, int node, int from, int next_node)
{
    const bool six = packet[0] >> 4 == 6;
    const size_t last = six ? 15 : 3;
    const uint8_t *source = packet + (six ? 8 : 12), *destination = source + last + 1;
    REQUIRE(memcmp(source, config.subnets[six].address.bytes, last) == 0);
    REQUIRE(memcmp(destination, config.subnets[six].address.bytes, last) == 0);
    REQUIRE(source[last] == from || (from == DESTINATION && node != DESTINATION));
    REQUIRE(next_node >= 1 && next_node <= DESTINATION && next_node != from);
    REQUIRE((next_node == node) == (destination[last] == node));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 2)
        return 0;
    uint8_t *packet = malloc(--size);
    memcpy(packet, data + 1, size);
    if (data[0] & 4)
        mend_header(packet, size);
    const int node = data[0] & 1 ? DESTINATION : 1, from = data[0] & 2 ? DESTINATION : 1;
    const struct cocast_ip_topology topology = {node, DESTINATION, 7};
    struct cocast_ip_route route;
    if (cocast_ip_filter(&config, &topology, from, packet, size, &route) == COCAST_IP_ACCEPT)
        check_accepted(packet, node, from, route.next_node);
    free(packet);
    return 0;
}
