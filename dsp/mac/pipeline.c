#include "dsp/mac/pipeline.h"

#include "dsp/scheme/packet.h"

#include <math.h>

bool cocast_pipeline_init(struct cocast_pipeline *pipeline, const struct cocast_scheme_setup *setup,
                          int depth, struct cocast_arena *arena)
{
    const struct cocast_scheme *scheme = setup->network->scheme;
    const struct cocast_plan *plan = setup->plan;
    *pipeline = (struct cocast_pipeline){.setup = *setup, .depth = depth};
    int longest = 0;
    for (int slot = 0; slot < plan->slot_count; slot++) {
        if (slot > 0 && plan->slots[slot].phase != plan->slots[slot - 1].phase)
            pipeline->phase_start[plan->slots[slot].phase] = slot;
        if (plan->slots[slot].symbols > longest)
            longest = plan->slots[slot].symbols;
    }
    pipeline->symbols = COCAST_ALLOCATE(arena, cocast_cf, longest);
    pipeline->checked = COCAST_ALLOCATE(arena, uint8_t, cocast_checked_length(setup->network));
    cocast_constellation_init(&pipeline->constellation, setup->network->modulation);
    pipeline->rounds = COCAST_ALLOCATE(arena, struct cocast_open_round, depth);
    pipeline->scheme = scheme->create(&pipeline->setup, arena);
    for (int index = 0; index < depth && !arena->failed; index++) {
        struct cocast_open_round *round = &pipeline->rounds[index];
        round->number = -1;
        round->state = scheme->create_round(pipeline->scheme, arena);
        if (cocast_nodeset_has(plan->sources, setup->node))
            round->packet = COCAST_ALLOCATE(arena, uint8_t, setup->network->packet_symbols);
    }
    return !arena->failed;
}

void cocast_pipeline_clear(struct cocast_pipeline *pipeline)
{
    for (int index = 0; index < pipeline->depth; index++)
        pipeline->rounds[index].number = -1;
}

void *cocast_pipeline_state(const struct cocast_pipeline *pipeline, int64_t round)
{
    const bool is_open = round >= 0 && pipeline->rounds[round % pipeline->depth].number == round;
    return is_open ? pipeline->rounds[round % pipeline->depth].state : NULL;
}

static struct cocast_open_round *open_round(struct cocast_pipeline *pipeline, int64_t number)
{
    const struct cocast_network *network = pipeline->setup.network;
    struct cocast_open_round *round = &pipeline->rounds[number % pipeline->depth];
    if (round->number == number)
        return round;
    round->number = number;
    round->next_slot = 0;
    if (round->packet)
        pipeline->fill(pipeline->context, number, round->packet);
    network->scheme->begin(pipeline->scheme, round->state, number, round->packet);
    return round;
}

/* Tells the scheme of each slot before `end` that it has yet to hear of. Returns how many. */
static int miss_slots(struct cocast_pipeline *pipeline, struct cocast_open_round *round, int end)
{
    static const struct cocast_reception nothing;
    const struct cocast_scheme_setup *setup = &pipeline->setup;
    int missed = 0;
    for (; round->next_slot < end; round->next_slot++) {
        if (!cocast_nodeset_has(setup->plan->slots[round->next_slot].listeners, setup->node))
            continue;
        setup->network->scheme->receive(pipeline->scheme, round->state, round->next_slot, &nothing);
        missed++;
    }
    return missed;
}

bool cocast_pipeline_reach_phase(struct cocast_pipeline *pipeline, int64_t round, int slot)
{
    const int start = pipeline->phase_start[pipeline->setup.plan->slots[slot].phase];
    return miss_slots(pipeline, open_round(pipeline, round), start) == 0;
}

int cocast_pipeline_named(struct cocast_pipeline *pipeline, int64_t round, int slot)
{
    cocast_pipeline_reach_phase(pipeline, round, slot);
    return pipeline->setup.network->scheme->named(pipeline->scheme,
                                                  open_round(pipeline, round)->state, slot);
}

/* Most schemes begin with the packet and its CRC as they are, coherent or differential. Whether
 * this one did, the CRC shows. */
static const uint8_t *plain_packet(struct cocast_pipeline *pipeline, int64_t round, int source)
{
    const struct cocast_network *network = pipeline->setup.network;
    const struct cocast_slot *slot = &pipeline->setup.plan->slots[pipeline->latest.slot];
    const struct cocast_arrival *from = &pipeline->latest.from;
    const cocast_cf *y = pipeline->latest.symbols;
    const int length = cocast_checked_length(network);
    if (!y || pipeline->latest.round != round || slot->senders != cocast_node_bit(source) ||
        slot->subcarriers || slot->symbols != length + !slot->pilots)
        return NULL;
    if (slot->pilots)
        cocast_detect(&pipeline->constellation, y, from->channel, from->stride,
                      sqrtf(slot->energy[source]), length, pipeline->checked);
    else
        cocast_detect(&pipeline->constellation, y + 1, y, 1, 1, length, pipeline->checked);
    return cocast_packet_passes(network, pipeline->checked) ? pipeline->checked : NULL;
}

const uint8_t *cocast_pipeline_passed(struct cocast_pipeline *pipeline, int64_t round, int source)
{
    const struct cocast_scheme *scheme = pipeline->setup.network->scheme;
    void *state = cocast_pipeline_state(pipeline, round);
    if (!scheme->passed)
        return plain_packet(pipeline, round, source);
    return state ? scheme->passed(pipeline->scheme, state, source) : NULL;
}

void cocast_pipeline_transmit(struct cocast_pipeline *pipeline, int64_t round, int slot,
                              struct cocast_emission *emission)
{
    struct cocast_open_round *open = open_round(pipeline, round);
    cocast_pipeline_reach_phase(pipeline, round, slot);
    emission->symbols = pipeline->symbols;
    emission->side = emission->forwarded = 0;
    pipeline->setup.network->scheme->transmit(pipeline->scheme, open->state, slot, emission);
}

void cocast_pipeline_receive(struct cocast_pipeline *pipeline, int64_t round, int slot,
                             const struct cocast_reception *reception)
{
    struct cocast_open_round *open = open_round(pipeline, round);
    const int sender = cocast_nodeset_next(pipeline->setup.plan->slots[slot].senders, 0);
    pipeline->latest.round = round;
    pipeline->latest.slot = slot;
    pipeline->latest.symbols = reception->symbols;
    pipeline->latest.from = reception->from[sender];
    if (slot < open->next_slot)
        return;
    miss_slots(pipeline, open, slot);
    pipeline->setup.network->scheme->receive(pipeline->scheme, open->state, slot, reception);
    open->next_slot = slot + 1;
}

void cocast_pipeline_decide(struct cocast_pipeline *pipeline, int64_t round,
                            struct cocast_decisions *decisions)
{
    struct cocast_open_round *open = open_round(pipeline, round);
    miss_slots(pipeline, open, pipeline->setup.plan->slot_count);
    *decisions = (struct cocast_decisions){0};
    pipeline->setup.network->scheme->decide(pipeline->scheme, open->state, decisions);
    open->number = -1;
}
