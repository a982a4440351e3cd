/* The library's coders: one node's part in a scheme, guarded against invalid calls. */
#include "lib/model.h"

#include <math.h>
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
    int next_slot;
    struct cocast_decisions decisions;
};

static bool build(struct cocast_coder *coder)
{
    size_t symbols = 0, channels = 0;
    for (int i = 0; i < coder->plan.slot_count; i++) {
        const struct cocast_slot *slot = &coder->plan.slots[i];
        const size_t length = slot->symbols,
                     all = length * (slot->candidates ? 1 : cocast_nodeset_size(slot->senders));
        symbols = length > symbols ? length : symbols;
        channels = all > channels ? all : channels;
    }
    const struct cocast_scheme *scheme = coder->network.scheme;
    coder->packet = COCAST_ALLOCATE(&coder->arena, uint8_t, coder->network.packet_symbols);
    coder->symbols = COCAST_ALLOCATE(&coder->arena, cocast_cf, symbols);
    coder->channels = COCAST_ALLOCATE(&coder->arena, cocast_cf, channels);
    coder->self = scheme->create(&coder->setup, &coder->arena);
    coder->round = coder->self ? scheme->create_round(coder->self, &coder->arena) : NULL;
    return coder->round && !coder->arena.failed;
}

struct cocast_coder *cocast_coder_create(const struct cocast_model *model, int node,
                                         char error[COCAST_ERROR_SIZE])
{
    if (!cocast_expect_pointer(model, "model", error))
        return NULL;
    const struct cocast_network *network = &model->scenario.network;
    if (node < 1 || node > COCAST_MAX_NODES || network->roles[node] == COCAST_ROLE_IDLE) {
        cocast_refuse(error, "node", "%d is not a source, a relay or the destination", node);
        return NULL;
    }
    if (network->idealisations) {
        cocast_refuse(error, "network.idealisations", "only a simulation can have them");
        return NULL;
    }
    struct cocast_coder *coder = calloc(1, sizeof *coder);
    if (coder) {
        coder->network = *network;
        coder->plan = model->scenario.plan;
        coder->setup = (struct cocast_scheme_setup){
            .network = &coder->network, .plan = &coder->plan, .node = node};
        if (build(coder))
            return coder;
    }
    cocast_coder_destroy(coder);
    cocast_refuse(error, "", "out of memory");
    return NULL;
}

void cocast_coder_destroy(struct cocast_coder *coder)
{
    if (coder)
        cocast_arena_free(&coder->arena);
    free(coder);
}

static bool check_packet(const struct cocast_network *network, const uint8_t *packet,
                         char error[COCAST_ERROR_SIZE])
{
    if (!cocast_expect_pointer(packet, "packet", error))
        return false;
    for (int k = 0; k < network->packet_symbols; k++)
        if (packet[k] >> network->modulation)
            return cocast_refuse(error, "packet",
                                 "byte %d is %d, but each holds one %s symbol, from 0 to %d", k,
                                 packet[k], cocast_modulation_name(network->modulation),
                                 (1 << network->modulation) - 1);
    return true;
}

bool cocast_coder_begin(struct cocast_coder *coder, uint64_t round, const uint8_t *packet,
                        char error[COCAST_ERROR_SIZE])
{
    if (!cocast_expect_pointer(coder, "coder", error))
        return false;
    const bool is_source = cocast_nodeset_has(coder->plan.sources, coder->setup.node);
    if (is_source && !check_packet(&coder->network, packet, error))
        return false;
    if (is_source)
        memcpy(coder->packet, packet, coder->network.packet_symbols);
    coder->network.scheme->begin(coder->self, coder->round, round,
                                 is_source ? coder->packet : NULL);
    coder->begun = true;
    coder->decided = false;
    coder->next_slot = 0;
    return true;
}

static bool check_slot_order(const struct cocast_coder *coder, int index, bool sends,
                             char error[COCAST_ERROR_SIZE])
{
    if (!cocast_expect_pointer(coder, "coder", error))
        return false;
    if (!coder->begun || coder->decided)
        return cocast_refuse(error, "coder", "has no open round; call cocast_coder_begin");
    if (index < 0 || index >= coder->plan.slot_count)
        return cocast_refuse(error, "slot", "%d is not from 0 to %d", index,
                             coder->plan.slot_count - 1);
    const struct cocast_slot *slot = &coder->plan.slots[index];
    if (!cocast_nodeset_has(sends ? cocast_slot_transmitters(slot) : slot->listeners,
                            coder->setup.node))
        return cocast_refuse(error, "slot", "node %d does not %s in slot %d", coder->setup.node,
                             sends ? "send" : "listen", index);
    return index >= coder->next_slot ||
           cocast_refuse(error, "slot", "%d cannot follow %d; slots go in order, once each", index,
                         coder->next_slot - 1);
}

static bool check_gain(float mean_gain, const char *name, char error[COCAST_ERROR_SIZE])
{
    return (mean_gain >= 0 && isfinite(mean_gain)) ||
           cocast_refuse(error, name, "%g is not a linear gain, of 0 or more", mean_gain);
}

/* A scheme is told of each slot that it missed, and is asked for each that it sends in. */
static void skip_to(struct cocast_coder *coder, int index)
{
    const struct cocast_scheme *scheme = coder->network.scheme;
    for (int skipped = coder->next_slot; skipped < index; skipped++) {
        const struct cocast_slot *slot = &coder->plan.slots[skipped];
        if (cocast_nodeset_has(slot->listeners, coder->setup.node))
            scheme->receive(coder->self, coder->round, skipped, &(struct cocast_reception){0});
        else if (cocast_nodeset_has(slot->senders, coder->setup.node))
            scheme->transmit(coder->self, coder->round, skipped,
                             &(struct cocast_emission){.symbols = coder->symbols});
    }
    coder->next_slot = index + 1;
}

int cocast_coder_named(struct cocast_coder *coder, int index)
{
    if (!coder || !coder->begun || coder->decided || index < coder->next_slot ||
        index >= coder->plan.slot_count || !coder->plan.slots[index].candidates)
        return 0;
    skip_to(coder, index);
    coder->next_slot = index;
    return coder->network.scheme->named(coder->self, coder->round, index);
}

/* Who sends in a slot, as this node knows it. */
static cocast_nodeset senders_in(struct cocast_coder *coder, int index)
{
    const int named = cocast_coder_named(coder, index);
    return named ? cocast_node_bit(named) : coder->plan.slots[index].senders;
}

bool cocast_coder_transmit(struct cocast_coder *coder, int index, float mean_gain, float *symbols,
                           uint32_t *side, char error[COCAST_ERROR_SIZE])
{
    if (!check_slot_order(coder, index, true, error) ||
        !check_gain(mean_gain, "mean_gain", error) ||
        !cocast_expect_pointer(symbols, "symbols", error) ||
        !cocast_expect_pointer(side, "side", error))
        return false;
    if (!cocast_nodeset_has(senders_in(coder, index), coder->setup.node))
        return cocast_refuse(error, "slot", "node %d was not named for slot %d", coder->setup.node,
                             index);
    skip_to(coder, index);
    memset(coder->symbols, 0, coder->plan.slots[index].symbols * sizeof *coder->symbols);
    struct cocast_emission emission = {.reported_gain = mean_gain, .symbols = coder->symbols};
    coder->network.scheme->transmit(coder->self, coder->round, index, &emission);
    memcpy(symbols, coder->symbols, coder->plan.slots[index].symbols * sizeof *coder->symbols);
    *side = emission.side;
    return true;
}

static bool check_sender(const struct cocast_slot *slot, const struct cocast_sender *sender,
                         char error[COCAST_ERROR_SIZE])
{
    if (slot->pilots && !sender->channel)
        return cocast_refuse(error, "senders.channel", "is NULL, but this slot has pilots");
    if ((uint64_t)sender->side >> cocast_slot_word_bits(slot))
        return cocast_refuse(error, "senders.side", "%u does not fit this slot's %d side bits",
                             sender->side, cocast_slot_word_bits(slot));
    return check_gain(sender->mean_gain, "senders.mean_gain", error) &&
           cocast_expect_unused(sender->reserved, COCAST_COUNT(sender->reserved),
                                "senders.reserved", error);
}

static bool read_senders(struct cocast_coder *coder, int index, const struct cocast_sender *sender,
                         struct cocast_reception *reception, char error[COCAST_ERROR_SIZE])
{
    cocast_cf *channel = coder->channels;
    const struct cocast_slot *slot = &coder->plan.slots[index];
    const cocast_nodeset senders = senders_in(coder, index);
    if (!senders)
        return cocast_refuse(error, "slot", "nobody was named for slot %d; skip it", index);
    COCAST_EACH_NODE (node, senders) {
        if (!check_sender(slot, sender, error))
            return false;
        if (slot->pilots)
            memcpy(channel, sender->channel, slot->symbols * sizeof *channel);
        reception->from[node] = (struct cocast_arrival){
            .side = sender->side,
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
                          const struct cocast_sender *senders, char error[COCAST_ERROR_SIZE])
{
    struct cocast_reception reception = {0};
    if (!check_slot_order(coder, index, false, error) ||
        !cocast_expect_pointer(symbols, "symbols", error) ||
        !cocast_expect_pointer(senders, "senders", error) ||
        !read_senders(coder, index, senders, &reception, error))
        return false;
    skip_to(coder, index);
    reception.symbols =
        memcpy(coder->symbols, symbols, coder->plan.slots[index].symbols * sizeof *coder->symbols);
    coder->network.scheme->receive(coder->self, coder->round, index, &reception);
    return true;
}

const uint8_t *cocast_coder_decide(struct cocast_coder *coder, int source)
{
    if (!coder || !coder->begun || source < 1 || source > COCAST_MAX_NODES)
        return NULL;
    if (!coder->decided) {
        skip_to(coder, coder->plan.slot_count);
        coder->decisions = (struct cocast_decisions){0};
        coder->network.scheme->decide(coder->self, coder->round, &coder->decisions);
        coder->decided = true;
    }
    return coder->decisions.labels[source];
}
