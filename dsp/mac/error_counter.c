#include "dsp/mac/error_counter.h"

#include <string.h>

bool cocast_error_counter_init(struct cocast_error_counter *error_counter,
                               const struct cocast_network *network, const struct cocast_plan *plan,
                               cocast_nodeset sources, struct cocast_arena *arena)
{
    error_counter->network = network;
    error_counter->codeword_symbols = plan->codeword_symbols;
    error_counter->counters.sources = sources;
    error_counter->source_count = cocast_nodeset_size(sources);
    error_counter->entries =
        COCAST_ALLOCATE(arena, struct cocast_error_counter_entry, COCAST_ERROR_COUNTER_ROUNDS);
    error_counter->bit_errors =
        COCAST_ALLOCATE(arena, uint32_t, COCAST_ERROR_COUNTER_ROUNDS * error_counter->source_count);
    error_counter->sent = COCAST_ALLOCATE(arena, uint8_t, network->packet_symbols);
    if (arena->failed)
        return false;
    cocast_error_counter_forget_rounds(error_counter);
    return true;
}

void cocast_error_counter_forget_rounds(struct cocast_error_counter *error_counter)
{
    for (int index = 0; index < COCAST_ERROR_COUNTER_ROUNDS; index++)
        error_counter->entries[index].round = -1;
}

static struct cocast_error_counter_entry *entry_of(struct cocast_error_counter *error_counter,
                                                   int64_t round)
{
    struct cocast_error_counter_entry *entry =
        &error_counter->entries[round % COCAST_ERROR_COUNTER_ROUNDS];
    if (entry->round != round)
        *entry = (struct cocast_error_counter_entry){.round = round};
    return entry;
}

static uint32_t *errors_of(struct cocast_error_counter *error_counter, int64_t round)
{
    return error_counter->bit_errors +
           round % COCAST_ERROR_COUNTER_ROUNDS * error_counter->source_count;
}

static void set_apart(struct cocast_error_counter *error_counter,
                      const struct cocast_error_counter_entry *entry)
{
    struct cocast_counters *counters = &error_counter->counters;
    const int bits =
        error_counter->network->packet_symbols * (int)error_counter->network->modulation;
    const uint32_t *errors = errors_of(error_counter, entry->round);
    COCAST_EACH_NODE (source, counters->sources) {
        const uint32_t wrong = *errors++;
        if (cocast_nodeset_has(entry->data_sources, source))
            continue;
        counters->by_source[source].spoilt_bits += bits;
        counters->by_source[source].spoilt_bit_errors += wrong;
        counters->total.spoilt_bits += bits;
        counters->total.spoilt_bit_errors += wrong;
    }
    counters->rounds_spoilt[entry->cause]++;
}

void cocast_error_counter_count(struct cocast_error_counter *error_counter, int64_t round,
                                const struct cocast_decisions *decisions, bool locked)
{
    const struct cocast_network *network = error_counter->network;
    struct cocast_counters *counters = &error_counter->counters;
    if (counters->frozen)
        return;

    struct cocast_error_counter_entry *entry = entry_of(error_counter, round);
    struct cocast_errors total = {0};
    uint32_t *remembered = errors_of(error_counter, round);
    COCAST_EACH_NODE (source, counters->sources & ~entry->data_sources) {
        const uint8_t *decided = decisions ? decisions->labels[source] : NULL;
        if (decided)
            cocast_test_packet(source, round, network->modulation, network->packet_symbols,
                               error_counter->sent);
        struct cocast_errors errors = {0};
        cocast_compare_packet(error_counter->sent, decided, network->modulation,
                              network->packet_symbols, error_counter->codeword_symbols, &errors);
        cocast_tally_add_round(&counters->by_source[source].tally, &errors);
        cocast_errors_add(&total, &errors);
        remembered[cocast_nodeset_rank(counters->sources, source)] = errors.bit_errors;
    }
    if (total.packets)
        cocast_tally_add_round(&counters->total.tally, &total);
    counters->searches_cut += decisions ? decisions->searches_cut : 0;
    counters->rounds_unlocked += !locked;
    counters->frozen = ++counters->rounds == error_counter->round_limit;

    cocast_record_packets(error_counter->recorder, round, counters->sources,
                          counters->sources & ~entry->data_sources, remembered, entry->spoilt);
    entry->counted = true;
    if (entry->spoilt)
        set_apart(error_counter, entry);
}

static void add_missed(struct cocast_packet_counters *counters, const struct cocast_errors *packet,
                       uint64_t rounds, uint64_t packets, bool spoilt)
{
    const struct cocast_errors all = {
        .bits = packets * packet->bits,
        .bit_errors = packets * packet->bit_errors,
        .symbols = packets * packet->symbols,
        .symbol_errors = packets * packet->symbol_errors,
        .codewords = packets * packet->codewords,
        .codeword_errors = packets * packet->codeword_errors,
        .packets = packets,
        .packet_errors = packets,
    };
    if (packets)
        cocast_tally_add_span(&counters->tally, rounds, rounds, &all);
    counters->spoilt_bits += spoilt ? all.bits : 0;
    counters->spoilt_bit_errors += spoilt ? all.bit_errors : 0;
}

void cocast_error_counter_count_missed(struct cocast_error_counter *error_counter, uint64_t rounds,
                                       const enum cocast_fault *cause)
{
    const struct cocast_network *network = error_counter->network;
    struct cocast_counters *counters = &error_counter->counters;
    if (counters->frozen || !rounds)
        return;
    if (error_counter->round_limit && rounds > error_counter->round_limit - counters->rounds)
        rounds = error_counter->round_limit - counters->rounds;

    struct cocast_errors packet = {0};
    cocast_compare_packet(NULL, NULL, network->modulation, network->packet_symbols,
                          error_counter->codeword_symbols, &packet);
    COCAST_EACH_NODE (source, counters->sources)
        add_missed(&counters->by_source[source], &packet, rounds, rounds, cause != NULL);
    add_missed(&counters->total, &packet, rounds, rounds * error_counter->source_count,
               cause != NULL);
    cocast_record_missed(error_counter->recorder, rounds, counters->sources,
                         (uint32_t)packet.bit_errors, cause != NULL);
    if (cause)
        counters->rounds_spoilt[*cause] += rounds;
    counters->rounds_unlocked += rounds;
    counters->rounds += rounds;
    counters->frozen = counters->rounds == error_counter->round_limit;
}

void cocast_error_counter_spoil(struct cocast_error_counter *error_counter, int64_t first_round,
                                int64_t last_round, enum cocast_fault cause)
{
    if (last_round < 0)
        return;
    if (first_round <= last_round - COCAST_ERROR_COUNTER_ROUNDS)
        first_round = last_round - COCAST_ERROR_COUNTER_ROUNDS + 1;
    for (int64_t round = first_round > 0 ? first_round : 0; round <= last_round; round++) {
        if (error_counter->entries[round % COCAST_ERROR_COUNTER_ROUNDS].round > round)
            continue;
        struct cocast_error_counter_entry *entry = entry_of(error_counter, round);
        if (entry->spoilt)
            continue;
        entry->spoilt = true;
        entry->cause = cause;
        if (entry->counted) {
            set_apart(error_counter, entry);
            cocast_record_spoilt(error_counter->recorder, round);
        }
    }
}

void cocast_error_counter_claim(struct cocast_error_counter *error_counter, int source,
                                int64_t first_round, int rounds)
{
    if (first_round < 0 || first_round > INT64_MAX / 2 || rounds > COCAST_ERROR_COUNTER_ROUNDS / 2)
        return;
    for (int64_t round = first_round; round < first_round + rounds; round++) {
        if (error_counter->entries[round % COCAST_ERROR_COUNTER_ROUNDS].round > round)
            continue;
        struct cocast_error_counter_entry *entry = entry_of(error_counter, round);
        if (cocast_nodeset_has(entry->data_sources, source))
            continue;
        if (entry->counted)
            cocast_error_counter_spoil(error_counter, round, round, COCAST_FAULT_LATE_BURST);
        else
            entry->data_sources |= cocast_node_bit(source);
    }
}

cocast_nodeset cocast_error_counter_data_sources(const struct cocast_error_counter *error_counter,
                                                 int64_t round)
{
    if (round < 0)
        return 0;
    const struct cocast_error_counter_entry *entry =
        &error_counter->entries[round % COCAST_ERROR_COUNTER_ROUNDS];
    return entry->round == round ? entry->data_sources : 0;
}

void cocast_error_counter_set_coherence(struct cocast_error_counter *error_counter, double rounds)
{
    error_counter->counters.total.tally.coherence_rounds = rounds;
    COCAST_EACH_NODE (source, error_counter->counters.sources)
        error_counter->counters.by_source[source].tally.coherence_rounds = rounds;
}

void cocast_error_counter_reset(struct cocast_error_counter *error_counter, uint64_t round_limit)
{
    struct cocast_counters *counters = &error_counter->counters;
    struct cocast_link_counters links[COCAST_NODE_TABLE];
    const cocast_nodeset sources = counters->sources;
    memcpy(links, counters->links, sizeof links);
    memset(counters, 0, sizeof *counters);
    counters->sources = sources;
    for (int node = 1; node <= COCAST_MAX_NODES; node++) {
        counters->links[node] = links[node];
        counters->links[node].bursts = counters->links[node].beacons = 0;
        counters->links[node].snr_sum = counters->links[node].snr_square_sum = 0;
    }
    for (int index = 0; index < COCAST_ERROR_COUNTER_ROUNDS; index++)
        error_counter->entries[index].counted = false;
    error_counter->round_limit = round_limit;
    cocast_record_reset(error_counter->recorder);
}
