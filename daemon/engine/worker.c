/* The engine's part in running a plug-in: only the agreed code runs, and a worker that fails puts
 * the node in fault until the next change, or a stop and a start. */
#include "dsp/mac/worker.h"

#include "daemon/engine/internals.h"

#include <string.h>

bool cocast_check_plugin_hash(const struct cocast_network *network,
                              const struct cocast_schedule *schedule, struct cocast_error *error)
{
    const char *agreed = schedule->radios.plugin_hash, *own = schedule->plan.plugin_hash;
    return !*agreed || strcmp(agreed, own) == 0 ||
           cocast_fail(error, "network.scheme",
                       "this node's %s has the hash %s, and the network was agreed with %s. Give "
                       "every node the same plug-in, restart them, and apply the network again",
                       network->scheme->plugin ? network->scheme->plugin->file : "scheme",
                       *own ? own : "of a built-in one", agreed);
}

/* It takes no lock, since whoever ends the station holds them and waits for this thread. */
static void note_failure(void *context, const struct cocast_error *error)
{
    struct cocast_engine *engine = context;
    engine->worker_error = *error;
    engine->worker_failed = true;
    sem_post(&engine->loop.alarm);
}

static bool keep_waiting(void *context)
{
    struct cocast_engine *engine = context;
    return cocast_loop_may_wait(&engine->loop);
}

bool cocast_engine_start_worker(struct cocast_engine *engine, struct cocast_error *error)
{
    const bool waits = engine->network.scheme->plugin && engine->radio->description.lockstep;
    const struct cocast_worker_hooks hooks = {engine, note_failure, waits ? keep_waiting : NULL};
    return cocast_station_start_worker(engine->loop.station, &hooks) ||
           cocast_fail(error, "", "out of memory");
}

bool cocast_engine_plugin_may_run(struct cocast_engine *engine, struct cocast_error *error)
{
    if (engine->worker_is_at_fault)
        return cocast_fail(error, engine->worker_error.field, "%s", engine->worker_error.message);
    return cocast_check_plugin_hash(&engine->network, &engine->schedule, error);
}

void cocast_engine_notice_worker(struct cocast_engine *engine)
{
    if (!engine->worker_failed)
        return;
    pthread_mutex_lock(&engine->change_lock);
    if (engine->worker_failed)
        cocast_engine_reconfigure(engine, false, NULL);
    pthread_mutex_unlock(&engine->change_lock);
}
