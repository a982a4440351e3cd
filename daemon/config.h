/* The daemon's file. No route changes anything in it. */
#ifndef COCAST_DAEMON_CONFIG_H
#define COCAST_DAEMON_CONFIG_H

#include "api/authorisation.h"
#include "daemon/config_ip.h"
#include "daemon/engine/engine.h"
#include "dsp/scheme/plugin.h"
#include "util/settings.h"

#include <limits.h>
#include <sys/socket.h>

enum { COCAST_URL_SIZE = 272 };

#define COCAST_ALL_NODES (~(cocast_nodeset)0)

struct cocast_addresses {
    char url[COCAST_NODE_TABLE][COCAST_URL_SIZE]; /* by node; "" where there is none */
};

struct cocast_tls_config {
    char certificate_file[PATH_MAX], key_file[PATH_MAX], ca_file[PATH_MAX];
};

struct cocast_endpoint {
    char text[COCAST_URL_SIZE]; /* "" where there is none */
    /* Once it has been looked up: */
    struct sockaddr_storage address;
    socklen_t size;
    bool loopback;
};

struct cocast_traffic_config {
    struct cocast_endpoint listen, deliver_to[COCAST_NODE_TABLE]; /* by source */
    cocast_nodeset delivered; /* the sources that have an address */
    int queue_bytes;
};

struct cocast_plugin_paths {
    int count;
    char path[COCAST_MAX_PLUGINS][PATH_MAX];
};

struct cocast_config {
    int node;
    char listen[COCAST_URL_SIZE];
    struct cocast_addresses peers;
    char token_file[PATH_MAX], state_dir[PATH_MAX];
    struct cocast_tls_config tls;
    double recordings_quota_bytes;
    int log_level; /* a syslog priority */
    struct cocast_radio_config radio;
    struct cocast_limits limits;
    struct cocast_traffic_config traffic;
    struct cocast_ip_config ip;
    struct cocast_plugin_paths plugins;

    /* What follows from the above. */
    struct cocast_authorisation authorisation;
    struct sockaddr_storage address;
    socklen_t address_size;
    bool loopback;
};

extern const struct cocast_settings cocast_config_settings, cocast_limits_settings;

/* Checks and reads the document. Touches no other file. */
bool cocast_config_read(const json_t *document, struct cocast_config *config,
                        struct cocast_error *error);

/* Reads the file, and the token file that it names. Relative paths start from its folder. */
bool cocast_config_load(const char *path, struct cocast_config *config, struct cocast_error *error);

#endif
