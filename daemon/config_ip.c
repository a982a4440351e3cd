#include "daemon/config_ip.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_"

enum {
    HOST_BITS = 6, /* for 32 nodes, and IPv4's broadcast address */
    SHORTEST_PREFIX = 8,
};

static bool holds(const struct cocast_subnet *subnet, const uint8_t *address)
{
    for (int bit = 0; bit < subnet->prefix; bit++)
        if ((subnet->address.bytes[bit / 8] ^ address[bit / 8]) & 0x80 >> bit % 8)
            return false;
    return subnet->prefix > 0;
}

struct cocast_ip_address cocast_node_address(const struct cocast_ip_config *config,
                                             enum cocast_ip_family family, int node)
{
    struct cocast_ip_address address = config->subnets[family].address;
    address.bytes[cocast_ip_address_size(family) - 1] |= (uint8_t)node;
    return address;
}

int cocast_address_node(const struct cocast_ip_config *config, enum cocast_ip_family family,
                        const uint8_t *address)
{
    const struct cocast_subnet *subnet = &config->subnets[family];
    const size_t last = cocast_ip_address_size(family) - 1;
    const int host = address[last] - subnet->address.bytes[last];
    return subnet->prefix && memcmp(address, subnet->address.bytes, last) == 0 && host > 0 &&
                   host <= COCAST_MAX_NODES
               ? host
               : 0;
}

struct cocast_address_text cocast_address_text(const struct cocast_ip_config *config,
                                               enum cocast_ip_family family, int node)
{
    struct cocast_address_text text;
    inet_ntop(cocast_socket_family(family), cocast_node_address(config, family, node).bytes,
              text.text, sizeof text.text);
    const size_t used = strlen(text.text);
    snprintf(text.text + used, sizeof text.text - used, "/%d", config->subnets[family].prefix);
    return text;
}

static bool parse_subnet(const char *text, enum cocast_ip_family family,
                         struct cocast_subnet *subnet)
{
    const char *slash = strchr(text, '/');
    char address[sizeof(struct cocast_address_text)];
    if (!slash || !slash[1] || strlen(slash) > 4 || slash[1 + strspn(slash + 1, "0123456789")])
        return false;
    snprintf(address, sizeof address, "%.*s", (int)(slash - text), text);
    subnet->prefix = (int)strtol(slash + 1, NULL, 10);
    return inet_pton(cocast_socket_family(family), address, subnet->address.bytes) == 1;
}

static bool has_host_bits(const struct cocast_subnet *subnet)
{
    for (int bit = subnet->prefix; bit < 8 * (int)sizeof subnet->address.bytes; bit++)
        if (subnet->address.bytes[bit / 8] & 0x80 >> bit % 8)
            return true;
    return false;
}

static bool is_unicast(enum cocast_ip_family family, const uint8_t *address)
{
    if (family == COCAST_IPV4)
        return address[0] != 0 && address[0] != IN_LOOPBACKNET && address[0] < 224;
    return address[0] != 0 && address[0] < 0xfe;
}

static bool read_subnet(const json_t *value, const char *field, struct cocast_ip_config *config,
                        struct cocast_error *error)
{
    char text[sizeof(struct cocast_address_text)];
    if (!cocast_read_text(value, field, text, sizeof text, error))
        return false;
    const enum cocast_ip_family family = strchr(text, ':') ? COCAST_IPV6 : COCAST_IPV4;
    const int longest = 8 * (int)cocast_ip_address_size(family) - HOST_BITS;
    struct cocast_subnet subnet = {0};
    if (!parse_subnet(text, family, &subnet))
        return cocast_fail(
            error, field, "\"%s\" is not a subnet such as \"10.77.0.0/24\" or \"fd77::/64\"", text);
    if (subnet.prefix < SHORTEST_PREFIX || subnet.prefix > longest)
        return cocast_fail(error, field, "\"%s\" needs a prefix of %d to %d bits", text,
                           SHORTEST_PREFIX, longest);
    if (has_host_bits(&subnet))
        return cocast_fail(error, field,
                           "\"%s\" has a host number; write the subnet, in which node k has host "
                           "number k",
                           text);
    if (!is_unicast(family, subnet.address.bytes))
        return cocast_fail(error, field,
                           "\"%s\" is reserved, as for loopback or multicast; use a private subnet",
                           text);
    if (config->subnets[family].prefix)
        return cocast_fail(error, field, "give one subnet for IPv4 and one for IPv6, at most");
    config->subnets[family] = subnet;
    return true;
}

static bool read_subnets(const json_t *value, const char *field, void *config,
                         struct cocast_error *error)
{
    if (!json_is_array(value))
        return read_subnet(value, field, config, error);
    for (size_t i = 0; i < json_array_size(value); i++)
        if (!read_subnet(json_array_get(value, i), cocast_field_at(field, i).text, config, error))
            return false;
    return true;
}

static json_t *write_subnets(const void *member)
{
    const struct cocast_ip_config *config = member;
    json_t *subnets = json_array();
    for (int family = 0; family < COCAST_IP_FAMILIES; family++)
        if (config->subnets[family].prefix)
            json_array_append_new(subnets,
                                  json_string(cocast_address_text(config, family, 0).text));
    return subnets;
}

#define IP(member) COCAST_MEMBER(struct cocast_ip_config, member)

static const struct cocast_setting rows[] = {
    {"interface", COCAST_SETTING_TEXT, IP(interface),
     .help = "The name of the TUN interface to create, such as \"cocast0\"."},
    {"subnet", COCAST_SETTING_CUSTOM, .read = read_subnets, .write = write_subnets,
     .help = "Such as \"10.77.0.0/24\", or a list with one for IPv4 and one for IPv6. Node k has "
             "host number k."},
    {"namespace", COCAST_SETTING_TEXT, IP(namespace), .derived = "the daemon's own",
     .help = "The network namespace of the interface, as `ip netns` names it."},
};
const struct cocast_settings cocast_ip_settings = {rows, COCAST_COUNT(rows)};

static bool check_name(const char *name, const char *field, struct cocast_error *error)
{
    return (name[0] != '.' && !name[strspn(name, NAME_CHARACTERS)]) ||
           cocast_fail(error, field,
                       "\"%s\" may have only letters, digits, '-', '_' and '.', and no '.' first",
                       name);
}

bool cocast_ip_config_check(const struct cocast_ip_config *config, struct cocast_error *error)
{
    const bool has_subnet =
        config->subnets[COCAST_IPV4].prefix || config->subnets[COCAST_IPV6].prefix;
    if (!config->interface[0] && (has_subnet || config->namespace[0]))
        return cocast_fail(error, "ip.interface", "is missing; give a name such as \"cocast0\"");
    if (config->interface[0] && !has_subnet)
        return cocast_fail(error, "ip.subnet", "is missing; give one such as \"10.77.0.0/24\"");
    return check_name(config->interface, "ip.interface", error) &&
           check_name(config->namespace, "ip.namespace", error);
}

bool cocast_ip_check_outside(const struct cocast_ip_config *config, const struct sockaddr *address,
                             const char *field, struct cocast_error *error)
{
    enum cocast_ip_family family = COCAST_IPV4;
    const uint8_t *bytes = (const uint8_t *)&((const struct sockaddr_in *)address)->sin_addr;
    if (address->sa_family == AF_INET6) {
        const struct in6_addr *six = &((const struct sockaddr_in6 *)address)->sin6_addr;
        family = IN6_IS_ADDR_V4MAPPED(six) ? COCAST_IPV4 : COCAST_IPV6;
        bytes = six->s6_addr + sizeof six->s6_addr - cocast_ip_address_size(family);
    }
    return !holds(&config->subnets[family], bytes) ||
           cocast_fail(error, field,
                       "is inside ip.subnet, %s. The daemons must reach one another without the "
                       "radios, so that a stop always arrives",
                       cocast_address_text(config, family, 0).text);
}
