/* A round's state is the request that carries it. `receive` only fills that in, and a question
 * sends as much of it as the node may know by then. */
#include "plugin/instance.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Larger values would overflow in a plug-in's squares. */
#define LARGEST_INPUT 1e15F

static bool listens(const struct plugin_instance *self, int slot)
{
    return cocast_nodeset_has(self->plan->slots[slot].listeners, self->node);
}

static struct wire_heard shape_of(const struct plugin_instance *self, int index)
{
    const struct cocast_slot *slot = &self->plan->slots[index];
    return (struct wire_heard){.slot = index,
                               .symbols = slot->symbols,
                               .senders = cocast_nodeset_size(slot->senders),
                               .pilots = slot->pilots,
                               .missed = true};
}

static struct wire_heard *heard_of(const struct plugin_instance *self,
                                   const struct plugin_round *round, int slot)
{
    return (struct wire_heard *)((char *)round->request + self->heard_at[slot]);
}

static size_t packet_bytes(const struct plugin_instance *self)
{
    const bool is_source = cocast_nodeset_has(self->plan->sources, self->node);
    return is_source ? wire_padded(self->network->packet_symbols) : 0;
}

static void add_question(struct plugin_instance *self, int place, struct plugin_question question,
                         size_t answer_bytes)
{
    question.answer_at = self->answers_size;
    question.answer_size = sizeof(struct wire_result) + wire_padded(answer_bytes);
    self->answers_size += sizeof(struct plugin_answer) + wire_padded(answer_bytes);
    self->questions[place] = question;
}

/* A sender gets only earlier phases, also in the sweep: a radio has queued its burst before it
 * hears the slot in front of it. */
static void lay_out(struct plugin_instance *self)
{
    const struct cocast_plan *plan = self->plan;
    struct plugin_question all = {.request_size = sizeof(struct wire_round) + packet_bytes(self)};
    struct plugin_question earlier = all;
    for (int index = 0; index < plan->slot_count; index++) {
        const struct cocast_slot *slot = &plan->slots[index];
        if (index > 0 && slot->phase != slot[-1].phase)
            earlier = all;
        if (cocast_nodeset_has(slot->senders, self->node))
            add_question(self, index, earlier, slot->symbols * sizeof(cocast_cf));
        if (!listens(self, index))
            continue;
        const struct wire_heard shape = shape_of(self, index);
        self->heard_at[index] = all.request_size;
        all.request_size += wire_heard_size(&shape);
        all.heard_count++;
        all.sources |= slot->phase == 1 ? slot->senders & plan->sources : 0;
    }
    self->wanted = self->plugin->about.relays_decide ? all.sources : 0;
    if (self->node == plan->destination)
        self->wanted = plan->sources;
    add_question(self, plan->slot_count, all,
                 (size_t)cocast_nodeset_size(self->wanted) * self->network->packet_symbols);
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    char *text = plugin_network_text(setup->network);
    struct plugin_instance *self = COCAST_ALLOCATE(arena, struct plugin_instance, 1);
    char *kept = text ? COCAST_ALLOCATE(arena, char, strlen(text) + 1) : NULL;
    if (self && kept) {
        memcpy(kept, text, strlen(text) + 1);
        self->subject = (struct plugin_subject){kept, plugin_hash_bytes(0, kept, strlen(kept))};
        self->plugin = plugin_of(setup->network);
        self->network = setup->network;
        self->plan = setup->plan;
        self->node = setup->node;
        lay_out(self);
    }
    free(text);
    arena->failed |= !kept;
    return kept ? self : NULL;
}

static void *create_round(void *instance, struct cocast_arena *arena)
{
    const struct plugin_instance *self = instance;
    const size_t request_size = self->questions[self->plan->slot_count].request_size;
    struct plugin_round *round =
        cocast_arena_allocate(arena, 1, sizeof *round + request_size + self->answers_size);
    if (round) {
        round->request = (struct wire_round *)(round + 1);
        round->answers = (char *)round->request + request_size;
    }
    return round;
}

static void begin(void *instance, void *state, uint64_t number, const uint8_t *packet)
{
    const struct plugin_instance *self = instance;
    struct plugin_round *round = state;
    *round->request = (struct wire_round){.number = number,
                                          .node = self->node,
                                          .packet_bytes = packet_bytes(self),
                                          .slot_count = self->plan->slot_count};
    if (packet && packet_bytes(self))
        memcpy(round->request + 1, packet, self->network->packet_symbols);
    round->heard_any = false;
    for (int slot = COCAST_DECISIONS; slot < self->plan->slot_count; slot++) {
        if (slot >= 0 && listens(self, slot))
            *heard_of(self, round, slot) = shape_of(self, slot);
        if (self->questions[plugin_place(self, slot)].answer_size)
            *plugin_answer_of(self, round, slot) = (struct plugin_answer){0};
    }
}

static bool is_tame(const float *values, const void *end)
{
    const ptrdiff_t count = (const float *)end - values;
    int wild = 0;
    for (ptrdiff_t i = 0; i < count; i++)
        wild |= !(fabsf(values[i]) < LARGEST_INPUT);
    return !wild;
}

/* A slot with a NaN counts as missed, so that a plug-in never meets one. */
static void receive(void *instance, void *state, int index,
                    const struct cocast_reception *reception)
{
    const struct plugin_instance *self = instance;
    struct plugin_round *round = state;
    const struct cocast_slot *slot = &self->plan->slots[index];
    if (!reception->symbols)
        return;
    struct wire_heard *heard = heard_of(self, round, index);
    cocast_cf *row = memcpy(wire_y(heard), reception->symbols, slot->symbols * sizeof *row);
    int rank = 0;
    COCAST_EACH_NODE (sender, slot->senders) {
        const struct cocast_arrival *from = &reception->from[sender];
        const float amplitude = sqrtf(slot->energy[sender]);
        wire_sides(heard)[rank] = from->side & ((1U << slot->side_bits) - 1);
        wire_mean_gains(heard)[rank++] = from->mean_gain * slot->energy[sender];
        if (!slot->pilots)
            continue;
        row += slot->symbols;
        for (int k = 0; k < slot->symbols; k++)
            row[k] = from->channel ? amplitude * from->channel[(ptrdiff_t)k * from->stride] : 0;
    }
    heard->missed = !is_tame(wire_mean_gains(heard), row + slot->symbols);
    round->heard_any |= !heard->missed;
}

struct wire_message plugin_make_request(const struct plugin_instance *self,
                                        struct plugin_round *round, int slot, float reported_gain)
{
    const struct plugin_question *question = &self->questions[plugin_place(self, slot)];
    const bool decides = slot == COCAST_DECISIONS;
    if (decides && !(self->wanted && round->heard_any))
        return (struct wire_message){0};
    for (int index = 0; index < self->plan->slot_count; index++) {
        struct wire_heard *heard = heard_of(self, round, index);
        if (listens(self, index) && self->heard_at[index] < question->request_size && heard->missed)
            memset(heard + 1, 0, wire_heard_size(heard) - sizeof *heard);
    }
    struct wire_round *request = round->request;
    request->slot = decides ? 0 : slot;
    request->symbols = decides ? 0 : self->plan->slots[slot].symbols;
    request->wanted = decides ? self->wanted : question->sources;
    request->heard_count = question->heard_count;
    request->reported_gain = reported_gain > 0 && reported_gain < LARGEST_INPUT ? reported_gain : 0;
    return (struct wire_message){decides ? WIRE_DECIDE : WIRE_TRANSMIT, question->request_size,
                                 request};
}

/* NULL for silence, or for no decisions. */
static const struct wire_result *result_of(struct plugin_instance *self, struct plugin_round *round,
                                           int slot, float reported_gain)
{
    struct plugin_answer *answer = plugin_answer_of(self, round, slot);
    if (self->queue)
        return answer->ready ? &answer->result : NULL;
    const struct wire_message request = plugin_make_request(self, round, slot, reported_gain);
    if (self->failed || !request.size)
        return NULL;
    self->runner = plugin_runner_take(self->plugin, self->runner);
    const bool answered = plugin_ask_round(self, request, NULL, &answer->result);
    plugin_runner_give_back(self->runner);
    return answered ? &answer->result : NULL;
}

static void transmit(void *instance, void *round, int slot, struct cocast_emission *emission)
{
    struct plugin_instance *self = instance;
    const struct wire_result *result = result_of(self, round, slot, emission->reported_gain);
    const size_t bytes = self->plan->slots[slot].symbols * sizeof *emission->symbols;
    emission->side = result ? result->word : 0;
    emission->forwarded = result ? result->forwarded : 0;
    if (result)
        memcpy(emission->symbols, result + 1, bytes);
    else
        memset(emission->symbols, 0, bytes);
}

static void decide(void *instance, void *round, struct cocast_decisions *decisions)
{
    struct plugin_instance *self = instance;
    const struct wire_result *result = result_of(self, round, COCAST_DECISIONS, 0);
    decisions->sources = self->wanted;
    COCAST_EACH_NODE (source, result ? result->word : 0)
        decisions->labels[source] =
            (const uint8_t *)(result + 1) +
            (size_t)cocast_nodeset_rank(result->word, source) * self->network->packet_symbols;
}

static void mutual_information(void *instance, const struct cocast_link_gains *links,
                               double needed_bits, double bits[COCAST_NODE_TABLE])
{
    struct plugin_instance *self = instance;
    struct wire_gains gains = {.needed_bits = needed_bits};
    memcpy(gains.h, links->h, sizeof gains.h);
    bool answered = false;
    if (!self->failed) {
        self->runner = plugin_runner_take(self->plugin, self->runner);
        answered = plugin_ask_information(self, &gains, bits);
        plugin_runner_give_back(self->runner);
    }
    COCAST_EACH_NODE (source, answered ? 0 : self->plan->sources)
        bits[source] = NAN;
}

static const struct cocast_error *failure(void *instance)
{
    const struct plugin_instance *self = instance;
    return self->failed ? &self->failure : NULL;
}

void plugin_set_methods(struct plugin *plugin)
{
    struct cocast_scheme *scheme = &plugin->scheme;
    scheme->create = create;
    scheme->create_round = create_round;
    scheme->begin = begin;
    scheme->transmit = transmit;
    scheme->receive = receive;
    scheme->decide = decide;
    scheme->mutual_information = plugin->about.has_information ? mutual_information : NULL;
    plugin->hooks.failure = failure;
    plugin_set_queue_hooks(&plugin->hooks);
}
