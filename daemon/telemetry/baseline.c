#include "daemon/telemetry/baseline.h"
#include "api/counters.h"

#include "daemon/control/measured_channel.h"
#include "daemon/control/radio_settings.h"
#include "daemon/telemetry/status.h"
#include "dsp/sim/point.h"
#include "scenario/channel.h"
#include "scenario/schemes.h"

#include <math.h>
#include <stdlib.h>

/* A few per cent at 20 dB, in a fraction of a second. */
static const struct cocast_stop_rule budget = {.error_rounds = 4000, .max_bits = 3e7};

struct cocast_baseline {
    pthread_mutex_t lock;
    json_t *question, *answer;
    struct cocast_network network;
    struct cocast_channel channel;
    struct cocast_point point;
};

struct cocast_baseline *cocast_baseline_create(void)
{
    struct cocast_baseline *baseline = calloc(1, sizeof *baseline);
    if (baseline)
        pthread_mutex_init(&baseline->lock, NULL);
    return baseline;
}

void cocast_baseline_destroy(struct cocast_baseline *baseline)
{
    if (!baseline)
        return;
    json_decref(baseline->question);
    json_decref(baseline->answer);
    free(baseline);
}

static void leave_out_cooperation(struct cocast_network *network)
{
    cocast_network_set_scheme(network, cocast_scheme_baseline());
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        if (network->roles[node] == COCAST_ROLE_RELAY)
            network->roles[node] = COCAST_ROLE_IDLE;
}

/* Whether there was any. Without an equaliser, multipath in the baseline would make the others
 * look better. */
static bool flatten(struct cocast_channel *channel)
{
    bool had_multipath = channel->common.taps.count > 1;
    channel->common.taps.count = 0;
    for (int i = 0; i < channel->override_count; i++) {
        had_multipath |= channel->overrides[i].model.taps.count > 1;
        channel->overrides[i].model.taps.count = 0;
    }
    return had_multipath;
}

static json_t *describe(const struct cocast_baseline *baseline, bool measured, bool flattened)
{
    const struct cocast_tally *tally = &baseline->point.tally;
    const struct cocast_interval interval = cocast_tally_interval(tally);
    struct cocast_plan plan;
    cocast_plan_round(&baseline->network, &plan, NULL);
    const char *note = measured    ? "simulated at each link's measured mean SNR, with Rayleigh "
                                     "fading where that SNR varies and none where it is steady"
                       : flattened ? "simulated on the channel that is set, with flat fading"
                                   : "simulated on the channel that is set";
    /* clang-format off */
    return json_pack("{ss so ss ss so so so so sI sI ss}",
        "scheme", baseline->network.scheme->name,
        "options", cocast_options_write(&baseline->network, &plan),
        "origin", "simulated",
        "basis", measured ? "measured_snr" : "channel",
        "snr_db", cocast_json_number(measured ? NAN : baseline->channel.snr_db),
        "ber", cocast_json_number(interval.ber),
        "ber_low", cocast_json_number(interval.low),
        "ber_high", cocast_json_number(interval.high),
        "bits", (json_int_t)tally->sum.bits,
        "bit_errors", (json_int_t)tally->sum.bit_errors,
        "note", note);
    /* clang-format on */
}

static json_t *simulate(struct cocast_baseline *baseline, const struct cocast_record *record,
                        const json_t *channel, bool measured, struct cocast_problem *problem)
{
    baseline->network = record->network;
    leave_out_cooperation(&baseline->network);
    if (!cocast_channel_read(channel, "channel", &baseline->channel, &problem->error))
        return cocast_problem_is(problem, 503);
    const bool flattened =
        !cocast_plan_is_equalised(&record->schedule.plan) && flatten(&baseline->channel);
    const struct cocast_simulation simulation = {&baseline->network, &baseline->channel, .seed = 1};
    if (!cocast_simulate_point(&simulation, budget, &baseline->point, &problem->error))
        return cocast_problem_is(problem, 503);
    return describe(baseline, measured, flattened);
}

static json_t *recall_or_simulate(struct cocast_baseline *baseline,
                                  const struct cocast_record *record, json_t *channel,
                                  bool measured, struct cocast_problem *problem)
{
    json_t *question = json_pack("[sO]", record->version_id.change, channel);
    pthread_mutex_lock(&baseline->lock);
    if (!baseline->answer || !json_equal(question, baseline->question)) {
        json_decref(baseline->question);
        json_decref(baseline->answer);
        baseline->question = json_deep_copy(question);
        baseline->answer = simulate(baseline, record, channel, measured, problem);
    }
    json_t *answer = json_deep_copy(baseline->answer);
    pthread_mutex_unlock(&baseline->lock);
    json_decref(question);
    return answer;
}

/* Only the links from the sources to the destination, and each of those. */
static json_t *measure_direct_links(struct cocast_node *node, const struct cocast_record *record,
                                    struct cocast_problem *problem)
{
    const struct cocast_plan *plan = &record->schedule.plan;
    json_t *nodes = cocast_node_nodes(node, 0), *links = json_object();
    json_t *channel = cocast_measured_channel(record, nodes);
    json_decref(nodes);
    cocast_nodeset unheard = 0;
    COCAST_EACH_NODE (source, plan->sources) {
        const struct cocast_link_key key = cocast_link_key(source, plan->destination);
        json_t *link = json_object_get(json_object_get(channel, "links"), key.text);
        if (json_object_set(links, key.text, link) != 0)
            unheard |= cocast_node_bit(source);
    }
    json_object_set_new(channel, "links", links);
    if (!unheard)
        return channel;
    json_decref(channel);
    return cocast_refuse(problem, 503, "", "the destination has not measured the SNR from %s yet",
                         cocast_node_list(unheard).text);
}

json_t *cocast_node_baseline(struct cocast_node *node, struct cocast_problem *problem)
{
    struct cocast_record *record = cocast_node_record(node);
    if (!record)
        return cocast_refuse(problem, 404, "", "there is no network yet");
    json_t *bench = json_object_get(record->document, "bench_channel");
    json_t *channel = bench ? json_deep_copy(bench) : cocast_node_channel(node, NULL, "", problem);
    /* Only the air has a trace's file. */
    const bool measured = problem->status == 404 || json_object_get(channel, "trace");
    if (measured) {
        json_decref(channel);
        problem->status = 0;
        channel = measure_direct_links(node, record, problem);
    }
    json_t *answer =
        channel ? recall_or_simulate(node->baseline, record, channel, measured, problem) : NULL;
    json_decref(channel);
    cocast_record_release(record);
    return answer;
}
