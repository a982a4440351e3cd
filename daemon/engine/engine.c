/* The engine's lifecycle, its generations, and what it shows. */
#include "daemon/engine/internals.h"
#include "radio/emulator.h"

#include <SoapySDR/Logger.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <syslog.h>

/* SoapySDR has one handler for the process, and gives it no context. */
static _Atomic(struct cocast_engine *) logging_engine;

/* Drivers log from inside their reads and writes too, and the loop must not wait for the log. */
static void log_for_driver(const SoapySDRLogLevel level, const char *message)
{
    struct cocast_engine *engine = logging_engine;
    if (!engine || level == SOAPY_SDR_SSI || pthread_equal(pthread_self(), engine->loop.thread))
        return;
    cocast_engine_log(engine, level <= SOAPY_SDR_WARNING ? LOG_WARNING : LOG_DEBUG, "driver: %s",
                      message);
}

static bool start_thread(struct cocast_engine *engine, pthread_t *thread, void *(*body)(void *),
                         const char *name)
{
    if (pthread_create(thread, NULL, body, engine) != 0)
        return false;
    pthread_setname_np(*thread, name);
    engine->threads++;
    return true;
}

static bool start(struct cocast_engine *engine)
{
    engine->rounds = cocast_round_history_create();
    if (!engine->rounds || !cocast_loop_start(&engine->loop, engine->config.realtime_priority))
        return false;
    if (engine->config.realtime_priority > 0 && !engine->loop.realtime)
        cocast_engine_log(engine, LOG_NOTICE,
                          "real-time priority %d is not allowed, so bursts may be late on a busy "
                          "host; LimitRTPRIO= or `ulimit -r` allows it",
                          engine->config.realtime_priority);
    logging_engine = engine;
    SoapySDR_registerLogHandler(log_for_driver);
    cocast_engine_find_device(engine);
    return start_thread(engine, &engine->monitor, cocast_monitor_device, "cocast-monitor") &&
           start_thread(engine, &engine->sender, cocast_send_messages, "cocast-sender");
}

struct cocast_engine *cocast_engine_open(int node, const struct cocast_radio_config *config,
                                         const struct cocast_limits *limits,
                                         const struct cocast_engine_hooks *hooks,
                                         struct cocast_error *error)
{
    struct cocast_engine *engine = calloc(1, sizeof *engine);
    if (!engine) {
        cocast_fail(error, "", "out of memory");
        return NULL;
    }
    engine->node = node;
    engine->config = *config;
    engine->limits = *limits;
    engine->gain_ceiling_db = limits->max_tx_gain_db;
    if (hooks)
        engine->hooks = *hooks;
    engine->loop.traffic = engine->hooks.traffic;
    engine->description.info.capabilities = cocast_guess_capabilities(config);
    pthread_mutex_init(&engine->change_lock, NULL);
    pthread_mutex_init(&engine->lock, NULL);
    pthread_mutex_init(&engine->peeking, NULL);

    /* These threads, and those that the driver starts, inherit a mask that keeps signals away. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    const bool started = start(engine);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (started)
        return engine;
    cocast_fail(error, "", "cannot start the real-time loop: out of memory or threads");
    cocast_engine_close(engine);
    return NULL;
}

void cocast_engine_close(struct cocast_engine *engine)
{
    if (!engine)
        return;
    /* First, as the threads may be in the middle of something slow. */
    if (engine->loop.started)
        cocast_engine_silence(engine);
    engine->closing = true;
    sem_post(&engine->loop.alarm);
    sem_post(&engine->loop.message_ready);
    if (engine->threads > 0)
        pthread_join(engine->monitor, NULL);
    if (engine->threads > 1)
        pthread_join(engine->sender, NULL);
    cocast_loop_stop(&engine->loop);
    cocast_radio_close(engine->radio);
    logging_engine = NULL;
    if (engine->loop.station)
        cocast_station_destroy(engine->loop.station);
    cocast_round_history_destroy(engine->rounds);
    pthread_mutex_destroy(&engine->change_lock);
    pthread_mutex_destroy(&engine->lock);
    pthread_mutex_destroy(&engine->peeking);
    free(engine->document);
    free(engine);
}

void cocast_engine_capabilities(struct cocast_engine *engine,
                                struct cocast_radio_capabilities *capabilities)
{
    pthread_mutex_lock(&engine->lock);
    *capabilities = engine->description.info.capabilities;
    pthread_mutex_unlock(&engine->lock);
}

bool cocast_engine_check(struct cocast_engine *engine, const struct cocast_network *network,
                         const struct cocast_network_radios *radios,
                         struct cocast_schedule *schedule, struct cocast_error *error)
{
    const struct cocast_candidate candidate = {engine->node, &engine->config, &engine->limits,
                                               &engine->description};
    struct cocast_role_setup role_setup;
    pthread_mutex_lock(&engine->lock);
    const bool fits = network->roles[engine->node] == COCAST_ROLE_IDLE ||
                      cocast_check_role(&candidate, network, radios, &role_setup, error);
    pthread_mutex_unlock(&engine->lock);

    struct cocast_schedule unwanted;
    schedule = schedule ? schedule : &unwanted;
    return fits && cocast_schedule_make(network, radios, schedule, error) &&
           (network->roles[engine->node] == COCAST_ROLE_IDLE ||
            cocast_check_plugin_hash(network, schedule, error));
}

bool cocast_engine_is_wide(struct cocast_engine *engine, const struct cocast_network *network)
{
    const struct cocast_candidate candidate = {engine->node, &engine->config, &engine->limits,
                                               &engine->description};
    struct cocast_role_setup role_setup;
    pthread_mutex_lock(&engine->lock);
    const bool wide = network->roles[engine->node] != COCAST_ROLE_IDLE &&
                      cocast_check_receiver(&candidate, network, &role_setup, NULL) &&
                      cocast_tuning_is_wide(&role_setup.tuning);
    pthread_mutex_unlock(&engine->lock);
    return wide;
}

bool cocast_engine_run(struct cocast_engine *engine, const struct cocast_generation *generation,
                       struct cocast_error *error)
{
    char *document = strdup(generation->document);
    if (!document) {
        cocast_engine_silence(engine);
        return cocast_fail(error, "", "out of memory");
    }
    pthread_mutex_lock(&engine->change_lock);
    free(engine->document);
    engine->document = document;
    engine->network = *generation->network;
    engine->generation = *generation;
    engine->generation.document = document;
    engine->generation.network = &engine->network;
    engine->generation.fresh = generation->fresh && !generation->stopped;
    engine->silent = generation->stopped;
    const bool running = cocast_engine_reconfigure(engine, true, error);
    pthread_mutex_unlock(&engine->change_lock);
    return running;
}

void cocast_engine_silence(struct cocast_engine *engine)
{
    pthread_mutex_lock(&engine->change_lock);
    cocast_engine_set_silence(engine, true);
    pthread_mutex_unlock(&engine->change_lock);
}

void cocast_engine_resume(struct cocast_engine *engine)
{
    pthread_mutex_lock(&engine->change_lock);
    cocast_engine_set_silence(engine, false);
    pthread_mutex_unlock(&engine->change_lock);
}

static void change_holds(struct cocast_engine *engine, int by)
{
    pthread_mutex_lock(&engine->change_lock);
    if (engine->holds + by >= 0) {
        engine->holds += by;
        if (engine->radio && engine->radio->description.emulated)
            cocast_emulator_hold(engine->radio->device, by > 0);
    }
    pthread_mutex_unlock(&engine->change_lock);
}

void cocast_engine_hold(struct cocast_engine *engine)
{
    change_holds(engine, 1);
}

void cocast_engine_release(struct cocast_engine *engine)
{
    change_holds(engine, -1);
}

bool cocast_engine_give_report(struct cocast_engine *engine, const struct cocast_report *report)
{
    /* The mutex makes the callers one writer. */
    pthread_mutex_lock(&engine->lock);
    const bool taken = cocast_ring_put(&engine->loop.inbox, report, sizeof *report, NULL, 0);
    pthread_mutex_unlock(&engine->lock);
    return taken;
}

void cocast_engine_snapshot(struct cocast_engine *engine, struct cocast_engine_snapshot *snapshot)
{
    struct cocast_symptoms symptoms;
    pthread_mutex_lock(&engine->lock);
    const struct cocast_engine_condition condition = engine->condition;
    snapshot->emulated = engine->description.emulated;
    snapshot->lockstep = engine->description.lockstep;
    cocast_snapshot_buffer_read(&engine->loop.snapshot_buffer, snapshot, &symptoms);
    pthread_mutex_unlock(&engine->lock);

    snapshot->generation = condition.generation;
    snapshot->role = condition.role;
    snapshot->resolved = condition.resolved;
    snapshot->realtime = engine->loop.realtime;
    const struct cocast_traffic_hooks *traffic = &engine->hooks.traffic;
    snapshot->traffic.configured = traffic->count;
    if (traffic->count)
        snapshot->traffic.queued_bytes =
            traffic->count(traffic->port.context, &snapshot->traffic.now.totals);
    cocast_explain(snapshot, &condition, &symptoms);
}

void cocast_engine_call(struct cocast_engine *engine,
                        void (*function)(struct cocast_loop *, void *), void *argument)
{
    pthread_mutex_lock(&engine->change_lock);
    cocast_loop_call(&engine->loop, function, argument);
    pthread_mutex_unlock(&engine->change_lock);
}

static void reset_on_loop(struct cocast_loop *loop, void *round_limit)
{
    loop->round_limit = *(const uint64_t *)round_limit;
    cocast_loop_reset_counters(loop);
}

void cocast_engine_reset_counters(struct cocast_engine *engine, uint64_t round_limit)
{
    cocast_engine_call(engine, reset_on_loop, &round_limit);
}

uint64_t cocast_engine_progress(struct cocast_engine *engine)
{
    return engine->loop.progress;
}
