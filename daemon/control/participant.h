/* One node's steps in a change, the coordinator's own included.
 *
 *     consider   could this node play its part? Changes nothing, and tells about its radio.
 *     prepare    stores the record and falls silent, until one of the next two
 *     commit     renames the file, which needs no free space, and runs it
 *     abort      goes back to the generation before
 */
#ifndef COCAST_DAEMON_CONTROL_PARTICIPANT_H
#define COCAST_DAEMON_CONTROL_PARTICIPANT_H

#include "daemon/control/node.h"

/* What a node tells the coordinator when it has considered a change. */
struct cocast_consent {
    struct cocast_radio_capabilities capabilities;
    struct cocast_duty_limit duty_limit;
};

/* With `force`, a change prepared for a coordinator that no longer answers may be dropped. `base`
 * is the record that the change was drafted from. */
bool cocast_participant_consider(struct cocast_node *node, const struct cocast_network *network,
                                 bool force, struct cocast_consent *consent,
                                 struct cocast_problem *problem);
bool cocast_participant_prepare(struct cocast_node *node, struct cocast_record *record,
                                const struct cocast_version_id *base, bool force,
                                struct cocast_problem *problem);
bool cocast_participant_commit(struct cocast_node *node, const struct cocast_version_id *version_id,
                               struct cocast_problem *problem);
void cocast_participant_abort(struct cocast_node *node, const struct cocast_version_id *version_id);

/* Takes a record that was committed without this node, if it is newer than its own. */
void cocast_participant_adopt(struct cocast_node *node, struct cocast_record *record, int from);

#endif
