#include "daemon/routes/peer.h"

#include "daemon/control/heartbeat.h"
#include "daemon/control/message.h"
#include "daemon/control/offer.h"
#include "daemon/control/participant.h"
#include "daemon/control/peer_records.h"
#include "daemon/control/reset.h"
#include "daemon/control/stop.h"
#include "daemon/gains/readings.h"
#include "daemon/telemetry/diagnoses.h"
#include "daemon/telemetry/status.h"
#include "scenario/network.h"
#include "scenario/report.h"

#include <string.h>

/* Each step may add members to `answer`. */
typedef bool step(struct cocast_node *node, const json_t *message, json_t *answer,
                  struct cocast_problem *problem);

static bool is_forced(const json_t *message)
{
    return json_is_true(json_object_get(message, "force"));
}

/* A peer that is ahead, or one that this node has been waiting for, is worth a heartbeat now. */
static bool sync_views(struct cocast_node *node, const json_t *message, json_t *answer,
                       struct cocast_problem *problem)
{
    (void)problem;
    cocast_stop_add_latch_status(node, answer);
    struct cocast_control_state control_state;
    cocast_node_control_state(node, &control_state);
    const struct cocast_version_id own = cocast_version_id_of(control_state.record);
    const struct cocast_version_id theirs = cocast_version_id_read(message);
    cocast_control_state_release(&control_state);
    const cocast_nodeset missed =
        cocast_peers_listed(node->peers) & ~cocast_peers_present(node->peers);
    if (cocast_version_id_compare(&theirs, &own) > 0 ||
        cocast_nodeset_has(missed, cocast_message_sender(message)))
        cocast_heartbeat_soon(node->heartbeat);
    return true;
}

static bool send_record(struct cocast_node *node, const json_t *message, json_t *answer,
                        struct cocast_problem *problem)
{
    (void)message;
    struct cocast_record *record = cocast_node_record(node);
    if (!record)
        return cocast_refuse(problem, 404, "", "node %d has no network", node->id);
    json_object_set_new(answer, "record", json_deep_copy(record->stored));
    cocast_record_release(record);
    return true;
}

static bool propose(struct cocast_node *node, const json_t *message, json_t *answer,
                    struct cocast_problem *problem)
{
    struct cocast_network network;
    struct cocast_consent consent;
    struct cocast_plan plan;
    if (!cocast_network_read(json_object_get(message, "network"), &network, &plan, &problem->error))
        return cocast_problem_is(problem, 422);
    if (!cocast_participant_consider(node, &network, is_forced(message), &consent, problem))
        return false;
    json_object_set_new(answer, "traits", cocast_capabilities_write(&consent.capabilities));
    /* Not inside "traits", where 0.1.0 would refuse them. */
    json_object_set_new(answer, "duty_limit", cocast_duty_limit_write(&consent.duty_limit));
    json_object_set_new(answer, "lead_in_needed_s", json_real(consent.capabilities.lead_in_s));
    json_object_set_new(answer, "wide", json_boolean(consent.capabilities.wide));
    if (*plan.plugin_hash)
        json_object_set_new(answer, "plugin_hash", json_string(plan.plugin_hash));
    return true;
}

static bool prepare(struct cocast_node *node, const json_t *message, json_t *answer,
                    struct cocast_problem *problem)
{
    (void)answer;
    struct cocast_record *record =
        cocast_record_read(json_object_get(message, "record"), &problem->error);
    if (!record)
        return cocast_problem_is(problem, 422);
    const struct cocast_version_id base = cocast_version_id_read(json_object_get(message, "base"));
    const bool prepared =
        record->coordinator != node->id
            ? cocast_participant_prepare(node, record, &base, is_forced(message), problem)
            : cocast_refuse(problem, 422, "", "two nodes have the id %d", node->id) != NULL;
    cocast_record_release(record);
    return prepared;
}

static bool commit(struct cocast_node *node, const json_t *message, json_t *answer,
                   struct cocast_problem *problem)
{
    (void)answer;
    const struct cocast_version_id version_id =
        cocast_version_id_read(json_object_get(message, "outcome_of"));
    return cocast_participant_commit(node, &version_id, problem);
}

static bool abort_change(struct cocast_node *node, const json_t *message, json_t *answer,
                         struct cocast_problem *problem)
{
    (void)answer;
    (void)problem;
    const struct cocast_version_id version_id =
        cocast_version_id_read(json_object_get(message, "outcome_of"));
    cocast_participant_abort(node, &version_id);
    return true;
}

static bool receive_report(struct cocast_node *node, const json_t *message, json_t *answer,
                           struct cocast_problem *problem)
{
    (void)answer;
    struct cocast_report report;
    if (!cocast_report_read(json_object_get(message, "report"), &report, &problem->error))
        return cocast_problem_is(problem, 422);
    return cocast_engine_give_report(node->engine, &report) ||
           cocast_refuse(problem, 503, "", "node %d has no room for a report; send it again",
                         node->id);
}

static bool reset(struct cocast_node *node, const json_t *message, json_t *answer,
                  struct cocast_problem *problem)
{
    (void)answer;
    return cocast_reset_here(node, json_object_get(message, "reset"), problem);
}

static bool summarise(struct cocast_node *node, const json_t *message, json_t *answer,
                      struct cocast_problem *problem)
{
    (void)problem;
    const double window_s = json_number_value(json_object_get(message, "window_s"));
    json_object_set_new(answer, "summary", cocast_node_summary(node, window_s));
    return true;
}

static bool offer(struct cocast_node *node, const json_t *message, json_t *answer,
                  struct cocast_problem *problem)
{
    (void)message;
    return json_object_set_new(answer, "offer", cocast_node_offer(node, false, problem)) == 0;
}

static bool survey(struct cocast_node *node, const json_t *message, json_t *answer,
                   struct cocast_problem *problem)
{
    (void)message;
    (void)problem;
    json_object_set_new(answer, "share", cocast_readings_share(node));
    return true;
}

static bool diagnose(struct cocast_node *node, const json_t *message, json_t *answer,
                     struct cocast_problem *problem)
{
    (void)message;
    (void)problem;
    json_object_set_new(answer, "share", cocast_diagnoses_share(node));
    return true;
}

static bool send_rounds(struct cocast_node *node, const json_t *message, json_t *answer,
                        struct cocast_attachment *attachment)
{
    struct cocast_records records = {0};
    json_object_set_new(
        answer, "rounds",
        cocast_peer_records_answer(node, json_object_get(message, "rounds"), &records));
    *attachment = (struct cocast_attachment){records.bytes, records.size};
    return true;
}

static const struct {
    const char *name;
    step *handle;
} steps[] = {
    {"sync", sync_views},       {"record", send_record}, {"propose", propose},
    {"prepare", prepare},       {"commit", commit},      {"abort", abort_change},
    {"report", receive_report}, {"reset", reset},        {"summary", summarise},
    {"offer", offer},           {"survey", survey},      {"diagnoses", diagnose},
};

static bool run_step(struct cocast_node *node, const char *name, const json_t *message,
                     json_t *answer, struct cocast_reply *reply)
{
    struct cocast_problem *problem = &reply->problem;
    if (strcmp(name, "rounds") == 0)
        return send_rounds(node, message, answer, &reply->attachment);
    for (size_t i = 0; i < COCAST_COUNT(steps); i++)
        if (strcmp(steps[i].name, name) == 0)
            return steps[i].handle(node, message, answer, problem);
    return cocast_refuse(problem, 404, "", "the peer protocol has no step \"%s\"", name);
}

/* A message in another protocol has only its latch obeyed. The view in the answer tells why. */
static void handle(void *context, const struct cocast_request *request, struct cocast_reply *reply)
{
    struct cocast_node *node = context;
    const json_t *message = request->body;
    cocast_stop_hear(node, message);
    json_t *answer = json_object();
    const bool understood = cocast_message_is_understood(message);
    if (!understood)
        cocast_stop_add_latch_status(node, answer);
    if (!understood || run_step(node, request->id, message, answer, reply)) {
        reply->json = cocast_message_view(node);
        json_object_update(reply->json, answer);
    }
    json_decref(answer);
}

struct cocast_routes cocast_peer_routes(struct cocast_node *node)
{
    static const struct cocast_route route = {"POST", COCAST_PEER "/{step}", handle,
                                              .flags = COCAST_ROUTE_BODY | COCAST_ROUTE_LARGE_BODY |
                                                       COCAST_ROUTE_URGENT};
    return (struct cocast_routes){&route, 1, node};
}
