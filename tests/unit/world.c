#include "tests/unit/world.h"

#include "dsp/channel/noise.h"
#include "dsp/phy/burst_common.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { BLOCK = 2048, STEP = 4, LONGEST_BURST = 8192, LONGEST_TAIL = 1024 };
#define NOISE_RMS 1e-3

static const int DELAYS[WORLD_NODES + 1] = {0, 20, 170, 90, 150, 60};
static const double OFFSETS_HZ[WORLD_NODES + 1] = {0, 22e3, -21e3, 3e3, -15e3, 9e3};

struct world *world_create(const char *scheme, int sources, cocast_nodeset untimed)
{
    struct world *world = calloc(1, sizeof *world);
    cocast_network_init(&world->network, cocast_scheme_find(scheme));
    world->radios = (struct cocast_network_radios){
        .untimed = untimed, .lead_s = untimed ? 0.03 : 0.01, .latency_s = BLOCK / WORLD_RATE_HZ};
    world->snr_db = 30;
    for (int id = 1; id <= sources + 1; id++) {
        struct world_node *node = &world->nodes[id];
        world->network.roles[id] = id <= sources ? COCAST_ROLE_SOURCE : COCAST_ROLE_DESTINATION;
        node->origin = (int64_t)id << 55;
        node->delay = cocast_nodeset_has(untimed, id) ? 3001 * id : DELAYS[id];
        node->offset = OFFSETS_HZ[id] / WORLD_RATE_HZ;
        node->sent = calloc(WORLD_RING, sizeof *node->sent);
        node->setup = (struct cocast_station_setup){.network = &world->network,
                                                    .radios = world->radios,
                                                    .node = id,
                                                    .generation = 7,
                                                    .network_hash = 0x12345678,
                                                    .sample_rate_hz = WORLD_RATE_HZ,
                                                    .channel_offset_hz =
                                                        COCAST_TUNING_OFFSET * WORLD_RATE_HZ / STEP,
                                                    .lead_s = 0.01,
                                                    .can_transmit = id <= sources};
    }
    return world;
}

void world_destroy(struct world *world)
{
    for (int id = 1; id <= WORLD_NODES; id++) {
        cocast_station_destroy(world->nodes[id].station);
        free(world->nodes[id].sent);
    }
    cocast_arena_free(&world->arena);
    free(world);
}

void world_freeze_channel(struct world *world, const struct cocast_taps *taps,
                          enum cocast_fading fading, uint64_t seed)
{
    world->channel.common =
        (struct cocast_link_model){.fading = fading, .hold_rounds = 1, .taps = *taps};
    ck_assert(
        cocast_fader_init(&world->fader, &world->channel, seed,
                          (struct cocast_link_context){.symbol_rate_hz = WORLD_RATE_HZ / STEP},
                          WORLD_RATE_HZ, &world->arena));
    ck_assert_int_le(world->fader.tail, LONGEST_TAIL);

    enum { PULSE = 4 * COCAST_PULSE_REACH * STEP };
    cocast_cf pulse[PULSE] = {0};
    cocast_pulse_shape(cocast_pulse_create(STEP, 1, &world->arena), &(cocast_cf){1}, 1, 1,
                       (struct cocast_placement){PULSE / 2.0, STEP, COCAST_TUNING_OFFSET / STEP},
                       pulse);
    for (int to = 1; to <= WORLD_NODES && world->nodes[to].sent; to++) {
        world->nodes[to].echoed = COCAST_ALLOCATE(&world->arena, cocast_cf, WORLD_RING);
        for (int from = 1; from <= WORLD_NODES; from++) {
            cocast_cf out[PULSE + LONGEST_TAIL] = {0};
            const struct cocast_passage passage = {.from = from, .to = to, .amplitude = 1};
            cocast_fader_add(&world->fader, &passage, 0, pulse, PULSE, out);
            world->amplitudes[from][to] = sqrtf(cocast_total_power(pulse, 1, PULSE) /
                                                cocast_total_power(out, 1, COCAST_COUNT(out)));
        }
    }
}

void world_start(struct world *world, int node)
{
    struct cocast_error error = {0};
    world->nodes[node].station = cocast_station_create(&world->nodes[node].setup, &error);
    ck_assert_msg(world->nodes[node].station, "%s: %s", error.field, error.message);
}

void world_start_all(struct world *world)
{
    for (int id = 1; id <= WORLD_NODES; id++)
        if (world->nodes[id].sent)
            world_start(world, id);
}

void world_kill(struct world *world, int node)
{
    world->nodes[node].setup.last_term = world_status(world, node).term;
    cocast_station_destroy(world->nodes[node].station);
    world->nodes[node].station = NULL;
}

void world_cut(struct world *world, int a, int b, bool cut)
{
    world->cut[a][b] = world->cut[b][a] = cut;
}

struct cocast_station_status world_status(const struct world *world, int node)
{
    struct cocast_station_status status;
    cocast_station_status(world->nodes[node].station, &status);
    return status;
}

static void rotate(cocast_cf *samples, size_t count, int64_t first, double offset)
{
    double complex phasor = cexp(2 * I * COCAST_PI * offset * (double)first);
    const double complex each = cexp(2 * I * COCAST_PI * offset);
    for (size_t n = 0; n < count; n++, phasor *= each)
        samples[n] *= (cocast_cf)phasor;
}

static cocast_cf *block_sent(const struct world *world, int node)
{
    return world->nodes[node].sent ? world->nodes[node].sent + world->now % WORLD_RING : NULL;
}

static void hear(struct world *world, int id)
{
    struct world_node *node = &world->nodes[id];
    const float gain = NOISE_RMS * pow(10, world->snr_db / 20) / sqrt(STEP) /
                       cocast_station_schedule(node->station)->unit_amplitude;
    cocast_cf heard[BLOCK] = {0};
    if (node->echoed)
        cocast_add_scaled(cocast_best_isa(), node->echoed + world->now % WORLD_RING, BLOCK, gain,
                          heard);
    for (int from = 1; from <= WORLD_NODES && !node->echoed; from++) {
        const cocast_cf *sent = block_sent(world, from);
        for (int n = 0; sent && from != id && !world->cut[from][id] && n < BLOCK; n++)
            heard[n] += gain * sent[n];
    }
    rotate(heard, BLOCK, world->now, -node->offset);
    for (int n = 0; n < BLOCK; n++)
        heard[n] = (block_sent(world, id)[n] == 0 ? heard[n] : 0) + 0.01F;
    cocast_noise_add(cocast_best_isa(), id, world->now, NOISE_RMS, heard, BLOCK);
    if (node->blank)
        memset(heard, 0, sizeof heard);
    cocast_station_hear(node->station, heard, BLOCK, node->origin + world->now);
}

static void echo(struct world *world, int from, const cocast_cf *samples, size_t count,
                 int64_t first)
{
    for (int to = 1; to <= WORLD_NODES && world->nodes[to].echoed; to++) {
        if (to == from || world->cut[from][to])
            continue;
        cocast_cf out[LONGEST_BURST + LONGEST_TAIL];
        const size_t length = count + world->fader.tail;
        memset(out, 0, length * sizeof *out);
        const struct cocast_passage passage = {
            .from = from, .to = to, .amplitude = world->amplitudes[from][to]};
        cocast_fader_add(&world->fader, &passage, 0, samples, count, out);
        for (size_t n = 0; n < length; n++)
            world->nodes[to].echoed[(first + n) % WORLD_RING] += out[n];
    }
}

static void send(struct world *world, struct world_node *node)
{
    struct cocast_tx_burst burst;
    while (cocast_station_next_burst(node->station, &burst)) {
        const int64_t first = burst.first_sample - node->origin + node->delay;
        ck_assert(first >= world->now + BLOCK && burst.samples[burst.count - 1] == 0);
        cocast_cf samples[LONGEST_BURST];
        ck_assert(burst.count <= LONGEST_BURST);
        memcpy(samples, burst.samples, burst.count * sizeof *samples);
        rotate(samples, burst.count, first, node->offset);
        for (size_t n = 0; n < burst.count; n++)
            node->sent[(first + n) % WORLD_RING] = samples[n];
        echo(world, node->setup.node, samples, burst.count, first);
        node->bursts++;
    }
    struct cocast_report report;
    if (!cocast_station_take_report(node->station, &report) || world->reports_lost)
        return;
    for (int id = 1; id <= WORLD_NODES; id++)
        if (world->nodes[id].station && id != report.from)
            cocast_station_give_report(world->nodes[id].station, &report);
}

static void finish_block(struct world *world)
{
    int senders[BLOCK] = {0};
    for (int id = 1; id <= WORLD_NODES && block_sent(world, id); id++) {
        cocast_cf *sent = block_sent(world, id);
        for (int n = 0; n < BLOCK; n++)
            senders[n] += sent[n] != 0;
        memset(sent, 0, BLOCK * sizeof *sent);
        if (world->nodes[id].echoed)
            memset(world->nodes[id].echoed + world->now % WORLD_RING, 0, BLOCK * sizeof *sent);
    }
    for (int n = 0; n < BLOCK; n++) {
        if (senders[n] > 1) {
            world->collided_samples++;
            world->last_collision = world->now + n;
        }
    }
    world->now += BLOCK;
}

void world_run(struct world *world, double seconds)
{
    for (const int64_t end = world->now + (int64_t)(seconds * WORLD_RATE_HZ); world->now < end;) {
        for (int id = 1; id <= WORLD_NODES; id++) {
            if (world->nodes[id].station) {
                hear(world, id);
                send(world, &world->nodes[id]);
            }
        }
        finish_block(world);
    }
}
