/* Climbs from the scheme's default, in steps of log(split / (1 - split)). Every trial meets the
 * same packets, fades and noise, so that a few thousand rounds can rank them. */
#include "dsp/sim/split.h"

#include "dsp/sim/simulator.h"

#include <math.h>
#include <stdlib.h>

enum { FEWEST_ROUNDS = 40, MOST_ROUNDS = 10000, ENOUGH_ERROR_ROUNDS = 100, MOST_BACK_OFFS = 16 };

/* In multiply-adds: of one trial, and of one symbol over one link. */
static const double trial_work = 3e9, symbol_work = 100;

static const double widest_logit = 5, back_off_db = 5;

struct search {
    struct cocast_network network;
    struct cocast_channel channel;
    struct cocast_plan plan;
    bool rare;
    int rounds;
    int error_rounds; /* of the last trial; -1 if it could not run */
    struct cocast_error error;
    bool failed; /* a plug-in did, in some trial */
    struct cocast_error failure;
};

struct trial {
    double logit, log_errors;
};

static double split_at(double logit)
{
    return 1 / (1 + exp(-logit));
}

static int rounds_for(const struct cocast_plan *plan)
{
    double work = plan->decide_cost;
    for (int i = 0; i < plan->slot_count; i++) {
        const struct cocast_slot *slot = &plan->slots[i];
        work += symbol_work * (slot->symbols + 100) * cocast_nodeset_size(slot->senders) *
                (cocast_nodeset_size(slot->listeners) + 1);
    }
    return (int)fmin(fmax(trial_work / work, FEWEST_ROUNDS), MOST_ROUNDS);
}

/* A split that the scheme refuses has infinitely many errors. */
static struct trial try_at(struct search *search, double logit)
{
    search->network.power_split = split_at(logit);
    search->error_rounds = -1;
    const struct cocast_simulation simulation = {&search->network, &search->channel, .seed = 0,
                                                 .rare = search->rare};
    struct cocast_simulator *simulator =
        !search->failed && fabs(logit) <= widest_logit
            ? cocast_simulator_create_bounded(&simulation, &search->error)
            : NULL;
    if (!simulator)
        return (struct trial){logit, INFINITY};
    double errors = 1e-300;
    search->error_rounds = 0;
    for (int round = 0; round < search->rounds; round++) {
        struct cocast_outcome outcome;
        cocast_simulator_run(simulator, round, &outcome);
        errors += outcome.weight * (double)outcome.errors.bit_errors;
        search->error_rounds += outcome.errors.bit_errors > 0;
    }
    search->failed = cocast_simulator_failed(simulator, &search->failure);
    cocast_simulator_destroy(simulator);
    return (struct trial){logit, log(errors)};
}

/* Where errors are too rare to count, the best split at a lower SNR stands in. */
static struct trial first_trial(struct search *search, double logit)
{
    search->rare = true;
    struct trial trial = try_at(search, logit);
    if (search->error_rounds < 0) {
        search->rare = false;
        trial = try_at(search, logit);
    }
    const int enough = (int)fmin(ENOUGH_ERROR_ROUNDS, search->rounds / 2.0);
    for (int i = 0;
         i < MOST_BACK_OFFS && search->error_rounds >= 0 && search->error_rounds < enough; i++) {
        search->channel.snr_db -= back_off_db;
        trial = try_at(search, logit);
    }
    return trial;
}

/* Moves by whole steps while that helps, and ends at the foot of a parabola. */
static double climb(struct search *search, struct trial middle)
{
    struct trial low = try_at(search, middle.logit - 1), high = try_at(search, middle.logit + 1);
    while (high.log_errors < fmin(middle.log_errors, low.log_errors)) {
        low = middle, middle = high;
        high = try_at(search, middle.logit + 1);
    }
    while (low.log_errors < middle.log_errors) {
        high = middle, middle = low;
        low = try_at(search, middle.logit - 1);
    }
    const double bend = low.log_errors + high.log_errors - 2 * middle.log_errors;
    const double foot = isnormal(bend)          ? (low.log_errors - high.log_errors) / (2 * bend)
                        : isinf(low.log_errors) ? 0.5
                                                : -0.5;
    const struct trial last = try_at(search, middle.logit + foot);
    return last.log_errors < middle.log_errors ? last.logit : middle.logit;
}

static void hold_no_fade(struct cocast_channel *channel)
{
    channel->common.hold_rounds = 1;
    for (int i = 0; i < channel->override_count; i++)
        channel->overrides[i].model.hold_rounds = 1;
}

static bool run_search(struct search *search, double *split)
{
    if (!cocast_plan_round(&search->network, &search->plan, &search->error))
        return false;
    const double start = search->plan.power_split;
    search->rounds = rounds_for(&search->plan);
    hold_no_fade(&search->channel);
    const struct trial first = first_trial(search, log(start / (1 - start)));
    if (search->error_rounds < 0 && !search->failed)
        return false;
    const double best = split_at(climb(search, first)), scale = best < 0.1 ? 1000 : 100;
    if (search->failed)
        return cocast_fail(&search->error, search->failure.field, "%s", search->failure.message);
    *split = floor(best * scale + 1e-9) / scale;
    return true;
}

bool cocast_choose_split(struct cocast_network *network, const struct cocast_channel *channel,
                         struct cocast_error *error)
{
    if (!cocast_split_is_open(network))
        return true;
    struct search *search = calloc(1, sizeof *search);
    if (!search)
        return cocast_fail(error, "", "out of memory");
    search->network = *network;
    search->channel = *channel;
    const bool found = run_search(search, &network->power_split) ||
                       cocast_fail(error, search->error.field, "%s", search->error.message);
    free(search);
    return found;
}

bool cocast_resolve_split(struct cocast_network *network, const struct cocast_channel *channel,
                          struct cocast_plan *plan, struct cocast_error *error)
{
    return !cocast_split_is_open(network) || (cocast_choose_split(network, channel, error) &&
                                              cocast_plan_round(network, plan, error));
}
