#include "plugin/checks.h"

#include "dsp/channel/noise.h"
#include "dsp/scheme/plugin.h"
#include "dsp/sim/simulator.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct trial {
    const struct cocast_scheme *scheme;
    bool (*check)(struct trial *trial);
    struct cocast_network network;
    struct cocast_plan plan;
    struct cocast_channel channel;
    int passed;
    struct cocast_error error, refusal;
};

#define REQUIRE(trial, condition, ...) \
    ((condition) || cocast_fail(&(trial)->error, "", __VA_ARGS__))

/* ---- The plan ---- */

static bool check_descriptor(struct trial *trial)
{
    const struct cocast_scheme *scheme = trial->scheme;
    if (!REQUIRE(trial, scheme->name && scheme->title && scheme->summary,
                 "it lacks a name, title or summary") ||
        !REQUIRE(trial, scheme->option_count <= COCAST_MAX_OPTIONS, "it has too many options"))
        return false;
    int of_type[COCAST_OPTION_LIST + 1] = {0};
    for (int index = 0; index < scheme->option_count; index++) {
        const struct cocast_option *option = &scheme->options[index];
        if (!REQUIRE(trial, option->key && option->help, "option %d lacks its key or help", index))
            return false;
        of_type[option->type]++;
    }
    return REQUIRE(trial, of_type[COCAST_OPTION_TAPS] <= 1 && of_type[COCAST_OPTION_LIST] <= 1,
                   "only one option can hold taps, and one a list");
}

static bool check_plan(struct trial *trial)
{
    const struct cocast_plan *plan = &trial->plan;
    const cocast_nodeset members =
        plan->sources | plan->relays | cocast_node_bit(plan->destination);
    bool holds =
        check_descriptor(trial) &&
        REQUIRE(trial, plan->slot_count > 0 && plan->channel_uses > 0 && plan->decide_cost > 0,
                "the plan needs slots, channel_uses and decide_cost");
    for (int i = 0; holds && i < plan->slot_count; i++) {
        const struct cocast_slot *slot = &plan->slots[i];
        const cocast_nodeset senders = cocast_slot_transmitters(slot);
        holds = REQUIRE(trial, senders && !(senders & ~members) && slot->listeners,
                        "slot %d needs listeners, and senders that have a role", i) &&
                REQUIRE(trial,
                        slot->symbols > 0 &&
                            (!slot->subcarriers || slot->symbols % slot->subcarriers == 0),
                        "slot %d is empty, or not whole OFDM symbols", i) &&
                REQUIRE(trial, slot->side_bits >= 0 && slot->side_bits <= COCAST_MAX_SIDE_BITS,
                        "slot %d has %d side bits", i, slot->side_bits);
    }
    return holds;
}

/* ---- Simulated rounds ---- */

static bool simulate(struct trial *trial, double snr_db, enum cocast_fading fading,
                     bool (*examine)(struct trial *trial, struct cocast_simulator *simulator))
{
    trial->channel = (struct cocast_channel){.snr_db = snr_db, .common = {.fading = fading}};
    struct cocast_simulator *simulator = cocast_simulator_create(
        &(struct cocast_simulation){&trial->network, &trial->channel, .seed = 1}, &trial->error);
    if (!simulator)
        return false;
    const bool holds = examine(trial, simulator);
    /* A plug-in's own failure explains whatever else was found. */
    const bool failed = cocast_simulator_failed(simulator, &trial->error);
    cocast_simulator_destroy(simulator);
    return holds && !failed;
}

static bool has_no_errors(struct trial *trial, struct cocast_simulator *simulator)
{
    for (int round = 0; round < 4; round++) {
        struct cocast_outcome outcome;
        cocast_simulator_run(simulator, round, &outcome);
        if (!REQUIRE(trial, outcome.errors.bits > 0 && outcome.errors.bit_errors == 0,
                     "%d of a round's %d bits are wrong at 80 dB", (int)outcome.errors.bit_errors,
                     (int)outcome.errors.bits))
            return false;
    }
    return true;
}

static bool check_no_noise(struct trial *trial)
{
    return simulate(trial, 80, COCAST_FADING_BLOCK, has_no_errors);
}

/* The energy of what a sender sent, which must be within the slot's peak. */
static bool measure_burst(struct trial *trial, const cocast_cf *sent, int index, double *energy)
{
    const struct cocast_slot *slot = &trial->plan.slots[index];
    float largest = 0;
    *energy = 0;
    for (int k = 0; k < slot->symbols; k++) {
        *energy += cocast_power(sent[k]);
        largest = cocast_power(sent[k]) <= largest ? largest : cocast_power(sent[k]);
    }
    return REQUIRE(trial, isfinite(*energy) && sqrtf(largest) <= slot->peak * 1.001F,
                   "slot %d reaches %g, over its peak of %g", index, sqrtf(largest), slot->peak);
}

/* In a long packet, CRCs and reference symbols, which are not charged, add only a few percent.
 * Training symbols are not charged either, and are left out. */
static bool spends_as_planned(struct trial *trial, struct cocast_simulator *simulator)
{
    const struct cocast_plan *plan = &trial->plan;
    struct cocast_outcome outcome;
    cocast_simulator_run(simulator, 0, &outcome);
    double spent[2] = {0}; /* in phase 1, and after it */
    for (int i = 0; i < plan->slot_count; i++) {
        const struct cocast_slot *slot = &plan->slots[i];
        /* An assigned slot has its share whether it is used or not. Feedback is not charged. */
        if (slot->candidates)
            spent[1] += slot->energy[cocast_nodeset_next(slot->candidates, 0)] * slot->symbols;
        COCAST_EACH_NODE (sender, slot->feedback_bits ? 0 : cocast_slot_transmitters(slot)) {
            const cocast_cf *sent = cocast_simulator_sent(simulator, i, sender);
            double energy;
            if (!sent)
                continue;
            if (!measure_burst(trial, sent, i, &energy))
                return false;
            const double share = energy / slot->symbols / slot->energy[sender];
            if (!REQUIRE(trial, fabs(share - 1) < 0.06,
                         "at 50 dB, node %d spends %.3g of its planned energy in slot %d", sender,
                         share, i))
                return false;
            if (!slot->candidates)
                spent[slot->phase > 1] +=
                    (1 - 2.0 * slot->training_symbols / slot->symbols) * energy;
        }
    }
    for (int later = 0; later < 2; later++) {
        const double planned = later ? 1 - plan->power_split : plan->power_split;
        const double each = spent[later] / (double)outcome.errors.symbols;
        if (!REQUIRE(trial, each >= 0.96 * planned && each <= 1.07 * planned,
                     "phase %d spends %.3g for each packet symbol, not %.3g", later + 1, each,
                     planned))
            return false;
    }
    return true;
}

static bool check_energy(struct trial *trial)
{
    return simulate(trial, 50, COCAST_FADING_NONE, spends_as_planned);
}

/* Of all that was sent and decided in a round. */
static double checksum(const struct trial *trial, struct cocast_simulator *simulator, int round)
{
    struct cocast_outcome outcome;
    cocast_simulator_run(simulator, round, &outcome);
    double sum = (double)outcome.errors.bit_errors;
    for (int i = 0; i < trial->plan.slot_count; i++) {
        const struct cocast_slot *slot = &trial->plan.slots[i];
        COCAST_EACH_NODE (sender, slot->feedback_bits ? 0 : cocast_slot_transmitters(slot)) {
            const cocast_cf *sent = cocast_simulator_sent(simulator, i, sender);
            for (int k = 0; sent && k < slot->symbols; k++)
                sum += (crealf(sent[k]) + 0.3 * cimagf(sent[k])) * sqrt(k + i + sender);
        }
    }
    return sum;
}

static bool repeats(struct trial *trial, struct cocast_simulator *simulator)
{
    enum { ROUNDS = 4 };
    double sums[ROUNDS];
    for (int round = 0; round < ROUNDS; round++)
        sums[round] = checksum(trial, simulator, round);
    for (int round = ROUNDS - 1; round >= 0; round--)
        if (!REQUIRE(trial, checksum(trial, simulator, round) == sums[round],
                     "a round came out differently when it was run again. Keep nothing from one "
                     "round to the next, and seed random draws with the round's number"))
            return false;
    return true;
}

static bool check_repeats(struct trial *trial)
{
    return simulate(trial, 6, COCAST_FADING_BLOCK, repeats);
}

/* ---- Junk ---- */

static const float junk_levels[] = {0, 1e-20F, 1, 1e4F, 1e19F, 1e38F, INFINITY, NAN};

struct junk_node {
    int id;
    void *self, *round;
    cocast_cf *junk; /* twice the longest slot */
};

static bool send_after_junk(struct trial *trial, const struct junk_node *node, int index,
                            float gain)
{
    const struct cocast_slot *slot = &trial->plan.slots[index];
    struct cocast_emission emission = {.reported_gain = gain, .symbols = node->junk};
    double energy;
    trial->scheme->transmit(node->self, node->round, index, &emission);
    return (slot->feedback_bits || measure_burst(trial, node->junk, index, &energy)) &&
           REQUIRE(trial, emission.side < UINT64_C(1) << cocast_slot_word_bits(slot),
                   "the side word of slot %d has too many bits", index);
}

static bool pass_junk(struct trial *trial, const struct junk_node *node, int seed)
{
    const float level = junk_levels[seed % COCAST_COUNT(junk_levels)];
    const float gain = junk_levels[seed / 3 % COCAST_COUNT(junk_levels)];
    for (int i = 0; i < trial->plan.slot_count; i++) {
        const struct cocast_slot *slot = &trial->plan.slots[i];
        const int named = slot->candidates ? trial->scheme->named(node->self, node->round, i) : 0;
        const cocast_nodeset senders = named ? cocast_node_bit(named) : slot->senders;
        if (!REQUIRE(trial, !named || cocast_nodeset_has(slot->candidates, named),
                     "node %d is named for slot %d, and is no candidate", named, i) ||
            (cocast_nodeset_has(senders, node->id) && !send_after_junk(trial, node, i, gain)))
            return false;
        if (!cocast_nodeset_has(slot->listeners, node->id))
            continue;
        cocast_cf *channel = node->junk + slot->symbols;
        cocast_noise_fill(cocast_best_isa(), seed, 0, level, node->junk, slot->symbols);
        cocast_noise_fill(cocast_best_isa(), i, 0, gain, channel, slot->symbols);
        struct cocast_reception reception = {
            .symbols = senders && seed && (seed + i) % 5 ? node->junk : NULL};
        COCAST_EACH_NODE (sender, senders)
            reception.from[sender] = (struct cocast_arrival){
                .side = (uint32_t)ldexp(cocast_uniform_at(seed, sender + i),
                                        cocast_slot_word_bits(slot)),
                .channel = slot->pilots && reception.symbols ? channel : NULL,
                .stride = seed % 2,
                .mean_gain = gain};
        trial->scheme->receive(node->self, node->round, i, &reception);
    }
    return true;
}

static bool decide_junk(struct trial *trial, const struct junk_node *node)
{
    struct cocast_decisions decisions = {0};
    trial->scheme->decide(node->self, node->round, &decisions);
    unsigned all_labels = 0;
    COCAST_EACH_NODE (source, decisions.sources)
        for (int k = 0; decisions.labels[source] && k < trial->network.packet_symbols; k++)
            all_labels |= decisions.labels[source][k];
    return REQUIRE(trial,
                   node->id != trial->plan.destination || decisions.sources == trial->plan.sources,
                   "the destination does not decide every source") &&
           REQUIRE(trial, all_labels >> trial->network.modulation == 0, "a label is not valid");
}

static bool check_node_with_junk(struct trial *trial, int id, struct cocast_arena *arena)
{
    static const uint8_t packet[COCAST_MAX_PACKET_SYMBOLS];
    const struct cocast_scheme *scheme = trial->scheme;
    const struct cocast_scheme_setup setup = {&trial->network, &trial->plan, id, .real_time = true};
    int longest = 0;
    for (int i = 0; i < trial->plan.slot_count; i++)
        longest = trial->plan.slots[i].symbols > longest ? trial->plan.slots[i].symbols : longest;
    struct junk_node node = {id, scheme->create(&setup, arena),
                             .junk = COCAST_ALLOCATE(arena, cocast_cf, 2 * (size_t)longest)};
    node.round = node.self ? scheme->create_round(node.self, arena) : NULL;
    if (!node.round || arena->failed)
        return cocast_fail(&trial->error, "", "out of memory");
    bool holds = true;
    for (int seed = 0; holds && seed < 24; seed++) {
        scheme->begin(node.self, node.round, seed,
                      cocast_nodeset_has(trial->plan.sources, id) ? packet : NULL);
        holds = pass_junk(trial, &node, seed) && decide_junk(trial, &node);
    }
    const struct cocast_error *failure = scheme->plugin ? scheme->plugin->failure(node.self) : NULL;
    return failure ? cocast_fail(&trial->error, "", "%s", failure->message) : holds;
}

static bool check_junk(struct trial *trial)
{
    const struct cocast_plan *plan = &trial->plan;
    bool holds = true;
    COCAST_EACH_NODE (id, plan->sources | plan->relays | cocast_node_bit(plan->destination)) {
        struct cocast_arena arena = {0};
        holds = holds && check_node_with_junk(trial, id, &arena);
        cocast_arena_free(&arena);
    }
    return holds;
}

/* ---- Each variant ---- */

static int clamp(int value, int least, int most)
{
    return value < least ? least : value > most ? most : value;
}

/* The ids are not the usual ones, so that a scheme cannot rely on those. */
static void use_defaults(struct trial *trial, int symbols, int relays)
{
    const struct cocast_scheme *scheme = trial->scheme;
    struct cocast_network *network = &trial->network;
    cocast_network_init(network, scheme);
    if (!(scheme->modulations >> network->modulation & 1))
        network->modulation = __builtin_ctz(scheme->modulations);
    network->packet_symbols = symbols;
    const int sources = clamp(2, scheme->min_sources, scheme->max_sources);
    const int destination = sources + relays + 2 > COCAST_MAX_NODES ? 1 : 2;
    network->roles[destination] = COCAST_ROLE_DESTINATION;
    for (int i = 1; i <= sources; i++)
        network->roles[destination + i] = COCAST_ROLE_SOURCE;
    for (int i = 0; i < relays; i++)
        network->roles[COCAST_MAX_NODES - i] = COCAST_ROLE_RELAY;
}

static int value_count(const struct cocast_option *option)
{
    int count = option->type == COCAST_OPTION_FLAG ? 2 : 0;
    while (option->type == COCAST_OPTION_CHOICE && option->choices[count])
        count++;
    return count;
}

/* A scheme may refuse a network, but a plug-in may not fail on it. `option` may be NULL. */
static bool check_variant(struct trial *trial, const struct cocast_option *option, int value)
{
    const struct cocast_network *network = &trial->network;
    const bool planned = cocast_plan_round(network, &trial->plan, &trial->error);
    if (!planned && !(trial->scheme->plugin && strcmp(trial->error.field, "network.scheme") == 0)) {
        trial->refusal = trial->error;
        return true;
    }
    if (planned && trial->check(trial)) {
        trial->passed++;
        return true;
    }
    char setting[100] = "";
    if (option)
        snprintf(setting, sizeof setting, ", %s %s", option->key,
                 option->choices ? option->choices[value]
                 : value         ? "true"
                                 : "false");
    const int relays = cocast_nodeset_size(cocast_nodes_with_role(network, COCAST_ROLE_RELAY));
    return cocast_fail(&trial->error, "", "with %s, packet_symbols %d, %d relay%s%s: %s",
                       cocast_modulation_name(network->modulation), network->packet_symbols, relays,
                       relays == 1 ? "" : "s", setting, trial->error.message);
}

static bool check_each_variant(struct trial *trial, int symbols)
{
    const struct cocast_scheme *scheme = trial->scheme;
    const int most = clamp(scheme->min_relays ? 4 : 1, scheme->min_relays, scheme->max_relays);
    for (int relays = scheme->min_relays; relays <= most; relays++) {
        for (int bits = COCAST_BPSK; bits <= COCAST_16QAM; bits++) {
            use_defaults(trial, symbols, relays);
            trial->network.modulation = bits;
            if (!check_variant(trial, NULL, 0))
                return false;
        }
        for (int index = 0; index < scheme->option_count; index++) {
            const struct cocast_option *option = &scheme->options[index];
            for (int value = 0; value < value_count(option); value++) {
                use_defaults(trial, symbols, relays);
                trial->network.options.given[index] = true;
                trial->network.options.value[index] = value;
                if (value != option->fallback && !check_variant(trial, option, value))
                    return false;
            }
        }
    }
    return true;
}

static const struct {
    const char *title;
    bool (*check)(struct trial *trial);
    int lengths[2];   /* of packets */
    int round_length; /* for a plug-in that refuses those */
} checks[COCAST_CHECKS] = {
    [COCAST_CHECK_PLAN] = {"the plan is within the modem's limits", check_plan, {131}, 128},
    [COCAST_CHECK_NO_NOISE] = {"there are no errors without noise", check_no_noise, {1, 131}, 128},
    [COCAST_CHECK_ENERGY] = {"the energy is spent as planned", check_energy, {8000}, 4096},
    [COCAST_CHECK_REPEATS] = {"a round does not depend on earlier ones", check_repeats, {24}, 128},
    [COCAST_CHECK_JUNK] = {"missed slots, wrong side words and wild samples do no harm",
                           check_junk,
                           {24},
                           128},
};

const char *cocast_check_title(enum cocast_check check)
{
    return checks[check].title;
}

static bool check_length(struct trial *trial, int symbols, int round_length)
{
    const int before = trial->passed;
    if (!check_each_variant(trial, symbols) || (trial->passed == before && trial->scheme->plugin &&
                                                !check_each_variant(trial, round_length)))
        return false;
    return REQUIRE(trial, trial->passed > before, "it refuses every network that was tried: %s",
                   trial->refusal.message);
}

int cocast_check_scheme(const struct cocast_scheme *scheme, enum cocast_check check,
                        struct cocast_error *error)
{
    struct trial *trial = calloc(1, sizeof *trial);
    if (!trial)
        return cocast_fail(error, "", "out of memory");
    trial->scheme = scheme;
    trial->check = checks[check].check;
    bool holds = true;
    for (int i = 0; holds && i < 2 && checks[check].lengths[i]; i++)
        holds = check_length(trial, checks[check].lengths[i], checks[check].round_length);
    const int passed = holds ? trial->passed : cocast_fail(error, "", "%s", trial->error.message);
    free(trial);
    return passed;
}
