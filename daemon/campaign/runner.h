/* A campaign under way, in a thread of its own. Its document is stored after every point, and a
 * runner takes up any stored document where it left off. */
#ifndef COCAST_DAEMON_CAMPAIGN_RUNNER_H
#define COCAST_DAEMON_CAMPAIGN_RUNNER_H

#include "daemon/campaign/pending.h"
#include "daemon/store.h"

struct cocast_runner;

/* Copies the document, which is already stored as `file`. */
struct cocast_runner *cocast_runner_start(const struct cocast_target *target,
                                          const struct cocast_store *store,
                                          struct cocast_pending *pending, const char *file,
                                          const json_t *document, struct cocast_error *error);

/* Both leave an unfinished campaign as it is stored, to be resumed; the second waits for the
 * thread. Both accept NULL. */
void cocast_runner_suspend(struct cocast_runner *runner);
void cocast_runner_destroy(struct cocast_runner *runner);

/* Returns at once. The runner puts the settings back, and ends. */
void cocast_runner_cancel(struct cocast_runner *runner);

/* A copy of the document as it is now, with `progress` until it has ended. */
json_t *cocast_runner_document(struct cocast_runner *runner);

/* The same without the request, the settings and the points. */
json_t *cocast_runner_summary(struct cocast_runner *runner);

json_t *cocast_campaign_summary(const json_t *document);
bool cocast_campaign_has_ended(const json_t *document);

/* Makes a campaign that is "done" without a measured point "failed". 0.1.0 stored such ones. */
void cocast_campaign_judge(json_t *document);

#endif
