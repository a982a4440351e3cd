/* Differential space-time-frequency network coding (Gao, Lai and Liu, 2011).
 *
 * dstnc, with each chain running across the subcarriers of one OFDM symbol, in several copies
 * that share its energy. With P = subcarriers / copies, entry p of copy c is on subcarrier
 *
 *     split      c P + p
 *     adjacent   copies p + c
 *     greedy     order[c P + p], where each step of `order` goes to the unused subcarrier with the
 *                least d(distance) = sum over taps of 4 power sin^2(pi distance delay / T)
 */
#include "dsp/scheme/dstnc.h"

#include <math.h>
#include <stdlib.h>

enum {
    OPTION_SUBCARRIERS = COCAST_DSTNC_OPTION_COUNT,
    OPTION_COPIES,
    OPTION_MAPPING,
    OPTION_ASSUMED_TAPS,
    OPTION_MAP,
    OPTION_PREFIX,
};
enum { SPLIT, ADJACENT, GREEDY };
enum { MOST_SUBCARRIERS = COCAST_MAX_OPTION_LIST };

static const struct cocast_option options[] = {
    COCAST_DSTNC_OPTIONS,
    [OPTION_SUBCARRIERS] = {.key = "subcarriers",
                            .type = COCAST_OPTION_INTEGER,
                            .min = 8,
                            .max = MOST_SUBCARRIERS,
                            .fallback = 128,
                            .help = "Together they span the symbol rate."},
    [OPTION_COPIES] = {.key = "copies",
                       .type = COCAST_OPTION_INTEGER,
                       .min = 1,
                       .max = COCAST_DSTNC_MAX_COPIES,
                       .fallback = 2,
                       .help = "How many subcarriers share each symbol and its energy."},
    [OPTION_MAPPING] = {.key = "mapping",
                        .type = COCAST_OPTION_CHOICE,
                        .choices = (const char *const[]){"split", "adjacent", "greedy", NULL},
                        .help = "Copies far apart, copies side by side, or the order in which the "
                                "channel changes least."},
    [OPTION_ASSUMED_TAPS] = {.key = "assumed_taps",
                             .type = COCAST_OPTION_TAPS,
                             .help = "The delay profile from which the greedy order is made."},
    [OPTION_MAP] = {.key = "map",
                    .type = COCAST_OPTION_LIST,
                    .max = MOST_SUBCARRIERS - 1,
                    .help = "A greedy order that the destination measured: each subcarrier once. "
                            "It overrides assumed_taps."},
    [OPTION_PREFIX] = COCAST_PREFIX_OPTION,
};

static struct cocast_dstnc_layout layout_of(const struct cocast_plan *plan)
{
    return (struct cocast_dstnc_layout){.subcarriers = (int)plan->option_values[OPTION_SUBCARRIERS],
                                        .copies = (int)plan->option_values[OPTION_COPIES],
                                        .prefix_s = plan->option_values[OPTION_PREFIX]};
}

/* Rounding makes equal distances tie on every host, and ties go to the lowest index. */
static void walk_greedily(const double *difference, int subcarriers, uint16_t *order)
{
    double rounded[MOST_SUBCARRIERS];
    bool used[MOST_SUBCARRIERS] = {true};
    for (int distance = 0; distance < subcarriers; distance++)
        rounded[distance] = rint(difference[distance] * 1e9);
    order[0] = 0;
    for (int step = 1; step < subcarriers; step++) {
        const int from = order[step - 1];
        int best = 0;
        for (int q = 1; q < subcarriers; q++)
            if (!used[q] && (!best || rounded[abs(q - from)] < rounded[abs(best - from)]))
                best = q;
        order[step] = best;
        used[best] = true;
    }
}

static void order_from_taps(const struct cocast_network *network, int subcarriers, uint16_t *order)
{
    const struct cocast_taps *taps = &network->options.taps;
    const double spacing_hz = network->symbol_rate_hz / subcarriers;
    double difference[MOST_SUBCARRIERS] = {0};
    for (int distance = 0; distance < subcarriers; distance++) {
        for (int tap = 0; tap < taps->count; tap++) {
            const double swing = sin(COCAST_PI * distance * spacing_hz * taps->delay_s[tap]);
            difference[distance] += 4 * taps->power[tap] * swing * swing;
        }
    }
    walk_greedily(difference, subcarriers, order);
}

static bool fit_map(struct cocast_network *network, const double *difference, int subcarriers,
                    struct cocast_error *error)
{
    struct cocast_options *given = &network->options;
    if (subcarriers != given->value[OPTION_SUBCARRIERS])
        return cocast_fail(error, "network.options.subcarriers",
                           "it is %g, but %d were measured; measure again",
                           given->value[OPTION_SUBCARRIERS], subcarriers);
    double largest = 0, scaled[MOST_SUBCARRIERS] = {0};
    for (int distance = 1; distance < subcarriers; distance++) {
        if (!isfinite(difference[distance]))
            return cocast_fail(error, "", "the channel's measurement is not finite; measure again");
        largest = fmax(largest, fabs(difference[distance]));
    }
    for (int distance = 1; largest > 0 && distance < subcarriers; distance++)
        scaled[distance] = difference[distance] / largest;

    walk_greedily(scaled, subcarriers, given->list);
    given->list_length = subcarriers;
    given->taps.count = 0;
    given->value[OPTION_MAPPING] = GREEDY;
    given->given[OPTION_MAP] = given->given[OPTION_MAPPING] = true;
    given->given[OPTION_ASSUMED_TAPS] = false;
    return true;
}

static bool check_map(const struct cocast_options *given, int subcarriers,
                      struct cocast_error *error)
{
    const char *field = "network.options.map";
    if (given->list_length && given->list_length != subcarriers)
        return cocast_fail(error, field,
                           "it has %d entries, but there are %d subcarriers; measure again, or "
                           "leave it out",
                           given->list_length, subcarriers);
    bool used[MOST_SUBCARRIERS] = {false};
    for (int entry = 0; entry < given->list_length; entry++) {
        const int q = given->list[entry];
        if (q >= subcarriers || used[q])
            return cocast_fail(error, field,
                               "entry %d is %d, but it must hold each of 0 to %d exactly once",
                               entry + 1, q, subcarriers - 1);
        used[q] = true;
    }
    return true;
}

static void warn_of_mapping(const struct cocast_options *given, struct cocast_plan *plan)
{
    const bool greedy = plan->option_values[OPTION_MAPPING] == GREEDY;
    if (greedy && !given->list_length && !given->taps.count)
        cocast_plan_warn(plan, "greedy is the same as split until it has assumed_taps or a map");
    if (!greedy && (given->list_length || given->taps.count))
        cocast_plan_warn(plan, "assumed_taps and map have no effect unless mapping is greedy");
}

static bool plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    if (!cocast_plan_prefix(network, plan, OPTION_PREFIX,
                            (int)plan->option_values[OPTION_SUBCARRIERS], error))
        return false;
    const struct cocast_dstnc_layout layout = layout_of(plan);
    if (layout.subcarriers < 2 * layout.copies)
        return cocast_fail(error, "network.options.copies",
                           "%d copies leave no room for data on %d subcarriers; use at most %d",
                           layout.copies, layout.subcarriers, layout.subcarriers / 2);
    if (!check_map(&network->options, layout.subcarriers, error) ||
        !cocast_dstnc_plan(network, layout, plan, error))
        return false;
    warn_of_mapping(&network->options, plan);
    if (plan->option_values[OPTION_MAPPING] != ADJACENT)
        plan->diversity *= layout.copies;
    return true;
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    const struct cocast_options *given = &setup->network->options;
    const int mapping = (int)setup->plan->option_values[OPTION_MAPPING];
    struct cocast_dstnc_layout layout = layout_of(setup->plan);
    const int entries = layout.subcarriers / layout.copies;
    uint16_t *map = COCAST_ALLOCATE(arena, uint16_t, layout.subcarriers);
    if (!map)
        return NULL;
    if (mapping == GREEDY)
        order_from_taps(setup->network, layout.subcarriers, map);
    else
        for (int i = 0; i < entries * layout.copies; i++)
            map[i] = mapping == SPLIT ? i : i % entries * layout.copies + i / entries;
    layout.map = mapping == GREEDY && given->list_length ? given->list : map;
    return cocast_dstnc_create(setup, layout, arena);
}

const struct cocast_scheme cocast_dstfnc = {
    .name = "dstfnc",
    .title = "Differential space-time-frequency network coding",
    .summary = "dstnc across the subcarriers of OFDM, for channels with echoes. Copies on distant "
               "subcarriers add frequency diversity.",
    .min_sources = 2,
    .max_sources = COCAST_MAX_SENDERS,
    .modulations = COCAST_ANY_MODULATION,
    .has_power_split = true,
    .has_coding_vectors = true,
    .options = options,
    .option_count = COCAST_COUNT(options),
    .plan = plan_round,
    .create = create,
    .create_round = cocast_dstnc_create_round,
    .begin = cocast_dstnc_begin,
    .transmit = cocast_dstnc_transmit,
    .receive = cocast_dstnc_receive,
    .decide = cocast_dstnc_decide,
    .fit_map = fit_map,
};
