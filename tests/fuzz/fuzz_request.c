/* The bytes of an HTTP request, sent over loopback to a whole node in this process. The node has
 * no peers and no radio, so no request can reach further. */
#include "api/http/server.h"
#include "daemon/control/peer_routes.h"
#include "daemon/control/promise.h"
#include "daemon/interface.h"
#include "daemon/listener.h"
#include "daemon/log.h"
#include "tests/fuzz/fuzz.h"

#include <ftw.h>
#include <netinet/in.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static struct cocast_config config;
static struct cocast_node_interface interface;
static struct cocast_server *server;

static void require(bool condition)
{
    if (!condition)
        abort();
}

static int remove_entry(const char *path, const struct stat *about, int kind, struct FTW *place)
{
    (void)about;
    (void)kind;
    (void)place;
    return remove(path);
}

static void stop_node(void)
{
    cocast_node_wind_down(interface.node);
    cocast_server_stop(server);
    cocast_node_close(interface.node);
    nftw(config.state_dir, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

static void give_network(struct cocast_node *node)
{
    json_t *document = json_pack("{ss s{ss ss ss}}", "scheme", "dstnc", "roles", "1", "source", "2",
                                 "source", "3", "destination");
    const struct cocast_stamp stamp = cocast_stamp_new(1);
    struct cocast_record *record =
        cocast_record_make(&stamp, 2, document, (struct cocast_split_choice){0},
                           &(struct cocast_radio_facts){0}, NULL);
    require(record);
    cocast_promise_adopt(node, record, 2);
    cocast_record_release(record);
    json_decref(document);
}

static void start_node(void)
{
    json_t *file = json_pack("{si s{ss}}", "node", 3, "radio", "device", "driver=absent");
    require(cocast_config_read(file, &config, NULL));
    json_decref(file);
    snprintf(config.state_dir, sizeof config.state_dir, "/tmp/cocast-fuzz-XXXXXX");
    require(mkdtemp(config.state_dir));
    setenv("SOAPY_SDR_ROOT", config.state_dir, 1); /* so that no driver is loaded */
    unsetenv("SOAPY_SDR_PLUGIN_PATH");
    signal(SIGPIPE, SIG_IGN);
    cocast_log_configure(config.node, LOG_CRIT);

    *(struct sockaddr_in *)&config.address =
        (struct sockaddr_in){AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    config.address_size = sizeof(struct sockaddr_in);
    const int listener = cocast_listen(&config, NULL);
    require(getsockname(listener, (struct sockaddr *)&config.address, &config.address_size) == 0);
    interface = cocast_node_interface(cocast_node_open(&config, 0, NULL));
    require(interface.node);
    give_network(interface.node);
    const struct cocast_server_setup setup = {
        listener, .pages = config.state_dir, .table_count = 2,
        .tables = {cocast_node_routes(&interface), cocast_peer_routes(interface.node)},
        .log = cocast_log};
    server = cocast_server_start(&setup, &config.guard, NULL);
    require(server && atexit(stop_node) == 0);
}

/* An input's first empty line ends its headers, and the length of the rest is added to them. */
static void send_request(int client, const uint8_t *data, size_t size)
{
    const uint8_t *gap = size ? memmem(data, size, "\n\n", 2) : NULL;
    const size_t head = gap ? (size_t)(gap - data) : size, body = gap ? size - head - 2 : 0;
    send(client, data, head, MSG_MORE);
    if (gap) {
        dprintf(client, "\r\nContent-Length: %zu\r\n\r\n", body);
        send(client, gap + 2, body, 0);
    }
    shutdown(client, SHUT_WR);
}

/* Or every later change would wait for it. */
static void drop_promise(struct cocast_node *node)
{
    struct cocast_standing standing;
    cocast_node_standing(node, &standing);
    if (standing.prepared)
        cocast_promise_abort(node, &standing.prepared->stamp);
    cocast_standing_release(&standing);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!server)
        start_node();
    const int client = socket(AF_INET, SOCK_STREAM, 0);
    const struct linger abrupt = {1, 0}; /* or closed connections would use up the ports */
    setsockopt(client, SOL_SOCKET, SO_LINGER, &abrupt, sizeof abrupt);
    require(connect(client, (struct sockaddr *)&config.address, config.address_size) == 0);
    send_request(client, data, size);
    char status[13] = "";
    recv(client, status, sizeof status - 1, MSG_WAITALL);
    close(client);
    require(strcmp(status, "HTTP/1.1 500") != 0);
    drop_promise(interface.node);
    return 0;
}
