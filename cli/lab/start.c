/* Bringing a lab up and down. */
#include "cli/lab/lab.h"
#include "dsp/hash.h"
#include "dsp/sim/split.h"
#include "plugin/load.h"
#include "scenario/schemes.h"
#include "util/clock.h"
#include "util/command_line.h"
#include "util/json_build.h"
#include "util/paths.h"

#include <errno.h>
#include <inttypes.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    START_TIMEOUT_S = 60,
    /* Free ports are picked below those that the kernel gives to outgoing connections. */
    FIRST_FREE_PORT = 20000,
    FREE_PORT_BLOCKS = 300,
    PORT_BLOCK = 40,
};

static const double ism_bands_hz[][2] = {
    {26.957e6, 27.283e6}, {40.66e6, 40.70e6}, {433.05e6, 434.79e6}, {863e6, 870e6},
    {902e6, 928e6},       {2400e6, 2500e6},   {5725e6, 5875e6},
};

/* Checked first, so that we never hand our network to a daemon of another lab. */
static bool ports_are_free(int first, cocast_nodeset nodes, struct cocast_error *error)
{
    COCAST_EACH_NODE (node, nodes) {
        const struct sockaddr_in address = {.sin_family = AF_INET,
                                            .sin_port = htons(first + node),
                                            .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
        const int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), on = 1;
        setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
        const int cause = bind(probe, (const void *)&address, sizeof address) ? errno : 0;
        close(probe);
        if (cause)
            return cocast_fail(error, "",
                               "node %d cannot have port %d: %s. Is another lab running? Give "
                               "another --port, or --port 0 for any",
                               node, first + node, strerror(cause));
    }
    return true;
}

static bool choose_ports(struct cocast_lab *lab, struct cocast_error *error)
{
    const bool any = lab->options.port == 0;
    const uint64_t key = cocast_key(getpid(), (uint64_t)(1e6 * cocast_now_s()));
    for (int tries = 0; tries < (any ? FREE_PORT_BLOCKS : 1); tries++) {
        /* By process id first, so that labs that start together do not pick the same. */
        const uint64_t block = tries ? cocast_key(key, tries) : (uint64_t)getpid();
        if (any)
            lab->options.port = FIRST_FREE_PORT + PORT_BLOCK * (int)(block % FREE_PORT_BLOCKS);
        if (!ports_are_free((int)lab->options.port, lab->nodes, error))
            continue;
        COCAST_EACH_NODE (node, lab->nodes)
            snprintf(lab->urls[node], sizeof lab->urls[node], "http://127.0.0.1:%d",
                     (int)lab->options.port + node);
        return true;
    }
    return false;
}

/* The daemons are to load our module and no other, and must not speak to systemd for us. */
static bool set_environment(const struct cocast_lab *lab, struct cocast_error *error)
{
    char modules[PATH_MAX];
    if (!cocast_locate(COCAST_PLACE_MODULES, modules, error))
        return false;
    setenv("SOAPY_SDR_PLUGIN_PATH", modules, 1);
    setenv("SOAPY_SDR_ROOT", lab->folder.path, 1);
    unsetenv("NOTIFY_SOCKET");
    unsetenv("WATCHDOG_USEC");
    return true;
}

static bool is_starting(struct cocast_child *child, const char *name, double deadline_s,
                        struct cocast_error *error)
{
    if (!cocast_children_pause(0.005))
        return cocast_fail(error, "", "stopped while starting");
    if (!cocast_child_just_ended(child))
        return cocast_now_s() < deadline_s ||
               cocast_fail(error, "", "%s did not start in %d s", name, START_TIMEOUT_S);
    char end[80];
    cocast_child_describe_end(child, end, sizeof end);
    return cocast_fail(error, "", "%s %s", name, end);
}

/* Every process then runs the same bytes, from a file that passes the daemon's check of owners. */
static bool copy_plugins(struct cocast_lab *lab, struct cocast_error *error)
{
    for (int i = 0; cocast_known_scheme(i); i++) {
        const struct cocast_scheme *scheme = cocast_known_scheme(i);
        if (!scheme->plugin)
            continue;
        char path[PATH_MAX];
        const int length =
            snprintf(path, sizeof path, "%s/plugin-%s", lab->folder.path, scheme->name);
        mkdir(path, 0755);
        snprintf(path + length, sizeof path - length, "/%s", scheme->plugin->file);
        if (!cocast_plugin_save(scheme, path, error))
            return false;
        lab->plugins = lab->plugins ? lab->plugins : json_array();
        if (json_array_append_new(lab->plugins, json_string(path)) != 0)
            return cocast_fail(error, "--plugin", "a file's name is not UTF-8");
    }
    return true;
}

static bool start_air(struct cocast_lab *lab, struct cocast_error *error)
{
    const struct cocast_lab_path scenario = cocast_lab_path(&lab->folder, "scenario.json"),
                                 socket = cocast_lab_path(&lab->folder, COCAST_LAB_SOCKET);
    char program[PATH_MAX], seed[40], until[40];
    snprintf(seed, sizeof seed, "--seed=%" PRId64, lab->options.seed);
    snprintf(until, sizeof until, "--until=%.17g", lab->options.until_s);
    const char *argv[9 + 2 * COCAST_MAX_PLUGINS] = {program,    "air",       scenario.text,
                                                    "--socket", socket.text, seed};
    const char **next = argv + 6;
    for (size_t i = 0; i < json_array_size(lab->plugins); i++) {
        *next++ = "--plugin";
        *next++ = json_string_value(json_array_get(lab->plugins, i));
    }
    if (lab->options.lockstep) {
        *next++ = "--lockstep";
        *next = isnan(lab->options.until_s) ? NULL : until;
    }
    json_t *stored = json_pack("{si}", "format", 1);
    json_object_update(stored, lab->document);
    if (!cocast_lab_write(scenario, stored, error) ||
        !cocast_locate(COCAST_PLACE_COMMAND, program, error) ||
        !cocast_child_start(&lab->air, argv, NULL, error) ||
        !cocast_lab_write(cocast_lab_path(&lab->folder, "air.pid"), json_integer(lab->air.pid),
                          error))
        return false;
    const double deadline_s = cocast_now_s() + START_TIMEOUT_S;
    while (access(socket.text, F_OK) != 0)
        if (!is_starting(&lab->air, "the emulator", deadline_s, error))
            return false;
    return true;
}

static json_t *allowed_bands(const struct cocast_network *network)
{
    const double margin_hz = 3 * network->symbol_rate_hz; /* a wide channel has an image */
    const double low_hz = network->frequency_hz - margin_hz;
    const double high_hz = network->frequency_hz + margin_hz;
    json_t *bands = json_array();
    bool covered = false;
    for (size_t i = 0; i < COCAST_COUNT(ism_bands_hz); i++) {
        json_array_append_new(bands, json_pack("[ff]", ism_bands_hz[i][0], ism_bands_hz[i][1]));
        covered |= ism_bands_hz[i][0] <= low_hz && high_hz <= ism_bands_hz[i][1];
    }
    if (!covered)
        json_array_append_new(bands, json_pack("[ff]", low_hz < 1e5 ? 0 : low_hz, high_hz));
    return bands;
}

/* Every node gets both ends, as its role may change. */
static json_t *traffic_config(int port, int node)
{
    if (!port)
        return NULL;
    return json_pack("{so so}", "listen", json_sprintf("127.0.0.1:%d", port + node), "deliver_to",
                     json_sprintf("127.0.0.1:%d", port));
}

static json_t *daemon_config(const struct cocast_lab *lab, int node)
{
    const double rate_hz = lab->options.sample_rate_hz;
    json_t *peers = json_object();
    COCAST_EACH_NODE (peer, lab->nodes)
        cocast_json_set_node(peers, peer, json_string(lab->urls[peer]));
    /* clang-format off */
    return json_pack("{si si ss so ss s{so so*} s{sb so} sO* so* so*}",
                     "format", 1,
                     "node", node,
                     "listen", lab->urls[node] + strlen("http://"),
                     "peers", peers,
                     "state_dir", cocast_lab_path(&lab->folder, "state%d", node).text,
                     "radio", "device",
                     json_sprintf("driver=cocast,socket=%s,node=%d",
                                  cocast_lab_path(&lab->folder, COCAST_LAB_SOCKET).text, node),
                     "sample_rate_hz", rate_hz > 0 ? json_real(rate_hz) : NULL,
                     "limits", "allow_transmit", true,
                     "bands_hz", allowed_bands(&lab->scenario.network),
                     "plugins", lab->plugins,
                     "ip", cocast_lab_ip_config(&lab->namespaces, node),
                     "traffic", traffic_config((int)lab->options.traffic_port, node));
    /* clang-format on */
}

static bool start_daemon(struct cocast_lab *lab, int node, struct cocast_error *error)
{
    const struct cocast_lab_path config = cocast_lab_path(&lab->folder, "node%d.json", node),
                                 log = cocast_lab_path(&lab->folder, "node%d.log", node);
    char program[PATH_MAX], rounds[40];
    snprintf(rounds, sizeof rounds, "--rounds=%" PRId64, lab->options.rounds);
    const char *argv[] = {program, "--config", config.text, lab->options.rounds ? rounds : NULL,
                          NULL};
    struct cocast_child *daemon = &lab->daemons[node];
    return cocast_locate(COCAST_PLACE_DAEMON, program, error) &&
           cocast_lab_write(config, daemon_config(lab, node), error) &&
           cocast_child_start(daemon, argv, lab->options.verbose ? NULL : log.text, error) &&
           cocast_lab_write(cocast_lab_path(&lab->folder, "node%d.pid", node),
                            json_integer(daemon->pid), error);
}

json_t *cocast_lab_get(struct cocast_lab *lab, int node, const char *path)
{
    struct cocast_call call = {.method = "GET", .url = lab->urls[node], .path = path};
    cocast_client_call(lab->client, &call, 1, (struct cocast_timeouts){.timeout_s = 2});
    json_t *answer = cocast_call_succeeded(&call) ? json_incref(call.answer) : NULL;
    cocast_calls_clear(&call, 1);
    return answer;
}

void cocast_lab_show_log(const struct cocast_lab *lab, int node)
{
    FILE *log = fopen(cocast_lab_path(&lab->folder, "node%d.log", node).text, "re");
    if (!log)
        return;
    char line[512];
    const bool cut = fseek(log, -4096, SEEK_END) == 0;
    for (int number = 0; fgets(line, sizeof line, log); number++)
        if (number > 0 || !cut)
            fprintf(stderr, "  %s", line);
    fclose(log);
}

static bool await_daemon(struct cocast_lab *lab, int node, struct cocast_error *error)
{
    char name[24];
    snprintf(name, sizeof name, "node %d", node);
    const double deadline_s = cocast_now_s() + START_TIMEOUT_S;
    json_t *status;
    while (!(status = cocast_lab_get(lab, node, "/api/v1/status")))
        if (!is_starting(&lab->daemons[node], name, deadline_s, error)) {
            cocast_lab_show_log(lab, node);
            return false;
        }
    json_decref(status);
    return true;
}

static bool start_daemons(struct cocast_lab *lab, struct cocast_error *error)
{
    COCAST_EACH_NODE (node, lab->nodes)
        if (!start_daemon(lab, node, error))
            return false;
    lab->client = cocast_client_create(NULL);
    if (!lab->client)
        return cocast_fail(error, "", "out of memory");
    COCAST_EACH_NODE (node, lab->nodes)
        if (!await_daemon(lab, node, error))
            return false;
    return true;
}

/* The daemons would choose "auto" from what they measure, and then count again from 0. A run of so
 * many rounds must not do that, so it takes the sweep's choice. */
static bool fix_split(struct cocast_lab *lab, json_t *document, struct cocast_error *error)
{
    struct cocast_network *network = &lab->scenario.network;
    if (!lab->options.rounds || !cocast_split_is_open(network) || network->has_bench_channel)
        return true;
    if (!cocast_choose_split(network, &lab->scenario.channel, error))
        return false;
    fprintf(stderr, "cocast lab: power_split \"auto\" is %g on this channel\n",
            network->power_split);
    json_object_set_new(document, "power_split", json_real(network->power_split));
    return true;
}

void cocast_lab_warn(struct cocast_lab *lab, const json_t *answer)
{
    if (!lab->warnings_shown)
        lab->warnings_shown = json_object();
    size_t index;
    json_t *warning;
    json_array_foreach (json_object_get(answer, "warnings"), index, warning) {
        const char *text = json_string_value(warning);
        if (!text || json_object_get(lab->warnings_shown, text))
            continue;
        json_object_set_new(lab->warnings_shown, text, json_true());
        fprintf(stderr, "cocast lab: warning: %s\n", text);
    }
}

/* A daemon is asked, since it also knows what the modem doubts. */
static void show_warnings(struct cocast_lab *lab)
{
    json_t *unchanged = json_object();
    struct cocast_call call = {.method = "POST",
                               .url = lab->urls[lab->scenario.plan.destination],
                               .path = "/api/v1/network/check",
                               .body = unchanged};
    cocast_client_call(lab->client, &call, 1, (struct cocast_timeouts){START_TIMEOUT_S, 0});
    cocast_lab_warn(lab, call.answer);
    cocast_calls_clear(&call, 1);
    json_decref(unchanged);
}

static int put_network(struct cocast_lab *lab, struct cocast_error *error)
{
    json_t *network = cocast_network_tidy(json_object_get(lab->document, "network"), NULL);
    if (!fix_split(lab, network, error)) {
        json_decref(network);
        return COCAST_EXIT_BAD_INPUT;
    }
    struct cocast_call call = {.method = "PUT",
                               .url = lab->urls[lab->scenario.plan.destination],
                               .path = "/api/v1/network",
                               .body = network};
    cocast_client_call(lab->client, &call, 1, (struct cocast_timeouts){START_TIMEOUT_S, 0});
    int status = COCAST_EXIT_OK;
    if (cocast_call_succeeded(&call)) {
        show_warnings(lab);
    } else {
        cocast_fail(error, "", "%s", call.failure);
        status = cocast_call_blames_input(&call) ? COCAST_EXIT_BAD_INPUT : COCAST_EXIT_FAILED;
    }
    cocast_calls_clear(&call, 1);
    json_decref(network);
    return status;
}

int cocast_lab_start(struct cocast_lab *lab, struct cocast_error *error)
{
    cocast_children_begin();
    if (!cocast_lab_open_packet_log(lab, error))
        return COCAST_EXIT_BAD_INPUT;
    if (!choose_ports(lab, error))
        return COCAST_EXIT_FAILED;
    if (!cocast_lab_folder_open(&lab->folder, lab->options.folder, error))
        return lab->options.folder ? COCAST_EXIT_BAD_INPUT : COCAST_EXIT_FAILED;
    if (!cocast_lab_namespaces_open(&lab->namespaces, lab->nodes, error) ||
        !set_environment(lab, error) || !copy_plugins(lab, error) || !start_air(lab, error) ||
        !start_daemons(lab, error) || !cocast_lab_start_packet_log(lab, error))
        return COCAST_EXIT_FAILED;
    return put_network(lab, error);
}

void cocast_lab_stop(struct cocast_lab *lab)
{
    if (lab->client)
        cocast_client_destroy(lab->client);
    cocast_children_stop(lab->daemons, COCAST_NODE_TABLE);
    cocast_children_stop(&lab->air, 1);
    cocast_lab_namespaces_close(&lab->namespaces);
    cocast_lab_folder_close(&lab->folder);
}
