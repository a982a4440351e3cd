#include "daemon/config.h"

#include "util/json_build.h"

#include <errno.h>
#include <math.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <syslog.h>
#include <unistd.h>

#define HOST_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_"

enum { EXAMPLE_UDP_PORT = 9000, LOWEST_BAND_EDGE_HZ = 30000 };
enum { MAX_LISTED_NAMES = COCAST_MAX_HOST_NAMES - 4 /* the rest are found, not listed */ };

/* What follows the host of "host:port" or "[::1]:port"; NULL if there is no host. */
static const char *after_host(const char *authority)
{
    if (authority[0] != '[') {
        const size_t length = strspn(authority, HOST_CHARACTERS);
        return length ? authority + length : NULL;
    }
    const char *end = authority + 1 + strspn(authority + 1, HOST_CHARACTERS ":%");
    return end[0] == ']' ? end + 1 : NULL;
}

static bool is_port(const char *text)
{
    if (!text || text[0] != ':' || text[1 + strspn(text + 1, "0123456789")] != '\0')
        return false;
    const long port = strtol(text + 1, NULL, 10);
    return port >= 1 && port <= 65535;
}

static bool check_authority(const char *text, const char *field, int example_port,
                            struct cocast_error *error)
{
    return is_port(after_host(text)) ||
           cocast_fail(
               error, field,
               "\"%s\" is not an address and port, such as \"127.0.0.1:%d\" or \"[::1]:%d\"", text,
               example_port, example_port);
}

static bool read_url(const json_t *value, const char *field, char url[COCAST_URL_SIZE],
                     struct cocast_error *error)
{
    if (!cocast_read_text(value, field, url, COCAST_URL_SIZE, error))
        return false;
    if (url[0] && url[strlen(url) - 1] == '/')
        url[strlen(url) - 1] = '\0';
    const bool is_http =
        strncasecmp(url, "http://", 7) == 0 || strncasecmp(url, "https://", 8) == 0;
    const char *rest = is_http ? after_host(strchr(url, '/') + 2) : NULL;
    return (rest && (!rest[0] || is_port(rest))) ||
           cocast_fail(error, field, "\"%s\" is not an address such as \"http://lab1:8700\"", url);
}

static bool read_peers(const json_t *value, const char *field, void *member,
                       struct cocast_error *error)
{
    struct cocast_addresses *peers = member;
    if (!cocast_expect_object(value, field, error))
        return false;
    const char *key;
    json_t *url;
    json_object_foreach ((json_t *)value, key, url) {
        int node;
        if (json_is_null(url))
            continue;
        if (!cocast_read_node_key(key, field, &node, error) ||
            !read_url(url, cocast_field(field, key).text, peers->url[node], error))
            return false;
        for (int other = 1; other <= COCAST_MAX_NODES; other++)
            if (other != node && strcasecmp(peers->url[other], peers->url[node]) == 0)
                return cocast_fail(error, cocast_field(field, key).text,
                                   "node %d has the same address", other);
    }
    return true;
}

static bool read_host_names(const json_t *value, const char *field, void *member,
                            struct cocast_error *error)
{
    struct cocast_authorisation *authorisation = member;
    if (!cocast_expect_array(value, field, MAX_LISTED_NAMES, error))
        return false;
    for (size_t i = 0; i < json_array_size(value); i++) {
        const struct cocast_field path = cocast_field_at(field, i);
        char *name = authorisation->names[authorisation->name_count++];
        if (!cocast_read_text(json_array_get(value, i), path.text, name, COCAST_HOST_SIZE, error))
            return false;
        if (!name[0] || name[strspn(name, HOST_CHARACTERS)])
            return cocast_fail(error, path.text, "write a bare name, such as \"lab1.example.org\"");
    }
    return true;
}

static bool read_bands(const json_t *value, const char *field, void *member,
                       struct cocast_error *error)
{
    struct cocast_limits *limits = member;
    if (!cocast_expect_array(value, field, COCAST_MAX_BANDS, error))
        return false;
    for (size_t i = 0; i < json_array_size(value); i++) {
        const json_t *pair = json_array_get(value, i);
        double *band_hz = limits->bands_hz[limits->band_count++];
        if (json_array_size(pair) != 2)
            return cocast_fail(error, field, "each band is a pair, as in [[902e6, 928e6]]");
        for (int edge = 0; edge < 2; edge++)
            if (!cocast_read_number(json_array_get(pair, edge), field, 0, 1e12, &band_hz[edge],
                                    error))
                return false;
        /* [902, "928 MHz"] would allow everything below 928 MHz. */
        const double lowest_hz = band_hz[0] > 0 ? band_hz[0] : band_hz[1];
        if (lowest_hz < LOWEST_BAND_EDGE_HZ)
            return cocast_fail(
                error, field,
                "band %zu has an edge at %g Hz; for megahertz write %ge6 or \"%g MHz\"", i + 1,
                lowest_hz, lowest_hz, lowest_hz);
        if (band_hz[0] >= band_hz[1])
            return cocast_fail(error, field, "band %zu must have its lower edge first", i + 1);
    }
    return true;
}

static json_t *write_bands(const void *member)
{
    const struct cocast_limits *limits = member;
    json_t *bands = json_array();
    for (int i = 0; i < limits->band_count; i++)
        json_array_append_new(bands, json_pack("[oo]", cocast_json_number(limits->bands_hz[i][0]),
                                               cocast_json_number(limits->bands_hz[i][1])));
    return bands;
}

static bool read_outlet(const json_t *value, const char *field, cocast_nodeset sources,
                        struct cocast_traffic_config *traffic, struct cocast_error *error)
{
    struct cocast_endpoint outlet = {0};
    if (!cocast_read_text(value, field, outlet.text, sizeof outlet.text, error) ||
        !check_authority(outlet.text, field, EXAMPLE_UDP_PORT, error))
        return false;
    COCAST_EACH_NODE (source, sources)
        traffic->deliver_to[source] = outlet;
    traffic->delivered |= sources;
    return true;
}

static bool read_outlets(const json_t *value, const char *field, void *traffic,
                         struct cocast_error *error)
{
    if (!json_is_object(value))
        return read_outlet(value, field, COCAST_ALL_NODES, traffic, error);
    const char *key;
    json_t *address;
    json_object_foreach ((json_t *)value, key, address) {
        int source;
        if (!cocast_read_node_key(key, field, &source, error) ||
            !read_outlet(address, cocast_field(field, key).text, cocast_node_bit(source), traffic,
                         error))
            return false;
    }
    return true;
}

static json_t *write_outlets(const void *member)
{
    const struct cocast_traffic_config *traffic = member;
    json_t *outlets = json_object();
    COCAST_EACH_NODE (source, traffic->delivered)
        cocast_json_set_node(outlets, source, json_string(traffic->deliver_to[source].text));
    return outlets;
}

static bool read_plugins(const json_t *value, const char *field, void *member,
                         struct cocast_error *error)
{
    struct cocast_plugin_paths *plugins = member;
    if (!cocast_expect_array(value, field, COCAST_MAX_PLUGINS, error))
        return false;
    for (size_t i = 0; i < json_array_size(value); i++)
        if (!cocast_read_text(json_array_get(value, i), cocast_field_at(field, i).text,
                              plugins->path[plugins->count++], PATH_MAX, error))
            return false;
    return true;
}

static json_t *write_plugins(const void *member)
{
    const struct cocast_plugin_paths *plugins = member;
    json_t *paths = json_array();
    for (int i = 0; i < plugins->count; i++)
        json_array_append_new(paths, json_string(plugins->path[i]));
    return paths;
}

#define RADIO(member) COCAST_MEMBER(struct cocast_radio_config, member)
#define DRIVERS_OWN "the driver's"

static const struct cocast_setting radio_rows[] = {
    {"device", COCAST_SETTING_TEXT, RADIO(device), .derived = "no radio is opened",
     .help = "SoapySDR's arguments for the device, as `cocast probe` prints them."},
    {"channel", COCAST_SETTING_INTEGER, RADIO(channel), .max = 15,
     .help = "Which channel of a device with several, from 0."},
    {"sample_rate_hz", COCAST_SETTING_NUMBER, RADIO(sample_rate_hz), .min = 1e3, .max = 1e9,
     .derived = "what suits the symbol rate", .help = "The device's sample rate."},
    {"rx_gain_db", COCAST_SETTING_NUMBER, RADIO(rx_gain_db), .min = -200, .max = 200,
     .fallback = NAN, .derived = DRIVERS_OWN, .help = "The receive gain."},
    {"tx_gain_db", COCAST_SETTING_NUMBER, RADIO(tx_gain_db), .min = -200, .max = 200,
     .fallback = NAN, .derived = DRIVERS_OWN, .help = "The transmit gain."},
    {"rx_antenna", COCAST_SETTING_TEXT, RADIO(rx_antenna), .derived = DRIVERS_OWN,
     .help = "The receive port."},
    {"tx_antenna", COCAST_SETTING_TEXT, RADIO(tx_antenna), .derived = DRIVERS_OWN,
     .help = "The transmit port."},
    {"bandwidth_hz", COCAST_SETTING_NUMBER, RADIO(bandwidth_hz), .min = 1e3, .max = 1e9,
     .derived = "the sample rate", .help = "The width of the analogue filters."},
    {"clock_source", COCAST_SETTING_TEXT, RADIO(clock_source), .derived = DRIVERS_OWN,
     .help = "The frequency reference, such as \"external\"."},
    {"time_source", COCAST_SETTING_TEXT, RADIO(time_source), .derived = DRIVERS_OWN,
     .help = "The time reference."},
    {"rx_stream_args", COCAST_SETTING_TEXT, RADIO(rx_stream_args),
     .help = "SoapySDR's arguments for the receive stream."},
    {"tx_stream_args", COCAST_SETTING_TEXT, RADIO(tx_stream_args),
     .help = "SoapySDR's arguments for the transmit stream."},
    {"lead_s", COCAST_SETTING_NUMBER, RADIO(lead_s), .min = 1e-4, .max = 2,
     .derived = "what suits the radio",
     .help = "The TX lead time: how long before its timestamp a burst is queued."},
    {"realtime_priority", COCAST_SETTING_INTEGER, RADIO(realtime_priority), .max = 99,
     .help = "The real-time loop's SCHED_FIFO priority, where that is allowed; 0 for none."},
};
static const struct cocast_settings radio_settings = {radio_rows, COCAST_COUNT(radio_rows)};

#define LIMITS(member) COCAST_MEMBER(struct cocast_limits, member)

static const struct cocast_setting limits_rows[] = {
    {"allow_transmit", COCAST_SETTING_FLAG, LIMITS(allow_transmit),
     .help = "Nothing is transmitted unless this is true."},
    {"bands_hz", COCAST_SETTING_CUSTOM, .read = read_bands, .write = write_bands,
     .help = "Where the node may transmit, as in [[902e6, 928e6]]."},
    {"max_tx_gain_db", COCAST_SETTING_NUMBER, LIMITS(max_tx_gain_db), .min = -200, .max = 200,
     .fallback = INFINITY, .derived = "the device's", .help = "The highest transmit gain."},
    {"max_duty_cycle", COCAST_SETTING_NUMBER, LIMITS(max_duty_cycle), .min = 1e-6, .max = 1,
     .fallback = 1, .help = "The largest share of any frame for which the transmitter is keyed."},
};
const struct cocast_settings cocast_limits_settings = {limits_rows, COCAST_COUNT(limits_rows)};

#define TLS(member) COCAST_MEMBER(struct cocast_tls_config, member)

static const struct cocast_setting tls_rows[] = {
    {"certificate_file", COCAST_SETTING_TEXT, TLS(certificate_file),
     .help = "This node's certificate, in PEM. With it the node serves HTTPS only."},
    {"key_file", COCAST_SETTING_TEXT, TLS(key_file), .help = "The certificate's key, in PEM."},
    {"ca_file", COCAST_SETTING_TEXT, TLS(ca_file), .derived = "the system's",
     .help = "The certificates to trust for https:// peers."},
};
static const struct cocast_settings tls_settings = {tls_rows, COCAST_COUNT(tls_rows)};

#define TRAFFIC(member) COCAST_MEMBER(struct cocast_traffic_config, member)

static const struct cocast_setting traffic_rows[] = {
    {"listen", COCAST_SETTING_TEXT, TRAFFIC(listen.text),
     .help = "The UDP address and port at which a source receives datagrams."},
    {"deliver_to", COCAST_SETTING_CUSTOM, .read = read_outlets, .write = write_outlets,
     .help = "Where the destination sends them: one address and port, or one for each source, as "
             "in {\"1\": \"127.0.0.1:9000\"}."},
    {"queue_bytes", COCAST_SETTING_INTEGER, TRAFFIC(queue_bytes), .min = 1024, .max = 1 << 28,
     .fallback = 1 << 21, .help = "How many bytes may wait at a source to be transmitted."},
};
static const struct cocast_settings traffic_settings = {traffic_rows, COCAST_COUNT(traffic_rows)};

/* By syslog priority, from LOG_ERR. */
static const char *const log_levels[] = {"error", "warning", "notice", "info", "debug", NULL};

#define CONFIG(member) COCAST_MEMBER(struct cocast_config, member)

static const struct cocast_setting config_rows[] = {
    COCAST_FORMAT_SETTING,
    {"node", COCAST_SETTING_INTEGER, CONFIG(node), .min = 1, .max = COCAST_MAX_NODES,
     .required = true, .help = "This node's id, from 1 to 32."},
    {"listen", COCAST_SETTING_TEXT, CONFIG(listen), .fallback_text = "127.0.0.1:8700",
     .help = "The API's address and port. Any address but loopback needs a token."},
    {"peers", COCAST_SETTING_CUSTOM, CONFIG(peers), .read = read_peers,
     .help = "Each node's address, by id, as in {\"1\": \"http://lab1:8700\"}."},
    {"token_file", COCAST_SETTING_TEXT, CONFIG(token_file),
     .help = "The file with the network's tokens."},
    {"host_names", COCAST_SETTING_CUSTOM, CONFIG(authorisation), .read = read_host_names,
     .help = "More names by which browsers and peers call this host."},
    {"tls", COCAST_SETTING_OBJECT, CONFIG(tls), .table = &tls_settings,
     .help = "Certificates, for HTTPS."},
    {"state_dir", COCAST_SETTING_TEXT, CONFIG(state_dir),
     .derived = "systemd's StateDirectory, or /var/lib/cocast",
     .help = "Where the node keeps its network, stop latch and results."},
    {"recordings_quota_bytes", COCAST_SETTING_NUMBER, CONFIG(recordings_quota_bytes), .max = 1e15,
     .fallback = 1e9, .help = "The most disk space that recordings may use."},
    {"log_level", COCAST_SETTING_CHOICE, CONFIG(log_level), .choices = log_levels, .min = LOG_ERR,
     .fallback = LOG_INFO, .help = "The lowest priority that is logged."},
    {"radio", COCAST_SETTING_OBJECT, CONFIG(radio), .table = &radio_settings,
     .help = "The device and its settings; `cocast probe --write` gives them."},
    {"limits", COCAST_SETTING_OBJECT, CONFIG(limits), .table = &cocast_limits_settings,
     .help = "What the node may transmit."},
    {"traffic", COCAST_SETTING_OBJECT, CONFIG(traffic), .table = &traffic_settings,
     .help = "UDP datagrams to carry in place of test packets."},
    {"ip", COCAST_SETTING_OBJECT, CONFIG(ip), .table = &cocast_ip_settings,
     .help = "A network interface whose packets cross the air. It needs a downlink."},
    {"plugins", COCAST_SETTING_CUSTOM, CONFIG(plugins), .read = read_plugins,
     .write = write_plugins, .help = "The files of your own schemes, in Python or as .so."},
};
const struct cocast_settings cocast_config_settings = {config_rows, COCAST_COUNT(config_rows)};

bool cocast_config_read(const json_t *document, struct cocast_config *config,
                        struct cocast_error *error)
{
    memset(config, 0, sizeof *config);
    if (!cocast_settings_read(&cocast_config_settings, document, "", config, error))
        return false;
    config->radio.no_device = !cocast_json_given(cocast_json_given(document, "radio"), "device");
    const char *inlet = config->traffic.listen.text;
    if (!check_authority(config->listen, "listen", 8700, error) ||
        (inlet[0] && !check_authority(inlet, "traffic.listen", EXAMPLE_UDP_PORT, error)))
        return false;
    if (config->radio.tx_gain_db > config->limits.max_tx_gain_db)
        return cocast_fail(error, "radio.tx_gain_db", "%g dB is above limits.max_tx_gain_db, %g dB",
                           config->radio.tx_gain_db, config->limits.max_tx_gain_db);
    if (!config->tls.certificate_file[0] != !config->tls.key_file[0])
        return cocast_fail(error, "tls", "give both certificate_file and key_file, or neither");
    return cocast_ip_config_check(&config->ip, error);
}

static bool is_loopback(const struct sockaddr_storage *address)
{
    if (address->ss_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
    return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
}

static bool resolve(struct cocast_endpoint *endpoint, const char *field, struct cocast_error *error)
{
    char host[COCAST_HOST_SIZE];
    cocast_host_of(endpoint->text, host);
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found = NULL;
    const int fault = getaddrinfo(strcasecmp(host, "localhost") == 0 ? "127.0.0.1" : host,
                                  after_host(endpoint->text) + 1, &hints, &found);
    if (fault)
        return cocast_fail(error, field, "%s: %s", host, gai_strerror(fault));
    memcpy(&endpoint->address, found->ai_addr, found->ai_addrlen);
    endpoint->size = found->ai_addrlen;
    endpoint->loopback = is_loopback(&endpoint->address);
    freeaddrinfo(found);
    return true;
}

static bool resolve_listen(struct cocast_config *config, struct cocast_error *error)
{
    struct cocast_endpoint api = {0};
    memcpy(api.text, config->listen, sizeof api.text);
    if (!resolve(&api, "listen", error))
        return false;
    config->address = api.address;
    config->address_size = api.size;
    config->loopback = api.loopback;
    return true;
}

static bool resolve_traffic(struct cocast_traffic_config *traffic, struct cocast_error *error)
{
    COCAST_EACH_NODE (source, traffic->delivered) {
        struct cocast_endpoint *outlet = &traffic->deliver_to[source];
        if (strcmp(outlet->text, outlet[-1].text) == 0)
            *outlet = outlet[-1]; /* one look-up, where all share an address */
        else if (!resolve(outlet, "traffic.deliver_to", error))
            return false;
    }
    return !traffic->listen.text[0] || resolve(&traffic->listen, "traffic.listen", error);
}

/* A name that has no address yet is let through: the peer may be down. */
static bool check_peer_outside(const struct cocast_config *config, int peer,
                               struct cocast_error *error)
{
    char host[COCAST_HOST_SIZE], field[24];
    snprintf(field, sizeof field, "peers.%d", peer);
    cocast_host_of(strchr(config->peers.url[peer], '/') + 2, host);
    struct addrinfo *found;
    if (getaddrinfo(host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found) != 0)
        return true;
    bool outside = true;
    for (const struct addrinfo *one = found; one && outside; one = one->ai_next)
        outside = cocast_ip_check_outside(&config->ip, one->ai_addr, field, error);
    freeaddrinfo(found);
    return outside;
}

static bool check_outside_subnet(const struct cocast_config *config, struct cocast_error *error)
{
    if (!config->ip.interface[0])
        return true;
    COCAST_EACH_NODE (peer, COCAST_ALL_NODES)
        if (config->peers.url[peer][0] && !check_peer_outside(config, peer, error))
            return false;
    return cocast_ip_check_outside(&config->ip, (const struct sockaddr *)&config->address, "listen",
                                   error);
}

static void add_own_names(struct cocast_config *config)
{
    struct cocast_authorisation *authorisation = &config->authorisation;
    cocast_host_of(config->listen, authorisation->names[authorisation->name_count++]);
    if (config->peers.url[config->node][0])
        cocast_host_of(config->peers.url[config->node],
                       authorisation->names[authorisation->name_count++]);
    char name[HOST_NAME_MAX + 1] = "";
    if (gethostname(name, sizeof name - 1) != 0)
        return;
    snprintf(authorisation->names[authorisation->name_count++], COCAST_HOST_SIZE, "%s", name);
    snprintf(authorisation->names[authorisation->name_count++], COCAST_HOST_SIZE, "%s.local", name);
}

static bool anchor(const char *config_path, const char *field, char path[PATH_MAX],
                   struct cocast_error *error)
{
    const char *slash = strrchr(config_path, '/');
    if (!path[0] || path[0] == '/' || !slash)
        return true;
    char joined[PATH_MAX];
    if (snprintf(joined, sizeof joined, "%.*s/%s", (int)(slash - config_path), config_path, path) >=
        PATH_MAX)
        return cocast_fail(error, field, "the path is too long");
    memcpy(path, joined, sizeof joined);
    return true;
}

static bool find_file(const char *config_path, const char *field, char path[PATH_MAX],
                      struct cocast_error *error)
{
    return anchor(config_path, field, path, error) &&
           (!path[0] || access(path, R_OK) == 0 ||
            cocast_fail(error, field, "%s: %s", path, strerror(errno)));
}

static bool find_paths(const char *path, struct cocast_config *config, struct cocast_error *error)
{
    const char *granted = getenv("STATE_DIRECTORY");
    if (!config->state_dir[0])
        snprintf(config->state_dir, PATH_MAX, "%s", granted ? granted : "/var/lib/cocast");
    for (int i = 0; i < config->plugins.count; i++)
        if (!find_file(path, cocast_field_at("plugins", i).text, config->plugins.path[i], error))
            return false;
    return anchor(path, "state_dir", config->state_dir, error) &&
           find_file(path, "token_file", config->token_file, error) &&
           find_file(path, "tls.certificate_file", config->tls.certificate_file, error) &&
           find_file(path, "tls.key_file", config->tls.key_file, error) &&
           find_file(path, "tls.ca_file", config->tls.ca_file, error);
}

static bool load_tokens(struct cocast_config *config, struct cocast_error *error)
{
    if (!config->token_file[0])
        return config->loopback ||
               cocast_fail(error, "token_file",
                           "is missing. The API keys a transmitter, so listening on %s needs a "
                           "token; only loopback does not",
                           config->listen);
    struct cocast_error cause;
    if (!cocast_tokens_read(config->token_file, &config->authorisation.tokens, &cause))
        return cocast_fail(error, "token_file", "%s", cause.message);
    return config->authorisation.tokens.full[0][0] ||
           cocast_fail(error, "token_file",
                       "%s has only a read-only token, and peers need a full one",
                       config->token_file);
}

bool cocast_config_load(const char *path, struct cocast_config *config, struct cocast_error *error)
{
    json_t *document = cocast_json_read_file(path, error);
    const bool loaded = document && cocast_config_read(document, config, error) &&
                        resolve_listen(config, error) && check_outside_subnet(config, error) &&
                        resolve_traffic(&config->traffic, error) &&
                        find_paths(path, config, error) && load_tokens(config, error);
    json_decref(document);
    if (loaded)
        add_own_names(config);
    return loaded;
}
