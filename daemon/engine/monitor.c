/* The engine's two helper threads, which do the waiting that the loop may not. */
#include "daemon/engine/internals.h"
#include "radio/address.h"
#include "radio/emulator.h"
#include "util/clock.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <syslog.h>

static const double watch_period_s = 0.25;
/* A device that was only reset is back at once; one that is unplugged is looked for less often. */
static const double quick_retry_s = 0.05, slow_retry_s = 1;
enum { QUICK_RETRIES = 60 };
/* Where each attempt searches the LAN, the wait doubles up to this. */
static const double slowest_retry_s = 60;
/* In radio time. */
static const double warning_period_s = 60, healthy_after_s = 1;

void cocast_engine_log(struct cocast_engine *engine, int priority, const char *format, ...)
{
    char line[2 * COCAST_REASON_LENGTH];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    if (engine->hooks.log)
        engine->hooks.log(engine->hooks.context, priority, line);
}

bool cocast_engine_find_device(struct cocast_engine *engine)
{
    pthread_mutex_lock(&engine->lock);
    const struct cocast_radio_config config = engine->config;
    pthread_mutex_unlock(&engine->lock);

    /* This can take many seconds, so it is done without `change_lock`. */
    struct cocast_error error;
    struct cocast_radio *radio = config.no_device ? NULL : cocast_radio_open(&config, &error);

    pthread_mutex_lock(&engine->change_lock);
    if (radio) {
        engine->radio = radio;
        engine->loop.opening++;
        pthread_mutex_lock(&engine->lock);
        memcpy(engine->config.serial, radio->serial, sizeof radio->serial);
        engine->drivers_gain_db = radio->description.info.tx.gain_db;
        pthread_mutex_unlock(&engine->lock);
        cocast_engine_lower_gain(engine);
        cocast_engine_note_device(engine);
        for (int hold = 0; radio->description.emulated && hold < engine->holds; hold++)
            cocast_emulator_hold(radio->device, true);
    } else if (config.no_device) {
        cocast_fail(&engine->device_error, "radio.device",
                    "this node's file names no radio. Run `cocast probe --write -`, copy its "
                    "`radio` into the file, and restart cocastd");
    } else {
        cocast_fail(&engine->device_error, error.field,
                    "%s. `cocast probe` shows what radios there are", error.message);
    }
    cocast_engine_reconfigure(engine, false, NULL);
    pthread_mutex_unlock(&engine->change_lock);
    return radio;
}

static void describe_loss(const struct cocast_loop *loop, struct cocast_error *error)
{
    char code[40] = "";
    if (loop->failure_code)
        snprintf(code, sizeof code, " (%s)", SoapySDR_errToStr(loop->failure_code));
    cocast_fail(error, "radio.device",
                "the radio was lost: %s%s. It is being opened again; if this recurs, check its "
                "cable and power",
                loop->failure_cause, code);
}

static void recover(struct cocast_engine *engine)
{
    struct cocast_radio *lost = NULL;
    pthread_mutex_lock(&engine->change_lock);
    const enum cocast_loop_failure failure = engine->loop.failure;
    const char *cause = engine->loop.failure_cause;
    if (failure == COCAST_DEVICE_LOST) {
        describe_loss(&engine->loop, &engine->device_error);
        lost = engine->radio;
        engine->radio = NULL;
    }
    if (failure != COCAST_NO_FAILURE)
        cocast_engine_reconfigure(engine, false, NULL);
    pthread_mutex_unlock(&engine->change_lock);

    cocast_radio_close(lost);
    if (failure != COCAST_NO_FAILURE)
        cocast_engine_log(engine, LOG_WARNING, "radio fault: %s; %s", cause,
                          lost ? "opening it again" : "searching for the network again");
}

/* What the log has been told. */
struct told {
    enum cocast_engine_state state;
    enum cocast_obstacle obstacle;
    char fault[COCAST_REASON_LENGTH];
    bool open;
    double warned_s;
};

static void tell_changes(struct cocast_engine *engine, const struct cocast_engine_snapshot *now,
                         struct told *told)
{
    const bool changed = now->state != told->state;
    const enum cocast_obstacle obstacle = now->station.obstacle;
    if (now->state == COCAST_ENGINE_FAULT && (changed || strcmp(now->reason, told->fault) != 0))
        cocast_engine_log(engine, LOG_ERR, "fault: %s", now->reason);
    else if (now->state == COCAST_ENGINE_RUNNING && changed)
        cocast_engine_log(engine, LOG_INFO, "running; node %d keeps the time",
                          now->station.timekeeper);
    else if (now->state == COCAST_ENGINE_SEARCHING && obstacle > COCAST_OBSTACLE_LISTENING &&
             (changed || obstacle != told->obstacle))
        cocast_engine_log(engine, LOG_NOTICE, "searching: %s", now->reason);
    told->state = now->state;
    told->obstacle = obstacle;
    memcpy(told->fault, now->reason, sizeof told->fault);

    if (*now->warning && now->radio_time_s > told->warned_s + warning_period_s) {
        cocast_engine_log(engine, LOG_WARNING, "%s", now->warning);
        told->warned_s = now->radio_time_s;
    }
}

static void tell_device(struct cocast_engine *engine, struct told *told)
{
    struct cocast_radio_info info;
    cocast_engine_radio(engine, &info);
    if (info.open && !told->open)
        cocast_engine_log(engine, LOG_INFO, "opened the radio: %s (%s), which can be a %s",
                          info.hardware, info.driver, cocast_roles_in_words(&info.capabilities));
    told->open = info.open;
}

static double retry_wait_s(int tries, bool searches_lan)
{
    if (searches_lan)
        return fmin(ldexp(slow_retry_s, tries), slowest_retry_s);
    return tries < QUICK_RETRIES ? quick_retry_s : slow_retry_s;
}

void *cocast_monitor_device(void *argument)
{
    struct cocast_engine *engine = argument;
    const bool searches_lan = cocast_address_searches_lan(engine->config.device, NULL);
    struct cocast_engine_snapshot now;
    struct told told = {.warned_s = -warning_period_s};
    int tries = 0;
    double opened_s = 0;
    while (!engine->closing) {
        if (engine->loop.failure != COCAST_NO_FAILURE)
            recover(engine);
        cocast_engine_notice_worker(engine);
        cocast_engine_snapshot(engine, &now);
        tell_device(engine, &told);
        tell_changes(engine, &now, &told);
        if (now.radio_time_s > opened_s + healthy_after_s)
            tries = 0;
        if (engine->radio || engine->config.no_device) {
            cocast_wait_for(&engine->loop.alarm, watch_period_s);
            continue;
        }

        cocast_wait_for(&engine->loop.alarm, retry_wait_s(tries, searches_lan));
        tries += tries < QUICK_RETRIES;
        opened_s = now.radio_time_s;
        if (!engine->closing)
            cocast_engine_find_device(engine);
    }
    return NULL;
}

void cocast_engine_release_for_loop(struct cocast_engine *engine, uint64_t opening)
{
    pthread_mutex_lock(&engine->change_lock);
    if (engine->radio && opening == engine->loop.opening)
        cocast_emulator_hold(engine->radio->device, false);
    pthread_mutex_unlock(&engine->change_lock);
}

static void deliver_anchor(struct cocast_engine *engine, const struct cocast_loop_message *message)
{
    pthread_mutex_lock(&engine->change_lock);
    if (engine->radio && message->held_opening == engine->loop.opening)
        cocast_emulator_anchor(engine->radio->device, &message->anchor);
    pthread_mutex_unlock(&engine->change_lock);
}

static bool air_is_busy(struct cocast_engine *engine, uint64_t opening)
{
    pthread_mutex_lock(&engine->change_lock);
    const bool busy = engine->radio && opening == engine->loop.opening &&
                      cocast_emulator_is_busy(engine->radio->device);
    pthread_mutex_unlock(&engine->change_lock);
    return busy;
}

/* A report of an epoch cannot name a frame, as its receivers may have none. In lockstep it must
 * then not overtake the samples that they are still working on. */
static void wait_for_step_end(struct cocast_engine *engine, uint64_t opening)
{
    const double deadline_s = cocast_now_s() + 1;
    while (!engine->closing && air_is_busy(engine, opening) && cocast_now_s() < deadline_s)
        cocast_sleep_s(200e-6);
}

void *cocast_send_messages(void *argument)
{
    struct cocast_engine *engine = argument;
    struct cocast_loop_message message;
    while (true) {
        cocast_wait(&engine->loop.message_ready);
        if (engine->closing || !cocast_ring_get(&engine->loop.outbox, &message, sizeof message))
            return NULL;
        if (!message.is_anchor && message.held_opening && message.report.epoch.heard)
            wait_for_step_end(engine, message.held_opening);
        if (message.is_anchor)
            deliver_anchor(engine, &message);
        else if (engine->hooks.deliver_report)
            engine->hooks.deliver_report(engine->hooks.context, &message.report);
        if (message.held_opening)
            cocast_engine_release_for_loop(engine, message.held_opening);
    }
}
