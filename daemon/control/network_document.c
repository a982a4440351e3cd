#include "daemon/control/network_document.h"

#include "daemon/control/change.h"
#include "daemon/control/lead_in.h"
#include "scenario/network.h"
#include "scenario/plugin_plan.h"
#include "scenario/schemes.h"
#include "util/json.h"

/* Beacons and the silence of each frame included. */
double cocast_record_round_s(const struct cocast_record *record)
{
    const struct cocast_schedule *schedule = &record->schedule;
    return (double)schedule->frame_symbols / schedule->rounds_per_frame / schedule->symbol_rate_hz;
}

static json_t *write_vectors(const struct cocast_plan *plan)
{
    json_t *rows = json_array();
    for (int node = 1; node <= COCAST_MAX_NODES; node++) {
        json_t *row = plan->vector_length[node] ? json_array() : NULL;
        for (int k = 0; k < plan->vector_length[node]; k++)
            json_array_append_new(
                row, json_pack("[oo]", cocast_json_number(creal(plan->vectors[node][k])),
                               cocast_json_number(cimag(plan->vectors[node][k]))));
        json_array_append_new(rows, row);
    }
    if (json_array_size(rows))
        return rows;
    json_decref(rows);
    return json_null();
}

json_t *cocast_record_resolved(const struct cocast_record *record)
{
    const struct cocast_schedule *schedule = &record->schedule;
    json_t *resolved = cocast_plan_describe(&record->network, &schedule->plan);
    json_object_del(resolved, "warnings");
    /* clang-format off */
    json_object_update_new(resolved, json_pack("{so si so so si so so so so sb si}",
        "coding_vectors", write_vectors(&schedule->plan),
        "timekeeper", schedule->timekeeper,
        "guard_s", cocast_json_number(schedule->guard_symbols / schedule->symbol_rate_hz),
        "lead_in_s", cocast_json_number(schedule->lead_in_symbols / schedule->symbol_rate_hz),
        "lag_rounds", schedule->lag_rounds,
        "round_s", cocast_json_number(cocast_record_round_s(record)),
        "frame_s", cocast_json_number((double)schedule->frame_symbols / schedule->symbol_rate_hz),
        "idle_s", cocast_json_number(schedule->radios.idle_symbols / schedule->symbol_rate_hz),
        "payload_share", cocast_json_number(schedule->payload_share),
        "wide", schedule->radios.wide,
        "air_protocol", schedule->air_version));
    /* clang-format on */
    json_object_set_new(resolved, "plugin_plan", cocast_plugin_plan_write(&record->network));
    json_object_set_new(resolved, "equaliser",
                        json_string(cocast_plan_equaliser_name(&schedule->plan)));
    return resolved;
}

json_t *cocast_record_document(const struct cocast_record *record)
{
    json_t *document = json_deep_copy(record->document);
    json_object_set_new(document, "lead_in_s", cocast_json_number(record->network.lead_in_s));
    return document;
}

json_t *cocast_record_network(const struct cocast_record *record)
{
    json_t *network = cocast_network_write(&record->network, &record->schedule.plan);
    json_object_set_new(network, "options", json_object());
    json_object_update_new(network, cocast_record_document(record));
    return network;
}

static json_t *verdict_of(const struct cocast_record *record)
{
    json_t *verdict = json_pack("{sb sb}", "valid", true, "distance_is_bound",
                                record->schedule.plan.distance_is_bound);
    json_object_update_new(verdict, cocast_plan_describe(&record->network, &record->schedule.plan));
    json_object_set_new(verdict, "network", cocast_record_network(record));
    json_object_set_new(verdict, "resolved", cocast_record_resolved(record));
    return verdict;
}

/* Releases the record, which may be NULL. */
static json_t *network_of(struct cocast_node *node, struct cocast_record *record,
                          uint64_t *generation)
{
    *generation = cocast_version_id_of(record).generation;
    json_t *network = record ? cocast_record_network(record) : NULL;
    cocast_lead_in_fit_to_peers(node, network);
    cocast_record_release(record);
    return network;
}

json_t *cocast_node_network(struct cocast_node *node, uint64_t *generation,
                            struct cocast_problem *problem)
{
    struct cocast_record *record = cocast_node_record(node);
    if (!record)
        cocast_refuse(problem, 404, "",
                      "there is no network yet; apply one first (`cocast ctl apply SCENARIO`)");
    return network_of(node, record, generation);
}

json_t *cocast_node_change_network(struct cocast_node *node, const struct cocast_change *change,
                                   uint64_t *generation, struct cocast_problem *problem)
{
    return network_of(node, cocast_change_run(node, change, problem), generation);
}

json_t *cocast_node_check_network(struct cocast_node *node, const json_t *patch,
                                  struct cocast_problem *problem)
{
    struct cocast_record *record = cocast_change_try(node, patch, problem);
    json_t *verdict = record ? verdict_of(record) : NULL;
    if (verdict)
        cocast_lead_in_warn(node, record, json_object_get(verdict, "warnings"));
    cocast_record_release(record);
    return verdict;
}
