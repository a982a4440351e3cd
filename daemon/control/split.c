#include "daemon/control/split.h"

#include "api/counters.h"
#include "daemon/control/change.h"
#include "daemon/control/heartbeat.h"
#include "daemon/control/measured_channel.h"
#include "daemon/control/summaries.h"
#include "dsp/sim/split.h"
#include "scenario/channel.h"

#include <stdlib.h>

/* The SNR of a link on which nothing could be measured in that time. */
static const double unheard_db = -20;

struct workspace {
    struct cocast_network network;
    struct cocast_plan plan;
    struct cocast_channel channel;
};

static json_t *own_counters(struct cocast_node *node)
{
    struct cocast_engine_snapshot snapshot;
    cocast_engine_snapshot(node->engine, &snapshot);
    const struct cocast_counts counts = cocast_snapshot_counts(&snapshot);
    return cocast_counters_write(node->id, &counts, 0);
}

static bool has_counted_enough(const json_t *counters, const struct cocast_record *record)
{
    return json_integer_value(json_object_get(counters, "generation")) ==
               (json_int_t)record->version_id.generation &&
           json_integer_value(json_object_get(counters, "rounds")) >= COCAST_SPLIT_ROUNDS;
}

/* Of the measured links, those that `plan` uses. */
static json_t *links_in_use(const json_t *measured, const struct cocast_plan *plan)
{
    json_t *links = json_object();
    for (int i = 0; i < plan->slot_count; i++) {
        COCAST_EACH_NODE (from, plan->slots[i].senders) {
            COCAST_EACH_NODE (to, plan->slots[i].listeners) {
                const struct cocast_link_key key = cocast_link_key(from, to);
                if (json_object_set(links, key.text, json_object_get(measured, key.text)) != 0)
                    json_object_set_new(links, key.text, json_pack("{sf}", "gain_db", unheard_db));
            }
        }
    }
    return links;
}

/* False if `base` has not run for long enough, or lacks one of the new network's nodes. */
static bool measure(struct cocast_node *node, const struct cocast_record *base,
                    struct workspace *work)
{
    if (!base || base->network.has_bench_channel ||
        cocast_active_nodes(&work->network) & ~cocast_active_nodes(&base->network))
        return false;
    char destination[12];
    snprintf(destination, sizeof destination, "%d", base->schedule.plan.destination);
    json_t *nodes =
        cocast_gather_summaries(node, 0, json_pack("{so}", "counters", own_counters(node)));
    json_t *channel = cocast_measured_channel(base, nodes);
    const json_t *summary = json_object_get(json_object_get(nodes, "nodes"), destination);
    json_object_set_new(channel, "links",
                        links_in_use(json_object_get(channel, "links"), &work->plan));
    const bool measured = has_counted_enough(json_object_get(summary, "counters"), base) &&
                          cocast_channel_read(channel, "channel", &work->channel, NULL);
    json_decref(channel);
    json_decref(nodes);
    return measured;
}

/* Sets the network's split, unless there is no channel to choose it for. */
static bool choose(struct cocast_node *node, const struct cocast_record *base,
                   const struct cocast_network *network, double *split)
{
    struct workspace *work = malloc(sizeof *work);
    if (!work)
        return false;
    work->network = *network;
    work->network.power_split = 0;
    work->channel = network->bench_channel;
    const bool chosen = cocast_plan_round(&work->network, &work->plan, NULL) &&
                        (network->has_bench_channel || measure(node, base, work)) &&
                        cocast_choose_split(&work->network, &work->channel, NULL);
    if (chosen)
        *split = work->network.power_split;
    free(work);
    return chosen;
}

struct cocast_split_choice cocast_split_guess(const struct cocast_record *base,
                                              const struct cocast_network *network)
{
    const bool open = cocast_split_is_open(network);
    const bool inherits = open && base && base->network.scheme == network->scheme;
    return (struct cocast_split_choice){.value = inherits ? base->network.power_split : 0,
                                        .provisional = open};
}

struct cocast_split_choice cocast_split_choose(struct cocast_node *node,
                                               const struct cocast_record *base,
                                               const struct cocast_network *network)
{
    struct cocast_split_choice choice = cocast_split_guess(base, network);
    if (choice.provisional && choose(node, base, network, &choice.value))
        choice.provisional = false;
    return choice;
}

/* A change restarts the counters, so it is made only if it will end the doubt. */
static bool is_worth_a_change(struct cocast_node *node, const struct cocast_record *record)
{
    if (!record || !record->split_is_provisional || record->schedule.plan.destination != node->id)
        return false;
    json_t *counters = own_counters(node);
    struct cocast_problem problem = {0};
    double split;
    const bool worth = has_counted_enough(counters, record) &&
                       cocast_heartbeat_network_is_free(node, &problem) &&
                       choose(node, record, &record->network, &split);
    json_decref(counters);
    return worth;
}

void cocast_split_review(struct cocast_node *node)
{
    struct cocast_record *record = cocast_node_record(node);
    struct cocast_problem problem = {0};
    if (is_worth_a_change(node, record)) {
        json_t *patch = json_pack("{ss}", "power_split", "auto");
        const struct cocast_change change = {.body = patch,
                                             .conditional = true,
                                             .if_tag = record->version_id.generation,
                                             .origin = "the measurement of the links"};
        cocast_record_release(cocast_change_run(node, &change, &problem));
        json_decref(patch);
    }
    json_decref(problem.nodes);
    cocast_record_release(record);
}
