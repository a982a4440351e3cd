#include "tests/fuzz/whole_node.h"

#include "daemon/listener.h"
#include "daemon/log.h"
#include "daemon/services.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/scratch.h"

#include <errno.h>
#include <netinet/in.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

static struct cocast_config config;
static struct cocast_services services;
static struct cocast_server *server;

static void configure(void)
{
    json_t *file = json_pack("{si s{ss}}", "node", 3, "radio", "device", "driver=absent");
    REQUIRE(cocast_config_read(file, &config, NULL));
    json_decref(file);
    snprintf(config.state_dir, sizeof config.state_dir, "%s", scratch_folder());
    setenv("SOAPY_SDR_ROOT", config.state_dir, 1); /* so that no driver is loaded */
    unsetenv("SOAPY_SDR_PLUGIN_PATH");
    signal(SIGPIPE, SIG_IGN);
    cocast_log_configure(config.node, LOG_CRIT);
}

static void serve(void)
{
    *(struct sockaddr_in *)&config.address =
        (struct sockaddr_in){AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    config.address_size = sizeof(struct sockaddr_in);
    const int listener = cocast_listen(&config, NULL);
    REQUIRE(getsockname(listener, (struct sockaddr *)&config.address, &config.address_size) == 0);
    struct cocast_server_setup setup = {listener, .pages = config.state_dir, .log = cocast_log};
    cocast_services_add_routes(&services, &setup);
    server = cocast_server_start(&setup, &config.authorisation, NULL);
    REQUIRE(server);
}

struct cocast_node *whole_node_start(void)
{
    struct cocast_error error = {0};
    if (!config.node)
        configure();
    if (!cocast_services_open(&services, &config, 0, &error)) {
        REQUIRE(*error.message);
        cocast_services_close(&services, NULL);
        return NULL;
    }
    serve();
    return services.node;
}

void whole_node_stop(void)
{
    cocast_services_close(&services, server);
}

struct cocast_record *whole_node_network(void)
{
    json_t *document = json_pack("{ss s{ss ss ss}}", "scheme", "dstnc", "roles", "1", "source", "2",
                                 "source", "3", "destination");
    const struct cocast_version_id version_id = cocast_version_id_new(1);
    struct cocast_record *record =
        cocast_record_make(&version_id, 2, document, (struct cocast_split_choice){0},
                           &(struct cocast_gathered_radios){0}, NULL);
    REQUIRE(record);
    json_decref(document);
    return record;
}

static void send_request(int client, const char *data, size_t size)
{
    const char *gap = size ? memmem(data, size, "\n\n", 2) : NULL;
    const size_t head = gap ? (size_t)(gap - data) : size, body = gap ? size - head - 2 : 0;
    send(client, data, head, MSG_MORE);
    if (gap) {
        dprintf(client, "\r\nContent-Length: %zu\r\n\r\n", body);
        send(client, gap + 2, body, 0);
    }
    shutdown(client, SHUT_WR);
}

/* Reads to the end, through libFuzzer's alarms, unless it is an event stream. The leak checker
 * must not run while a server's thread is at work, as it can then report that thread's buffers. */
static void check_answers(int client)
{
    FILE *answers = fdopen(client, "r");
    REQUIRE(answers);
    char line[256] = "";
    while (!strstr(line, "text/event-stream")) {
        errno = 0;
        if (!fgets(line, sizeof line, answers) && errno != EINTR)
            break;
        REQUIRE(strncmp(line, "HTTP/1.1 500", 12) != 0);
    }
    fclose(answers);
}

void whole_node_ask(const void *request, size_t size)
{
    const int client = socket(AF_INET, SOCK_STREAM, 0);
    const struct linger abrupt = {1, 0}; /* or closed connections would use up the ports */
    setsockopt(client, SOL_SOCKET, SO_LINGER, &abrupt, sizeof abrupt);
    while (connect(client, (struct sockaddr *)&config.address, config.address_size) != 0) {
        perror("connect"); /* libFuzzer's alarm, or all ports are in use for the moment */
        REQUIRE(errno == EINTR || errno == EALREADY || errno == EADDRNOTAVAIL);
    }
    send_request(client, request, size);
    check_answers(client);
}
