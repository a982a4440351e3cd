/* cocastd: runs one node, and serves the API and the dashboard. */
#include "api/connection_limit.h"
#include "api/server.h"
#include "daemon/control/node.h"
#include "daemon/listener.h"
#include "daemon/log.h"
#include "daemon/recording/recordings.h"
#include "daemon/selftest/command.h"
#include "daemon/services.h"
#include "daemon/supervisor.h"
#include "daemon/traffic/tun.h"
#include "plugin/load.h"
#include "radio/address.h"
#include "util/clock.h"
#include "util/command_line.h"
#include "util/paths.h"

#include <malloc.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>

static const double tick_s = 0.1;
enum { TICKS_PER_TRIM = 10 };

struct daemon {
    const char *path;
    struct cocast_config config, reloaded;
    struct cocast_credentials credentials;
    char pages[PATH_MAX];
    struct cocast_services services;
    struct cocast_server *server;
    struct cocast_supervisor supervisor;
};

static void warn_of_exposure(const struct cocast_config *config)
{
    struct stat about;
    if (!config->token_file[0])
        return;
    if (stat(config->token_file, &about) == 0 && (about.st_mode & S_IROTH))
        cocast_log(LOG_WARNING, "every user of this host can read %s; `chmod o-r` it",
                   config->token_file);
    if (!config->authorisation.tokens.full[0][0])
        cocast_log(LOG_WARNING,
                   "%s holds only a read-only token, so nothing can control this node, or stop it",
                   config->token_file);
    else if (strlen(config->authorisation.tokens.full[0]) < 16)
        cocast_log(LOG_WARNING, "the token is short enough to guess; `openssl rand -hex 24` "
                                "makes a good one");
}

static void warn_of_search(const struct cocast_radio_config *radio)
{
    struct cocast_error advice;
    if (!radio->no_device && cocast_address_searches_lan(radio->device, &advice) && *advice.message)
        cocast_log(LOG_WARNING, "%s: %s", advice.field, advice.message);
}

static bool serve(struct daemon *daemon, int socket, struct cocast_error *error)
{
    if (!cocast_locate(COCAST_PLACE_PAGES, daemon->pages, error)) {
        cocast_log(LOG_WARNING, "%s", error->message);
        daemon->pages[0] = '\0';
    }
    struct cocast_server_setup setup = {socket, daemon->credentials.certificate,
                                        daemon->credentials.key, daemon->pages, .log = cocast_log};
    cocast_services_add_routes(&daemon->services, &setup);
    daemon->server = cocast_server_start(&setup, &daemon->config.authorisation, error);
    if (!daemon->server && setup.certificate)
        cocast_fail(error, "tls", "the certificate or its key is damaged, or they do not match");
    return daemon->server != NULL;
}

/* The port comes first, so that a second copy ends before it has touched the radio. */
static bool start(struct daemon *daemon, uint64_t round_limit, struct cocast_error *error)
{
    const struct cocast_config *config = &daemon->config;
    const int socket = cocast_listen(config, error);
    if (socket < 0 || !cocast_tun_open(&daemon->config.ip, config->node, error))
        return false;
    warn_of_search(&config->radio);
    if (!cocast_services_open(&daemon->services, config, round_limit, error) ||
        !serve(daemon, socket, error))
        return false;
    warn_of_exposure(config);
    cocast_log(LOG_INFO, "cocastd %s serves node %d at %s://%s", cocast_program_version(),
               config->node, daemon->credentials.certificate ? "https" : "http", config->listen);
    return true;
}

/* The file as JSON, without the keys that a reload takes. */
static json_t *fixed_settings(const struct cocast_config *config)
{
    json_t *settings = cocast_settings_write(&cocast_config_settings, config);
    static const char *const reloaded[] = {"token_file", "log_level", "limits",
                                           "recordings_quota_bytes"};
    for (size_t i = 0; i < COCAST_COUNT(reloaded); i++)
        json_object_del(settings, reloaded[i]);
    return settings;
}

static void warn_of_fixed_settings(const struct daemon *daemon)
{
    json_t *running = fixed_settings(&daemon->config), *wanted = fixed_settings(&daemon->reloaded);
    const char *key;
    json_t *value;
    json_object_foreach (wanted, key, value)
        if (!json_equal(value, json_object_get(running, key)))
            cocast_log(LOG_WARNING, "the new `%s` takes effect only at a restart", key);
    json_decref(running);
    json_decref(wanted);
}

static void reload(struct daemon *daemon)
{
    struct cocast_config *next = &daemon->reloaded;
    struct cocast_error error;
    if (!cocast_config_load(daemon->path, next, &error) ||
        !(daemon->config.loopback || next->token_file[0] ||
          cocast_fail(&error, "token_file", "is needed while the node listens on %s",
                      daemon->config.listen))) {
        cocast_log(LOG_ERR, "not reloaded: %s: %s%s%s", daemon->path, error.field,
                   error.field[0] ? ": " : "", error.message);
        return;
    }
    warn_of_fixed_settings(daemon);
    warn_of_exposure(next);
    next->node = daemon->config.node;
    cocast_log_configure(next->node, next->log_level);
    cocast_server_set_authorisation(daemon->server, &next->authorisation);
    cocast_node_configure(daemon->services.node, next);
    cocast_recordings_set_quota(daemon->services.recordings, next->recordings_quota_bytes);
    cocast_log(LOG_NOTICE, "reloaded the tokens, peers and limits from %s", daemon->path);
}

static void run_until_told(struct daemon *daemon, const sigset_t *signals)
{
    const struct timespec tick = cocast_timespec(tick_s);
    cocast_supervisor_ready(&daemon->supervisor);
    for (unsigned ticks = 0;; ticks++) {
        const int number = sigtimedwait(signals, NULL, &tick);
        if (number == SIGTERM || number == SIGINT)
            break;
        if (number == SIGHUP) {
            cocast_supervisor_reloading();
            reload(daemon);
            cocast_supervisor_ready(&daemon->supervisor);
        }
        cocast_services_tick(&daemon->services);
        cocast_supervisor_tick(&daemon->supervisor, daemon->services.node);
        /* Or the heap would keep what the largest network, or crowd of clients, has used. */
        if (ticks % TICKS_PER_TRIM == 0)
            malloc_trim(0);
    }
    cocast_supervisor_stopping();
    cocast_log(LOG_INFO, "stopping");
}

/* Each connection may call every peer. At the usual 1,024 files many of them would leave none for
 * passing on a stop, or for storing it. */
static void allow_enough_files(void)
{
    const rlim_t wanted = (rlim_t)COCAST_CONNECTION_SLOTS * (COCAST_MAX_NODES + 4);
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= wanted)
        return;
    limit.rlim_cur = limit.rlim_max < wanted ? limit.rlim_max : wanted;
    setrlimit(RLIMIT_NOFILE, &limit);
}

static int run(struct daemon *daemon, uint64_t round_limit)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    mallopt(M_ARENA_MAX, 2); /* or each connection's thread would keep a heap of its own */
    allow_enough_files();
    cocast_log_configure(daemon->config.node, daemon->config.log_level);

    struct cocast_error error;
    const bool started = start(daemon, round_limit, &error);
    if (started)
        run_until_told(daemon, &signals);
    cocast_services_close(&daemon->services, daemon->server);
    return started ? COCAST_EXIT_OK : cocast_report("cocastd", &error, COCAST_EXIT_FAILED);
}

static bool load_plugins(const struct cocast_plugin_paths *plugins, struct cocast_error *error)
{
    for (int i = 0; i < plugins->count; i++)
        if (!cocast_plugin_load(plugins->path[i], COCAST_PLUGIN_IN_DAEMON, error))
            return cocast_fail(error, cocast_field_at("plugins", i).text, "%s: %s%s%s",
                               plugins->path[i], error->field, *error->field ? ": " : "",
                               error->message);
    return true;
}

static int print_settings(void)
{
    json_t *settings = cocast_settings_describe(&cocast_config_settings);
    const bool printed = cocast_json_print(stdout, settings);
    json_decref(settings);
    return printed ? COCAST_EXIT_OK : COCAST_EXIT_FAILED;
}

/* As root, for a daemon that has no privilege. It reads the daemon's file and no other. */
static int change_interface(struct daemon *daemon, const char *new_owner)
{
    struct cocast_config *config = &daemon->config;
    struct cocast_error error;
    json_t *document = cocast_json_read_file(daemon->path, &error);
    const bool sound = document && cocast_config_read(document, config, &error);
    json_decref(document);
    if (!sound)
        return cocast_report(daemon->path, &error, COCAST_EXIT_BAD_INPUT);
    const bool done = new_owner ? cocast_tun_create(&config->ip, config->node, new_owner, &error)
                                : cocast_tun_remove(&config->ip, &error);
    return done ? COCAST_EXIT_OK : cocast_report("cocastd", &error, COCAST_EXIT_FAILED);
}

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "selftest") == 0)
        return cocast_selftest_main(argc - 1, argv + 1);
    static struct daemon daemon = {.path = "/etc/cocast/cocastd.json"};
    bool only_check = false, only_settings = false, remove_interface = false;
    const char *interface_owner = NULL;
    int64_t round_limit = 0;
    const struct cocast_flag flags[] = {
        {"config", "FILE", "the daemon's file (default /etc/cocast/cocastd.json)",
         .text = &daemon.path},
        {"check", NULL, "only check the file, and those that it names", .on = &only_check},
        {"rounds", "N", "freeze the counters after N rounds", .integer = &round_limit, .max = 9e15},
        {"settings", NULL, "describe the keys of the file, as JSON", .on = &only_settings},
        {"create-interface", "USER", "as root: only make the file's IP interface, for USER to open",
         .text = &interface_owner},
        {"remove-interface", NULL, "as root: only remove that interface", .on = &remove_interface},
    };
    const struct cocast_usage usage = {
        "cocastd", "", .flags = flags, .flag_count = COCAST_COUNT(flags),
        .about = "Runs one node of a cooperative relay network on a SoapySDR radio, and serves "
                 "its API and dashboard. SIGHUP reloads the tokens, peers, host names, limits, "
                 "log level and quota."};
    struct cocast_words operands;
    int status;
    if (!cocast_parse_command_line(&usage, argc, argv, &operands, &status))
        return status;
    if (only_settings)
        return print_settings();
    if (interface_owner || remove_interface)
        return change_interface(&daemon, interface_owner);

    struct cocast_error error;
    if (!cocast_config_load(daemon.path, &daemon.config, &error) ||
        !cocast_credentials_read(&daemon.config.tls, &daemon.credentials, &error) ||
        !load_plugins(&daemon.config.plugins, &error))
        status = cocast_report(daemon.path, &error, COCAST_EXIT_BAD_INPUT);
    else if (only_check)
        status = printf("%s is valid\n", daemon.path) < 0 ? COCAST_EXIT_FAILED : COCAST_EXIT_OK;
    else
        status = run(&daemon, round_limit);
    cocast_credentials_free(&daemon.credentials);
    return status;
}
