#include "daemon/campaign/pending.h"

#include "daemon/campaign/fields.h"
#include "daemon/campaign/undo.h"
#include "daemon/log.h"
#include "util/clock.h"

#include <stdlib.h>

#define FILE_NAME "pending.json"

static const double RETRY_S = 1;

struct cocast_pending {
    const struct cocast_target *target;
    const struct cocast_store *store;
    cocast_pending_hook *ended;
    void *context;
    pthread_t thread;
    bool started;

    pthread_mutex_t trying; /* held through a try, before the next */
    pthread_mutex_t lock;
    pthread_cond_t closed;
    json_t *campaigns; /* what each has to undo, by id, oldest first */
    bool unsaved, closing;
};

static json_t *describe(const struct cocast_pending *pending, const char *only)
{
    json_t *list = json_array(), *undo;
    const char *id;
    json_object_foreach (pending->campaigns, id, undo)
        if (!only || strcmp(id, only) == 0)
            cocast_undo_describe(undo, id, list);
    return list;
}

/* In the node's status. Takes `list`. */
static void show(struct cocast_node *node, json_t *list)
{
    pthread_mutex_lock(&node->lock);
    json_decref(node->pending_restore);
    node->pending_restore = list;
    pthread_mutex_unlock(&node->lock);
}

/* Hold the lock. A failure is tried again, and logged once. */
static void save(struct cocast_pending *pending)
{
    struct cocast_error error;
    json_t *document = json_pack("{sO}", "campaigns", pending->campaigns);
    const bool saved = json_object_size(pending->campaigns)
                           ? cocast_store_write(pending->store, FILE_NAME, document, &error)
                           : cocast_store_remove(pending->store, FILE_NAME, &error);
    if (!saved && !pending->unsaved)
        cocast_log(LOG_ERR, "%s", error.message);
    pending->unsaved = !saved;
    json_decref(document);
}

/* Takes `undo`, which is NULL for none. False if that changes nothing. */
static bool put(struct cocast_pending *pending, const char *id, json_t *undo)
{
    pthread_mutex_lock(&pending->lock);
    const json_t *old = json_object_get(pending->campaigns, id);
    const bool changes = old != undo && !json_equal(old, undo);
    if (undo)
        json_object_set_new(pending->campaigns, id, undo);
    else
        json_object_del(pending->campaigns, id);
    if (changes || pending->unsaved)
        save(pending);
    show(pending->target->node, describe(pending, NULL));
    pthread_mutex_unlock(&pending->lock);
    return changes;
}

bool cocast_pending_note(struct cocast_pending *pending, const char *id, const json_t *before,
                         const json_t *last, const json_t *gains)
{
    json_t *undo = cocast_undo_make(pending->target, before, last, gains);
    const bool remains = !cocast_undo_is_done(undo);
    pthread_mutex_lock(&pending->trying);
    put(pending, id, remains ? json_incref(undo) : NULL);
    json_decref(undo);
    pthread_mutex_unlock(&pending->trying);
    return remains;
}

void cocast_pending_drop(struct cocast_pending *pending, const char *id, const char *left)
{
    pthread_mutex_lock(&pending->trying);
    if (put(pending, id, NULL) && left)
        pending->ended(pending->context, id, left);
    pthread_mutex_unlock(&pending->trying);
}

/* The newest goes first, since it was changed from where the one before had left the network. True
 * if it is over. */
static bool try_newest(struct cocast_pending *pending)
{
    char id[16] = "";
    const char *key;
    json_t *undo;
    pthread_mutex_lock(&pending->lock);
    json_object_foreach (pending->campaigns, key, undo)
        snprintf(id, sizeof id, "%s", key);
    undo = json_deep_copy(json_object_get(pending->campaigns, id));
    if (pending->unsaved)
        save(pending);
    pthread_mutex_unlock(&pending->lock);
    if (!undo)
        return false;
    cocast_undo_try(pending->target, undo);
    const bool done = cocast_undo_is_done(undo);
    if (done)
        pending->ended(pending->context, id, cocast_text_at(undo, "given_up"));
    put(pending, id, done ? NULL : json_deep_copy(undo));
    json_decref(undo);
    return done;
}

void cocast_pending_try(struct cocast_pending *pending)
{
    pthread_mutex_lock(&pending->trying);
    while (try_newest(pending))
        continue;
    pthread_mutex_unlock(&pending->trying);
}

static void *keep_trying(void *context)
{
    struct cocast_pending *pending = context;
    for (;;) {
        const struct timespec until = cocast_timespec(cocast_now_s() + RETRY_S);
        pthread_mutex_lock(&pending->lock);
        if (!pending->closing)
            pthread_cond_clockwait(&pending->closed, &pending->lock, CLOCK_MONOTONIC, &until);
        const bool closing = pending->closing;
        pthread_mutex_unlock(&pending->lock);
        if (closing)
            return NULL;
        cocast_pending_try(pending);
    }
}

json_t *cocast_pending_describe(struct cocast_pending *pending, const char *id)
{
    pthread_mutex_lock(&pending->lock);
    json_t *list = describe(pending, id);
    pthread_mutex_unlock(&pending->lock);
    return list;
}

struct cocast_pending *cocast_pending_open(const struct cocast_target *target,
                                           const struct cocast_store *store,
                                           cocast_pending_hook *ended, void *context,
                                           struct cocast_error *error)
{
    json_t *stored = NULL;
    if (!cocast_store_read(store, FILE_NAME, &stored, error))
        return NULL;
    json_t *campaigns = json_object_get(stored, "campaigns");
    if (stored && !json_is_object(campaigns))
        cocast_store_set_aside(store, FILE_NAME, "it has no campaigns");
    struct cocast_pending *pending = malloc(sizeof *pending);
    if (pending) {
        *pending = (struct cocast_pending){
            target,
            store,
            ended,
            context,
            .trying = PTHREAD_MUTEX_INITIALIZER,
            .lock = PTHREAD_MUTEX_INITIALIZER,
            .closed = PTHREAD_COND_INITIALIZER,
            .campaigns = json_is_object(campaigns) ? json_incref(campaigns) : json_object()};
        show(target->node, describe(pending, NULL));
    } else {
        cocast_fail(error, "", "out of memory");
    }
    json_decref(stored);
    return pending;
}

bool cocast_pending_start(struct cocast_pending *pending, struct cocast_error *error)
{
    pending->started = pthread_create(&pending->thread, NULL, keep_trying, pending) == 0;
    return pending->started || cocast_fail(error, "", "cannot start a thread");
}

void cocast_pending_stop(struct cocast_pending *pending)
{
    if (!pending || !pending->started)
        return;
    pthread_mutex_lock(&pending->lock);
    pending->closing = true;
    pthread_cond_signal(&pending->closed);
    pthread_mutex_unlock(&pending->lock);
    pthread_join(pending->thread, NULL);
}

void cocast_pending_close(struct cocast_pending *pending)
{
    if (!pending)
        return;
    show(pending->target->node, NULL);
    json_decref(pending->campaigns);
    free(pending);
}
