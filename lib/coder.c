/* The library's coders: one node's part in a scheme, guarded against calls that do not fit. */
#include "lib/model.h"

#include <stdlib.h>
#include <string.h>

struct cocast_coder {
    struct cocast_network network;
    struct cocast_plan plan;
    struct cocast_scheme_setup setup;
    struct cocast_arena arena;
    void *self, *round;
    uint8_t *packet;
    cocast_cf *symbols; /* a copy from the arena, whose padding the vector kernels rely on */
    cocast_cf *channels;
    bool begun, decided;
    struct cocast_decisions decisions;
};

static bool build(struct cocast_coder *coder)
{
    size_t symbols = 0, channels = 0;
    for (int i = 0; i < coder->plan.slot_count; i++) {
        const struct cocast_slot *slot = &coder->plan.slots[i];
        const size_t length = slot->symbols, all = length * cocast_nodeset_size(slot->senders);
        symbols = length > symbols ? length : symbols;
        channels = all > channels ? all : channels;
    }
    const struct cocast_scheme *scheme = coder->network.scheme;
    coder->packet = COCAST_TAKE(&coder->arena, uint8_t, coder->network.packet_symbols);
    coder->symbols = COCAST_TAKE(&coder->arena, cocast_cf, symbols);
    coder->channels = COCAST_TAKE(&coder->arena, cocast_cf, channels);
    coder->self = scheme->create(&coder->setup, &coder->arena);
    coder->round = coder->self ? scheme->create_round(coder->self, &coder->arena) : NULL;
    return coder->round && !coder->arena.failed;
}

struct cocast_coder *cocast_coder_create(const struct cocast_model *model, int node,
                                         char error[COCAST_ERROR_SIZE])
{
    struct cocast_error cause = {"", "out of memory"};
    const struct cocast_network *network = &model->scenario.network;
    struct cocast_coder *coder = NULL;
    if (node < 1 || node > COCAST_MAX_NODES || network->roles[node] == COCAST_ROLE_IDLE)
        cocast_fail(&cause, "network.roles", "node %d has no role", node);
    else
        coder = calloc(1, sizeof *coder);
    if (coder) {
        coder->network = *network;
        coder->plan = model->scenario.plan;
        coder->setup = (struct cocast_scheme_setup){
            .network = &coder->network, .plan = &coder->plan, .node = node};
        if (build(coder))
            return coder;
    }
    cocast_coder_destroy(coder);
    cocast_refuse(error, &cause);
    return NULL;
}

void cocast_coder_destroy(struct cocast_coder *coder)
{
    if (coder)
        cocast_arena_free(&coder->arena);
    free(coder);
}

bool cocast_coder_begin(struct cocast_coder *coder, uint64_t round, const uint8_t *packet)
{
    const bool is_source = cocast_nodeset_has(coder->plan.sources, coder->setup.node);
    if (is_source && !packet)
        return false;
    for (int k = 0; is_source && k < coder->network.packet_symbols; k++)
        coder->packet[k] = packet[k] & ((1U << coder->network.modulation) - 1);
    coder->network.scheme->begin(coder->self, coder->round, round,
                                 is_source ? coder->packet : NULL);
    coder->begun = true;
    coder->decided = false;
    return true;
}

static const struct cocast_slot *open_slot(const struct cocast_coder *coder, int index)
{
    const bool open = coder->begun && !coder->decided;
    return open && index >= 0 && index < coder->plan.slot_count ? &coder->plan.slots[index] : NULL;
}

bool cocast_coder_transmit(struct cocast_coder *coder, int index, float mean_gain, float *symbols,
                           uint32_t *side)
{
    const struct cocast_slot *slot = open_slot(coder, index);
    if (!slot || !cocast_nodeset_has(slot->senders, coder->setup.node))
        return false;
    struct cocast_emission emission = {.reported_gain = mean_gain, .symbols = coder->symbols};
    coder->network.scheme->transmit(coder->self, coder->round, index, &emission);
    memcpy(symbols, coder->symbols, slot->symbols * sizeof *coder->symbols);
    *side = emission.side;
    return true;
}

static bool take_senders(struct cocast_coder *coder, const struct cocast_slot *slot,
                         const struct cocast_sender *sender, struct cocast_reception *reception)
{
    cocast_cf *channel = coder->channels;
    COCAST_EACH_NODE (node, slot->senders) {
        if (!sender || (slot->pilots && !sender->channel))
            return false;
        if (slot->pilots)
            memcpy(channel, sender->channel, slot->symbols * sizeof *channel);
        reception->from[node] = (struct cocast_arrival){
            .side = sender->side & ((1U << slot->side_bits) - 1),
            .channel = slot->pilots ? channel : NULL,
            .stride = 1,
            .mean_gain = sender->mean_gain,
        };
        channel += slot->symbols;
        sender++;
    }
    return true;
}

bool cocast_coder_receive(struct cocast_coder *coder, int index, const float *symbols,
                          const struct cocast_sender *senders)
{
    const struct cocast_slot *slot = open_slot(coder, index);
    struct cocast_reception reception = {0};
    if (!slot || !cocast_nodeset_has(slot->listeners, coder->setup.node) ||
        (symbols && !take_senders(coder, slot, senders, &reception)))
        return false;
    if (symbols)
        reception.symbols = memcpy(coder->symbols, symbols, slot->symbols * sizeof *coder->symbols);
    coder->network.scheme->receive(coder->self, coder->round, index, &reception);
    return true;
}

const uint8_t *cocast_coder_decide(struct cocast_coder *coder, int source)
{
    if (!coder->begun || source < 1 || source > COCAST_MAX_NODES)
        return NULL;
    if (!coder->decided) {
        coder->decisions = (struct cocast_decisions){0};
        coder->network.scheme->decide(coder->self, coder->round, &coder->decisions);
        coder->decided = true;
    }
    return coder->decisions.labels[source];
}
