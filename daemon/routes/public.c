/* Each route reads its query and headers, and asks the node. */
#include "daemon/routes/public.h"

#include "api/openapi.h"
#include "api/response.h"
#include "daemon/control/network_document.h"
#include "daemon/control/offer.h"
#include "daemon/control/radio_settings.h"
#include "daemon/control/reset.h"
#include "daemon/control/stop.h"
#include "daemon/routes/events.h"
#include "daemon/telemetry/baseline.h"
#include "daemon/telemetry/counter_history.h"
#include "daemon/telemetry/metrics.h"
#include "daemon/telemetry/status.h"
#include "scenario/schemes.h"
#include "util/json_build.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

static bool read_window(const struct cocast_request *request, double *window_s,
                        struct cocast_problem *problem)
{
    const char *text = cocast_request_query(request, "window_s");
    *window_s = 0;
    if (!text)
        return true;
    json_t *value = cocast_json_string(text);
    const bool valid =
        cocast_read_number(value, "window_s", 0.1, COCAST_MAX_WINDOW_S, window_s, &problem->error);
    json_decref(value);
    return valid || cocast_problem_is(problem, 400);
}

static bool read_force(const struct cocast_request *request, bool *force,
                       struct cocast_problem *problem)
{
    const char *text = cocast_request_query(request, "force");
    if (!text)
        return true;
    *force = strcasecmp(text, "true") == 0 || strcmp(text, "1") == 0;
    return *force || strcasecmp(text, "false") == 0 || strcmp(text, "0") == 0 ||
           cocast_refuse(problem, 400, "force", "write force=true or force=false");
}

/* The quotes may be left out, since a shell so easily eats them. */
static bool read_condition(const struct cocast_request *request, struct cocast_change *change,
                           struct cocast_problem *problem)
{
    const char *text = cocast_request_header(request, "If-Match");
    if (!text || strcmp(text, "*") == 0)
        return true;
    const char *digits = text + (text[0] == '"');
    const size_t count = strspn(digits, "0123456789");
    if (count == 0 || strcmp(digits + count, digits == text ? "" : "\"") != 0)
        return cocast_refuse(
            problem, 412, "If-Match",
            "send the ETag that a GET gave, as in \"3\"; the network's is its generation");
    change->conditional = true;
    change->if_tag = strtoull(digits, NULL, 10);
    return true;
}

static void tag(struct cocast_reply *reply, uint64_t number)
{
    snprintf(reply->etag, sizeof reply->etag, "\"%" PRIu64 "\"", number);
}

static void get_status(void *context, const struct cocast_request *request,
                       struct cocast_reply *reply)
{
    (void)request;
    struct cocast_node *node = context;
    reply->json = cocast_node_status(node);
}

static void get_network(void *context, const struct cocast_request *request,
                        struct cocast_reply *reply)
{
    (void)request;
    struct cocast_node *node = context;
    uint64_t generation = 0;
    reply->json = cocast_node_network(node, &generation, &reply->problem);
    tag(reply, generation);
}

static void apply(cocast_changer *changer, struct cocast_node *node,
                  const struct cocast_request *request, struct cocast_reply *reply)
{
    struct cocast_change change = {.body = request->body,
                                   .replace = strcmp(request->method, "PUT") == 0,
                                   .origin = request->origin};
    uint64_t new_tag = 0;
    if (!change.body || (read_force(request, &change.force, &reply->problem) &&
                         read_condition(request, &change, &reply->problem)))
        reply->json = changer(node, &change, &new_tag, &reply->problem);
    tag(reply, new_tag);
}

static void change_network(void *context, const struct cocast_request *request,
                           struct cocast_reply *reply)
{
    struct cocast_node *node = context;
    apply(cocast_node_change_network, node, request, reply);
}

static void check_network(void *context, const struct cocast_request *request,
                          struct cocast_reply *reply)
{
    struct cocast_node *node = context;
    reply->json = cocast_node_check_network(node, request->body, &reply->problem);
}

static void get_offer(void *context, const struct cocast_request *request,
                      struct cocast_reply *reply)
{
    (void)request;
    struct cocast_node *node = context;
    reply->json = cocast_node_offer(node, true, &reply->problem);
}

/* An offer fits only the generation under which it was measured. */
static void apply_offer(void *context, const struct cocast_request *request,
                        struct cocast_reply *reply)
{
    struct cocast_node *node = context;
    json_t *offer = cocast_node_offer(node, true, &reply->problem);
    const struct cocast_change change = {
        .body = json_object_get(offer, "patch"),
        .conditional = true,
        .if_tag = json_integer_value(json_object_get(offer, "generation")),
        .origin = request->origin};
    uint64_t generation = 0;
    if (change.body)
        reply->json = cocast_node_change_network(node, &change, &generation, &reply->problem);
    tag(reply, generation);
    json_decref(offer);
}

static void stop(void *context, const struct cocast_request *request, struct cocast_reply *reply)
{
    struct cocast_node *node = context;
    reply->json = cocast_node_set_stopped(node, true, request->origin);
}

static void start(void *context, const struct cocast_request *request, struct cocast_reply *reply)
{
    struct cocast_node *node = context;
    reply->json = cocast_node_set_stopped(node, false, request->origin);
}

static void channel(void *context, const struct cocast_request *request, struct cocast_reply *reply)
{
    struct cocast_node *node = context;
    apply(cocast_node_change_channel, node, request, reply);
}

static void radio(void *context, const struct cocast_request *request, struct cocast_reply *reply)
{
    struct cocast_node *node = context;
    apply(cocast_node_change_radio, node, request, reply);
}

/* One answer is made at a time, and all pollers that were waiting when it was begun share it. So
 * many pollers cost little and cannot starve the real-time loop, yet none gets older counts than it
 * would alone. */
static char *shared_counters(struct cocast_node *node, double window_s)
{
    static struct {
        pthread_mutex_t lock;
        pthread_cond_t made;
        bool making;
        uint64_t arrivals, answered;
        double window_s;
        char *text;
    } shared = {.lock = PTHREAD_MUTEX_INITIALIZER, .made = PTHREAD_COND_INITIALIZER};

    pthread_mutex_lock(&shared.lock);
    const uint64_t arrival = ++shared.arrivals;
    while (shared.answered < arrival || shared.window_s != window_s) {
        if (shared.making) {
            pthread_cond_wait(&shared.made, &shared.lock);
            continue;
        }
        const uint64_t waiting = shared.arrivals;
        shared.making = true;
        pthread_mutex_unlock(&shared.lock);
        char *made = cocast_response_text(cocast_node_counters(node, window_s));
        pthread_mutex_lock(&shared.lock);
        free(shared.text);
        shared.text = made;
        shared.window_s = window_s;
        shared.answered = waiting;
        shared.making = false;
        pthread_cond_broadcast(&shared.made);
    }
    char *text = shared.text ? strdup(shared.text) : NULL;
    pthread_mutex_unlock(&shared.lock);
    return text;
}

static void get_counters(void *context, const struct cocast_request *request,
                         struct cocast_reply *reply)
{
    struct cocast_node *node = context;
    double window_s;
    if (!read_window(request, &window_s, &reply->problem))
        return;
    reply->content_type = "application/json";
    reply->text = shared_counters(node, window_s);
}

static void reset_counters(void *context, const struct cocast_request *request,
                           struct cocast_reply *reply)
{
    struct cocast_node *node = context;
    reply->json = cocast_node_reset_counters(node, request->body, request->origin, &reply->problem);
}

static void get_baseline(void *context, const struct cocast_request *request,
                         struct cocast_reply *reply)
{
    (void)request;
    struct cocast_node *node = context;
    reply->json = cocast_node_baseline(node, &reply->problem);
}

static void get_nodes(void *context, const struct cocast_request *request,
                      struct cocast_reply *reply)
{
    struct cocast_node *node = context;
    double window_s;
    if (read_window(request, &window_s, &reply->problem))
        reply->json = cocast_node_nodes(node, window_s);
}

static void get_events(void *context, const struct cocast_request *request,
                       struct cocast_reply *reply)
{
    double window_s;
    reply->content_type = "text/event-stream";
    if (read_window(request, &window_s, &reply->problem))
        cocast_events_open(context, window_s, &reply->stream);
}

static void get_schemes(void *context, const struct cocast_request *request,
                        struct cocast_reply *reply)
{
    (void)context;
    (void)request;
    reply->json = cocast_schemes_describe();
}

static void get_openapi(void *context, const struct cocast_request *request,
                        struct cocast_reply *reply)
{
    (void)context;
    reply->json = cocast_openapi_describe(request->prefix);
}

static void get_access(void *context, const struct cocast_request *request,
                       struct cocast_reply *reply)
{
    (void)context;
    reply->json =
        json_pack("{ss}", "access", request->access == COCAST_ACCESS_FULL ? "full" : "read");
}

static void get_metrics(void *context, const struct cocast_request *request,
                        struct cocast_reply *reply)
{
    (void)request;
    struct cocast_node *node = context;
    reply->content_type = "text/plain; version=0.0.4; charset=utf-8";
    reply->text = cocast_node_metrics(node);
}

static void get_health(void *context, const struct cocast_request *request,
                       struct cocast_reply *reply)
{
    (void)context;
    (void)request;
    reply->json = json_pack("{sb}", "alive", true);
}

static const struct cocast_route routes[] = {
    {"GET", COCAST_API "/status", .handle = get_status},
    {"GET", COCAST_API "/network", .handle = get_network},
    {"PUT", COCAST_API "/network", change_network, COCAST_ROUTE_BODY, "force"},
    {"PATCH", COCAST_API "/network", change_network, COCAST_ROUTE_BODY, "force"},
    {"POST", COCAST_API "/network/check", check_network,
     .flags = COCAST_ROUTE_OPTIONAL_BODY | COCAST_ROUTE_READS},
    {"GET", COCAST_API "/network/offer", .handle = get_offer},
    {"POST", COCAST_API "/network/offer", .handle = apply_offer},
    {"POST", COCAST_API "/stop", stop, .flags = COCAST_ROUTE_URGENT},
    {"POST", COCAST_API "/start", .handle = start},
    {"GET", COCAST_API "/channel", .handle = channel},
    {"PATCH", COCAST_API "/channel", channel, .flags = COCAST_ROUTE_BODY},
    {"GET", COCAST_API "/radio", .handle = radio},
    {"PATCH", COCAST_API "/radio", radio, .flags = COCAST_ROUTE_BODY},
    {"GET", COCAST_API "/counters", get_counters, .query = "window_s"},
    {"POST", COCAST_API "/counters/reset", reset_counters, .flags = COCAST_ROUTE_OPTIONAL_BODY},
    {"GET", COCAST_API "/baseline", .handle = get_baseline},
    {"GET", COCAST_API "/nodes", get_nodes, .query = "window_s"},
    {"GET", COCAST_API "/events", get_events, .query = "window_s"},
    {"GET", COCAST_API "/schemes", .handle = get_schemes},
    {"GET", COCAST_API "/access", .handle = get_access},
    {"GET", COCAST_API "/openapi.json", get_openapi, .flags = COCAST_ROUTE_PUBLIC},
    {"GET", "/metrics", .handle = get_metrics},
    {"GET", "/healthz", get_health, .flags = COCAST_ROUTE_PUBLIC},
};

struct cocast_routes cocast_node_routes(struct cocast_node *node)
{
    return (struct cocast_routes){routes, COCAST_COUNT(routes), node};
}
