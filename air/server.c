#include "air/server.h"

#include "air/connection.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum { MAX_CONNECTIONS = 256 };
enum { LISTENER, SIGNALS, DOORBELL, OWN_FDS };
/* Time takes at most this many steps between looks at the sockets. */
enum { STEPS_AT_A_TIME = 16 };
static const int64_t TIMEOUT_NS = 5 * (int64_t)1000000000;

struct air_server {
    struct air *air;
    struct sockaddr_un address;
    bool bound;
    struct pollfd polled[OWN_FDS + MAX_CONNECTIONS];
    struct air_connection connections[MAX_CONNECTIONS];
    int connection_count;
    int64_t origin_ns;        /* of the wall clock */
    int64_t stalled_since_ns; /* 0 unless lockstep is waiting for a node */
};

/* ---- The socket ---- */

static bool clear_path(const struct sockaddr_un *address, struct cocast_error *error)
{
    struct stat status;
    if (lstat(address->sun_path, &status) != 0)
        return true;
    if (!S_ISSOCK(status.st_mode))
        return cocast_fail(error, "--socket", "%s exists and is not a socket", address->sun_path);
    const int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    const bool dead = connect(probe, (const struct sockaddr *)address, sizeof *address) != 0 &&
                      errno == ECONNREFUSED;
    close(probe);
    return dead || cocast_fail(error, "--socket", "%s is in use", address->sun_path);
}

/* Listens under another name first, so that whoever sees the path can connect to it. */
static bool listen_on(struct air_server *server, const char *path, struct cocast_error *error)
{
    struct sockaddr_un early = {.sun_family = AF_UNIX};
    const size_t longest = sizeof early.sun_path - 2;
    if (!*path || strlen(path) > longest)
        return cocast_fail(error, "--socket", "the path must have 1 to %zu bytes", longest);
    server->address = early;
    memcpy(server->address.sun_path, path, strlen(path));
    snprintf(early.sun_path, sizeof early.sun_path, "%s~", path);
    if (!clear_path(&server->address, error) || !clear_path(&early, error))
        return false;
    unlink(early.sun_path);
    const int fd = server->polled[LISTENER].fd;
    server->bound = bind(fd, (struct sockaddr *)&early, sizeof early) == 0 &&
                    listen(fd, MAX_CONNECTIONS) == 0 && rename(early.sun_path, path) == 0;
    if (!server->bound) {
        cocast_fail(error, "--socket", "cannot listen on %s: %s", path, strerror(errno));
        unlink(early.sun_path);
    }
    return server->bound;
}

static int catch_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGHUP);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    return signalfd(-1, &signals, SFD_CLOEXEC);
}

struct air_server *air_server_create(struct air *air, const char *path, struct cocast_error *error)
{
    struct air_server *server = calloc(1, sizeof *server);
    if (!server) {
        cocast_fail(error, "", "out of memory");
        return NULL;
    }
    server->air = air;
    air->bell->wall_origin_ns = server->origin_ns = air_monotonic_ns();
    server->polled[LISTENER].fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    server->polled[SIGNALS].fd = catch_signals();
    server->polled[DOORBELL].fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    bool ready = true;
    for (int i = 0; i < OWN_FDS; i++) {
        server->polled[i].events = POLLIN;
        if (server->polled[i].fd < 0)
            ready = cocast_fail(error, "", "cannot start the emulator: %s", strerror(errno));
    }
    if (ready && listen_on(server, path, error))
        return server;
    air_server_destroy(server);
    return NULL;
}

void air_server_destroy(struct air_server *server)
{
    if (server->bound)
        unlink(server->address.sun_path);
    COCAST_EACH_NODE (node, server->air->open)
        air_radio_cut_off(server->air, &server->air->radios[node]);
    for (int i = 0; i < server->connection_count; i++)
        air_connection_close(server->air, &server->connections[i]);
    for (int i = 0; i < OWN_FDS; i++)
        close(server->polled[i].fd);
    free(server);
}

/* ---- Clients ---- */

static void admit(struct air_server *server)
{
    const int fd = accept4(server->polled[LISTENER].fd, NULL, NULL, SOCK_CLOEXEC);
    if (fd >= 0 && server->connection_count == MAX_CONNECTIONS)
        close(fd);
    else if (fd >= 0)
        server->connections[server->connection_count++] = (struct air_connection){.fd = fd};
}

/* Those that hung up go first, so that a device can be closed and opened again at once. */
static void serve_clients(struct air_server *server)
{
    struct air *air = server->air;
    const struct pollfd *polled = &server->polled[OWN_FDS];
    const int doorbell_fd = server->polled[DOORBELL].fd;
    for (int i = 0; i < server->connection_count; i++)
        if (polled[i].revents & (POLLHUP | POLLERR))
            air_session_end(air, &server->connections[i].session);
    int kept = 0;
    for (int i = 0; i < server->connection_count; i++) {
        struct air_connection *connection = &server->connections[i];
        if (!(polled[i].revents & (POLLHUP | POLLERR)) &&
            (!polled[i].revents || air_connection_serve(air, connection, doorbell_fd)) &&
            air_connection_resume(air, connection, doorbell_fd))
            server->connections[kept++] = *connection;
        else
            air_connection_close(air, connection);
    }
    server->connection_count = kept;
}

/* Whether some client waits for a time that has come. */
static bool run_has_ended(const struct air_server *server)
{
    for (int i = 0; i < server->connection_count; i++) {
        const struct air_session *session = &server->connections[i].session;
        if (session->running && server->air->now_ns >= session->until_ns)
            return true;
    }
    return false;
}

/* ---- Time. Each of these returns how long it may be left alone, or -1 for ever. ---- */

static int64_t follow_wall_clock(struct air_server *server)
{
    struct air *air = server->air;
    for (int steps = 0; steps < STEPS_AT_A_TIME; steps++) {
        const int64_t wait_ns = server->origin_ns + air->now_ns + air->step_ns - air_monotonic_ns();
        if (wait_ns > 0)
            return wait_ns;
        air_step(air);
    }
    return 0;
}

/* Asks the last of the nodes that are awake to ring the doorbell, and returns them. */
static cocast_nodeset post_awake(struct air *air)
{
    cocast_nodeset awake = air_awake(air), posted;
    do {
        air->bell->awake = posted = awake;
        awake = air_awake(air);
    } while (awake && awake != posted);
    return awake;
}

static int64_t wait_for(struct air_server *server, cocast_nodeset awake)
{
    const int64_t now_ns = air_monotonic_ns();
    if (!server->stalled_since_ns)
        server->stalled_since_ns = now_ns;
    if (now_ns < server->stalled_since_ns + TIMEOUT_NS)
        return server->stalled_since_ns + TIMEOUT_NS - now_ns;
    server->stalled_since_ns = 0;
    air_give_up_on(server->air, awake);
    return 0;
}

/* A client that ran time to here is answered once every attached node waits. */
static int64_t stand_still(struct air_server *server, cocast_nodeset awake)
{
    const bool ended = run_has_ended(server);
    if (!ended || !awake || air_is_held(server->air))
        server->stalled_since_ns = 0;
    if (!ended)
        return -1;
    if (!awake || server->air->now_ns < server->air->limit_ns)
        return 0;
    /* The doorbell stays silent while a node that is away counts as awake. */
    const int64_t timeout_ns = wait_for(server, awake);
    return air_earlier(timeout_ns, 5 * AIR_LOCKSTEP_STEP_NS);
}

static int64_t keep_lockstep(struct air_server *server)
{
    struct air *air = server->air;
    for (int steps = 0; steps < STEPS_AT_A_TIME; steps++) {
        const cocast_nodeset awake = post_awake(air);
        if (!air_may_run(air))
            return stand_still(server, awake & air->attached);
        if (awake)
            return wait_for(server, awake);
        air_step(air);
        server->stalled_since_ns = 0;
    }
    return 0;
}

bool air_server_run(struct air_server *server, struct cocast_error *error)
{
    for (;;) {
        const int64_t wait_ns =
            server->air->options.lockstep ? keep_lockstep(server) : follow_wall_clock(server);
        const struct timespec wait = {wait_ns / 1000000000, wait_ns % 1000000000};
        for (int i = 0; i < server->connection_count; i++) {
            const struct air_connection *connection = &server->connections[i];
            server->polled[OWN_FDS + i] =
                (struct pollfd){connection->fd, air_connection_events(connection), 0};
        }
        if (ppoll(server->polled, OWN_FDS + server->connection_count, wait_ns < 0 ? NULL : &wait,
                  NULL) < 0) {
            if (errno == EINTR)
                continue;
            return cocast_fail(error, "", "cannot wait for the devices: %s", strerror(errno));
        }
        if (server->polled[SIGNALS].revents)
            return true;
        eventfd_t rings;
        if (server->polled[DOORBELL].revents)
            eventfd_read(server->polled[DOORBELL].fd, &rings);
        serve_clients(server);
        if (server->polled[LISTENER].revents)
            admit(server);
    }
}
