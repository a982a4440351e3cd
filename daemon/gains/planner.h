/* Chooses gains, for the survey's suggestions and for each step of autogain. In order of priority:
 *
 *  1. No receiver clips.
 *  2. No link falls below the lesser of its former SNR and the target.
 *  3. The senders' TX gains keep their differences, unless the links are to be levelled.
 *  4. Each link in use reaches the target, with as little TX gain as that takes.
 */
#ifndef COCAST_DAEMON_GAINS_PLANNER_H
#define COCAST_DAEMON_GAINS_PLANNER_H

#include "daemon/gains/forecast.h"
#include "util/settings.h"

struct cocast_gain_request {
    double target_snr_db;
    bool level;       /* the senders are to arrive at the destination equally strong */
    double search_db; /* how far a TX gain may rise for a link that is not heard */
};
extern const struct cocast_settings cocast_gain_request_settings;

/* What autogain remembers between its steps. */
struct cocast_gain_history {
    double first_tx_db[COCAST_NODE_TABLE], first_rx_db[COCAST_NODE_TABLE];
    cocast_link_table former_snr_db, former_error_db;
    cocast_nodeset sought[COCAST_NODE_TABLE]; /* by sender: who may yet hear it at a higher gain */
    double ceiling_db[COCAST_NODE_TABLE];     /* the TX gain above which the SNR did not follow */
    bool going_back; /* keep only as much of the rise since the start as the links need */
    bool rising;     /* false once there is no more time for that */
};

struct cocast_gain_plan {
    const struct cocast_readings *readings;
    const struct cocast_gain_request *request;
    /* NULL for a survey. That suggests the whole change at once, acts only on what is sure, and
     * turns no sender down but to end clipping. */
    const struct cocast_gain_history *history;

    cocast_link_table wanted_db; /* the SNR that each link should have; -INFINITY for none */
    cocast_link_table aim_db;    /* the same, allowing for the error of its reading */
    cocast_link_table least_db;
    struct cocast_gain tx[COCAST_NODE_TABLE]; /* under their ceilings */
    cocast_nodeset senders;                   /* of slots, if their gains may move */
    cocast_nodeset others;                    /* that send only beacons; likewise */
    struct cocast_forecast forecast;
};

/* Fills in the rest from the first three members. */
void cocast_gain_plan_make(struct cocast_gain_plan *plan);

/* Whether a link that is heard would still be below what it should have, beyond doubt. */
bool cocast_gain_plan_leaves_short(const struct cocast_gain_plan *plan, int from, int to);

bool cocast_gain_plan_changes(const struct cocast_gain_plan *plan);

#endif
