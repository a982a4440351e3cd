/* The network namespaces of `cocast lab --ip NAME`: NAME-k holds node k's interface. */
#ifndef COCAST_CLI_LAB_NAMESPACES_H
#define COCAST_CLI_LAB_NAMESPACES_H

#include "util/json.h"
#include "util/types.h"

#include <sys/types.h>

/* Starts as {0}. */
struct cocast_lab_namespaces {
    const char *name; /* NULL without IP */
    pid_t keeper;     /* has made them, and removes them once `lifeline` closes */
    int lifeline;
};

/* Refuses a bad name, a name that is taken, and a user who is not root. Makes nothing. */
bool cocast_lab_namespaces_check(const struct cocast_lab_namespaces *namespaces,
                                 cocast_nodeset nodes, struct cocast_error *error);

/* They go away however the lab ends. */
bool cocast_lab_namespaces_open(struct cocast_lab_namespaces *namespaces, cocast_nodeset nodes,
                                struct cocast_error *error);
void cocast_lab_namespaces_close(struct cocast_lab_namespaces *namespaces);

/* `ip` for a node's file; NULL without IP. */
json_t *cocast_lab_ip_config(const struct cocast_lab_namespaces *namespaces, int node);

/* Prints the addresses, and commands to try. */
void cocast_lab_announce_ip(const struct cocast_lab_namespaces *namespaces, int source,
                            int destination);

#endif
