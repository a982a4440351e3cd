/* Who may use the API: tokens, and the checks that keep a web page elsewhere from driving it. */
#ifndef COCAST_API_AUTHORISATION_H
#define COCAST_API_AUTHORISATION_H

#include "api/exchange.h"
#include "api/tokens.h"

enum { COCAST_MAX_HOST_NAMES = 12, COCAST_HOST_SIZE = 256 };

struct cocast_authorisation {
    struct cocast_tokens tokens;
    /* The names by which this node may be called, besides "localhost" and any address. */
    int name_count;
    char names[COCAST_MAX_HOST_NAMES][COCAST_HOST_SIZE];
};

/* The host of "http://host:port" or "host:port", without the brackets of an IPv6 address. */
void cocast_host_of(const char *address, char host[COCAST_HOST_SIZE]);

/* Checks Host and Origin, and that the token allows what is `needed`. Sets the request's `access`.
 */
bool cocast_authorise(const struct cocast_authorisation *authorisation,
                      struct cocast_request *request, enum cocast_access needed,
                      struct cocast_problem *problem);

#endif
