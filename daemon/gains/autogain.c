#include "daemon/gains/autogain.h"

#include "api/counters.h"
#include "daemon/control/heartbeat.h"
#include "daemon/control/message.h"
#include "daemon/gains/advice.h"
#include "daemon/gains/search.h"
#include "daemon/log.h"
#include "util/clock.h"
#include "util/json_build.h"

#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>

/* Wall-clock time: between two looks at the radio's clock, and at most between two messages. */
static const double poll_s = 0.003, longest_silence_s = 0.3;

struct run {
    struct cocast_record *record;
    char name[48];
    json_int_t sequence;
    struct cocast_gain_search search;
};

struct cocast_autogain {
    struct cocast_trial trial;
    pthread_mutex_t starting; /* around starting and joining the thread */
    pthread_t thread;
    bool joinable, closing;
    atomic_bool cancelled;
    struct run *run; /* the thread's */

    pthread_mutex_t lock;
    json_t *document;
};

/* ---- Asking every node, this one too ---- */

struct replies {
    cocast_nodeset accepted;
    json_t *of[COCAST_NODE_TABLE];
};

static void clear_replies(struct replies *replies)
{
    COCAST_EACH_NODE (node, replies->accepted)
        json_decref(replies->of[node]);
    replies->accepted = 0;
}

static void refuse_for_peers(struct cocast_answers *answers, cocast_nodeset failed,
                             struct cocast_problem *problem)
{
    cocast_nodeset released = 0;
    COCAST_EACH_NODE (peer, failed & answers->asked)
        released |= cocast_answer_of(answers, peer)->status == 404 ? cocast_node_bit(peer) : 0;
    const int first = cocast_nodeset_next(failed, 0);
    if (released) {
        cocast_refuse(
            problem, 409, "",
            "cocast 0.1.0 cannot take part in autogain, and runs on %s; upgrade there, or "
            "set the gains that `cocast ctl survey` suggests",
            cocast_node_list(released).text);
    } else if (!cocast_nodeset_has(answers->asked, first)) {
        cocast_refuse(problem, 502, "", "node %d is not among this node's peers", first);
    } else {
        const struct cocast_call *call = cocast_answer_of(answers, first);
        cocast_refuse(problem, call->status == 409 ? 409 : 502, "", "node %d: %s", first,
                      call->failure);
    }
}

/* Takes `body` over. False unless all accept. `replies` may be NULL; clear it in either case. */
static bool ask(struct cocast_autogain *autogain, cocast_nodeset nodes, const char *step,
                json_t *body, struct replies *replies, struct cocast_problem *problem)
{
    struct cocast_node *node = autogain->trial.node;
    const cocast_nodeset self = cocast_node_bit(node->id);
    char path[64];
    snprintf(path, sizeof path, COCAST_AUTOGAIN_PEER_PATH "/%s", step);
    json_object_set_new(body, "node", json_integer(node->id));
    const struct cocast_question question = {path, body, .to = nodes, .needed = COCAST_ALL_NODES,
                                             .timeout = {.timeout_s = 4}};
    struct cocast_answers answers = {0};
    struct cocast_problem own = {0};
    struct replies all = {0};
    cocast_engine_hold(node->engine);
    cocast_message_send(node, &question, &answers);
    if (nodes & self)
        all.of[node->id] = cocast_trial_step(&autogain->trial, step, body, &own);
    cocast_engine_release(node->engine);
    all.accepted = answers.accepted | (all.of[node->id] ? self : 0);
    COCAST_EACH_NODE (peer, answers.accepted)
        all.of[peer] = json_incref(cocast_answer_of(&answers, peer)->answer);

    const cocast_nodeset failed = nodes & ~all.accepted;
    if (failed & self)
        cocast_refuse(problem, own.status ? own.status : 503, "", "node %d: %s", node->id,
                      own.error.message);
    else if (failed)
        refuse_for_peers(&answers, failed, problem);
    cocast_answers_clear(&answers);
    json_decref(body);
    if (replies)
        *replies = all;
    else
        clear_replies(&all);
    return !failed;
}

/* The coordinator is reserved too, even if it is idle. */
static cocast_nodeset nodes_of(struct cocast_autogain *autogain, const struct cocast_record *record)
{
    return record->schedule.members | cocast_node_bit(autogain->trial.node->id);
}

/* Takes `body` over, which may be NULL. */
static bool ask_in_run(struct cocast_autogain *autogain, const char *step, json_t *body,
                       struct replies *replies, struct cocast_problem *problem)
{
    body = body ? body : json_object();
    json_object_set_new(body, "run", json_string(autogain->run->name));
    return ask(autogain, nodes_of(autogain, autogain->run->record), step, body, replies, problem);
}

static const json_t *latest_run(const struct replies *replies, json_int_t *sequence)
{
    const json_t *latest = NULL;
    *sequence = 0;
    COCAST_EACH_NODE (node, replies->accepted) {
        const json_t *last = json_object_get(replies->of[node], "last");
        const json_int_t number = json_integer_value(json_object_get(last, "sequence"));
        /* An undo that failed at one node can be repeated. */
        if (number < INT32_MAX &&
            (number > *sequence || (number == *sequence && json_object_get(last, "gains")))) {
            *sequence = number;
            latest = last;
        }
    }
    return latest;
}

/* ---- The run's document ---- */

static json_t *tenths(double value)
{
    return cocast_json_number(round(10 * value) / 10);
}

static json_t *list_changes(const struct cocast_gain_search *search)
{
    json_t *changes = json_array();
    COCAST_EACH_NODE (id, search->begun ? search->readings.schedule->members : 0) {
        const struct cocast_node_reading *node = &search->readings.nodes[id];
        const double rx_db = search->history.first_rx_db[id],
                     tx_db = search->history.first_tx_db[id];
        if (islessgreater(rx_db, node->rx.now_db))
            json_array_append_new(changes,
                                  cocast_gain_change(id, "rx_gain_db", rx_db, node->rx.now_db));
        if (islessgreater(tx_db, node->tx.now_db))
            json_array_append_new(changes,
                                  cocast_gain_change(id, "tx_gain_db", tx_db, node->tx.now_db));
    }
    return changes;
}

static json_t *list_links(const struct cocast_gain_search *search)
{
    json_t *links = json_object();
    COCAST_EACH_LINK (from, to, &search->readings) {
        const struct cocast_link_reading *link = &search->readings.links[from][to];
        const double former_db = search->history.former_snr_db[from][to];
        if (link->used || link->heard || !isnan(former_db))
            json_object_set_new(links, cocast_link_key(from, to).text,
                                json_pack("{sb so so}", "used", link->used, "former_snr_db",
                                          tenths(former_db), "snr_db", tenths(link->snr_db)));
    }
    return links;
}

static json_t *describe(const struct cocast_gain_search *search, const char *state,
                        const char *reason)
{
    /* clang-format off */
    return json_pack("{ss so so* si so s[] s{} s{} s[]}",
        "state", state,
        "reason", cocast_json_string(reason),
        "request", search ? cocast_settings_write(&cocast_gain_request_settings, &search->request)
                          : NULL,
        "steps", search ? search->steps : 0,
        "radio_time_s", tenths(search ? search->readings.time_s - search->started_s : 0),
        "changes", "links", "unmended", "advice");
    /* clang-format on */
}

static json_t *describe_result(const struct cocast_gain_search *search)
{
    json_t *document = describe(search, "done", "");
    json_object_set_new(document, "changes", list_changes(search));
    json_object_set_new(document, "links", list_links(search));
    cocast_gain_advise(&search->plan, json_object_get(document, "advice"),
                       json_object_get(document, "unmended"));
    return document;
}

static void publish(struct cocast_autogain *autogain, json_t *document)
{
    pthread_mutex_lock(&autogain->lock);
    json_decref(autogain->document);
    autogain->document = document;
    pthread_mutex_unlock(&autogain->lock);
}

json_t *cocast_autogain_document(struct cocast_autogain *autogain)
{
    pthread_mutex_lock(&autogain->lock);
    json_t *document = json_deep_copy(autogain->document);
    pthread_mutex_unlock(&autogain->lock);
    return document;
}

/* ---- The run ---- */

static bool measure(struct cocast_autogain *autogain, struct cocast_problem *problem)
{
    struct run *run = autogain->run;
    struct cocast_readings *readings = &run->search.readings;
    struct replies replies;
    const json_t *shares[COCAST_NODE_TABLE] = {0};
    const bool answered = ask_in_run(autogain, "measure", NULL, &replies, problem);
    COCAST_EACH_NODE (node, replies.accepted)
        shares[node] = json_object_get(replies.of[node], "share");
    if (answered)
        cocast_readings_make(run->record, shares, readings);
    clear_replies(&replies);
    COCAST_EACH_NODE (node, answered ? run->record->schedule.members : 0)
        if (!readings->nodes[node].working || readings->nodes[node].released)
            return cocast_refuse(problem, 409, "",
                                 "node %d is silent or has a fault; see `cocast ctl nodes` for the "
                                 "reason",
                                 node);
    return answered;
}

static bool set_gains(struct cocast_autogain *autogain, struct cocast_problem *problem)
{
    const struct cocast_gain_search *search = &autogain->run->search;
    const struct cocast_forecast *forecast = &search->plan.forecast;
    json_t *gains = json_object();
    COCAST_EACH_NODE (id, search->readings.schedule->members) {
        const struct cocast_node_reading *node = &search->readings.nodes[id];
        const double rx_db = forecast->rx_step_db[id], tx_db = forecast->tx_step_db[id];
        cocast_json_set_node(gains, id,
                             json_pack("{so* so*}", "rx_gain_db",
                                       rx_db != 0 ? json_real(node->rx.now_db + rx_db) : NULL,
                                       "tx_gain_db",
                                       tx_db != 0 ? json_real(node->tx.now_db + tx_db) : NULL));
    }
    char *text = cocast_json_text(gains, false);
    cocast_log(LOG_INFO, "autogain, step %d: %s", search->steps, text ? text : "");
    free(text);
    return ask_in_run(autogain, "set", json_pack("{so}", "gains", gains), NULL, problem);
}

static double own_time_s(struct cocast_node *node)
{
    struct cocast_engine_snapshot snapshot;
    cocast_engine_snapshot(node->engine, &snapshot);
    return snapshot.radio_time_s;
}

/* It may return early. The node's own radio clock only saves asking the others so often. */
static void wait_for(struct cocast_autogain *autogain, double radio_time_s)
{
    struct cocast_node *node = autogain->trial.node;
    const double until_s = own_time_s(node) + radio_time_s;
    const double latest_s = cocast_now_s() + longest_silence_s;
    while (!autogain->cancelled && own_time_s(node) < until_s && cocast_now_s() < latest_s)
        cocast_sleep_s(poll_s);
}

static bool find_gains(struct cocast_autogain *autogain, struct cocast_problem *problem)
{
    struct cocast_gain_search *search = &autogain->run->search;
    while (!autogain->cancelled && measure(autogain, problem)) {
        const enum cocast_gain_move move = cocast_gain_search_next(search);
        if (move == COCAST_GAINS_DONE)
            return true;
        if (move == COCAST_GAINS_CHANGE && !set_gains(autogain, problem))
            return false;
        publish(autogain, describe(search, "running", ""));
        wait_for(autogain, move == COCAST_GAINS_CHANGE ? 0 : cocast_gain_search_wait_s(search));
    }
    return false;
}

/* A run that changed nothing leaves the one before it to be undone. */
static bool keep_gains(struct cocast_autogain *autogain, struct cocast_problem *problem)
{
    const struct run *run = autogain->run;
    json_t *changes = list_changes(&run->search);
    const bool changed = json_array_size(changes) > 0;
    json_decref(changes);
    return ask_in_run(autogain, changed ? "keep" : "drop",
                      json_pack("{sI}", "sequence", run->sequence + 1), NULL, problem);
}

static void free_run(struct cocast_autogain *autogain)
{
    cocast_record_release(autogain->run->record);
    free(autogain->run);
    autogain->run = NULL;
}

static void *run_to_end(void *context)
{
    struct cocast_autogain *autogain = context;
    const struct cocast_gain_search *search = &autogain->run->search;
    struct cocast_problem problem = {0}, dropping = {0};
    json_t *document;
    if (find_gains(autogain, &problem) && keep_gains(autogain, &problem)) {
        document = describe_result(search);
        cocast_log(LOG_NOTICE, "autogain is done after %d steps", search->steps);
    } else {
        const bool back = ask_in_run(autogain, "drop", NULL, NULL, &dropping);
        char reason[sizeof problem.error.message + 96];
        snprintf(reason, sizeof reason, "%s; %s",
                 problem.status ? problem.error.message : "it was cancelled",
                 back ? "every gain is as it was"
                      : "the gains have gone back, or will when their node next can");
        document = describe(search, problem.status ? "failed" : "cancelled", reason);
        cocast_log(LOG_WARNING, "autogain has ended: %s", reason);
    }
    free_run(autogain);
    publish(autogain, document);
    return NULL;
}

/* The committed record, if the network is free for new gains. */
static struct cocast_record *free_network(struct cocast_node *node, bool must_run,
                                          struct cocast_problem *problem)
{
    if (!cocast_heartbeat_network_is_free(node, problem))
        return NULL;
    struct cocast_control_state state;
    cocast_node_control_state(node, &state);
    if (!state.record)
        cocast_refuse(problem, 409, "",
                      "autogain listens to a network's beacons; apply a network first "
                      "(`cocast ctl apply SCENARIO`)");
    else if (must_run && cocast_latch_holders(&state.latch))
        cocast_refuse(problem, 409, "",
                      "transmission is stopped, so no link can be measured; start it first "
                      "(`cocast ctl start`)");
    struct cocast_record *record = problem->status ? NULL : cocast_record_share(state.record);
    cocast_control_state_release(&state);
    return record;
}

static bool reserve_nodes(struct cocast_autogain *autogain, struct cocast_problem *problem)
{
    struct run *run = autogain->run;
    struct replies replies;
    const bool reserved = ask_in_run(autogain, "begin", NULL, &replies, problem);
    latest_run(&replies, &run->sequence);
    clear_replies(&replies);
    if (!reserved || !measure(autogain, problem))
        return false;
    run->search.started_s = run->search.readings.time_s;
    struct cocast_record *now = cocast_node_record(autogain->trial.node);
    cocast_record_release(now);
    return now == run->record ||
           cocast_refuse(problem, 409, "", "the network has just changed; try again");
}

static void join(struct cocast_autogain *autogain)
{
    if (autogain->joinable)
        pthread_join(autogain->thread, NULL);
    autogain->joinable = false;
}

/* Takes `record` over. */
static json_t *launch(struct cocast_autogain *autogain, struct cocast_record *record,
                      const struct cocast_gain_request *request, struct cocast_problem *problem)
{
    struct run *run = autogain->run = calloc(1, sizeof *run);
    if (!run) {
        cocast_record_release(record);
        return cocast_refuse(problem, 503, "", "out of memory");
    }
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    snprintf(run->name, sizeof run->name, "%d-%lld.%09ld", autogain->trial.node->id,
             (long long)now.tv_sec, now.tv_nsec);
    run->record = record;
    run->search.request = *request;
    autogain->cancelled = false;
    if (reserve_nodes(autogain, problem)) {
        json_t *document = describe(&run->search, "running", "");
        publish(autogain, json_deep_copy(document));
        autogain->joinable = pthread_create(&autogain->thread, NULL, run_to_end, autogain) == 0;
        if (autogain->joinable)
            return document;
        json_decref(document);
        cocast_refuse(problem, 503, "", "there is no thread for autogain");
        publish(autogain, describe(&run->search, "failed", problem->error.message));
    }
    ask_in_run(autogain, "drop", NULL, NULL, &(struct cocast_problem){0});
    free_run(autogain);
    return NULL;
}

json_t *cocast_autogain_start(struct cocast_autogain *autogain, const json_t *body,
                              const char *origin, struct cocast_problem *problem)
{
    struct cocast_gain_request request;
    if (!cocast_settings_read(&cocast_gain_request_settings, body, "", &request, &problem->error))
        return cocast_problem_is(problem, 422);
    pthread_mutex_lock(&autogain->starting);
    struct cocast_record *record = NULL;
    if (autogain->closing)
        cocast_refuse(problem, 503, "", "the daemon is stopping");
    else
        record = free_network(autogain->trial.node, true, problem);
    json_t *document = NULL;
    if (record) {
        join(autogain); /* the network is free, so the last run is over but for its document */
        document = launch(autogain, record, &request, problem);
    }
    pthread_mutex_unlock(&autogain->starting);
    if (document)
        cocast_log(LOG_NOTICE, "%s started autogain", origin);
    return document;
}

void cocast_autogain_cancel(struct cocast_autogain *autogain, bool closing)
{
    if (!autogain)
        return;
    pthread_mutex_lock(&autogain->starting);
    autogain->closing |= closing;
    autogain->cancelled = true;
    join(autogain);
    pthread_mutex_unlock(&autogain->starting);
}

/* ---- Undo ---- */

static json_t *describe_undo(const struct replies *replies)
{
    json_t *changes = json_array(), *advice = json_array();
    COCAST_EACH_NODE (node, replies->accepted) {
        json_array_extend(changes, json_object_get(replies->of[node], "changes"));
        size_t i;
        const json_t *left;
        json_array_foreach (json_object_get(replies->of[node], "left"), i, left) {
            const char *key = json_string_value(json_object_get(left, "setting"));
            json_array_append_new(
                advice, json_sprintf("node %d's %s has been set since, and stays at %g dB; before "
                                     "autogain it was %g dB",
                                     node, key ? key : "gain",
                                     json_number_value(json_object_get(left, "from_db")),
                                     json_number_value(json_object_get(left, "to_db"))));
        }
    }
    return json_pack("{so so}", "changes", changes, "advice", advice);
}

json_t *cocast_autogain_undo(struct cocast_autogain *autogain, const char *origin,
                             struct cocast_problem *problem)
{
    struct cocast_record *record = free_network(autogain->trial.node, false, problem);
    if (!record)
        return NULL;
    const cocast_nodeset nodes = nodes_of(autogain, record);
    cocast_record_release(record);
    struct replies recalled, undone = {0};
    json_t *document = NULL;
    if (ask(autogain, nodes, "recall", json_object(), &recalled, problem)) {
        const json_t *last = latest_run(&recalled, &(json_int_t){0});
        if (!json_object_get(last, "gains"))
            cocast_refuse(problem, 409, "", "%s",
                          last ? "the last autogain has been undone already"
                               : "autogain has changed no gain that could be undone");
        else if (ask(autogain, nodes, "undo",
                     json_pack("{sO*}", "run", json_object_get(last, "run")), &undone, problem))
            document = describe_undo(&undone);
    }
    clear_replies(&recalled);
    clear_replies(&undone);
    if (document)
        cocast_log(LOG_NOTICE, "%s undid autogain", origin);
    return document;
}

struct cocast_autogain *cocast_autogain_open(struct cocast_node *node, struct cocast_error *error)
{
    struct cocast_autogain *autogain = calloc(1, sizeof *autogain);
    if (!autogain) {
        cocast_fail(error, "", "out of memory");
        return NULL;
    }
    cocast_trial_init(&autogain->trial, node);
    pthread_mutex_init(&autogain->starting, NULL);
    pthread_mutex_init(&autogain->lock, NULL);
    autogain->document = describe(NULL, "idle", "");
    return autogain;
}

void cocast_autogain_tick(struct cocast_autogain *autogain)
{
    cocast_trial_tick(&autogain->trial);
}

struct cocast_trial *cocast_autogain_trial(struct cocast_autogain *autogain)
{
    return &autogain->trial;
}

void cocast_autogain_close(struct cocast_autogain *autogain)
{
    if (autogain)
        json_decref(autogain->document);
    free(autogain);
}
