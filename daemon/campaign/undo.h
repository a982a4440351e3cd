/* One campaign's changes that are still to be undone, as a document:
 *
 *     {"network": {"left": ..., "wanted": ...}, "channel": likewise,
 *      "gains": {"2": {"full_db": 40, "ours": [30]}}, "reason": "...", "given_up": "..."}
 *
 * A part is there only while it is pending. */
#ifndef COCAST_DAEMON_CAMPAIGN_UNDO_H
#define COCAST_DAEMON_CAMPAIGN_UNDO_H

#include "daemon/campaign/apply.h"

/* See cocast_pending_note(). */
json_t *cocast_undo_make(const struct cocast_target *target, const json_t *before,
                         const json_t *last, const json_t *gains);

/* Undoes what it can, and takes that out of the document. */
void cocast_undo_try(const struct cocast_target *target, json_t *undo);

bool cocast_undo_is_done(const json_t *undo);

/* Appends {campaign, setting, node, value, reason} for each setting that is pending. */
void cocast_undo_describe(const json_t *undo, const char *id, json_t *list);

#endif
