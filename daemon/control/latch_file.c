#include "daemon/control/latch_file.h"

#include "util/clock.h"

#include <string.h>

#define LATCH_FILE "latch.json"

/* One empty file with two names. It has the second while a stop holds that could not be written,
 * since a rename needs no free space, inode or descriptor. */
#define SPARE_FILE "latch.spare"
#define UNSTORED_FILE "latch.unstored"

bool cocast_latch_file_load(struct cocast_node *node, const char **doubt,
                            struct cocast_error *error)
{
    const struct cocast_store *store = &node->store;
    json_t *stored = NULL;
    if (!cocast_store_read(store, LATCH_FILE, &stored, error))
        return false;
    struct cocast_error cause;
    const bool whole =
        cocast_latch_read(json_object_get(stored, "latch"), &node->stored_latch, &cause);
    if (stored && !whole) {
        cocast_store_set_aside(store, LATCH_FILE, cause.message);
        node->stored_latch = (struct cocast_latch){0};
    }
    json_decref(stored);
    node->control_state.latch = node->stored_latch;

    *doubt = NULL;
    if (cocast_store_has(store, UNSTORED_FILE))
        *doubt = "a stop could not be stored before the restart";
    else
        cocast_store_touch(store, SPARE_FILE);
    if (!whole && cocast_store_has_or_had(store, LATCH_FILE))
        *doubt = "the damaged latch may have held a stop";
    return true;
}

/* False if the disk has it. */
static bool get_unstored(struct cocast_node *node, struct cocast_latch *latch)
{
    pthread_mutex_lock(&node->lock);
    *latch = node->control_state.latch;
    const bool differs = memcmp(latch, &node->stored_latch, sizeof *latch) != 0;
    pthread_mutex_unlock(&node->lock);
    return differs;
}

static void mark_unstored_stop(const struct cocast_store *store, bool unstored)
{
    if (unstored == cocast_store_has(store, UNSTORED_FILE))
        return;
    if (!unstored)
        cocast_store_rename(store, UNSTORED_FILE, SPARE_FILE, NULL);
    else if (!cocast_store_rename(store, SPARE_FILE, UNSTORED_FILE, NULL))
        cocast_store_touch(store, UNSTORED_FILE);
}

/* Hold `latch_file`. */
static void store(struct cocast_node *node)
{
    struct cocast_latch latch;
    if (!get_unstored(node, &latch))
        return;
    struct cocast_error error;
    json_t *object = json_pack("{so}", "latch", cocast_latch_write(&latch));
    const bool stored = cocast_store_write(&node->store, LATCH_FILE, object, &error);
    json_decref(object);
    mark_unstored_stop(&node->store, !stored && cocast_latch_holders(&latch));
    cocast_backlog_note(&node->backlog, COCAST_SAVED_LATCH, stored ? NULL : &error);
    pthread_mutex_lock(&node->lock);
    if (stored)
        node->stored_latch = latch;
    pthread_mutex_unlock(&node->lock);
}

void cocast_latch_file_store(struct cocast_node *node)
{
    pthread_mutex_lock(&node->latch_file);
    store(node);
    pthread_mutex_unlock(&node->latch_file);
}

void cocast_latch_file_retry(struct cocast_node *node)
{
    if (!cocast_backlog_has(&node->backlog, COCAST_SAVED_LATCH, NULL) ||
        pthread_mutex_trylock(&node->latch_file) != 0)
        return;
    store(node);
    pthread_mutex_unlock(&node->latch_file);
}

bool cocast_latch_file_is_current(struct cocast_node *node, double timeout_s,
                                  struct cocast_error *cause)
{
    const double deadline_s = cocast_now_s() + timeout_s;
    struct cocast_latch latch;
    while (get_unstored(node, &latch)) {
        if (cocast_backlog_has(&node->backlog, COCAST_SAVED_LATCH, cause))
            return false;
        if (cocast_now_s() >= deadline_s)
            return cocast_fail(cause, "", "the disk has not finished writing it");
        cocast_sleep_s(0.005);
    }
    return true;
}
