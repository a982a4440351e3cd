#include "api/proxy.h"

#include <stdlib.h>
#include <string.h>

#define NODES COCAST_API "/nodes/"

int cocast_split_node_path(const char *path, char *inner, size_t size)
{
    if (strncmp(path, NODES, strlen(NODES)) != 0)
        return 0;
    const char *id = path + strlen(NODES);
    const size_t digits = strspn(id, "0123456789");
    if (digits < 1 || digits > 4 || id[0] == '0' || id[digits] != '/' ||
        (size_t)snprintf(inner, size, COCAST_API "%s", id + digits) >= size)
        return 0;
    return (int)strtol(id, NULL, 10);
}

bool cocast_read_prefix(struct cocast_request *request, struct cocast_problem *problem)
{
    static const char name[] = "X-Forwarded-Prefix";
    const char *prefix = cocast_request_header(request, name);
    if (!prefix || !prefix[0])
        return true;
    size_t length = strlen(prefix);
    /* Two slashes would name another host. */
    if (prefix[0] != '/' || strstr(prefix, "//") || length >= sizeof request->prefix ||
        strspn(prefix, COCAST_PATH_CHARACTERS "/%") != length)
        return cocast_refuse(problem, 400, name,
                             "it must be a path such as /lab, of under %zu letters, digits and "
                             "-._~/%%; check the reverse proxy's settings",
                             sizeof request->prefix);
    length -= prefix[length - 1] == '/';
    snprintf(request->prefix, sizeof request->prefix, "%.*s", (int)length, prefix);
    return true;
}

void cocast_relocate(const struct cocast_request *request, struct cocast_reply *reply)
{
    char path[sizeof reply->location], node[sizeof "/nodes/" + 11] = "";
    if (strncmp(reply->location, COCAST_API "/", strlen(COCAST_API "/")) != 0) {
        reply->location[0] = '\0';
        return;
    }
    snprintf(path, sizeof path, "%s", reply->location + strlen(COCAST_API));
    if (request->node)
        snprintf(node, sizeof node, "/nodes/%d", request->node);
    snprintf(reply->location, sizeof reply->location, "%s" COCAST_API "%s%.200s", request->prefix,
             node, path);
}
