/* Best-relay selection: every packet is repeated once, by its best holder (best_holder.h).
 * The rate is 1/2 for any number of helpers, and the diversity is the size of the group. */
#include "dsp/scheme/best_holder.h"

enum { OPTION_GROUP_SIZE };

static const struct cocast_option options[] = {
    [OPTION_GROUP_SIZE] = COCAST_GROUP_SIZE_OPTION,
};

static bool plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    if (!cocast_plan_groups(network, plan, OPTION_GROUP_SIZE, COCAST_MAX_SENDERS, error))
        return false;
    cocast_plan_split(network, plan, 0.5);
    cocast_holder_plan(network, plan, cocast_nodeset_size(plan->sources), false);
    return true;
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    return cocast_holder_create(setup, false, arena);
}

const struct cocast_scheme cocast_selection = {
    .name = "selection",
    .title = "Best-relay selection",
    .summary = "The destination names the node with the best channel, of those that hold a packet, "
               "to repeat it.",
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
