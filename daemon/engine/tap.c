/* The ways in which samples leave the loop. */
#include "daemon/engine/internals.h"

#include <math.h>
#include <string.h>

static const double peek_timeout_s = 0.5;

/* ---- A look, for the dashboard ---- */

static void set_peek(struct cocast_loop *loop, void *peek)
{
    loop->peek = peek;
}

size_t cocast_engine_peek(struct cocast_engine *engine, cocast_cf *samples, size_t count,
                          int64_t *first_sample)
{
    struct cocast_peek peek = {.samples = samples, .wanted = count};
    sem_init(&peek.done, 0, 0);
    pthread_mutex_lock(&engine->peeking);
    cocast_engine_call(engine, set_peek, &peek);
    const bool done = cocast_wait_for(&peek.done, peek_timeout_s);
    /* Even when it is done: the loop may still be inside sem_post(). */
    cocast_engine_call(engine, set_peek, NULL);
    pthread_mutex_unlock(&engine->peeking);
    sem_destroy(&peek.done);
    *first_sample = peek.first;
    return done ? count : 0;
}

static void copy_scope(struct cocast_loop *loop, void *scope)
{
    if (loop->station)
        *(struct cocast_scope *)scope = *cocast_station_scope(loop->station);
}

void cocast_engine_scope(struct cocast_engine *engine, struct cocast_scope *scope)
{
    cocast_engine_call(engine, copy_scope, scope);
}

struct differences {
    double *values;
    int capacity, count;
};

static void copy_differences(struct cocast_loop *loop, void *context)
{
    struct differences *wanted = context;
    if (loop->station)
        wanted->count = cocast_station_differences(loop->station, wanted->values, wanted->capacity);
}

int cocast_engine_differences(struct cocast_engine *engine, double *differences, int capacity)
{
    struct differences wanted = {differences, capacity, 0};
    cocast_engine_call(engine, copy_differences, &wanted);
    return wanted.count;
}

/* ---- The tap, for recordings ---- */

static void attach_tap(struct cocast_loop *loop, void *tap)
{
    loop->tap = tap;
}

static void detach_tap(struct cocast_loop *loop, void *tap)
{
    if (loop->tap == tap)
        loop->tap = NULL;
}

static enum cocast_effect describe_source(struct cocast_engine *engine,
                                          struct cocast_tap_source *source,
                                          struct cocast_error *error)
{
    if (!engine->radio)
        return cocast_engine_unavailable(engine, error);
    const struct cocast_radio_info *info = &engine->radio->description.info;
    const char *obstacle = NULL;
    if (!engine->document)
        obstacle = "the radio is not tuned until there is a network; apply one first (`cocast ctl "
                   "apply SCENARIO`)";
    else if (engine->condition.troubled)
        obstacle = engine->condition.trouble.message;
    else if (info->capabilities.half_duplex && engine->loop.tx.enabled)
        obstacle = "this radio is half duplex, and hears nothing while it is the source";
    else if (!(source->document = strdup(engine->document)))
        obstacle = "out of memory";
    if (obstacle) {
        cocast_fail(error, "", "cannot record: %s", obstacle);
        return COCAST_UNAVAILABLE;
    }

    source->network = engine->network;
    source->schedule = engine->schedule;
    source->setup = engine->loop.station ? engine->setup : (struct cocast_station_setup){0};
    source->setup.network = NULL;
    source->setup.node = engine->node;
    source->setup.radios = engine->generation.radios;
    source->setup.generation = engine->generation.number;
    source->setup.network_hash = engine->generation.hash;
    source->setup.round_limit = engine->loop.round_limit;
    source->encoding = engine->radio->streams[SOAPY_SDR_RX].encoding;
    source->radio = *info;
    source->emulated = engine->radio->description.emulated;
    return COCAST_DONE;
}

enum cocast_effect cocast_engine_tap(struct cocast_engine *engine, struct cocast_tap *tap,
                                     double seconds, struct cocast_tap_source *source,
                                     struct cocast_error *error)
{
    pthread_mutex_lock(&engine->change_lock);
    const enum cocast_effect outcome = describe_source(engine, source, error);
    if (outcome == COCAST_DONE) {
        tap->samples_left = (uint64_t)fmax(1, round(seconds * source->radio.rx.sample_rate_hz));
        tap->opening = engine->loop.opening;
        cocast_loop_call(&engine->loop, attach_tap, tap);
    }
    pthread_mutex_unlock(&engine->change_lock);
    return outcome;
}

void cocast_engine_tap_emptied(struct cocast_engine *engine, struct cocast_tap *tap)
{
    if (atomic_exchange(&tap->holding, false))
        cocast_engine_release_for_loop(engine, tap->opening);
}

void cocast_engine_untap(struct cocast_engine *engine, struct cocast_tap *tap)
{
    cocast_engine_call(engine, detach_tap, tap);
    tap->ended = true;
    cocast_engine_tap_emptied(engine, tap);
}
