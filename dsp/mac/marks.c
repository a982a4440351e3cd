#include "dsp/mac/marks.h"

#include <math.h>
#include <string.h>

/* Random bits come this near to a pattern about once in 1e9 packets. */
#define STANDARD_DEVIATIONS 6

void cocast_marks_init(struct cocast_marks *marks, struct cocast_error_counter *error_counter,
                       int wait_rounds, struct cocast_arena *arena)
{
    *marks = (struct cocast_marks){.error_counter = error_counter, .depth = wait_rounds};
    if (!wait_rounds)
        return;
    const size_t labels =
        (size_t)error_counter->source_count * error_counter->network->packet_symbols;
    marks->held = COCAST_ALLOCATE(arena, struct cocast_held_round, wait_rounds);
    for (int index = 0; index < wait_rounds && !arena->failed; index++)
        marks->held[index].labels = COCAST_ALLOCATE(arena, uint8_t, labels);
}

bool cocast_resembles(size_t wrong, size_t bits)
{
    return 2.0 * (double)wrong < (double)bits - STANDARD_DEVIATIONS * sqrt((double)bits);
}

static struct cocast_held_round *held_at(const struct cocast_marks *marks, int index)
{
    return &marks->held[(marks->first + index) % marks->depth];
}

static uint8_t *labels_of(const struct cocast_marks *marks, const struct cocast_held_round *held,
                          int source)
{
    const struct cocast_error_counter *error_counter = marks->error_counter;
    return held->labels + (size_t)cocast_nodeset_rank(error_counter->counters.sources, source) *
                              error_counter->network->packet_symbols;
}

static void count(struct cocast_marks *marks, int64_t round, cocast_nodeset excluded,
                  const struct cocast_decisions *decisions, bool locked)
{
    COCAST_EACH_NODE (source, excluded)
        cocast_error_counter_claim(marks->error_counter, source, round, 1);
    cocast_error_counter_count(marks->error_counter, round, decisions, locked);
}

static void count_oldest(struct cocast_marks *marks)
{
    const struct cocast_held_round *held = held_at(marks, 0);
    struct cocast_decisions decisions = {.sources = marks->error_counter->counters.sources,
                                         .searches_cut = held->searches_cut};
    COCAST_EACH_NODE (source, held->heard)
        decisions.labels[source] = labels_of(marks, held, source);
    count(marks, held->round, held->excluded, &decisions, held->locked);
    marks->first = (marks->first + 1) % marks->depth;
    marks->count--;
}

void cocast_marks_note(struct cocast_marks *marks, struct cocast_packet_kinds kinds)
{
    marks->in_data = (marks->in_data & ~kinds.test) | kinds.other;
    for (int index = 0; index < marks->count; index++) {
        struct cocast_held_round *held = held_at(marks, index);
        held->excluded |= held->open & kinds.other;
        held->open &= ~(kinds.test | kinds.other);
    }
    while (marks->count && !held_at(marks, 0)->open)
        count_oldest(marks);
}

void cocast_marks_count(struct cocast_marks *marks, struct cocast_packet_kinds kinds, int64_t round,
                        const struct cocast_decisions *decisions, bool locked)
{
    const cocast_nodeset sources = marks->error_counter->counters.sources;
    const cocast_nodeset excluded = sources & (marks->in_data | kinds.other);
    cocast_marks_note(marks, kinds);
    if (!marks->depth) {
        count(marks, round, excluded, decisions, locked);
        return;
    }
    /* Nothing is recognised of a source that is not heard, and its test packets must count. */
    if (marks->count == marks->depth)
        count_oldest(marks);
    struct cocast_held_round *held = held_at(marks, marks->count++);
    *held = (struct cocast_held_round){.round = round,
                                       .locked = locked,
                                       .open = sources & ~excluded,
                                       .excluded = excluded,
                                       .searches_cut = decisions->searches_cut,
                                       .labels = held->labels};
    COCAST_EACH_NODE (source, held->open)
        if (decisions->labels[source]) {
            held->heard |= cocast_node_bit(source);
            memcpy(labels_of(marks, held, source), decisions->labels[source],
                   marks->error_counter->network->packet_symbols);
        }
}

void cocast_marks_count_missed(struct cocast_marks *marks, int64_t round)
{
    count(marks, round, marks->in_data, NULL, false);
}

void cocast_marks_flush(struct cocast_marks *marks)
{
    while (marks->count)
        count_oldest(marks);
}

void cocast_marks_forget(struct cocast_marks *marks)
{
    marks->count = 0;
}
