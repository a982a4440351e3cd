#include "daemon/telemetry/phase_check.h"

#include "api/diagnosis.h"
#include "daemon/control/peers.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

void cocast_phase_check_init(struct cocast_phase_check *check, double rounds_per_s)
{
    cocast_error_check_init(&check->counted, rounds_per_s);
    cocast_error_check_init(&check->replayed, rounds_per_s);
    check->remedy_sought = false;
    check->verdict = (struct cocast_phase_verdict){0};
}

void cocast_phase_check_add(struct cocast_phase_check *check, struct cocast_replay *replay,
                            const struct cocast_round_record *packets, const int *counted,
                            const int *replayed)
{
    int in_phase[COCAST_NODE_TABLE];
    const cocast_nodeset senders = cocast_replay_in_phase(replay, in_phase);
    check->verdict.senders |= senders;
    if (!check->verdict.senders)
        return;
    /* Rounds on links that have begun to fade let a finding go. */
    const int *expected = senders ? in_phase : replayed;
    cocast_error_check_add(&check->counted, packets->round, packets->packets, counted, expected);
    cocast_error_check_add(&check->replayed, packets->round, packets->packets, replayed, expected);
}

void cocast_phase_check_spoil(struct cocast_phase_check *check, int64_t round)
{
    cocast_error_check_spoil(&check->counted, round);
}

/* NULL past the last, and for an option that is neither a flag nor a choice. */
static const char *value_name(const struct cocast_option *option, int value)
{
    static const char *const flags[] = {"false", "true", NULL};
    return option->type == COCAST_OPTION_FLAG     ? flags[value]
           : option->type == COCAST_OPTION_CHOICE ? option->choices[value]
                                                  : NULL;
}

struct trial {
    struct cocast_network network;
    struct cocast_plan plan;
};

/* A flag is a smaller change than another choice, and so is one that keeps the slots. */
static int rate_option(struct trial *trial, const struct cocast_network *network, int slots,
                       int index, int value)
{
    trial->network = *network;
    trial->network.options.given[index] = true;
    trial->network.options.value[index] = value;
    if (!cocast_plan_round(&trial->network, &trial->plan, &(struct cocast_error){0}) ||
        !trial->plan.senders_stay_apart)
        return 0;
    return 1 + (network->scheme->options[index].type == COCAST_OPTION_FLAG) +
           2 * (trial->plan.slot_count == slots);
}

static void seek_remedy(const struct cocast_network *network, struct cocast_phase_verdict *verdict)
{
    struct trial *trial = network->scheme->plugin ? NULL : malloc(sizeof *trial);
    if (trial && cocast_plan_round(network, &trial->plan, &(struct cocast_error){0}) &&
        !trial->plan.senders_stay_apart) {
        const int slots = trial->plan.slot_count;
        for (int index = 0, best = 0; index < network->scheme->option_count; index++) {
            const struct cocast_option *option = &network->scheme->options[index];
            for (int value = 0; value_name(option, value); value++) {
                const int rating = rate_option(trial, network, slots, index, value);
                if (rating <= best)
                    continue;
                best = rating;
                snprintf(verdict->remedy, sizeof verdict->remedy, "network.options.%s to %s",
                         option->key, value_name(option, value));
            }
        }
    }
    free(trial);
}

void cocast_phase_check_judge(struct cocast_phase_check *check,
                              const struct cocast_network *network)
{
    check->verdict.found = check->counted.found && check->replayed.found;
    check->verdict.finding = check->counted.finding;
    if (check->verdict.found && !check->remedy_sought) {
        check->remedy_sought = true;
        seek_remedy(network, &check->verdict);
    }
}

void cocast_phase_diagnose(const struct cocast_phase_verdict *verdict, json_t *list)
{
    const struct cocast_excess_errors *finding = &verdict->finding;
    if (!verdict->found)
        return;
    cocast_diagnosis_add(
        list, COCAST_MISALIGNED, (struct cocast_subject){0},
        json_sprintf("%s send at once over static links, and arrive out of phase: %" PRIu64
                     " recent rounds had %.0f bit errors; in phase, as in a sweep without fading, "
                     "they make %.0f",
                     cocast_node_list(verdict->senders).text, finding->rounds, finding->counted,
                     finding->replayed),
        verdict->remedy[0]
            ? json_sprintf("set %s, so that they cannot cancel each other", verdict->remedy)
            : json_string(
                  "set network.bench_channel.fading to block, with the snr_db that you want, "
                  "and run `cocast ctl autogain`. A sweep with fading draws the phases too"));
}
