#include "dsp/sim/simulator.h"

#include "dsp/channel/noise.h"
#include "dsp/hash.h"
#include "dsp/mac/schedule.h"
#include "dsp/scheme/plugin.h"
#include "dsp/sim/outage.h"
#include "dsp/sim/path.h"
#include "dsp/sim/rare.h"
#include "dsp/sim/split.h"

#include <math.h>
#include <stdlib.h>

/* Short slots share one draw of noise, of up to this many samples. */
enum { NOISE_AT_ONCE = 1024 };

struct node {
    struct cocast_scheme_setup setup;
    void *self, *round;
    uint8_t *packet; /* NULL unless it is a source */
    float reported_gain;
};

struct slot {
    struct cocast_emission *emissions; /* for each sender or candidate */
    struct cocast_sim_path **paths;    /* for each listener, from each of those */
    cocast_nodeset sent;               /* who did send, in the last round */
    double start;                      /* in symbols from the start of its round */
};

struct cocast_simulator {
    struct cocast_arena arena;
    enum cocast_isa isa;
    bool bounded;
    struct cocast_simulation_hooks hooks;
    struct cocast_network network;
    struct cocast_plan plan;
    uint64_t seed, noise_key, packet_key;
    uint64_t noise_per_round;
    double round_symbols;

    cocast_nodeset active, counted;
    struct node nodes[COCAST_NODE_TABLE];
    struct slot slots[COCAST_MAX_SLOTS];
    struct cocast_sim_links link_table;
    struct cocast_sim_link *links[COCAST_MAX_NODES * COCAST_MAX_NODES];
    int link_count;
    struct cocast_sim_transforms *transforms;
    struct cocast_rare *rare;
    struct cocast_outage *outage;
    struct cocast_truth truth;

    struct {
        cocast_cf *samples, *unused;
        int room, left;     /* of `samples`, and from `unused` on */
        uint64_t next, end; /* the indices of `unused`, and of the next round's first */
    } noise;
    cocast_cf *unread; /* the symbols of a feedback slot */
    struct cocast_reception reception;
};

static bool create_node(struct cocast_simulator *sim, const struct cocast_channel *channel, int id)
{
    const struct cocast_scheme *scheme = sim->network.scheme;
    struct node *node = &sim->nodes[id];
    node->setup =
        (struct cocast_scheme_setup){&sim->network, &sim->plan, id, .real_time = sim->bounded};
    if (sim->network.idealisations) {
        node->setup.truth = &sim->truth;
        sim->truth.forwarded[id] =
            COCAST_ALLOCATE(&sim->arena, uint8_t, sim->network.packet_symbols);
    }
    node->self = scheme->create(&node->setup, &sim->arena);
    node->round = node->self ? scheme->create_round(node->self, &sim->arena) : NULL;
    if (cocast_nodeset_has(sim->plan.sources, id))
        node->packet = COCAST_ALLOCATE(&sim->arena, uint8_t, sim->network.packet_symbols);
    sim->truth.packets[id] = node->packet;
    if (sim->plan.needs_report) {
        struct cocast_link_model link;
        cocast_channel_link(channel, id, sim->plan.destination, cocast_link_context(&sim->network),
                            &link);
        node->reported_gain = (float)pow(10, (channel->snr_db + link.gain_db) / 10);
    }
    return node->round && !sim->arena.failed;
}

static const struct cocast_sim_link *
use_link(struct cocast_simulator *sim, const struct cocast_channel *channel, int from, int to)
{
    struct cocast_sim_link **link = &sim->link_table.link[from][to];
    if (!*link) {
        *link = cocast_sim_link_create(channel, sim->seed, from, to,
                                       cocast_link_context(&sim->network), &sim->arena);
        sim->links[sim->link_count++] = *link;
    }
    return *link;
}

static bool create_slot(struct cocast_simulator *sim, const struct cocast_channel *channel,
                        int index, struct cocast_error *error)
{
    const struct cocast_slot *planned = &sim->plan.slots[index];
    struct slot *slot = &sim->slots[index];
    const int senders = cocast_nodeset_size(cocast_slot_transmitters(planned));
    const int listeners = cocast_nodeset_size(planned->listeners);
    slot->emissions = COCAST_ALLOCATE(&sim->arena, struct cocast_emission, senders);
    slot->paths = COCAST_ALLOCATE(&sim->arena, struct cocast_sim_path *, senders * listeners);
    if (sim->arena.failed)
        return false;
    for (int i = 0; i < senders; i++)
        slot->emissions[i].symbols = COCAST_ALLOCATE(&sim->arena, cocast_cf, planned->symbols);

    struct cocast_sim_path **path = slot->paths;
    COCAST_EACH_NODE (listener, planned->listeners) {
        COCAST_EACH_NODE (sender, cocast_slot_transmitters(planned)) {
            if (sender == listener) {
                path++;
                continue;
            }
            const struct cocast_sim_link *link = use_link(sim, channel, sender, listener);
            if (!link)
                return false;
            *path = cocast_sim_path_create(link, planned, slot->start, sim->network.symbol_rate_hz,
                                           &sim->transforms, &sim->arena, error);
            if (!*path++)
                return false;
        }
    }
    sim->noise_per_round += (uint64_t)listeners * planned->symbols;
    return true;
}

/* Slots follow one another at once, unless there is feedback to go out of date: then each is where
 * the usual radios would send it. */
static bool place_slots(struct cocast_simulator *sim, struct cocast_error *error)
{
    const struct cocast_plan *plan = &sim->plan;
    if (!cocast_plan_has_feedback(plan)) {
        for (int i = 0; i < plan->slot_count; i++) {
            sim->slots[i].start = sim->round_symbols;
            sim->round_symbols +=
                cocast_sim_slot_symbols(&plan->slots[i], sim->network.symbol_rate_hz);
        }
        return true;
    }
    struct cocast_schedule schedule;
    if (!cocast_schedule_usual(&sim->network, &schedule, error))
        return false;
    sim->round_symbols = (double)schedule.frame_symbols / schedule.rounds_per_frame;
    for (int i = 0; i < plan->slot_count; i++)
        sim->slots[i].start = schedule.slot_start[i] +
                              (plan->slots[i].phase - 1) * schedule.lag_rounds * sim->round_symbols;
    return true;
}

static bool build(struct cocast_simulator *sim, const struct cocast_simulation *simulation,
                  struct cocast_error *error)
{
    const struct cocast_plan *plan = &sim->plan;
    if (!cocast_choose_split(&sim->network, simulation->channel, error) ||
        !cocast_plan_round(&sim->network, &sim->plan, error) || !place_slots(sim, error))
        return false;
    sim->active = plan->sources | plan->relays | cocast_node_bit(plan->destination);
    COCAST_EACH_NODE (id, sim->active)
        if (!create_node(sim, simulation->channel, id))
            return false;
    int longest = NOISE_AT_ONCE;
    for (int i = 0; i < plan->slot_count; i++) {
        if (!create_slot(sim, simulation->channel, i, error))
            return false;
        longest = plan->slots[i].symbols > longest ? plan->slots[i].symbols : longest;
    }
    sim->noise.room = longest;
    sim->noise.samples = COCAST_ALLOCATE(&sim->arena, cocast_cf, longest + COCAST_LANES);
    sim->unread = COCAST_ALLOCATE(&sim->arena, cocast_cf, longest);
    sim->counted = simulation->source ? cocast_node_bit(simulation->source) : plan->sources;
    if (simulation->outage_rate > 0) {
        const struct node *destination = &sim->nodes[plan->destination];
        sim->outage = cocast_outage_create(&destination->setup, destination->self, &sim->link_table,
                                           simulation->outage_rate, &sim->arena, error);
        if (!sim->outage)
            return false;
    }
    /* A group is in outage together, so there the others' routes matter as much. */
    const cocast_nodeset cut = sim->outage ? plan->sources : sim->counted;
    if (simulation->rare)
        sim->rare = cocast_rare_create(&sim->network, plan, simulation->channel, &sim->link_table,
                                       cut, cocast_key(sim->seed, 3), &sim->arena, error);
    return !sim->arena.failed && (sim->rare || !simulation->rare);
}

static struct cocast_simulator *create(const struct cocast_simulation *simulation, bool bounded,
                                       struct cocast_error *error)
{
    /* Stands unless a step that fails has more to say. */
    cocast_fail(error, "", "out of memory");
    struct cocast_simulator *sim = calloc(1, sizeof *sim);
    if (!sim)
        return NULL;
    sim->isa = cocast_best_isa();
    sim->bounded = bounded;
    sim->network = *simulation->network;
    /* Each SNR has its own draws: shared ones give a smooth curve that is wrong as a whole. */
    sim->seed = cocast_key(simulation->seed, (uint64_t)llround(simulation->channel->snr_db * 1e6));
    sim->noise_key = cocast_key(sim->seed, 1);
    sim->packet_key = cocast_key(sim->seed, 2);
    if (build(sim, simulation, error))
        return sim;
    cocast_simulator_destroy(sim);
    return NULL;
}

struct cocast_simulator *cocast_simulator_create(const struct cocast_simulation *simulation,
                                                 struct cocast_error *error)
{
    return create(simulation, false, error);
}

struct cocast_simulator *cocast_simulator_create_bounded(const struct cocast_simulation *simulation,
                                                         struct cocast_error *error)
{
    return create(simulation, true, error);
}

void cocast_simulator_destroy(struct cocast_simulator *sim)
{
    if (!sim)
        return;
    cocast_sim_transforms_destroy(sim->transforms);
    cocast_arena_free(&sim->arena);
    free(sim);
}

static void begin_nodes(struct cocast_simulator *sim, uint64_t round)
{
    const struct cocast_network *network = &sim->network;
    COCAST_EACH_NODE (id, sim->active) {
        struct node *node = &sim->nodes[id];
        if (node->packet)
            cocast_test_packet(id, sim->packet_key + round, network->modulation,
                               network->packet_symbols, node->packet);
        network->scheme->begin(node->self, node->round, round, node->packet);
    }
}

static int named_at(const struct cocast_simulator *sim, int id, int index)
{
    return sim->network.scheme->named(sim->nodes[id].self, sim->nodes[id].round, index);
}

static void transmit(struct cocast_simulator *sim, int index)
{
    const struct cocast_slot *planned = &sim->plan.slots[index];
    struct slot *slot = &sim->slots[index];
    slot->sent = planned->senders;
    COCAST_EACH_NODE (id, planned->candidates)
        slot->sent |= named_at(sim, id, index) == id ? cocast_node_bit(id) : 0;

    struct cocast_emission *next = slot->emissions;
    COCAST_EACH_NODE (id, cocast_slot_transmitters(planned)) {
        struct cocast_emission *emission = next++;
        if (!cocast_nodeset_has(slot->sent, id))
            continue;
        const struct node *node = &sim->nodes[id];
        emission->reported_gain = node->reported_gain;
        emission->side = emission->forwarded = 0;
        sim->network.scheme->transmit(node->self, node->round, index, emission);
        if (sim->hooks.sent)
            sim->hooks.sent(sim->hooks.context, id, emission);
    }
}

/* The noise of the next reception, for the signals to be added to. */
static cocast_cf *take_noise(struct cocast_simulator *sim, const struct cocast_slot *planned)
{
    const int symbols = planned->symbols;
    if (sim->noise.left < symbols) {
        const uint64_t rest = sim->noise.end - sim->noise.next;
        const int count =
            rest <= (uint64_t)sim->noise.room ? (int)rest : sim->noise.room / symbols * symbols;
        sim->noise.unused = sim->noise.samples;
        sim->noise.left = (count + COCAST_LANES - 1) / COCAST_LANES * COCAST_LANES;
        cocast_noise_fill(sim->isa, sim->noise_key, sim->noise.next, 1, sim->noise.samples,
                          sim->noise.left);
    }
    cocast_cf *heard = sim->noise.unused;
    sim->noise.unused += symbols;
    sim->noise.next += symbols;
    sim->noise.left -= symbols;
    for (int k = 0; k < planned->training_symbols; k++)
        heard[k] = heard[symbols - 1 - k] = 0;
    return heard;
}

static void receive(struct cocast_simulator *sim, int index)
{
    const struct cocast_slot *planned = &sim->plan.slots[index];
    const struct slot *slot = &sim->slots[index];
    const uint32_t side_mask = (uint32_t)((UINT64_C(1) << cocast_slot_word_bits(planned)) - 1);
    struct cocast_sim_path **path = slot->paths;
    COCAST_EACH_NODE (listener, planned->listeners) {
        const cocast_nodeset sent = slot->sent & ~cocast_node_bit(listener);
        const int named = planned->candidates ? named_at(sim, listener, index) : 0;
        const bool missed = planned->candidates && !(named && cocast_nodeset_has(sent, named));
        /* A feedback word is all in `side`. */
        cocast_cf *heard = missed                   ? NULL
                           : planned->feedback_bits ? sim->unread
                                                    : take_noise(sim, planned);
        sim->reception.symbols = heard;
        const struct cocast_emission *emission = slot->emissions;
        COCAST_EACH_NODE (sender, cocast_slot_transmitters(planned)) {
            struct cocast_arrival *arrival = &sim->reception.from[sender];
            arrival->side = emission->side & side_mask;
            const bool arrives = !missed && cocast_nodeset_has(sent, sender);
            if (arrives && sim->hooks.carry)
                sim->hooks.carry(sim->hooks.context, index, sender, listener, emission->symbols,
                                 heard, arrival);
            else if (arrives)
                cocast_sim_path_carry(*path, emission->symbols, heard, arrival);
            path++, emission++;
        }
        const struct node *node = &sim->nodes[listener];
        sim->network.scheme->receive(node->self, node->round, index, &sim->reception);
    }
}

static void count_errors(struct cocast_simulator *sim, struct cocast_errors *errors)
{
    const struct cocast_network *network = &sim->network;
    const struct node *destination = &sim->nodes[sim->plan.destination];
    struct cocast_decisions decisions = {0};
    network->scheme->decide(destination->self, destination->round, &decisions);
    COCAST_EACH_NODE (id, sim->counted) {
        struct cocast_errors own = {0};
        cocast_compare_packet(sim->nodes[id].packet, decisions.labels[id], network->modulation,
                              network->packet_symbols, sim->plan.codeword_symbols, &own);
        cocast_errors_add(errors, &own);
        if (sim->hooks.packet)
            sim->hooks.packet(sim->hooks.context, id, &own);
    }
}

/* A round in which the other packets are correct. */
static void count_missed(const struct cocast_simulator *sim, cocast_nodeset missed,
                         struct cocast_errors *errors)
{
    COCAST_EACH_NODE (id, sim->counted) {
        const uint8_t *packet = sim->nodes[id].packet;
        cocast_compare_packet(packet, cocast_nodeset_has(missed, id) ? NULL : packet,
                              sim->network.modulation, sim->network.packet_symbols,
                              sim->plan.codeword_symbols, errors);
    }
}

void cocast_simulator_run(struct cocast_simulator *sim, uint64_t round,
                          struct cocast_outcome *outcome)
{
    *outcome = (struct cocast_outcome){.round = round, .weight = 1};
    for (int i = 0; i < sim->link_count; i++)
        cocast_sim_link_begin(sim->links[i], round, sim->round_symbols);
    if (sim->rare)
        outcome->weight = cocast_rare_draw(sim->rare, round);
    if (sim->outage) {
        count_missed(sim, cocast_outage_sources(sim->outage, round), &outcome->errors);
        return;
    }
    begin_nodes(sim, round);
    sim->noise.next = round * sim->noise_per_round;
    sim->noise.end = sim->noise.next + sim->noise_per_round;
    sim->noise.left = 0;
    for (int i = 0; i < sim->plan.slot_count; i++) {
        transmit(sim, i);
        receive(sim, i);
    }
    count_errors(sim, &outcome->errors);
}

void cocast_simulator_set_hooks(struct cocast_simulator *sim, struct cocast_simulation_hooks hooks)
{
    sim->hooks = hooks;
}

const struct cocast_plan *cocast_simulator_plan(const struct cocast_simulator *sim)
{
    return &sim->plan;
}

double cocast_simulator_round_symbols(const struct cocast_simulator *sim)
{
    return sim->round_symbols;
}

const struct cocast_sim_link *cocast_simulator_link(const struct cocast_simulator *sim, int from,
                                                    int to)
{
    return sim->link_table.link[from][to];
}

void cocast_simulator_report_gain(struct cocast_simulator *sim, int node, float gain)
{
    sim->nodes[node].reported_gain = sim->plan.needs_report ? gain : 0;
}

bool cocast_simulator_failed(const struct cocast_simulator *sim, struct cocast_error *error)
{
    const struct cocast_plugin_hooks *plugin = sim->network.scheme->plugin;
    COCAST_EACH_NODE (id, plugin ? sim->active : 0) {
        const struct cocast_error *failure = plugin->failure(sim->nodes[id].self);
        if (failure)
            return !cocast_fail(error, failure->field, "%s", failure->message);
    }
    return false;
}

size_t cocast_simulator_bytes(const struct cocast_simulator *sim)
{
    return sizeof *sim + sim->arena.bytes;
}

struct cocast_errors cocast_simulator_clean_round(const struct cocast_simulator *sim)
{
    struct cocast_errors errors = {0};
    count_missed(sim, 0, &errors);
    return errors;
}

double cocast_simulator_coherence_rounds(const struct cocast_simulator *sim)
{
    double rounds = 1;
    for (int i = 0; !sim->rare && i < sim->link_count; i++)
        rounds = fmax(rounds, cocast_sim_link_coherence_rounds(sim->links[i], sim->round_symbols));
    return rounds;
}

const cocast_cf *cocast_simulator_sent(const struct cocast_simulator *sim, int slot, int sender)
{
    const int rank = cocast_nodeset_rank(cocast_slot_transmitters(&sim->plan.slots[slot]), sender);
    return !cocast_nodeset_has(sim->slots[slot].sent, sender)
               ? NULL
               : sim->slots[slot].emissions[rank].symbols;
}
