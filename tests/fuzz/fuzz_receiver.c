/* A locked network of stations, then whatever the input does to one of them: arbitrary samples,
 * gaps, jumps, faults and reports. Random samples alone would never get past acquisition. */
#include "dsp/mac/station.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_NODES = 6, BLOCK = 4096, RING = 16 * BLOCK, BLOCKS = 48, STEP = 4 };

struct input {
    const uint8_t *data;
    size_t size;
};

struct network {
    int count;
    struct cocast_station *stations[MOST_NODES];
    int64_t origins[MOST_NODES];
    cocast_cf air[RING];
};

/* Zeros once the input has run out. */
static void draw(struct input *input, void *out, size_t size)
{
    const size_t taken = size < input->size ? size : input->size;
    memset(out, 0, size);
    if (taken)
        memcpy(out, input->data, taken);
    input->data += taken;
    input->size -= taken;
}

static unsigned draw_byte(struct input *input)
{
    uint8_t byte;
    draw(input, &byte, 1);
    return byte;
}

static void start(struct network *world, struct input *input)
{
    static struct cocast_network network;
    const struct cocast_scheme *scheme = cocast_scheme_at((int)(draw_byte(input) % 16));
    cocast_network_init(&network, scheme ? scheme : cocast_scheme_baseline());
    for (int index = 0; index < network.scheme->min_sources; index++)
        network.roles[++world->count] = COCAST_ROLE_SOURCE;
    for (int index = 0; index < network.scheme->min_relays; index++)
        network.roles[++world->count] = COCAST_ROLE_RELAY;
    network.roles[++world->count] = COCAST_ROLE_DESTINATION;
    network.symbol_rate_hz = 50e3; /* short frames */
    const unsigned choices = draw_byte(input);
    const cocast_nodeset untimed = choices & 3;
    network.downlink_symbols = choices & 4 ? 64 : 0;
    for (int index = 0; index < world->count; index++) {
        const struct cocast_station_setup setup = {
            .network = &network,
            .radios = {.untimed = untimed, .lead_s = 0.03, .latency_s = 0.02},
            .node = index + 1,
            .fresh = true,
            .sample_rate_hz = STEP * network.symbol_rate_hz,
            .channel_offset_hz = COCAST_TUNING_OFFSET * network.symbol_rate_hz,
            .lead_s = 0.03,
            .can_transmit = true};
        world->stations[index] = cocast_station_create(&setup, NULL);
    }
}

static void give_report(struct cocast_station *station, struct input *input)
{
    struct cocast_report report = {.from = (int)draw_byte(input) % COCAST_MAX_NODES + 1,
                                   .span_count = 1};
    struct cocast_station_status status;
    cocast_station_status(station, &status);
    report.lineage = status.lineage;
    draw(input, &report.from_round, sizeof report.from_round);
    draw(input, &report.spans[0].first_round, sizeof(int64_t));
    draw(input, &report.spans[0].last_round, sizeof(int64_t));
    draw(input, &report.first_data_round, sizeof report.first_data_round);
    draw(input, &report.data_rounds, sizeof report.data_rounds);
    const unsigned node = draw_byte(input) % MOST_NODES + 1;
    struct cocast_link_report *link = &report.links[node];
    report.about = cocast_node_bit((int)node);
    link->lost = draw_byte(input) & 1;
    link->placed = draw_byte(input) & 1;
    link->placement = (int)draw_byte(input) % 8;
    draw(input, &link->late_s, sizeof link->late_s);
    draw(input, &link->heard_round, sizeof link->heard_round);
    draw(input, &link->mean_gain, sizeof link->mean_gain);
    cocast_station_give_report(station, &report);
}

static void upset(struct network *world, int index, int64_t now, cocast_cf *heard,
                  struct input *input)
{
    struct cocast_station *station = world->stations[index];
    int32_t amount;
    float gain;
    const unsigned kind = draw_byte(input);
    if (kind == 1) {
        draw(input, heard + draw_byte(input) * 8, draw_byte(input) * sizeof *heard);
    } else if (kind == 2) {
        draw(input, &gain, sizeof gain);
        for (int n = 0; n < BLOCK; n++)
            heard[n] *= gain;
    } else if (kind == 3) {
        draw(input, &amount, sizeof amount);
        world->origins[index] += amount;
    } else if (kind == 4) {
        draw(input, &amount, sizeof amount);
        cocast_station_note_fault(station, draw_byte(input) % COCAST_FAULT_KINDS,
                                  now + world->origins[index],
                                  now + world->origins[index] + amount);
    } else if (kind == 5) {
        give_report(station, input);
    } else if (kind == 6) {
        cocast_station_reset_counters(station, draw_byte(input));
    } else if (kind == 7) {
        cocast_station_pause(station);
    }
}

static void send(struct network *world, int index, int64_t now)
{
    struct cocast_tx_burst burst;
    while (cocast_station_next_burst(world->stations[index], &burst)) {
        const int64_t first = burst.first_sample - world->origins[index];
        for (size_t n = 0; n < burst.count; n++) {
            /* What goes to a radio must be a number, and within its peak. */
            if (!(cocast_power(burst.samples[n]) <= 0.5F))
                abort();
            if (first >= now + BLOCK && first + (int64_t)n < now + RING)
                world->air[(first + n) % RING] += burst.samples[n];
        }
    }
    struct cocast_report report;
    if (cocast_station_take_report(world->stations[index], &report))
        for (int other = 0; other < world->count; other++)
            if (other != index && world->stations[other])
                cocast_station_give_report(world->stations[other], &report);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct network world;
    static cocast_cf heard[BLOCK];
    struct input input = {data, size};
    memset(&world, 0, sizeof world);
    start(&world, &input);
    for (int64_t now = 0; now < BLOCKS * BLOCK; now += BLOCK) {
        for (int index = 0; index < world.count && world.stations[index]; index++) {
            memcpy(heard, world.air + now % RING, sizeof heard);
            upset(&world, index, now, heard, &input);
            cocast_station_hear(world.stations[index], heard, BLOCK, now + world.origins[index]);
            send(&world, index, now);
        }
        memset(world.air + now % RING, 0, sizeof heard);
    }
    for (int index = 0; index < world.count; index++)
        cocast_station_destroy(world.stations[index]);
    return 0;
}
