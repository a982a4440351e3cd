/* A node, and all that serves its routes: opened, and closed, in the order of their dependence. */
#ifndef COCAST_DAEMON_SERVICES_H
#define COCAST_DAEMON_SERVICES_H

#include "api/server.h"
#include "daemon/config.h"

/* Starts as {0}. */
struct cocast_services {
    struct cocast_node *node;
    struct cocast_campaign_store *campaigns;
    struct cocast_autogain *autogain;
    struct cocast_recordings *recordings;
    struct cocast_packet_logs *packet_logs;
};

/* Close them also where this fails. */
bool cocast_services_open(struct cocast_services *services, const struct cocast_config *config,
                          uint64_t round_limit, struct cocast_error *error);

void cocast_services_add_routes(const struct cocast_services *services,
                                struct cocast_server_setup *setup);

/* In the main thread, about ten times a second. */
void cocast_services_tick(const struct cocast_services *services);

/* Also stops their server, which may be NULL, once nothing that it waits for is under way. */
void cocast_services_close(struct cocast_services *services, struct cocast_server *server);

#endif
