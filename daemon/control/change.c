#include "daemon/control/change.h"

#include "daemon/control/heartbeat.h"
#include "daemon/control/lead_in.h"
#include "daemon/control/message.h"
#include "daemon/control/network_document.h"
#include "daemon/control/participant.h"
#include "daemon/control/split.h"
#include "daemon/log.h"
#include "dsp/hash.h"
#include "dsp/mac/features.h"
#include "scenario/network.h"
#include "util/clock.h"
#include "util/json_build.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static const struct cocast_timeouts asking = {.timeout_s = 4, .grace_s = 0.2};
static const struct cocast_timeouts binding = {.timeout_s = 8, .grace_s = 0.2};
static const double longest_queue_s = 10, longest_retry_s = 2;

struct attempt {
    struct cocast_node *node;
    const struct cocast_change *change;
    struct cocast_problem *problem;
    bool conflicted; /* it failed through another change, and may work a moment later */

    struct cocast_record *base; /* may be NULL */
    json_t *document;
    bool default_lead_in; /* it is put in the document once the radios are known */
    struct cocast_network network;
    struct cocast_plan plan;
    cocast_nodeset needed, voters; /* active in the new document, and in the old */
    uint64_t highest_generation;
    struct cocast_gathered_radios gathered;
    struct cocast_answers answers;
};

static json_t *new_document(const struct cocast_record *base, const json_t *body, bool replace,
                            struct cocast_problem *problem)
{
    json_t *present = replace || !base ? NULL : cocast_record_document(base);
    json_t *merged = present ? cocast_network_patch(present, body) : json_deep_copy(body);
    json_decref(present);
    json_t *document = cocast_network_tidy(merged, &problem->error);
    json_decref(merged);
    return document ? document : cocast_problem_is(problem, 422);
}

static bool all_have_addresses(struct cocast_node *node, const struct cocast_network *network,
                               struct cocast_problem *problem)
{
    const cocast_nodeset unlisted = cocast_active_nodes(network) &
                                    ~cocast_peers_listed(node->peers) & ~cocast_node_bit(node->id);
    return !unlisted ||
           cocast_refuse(problem, 422, "network.roles",
                         "node %d has no address for %s; add to `peers` in the daemon's file",
                         node->id, cocast_node_list(unlisted).text);
}

static bool draft(struct attempt *attempt)
{
    const struct cocast_change *change = attempt->change;
    struct cocast_problem *problem = attempt->problem;
    const struct cocast_record *base = attempt->base = cocast_node_record(attempt->node);
    const uint64_t generation = attempt->highest_generation = cocast_version_id_of(base).generation;
    if (change->conditional && change->if_tag != generation)
        return cocast_refuse(problem, 412, "",
                             "the network is at generation %" PRIu64 ", not %" PRIu64
                             "; read it again",
                             generation, change->if_tag);
    if (!base && !change->replace)
        return cocast_refuse(problem, 409, "",
                             "there is no network to patch yet; apply a whole one first (`cocast "
                             "ctl apply SCENARIO`)");
    attempt->document = new_document(base, change->body, change->replace, problem);
    if (!attempt->document)
        return false;
    attempt->default_lead_in = cocast_lead_in_normalise(attempt->document);
    if (!cocast_network_read(attempt->document, &attempt->network, &attempt->plan, &problem->error))
        return cocast_problem_is(problem, 422);
    attempt->needed = cocast_active_nodes(&attempt->network);
    attempt->voters = base && !change->force ? cocast_active_nodes(&base->network) : 0;
    return all_have_addresses(attempt->node, &attempt->network, problem);
}

/* Takes `members` over. */
static void send_step(struct attempt *attempt, struct cocast_question question, json_t *members)
{
    json_object_set_new(members, "force", json_boolean(attempt->change->force));
    question.body = members;
    cocast_message_send(attempt->node, &question, &attempt->answers);
    json_decref(members);
}

static const char *field_of(const struct cocast_call *call)
{
    const char *field = json_string_value(json_object_get(call->answer, "field"));
    return field ? field : "";
}

/* A peer's failure, less the `field` that the refusal has in front already. */
static const char *cause_of(const struct cocast_call *call, const char *field)
{
    const size_t length = strlen(field) + strlen(": ");
    const bool repeats = *field && strcmp(field_of(call), field) == 0;
    return call->failure + (repeats && strlen(call->failure) > length ? length : 0);
}

/* Names all of `nodes`, and then the causes that fit whole. The problem's `nodes` has every one. */
static bool refuse_for(struct attempt *attempt, int status, cocast_nodeset nodes)
{
    struct cocast_problem *problem = attempt->problem;
    struct cocast_answers *answers = &attempt->answers;
    const char *field = "";
    char detail[sizeof problem->error.message];
    int used = snprintf(detail, sizeof detail, "%s did not accept", cocast_node_list(nodes).text);
    const int names_end = used;
    COCAST_EACH_NODE (peer, nodes & answers->asked) {
        const struct cocast_call *call = cocast_answer_of(answers, peer);
        const bool first = used == names_end;
        field = first ? field_of(call) : field;
        const int room = (int)sizeof detail - used;
        const int length =
            cocast_nodeset_size(nodes) == 1
                ? snprintf(detail + used, room, ": %s", cause_of(call, field))
                : snprintf(detail + used, room, "; node %d: %s", peer, cause_of(call, field));
        if (length >= room) {
            detail[first ? sizeof detail - 1 : (size_t)used] = '\0';
            break;
        }
        used += length;
    }
    problem->nodes = cocast_answers_describe(answers);
    cocast_json_set_node(problem->nodes, attempt->node->id, cocast_outcome_describe(""));
    return cocast_refuse(problem, status, field, "%s", detail);
}

/* Any conflict ends the attempt, even at a node that is not needed: so two changes that share no
 * needed node still cannot both commit. */
static bool is_agreed(struct attempt *attempt)
{
    struct cocast_answers *answers = &attempt->answers;
    COCAST_EACH_NODE (peer, answers->asked)
        if (cocast_answer_of(answers, peer)->status == 409) {
            attempt->conflicted = true;
            return refuse_for(attempt, 409, cocast_node_bit(peer));
        }
    const cocast_nodeset absent = ~(answers->accepted | cocast_node_bit(attempt->node->id));
    if (attempt->needed & absent)
        return refuse_for(attempt, 502, attempt->needed & absent);
    const cocast_nodeset lacking = attempt->voters & absent;
    if (!lacking || 2 * cocast_nodeset_size(lacking) < cocast_nodeset_size(attempt->voters))
        return true;
    refuse_for(attempt, 502, lacking);
    return cocast_refuse(
        attempt->problem, 502, "",
        "a change needs a majority of the %d nodes that are now active, and %s did not accept; if "
        "they are switched off, force the change (`cocast ctl` with --force, or ?force=true)",
        cocast_nodeset_size(attempt->voters), cocast_node_list(lacking).text);
}

/* A forced change must outrank a prepared one. Any other waits for that one's outcome, and so skips
 * no number if it is aborted. */
static void note_generation(struct attempt *attempt, const json_t *version_id)
{
    const uint64_t generation = cocast_version_id_read(version_id).generation;
    if (attempt->change->force && generation > attempt->highest_generation)
        attempt->highest_generation = generation;
}

static void add_radio(struct attempt *attempt, int node,
                      const struct cocast_radio_capabilities *capabilities)
{
    struct cocast_gathered_radios *gathered = &attempt->gathered;
    cocast_network_radios_add(&gathered->radios, &attempt->network, node, capabilities);
    if (cocast_nodeset_has(attempt->needed, node))
        gathered->lead_in_needed_s = fmax(gathered->lead_in_needed_s, capabilities->lead_in_s);
}

static void compare_plugin(struct attempt *attempt, int peer, const json_t *answer)
{
    const char *theirs = json_string_value(json_object_get(answer, "plugin_hash"));
    const char *own = attempt->plan.plugin_hash;
    if (theirs && strcmp(theirs, own) != 0 && cocast_nodeset_has(attempt->needed, peer))
        cocast_answer_reject(&attempt->answers, peer,
                             "its plug-in for %s differs from node %d's (hash %.20s, not %s); give "
                             "them the same file, and restart",
                             attempt->network.scheme->name, attempt->node->id, theirs, own);
}

/* False if this node is behind the peer. */
static bool read_answer(struct attempt *attempt, int peer)
{
    const json_t *answer = cocast_answer_of(&attempt->answers, peer)->answer;
    const struct cocast_version_id theirs = cocast_version_id_read(answer);
    const struct cocast_version_id own = cocast_version_id_of(attempt->base);
    if (cocast_version_id_compare(&theirs, &own) > 0) {
        cocast_heartbeat_now(attempt->node);
        attempt->conflicted = true;
        return cocast_refuse(attempt->problem, 409, "",
                             "node %d has a newer generation, %" PRIu64 "; try again", peer,
                             theirs.generation);
    }
    note_generation(attempt, json_object_get(answer, "prepared"));
    struct cocast_radio_capabilities capabilities = {
        .lead_in_s = json_number_value(json_object_get(answer, "lead_in_needed_s")),
        .wide = json_is_true(json_object_get(answer, "wide"))};
    struct cocast_error error;
    if (cocast_capabilities_read(json_object_get(answer, "traits"), &capabilities, &error) &&
        cocast_duty_limit_read(json_object_get(answer, "duty_limit"),
                               &attempt->gathered.duty_limits[peer], &error))
        add_radio(attempt, peer, &capabilities);
    else
        cocast_answer_reject(&attempt->answers, peer, "%s: %s", error.field, error.message);
    compare_plugin(attempt, peer, answer);
    return true;
}

static bool passed_here(struct attempt *attempt, bool passed)
{
    attempt->conflicted = !passed && attempt->problem->status == 409;
    return passed;
}

/* The peers that run a release without the network's newest feature. */
static cocast_nodeset outdated_peers(struct cocast_node *node, const struct cocast_network *network,
                                     const struct cocast_network_radios *radios)
{
    return cocast_peers_older_than(node->peers, cocast_air_version(network, radios));
}

static bool all_have_features(struct cocast_node *node, const struct cocast_network *network,
                              const struct cocast_network_radios *radios,
                              struct cocast_problem *problem)
{
    const struct cocast_feature *feature = cocast_newest_feature(network, radios);
    const cocast_nodeset old = outdated_peers(node, network, radios) & cocast_active_nodes(network);
    const bool one = cocast_nodeset_size(old) == 1;
    return !old || cocast_refuse(problem, 422, feature->field,
                                 "%s needs a newer cocast than 0.1.0, which %s %s; upgrade %s, or "
                                 "make %s idle",
                                 feature->name, cocast_node_list(old).text, one ? "runs" : "run",
                                 one ? "it" : "them", one ? "it" : "them");
}

/* An outdated peer that is to be idle cannot store the record, so it has no vote. It falls silent
 * when it sees a generation that it cannot take. */
static bool leave_out_outdated(struct attempt *attempt, const struct cocast_record *record)
{
    const struct cocast_network_radios *radios = &record->schedule.radios;
    if (!all_have_features(attempt->node, &record->network, radios, attempt->problem))
        return false;
    const cocast_nodeset old = outdated_peers(attempt->node, &record->network, radios);
    COCAST_EACH_NODE (peer, old & attempt->answers.accepted)
        cocast_answer_reject(&attempt->answers, peer, "it runs cocast 0.1.0");
    if (is_agreed(attempt))
        return true;
    return cocast_refuse(attempt->problem, 502,
                         cocast_newest_feature(&record->network, radios)->field,
                         "a change needs a majority of the nodes that are now active, and cocast "
                         "0.1.0 on %s cannot take part in this one; upgrade, or force the change "
                         "(`cocast ctl` with --force, or ?force=true)",
                         cocast_node_list(old & attempt->voters).text);
}

static bool propose(struct attempt *attempt)
{
    struct cocast_node *node = attempt->node;
    struct cocast_consent consent;
    if (!passed_here(attempt,
                     cocast_participant_consider(node, &attempt->network, attempt->change->force,
                                                 &consent, attempt->problem)))
        return false;
    add_radio(attempt, node->id, &consent.capabilities);
    attempt->gathered.duty_limits[node->id] = consent.duty_limit;
    attempt->gathered.radios.peers = cocast_peers_listed(node->peers) | cocast_node_bit(node->id);
    json_t *view = cocast_message_view(node);
    note_generation(attempt, json_object_get(view, "prepared"));
    json_decref(view);

    const struct cocast_question question = {
        COCAST_PEER "/propose", .to = COCAST_ALL_NODES,
        .needed = attempt->needed | ~cocast_peers_hung(node->peers), .timeout = asking};
    send_step(attempt, question, json_pack("{sO}", "network", attempt->document));
    COCAST_EACH_NODE (peer, attempt->answers.accepted)
        if (!read_answer(attempt, peer))
            return false;
    if (attempt->default_lead_in)
        cocast_lead_in_set_default(node, attempt->document, attempt->gathered.lead_in_needed_s);
    /* First, since 0.1.0 refuses a setting that it does not know with no word of its version. */
    return all_have_features(node, &attempt->network, &attempt->gathered.radios,
                             attempt->problem) &&
           is_agreed(attempt);
}

static void announce(struct attempt *attempt, const char *path,
                     const struct cocast_version_id *version_id, cocast_nodeset to)
{
    const struct cocast_question question = {path, .to = to, .needed = attempt->answers.accepted,
                                             .timeout = binding};
    send_step(attempt, question,
              json_pack("{so}", "outcome_of", cocast_version_id_write(version_id)));
}

/* The coordinator's own commit is the decision. A peer that misses the commit asks for the outcome.
 */
static bool decide(struct attempt *attempt, struct cocast_record *record)
{
    struct cocast_node *node = attempt->node;
    const struct cocast_version_id base = cocast_version_id_of(attempt->base);
    if (!passed_here(attempt, cocast_participant_prepare(node, record, &base,
                                                         attempt->change->force, attempt->problem)))
        return false;
    const cocast_nodeset willing = attempt->answers.accepted;
    const struct cocast_question question = {COCAST_PEER "/prepare", .to = willing,
                                             .needed = willing, .timeout = binding};
    send_step(attempt, question,
              json_pack("{so so}", "record", json_deep_copy(record->stored), "base",
                        cocast_version_id_write(&base)));
    if (!is_agreed(attempt) ||
        !passed_here(attempt,
                     cocast_participant_commit(node, &record->version_id, attempt->problem))) {
        announce(attempt, COCAST_PEER "/abort", &record->version_id, willing);
        cocast_participant_abort(node, &record->version_id);
        return false;
    }
    const cocast_nodeset prepared = attempt->answers.accepted;
    announce(attempt, COCAST_PEER "/commit", &record->version_id, prepared);
    if (cocast_peers_listed(node->peers) & ~prepared) /* one may have come back meanwhile */
        cocast_heartbeat_soon(node->heartbeat);
    COCAST_EACH_NODE (peer, attempt->answers.asked & ~attempt->answers.accepted)
        cocast_log(LOG_WARNING,
                   "node %d missed the commit, and is silent until it learns of it: %s", peer,
                   cocast_answer_of(&attempt->answers, peer)->failure);
    return true;
}

static void set_deciding(struct cocast_node *node, struct cocast_version_id version_id)
{
    pthread_mutex_lock(&node->lock);
    node->control_state.deciding = version_id;
    pthread_mutex_unlock(&node->lock);
}

static struct cocast_record *make_record(struct attempt *attempt)
{
    struct cocast_node *node = attempt->node;
    const struct cocast_version_id version_id =
        cocast_version_id_new(attempt->highest_generation + 1);
    struct cocast_record *record =
        cocast_record_make(&version_id, node->id, attempt->document,
                           cocast_split_choose(node, attempt->base, &attempt->network),
                           &attempt->gathered, &attempt->problem->error);
    if (!record) {
        cocast_problem_is(attempt->problem, 422);
        return NULL;
    }
    if (!leave_out_outdated(attempt, record)) {
        cocast_record_release(record);
        return NULL;
    }
    return record;
}

/* Lockstep time stands still until every node runs, so that a seed gives the same counters. */
static struct cocast_record *prepare_and_commit(struct attempt *attempt)
{
    struct cocast_node *node = attempt->node;
    struct cocast_record *record = make_record(attempt);
    if (!record)
        return NULL;
    set_deciding(node, record->version_id);
    cocast_engine_hold(node->engine);
    const bool committed = decide(attempt, record);
    cocast_engine_release(node->engine);
    set_deciding(node, cocast_version_id_of(NULL));
    if (committed)
        return record;
    cocast_record_release(record);
    return NULL;
}

static void end_attempt(struct attempt *attempt)
{
    cocast_answers_clear(&attempt->answers);
    cocast_record_release(attempt->base);
    json_decref(attempt->document);
}

bool cocast_change_ask(struct cocast_node *node, const struct cocast_change *change,
                       struct cocast_problem *problem)
{
    struct attempt attempt = {.node = node, .change = change, .problem = problem};
    struct cocast_record *record =
        draft(&attempt) && propose(&attempt) ? make_record(&attempt) : NULL;
    const bool accepted = record != NULL;
    cocast_record_release(record);
    end_attempt(&attempt);
    return accepted;
}

/* Two changes that conflict both abort, and retry after different delays. */
static struct cocast_record *contend(struct cocast_node *node, const struct cocast_change *change,
                                     struct cocast_problem *problem)
{
    const double deadline_s = cocast_now_s() + longest_retry_s;
    for (;;) {
        struct attempt attempt = {.node = node, .change = change, .problem = problem};
        struct cocast_record *record =
            draft(&attempt) && propose(&attempt) ? prepare_and_commit(&attempt) : NULL;
        end_attempt(&attempt);
        if (record || !attempt.conflicted || cocast_now_s() > deadline_s)
            return record;
        json_decref(problem->nodes);
        *problem = (struct cocast_problem){0};
        const uint64_t lot = cocast_key(node->id, (uint64_t)(1e9 * cocast_now_s()));
        cocast_sleep_s(0.02 + 0.001 * (double)(lot % 250));
    }
}

static void log_outcome(const struct cocast_change *change, const struct cocast_record *record,
                        const struct cocast_problem *problem)
{
    char *body = cocast_json_text(change->body, false);
    const char *verb = change->replace ? "set" : "patched", *how = change->force ? " by force" : "";
    if (record)
        cocast_log(LOG_NOTICE, "generation %" PRIu64 ": %s %s the network%s: %s",
                   record->version_id.generation, change->origin, verb, how, body ? body : "");
    else if (problem->status >= 500)
        cocast_log(LOG_WARNING, "a change from %s failed: %s", change->origin,
                   problem->error.message);
    free(body);
}

struct cocast_record *cocast_change_run(struct cocast_node *node,
                                        const struct cocast_change *change,
                                        struct cocast_problem *problem)
{
    if (!cocast_node_is_free(node, problem))
        return NULL;
    if (!cocast_node_begin_coordinating(node, longest_queue_s)) {
        cocast_refuse(problem, 409, "", "other changes are under way at this node; try again");
        return NULL;
    }
    struct cocast_control_state control_state;
    cocast_node_control_state(node, &control_state);
    cocast_control_state_release(&control_state);
    if (!control_state.confirmed && !change->replace) /* a patch applies to the newest there is */
        cocast_heartbeat_now(node);
    struct cocast_record *record = contend(node, change, problem);
    pthread_mutex_unlock(&node->coordinating);
    log_outcome(change, record, problem);
    return record;
}

/* The other nodes are not asked, so they are taken to be as they were at the last change. */
static struct cocast_record *try_record(struct cocast_node *node, const struct cocast_record *base,
                                        json_t *document, struct cocast_error *error)
{
    struct cocast_radio_capabilities own;
    cocast_engine_capabilities(node->engine, &own);
    struct cocast_gathered_radios gathered = {.lead_in_needed_s = base && base->lead_in_needed_s > 0
                                                                      ? base->lead_in_needed_s
                                                                      : own.lead_in_s};
    if (cocast_lead_in_normalise(document))
        cocast_lead_in_set_default(node, document, gathered.lead_in_needed_s);
    struct cocast_network network;
    if (!cocast_network_read(document, &network, NULL, error))
        return NULL;
    if (base) {
        gathered.radios = base->schedule.radios;
        memcpy(gathered.duty_limits, base->duty_limits, sizeof gathered.duty_limits);
        gathered.radios.wide &= network.symbol_rate_hz >= base->network.symbol_rate_hz;
    }
    gathered.radios.wide |= cocast_engine_is_wide(node->engine, &network);
    gathered.duty_limits[node->id] =
        cocast_engine_duty_limit(node->engine, &network, &gathered.radios);
    const struct cocast_version_id version_id = cocast_version_id_new(1);
    return cocast_record_make(&version_id, node->id, document, cocast_split_guess(base, &network),
                              &gathered, error);
}

struct cocast_record *cocast_change_try(struct cocast_node *node, const json_t *patch,
                                        struct cocast_problem *problem)
{
    struct cocast_record *base = cocast_node_record(node);
    json_t *nothing = json_object();
    json_t *document = new_document(base, patch ? patch : nothing, false, problem);
    struct cocast_record *record =
        document ? try_record(node, base, document, &problem->error) : NULL;
    json_decref(document);
    json_decref(nothing);
    cocast_record_release(base);
    if (record && all_have_addresses(node, &record->network, problem) &&
        all_have_features(node, &record->network, &record->schedule.radios, problem) &&
        cocast_engine_check(node->engine, &record->network, &record->schedule.radios, NULL,
                            &problem->error))
        return record;
    cocast_record_release(record);
    cocast_problem_is(problem, 422);
    return NULL;
}
