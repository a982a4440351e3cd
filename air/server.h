/* Serves an air on a Unix socket, and gives it its time. */
#ifndef COCAST_AIR_SERVER_H
#define COCAST_AIR_SERVER_H

#include "air/air.h"

struct air_server;

/* The socket appears only once it accepts. One that a dead air left behind is replaced. */
struct air_server *air_server_create(struct air *air, const char *path, struct cocast_error *error);

/* Until SIGINT, SIGTERM or SIGHUP. */
bool air_server_run(struct air_server *server, struct cocast_error *error);

/* Removes the socket. */
void air_server_destroy(struct air_server *server);

#endif
