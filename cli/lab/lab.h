/* A lab: the air and a daemon for each node, on this machine. */
#ifndef COCAST_CLI_LAB_LAB_H
#define COCAST_CLI_LAB_LAB_H

#include "api/client.h"
#include "cli/lab/child.h"
#include "cli/lab/folder.h"
#include "cli/lab/namespaces.h"
#include "scenario/scenario.h"

struct cocast_lab_options {
    int64_t port;         /* node k listens on port + k; 0 picks free ones */
    int64_t traffic_port; /* 0 for no traffic */
    int64_t rounds, seed;
    double until_s;        /* NAN if not given */
    double sample_rate_hz; /* 0 leaves it to the daemons */
    bool lockstep, verbose;
    const char *folder, *packet_log;
};

struct cocast_lab {
    struct cocast_lab_options options;
    json_t *document;
    struct cocast_scenario scenario;
    cocast_nodeset nodes;

    struct cocast_lab_folder folder;
    struct cocast_lab_namespaces namespaces;
    struct cocast_child air, daemons[COCAST_NODE_TABLE];
    char urls[COCAST_NODE_TABLE][32];
    struct cocast_client *client;
    json_t *plugins;  /* the paths of their copies in the folder; NULL without any */
    FILE *packet_log; /* NULL without one */
    char packet_log_id[64];
    json_t *warnings_shown; /* as keys */
};

/* These give an exit status, and fill `error` unless it is 0. */

/* Starts every process, and gives the nodes their network. Follow it with a stop, whatever
 * it returns. */
int cocast_lab_start(struct cocast_lab *lab, struct cocast_error *error);

/* Returns when the rounds are counted and printed, or the user stops the lab, or it fails. */
int cocast_lab_watch(struct cocast_lab *lab, struct cocast_error *error);

/* Prints those of an answer's warnings that have not been printed yet. */
void cocast_lab_warn(struct cocast_lab *lab, const json_t *answer);

/* packet_log.c. Each does nothing without --packet-log. The log is started before the network is
 * applied, and fetched before the lab is stopped. */
bool cocast_lab_open_packet_log(struct cocast_lab *lab, struct cocast_error *error);
bool cocast_lab_start_packet_log(struct cocast_lab *lab, struct cocast_error *error);
bool cocast_lab_fetch_packet_log(struct cocast_lab *lab, struct cocast_error *error);

void cocast_lab_stop(struct cocast_lab *lab);

/* A node's answer to a GET, or NULL. */
json_t *cocast_lab_get(struct cocast_lab *lab, int node, const char *path);

/* Copies the end of a daemon's log to standard error. */
void cocast_lab_show_log(const struct cocast_lab *lab, int node);

#endif
