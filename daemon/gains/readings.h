/* What every node has measured since the gains last changed: each link's level from its beacons,
 * and each receiver's noise and peaks. */
#ifndef COCAST_DAEMON_GAINS_READINGS_H
#define COCAST_DAEMON_GAINS_READINGS_H

#include "daemon/control/node.h"

/* NAN without such a path. The range is what the device and the node's limits allow. */
struct cocast_gain {
    double now_db, lowest_db, highest_db;
};

struct cocast_node_reading {
    struct cocast_gain rx, tx;
    bool released; /* it runs 0.1.0, whose levels have no age */
    bool working;  /* it runs or searches: it is not silent, and its radio has no fault */
    bool transmits, listens;
    bool clips;
    double peak_db;  /* dBFS */
    double adc_step; /* of full scale */
    /* dBFS in the symbol rate's bandwidth. The first includes the second. */
    double noise_db, quantisation_db;
};

struct cocast_link_reading {
    bool used; /* by the scheme */
    bool heard, fades;
    double level_db, snr_db; /* for a symbol of energy E; NAN unless heard */
    double error_db;         /* the standard error of both */
    double bench_margin_db;  /* NAN without a bench channel */
};

struct cocast_readings {
    const struct cocast_schedule *schedule; /* the record's */
    bool bench;
    double steady_s; /* radio time measured since any gain last changed */
    double time_s;   /* the destination's radio time */
    struct cocast_node_reading nodes[COCAST_NODE_TABLE];
    struct cocast_link_reading links[COCAST_NODE_TABLE][COCAST_NODE_TABLE]; /* from, to */
};

#define COCAST_EACH_LINK(from, to, readings)               \
    COCAST_EACH_NODE (from, (readings)->schedule->members) \
        COCAST_EACH_NODE (to, (readings)->schedule->members & ~cocast_node_bit(from))

/* How much radio time a rough measurement takes, and how much a full one. Older beacons are left
 * out. */
double cocast_readings_short_s(const struct cocast_schedule *schedule);
double cocast_readings_full_s(const struct cocast_schedule *schedule);

/* What this node contributes. */
json_t *cocast_readings_share(struct cocast_node *node);

/* From each member's share. `record` must outlive the readings. */
void cocast_readings_make(const struct cocast_record *record,
                          const json_t *const shares[COCAST_NODE_TABLE],
                          struct cocast_readings *readings);

#endif
