/* The campaigns that this node has run or is running, kept under its state folder. */
#ifndef COCAST_DAEMON_CAMPAIGN_STORE_H
#define COCAST_DAEMON_CAMPAIGN_STORE_H

#include "daemon/control/node.h"

struct cocast_book;

/* Resumes a campaign that had not ended. The node must outlast the store. */
struct cocast_book *cocast_book_open(struct cocast_node *node, struct cocast_error *error);

/* Tells a running campaign to leave off as it is stored, so that it does not take the daemon's
 * ending for a failure of its point. Both take NULL. */
void cocast_book_suspend(struct cocast_book *book);
void cocast_book_close(struct cocast_book *book);

struct cocast_node *cocast_book_node(const struct cocast_book *book);

/* Each gives a new document, or NULL with `problem` filled in. Any thread may call any. */
json_t *cocast_book_list(struct cocast_book *book);
json_t *cocast_book_start(struct cocast_book *book, const json_t *body, const char *origin,
                          struct cocast_problem *problem);
json_t *cocast_book_get(struct cocast_book *book, const char *id, struct cocast_problem *problem);

/* False if that campaign is not running. */
bool cocast_book_cancel(struct cocast_book *book, const char *id);

/* For a campaign that has ended. */
bool cocast_book_remove(struct cocast_book *book, const char *id, struct cocast_problem *problem);

#endif
