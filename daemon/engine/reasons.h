/* Why a node is not running, in words that say what to try. */
#ifndef COCAST_DAEMON_ENGINE_REASONS_H
#define COCAST_DAEMON_ENGINE_REASONS_H

#include "daemon/engine/snapshot.h"

/* What a snapshot needs besides what the loop posts. */
struct cocast_engine_condition {
    uint64_t generation;
    enum cocast_role role;
    bool silent;
    bool troubled;
    struct cocast_error trouble;
    struct cocast_resolved resolved;
};

/* Fills the snapshot's state, reason and warning. */
void cocast_explain(struct cocast_engine_snapshot *now,
                    const struct cocast_engine_condition *condition,
                    const struct cocast_symptoms *symptoms);

/* For a station that is not locked. `text` holds COCAST_REASON_LENGTH bytes. */
void cocast_explain_obstacle(const struct cocast_station_status *station, char *text);

#endif
