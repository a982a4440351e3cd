#include "api/authorisation.h"

#include <arpa/inet.h>
#include <string.h>
#include <strings.h>

static const char *without_scheme(const char *address)
{
    const char *separator = strstr(address, "://");
    return separator ? separator + 3 : address;
}

void cocast_host_of(const char *address, char host[COCAST_HOST_SIZE])
{
    const char *start = without_scheme(address);
    const bool bracketed = start[0] == '[';
    start += bracketed;
    snprintf(host, COCAST_HOST_SIZE, "%.*s", (int)strcspn(start, bracketed ? "]" : ":/"), start);
}

/* A page elsewhere can point its own name at this host, but cannot be served from an address. */
static bool is_own_host(const struct cocast_authorisation *authorisation, const char *host)
{
    struct in6_addr address;
    if (inet_pton(AF_INET, host, &address) == 1 || inet_pton(AF_INET6, host, &address) == 1)
        return true;
    for (int i = 0; i < authorisation->name_count; i++)
        if (strcasecmp(host, authorisation->names[i]) == 0)
            return true;
    return strcasecmp(host, "localhost") == 0;
}

static bool check_site(const struct cocast_authorisation *authorisation,
                       const struct cocast_request *request, struct cocast_problem *problem)
{
    const char *authority = cocast_request_header(request, "Host");
    const char *origin = cocast_request_header(request, "Origin");
    char host[COCAST_HOST_SIZE];
    cocast_host_of(authority ? authority : "", host);
    if (authority && !is_own_host(authorisation, host))
        return cocast_refuse(
            problem, 403, "Host",
            "this node is not called \"%.100s\"; use its address, or add the name "
            "to host_names in the daemon's file. A reverse proxy's name belongs there too",
            host);
    if (origin && (!authority || strcasecmp(without_scheme(origin), authority) != 0))
        return cocast_refuse(
            problem, 403, "Origin",
            "a page from %.100s may not use this API; only the node's own may. "
            "A reverse proxy must pass the browser's Host on with its port, and "
            "here it is \"%.100s\"; in nginx, write proxy_set_header Host $http_host",
            origin, authority ? authority : "");
    return true;
}

static const char *offered_token(const struct cocast_request *request)
{
    static const char scheme[] = "Bearer ";
    const char *header = cocast_request_header(request, "Authorization");
    if (!header || strncasecmp(header, scheme, strlen(scheme)) != 0)
        return NULL;
    return header + strlen(scheme) + strspn(header + strlen(scheme), " ");
}

bool cocast_authorise(const struct cocast_authorisation *authorisation,
                      struct cocast_request *request, enum cocast_access needed,
                      struct cocast_problem *problem)
{
    if (!check_site(authorisation, request, problem))
        return false;
    const char *token = offered_token(request);
    request->access = cocast_tokens_grant(&authorisation->tokens, token);
    if (request->access >= needed)
        return true;
    if (request->access == COCAST_ACCESS_READ)
        return cocast_refuse(problem, 403, "", "this token is read-only");
    return cocast_refuse(problem, 401, "", "%s",
                         token ? "the token is not one of those in this node's token file"
                               : "this node needs a token: send \"Authorization: Bearer TOKEN\"");
}
