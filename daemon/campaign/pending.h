/* What a cancelled campaign could not put back, because a node was away. It is stored, and a thread
 * puts it back when it can. A setting that has been changed by hand meanwhile is left alone. */
#ifndef COCAST_DAEMON_CAMPAIGN_PENDING_H
#define COCAST_DAEMON_CAMPAIGN_PENDING_H

#include "daemon/campaign/apply.h"

struct cocast_pending;

/* Told when a campaign has nothing pending any more. `left` says what was not put back, or is "".
 */
typedef void cocast_pending_hook(void *context, const char *id, const char *left);

/* The target and the store must outlast it. */
struct cocast_pending *cocast_pending_open(const struct cocast_target *target,
                                           const struct cocast_store *store,
                                           cocast_pending_hook *ended, void *context,
                                           struct cocast_error *error);
/* Call once the campaign that resumes, if any, has reserved the network. */
bool cocast_pending_start(struct cocast_pending *pending, struct cocast_error *error);

/* Both accept NULL. After the first, the hook is called only by the functions below. */
void cocast_pending_stop(struct cocast_pending *pending);
void cocast_pending_close(struct cocast_pending *pending);

/* Notes what differs from `before`, in place of an earlier note for that campaign. `last` are the
 * settings of its latest point, and `gains` may be NULL. Call it with the network still reserved.
 * False if nothing differs. */
bool cocast_pending_note(struct cocast_pending *pending, const char *id, const json_t *before,
                         const json_t *last, const json_t *gains);

/* Tries now, and waits for the outcome. */
void cocast_pending_try(struct cocast_pending *pending);

/* Drops a campaign's note. With `left`, the hook is told that. */
void cocast_pending_drop(struct cocast_pending *pending, const char *id, const char *left);

/* [{campaign, setting, node, value, reason}], for one campaign or, with NULL, for all. */
json_t *cocast_pending_describe(struct cocast_pending *pending, const char *id);

#endif
