/* What a scheme offers whose code is a user's, and runs elsewhere. Its methods wait for that code,
 * and can fail. A station that must not wait calls `start`, and then asks ahead. */
#ifndef COCAST_DSP_SCHEME_PLUGIN_H
#define COCAST_DSP_SCHEME_PLUGIN_H

#include "dsp/scheme/scheme.h"

#define COCAST_DEFAULT_WORKER_BUDGET_S 0.03

enum { COCAST_MAX_PLUGINS = 16 };

/* In the place of a slot: the round's decisions. */
enum { COCAST_DECISIONS = -1 };

/* How a station's owner follows its worker. All zero where the station may simply wait. */
struct cocast_worker_hooks {
    void *context;
    /* Called once, from another thread, after which the worker answers nothing. */
    void (*failed)(void *context, const struct cocast_error *error);
    /* NULL in real time. In lockstep an answer is awaited for as long as this gives true. */
    bool (*keep_waiting)(void *context);
};

struct cocast_plugin_hooks {
    const char *path;      /* absolute */
    const char *file;      /* without its folder */
    const char *file_hash; /* of its bytes */

    /* The plan as JSON, or NULL. The caller frees it. */
    char *(*plan_text)(const struct cocast_network *network);

    /* NULL, or why this instance now sends silence and decides nothing. Not after `start`. */
    const struct cocast_error *(*failure)(void *self);

    /* From here to `stop` no method waits or allocates. The worker can have the requests of
     * so many `rounds` in hand. */
    bool (*start)(void *self, const struct cocast_worker_hooks *hooks, int rounds);
    void (*stop)(void *self);
    /* Hands the round, as it is now, to the worker. False if that has no room for it. */
    bool (*submit)(void *self, void *round, int slot, float reported_gain);
    /* Whether transmit or decide may be called. A slot is given up once this has said no. */
    bool (*is_ready)(void *self, void *round, int slot);
    /* The decisions are so far behind that rounds would be lost. The worker fails. */
    void (*overrun)(void *self, double behind_s);
};

/* How long before a burst is queued its symbols are asked for. */
static inline double cocast_worker_budget_s(const struct cocast_network *network)
{
    if (!network->scheme->plugin)
        return 0;
    return network->worker_budget_s > 0 ? network->worker_budget_s : COCAST_DEFAULT_WORKER_BUDGET_S;
}

#endif
