/* The campaigns that this node has run or is running, kept under its state folder. */
#ifndef COCAST_DAEMON_CAMPAIGN_STORE_H
#define COCAST_DAEMON_CAMPAIGN_STORE_H

#include "daemon/control/node.h"

struct cocast_campaign_store;

/* Resumes a campaign that had not ended. The node must outlast the store. */
struct cocast_campaign_store *cocast_campaign_store_open(struct cocast_node *node,
                                                         struct cocast_error *error);

/* Suspends a running campaign in its stored state, so that it does not take the daemon's ending for
 * a failure of its point. Both accept NULL. */
void cocast_campaign_store_suspend(struct cocast_campaign_store *store);
void cocast_campaign_store_close(struct cocast_campaign_store *store);

struct cocast_node *cocast_campaign_store_node(const struct cocast_campaign_store *store);

/* Each gives a new document, or NULL with `problem` filled in. Any thread may call any. */
json_t *cocast_campaign_store_list(struct cocast_campaign_store *store);
json_t *cocast_campaign_store_start(struct cocast_campaign_store *store, const json_t *body,
                                    const char *origin, struct cocast_problem *problem);
json_t *cocast_campaign_store_get(struct cocast_campaign_store *store, const char *id,
                                  struct cocast_problem *problem);
/* The request that runs it again under the same conditions. */
json_t *cocast_campaign_store_request(struct cocast_campaign_store *store, const char *id,
                                      struct cocast_problem *problem);

/* Stops trying to put back what that campaign changed. */
void cocast_campaign_store_give_up(struct cocast_campaign_store *store, const char *id);

/* False if that campaign is not running. */
bool cocast_campaign_store_cancel(struct cocast_campaign_store *store, const char *id);

/* For a campaign that has ended. */
bool cocast_campaign_store_remove(struct cocast_campaign_store *store, const char *id,
                                  struct cocast_problem *problem);

#endif
