/* The hash of a plan and its code. A Python file's code is its bytes. A shared object's bytes vary
 * with the compiler and the processor, so its code is what it does in a few fixed rounds. Peers of
 * any version must get the same hash: nothing here may change, or lean on the simulator. */
#include "plugin/internals.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Each link's mean |h| in each round: from many errors, which show the detector, to none. */
static const float amplitudes[] = {1, 1.5F, 2, 2.5F, 3, 4, 6, 30};

struct trial {
    const struct cocast_network *network;
    const struct cocast_plan *plan;
    struct cocast_arena arena;
    cocast_nodeset members;
    struct cocast_scheme_setup setups[COCAST_NODE_TABLE];
    void *selves[COCAST_NODE_TABLE], *rounds[COCAST_NODE_TABLE];
    uint8_t packets[COCAST_NODE_TABLE][COCAST_MAX_PACKET_SYMBOLS];
    cocast_cf *sent[COCAST_NODE_TABLE], *heard;
    uint64_t draws, hash;
};

void plugin_hash_text(uint64_t hash, char text[PLUGIN_HASH_SIZE])
{
    /* With dashes, no spreadsheet takes it for a number. */
    snprintf(text, PLUGIN_HASH_SIZE, "%04x-%04x-%04x-%04x", (unsigned)(hash >> 48),
             (unsigned)(hash >> 32 & 0xffff), (unsigned)(hash >> 16 & 0xffff),
             (unsigned)(hash & 0xffff));
}

/* Uniform on a square, with a mean power of 1. */
static cocast_cf draw(struct trial *trial)
{
    const uint64_t bits = cocast_mix(++trial->draws);
    return CMPLXF((int16_t)bits, (int16_t)(bits >> 16)) * (1.2247F / 32768);
}

/* Rounded coarsely and only twice for a burst, so that the last bits of a float do not show. */
static void note_burst(struct trial *trial, const cocast_cf *symbols, int count, uint32_t side)
{
    double complex sum = 0;
    for (int k = 0; k < count; k++)
        sum += symbols[k] * draw(trial);
    sum *= 16 / sqrt(count);
    trial->hash = cocast_key(cocast_key(trial->hash, side), llround(creal(sum)));
    trial->hash = cocast_key(trial->hash, llround(cimag(sum)));
}

static void run_slot(struct trial *trial, int index, float amplitude)
{
    const struct cocast_scheme *scheme = trial->network->scheme;
    const struct cocast_slot *slot = &trial->plan->slots[index];
    struct cocast_reception reception = {.symbols = trial->heard};
    cocast_cf channels[COCAST_NODE_TABLE];
    COCAST_EACH_NODE (sender, slot->senders) {
        struct cocast_emission emission = {.reported_gain = amplitude * amplitude,
                                           .symbols = trial->sent[sender]};
        scheme->transmit(trial->selves[sender], trial->rounds[sender], index, &emission);
        note_burst(trial, emission.symbols, slot->symbols, emission.side);
        reception.from[sender] = (struct cocast_arrival){.side = emission.side,
                                                         .channel = &channels[sender],
                                                         .mean_gain = amplitude * amplitude};
    }
    COCAST_EACH_NODE (listener, slot->listeners) {
        for (int k = 0; k < slot->symbols; k++)
            trial->heard[k] = draw(trial);
        COCAST_EACH_NODE (sender, slot->senders) {
            channels[sender] = amplitude * draw(trial);
            for (int k = 0; k < slot->symbols; k++)
                trial->heard[k] += channels[sender] * trial->sent[sender][k];
        }
        scheme->receive(trial->selves[listener], trial->rounds[listener], index, &reception);
    }
}

static void run_round(struct trial *trial, int number)
{
    const struct cocast_network *network = trial->network;
    const struct cocast_plan *plan = trial->plan;
    COCAST_EACH_NODE (node, trial->members) {
        const bool is_source = cocast_nodeset_has(plan->sources, node);
        for (int k = 0; is_source && k < network->packet_symbols; k++)
            trial->packets[node][k] = cocast_mix(++trial->draws) >> (64 - network->modulation);
        network->scheme->begin(trial->selves[node], trial->rounds[node], number,
                               is_source ? trial->packets[node] : NULL);
    }
    for (int index = 0; index < plan->slot_count; index++)
        run_slot(trial, index, amplitudes[number]);
    struct cocast_decisions decisions = {0};
    network->scheme->decide(trial->selves[plan->destination], trial->rounds[plan->destination],
                            &decisions);
    COCAST_EACH_NODE (source, plan->sources)
        if (decisions.labels[source])
            trial->hash =
                plugin_hash_bytes(trial->hash, decisions.labels[source], network->packet_symbols);
}

static bool run_trial(struct trial *trial, struct cocast_error *error)
{
    const struct cocast_scheme *scheme = trial->network->scheme;
    const struct cocast_plan *plan = trial->plan;
    int longest = 0;
    for (int index = 0; index < plan->slot_count; index++)
        longest = plan->slots[index].symbols > longest ? plan->slots[index].symbols : longest;
    trial->members = plan->sources | plan->relays | cocast_node_bit(plan->destination);
    trial->heard = COCAST_ALLOCATE(&trial->arena, cocast_cf, longest);
    COCAST_EACH_NODE (node, trial->members) {
        trial->setups[node] =
            (struct cocast_scheme_setup){.network = trial->network, .plan = plan, .node = node};
        trial->sent[node] = COCAST_ALLOCATE(&trial->arena, cocast_cf, longest);
        trial->selves[node] = scheme->create(&trial->setups[node], &trial->arena);
        if (trial->selves[node])
            trial->rounds[node] = scheme->create_round(trial->selves[node], &trial->arena);
        if (!trial->rounds[node] || trial->arena.failed)
            return cocast_fail(error, "", "out of memory");
    }
    for (size_t number = 0; number < COCAST_COUNT(amplitudes); number++) {
        run_round(trial, (int)number);
        COCAST_EACH_NODE (node, trial->members) {
            const struct cocast_error *failure = scheme->plugin->failure(trial->selves[node]);
            if (failure)
                return cocast_fail(error, failure->field, "%s", failure->message);
        }
    }
    return true;
}

static uint64_t hash_plan(uint64_t hash, const struct cocast_network *network,
                          const struct cocast_plan *plan)
{
    char line[200];
    for (const struct cocast_slot *slot = plan->slots; slot < plan->slots + plan->slot_count;
         slot++) {
        const int length = snprintf(
            line, sizeof line, "%d %x %x %d %d %d %d %.5g %.5g %.4g;", slot->phase, slot->senders,
            slot->listeners, slot->symbols, slot->side_bits, slot->pilots, slot->subcarriers,
            slot->prefix_s, slot->energy[cocast_nodeset_next(slot->senders, 0)], slot->peak);
        hash = plugin_hash_bytes(hash, line, length);
    }
    /* Two files may differ in an option's default, which no document shows. */
    for (int i = 0; i < network->scheme->option_count; i++)
        hash = plugin_hash_bytes(hash, line,
                                 snprintf(line, sizeof line, "%.9g;", network->options.value[i]));
    return cocast_key(hash, plan->needs_report);
}

bool plugin_fingerprint(const struct cocast_network *network, struct cocast_plan *plan,
                        struct cocast_error *error)
{
    const struct plugin *plugin = plugin_of(network);
    uint64_t code = plugin->code_hash;
    if (!plugin->is_python) {
        struct trial *trial = calloc(1, sizeof *trial);
        if (!trial)
            return cocast_fail(error, "", "out of memory");
        trial->network = network;
        trial->plan = plan;
        const bool ran = run_trial(trial, error);
        code = trial->hash;
        cocast_arena_free(&trial->arena);
        free(trial);
        if (!ran)
            return false;
    }
    plugin_hash_text(hash_plan(code, network, plan), plan->plugin_hash);
    return true;
}
