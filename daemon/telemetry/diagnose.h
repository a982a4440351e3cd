/* From what one node has measured to its diagnoses. */
#ifndef COCAST_DAEMON_TELEMETRY_DIAGNOSE_H
#define COCAST_DAEMON_TELEMETRY_DIAGNOSE_H

#include "daemon/control/node.h"
#include "daemon/telemetry/diagnosis.h"

/* An active node that is not silent. */
struct cocast_examination {
    struct cocast_node *node;
    const struct cocast_record *record;
    const struct cocast_engine_snapshot *snapshot; /* of that record's generation */
    json_t *list;                                  /* to add to */
};

void cocast_diagnose(const struct cocast_examination *exam);

#endif
