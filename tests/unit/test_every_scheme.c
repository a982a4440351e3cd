/* What must hold for every registered scheme, with each modulation, and with each value of each
 * choice and flag among its options. */
#include "dsp/channel/noise.h"
#include "dsp/sim/simulator.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <stdio.h>

static struct cocast_network network;
static struct cocast_plan plan;
static char variant[200];

/* The registered schemes, and then the template for new ones. */
static const struct cocast_scheme *scheme_at(int index)
{
    extern const struct cocast_scheme cocast_template;
    return cocast_scheme_at(index) ? cocast_scheme_at(index) : &cocast_template;
}

static int clamp(int value, int least, int most)
{
    return value < least ? least : value > most ? most : value;
}

static void use_defaults(const struct cocast_scheme *scheme, int symbols, int relays)
{
    cocast_network_init(&network, scheme);
    network.packet_symbols = symbols;
    network.roles[2] = COCAST_ROLE_DESTINATION;
    int node = 3;
    for (int i = clamp(2, scheme->min_sources, scheme->max_sources); i > 0; i--)
        network.roles[node++] = COCAST_ROLE_SOURCE;
    for (int i = 0; i < relays; i++)
        network.roles[COCAST_MAX_NODES - i] = COCAST_ROLE_RELAY;
}

static int value_count(const struct cocast_option *option)
{
    int count = option->type == COCAST_OPTION_FLAG ? 2 : 0;
    while (option->type == COCAST_OPTION_CHOICE && option->choices[count])
        count++;
    return count;
}

static int check_if_valid(void (*check)(void), const char *key, int value)
{
    snprintf(variant, sizeof variant, "%s with %d relays and %s %d", network.scheme->name,
             cocast_nodeset_size(cocast_nodes_with_role(&network, COCAST_ROLE_RELAY)), key, value);
    if (!cocast_plan_round(&network, &plan, NULL))
        return 0;
    check();
    return 1;
}

static void check_each_variant(const struct cocast_scheme *scheme, int symbols, void (*check)(void))
{
    const int most_relays = clamp(scheme->min_relays ? 4 : 1, 0, scheme->max_relays);
    int checked = 0;
    for (int relays = scheme->min_relays; relays <= most_relays; relays++) {
        for (int bits = COCAST_BPSK; bits <= COCAST_16QAM; bits++) {
            use_defaults(scheme, symbols, relays);
            network.modulation = bits;
            checked += check_if_valid(check, "modulation", bits);
        }
        for (int index = 0; index < scheme->option_count; index++) {
            const struct cocast_option *option = &scheme->options[index];
            for (int value = 0; value < value_count(option); value++) {
                use_defaults(scheme, symbols, relays);
                network.options.given[index] = true;
                network.options.value[index] = value;
                if (value != option->fallback)
                    checked += check_if_valid(check, option->key, value);
            }
        }
    }
    ck_assert_msg(checked > 0, "%s refuses its own defaults", scheme->name);
}

static void check_plan(void)
{
    ck_assert_msg(plan.slot_count > 0 && plan.channel_uses > 0 && plan.decide_cost > 0,
                  "%s: the plan needs slots, channel_uses and decide_cost", variant);
    const cocast_nodeset senders = plan.sources | plan.relays | cocast_node_bit(plan.destination);
    for (int i = 0; i < plan.slot_count; i++) {
        const struct cocast_slot *slot = &plan.slots[i];
        const cocast_nodeset transmitters = cocast_slot_transmitters(slot);
        ck_assert_msg(transmitters && !(transmitters & ~senders) && slot->listeners,
                      "%s: slot %d needs listeners, and senders that have a role", variant, i);
        ck_assert_msg(slot->symbols > 0 &&
                          (!slot->subcarriers || slot->symbols % slot->subcarriers == 0),
                      "%s: slot %d is empty, or not whole OFDM symbols", variant, i);
        ck_assert_msg(slot->side_bits >= 0 && slot->side_bits <= COCAST_MAX_SIDE_BITS,
                      "%s: slot %d has %d side bits", variant, i, slot->side_bits);
    }
}

START_TEST(the_descriptor_and_the_plan_keep_the_limits_that_their_users_rely_on)
{
    const struct cocast_scheme *scheme = scheme_at(_i);
    ck_assert_msg(scheme->name && scheme->title && scheme->summary,
                  "scheme %d lacks a name, title or summary", _i);
    ck_assert_msg(!cocast_scheme_at(_i) || cocast_scheme_find(scheme->name) == scheme,
                  "two schemes are named %s", scheme->name);
    ck_assert_int_le(scheme->option_count, COCAST_MAX_OPTIONS);
    int of_type[COCAST_OPTION_LIST + 1] = {0};
    for (int index = 0; index < scheme->option_count; index++) {
        const struct cocast_option *option = &scheme->options[index];
        ck_assert_msg(option->key && option->help, "%s: option %d lacks its key or help",
                      scheme->name, index);
        of_type[option->type]++;
    }
    ck_assert_msg(of_type[COCAST_OPTION_TAPS] <= 1 && of_type[COCAST_OPTION_LIST] <= 1,
                  "%s: only one option can hold taps, and one a list", scheme->name);
    check_each_variant(scheme, 131, check_plan);
}
END_TEST

static struct cocast_simulator *simulate(double snr_db, enum cocast_fading fading)
{
    static struct cocast_channel channel;
    channel = (struct cocast_channel){.snr_db = snr_db, .common = {.fading = fading}};
    struct cocast_error error;
    struct cocast_simulator *simulator =
        cocast_simulator_create(&(struct cocast_simulation){&network, &channel, .seed = 1}, &error);
    ck_assert_msg(simulator, "%s: %s", variant, error.message);
    return simulator;
}

static void check_no_errors(void)
{
    struct cocast_simulator *simulator = simulate(80, COCAST_FADING_BLOCK);
    for (int round = 0; round < 4; round++) {
        struct cocast_outcome outcome;
        cocast_simulator_run(simulator, round, &outcome);
        ck_assert_msg(outcome.errors.bits > 0 && outcome.errors.bit_errors == 0, "%s: %d errors",
                      variant, (int)outcome.errors.bit_errors);
    }
    cocast_simulator_destroy(simulator);
}

START_TEST(no_errors_without_noise)
{
    check_each_variant(scheme_at(_i), 1, check_no_errors);
    check_each_variant(scheme_at(_i), 131, check_no_errors);
}
END_TEST

/* The energy of what a sender sent, which must be within the slot's peak. */
static double burst_energy(const cocast_cf *sent, int slot)
{
    double energy = 0;
    float largest = 0;
    for (int k = 0; k < plan.slots[slot].symbols; k++) {
        energy += cocast_power(sent[k]);
        largest = cocast_power(sent[k]) <= largest ? largest : cocast_power(sent[k]);
    }
    ck_assert_msg(isfinite(energy) && sqrtf(largest) <= plan.slots[slot].peak * 1.001F,
                  "%s: slot %d reaches %g, over its peak of %g", variant, slot, sqrtf(largest),
                  plan.slots[slot].peak);
    return energy;
}

/* In a long packet, CRCs and reference symbols, which are not charged, add only a few percent.
 * Training symbols are not charged either, and are left out. */
static void check_energy(void)
{
    struct cocast_simulator *simulator = simulate(50, COCAST_FADING_NONE);
    struct cocast_outcome outcome;
    cocast_simulator_run(simulator, 0, &outcome);
    double spent[3] = {0};
    for (int i = 0; i < plan.slot_count; i++) {
        const struct cocast_slot *slot = &plan.slots[i];
        /* An assigned slot has its share whether it is used or not. Feedback is not charged. */
        if (slot->candidates)
            spent[2] += slot->energy[cocast_nodeset_next(slot->candidates, 0)] * slot->symbols /
                        (double)outcome.errors.symbols;
        COCAST_EACH_NODE (sender, slot->feedback_bits ? 0 : cocast_slot_transmitters(slot)) {
            const cocast_cf *sent = cocast_simulator_sent(simulator, i, sender);
            if (!sent)
                continue;
            const double energy = burst_energy(sent, i);
            const double share = energy / slot->symbols / slot->energy[sender];
            ck_assert_msg(fabs(share - 1) < 0.06, "%s: slot %d has %g of its energy", variant, i,
                          share);
            const double charged = 1 - 2.0 * slot->training_symbols / slot->symbols;
            if (!slot->candidates)
                spent[slot->phase > 1 ? 2 : 1] += charged * energy / (double)outcome.errors.symbols;
        }
    }
    const double planned[3] = {0, plan.power_split, 1 - plan.power_split};
    for (int phase = 1; phase <= 2; phase++)
        ck_assert_msg(
            spent[phase] >= 0.96 * planned[phase] && spent[phase] <= 1.07 * planned[phase],
            "%s: phase %d spends %g, not %g", variant, phase, spent[phase], planned[phase]);
    cocast_simulator_destroy(simulator);
}

START_TEST(energy_is_spent_as_the_snr_and_the_power_split_say)
{
    check_each_variant(scheme_at(_i), 8000, check_energy);
}
END_TEST

enum { JUNK_LENGTH = 1 << 14, JUNK_SYMBOLS = 24 };

static const float junk_levels[] = {0, 1e-20F, 1, 1e4F, 1e19F, 1e38F, INFINITY, NAN};

static void pass_junk(void *self, void *round, int node, int seed, cocast_cf *junk)
{
    const float level = junk_levels[seed % COCAST_COUNT(junk_levels)];
    const float gain = junk_levels[seed / 3 % COCAST_COUNT(junk_levels)];
    for (int i = 0; i < plan.slot_count; i++) {
        const struct cocast_slot *slot = &plan.slots[i];
        ck_assert_int_le(2 * slot->symbols, JUNK_LENGTH);
        const int named = slot->candidates ? network.scheme->named(self, round, i) : 0;
        ck_assert(!named || cocast_nodeset_has(slot->candidates, named));
        const cocast_nodeset senders = named ? cocast_node_bit(named) : slot->senders;
        if (cocast_nodeset_has(senders, node)) {
            struct cocast_emission emission = {.reported_gain = gain, .symbols = junk};
            network.scheme->transmit(self, round, i, &emission);
            if (!slot->feedback_bits)
                burst_energy(junk, i);
            ck_assert_uint_lt(emission.side, UINT64_C(1) << cocast_slot_word_bits(slot));
        }
        if (!cocast_nodeset_has(slot->listeners, node))
            continue;
        cocast_noise_fill(cocast_best_isa(), seed, 0, level, junk, slot->symbols);
        cocast_noise_fill(cocast_best_isa(), i, 0, gain, junk + slot->symbols, slot->symbols);
        struct cocast_reception reception = {.symbols =
                                                 senders && seed && (seed + i) % 5 ? junk : NULL};
        COCAST_EACH_NODE (sender, senders)
            reception.from[sender] = (struct cocast_arrival){
                .side = (uint32_t)ldexp(cocast_uniform_at(seed, sender + i),
                                        cocast_slot_word_bits(slot)),
                .channel = slot->pilots && reception.symbols ? junk + slot->symbols : NULL,
                .stride = seed % 2,
                .mean_gain = gain};
        network.scheme->receive(self, round, i, &reception);
    }
}

static void check_node_with_junk(int node)
{
    static cocast_cf junk[JUNK_LENGTH];
    static const uint8_t packet[JUNK_SYMBOLS];
    struct cocast_arena arena = {0};
    const struct cocast_scheme_setup setup = {&network, &plan, node, .real_time = true};
    void *self = network.scheme->create(&setup, &arena);
    void *round = network.scheme->create_round(self, &arena);
    for (int seed = 0; seed < 24; seed++) {
        network.scheme->begin(self, round, seed,
                              cocast_nodeset_has(plan.sources, node) ? packet : NULL);
        pass_junk(self, round, node, seed, junk);
        struct cocast_decisions decisions = {0};
        network.scheme->decide(self, round, &decisions);
        ck_assert(node != plan.destination || decisions.sources == plan.sources);
        unsigned all_labels = 0;
        COCAST_EACH_NODE (source, decisions.sources)
            for (int k = 0; decisions.labels[source] && k < JUNK_SYMBOLS; k++)
                all_labels |= decisions.labels[source][k];
        ck_assert_msg(all_labels >> network.modulation == 0, "%s: a label is not valid", variant);
    }
    cocast_arena_free(&arena);
}

static void check_junk(void)
{
    COCAST_EACH_NODE (node, plan.sources | plan.relays | cocast_node_bit(plan.destination))
        check_node_with_junk(node);
}

START_TEST(missed_slots_wrong_side_words_and_nan_give_valid_labels_and_bursts_within_the_peak)
{
    check_each_variant(scheme_at(_i), JUNK_SYMBOLS, check_junk);
}
END_TEST

void unit_tests(TCase *tests)
{
    int count = 1;
    while (cocast_scheme_at(count - 1))
        count++;
    tcase_add_loop_test(tests, the_descriptor_and_the_plan_keep_the_limits_that_their_users_rely_on,
                        0, count);
    tcase_add_loop_test(tests, no_errors_without_noise, 0, count);
    tcase_add_loop_test(tests, energy_is_spent_as_the_snr_and_the_power_split_say, 0, count);
    tcase_add_loop_test(
        tests, missed_slots_wrong_side_words_and_nan_give_valid_labels_and_bursts_within_the_peak,
        0, count);
}
