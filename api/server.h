/* The HTTP server: admits a request, reads its body, and hands it to its route. */
#ifndef COCAST_API_SERVER_H
#define COCAST_API_SERVER_H

#include "api/authorisation.h"

enum { COCAST_MAX_ROUTE_TABLES = 8 };

/* Is given a request for /nodes/{node}/..., in place of the route that the rest of its path names.
 */
struct cocast_forwarder {
    void *context;
    void (*handle)(void *context, const struct cocast_route *route, void *route_context,
                   const struct cocast_request *request, struct cocast_reply *reply);
};

struct cocast_server_setup {
    int socket;                    /* listening; the server takes it over */
    const char *certificate, *key; /* PEM text, or NULL for plain HTTP; must outlast the server */
    const char *pages;             /* the dashboard's folder, or ""; likewise */
    int table_count;
    struct cocast_routes tables[COCAST_MAX_ROUTE_TABLES];
    struct cocast_forwarder forwarder;
    void (*log)(int syslog_priority, const char *format, ...) __attribute__((format(printf, 2, 3)));
};

struct cocast_server;

struct cocast_server *cocast_server_start(const struct cocast_server_setup *setup,
                                          const struct cocast_authorisation *authorisation,
                                          struct cocast_error *error);

/* Returns when every handler has. */
void cocast_server_stop(struct cocast_server *server);

void cocast_server_set_authorisation(struct cocast_server *server,
                                     const struct cocast_authorisation *authorisation);

#endif
