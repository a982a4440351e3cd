/* From what one node has measured to its diagnoses. */
#ifndef COCAST_DAEMON_TELEMETRY_DIAGNOSE_H
#define COCAST_DAEMON_TELEMETRY_DIAGNOSE_H

#include "api/diagnosis.h"
#include "daemon/control/node.h"

/* An active node that is not silent. */
struct cocast_examination {
    struct cocast_node *node;
    const struct cocast_record *record;
    const struct cocast_engine_snapshot *snapshot; /* of that record's generation */
    json_t *list;                                  /* to add to */
};

void cocast_diagnose(const struct cocast_examination *exam);

/* The part that concerns what a sender's bursts have suffered. With `disturbed`, this receiver has
 * a fault that raises the EVM of every link. */
void cocast_diagnose_signal(const struct cocast_examination *exam, int sender, bool disturbed);

/* The destination's part, for the senders of shared slots. */
void cocast_diagnose_alignment(const struct cocast_examination *exam);

void cocast_diagnose_split(const struct cocast_examination *exam, int timekeeper, int other);

#endif
