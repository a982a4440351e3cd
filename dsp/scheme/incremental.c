/* Incremental relaying: only packets that failed at the destination are repeated, each by its best
 * holder (best_holder.h). N sources share R retry slots, so the rate is N / (N + R). */
#include "dsp/scheme/best_holder.h"

enum { OPTION_RETRY_SLOTS, OPTION_GROUP_SIZE };

static const struct cocast_option options[] = {
    [OPTION_RETRY_SLOTS] = {.key = "retry_slots",
                            .type = COCAST_OPTION_INTEGER,
                            .min = 1,
                            .max = COCAST_MAX_SENDERS,
                            .fallback = 1,
                            .help = "How many failed packets can be repeated in a round."},
    [OPTION_GROUP_SIZE] = COCAST_GROUP_SIZE_OPTION,
};

static bool plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    const int sources = cocast_nodeset_size(plan->sources);
    const int retries = (int)plan->option_values[OPTION_RETRY_SLOTS];
    if (retries > sources)
        return cocast_fail(error, "network.options.retry_slots",
                           "a packet is repeated only once, so %d slots are too many; use at most "
                           "%d, the number of sources",
                           retries, sources);
    if (!cocast_plan_groups(network, plan, OPTION_GROUP_SIZE, COCAST_MAX_SENDERS, error))
        return false;
    cocast_plan_split(network, plan, (double)sources / (sources + retries));
    cocast_holder_plan(network, plan, retries, true);
    return true;
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    return cocast_holder_create(setup, true, arena);
}

const struct cocast_scheme cocast_incremental = {
    .name = "incremental",
    .title = "Incremental relaying",
    .summary = "Only packets that failed at the destination are repeated, by the node with the "
               "best channel.",
    .min_sources = 1,
    .max_sources = COCAST_MAX_SENDERS,
    .max_relays = COCAST_MAX_SENDERS - 1,
    .modulations = COCAST_ANY_MODULATION,
    .has_power_split = true,
    .options = options,
    .option_count = COCAST_COUNT(options),
    .plan = plan_round,
    .create = create,
    .create_round = cocast_holder_create_round,
    .begin = cocast_holder_begin,
    .transmit = cocast_holder_transmit,
    .receive = cocast_holder_receive,
    .decide = cocast_holder_decide,
    .named = cocast_holder_named,
    .passed = cocast_holder_passed,
    .mutual_information = cocast_holder_information,
};
