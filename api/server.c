#include "api/server.h"

#include "api/connection_limit.h"
#include "api/pages.h"
#include "api/proxy.h"
#include "api/response.h"
#include "util/clock.h"

#include <microhttpd.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <syslog.h>
#include <unistd.h>

enum {
    IDLE_TIMEOUT_S = 15,
    THREAD_STACK_BYTES = 2 * 1024 * 1024, /* TSan takes most of one for itself */
    /* A body that is refused is still read up to this size: a client that is cut off while it
     * sends never sees why. */
    MAX_DRAINED_BYTES = 16 * 1024 * 1024,
};

struct cocast_server {
    struct cocast_server_setup setup;
    struct MHD_Daemon *daemon;
    struct cocast_connections connections;
    pthread_mutex_t lock; /* for the rest */
    struct cocast_authorisation authorisation;
    double last_denial_s;
};

/* One request, from its headers to its reply. */
struct exchange {
    struct cocast_request request;
    struct cocast_reply reply;
    const struct cocast_route *route;
    void *context;
    char allow[64];
    char inner_path[256];
    char *body;
    size_t length;
};

static const struct cocast_route page_route = {"GET", "/", cocast_serve_page,
                                               .flags = COCAST_ROUTE_PUBLIC};

static bool is_method(const struct cocast_route *route, const char *method)
{
    return strcmp(route->method, strcmp(method, "HEAD") == 0 ? "GET" : method) == 0;
}

static void find_route(const struct cocast_server *server, struct exchange *exchange)
{
    struct cocast_request *request = &exchange->request;
    if (server->setup.forwarder.handle)
        request->node = cocast_split_node_path(request->path, exchange->inner_path,
                                               sizeof exchange->inner_path);
    if (request->node)
        request->path = exchange->inner_path;
    for (int t = 0; t < server->setup.table_count; t++) {
        const struct cocast_routes *table = &server->setup.tables[t];
        for (const struct cocast_route *row = table->rows; row < table->rows + table->count;
             row++) {
            if (!cocast_route_matches(row, request->path, request->id, sizeof request->id))
                continue;
            if (is_method(row, request->method)) {
                exchange->route = row;
                exchange->context = table->context;
                return;
            }
            const size_t used = strlen(exchange->allow);
            snprintf(exchange->allow + used, sizeof exchange->allow - used, "%s%s",
                     used ? ", " : "", row->method);
        }
    }
    if (!exchange->allow[0] && strncmp(request->path, "/api/", 5) != 0 &&
        is_method(&page_route, request->method)) {
        exchange->route = &page_route;
        exchange->context = (void *)server->setup.pages;
    }
}

static enum cocast_access access_needed(const struct cocast_route *route)
{
    if (route && (route->flags & COCAST_ROUTE_PUBLIC))
        return COCAST_ACCESS_NONE;
    if (!route || (route->flags & COCAST_ROUTE_READS) || is_method(route, "GET"))
        return COCAST_ACCESS_READ;
    return COCAST_ACCESS_FULL;
}

/* Denials are logged once in ten seconds at most, since anyone can cause them. */
static bool admit(struct cocast_server *server, struct exchange *exchange)
{
    struct cocast_problem *problem = &exchange->reply.problem;
    struct cocast_request *request = &exchange->request;
    pthread_mutex_lock(&server->lock);
    const bool admitted =
        cocast_authorise(&server->authorisation, request, access_needed(exchange->route), problem);
    const bool worth_logging = !admitted && cocast_now_s() > server->last_denial_s + 10;
    if (worth_logging)
        server->last_denial_s = cocast_now_s();
    pthread_mutex_unlock(&server->lock);
    if (worth_logging)
        server->setup.log(LOG_NOTICE, "denied %.10s %.100s from %s: %s", request->method,
                          request->path, request->origin, problem->error.message);
    return admitted;
}

static enum MHD_Result check_query(void *context, enum MHD_ValueKind kind, const char *key,
                                   const char *value)
{
    (void)kind;
    (void)value;
    struct exchange *exchange = context;
    const char *known = exchange->route->query;
    if (!key[0] || (known && strcmp(key, known) == 0))
        return MHD_YES;
    cocast_refuse(&exchange->reply.problem, 400, key,
                  "unknown query parameter; this route takes %s", known ? known : "none");
    return MHD_NO;
}

static void choose_route(struct cocast_server *server, struct exchange *exchange)
{
    const struct cocast_request *request = &exchange->request;
    find_route(server, exchange);
    if (!admit(server, exchange) ||
        !cocast_read_prefix(&exchange->request, &exchange->reply.problem))
        return;
    if (exchange->route && !(exchange->route->flags & (COCAST_ROUTE_PUBLIC | COCAST_ROUTE_URGENT)))
        MHD_get_connection_values(request->connection, MHD_GET_ARGUMENT_KIND, check_query,
                                  exchange);
    else if (!exchange->route && exchange->allow[0])
        cocast_refuse(&exchange->reply.problem, 405, "",
                      "%.100s takes %s, not %.10s; with curl, -X names the method", request->path,
                      exchange->allow, request->method);
    else if (!exchange->route)
        cocast_refuse(&exchange->reply.problem, 404, "",
                      "there is no route %.100s; " COCAST_API "/openapi.json lists them",
                      request->path);
}

static bool reads_body(const struct exchange *exchange)
{
    return !exchange->reply.problem.status &&
           (exchange->route->flags & (COCAST_ROUTE_BODY | COCAST_ROUTE_OPTIONAL_BODY));
}

static void check_length(struct exchange *exchange, unsigned long long length)
{
    if (!reads_body(exchange))
        return;
    const bool large = exchange->route->flags & COCAST_ROUTE_LARGE_BODY;
    const unsigned limit = large ? COCAST_MAX_FILE_BYTES : COCAST_MAX_BODY_BYTES;
    if (length > limit)
        cocast_refuse(&exchange->reply.problem, 413, "", "the body is over the limit of %u KiB",
                      limit / 1024);
}

static bool append_body(struct exchange *exchange, const char *data, size_t length)
{
    check_length(exchange, exchange->length + length);
    if (reads_body(exchange)) {
        char *body = realloc(exchange->body, exchange->length + length);
        if (!body)
            return false;
        memcpy(body + exchange->length, data, length);
        exchange->body = body;
    }
    exchange->length += length;
    return exchange->length <= MAX_DRAINED_BYTES;
}

static bool is_declared_json(const struct cocast_request *request)
{
    static const char *const types[] = {"application/json", "application/merge-patch+json"};
    const char *type = cocast_request_header(request, "Content-Type");
    for (size_t i = 0; type && i < COCAST_COUNT(types); i++)
        if (strcspn(type, "; ") == strlen(types[i]) &&
            strncasecmp(type, types[i], strlen(types[i])) == 0)
            return true;
    return false;
}

static bool parse_body(struct exchange *exchange)
{
    struct cocast_request *request = &exchange->request;
    struct cocast_problem *problem = &exchange->reply.problem;
    if (exchange->length == 0 && (exchange->route->flags & COCAST_ROUTE_OPTIONAL_BODY))
        return true;
    if (exchange->length == 0)
        return cocast_refuse(problem, 400, "", "the body is empty; send a JSON object");
    if (!is_declared_json(request))
        return cocast_refuse(problem, 415, "Content-Type",
                             "the body must be declared as JSON; with curl, add "
                             "-H 'Content-Type: application/json'");
    request->body = cocast_json_parse(exchange->body, exchange->length, &problem->error);
    if (!request->body)
        return cocast_problem_is(problem, 400);
    if (!json_is_object(request->body))
        return cocast_refuse(problem, 422, "", "the body must be a JSON object, in braces");
    return true;
}

static struct cocast_connection *entry_of(struct MHD_Connection *connection)
{
    return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

static void handle(const struct cocast_server *server, struct exchange *exchange)
{
    const struct cocast_forwarder *forwarder = &server->setup.forwarder;
    if (exchange->request.node)
        forwarder->handle(forwarder->context, exchange->route, exchange->context,
                          &exchange->request, &exchange->reply);
    else
        exchange->route->handle(exchange->context, &exchange->request, &exchange->reply);
    cocast_relocate(&exchange->request, &exchange->reply);
}

static enum MHD_Result answer(struct cocast_server *server, struct exchange *exchange)
{
    struct cocast_request *request = &exchange->request;
    struct cocast_reply *reply = &exchange->reply;
    struct cocast_connection *entry = entry_of(request->connection);
    const bool admitted = cocast_connection_serve(&server->connections, entry);
    if (!reply->problem.status && !admitted && !(exchange->route->flags & COCAST_ROUTE_URGENT))
        cocast_refuse(&reply->problem, 503, "", "%d connections are busy, which is the limit",
                      COCAST_MAX_CONNECTIONS);
    if (!reply->problem.status && (!reads_body(exchange) || parse_body(exchange)))
        handle(server, exchange);
    const bool queued = cocast_respond(request->connection, reply, exchange->allow);
    if ((!reply->stream.next && !reply->transfer.read) || reply->problem.status)
        cocast_connection_wait(&server->connections, entry);
    return queued ? MHD_YES : MHD_NO;
}

static void describe_origin(struct cocast_request *request)
{
    const struct sockaddr *address =
        MHD_get_connection_info(request->connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)
            ->client_addr;
    const socklen_t size =
        address->sa_family == AF_INET6 ? sizeof(struct sockaddr_in6) : sizeof(struct sockaddr_in);
    getnameinfo(address, size, request->origin, sizeof request->origin, NULL, 0, NI_NUMERICHOST);
}

static enum MHD_Result begin(struct cocast_server *server, struct exchange *exchange)
{
    describe_origin(&exchange->request);
    choose_route(server, exchange);
    const char *declared = cocast_request_header(&exchange->request, "Content-Length");
    const unsigned long long length = declared ? strtoull(declared, NULL, 10) : 0;
    check_length(exchange, length);
    const bool asks_first = cocast_request_header(&exchange->request, "Expect");
    if (exchange->reply.problem.status && (asks_first || length > MAX_DRAINED_BYTES))
        return answer(server, exchange);
    return MHD_YES;
}

/* Called for the headers, for each piece of the body, and at its end. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *data, size_t *length, void **state)
{
    (void)version;
    struct exchange *exchange = *state;
    if (!exchange) {
        exchange = *state = calloc(1, sizeof *exchange);
        if (!exchange)
            return MHD_NO;
        exchange->request = (struct cocast_request){method, path, .connection = connection};
        exchange->reply = (struct cocast_reply){.status = 200, .file = -1};
        return begin(context, exchange);
    }
    if (*length == 0)
        return answer(context, exchange);
    const bool taken = append_body(exchange, data, *length);
    *length = 0;
    return taken ? MHD_YES : MHD_NO;
}

static void on_request_end(void *context, struct MHD_Connection *connection, void **state,
                           enum MHD_RequestTerminationCode why)
{
    (void)why;
    struct cocast_server *server = context;
    struct exchange *exchange = *state;
    if (!exchange)
        return;
    cocast_connection_wait(&server->connections,
                           entry_of(connection)); /* after a stream, such as a HEAD's */
    json_decref(exchange->request.body);
    free(exchange->body);
    free(exchange);
    *state = NULL;
}

static void on_connection(void *context, struct MHD_Connection *connection, void **entry,
                          enum MHD_ConnectionNotificationCode event)
{
    struct cocast_server *server = context;
    if (event == MHD_CONNECTION_NOTIFY_CLOSED) {
        cocast_connection_close(&server->connections, *entry);
        return;
    }
    const int socket =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    *entry = cocast_connection_open(&server->connections, socket);
}

static struct MHD_Daemon *start_daemon(struct cocast_server *server)
{
    const struct cocast_server_setup *setup = &server->setup;
    struct MHD_OptionItem tls[] = {
        {MHD_OPTION_HTTPS_MEM_CERT, 0, (void *)setup->certificate},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, (void *)setup->key},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
        {MHD_OPTION_END, 0, NULL},
    };
    const unsigned flags = MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD |
                           MHD_USE_ITC | (setup->certificate ? MHD_USE_TLS : 0);
    // clang-format off
    return MHD_start_daemon(flags, 0, NULL, NULL, on_request, server,
        MHD_OPTION_LISTEN_SOCKET, setup->socket,
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)COCAST_CONNECTION_SLOTS,
        MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)IDLE_TIMEOUT_S,
        MHD_OPTION_THREAD_STACK_SIZE, (size_t)THREAD_STACK_BYTES,
        MHD_OPTION_NOTIFY_COMPLETED, on_request_end, server,
        MHD_OPTION_NOTIFY_CONNECTION, on_connection, server,
        MHD_OPTION_ARRAY, setup->certificate ? tls : &tls[COCAST_COUNT(tls) - 1],
        MHD_OPTION_END);
    // clang-format on
}

struct cocast_server *cocast_server_start(const struct cocast_server_setup *setup,
                                          const struct cocast_authorisation *authorisation,
                                          struct cocast_error *error)
{
    struct cocast_server *server = calloc(1, sizeof *server);
    if (!server) {
        cocast_fail(error, "", "out of memory");
        return NULL;
    }
    server->setup = *setup;
    server->authorisation = *authorisation;
    server->last_denial_s = -INFINITY;
    pthread_mutex_init(&server->lock, NULL);
    pthread_mutex_init(&server->connections.lock, NULL);
    server->daemon = start_daemon(server);
    if (server->daemon)
        return server;
    cocast_fail(error, "", "the HTTP server did not start");
    free(server);
    return NULL;
}

void cocast_server_stop(struct cocast_server *server)
{
    if (!server)
        return;
    MHD_stop_daemon(server->daemon);
    free(server);
}

void cocast_server_set_authorisation(struct cocast_server *server,
                                     const struct cocast_authorisation *authorisation)
{
    pthread_mutex_lock(&server->lock);
    server->authorisation = *authorisation;
    pthread_mutex_unlock(&server->lock);
}
