#include "daemon/telemetry/status.h"

#include "api/counters.h"
#include "api/diagnosis.h"
#include "daemon/control/delivery.h"
#include "daemon/control/lead_in.h"
#include "daemon/control/message.h"
#include "daemon/control/network_document.h"
#include "daemon/control/summaries.h"
#include "daemon/telemetry/counter_history.h"
#include "daemon/telemetry/diagnoses.h"
#include "radio/ports.h"
#include "scenario/network.h"
#include "util/command_line.h"
#include "util/json_build.h"

#include <SoapySDR/Constants.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>

const char *const cocast_state_names[COCAST_STATES] = {"idle", "searching", "running", "stopped",
                                                       "fault"};

__attribute__((format(printf, 2, 3))) static struct cocast_condition
because(enum cocast_state state, const char *format, ...)
{
    struct cocast_condition condition = {.state = state};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(condition.reason, sizeof condition.reason, format, arguments);
    va_end(arguments);
    return condition;
}

static struct cocast_condition judge(int id, const struct cocast_control_state *control_state,
                                     const struct cocast_engine_snapshot *snapshot)
{
    const struct cocast_record *record = control_state->record;
    const cocast_nodeset stopped_at = cocast_latch_holders(&control_state->latch);
    if (snapshot->state == COCAST_ENGINE_FAULT)
        return because(COCAST_STATE_FAULT, "%s", snapshot->reason);
    if (stopped_at)
        return because(
            COCAST_STATE_STOPPED,
            "transmission was stopped at %s; start the network to resume it (`cocast ctl start`)",
            cocast_node_list(stopped_at).text);
    if (control_state->prepared && control_state->orphaned)
        return because(
            COCAST_STATE_SEARCHING,
            "silent until it learns how a change ended: node %d began it, and does not answer. "
            "Start that node, or force a new change (`cocast ctl` with --force, or ?force=true)",
            control_state->prepared->coordinator);
    if (control_state->prepared)
        return because(COCAST_STATE_SEARCHING, "a change from node %d is under way",
                       control_state->prepared->coordinator);
    if (!record)
        return because(
            COCAST_STATE_IDLE, "%s",
            control_state->doubt[0]
                ? control_state->doubt
                : "there is no network yet; apply one first (`cocast ctl apply SCENARIO`)");
    if (record->network.roles[id] == COCAST_ROLE_IDLE)
        return because(COCAST_STATE_IDLE, "node %d has no role in this network", id);
    if (!control_state->confirmed)
        return because(COCAST_STATE_SEARCHING, "%s",
                       control_state->doubt[0] ? control_state->doubt
                                               : "asking its peers for the newest generation");
    if (snapshot->generation != record->version_id.generation ||
        snapshot->state == COCAST_ENGINE_SILENT)
        return because(COCAST_STATE_SEARCHING, "starting generation %" PRIu64,
                       record->version_id.generation);
    return because(snapshot->state == COCAST_ENGINE_RUNNING ? COCAST_STATE_RUNNING
                                                            : COCAST_STATE_SEARCHING,
                   "%s", snapshot->reason);
}

struct cocast_condition cocast_node_condition(struct cocast_node *node,
                                              const struct cocast_engine_snapshot *snapshot)
{
    struct cocast_control_state control_state;
    cocast_node_control_state(node, &control_state);
    const struct cocast_condition condition = judge(node->id, &control_state, snapshot);
    cocast_control_state_release(&control_state);
    return condition;
}

static void warn(json_t *warnings, const char *sentence)
{
    if (sentence[0])
        json_array_append_new(warnings, cocast_json_string(sentence));
}

const char *cocast_node_origin(struct cocast_node *node, const struct cocast_record *record,
                               const struct cocast_engine_snapshot *snapshot)
{
    struct cocast_radio_capabilities capabilities;
    cocast_engine_capabilities(node->engine, &capabilities);
    if (!capabilities.known)
        return NULL;
    if (snapshot->emulated)
        return "air";
    return record && record->network.has_bench_channel ? "hardware+bench" : "hardware";
}

static json_t *write_epoch(const struct cocast_engine_snapshot *snapshot, enum cocast_state state)
{
    const struct cocast_station_status *station = &snapshot->station;
    if (station->lock == COCAST_SEARCHING || state == COCAST_STATE_STOPPED)
        return json_null();
    return json_pack("{sI si sI si}", "term", (json_int_t)station->term, "timekeeper",
                     station->timekeeper, "round", (json_int_t)station->round, "follows",
                     station->parent);
}

static void warn_of_port(json_t *warnings, const struct cocast_radio_info *info, int direction,
                         double frequency_hz)
{
    struct cocast_error fault;
    char sentence[sizeof fault + 2];
    if (cocast_port_suits(info, direction, frequency_hz, &fault))
        return;
    snprintf(sentence, sizeof sentence, "%s: %s", fault.field, fault.message);
    warn(warnings, sentence);
}

static void warn_of_ports(struct cocast_node *node, const struct cocast_network *network,
                          json_t *warnings)
{
    struct cocast_radio_info info;
    cocast_engine_radio(node->engine, &info);
    if (!info.open || network->roles[node->id] == COCAST_ROLE_IDLE)
        return;
    warn_of_port(warnings, &info, SOAPY_SDR_RX, network->frequency_hz);
    /* Only a transmitter that is used has been tuned to the network. */
    if (fabs(info.tx.frequency_hz - network->frequency_hz) < network->symbol_rate_hz)
        warn_of_port(warnings, &info, SOAPY_SDR_TX, network->frequency_hz);
}

double cocast_node_max_duty_cycle(struct cocast_node *node)
{
    pthread_mutex_lock(&node->lock);
    const double limit = node->limits.max_duty_cycle;
    pthread_mutex_unlock(&node->lock);
    return limit;
}

static json_t *write_tx_gains(struct cocast_node *node)
{
    struct cocast_radio_info info;
    cocast_engine_radio(node->engine, &info);
    const bool known = info.open && info.tx.present;
    const double default_db = cocast_engine_default_tx_gain_db(node->engine);
    return json_pack("{so so}", "tx_gain_db", cocast_json_number(known ? info.tx.gain_db : NAN),
                     "default_tx_gain_db", cocast_json_number(known ? default_db : NAN));
}

static json_t *write_reports_owed(struct cocast_node *node)
{
    json_t *peers = json_array();
    COCAST_EACH_NODE (peer, cocast_delivery_owed(node->delivery))
        json_array_append_new(peers, json_integer(peer));
    return peers;
}

static json_t *pending_restore(struct cocast_node *node, json_t *warnings)
{
    pthread_mutex_lock(&node->lock);
    json_t *list = node->pending_restore ? json_deep_copy(node->pending_restore) : json_array();
    pthread_mutex_unlock(&node->lock);
    const json_t *item;
    size_t i;
    json_array_foreach (list, i, item) {
        char owner[32] = "";
        const int owner_id = (int)json_integer_value(json_object_get(item, "node"));
        const char *reason = json_string_value(json_object_get(item, "reason"));
        if (owner_id)
            snprintf(owner, sizeof owner, "node %d's ", owner_id);
        json_array_append_new(
            warnings, json_sprintf("cancelled campaign %s has yet to restore %s%s%s%s",
                                   json_string_value(json_object_get(item, "campaign")), owner,
                                   json_string_value(json_object_get(item, "setting")),
                                   *reason ? ": " : "", reason));
    }
    return list;
}

json_t *cocast_node_status(struct cocast_node *node)
{
    struct cocast_engine_snapshot snapshot;
    struct cocast_control_state control_state;
    cocast_engine_snapshot(node->engine, &snapshot);
    cocast_node_control_state(node, &control_state);
    const struct cocast_record *record = control_state.record;
    const struct cocast_condition condition = judge(node->id, &control_state, &snapshot);

    json_t *warnings = json_array();
    warn(warnings, record ? record->schedule.plan.warning : "");
    if (record && record->split_is_provisional)
        warn(warnings, "power_split \"auto\" has a provisional value until the links are measured");
    warn(warnings, snapshot.warning);
    json_t *diagnoses = cocast_node_diagnoses(node, record, &snapshot);
    cocast_diagnoses_warn(diagnoses, warnings);
    if (record) {
        warn_of_ports(node, &record->network, warnings);
        cocast_lead_in_warn(node, record, warnings);
    }
    if (snapshot.radio.withheld_bursts)
        warn(warnings, "bursts were withheld to meet limits.max_duty_cycle, and their rounds are "
                       "spoilt: check that the radios' clocks agree to 100 ppm");
    cocast_node_warn(node, warnings);
    /* clang-format off */
    json_t *status = json_pack("{si ss ss so sI ss si ss? ss? sb sb so so so so so sb so so so}",
        "node", node->id,
        "role", cocast_role_names[record ? record->network.roles[node->id] : COCAST_ROLE_IDLE],
        "state", cocast_state_names[condition.state],
        "reason", cocast_json_string(condition.reason),
        "generation", (json_int_t)cocast_version_id_of(record).generation,
        "version", cocast_program_version(),
        "peer_protocol", COCAST_PEER_PROTOCOL,
        "origin", cocast_node_origin(node, record, &snapshot),
        "scheme", record ? record->network.scheme->name : NULL,
        "stopped", cocast_latch_holders(&control_state.latch) != 0,
        "counting", snapshot.station.counting && snapshot.state != COCAST_ENGINE_SILENT,
        "epoch", write_epoch(&snapshot, condition.state),
        "radio_time_s", cocast_json_number(snapshot.radio_time_s),
        "load", cocast_json_number(snapshot.load),
        "duty_cycle", cocast_json_number(snapshot.duty_cycle),
        "max_duty_cycle", cocast_json_number(cocast_node_max_duty_cycle(node)),
        "realtime", snapshot.realtime,
        "reserved", cocast_json_string(control_state.reserved),
        "resolved", record ? cocast_record_resolved(record) : json_null(),
        "warnings", warnings);
    /* clang-format on */
    json_object_set_new(status, "diagnoses", diagnoses);
    json_object_update_new(status, write_tx_gains(node));
    json_object_set_new(status, "pending_restore", pending_restore(node, warnings));
    json_object_set_new(status, "reports_owed_to", write_reports_owed(node));
    cocast_control_state_release(&control_state);
    return status;
}

json_t *cocast_node_counters(struct cocast_node *node, double window_s)
{
    struct cocast_engine_snapshot snapshot;
    cocast_engine_snapshot(node->engine, &snapshot);
    const double coherence_rounds = fmax(round(snapshot.counters.total.tally.coherence_rounds), 1);
    if (window_s > 0)
        cocast_counter_history_window(node->history, window_s, &snapshot);
    struct cocast_record *record = cocast_node_record(node);
    const struct cocast_counts counts = cocast_snapshot_counts(&snapshot);
    json_t *counters =
        cocast_counters_write(node->id, &counts, record ? cocast_record_round_s(record) : 0);
    json_object_set_new(counters, "origin",
                        json_pack("s?", cocast_node_origin(node, record, &snapshot)));
    cocast_record_release(record);
    json_object_set_new(counters, "coherence_rounds", cocast_json_number(coherence_rounds));
    json_object_set_new(counters, "round_limit", json_integer((json_int_t)node->round_limit));
    json_object_set_new(counters, "window_s",
                        window_s > 0 ? cocast_json_number(window_s) : json_null());
    return counters;
}

json_t *cocast_node_summary(struct cocast_node *node, double window_s)
{
    pthread_mutex_lock(&node->lock);
    json_t *url = cocast_json_string(node->url);
    pthread_mutex_unlock(&node->lock);
    return json_pack("{sb so so so so*}", "reachable", true, "url", url, "status",
                     cocast_node_status(node), "counters", cocast_node_counters(node, 0), "window",
                     window_s > 0 ? cocast_node_counters(node, window_s) : NULL);
}

json_t *cocast_node_nodes(struct cocast_node *node, double window_s)
{
    return cocast_gather_summaries(node, window_s, cocast_node_summary(node, window_s));
}
