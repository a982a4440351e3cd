#include "daemon/interface.h"

#include "daemon/control/change.h"
#include "daemon/control/offer.h"
#include "daemon/control/reset.h"
#include "daemon/control/stop.h"
#include "daemon/control/tuning.h"
#include "daemon/watch/baseline.h"
#include "daemon/watch/metrics.h"
#include "daemon/watch/status.h"
#include "daemon/watch/survey.h"

/* Releases the record, which may be NULL. */
static json_t *network_of(struct cocast_record *record, uint64_t *generation)
{
    *generation = cocast_stamp_of(record).generation;
    json_t *network = record ? cocast_record_network(record) : NULL;
    cocast_record_release(record);
    return network;
}

static json_t *get_network(struct cocast_node *node, uint64_t *generation,
                           struct cocast_problem *problem)
{
    struct cocast_record *record = cocast_node_record(node);
    if (!record)
        cocast_refuse(problem, 404, "",
                      "there is no network yet; PUT one, or run `cocast ctl apply SCENARIO`");
    return network_of(record, generation);
}

static json_t *change_network(struct cocast_node *node, const struct cocast_change *change,
                              uint64_t *generation, struct cocast_problem *problem)
{
    return network_of(cocast_change_run(node, change, problem), generation);
}

static json_t *check_network(struct cocast_node *node, const json_t *patch,
                             struct cocast_problem *problem)
{
    struct cocast_record *record = cocast_change_try(node, patch, problem);
    json_t *verdict = record ? cocast_record_verdict(record) : NULL;
    cocast_record_release(record);
    return verdict;
}

static json_t *get_offer(struct cocast_node *node, struct cocast_problem *problem)
{
    return cocast_node_offer(node, true, problem);
}

struct cocast_node_interface cocast_node_interface(struct cocast_node *node)
{
    return (struct cocast_node_interface){
        .node = node,
        .status = cocast_node_status,
        .counters = cocast_node_counters,
        .nodes = cocast_node_nodes,
        .baseline = cocast_node_baseline,
        .survey = cocast_node_survey,
        .metrics = cocast_node_metrics,
        .network = get_network,
        .check = check_network,
        .offer = get_offer,
        .change = change_network,
        .set_stopped = cocast_node_set_stopped,
        .channel = cocast_node_channel,
        .radio = cocast_node_radio,
        .change_channel = cocast_node_change_channel,
        .change_radio = cocast_node_change_radio,
        .reset_counters = cocast_node_reset_counters,
    };
}
