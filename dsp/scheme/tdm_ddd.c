/* Time-division double-differential relaying (Cano, Morgado, Caamano and Ramos).
 *
 * Phase I:   the source sends its packet to the relays.
 * Phase II:  each relay in turn sends what it decoded, as one row.
 * Detector:  the angle of the sum over rows of
 *            y[k] conj(y[k-1])^2 y[k-2] / (|y[k]|^2 + 2 |y[k-1]|^2 + |y[k-2]|^2)
 */
#include "dsp/scheme/ddd.h"

static const struct cocast_option options[] = {COCAST_DDD_OPTIONS};

static bool plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    (void)error;
    const double energy = cocast_ddd_plan_source(network, plan);
    COCAST_EACH_NODE (relay, plan->relays) {
        const struct cocast_slot slot = {
            .phase = 2,
            .senders = cocast_node_bit(relay),
            .listeners = cocast_node_bit(plan->destination),
            .symbols = cocast_ddd_row_symbols(network, plan, COCAST_DDD_REFERENCES),
        };
        cocast_plan_slot(plan, slot, energy, 1);
    }
    plan->decide_cost = 24 * plan->channel_uses;
    return true;
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    return cocast_ddd_create(setup, sizeof(struct cocast_ddd), arena);
}

static void transmit(void *instance, void *state, int slot, struct cocast_emission *emission)
{
    const struct cocast_ddd *self = instance;
    const struct cocast_ddd_round *round = state;
    emission->side = 0;
    if (slot == 0) {
        cocast_ddd_send_source(self, round, emission);
        return;
    }
    const float amplitude = cocast_ddd_relay_amplitude(
        self, round, self->base.plan->slots[slot].energy[self->base.node], emission->reported_gain);
    emission->forwarded = amplitude > 0 ? self->base.plan->sources : 0;
    cocast_cf *x = emission->symbols;
    for (int first = 0; first < self->base.network->packet_symbols; first += self->depth) {
        const int count = cocast_ddd_block_length(self, first);
        cocast_ddd_encode(self, round->labels + first, count, COCAST_DDD_REFERENCES, slot - 1,
                          amplitude, x);
        x += COCAST_DDD_REFERENCES + count;
    }
}

static void receive(void *instance, void *state, int slot, const struct cocast_reception *reception)
{
    const struct cocast_ddd *self = instance;
    struct cocast_ddd_round *round = state;
    if (!reception->symbols)
        return;
    if (slot == 0) {
        cocast_ddd_hear_source(self, round, reception->symbols);
        return;
    }
    const cocast_cf *y = reception->symbols;
    cocast_cf *products =
        cocast_ddd_multiplier(self, slot - 1) == 1 ? round->products : round->tripled;
    for (int first = 0; first < self->base.network->packet_symbols; first += self->depth) {
        const int count = cocast_ddd_block_length(self, first);
        cocast_ddd_add_row(self->base.constellation.isa, y, count, products + first);
        y += COCAST_DDD_REFERENCES + count;
    }
    round->heard = true;
}

const struct cocast_scheme cocast_tdm_ddd = {
    .name = "tdm-ddd",
    .title = "Time-division double-differential relaying",
    .summary =
        "Relays decode one source and send by TDMA; nobody needs the channel or the carrier.",
    .min_sources = 1,
    .max_sources = 1,
    .min_relays = 1,
    .max_relays = COCAST_MAX_SENDERS - 1,
    .modulations = COCAST_ANY_PSK,
    .has_power_split = true,
    .options = options,
    .option_count = COCAST_COUNT(options),
    .plan = plan_round,
    .create = create,
    .create_round = cocast_ddd_create_round,
    .begin = cocast_ddd_begin,
    .transmit = transmit,
    .receive = receive,
    .decide = cocast_ddd_decide,
};
