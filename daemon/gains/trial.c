#include "daemon/gains/trial.h"

#include "daemon/control/message.h"
#include "daemon/control/radio_file.h"
#include "daemon/control/radio_settings.h"
#include "daemon/gains/readings.h"
#include "daemon/log.h"
#include "util/clock.h"
#include "util/json_build.h"

#include <math.h>
#include <string.h>

/* {"run": NAME, "sequence": N, "gains": {"tx_gain_db": [BEFORE, AFTER]}}. An undone run has no
 * "gains". */
#define LAST_RUN_FILE "autogain.json"

/* Longer than a coordinator waits for a peer. */
static const double lease_s = 6;
static const struct cocast_radio_change no_change = {NAN, NAN, "", ""};

json_t *cocast_gain_change(int node, const char *key, double from_db, double to_db)
{
    return json_pack("{si ss so so}", "node", node, "setting", key, "from_db",
                     cocast_json_number(from_db), "to_db", cocast_json_number(to_db));
}

static struct cocast_radio_change present_gains(struct cocast_node *node)
{
    struct cocast_radio_info info;
    cocast_engine_radio(node->engine, &info);
    return (struct cocast_radio_change){info.rx.gain_db, info.tx.gain_db, "", ""};
}

/* The limit may have been lowered meanwhile. */
static double under_limit(struct cocast_node *node, double tx_gain_db)
{
    pthread_mutex_lock(&node->lock);
    const double limit_db = node->limits.max_tx_gain_db;
    pthread_mutex_unlock(&node->lock);
    return tx_gain_db > limit_db ? limit_db : tx_gain_db;
}

static enum cocast_effect set_unstored(struct cocast_node *node,
                                       const struct cocast_radio_change *change,
                                       struct cocast_error *error)
{
    pthread_mutex_lock(&node->radio_lock);
    const enum cocast_effect effect = cocast_engine_set_radio(node->engine, change, error);
    pthread_mutex_unlock(&node->radio_lock);
    return effect;
}

static bool is_change(const struct cocast_radio_change *change)
{
    return !isnan(change->rx_gain_db) || !isnan(change->tx_gain_db);
}

/* A radio that is away would come back with the gains that were tried, so this is repeated. */
static void restore(struct cocast_trial *trial)
{
    struct cocast_error error;
    trial->before.tx_gain_db = under_limit(trial->node, trial->before.tx_gain_db);
    if (is_change(&trial->before) &&
        set_unstored(trial->node, &trial->before, &error) != COCAST_UNAVAILABLE)
        trial->before = no_change;
}

/* Counts that span several gains would belong to none of them. */
static void end(struct cocast_trial *trial)
{
    struct cocast_node *node = trial->node;
    restore(trial);
    if (trial->touched)
        cocast_engine_reset_counters(node->engine, node->round_limit);
    trial->run[0] = '\0';
    pthread_mutex_lock(&node->lock);
    if (pthread_equal(node->reserver, trial->owner))
        node->control_state.reserved[0] = '\0';
    pthread_mutex_unlock(&node->lock);
}

void cocast_trial_init(struct cocast_trial *trial, struct cocast_node *node)
{
    *trial = (struct cocast_trial){node, pthread_self(), .before = no_change};
    pthread_mutex_init(&trial->lock, NULL);
}

void cocast_trial_tick(struct cocast_trial *trial)
{
    if (pthread_mutex_trylock(&trial->lock) != 0)
        return;
    if (!trial->run[0]) {
        restore(trial);
    } else if (cocast_now_s() > trial->deadline_s) {
        cocast_log(LOG_WARNING, "node %d has not gone on with autogain; the gains go back",
                   trial->coordinator);
        end(trial);
    }
    pthread_mutex_unlock(&trial->lock);
}

static const char *run_of(const json_t *object)
{
    const char *run = json_string_value(json_object_get(object, "run"));
    return run ? run : "";
}

static bool is_current(const struct cocast_trial *trial, const json_t *message)
{
    return trial->run[0] && strcmp(trial->run, run_of(message)) == 0;
}

static json_t *recall(struct cocast_trial *trial, const json_t *message,
                      struct cocast_problem *problem)
{
    (void)message;
    json_t *last = NULL;
    if (!cocast_store_read(&trial->node->store, LAST_RUN_FILE, &last, &problem->error))
        return cocast_problem_is(problem, 507);
    return json_pack("{so*}", "last", last);
}

/* Unlike cocast_node_reserve(), it takes no reservation from another, and outlasts the request. */
static bool reserve(struct cocast_trial *trial, int coordinator, struct cocast_problem *problem)
{
    struct cocast_node *node = trial->node;
    char *why = node->control_state.reserved;
    pthread_mutex_lock(&node->lock);
    if (*why || node->control_state.prepared) {
        cocast_refuse(problem, 409, "", "%s", *why ? why : "a change is under way; try again");
    } else {
        snprintf(why, sizeof node->control_state.reserved,
                 "autogain is running from node %d; cancel it, or wait until it ends", coordinator);
        node->reserver = trial->owner;
    }
    pthread_mutex_unlock(&node->lock);
    return !problem->status;
}

static json_t *begin(struct cocast_trial *trial, const json_t *message,
                     struct cocast_problem *problem)
{
    const int coordinator = cocast_message_sender(message);
    if (!*run_of(message) || strlen(run_of(message)) >= sizeof trial->run)
        return cocast_refuse(problem, 422, "run", "must be a short name");
    if (!trial->run[0] && is_change(&trial->before))
        return cocast_refuse(problem, 409, "", "its radio is not open");
    json_t *answer = recall(trial, message, problem);
    if (!answer || !reserve(trial, coordinator, problem)) {
        json_decref(answer);
        return NULL;
    }
    snprintf(trial->run, sizeof trial->run, "%s", run_of(message));
    trial->coordinator = coordinator;
    trial->touched = false;
    return answer;
}

static json_t *measure(struct cocast_trial *trial, const json_t *message,
                       struct cocast_problem *problem)
{
    (void)message;
    (void)problem;
    return json_pack("{so}", "share", cocast_readings_share(trial->node));
}

static json_t *set(struct cocast_trial *trial, const json_t *message,
                   struct cocast_problem *problem)
{
    char key[12];
    snprintf(key, sizeof key, "%d", trial->node->id);
    struct cocast_radio_change change;
    if (!cocast_settings_read(&cocast_radio_change_settings,
                              json_object_get(json_object_get(message, "gains"), key), "gains",
                              &change, &problem->error))
        return cocast_problem_is(problem, 422);
    change.rx_antenna[0] = change.tx_antenna[0] = '\0';
    trial->touched = true;
    const struct cocast_radio_change present = present_gains(trial->node);
    if (!isnan(change.rx_gain_db) && isnan(trial->before.rx_gain_db))
        trial->before.rx_gain_db = present.rx_gain_db;
    if (!isnan(change.tx_gain_db) && isnan(trial->before.tx_gain_db))
        trial->before.tx_gain_db = present.tx_gain_db;
    const enum cocast_effect effect =
        is_change(&change) ? set_unstored(trial->node, &change, &problem->error) : COCAST_DONE;
    return effect == COCAST_DONE ? json_object()
                                 : cocast_problem_is(problem, effect == COCAST_REFUSED ? 422 : 503);
}

static bool store_gains(struct cocast_node *node, const json_t *patch, const char *origin,
                        struct cocast_problem *problem)
{
    json_t *radio =
        cocast_node_set_radio(node, json_object_size(patch) ? patch : NULL, origin, problem);
    json_decref(radio);
    return radio != NULL;
}

static void note_kept(json_t *gains, json_t *patch, const char *key, double before_db,
                      double now_db)
{
    if (!islessgreater(before_db, now_db))
        return;
    json_object_set_new(gains, key, json_pack("[ff]", before_db, now_db));
    json_object_set_new(patch, key, json_real(now_db));
}

static json_t *keep(struct cocast_trial *trial, const json_t *message,
                    struct cocast_problem *problem)
{
    struct cocast_node *node = trial->node;
    const struct cocast_radio_change present = present_gains(node);
    json_t *gains = json_object(), *patch = json_object();
    note_kept(gains, patch, "rx_gain_db", trial->before.rx_gain_db, present.rx_gain_db);
    note_kept(gains, patch, "tx_gain_db", trial->before.tx_gain_db, present.tx_gain_db);
    json_t *last =
        json_pack("{ss sI so}", "run", trial->run, "sequence",
                  json_integer_value(json_object_get(message, "sequence")), "gains", gains);
    const bool kept = (cocast_store_write(&node->store, LAST_RUN_FILE, last, &problem->error) ||
                       cocast_problem_is(problem, 507)) &&
                      store_gains(node, patch, "autogain", problem);
    json_decref(last);
    json_decref(patch);
    if (kept)
        trial->before = no_change;
    end(trial);
    return kept ? json_object() : NULL;
}

/* A gain that somebody has set since stays, or an undo could raise what was turned down. */
static json_t *take_back(struct cocast_node *node, json_t *last, struct cocast_problem *problem)
{
    const struct cocast_radio_change present = present_gains(node);
    json_t *changes = json_array(), *left = json_array(), *patch = json_object();
    for (int sending = 0; sending < 2; sending++) {
        const char *key = sending ? "tx_gain_db" : "rx_gain_db";
        const json_t *pair = json_object_get(json_object_get(last, "gains"), key);
        if (!json_is_number(json_array_get(pair, 0)))
            continue;
        const double now_db = sending ? present.tx_gain_db : present.rx_gain_db;
        const double before_db = json_number_value(json_array_get(pair, 0));
        const double back_db = sending ? under_limit(node, before_db) : before_db;
        const bool ours = fabs(now_db - json_number_value(json_array_get(pair, 1))) < 0.05;
        if (now_db != back_db)
            json_array_append_new(ours ? changes : left,
                                  cocast_gain_change(node->id, key, now_db, back_db));
        if (ours)
            json_object_set_new(patch, key, json_real(back_db));
    }
    json_object_del(last, "gains");
    json_object_del(last, "format");
    const bool done = store_gains(node, patch, "undoing autogain", problem) &&
                      (cocast_store_write(&node->store, LAST_RUN_FILE, last, &problem->error) ||
                       cocast_problem_is(problem, 507));
    json_t *answer = done ? json_pack("{sO sO}", "changes", changes, "left", left) : NULL;
    if (done)
        cocast_engine_reset_counters(node->engine, node->round_limit);
    json_decref(changes);
    json_decref(left);
    json_decref(patch);
    return answer;
}

static json_t *undo(struct cocast_trial *trial, const json_t *message,
                    struct cocast_problem *problem)
{
    json_t *recalled =
        cocast_node_is_free(trial->node, problem) ? recall(trial, message, problem) : NULL;
    json_t *last = json_object_get(recalled, "last"), *answer = NULL;
    if (json_object_get(last, "gains") && strcmp(run_of(last), run_of(message)) == 0)
        answer = take_back(trial->node, last, problem);
    else if (recalled)
        answer = json_object();
    json_decref(recalled);
    return answer;
}

static json_t *drop(struct cocast_trial *trial, const json_t *message,
                    struct cocast_problem *problem)
{
    if (!is_current(trial, message))
        return undo(trial, message, problem);
    end(trial);
    return is_change(&trial->before) ? cocast_refuse(problem, 503, "", "its radio is not open")
                                     : json_object();
}

static const struct {
    const char *name;
    json_t *(*take)(struct cocast_trial *, const json_t *, struct cocast_problem *);
    bool in_run;
} steps[] = {
    {"begin", begin, false}, {"measure", measure, true}, {"set", set, true},
    {"keep", keep, true},    {"drop", drop, false},      {"recall", recall, false},
    {"undo", undo, false},
};

/* A campaign that started in the same instant has taken the reservation over. */
static bool may_go_on(struct cocast_trial *trial, const json_t *message,
                      struct cocast_problem *problem)
{
    if (!is_current(trial, message))
        return cocast_refuse(problem, 409, "",
                             "it has restarted or lost touch, and its gains have gone back");
    struct cocast_node *node = trial->node;
    pthread_mutex_lock(&node->lock);
    if (cocast_latch_holders(&node->control_state.latch))
        cocast_refuse(problem, 409, "", "transmission was stopped");
    else if (!pthread_equal(node->reserver, trial->owner))
        cocast_refuse(problem, 409, "", "a campaign has started");
    pthread_mutex_unlock(&node->lock);
    return !problem->status;
}

json_t *cocast_trial_step(struct cocast_trial *trial, const char *step, const json_t *message,
                          struct cocast_problem *problem)
{
    for (size_t i = 0; i < COCAST_COUNT(steps); i++) {
        if (strcmp(steps[i].name, step) != 0)
            continue;
        pthread_mutex_lock(&trial->lock);
        json_t *answer = !steps[i].in_run || may_go_on(trial, message, problem)
                             ? steps[i].take(trial, message, problem)
                             : NULL;
        if (is_current(trial, message))
            trial->deadline_s = cocast_now_s() + lease_s;
        pthread_mutex_unlock(&trial->lock);
        return answer;
    }
    return cocast_refuse(problem, 404, "", "autogain has no step \"%s\"", step);
}
