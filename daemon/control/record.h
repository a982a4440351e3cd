/* One generation of the network, as the nodes agreed it and as each stores it. A record never
 * changes, and is shared by counting references. Its JSON values are only read or copied:
 * jansson's own counts do not order one thread's reads before another's free. */
#ifndef COCAST_DAEMON_CONTROL_RECORD_H
#define COCAST_DAEMON_CONTROL_RECORD_H

#include "daemon/engine/engine.h"
#include "dsp/mac/duty.h"
#include "util/json.h"

#include <stdatomic.h>

enum { COCAST_CHANGE_ID_SIZE = 17 };

/* Names a change. Only a forced one can share its generation with another; the id then decides. */
struct cocast_version_id {
    uint64_t generation; /* 0 for none */
    char change[COCAST_CHANGE_ID_SIZE];
};

/* What stands for `power_split: "auto"`. */
struct cocast_split_choice {
    double value;     /* 0 for the scheme's default */
    bool provisional; /* the links are not measured yet */
};

struct cocast_record {
    atomic_int references;
    struct cocast_version_id version_id;
    int coordinator;
    json_t *stored;   /* all of it, as it is stored and sent */
    const char *text; /* the network document, byte for byte the same on every node */
    uint32_t hash;
    json_t *document; /* the same, but with "auto" where `text` has the split that was chosen */
    bool split_is_provisional;
    struct cocast_network network;
    struct cocast_schedule schedule;
    struct cocast_duty_limit duty_limits[COCAST_NODE_TABLE]; /* that the schedule was made for */
    double lead_in_needed_s; /* by the active nodes' radios; 0 if 0.1.0 made the record */
};

/* A version id that no other change has. */
struct cocast_version_id cocast_version_id_new(uint64_t generation);

/* Below, at or above 0 as `a` is older than `b`, the same, or newer. */
int cocast_version_id_compare(const struct cocast_version_id *a, const struct cocast_version_id *b);

/* The version id of a record that may be NULL. */
struct cocast_version_id cocast_version_id_of(const struct cocast_record *record);

json_t *cocast_version_id_write(const struct cocast_version_id *version_id);
/* From the keys "generation" and "change". Anything else gives the version id for none. */
struct cocast_version_id cocast_version_id_read(const json_t *object);

/* What the coordinator of a change has learnt from the nodes. Starts as {0}. */
struct cocast_gathered_radios {
    struct cocast_network_radios radios;
    struct cocast_duty_limit duty_limits[COCAST_NODE_TABLE];
    double lead_in_needed_s;
};

/* Both check the network and its schedule. Making a record chooses its idle time. */
struct cocast_record *cocast_record_make(const struct cocast_version_id *version_id,
                                         int coordinator, const json_t *document,
                                         struct cocast_split_choice split,
                                         const struct cocast_gathered_radios *gathered,
                                         struct cocast_error *error);
struct cocast_record *cocast_record_read(const json_t *stored, struct cocast_error *error);

/* Both accept NULL. */
struct cocast_record *cocast_record_share(struct cocast_record *record);
void cocast_record_release(struct cocast_record *record);

/* The nodes that are not idle. */
cocast_nodeset cocast_active_nodes(const struct cocast_network *network);

json_t *cocast_capabilities_write(const struct cocast_radio_capabilities *capabilities);
bool cocast_capabilities_read(const json_t *object, struct cocast_radio_capabilities *capabilities,
                              struct cocast_error *error);

/* NULL stands for no limit, in both. */
json_t *cocast_duty_limit_write(const struct cocast_duty_limit *limit);
bool cocast_duty_limit_read(const json_t *object, struct cocast_duty_limit *limit,
                            struct cocast_error *error);

/* Adds one node's radio to what the schedule must allow for. */
void cocast_network_radios_add(struct cocast_network_radios *radios,
                               const struct cocast_network *network, int node,
                               const struct cocast_radio_capabilities *capabilities);

#endif
