#include "daemon/traffic/ip_filter.h"
#include "tests/unit/unit.h"

#include <arpa/inet.h>
#include <string.h>

enum { HUB = 4, ICMP = 1, TCP = 6, UDP = 17, ICMP6 = 58 };
enum {
    ACCEPT = COCAST_IP_ACCEPT,
    MALFORMED = COCAST_IP_MALFORMED,
    FORBIDDEN = COCAST_IP_FORBIDDEN,
    UNROUTABLE = COCAST_IP_UNROUTABLE,
    MULTICAST = COCAST_IP_MULTICAST,
};

static const struct cocast_ip_config config = {
    .subnets = {{{{10, 77, 0, 64}}, 26}, {{{0xfd, 0x77}}, 64}}};

struct packet {
    const char *source, *destination;
    uint8_t protocol;
    size_t body_size, option_size; /* IPv4's options are the start of the body */
    uint8_t body[32];
    unsigned fragment_word;
};

static void set_checksum(uint8_t *bytes)
{
    uint32_t sum = 0;
    bytes[10] = bytes[11] = 0;
    for (int at = 0; at < 4 * (bytes[0] & 15); at += 2)
        sum += bytes[at] * 256 + bytes[at + 1];
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    bytes[10] = (uint8_t)(~sum >> 8);
    bytes[11] = (uint8_t)~sum;
}

static size_t build(const struct packet *packet, uint8_t *bytes)
{
    const bool six = strchr(packet->source, ':');
    const size_t header = six ? 40 : 20;
    memset(bytes, 0, header);
    memcpy(bytes + header, packet->body, packet->body_size);
    ck_assert(inet_pton(six ? AF_INET6 : AF_INET, packet->source, bytes + (six ? 8 : 12)));
    ck_assert(inet_pton(six ? AF_INET6 : AF_INET, packet->destination, bytes + (six ? 24 : 16)));
    bytes[0] = six ? 0x60 : (uint8_t)(0x45 + packet->option_size / 4);
    bytes[six ? 5 : 3] = (uint8_t)(packet->body_size + (six ? 0 : header));
    bytes[six ? 6 : 9] = packet->protocol;
    if (!six) {
        bytes[6] = (uint8_t)(packet->fragment_word >> 8);
        bytes[7] = (uint8_t)packet->fragment_word;
        set_checksum(bytes);
    }
    return header + packet->body_size;
}

static int filter(int node, int from, const uint8_t *bytes, size_t size,
                  struct cocast_ip_route *route)
{
    const struct cocast_ip_topology topology = {node, HUB, 7}; /* 5 is a relay */
    return (int)cocast_ip_filter(&config, &topology, from, bytes, size, route);
}

#define V4(host) "10.77.0." #host
#define PING4(source, destination)                  \
    {                                               \
        source, destination, ICMP, 8, .body = { 8 } \
    }
#define UP4(protocol, size, ...)                    \
    HUB, 1,                                         \
    {                                               \
        V4(65), V4(68), protocol, size, __VA_ARGS__ \
    }
#define UP6(protocol, size, ...)                                  \
    HUB, 1,                                                       \
    {                                                             \
        "fd77::1", "fd77::4", protocol, size, .body = __VA_ARGS__ \
    }

static const struct {
    int node, from;
    struct packet packet;
    int verdict, next_node;
} cases[] = {
    /* From the interface. */
    {1, 1, PING4(V4(65), V4(68)), ACCEPT, HUB},
    {1, 1, PING4(V4(65), V4(66)), ACCEPT, HUB},
    {HUB, HUB, PING4(V4(68), V4(66)), ACCEPT, 2},
    {1, 1, PING4("192.0.2.1", V4(68)), FORBIDDEN, 0},
    {1, 1, PING4(V4(65), "192.0.2.1"), UNROUTABLE, 0},
    {1, 1, PING4(V4(65), V4(69)), UNROUTABLE, 0},
    {1, 1, PING4(V4(65), V4(127)), UNROUTABLE, 0},
    {1, 1, PING4(V4(65), V4(4)), UNROUTABLE, 0},
    {5, 5, PING4(V4(69), V4(68)), UNROUTABLE, 0},
    {1, 1, PING4(V4(65), "224.0.0.1"), MULTICAST, 0},
    {1, 1, {"fe80::1", "ff02::2", ICMP6, 8, .body = {133}}, MULTICAST, 0},
    /* From the air, at the destination. */
    {HUB, 1, PING4(V4(65), V4(68)), ACCEPT, HUB},
    {HUB, 1, PING4(V4(65), V4(67)), ACCEPT, 3},
    {HUB, 1, PING4(V4(66), V4(68)), FORBIDDEN, 0},
    {HUB, 1, PING4(V4(68), V4(66)), FORBIDDEN, 0},
    {HUB, 1, PING4("127.0.0.1", V4(68)), FORBIDDEN, 0},
    {HUB, 1, PING4(V4(65), V4(65)), UNROUTABLE, 0},
    {HUB, 1, PING4(V4(65), "192.0.2.1"), UNROUTABLE, 0},
    {HUB, 1, PING4(V4(65), "224.0.0.1"), UNROUTABLE, 0},
    {HUB, 1, {"fd77::1", "fd77::1:4", ICMP6, 8, .body = {128}}, UNROUTABLE, 0},
    /* At a source. */
    {1, HUB, PING4(V4(68), V4(65)), ACCEPT, 1},
    {1, HUB, PING4(V4(66), V4(65)), ACCEPT, 1},
    {1, HUB, PING4(V4(65), V4(65)), FORBIDDEN, 0},
    {1, HUB, PING4("192.0.2.1", V4(65)), FORBIDDEN, 0},
    {1, HUB, PING4(V4(68), V4(66)), UNROUTABLE, 0},
    /* What would change a route: redirects, router advertisements and source routes. */
    {UP4(ICMP, 8, .body = {5}), FORBIDDEN, 0},
    {UP4(ICMP, 8, .body = {9}), FORBIDDEN, 0},
    {UP4(ICMP, 12, 4, .body = {1, 1, 1, 0, 5}), FORBIDDEN, 0},
    {UP4(ICMP, 16, 8, .body = {1, 131, 7, 4, 192, 0, 2, 1, 8}), FORBIDDEN, 0},
    {UP4(ICMP, 16, 8, .body = {1, 7, 7, 4, 0, 0, 0, 0, 8}), ACCEPT, HUB},
    {UP4(ICMP, 8, .body = {5}, .fragment_word = 185), ACCEPT, HUB},
    {UP6(ICMP6, 8, {128}), ACCEPT, HUB},
    {UP6(ICMP6, 8, {134}), FORBIDDEN, 0},
    {UP6(ICMP6, 8, {137}), FORBIDDEN, 0},
    {UP6(0, 24, {60, [8] = ICMP6, [16] = 134}), FORBIDDEN, 0},
    {UP6(51, 20, {ICMP6, 1, [12] = 134}), FORBIDDEN, 0},
    {UP6(44, 16, {ICMP6, 0, 0, 1, [8] = 134}), FORBIDDEN, 0},
    {UP6(44, 16, {ICMP6, 0, 0, 8, [8] = 134}), ACCEPT, HUB},
    {UP6(43, 16, {ICMP6, [8] = 128}), FORBIDDEN, 0},
    /* Headers that are cut short. */
    {UP6(44, 8, {ICMP6, 0, 0, 1}), MALFORMED, 0},
    {UP6(60, 16, {ICMP6, 2}), MALFORMED, 0},
    {UP4(ICMP, 12, 4, .body = {7, 0, 0, 0, 8}), MALFORMED, 0},
    {UP4(TCP, 3, .body = {0}), MALFORMED, 0},
};

START_TEST(a_packet_goes_where_the_manual_says)
{
    uint8_t bytes[80];
    struct cocast_ip_route route = {0};
    const size_t size = build(&cases[_i].packet, bytes);
    ck_assert_int_eq(filter(cases[_i].node, cases[_i].from, bytes, size, &route),
                     cases[_i].verdict);
    ck_assert_int_eq(route.next_node, cases[_i].next_node);
}
END_TEST

START_TEST(a_wrong_length_or_checksum_is_malformed)
{
    const struct packet packets[] = {PING4(V4(65), V4(68)),
                                     {"fd77::1", "fd77::4", ICMP6, 8, .body = {128}}};
    uint8_t bytes[80] = {0};
    struct cocast_ip_route route;
    const size_t whole = build(&packets[_i], bytes);
    for (size_t size = 0; size < sizeof bytes; size++)
        ck_assert_int_eq(filter(HUB, 1, bytes, size, &route), size == whole ? ACCEPT : MALFORMED);
    bytes[_i ? 0 : 8] ^= 0x10;
    ck_assert_int_eq(filter(HUB, 1, bytes, whole, &route), MALFORMED);
}
END_TEST

static uint32_t flow_of(uint8_t protocol, uint8_t port, uint8_t data, unsigned fragment_word)
{
    const struct packet packet = {V4(65),       V4(68), protocol, 8, 0, {0, port, 0, 80, data},
                                  fragment_word};
    uint8_t bytes[80];
    struct cocast_ip_route route;
    ck_assert_int_eq(filter(1, 1, bytes, build(&packet, bytes), &route), ACCEPT);
    return route.flow;
}

START_TEST(a_flow_is_its_addresses_protocol_and_ports)
{
    ck_assert_uint_eq(flow_of(TCP, 1, 0, 0), flow_of(TCP, 1, 9, 0x4000));
    ck_assert_uint_ne(flow_of(TCP, 1, 0, 0), flow_of(TCP, 2, 0, 0));
    ck_assert_uint_ne(flow_of(TCP, 1, 0, 0), flow_of(UDP, 1, 0, 0));
    ck_assert_uint_eq(flow_of(UDP, 1, 0, 0x2000), flow_of(UDP, 2, 0, 185));
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_packet_goes_where_the_manual_says, 0, COCAST_COUNT(cases));
    tcase_add_loop_test(tests, a_wrong_length_or_checksum_is_malformed, 0, 2);
    tcase_add_test(tests, a_flow_is_its_addresses_protocol_and_ports);
}
