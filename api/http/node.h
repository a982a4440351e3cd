/* All that the routes know of the node. The daemon hands this over.
 *
 * Each call returns a new document, or NULL with `problem` filled in. Any thread may make any
 * call. `origin` says who asked, for the log. A `window_s` of 0 means since the counters started.
 * A tag names one state of a document, and becomes its ETag; the network's is its generation.
 */
#ifndef COCAST_HTTP_NODE_H
#define COCAST_HTTP_NODE_H

#include "api/http/exchange.h"

enum { COCAST_MAX_WINDOW_S = 600 };

struct cocast_node;

struct cocast_change {
    const json_t *body;
    bool replace; /* the body is a whole network rather than a patch */
    bool force;
    bool conditional; /* applies only to the document whose tag is `if_tag` */
    uint64_t if_tag;
    const char *origin;
};

typedef json_t *cocast_changer(struct cocast_node *node, const struct cocast_change *change,
                               uint64_t *tag, struct cocast_problem *problem);

struct cocast_node_interface {
    struct cocast_node *node;

    json_t *(*status)(struct cocast_node *node);
    json_t *(*counters)(struct cocast_node *node, double window_s);
    json_t *(*nodes)(struct cocast_node *node, double window_s);
    json_t *(*baseline)(struct cocast_node *node, struct cocast_problem *problem);
    json_t *(*survey)(struct cocast_node *node, struct cocast_problem *problem);
    char *(*metrics)(struct cocast_node *node);

    json_t *(*network)(struct cocast_node *node, uint64_t *generation,
                       struct cocast_problem *problem);
    json_t *(*check)(struct cocast_node *node, const json_t *patch, struct cocast_problem *problem);
    json_t *(*offer)(struct cocast_node *node, struct cocast_problem *problem);
    cocast_changer *change;
    json_t *(*set_stopped)(struct cocast_node *node, bool stopped, const char *origin);

    /* Without a patch, these two only read. */
    json_t *(*channel)(struct cocast_node *node, const json_t *patch, const char *origin,
                       struct cocast_problem *problem);
    json_t *(*radio)(struct cocast_node *node, const json_t *patch, const char *origin,
                     struct cocast_problem *problem);
    /* The same with tags. Without a body they only read. */
    cocast_changer *change_channel, *change_radio;
    json_t *(*reset_counters)(struct cocast_node *node, const json_t *body, const char *origin,
                              struct cocast_problem *problem);
};

/* The public routes. `interface` must outlast them. */
struct cocast_routes cocast_node_routes(const struct cocast_node_interface *interface);

#endif
