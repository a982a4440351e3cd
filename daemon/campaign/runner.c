#include "daemon/campaign/runner.h"

#include "daemon/campaign/fields.h"
#include "daemon/campaign/measure.h"
#include "daemon/campaign/predict.h"
#include "daemon/campaign/progress.h"
#include "daemon/campaign/results.h"
#include "daemon/control/measured_channel.h"
#include "daemon/log.h"
#include "scenario/channel.h"
#include "util/clock.h"
#include "util/json_build.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

enum { MOST_REFUSALS = 3, PREDICTOR_NICENESS = 5 };
static const double RETRY_S = 0.5;

struct cocast_runner {
    const struct cocast_target *target;
    const struct cocast_store *store;
    struct cocast_pending *pending;
    char file[NAME_MAX];
    json_t *plan; /* the document at the start; never changed, so read without the lock */
    struct cocast_campaign_request request;
    json_t *gains; /* for its thread alone */
    pthread_t thread;
    sem_t reserved;
    atomic_bool quitting, leaving; /* the daemon ends; it does, or the campaign is cancelled */

    pthread_mutex_t lock;
    json_t *document;
    struct cocast_progress progress;
};

bool cocast_campaign_has_ended(const json_t *document)
{
    return cocast_state_is(document, "done") || cocast_state_is(document, "cancelled") ||
           cocast_state_is(document, "failed");
}

static json_int_t count_points(const json_t *document, const char *state)
{
    json_int_t count = 0;
    const json_t *point;
    size_t i;
    json_array_foreach (json_object_get(document, "points"), i, point)
        count += cocast_state_is(point, state);
    return count;
}

static json_t *point_at(const json_t *document, size_t index)
{
    return json_array_get(json_object_get(document, "points"), index);
}

void cocast_campaign_judge(json_t *document)
{
    if (!cocast_state_is(document, "done") || count_points(document, "done"))
        return;
    const char *more = cocast_text_at(document, "reason");
    json_object_set_new(document, "reason",
                        json_sprintf("no point was measured: %s%s%s",
                                     cocast_text_at(point_at(document, 0), "reason"),
                                     *more ? "; " : "", more));
    json_object_set_new(document, "state", json_string("failed"));
}

/* Merges `changes`, which it takes, into a point, or into the document if `index` is negative. */
static void update_document(struct cocast_runner *runner, ptrdiff_t index, json_t *changes)
{
    pthread_mutex_lock(&runner->lock);
    json_object_update(index < 0 ? runner->document : point_at(runner->document, (size_t)index),
                       changes);
    json_decref(changes);
    pthread_mutex_unlock(&runner->lock);
}

static void set_state(struct cocast_runner *runner, const char *state, const char *reason)
{
    update_document(runner, -1,
                    json_pack("{ss so}", "state", state, "reason", cocast_json_string(reason)));
}

static bool save(struct cocast_runner *runner, struct cocast_error *error)
{
    pthread_mutex_lock(&runner->lock);
    const bool saved = cocast_store_write(runner->store, runner->file, runner->document, error);
    pthread_mutex_unlock(&runner->lock);
    return saved;
}

static void wait_because(struct cocast_runner *runner, const struct cocast_error *error)
{
    if (runner->leaving)
        return;
    char reason[sizeof error->field + sizeof error->message + 2];
    snprintf(reason, sizeof reason, "%s%s%s", error->field, error->field[0] ? ": " : "",
             error->message);
    set_state(runner, "waiting", reason);
    cocast_sleep_s(RETRY_S);
}

static void begin(struct cocast_runner *runner, size_t point, const char *activity)
{
    pthread_mutex_lock(&runner->lock);
    cocast_progress_begin(&runner->progress, point, activity);
    pthread_mutex_unlock(&runner->lock);
}

static bool watch(void *context, const char *activity, const json_t *counters)
{
    struct cocast_runner *runner = context;
    set_state(runner, "running", "");
    pthread_mutex_lock(&runner->lock);
    cocast_progress_note(&runner->progress, activity, counters);
    pthread_mutex_unlock(&runner->lock);
    return !runner->leaving;
}

static void predict_point(struct cocast_runner *runner, size_t index,
                          const json_t *channel_document)
{
    const json_t *settings = json_object_get(point_at(runner->plan, index), "settings");
    struct cocast_channel *channel = malloc(sizeof *channel);
    json_t *prediction = NULL;
    if (channel && channel_document && cocast_channel_read(channel_document, "", channel, NULL))
        prediction =
            cocast_predict(json_object_get(settings, "network"), channel, &runner->leaving);
    if (prediction)
        update_document(runner, (ptrdiff_t)index, json_pack("{so}", "prediction", prediction));
    free(channel);
}

/* The predictions are made beside the measurements, so that the curves have them to grow over. */
static void *predict_all(void *context)
{
    struct cocast_runner *runner = context;
    const id_t thread = (id_t)gettid();
    setpriority(PRIO_PROCESS, thread, getpriority(PRIO_PROCESS, thread) + PREDICTOR_NICENESS);
    const json_t *point;
    for (size_t i = 0; !runner->leaving && (point = point_at(runner->plan, i)); i++) {
        json_t *channel = cocast_point_channel(json_object_get(point, "settings"));
        if (!cocast_json_given(point, "prediction"))
            predict_point(runner, i, channel);
        json_decref(channel);
    }
    return NULL;
}

/* The SNR at which a measured channel's links to the destination have a mean gain of 1. */
static double equivalent_snr_db(const json_t *channel, int destination)
{
    double sum = 0;
    int count = 0;
    const char *key;
    json_t *link;
    json_object_foreach (json_object_get(channel, "links"), key, link)
        if (strtol(strchr(key, '-') + 1, NULL, 10) == destination) {
            sum += pow(10, cocast_number_at(link, "gain_db") / 10);
            count++;
        }
    return count ? 10 * log10(sum / count) : NAN;
}

/* Where no channel is emulated, the SNR and the prediction come from the measured links. */
static double use_measured_links(struct cocast_runner *runner, size_t index, const json_t *nodes,
                                 int destination)
{
    struct cocast_record *record = cocast_node_record(runner->target->node);
    json_t *channel = record ? cocast_measured_channel(record, nodes) : NULL;
    const double snr_db = equivalent_snr_db(channel, destination);
    if (isfinite(snr_db))
        predict_point(runner, index, channel);
    json_decref(channel);
    cocast_record_release(record);
    return snr_db;
}

static json_t *describe_count(struct cocast_runner *runner, size_t index,
                              const struct cocast_count *count)
{
    const json_t *settings = json_object_get(point_at(runner->plan, index), "settings");
    const int destination = cocast_document_destination(json_object_get(settings, "network"));
    json_t *channel = cocast_point_channel(settings);
    const double snr_db = channel ? cocast_number_at(channel, "snr_db")
                                  : use_measured_links(runner, index, count->nodes, destination);
    const struct cocast_campaign_request request =
        cocast_campaign_point_request(&runner->request, point_at(runner->plan, index));
    json_t *results = cocast_point_results(&request, settings, count);
    const double bound = cocast_point_union_bound(settings, results);
    json_object_update_new(results, json_pack("{ss so so}", "state", "done", "snr_db",
                                              cocast_json_number(snr_db), "union_bound",
                                              cocast_json_number(bound)));
    json_decref(channel);
    return results;
}

/* The gains are touched only where the axis is theirs. A campaign that resumes had left them at its
 * last finished point, or the next. */
static json_t *read_gains(const struct cocast_runner *runner)
{
    if (strcmp(runner->request.axis.setting, COCAST_ATTENUATION_AXIS) != 0)
        return NULL;
    double attenuations_db[2] = {0};
    const json_t *point;
    for (size_t i = 0; (point = point_at(runner->plan, i)); i++) {
        const bool pending = cocast_state_is(point, "pending");
        attenuations_db[pending] = json_number_value(
            json_object_get(json_object_get(point, "settings"), COCAST_ATTENUATION_AXIS));
        if (pending)
            break;
    }
    return cocast_target_gains(json_object_get(runner->plan, "radios"), attenuations_db,
                               COCAST_COUNT(attenuations_db));
}

/* The point's results, or why it has none. NULL if the campaign ends first. */
static json_t *finish_point(struct cocast_runner *runner, size_t index)
{
    const struct cocast_campaign_request request =
        cocast_campaign_point_request(&runner->request, point_at(runner->plan, index));
    const struct cocast_measurement measurement = {
        runner->target, &request, json_object_get(point_at(runner->plan, index), "settings"),
        runner->gains,  watch,    runner};
    for (int refusals = 0; !runner->leaving;) {
        struct cocast_error error = {0};
        struct cocast_count count = {0};
        begin(runner, index, "setting");
        const enum cocast_attempt outcome = cocast_measure(&measurement, &count, &error);
        if (outcome == COCAST_ATTEMPT_COUNTED) {
            json_t *results = describe_count(runner, index, &count);
            json_decref(count.nodes);
            return results;
        }
        refusals = outcome == COCAST_ATTEMPT_REFUSED ? refusals + 1 : 0;
        if (!runner->leaving && (outcome == COCAST_ATTEMPT_NO_LOCK || refusals == MOST_REFUSALS))
            return json_pack("{ss so}", "state", "failed", "reason",
                             cocast_json_string(error.message));
        begin(runner, index, "setting");
        wait_because(runner, &error);
    }
    return NULL;
}

static void measure_all(struct cocast_runner *runner)
{
    const json_t *point;
    for (size_t i = 0; (point = point_at(runner->plan, i)); i++) {
        json_t *results = cocast_state_is(point, "pending") ? finish_point(runner, i) : NULL;
        if (!results)
            continue;
        json_object_set_new(results, "finished", cocast_json_now());
        update_document(runner, (ptrdiff_t)i, results);
        /* Measuring on with a full disk would pile up what a restart then loses. */
        struct cocast_error error = {0};
        while (!save(runner, &error) && !runner->leaving)
            wait_because(runner, &error);
    }
}

/* Tries until it succeeds. Once cancelled it gives up soon, since changes by hand are refused
 * meanwhile, and one may be needed to leave a dead node out. */
static bool restore(struct cocast_runner *runner, struct cocast_error *error)
{
    const json_t *before = json_object_get(runner->plan, "before");
    const json_int_t limit = json_integer_value(json_object_get(before, "round_limit"));
    for (int refusals = 0; !runner->quitting && refusals < MOST_REFUSALS;) {
        /* An automatic power split must not be chosen from the last point's links. */
        cocast_target_restart_counters(runner->target, 0, limit, NULL);
        const bool applied = cocast_target_apply(runner->target, before, runner->gains, error);
        if (cocast_target_restart_counters(runner->target, 0, limit, applied ? error : NULL) &&
            applied)
            return cocast_target_gains_are_ours(runner->gains, error);
        wait_because(runner, error);
        if (runner->leaving && ++refusals < MOST_REFUSALS)
            cocast_sleep_s(RETRY_S);
    }
    return false;
}

/* Leaves what could not be put back to be tried again. True if there is any. */
static bool hand_over(struct cocast_runner *runner, bool restored)
{
    const char *id = cocast_text_at(runner->plan, "id");
    if (restored) {
        cocast_pending_drop(runner->pending, id, NULL);
        return false;
    }
    size_t last = 0;
    pthread_mutex_lock(&runner->lock);
    while (point_at(runner->document, last + 1) &&
           !cocast_state_is(point_at(runner->document, last), "pending"))
        last++;
    pthread_mutex_unlock(&runner->lock);
    return cocast_pending_note(runner->pending, id, json_object_get(runner->plan, "before"),
                               json_object_get(point_at(runner->plan, last), "settings"),
                               runner->gains);
}

/* The network stays reserved until the end is stored, or a restart would put the settings back a
 * second time, over what has been changed since. Only a cancellation cuts that short. */
static void finish(struct cocast_runner *runner, bool restored, const struct cocast_error *cause)
{
    char reason[sizeof cause->message + 80] = "";
    const bool is_pending = hand_over(runner, restored);
    if (!restored)
        snprintf(reason, sizeof reason, "the settings were not all restored%s: %s",
                 is_pending ? " yet" : "", cause->message);
    const char *state = runner->leaving ? "cancelled" : "done";
    pthread_mutex_lock(&runner->lock);
    json_t *ended = json_deep_copy(runner->document);
    pthread_mutex_unlock(&runner->lock);
    json_object_update_new(ended, json_pack("{ss so sb so}", "state", state, "reason",
                                            cocast_json_string(reason), "restored", restored,
                                            "finished", cocast_json_now()));
    json_object_del(ended, "cancelling");
    cocast_campaign_judge(ended);
    state = cocast_state_is(ended, "failed") ? "failed" : state;

    for (bool last_try = false; !last_try;) {
        struct cocast_error error;
        /* In one step, so that whoever sees the end finds it stored, and the network free. */
        pthread_mutex_lock(&runner->lock);
        const bool stored = cocast_store_write(runner->store, runner->file, ended, &error);
        last_try = stored || runner->leaving;
        if (last_try) {
            cocast_node_reserve(runner->target->node, NULL);
            json_object_update_new(runner->document, ended);
            json_object_del(runner->document, "cancelling");
        }
        pthread_mutex_unlock(&runner->lock);
        if (!last_try)
            wait_because(runner, &error);
        else if (!stored)
            cocast_log(LOG_ERR, "%s", error.message);
    }
    cocast_log(restored ? LOG_NOTICE : LOG_WARNING, "campaign %s is %s%s%s",
               cocast_text_at(runner->plan, "id"), state, restored ? "" : "; ", reason);
}

static void reserve(struct cocast_runner *runner)
{
    char why[96];
    snprintf(why, sizeof why, "campaign %s is running; cancel it, or wait until it ends",
             cocast_text_at(runner->plan, "id"));
    cocast_node_reserve(runner->target->node, why);
    sem_post(&runner->reserved);
}

static void *run(void *context)
{
    struct cocast_runner *runner = context;
    const size_t end = json_array_size(json_object_get(runner->plan, "points"));
    reserve(runner);
    runner->gains = read_gains(runner);
    pthread_t predictor;
    const bool beside = pthread_create(&predictor, NULL, predict_all, runner) == 0;
    measure_all(runner);
    struct cocast_error error = {0};
    begin(runner, end, "restoring");
    const bool restored = restore(runner, &error);
    begin(runner, end, "predicting");
    if (beside)
        pthread_join(predictor, NULL);
    else
        predict_all(runner);
    if (runner->quitting)
        cocast_node_reserve(runner->target->node, NULL);
    else
        finish(runner, restored, &error);
    return NULL;
}

static void free_runner(struct cocast_runner *runner)
{
    json_decref(runner->progress.counters);
    json_decref(runner->document);
    json_decref(runner->gains);
    json_decref(runner->plan);
    sem_destroy(&runner->reserved);
    pthread_mutex_destroy(&runner->lock);
    free(runner);
}

struct cocast_runner *cocast_runner_start(const struct cocast_target *target,
                                          const struct cocast_store *store,
                                          struct cocast_pending *pending, const char *file,
                                          const json_t *document, struct cocast_error *error)
{
    cocast_fail(error, "", "there is no memory or thread for the campaign");
    struct cocast_runner *runner = malloc(sizeof *runner);
    if (!runner)
        return NULL;
    *runner =
        (struct cocast_runner){target,
                               store,
                               pending,
                               .plan = json_deep_copy(document),
                               .leaving = json_is_true(json_object_get(document, "cancelling")),
                               .lock = PTHREAD_MUTEX_INITIALIZER,
                               .document = json_deep_copy(document),
                               .progress = {.activity = "setting"}};
    snprintf(runner->file, sizeof runner->file, "%s", file);
    sem_init(&runner->reserved, 0, 0);
    if (runner->document &&
        cocast_campaign_request_read(json_object_get(runner->plan, "request"), &runner->request,
                                     error) &&
        pthread_create(&runner->thread, NULL, run, runner) == 0) {
        /* From here on, no change by hand gets in. */
        while (sem_wait(&runner->reserved) != 0)
            continue;
        return runner;
    }
    free_runner(runner);
    return NULL;
}

void cocast_runner_suspend(struct cocast_runner *runner)
{
    if (!runner)
        return;
    runner->quitting = true;
    runner->leaving = true;
}

void cocast_runner_destroy(struct cocast_runner *runner)
{
    if (!runner)
        return;
    cocast_runner_suspend(runner);
    pthread_join(runner->thread, NULL);
    free_runner(runner);
}

void cocast_runner_cancel(struct cocast_runner *runner)
{
    struct cocast_error error;
    pthread_mutex_lock(&runner->lock);
    if (!runner->leaving && !cocast_campaign_has_ended(runner->document)) {
        /* Stored, so that a restart goes on to put the settings back rather than to measure. */
        json_object_set_new(runner->document, "cancelling", json_true());
        if (!cocast_store_write(runner->store, runner->file, runner->document, &error))
            cocast_log(LOG_ERR, "%s", error.message);
        runner->leaving = true;
    }
    pthread_mutex_unlock(&runner->lock);
}

json_t *cocast_campaign_summary(const json_t *document)
{
    static const char *const keys[] = {"id",     "name",    "node",     "state",
                                       "reason", "created", "finished", "restored"};
    json_t *summary = json_object();
    for (size_t k = 0; k < COCAST_COUNT(keys); k++)
        json_object_set_new(summary, keys[k], json_deep_copy(json_object_get(document, keys[k])));
    const json_int_t count = (json_int_t)json_array_size(json_object_get(document, "points"));
    json_object_update_new(summary, json_pack("{sI sI sI}", "point_count", count, "points_finished",
                                              count - count_points(document, "pending"),
                                              "points_failed", count_points(document, "failed")));
    return summary;
}

static json_t *describe(struct cocast_runner *runner, json_t *(*copy)(const json_t *))
{
    pthread_mutex_lock(&runner->lock);
    json_t *description = copy(runner->document);
    if (!cocast_campaign_has_ended(runner->document))
        json_object_set_new(description, "progress",
                            cocast_progress_describe(&runner->progress, &runner->request,
                                                     json_object_get(runner->document, "points")));
    pthread_mutex_unlock(&runner->lock);
    return description;
}

json_t *cocast_runner_document(struct cocast_runner *runner)
{
    return describe(runner, json_deep_copy);
}

json_t *cocast_runner_summary(struct cocast_runner *runner)
{
    return describe(runner, cocast_campaign_summary);
}
