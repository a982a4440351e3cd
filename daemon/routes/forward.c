/* The server has found the route in this node's own tables, and has checked the caller's rights,
 * the query and the body against it. The peer is asked with this node's token. */
#include "daemon/routes/forward.h"

#include "daemon/log.h"
#include "util/json_build.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <syslog.h>

/* So that downloads leave connections for all else. */
enum { MOST_TRANSFERS = 16 };

static const double reading_timeout_s = 5, changing_timeout_s = 30;

/* What belongs to one node, by a route's first segment. Nothing here forwards in its turn. */
static const char *const listed[] = {"status",    "counters",   "signal",      "radio",
                                     "campaigns", "recordings", "packet-logs", "autogain"};

static atomic_int transfers;

static bool is_listed(const struct cocast_route *route)
{
    const char *name = route->path + strlen(COCAST_API "/");
    const size_t length = strcspn(name, "/");
    for (size_t i = 0; i < COCAST_COUNT(listed); i++)
        if (strlen(listed[i]) == length && strncmp(name, listed[i], length) == 0)
            return true;
    return false;
}

/* Such text needs no escape in a URL, and cannot lead to another route. */
static bool is_plain(const char *text, const char *characters)
{
    return strspn(text, characters) == strlen(text);
}

static bool write_path(const struct cocast_route *route, const struct cocast_request *request,
                       char *path, size_t size, struct cocast_problem *problem)
{
    const char *value = route->query ? cocast_request_query(request, route->query) : NULL;
    if (strchr(route->path, '{') &&
        (request->id[0] == '.' || !is_plain(request->id, COCAST_PATH_CHARACTERS)))
        return cocast_refuse(problem, 404, "", "node %d has nothing of that name", request->node);
    if (value && (strlen(value) > 100 || !is_plain(value, COCAST_PATH_CHARACTERS)))
        return cocast_refuse(problem, 400, route->query, "it must be a short word or number");
    snprintf(path, size, "%s%s%s%s%s", request->path, value ? "?" : "", value ? route->query : "",
             value ? "=" : "", value ? value : "");
    return true;
}

/* A refusal of the request is the caller's. One of this node, by its token or name, is not. */
static void pass_refusal(int node, struct cocast_call *call, struct cocast_problem *problem)
{
    const char *field = json_string_value(json_object_get(call->answer, "field"));
    const size_t skipped = field ? strlen(field) + strlen(": ") : 0;
    if (call->status < 400 || call->status > 599 || call->status == 401 || call->status == 403 ||
        !json_is_string(json_object_get(call->answer, "detail")) ||
        skipped > strlen(call->failure)) {
        cocast_refuse(problem, 502, "", "node %d: %s", node, call->failure);
        return;
    }
    cocast_refuse(problem, call->status, field ? field : "", "%s", call->failure + skipped);
    problem->nodes = json_incref(json_object_get(call->answer, "nodes"));
}

static ssize_t read_transfer(void *download, char *buffer, size_t size)
{
    return cocast_download_read(download, buffer, size);
}

static void close_transfer(void *download)
{
    cocast_download_close(download);
    transfers--;
}

/* Whatever the peer calls it, a browser may only save it. Takes `download` over. */
static void pass_file(struct cocast_download *download, const struct cocast_download_head *head,
                      struct cocast_reply *reply)
{
    if (++transfers > MOST_TRANSFERS) {
        close_transfer(download);
        cocast_refuse(&reply->problem, 503, "",
                      "%d downloads are passing through this node, which is the limit",
                      MOST_TRANSFERS);
        return;
    }
    const bool is_named = head->file_name[0] && is_plain(head->file_name, COCAST_PATH_CHARACTERS);
    snprintf(reply->download_name, sizeof reply->download_name, "%s",
             is_named ? head->file_name : "download");
    reply->content_type = strcmp(head->content_type, "text/csv") == 0 ? "text/csv; charset=utf-8"
                          : strcmp(head->content_type, "application/json") == 0
                              ? "application/json"
                              : "application/octet-stream";
    reply->transfer =
        (struct cocast_transfer){download, head->length, read_transfer, close_transfer};
}

static void pass_answer(int node, struct cocast_call *call, const struct cocast_download_head *head,
                        struct cocast_reply *reply)
{
    if (!cocast_call_succeeded(call)) {
        pass_refusal(node, call, &reply->problem);
        return;
    }
    if (!call->answer && call->status != 204) {
        cocast_refuse(&reply->problem, 502, "", "node %d: its answer is not JSON", node);
        return;
    }
    reply->status = call->status;
    reply->json = json_incref(call->answer);
    if (is_plain(head->etag, "\"0123456789"))
        snprintf(reply->etag, sizeof reply->etag, "%s", head->etag);
    if (is_plain(head->location, COCAST_PATH_CHARACTERS "/"))
        snprintf(reply->location, sizeof reply->location, "%s", head->location);
}

static void ask_peer(struct cocast_node *node, const struct cocast_route *route,
                     const struct cocast_request *request, struct cocast_reply *reply)
{
    char path[512], condition[64];
    if (!write_path(route, request, path, sizeof path, &reply->problem))
        return;
    const char *tag = cocast_request_header(request, "If-Match");
    snprintf(condition, sizeof condition, "If-Match: %s",
             tag && is_plain(tag, "\"0123456789*") ? tag : "none");
    const bool reads = strcmp(route->method, "GET") == 0;
    if (!reads)
        cocast_log(LOG_INFO, "%s asked node %d to %s %s", request->origin, request->node,
                   route->method, path);

    struct cocast_call call = {route->method, .path = path, .body = request->body,
                               .header = tag ? condition : NULL};
    struct cocast_download_head head;
    struct cocast_download *download = cocast_peers_download(
        node->peers, request->node, &call, reads ? reading_timeout_s : changing_timeout_s, &head);
    if (download)
        pass_file(download, &head, reply);
    else
        pass_answer(request->node, &call, &head, reply);
    cocast_calls_clear(&call, 1);
}

static void forward(void *context, const struct cocast_route *route, void *route_context,
                    const struct cocast_request *request, struct cocast_reply *reply)
{
    struct cocast_node *node = context;
    const int id = request->node;
    if (!is_listed(route))
        cocast_refuse(&reply->problem, 404, "",
                      "%s is not forwarded to other nodes; ask for it without /nodes/%d",
                      route->path, id);
    else if (id == node->id)
        route->handle(route_context, request, reply);
    else if (id > COCAST_MAX_NODES || !cocast_nodeset_has(cocast_peers_listed(node->peers), id))
        cocast_refuse(&reply->problem, 404, "", "node %d is not among the peers in node %d's file",
                      id, node->id);
    /* Waiting would hold one of the few connections that a browser has for this node. */
    else if (cocast_nodeset_has(cocast_peers_hung(node->peers), id))
        cocast_refuse(&reply->problem, 502, "", "node %d: it has stopped answering", id);
    else
        ask_peer(node, route, request, reply);
}

struct cocast_forwarder cocast_node_forwarder(struct cocast_node *node)
{
    return (struct cocast_forwarder){node, forward};
}
