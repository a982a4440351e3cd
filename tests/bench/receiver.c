/* The destination's receiver beside liquid-dsp's flexframesync, in CPU time on one core.
 *
 * Ours gets what four QPSK sources of dstnc put on the air, in Rayleigh fading at 20 dB, and works
 * from samples to counters. Only the symbols of the bursts that it demodulates are counted, though
 * it also reads beacons and passes over the rest. liquid-dsp gets back-to-back QPSK frames of the
 * same packet length, with no fading and no error correction, and every symbol of a frame is
 * counted.
 */
#include "dsp/channel/fading.h"
#include "dsp/channel/noise.h"
#include "dsp/mac/station.h"
#include "tests/bench/cpu_time.h"

#include <liquid/liquid.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    SOURCES = 4,
    DESTINATION = SOURCES + 1,
    BLOCK = 4096,
    WARM_UP = 1500 * BLOCK, /* acquisition, which is not timed */
    SAMPLES = WARM_UP + 500 * BLOCK,
    AHEAD = 16 * BLOCK, /* bursts are queued this far ahead at most */
    PEER_SAMPLES = 100 * BLOCK,
    PEER_OVERSAMPLING = 2, /* the only one that flexframesync takes */
};

#define SAMPLE_RATE_HZ 1e6
#define NOISE_RMS 1e-3F
#define SNR 100.0F
#define INTER_NODE_GAIN 27.0F

static void fail(const char *why)
{
    fprintf(stderr, "receiver: %s\n", why);
    exit(EXIT_FAILURE);
}

static cocast_cf *allocate_samples(size_t count)
{
    cocast_cf *samples = calloc(count, sizeof *samples);
    if (!samples)
        fail("out of memory");
    return samples;
}

static struct cocast_station *start_station(int node, int packet_symbols)
{
    struct cocast_network network;
    cocast_network_init(&network, cocast_scheme_find("dstnc"));
    network.modulation = COCAST_QPSK;
    network.packet_symbols = packet_symbols;
    for (int id = 1; id <= DESTINATION; id++)
        network.roles[id] = id <= SOURCES ? COCAST_ROLE_SOURCE : COCAST_ROLE_DESTINATION;
    const struct cocast_station_setup setup = {
        .network = &network,
        .radios = {.lead_s = 0.01, .latency_s = BLOCK / SAMPLE_RATE_HZ},
        .node = node,
        .generation = 1,
        .fresh = true,
        .sample_rate_hz = SAMPLE_RATE_HZ,
        .channel_offset_hz = COCAST_TUNING_OFFSET * network.symbol_rate_hz,
        .lead_s = 0.01,
        .can_transmit = node <= SOURCES,
    };
    struct cocast_error error;
    struct cocast_station *station = cocast_station_create(&setup, &error);
    if (!station)
        fail(error.message);
    return station;
}

static void broadcast(struct cocast_station *source, cocast_cf *at_sources,
                      cocast_cf *at_destination)
{
    const float gain = NOISE_RMS * sqrtf(SNR / COCAST_BEST_OVERSAMPLING) /
                       cocast_station_schedule(source)->unit_amplitude;
    struct cocast_tx_burst burst;
    while (cocast_station_next_burst(source, &burst)) {
        const cocast_cf fade = cocast_block_fade(1, (uint64_t)burst.first_sample, 1);
        for (size_t n = 0; n < burst.count; n++) {
            at_sources[burst.first_sample + n] += gain * sqrtf(INTER_NODE_GAIN) * burst.samples[n];
            at_destination[burst.first_sample + n] += gain * fade * burst.samples[n];
        }
    }
}

/* What the destination hears while the sources run. */
static cocast_cf *record(int packet_symbols)
{
    cocast_cf *at_sources = allocate_samples(SAMPLES + AHEAD);
    cocast_cf *at_destination = allocate_samples(SAMPLES + AHEAD);
    cocast_noise_fill(cocast_best_isa(), 1, 0, NOISE_RMS, at_sources, SAMPLES);
    cocast_noise_fill(cocast_best_isa(), 2, 0, NOISE_RMS, at_destination, SAMPLES);
    struct cocast_station *sources[SOURCES];
    for (int i = 0; i < SOURCES; i++)
        sources[i] = start_station(1 + i, packet_symbols);
    for (int first = 0; first < SAMPLES; first += BLOCK) {
        for (int i = 0; i < SOURCES; i++) {
            cocast_station_hear(sources[i], at_sources + first, BLOCK, first);
            broadcast(sources[i], at_sources, at_destination);
        }
    }
    for (int i = 0; i < SOURCES; i++)
        cocast_station_destroy(sources[i]);
    free(at_sources);
    return at_destination;
}

static void replay(struct cocast_station *station, const cocast_cf *samples, int first, int end)
{
    for (; first < end; first += BLOCK)
        cocast_station_hear(station, samples + first, BLOCK, first);
}

static double our_symbols_per_s(const cocast_cf *samples, int packet_symbols, double *ber)
{
    struct cocast_station *station = start_station(DESTINATION, packet_symbols);
    const struct cocast_schedule *schedule = cocast_station_schedule(station);
    const struct cocast_counters *counters = cocast_station_counters(station);
    replay(station, samples, 0, WARM_UP);
    const uint64_t warm_up_rounds = counters->rounds;
    const double start_s = cpu_s();
    replay(station, samples, WARM_UP, SAMPLES);
    const double taken_s = cpu_s() - start_s;

    const struct cocast_errors *errors = &counters->total.tally.sum;
    if (!warm_up_rounds || errors->bit_errors > errors->bits / 200)
        fail("the destination did not decode the recording");
    *ber = (double)errors->bit_errors / (double)errors->bits;
    int round_symbols = 0;
    for (int slot = 0; slot < schedule->plan.slot_count; slot++)
        if (cocast_nodeset_has(schedule->plan.slots[slot].listeners, DESTINATION))
            round_symbols += schedule->slot_length[slot];
    const double symbols = (double)(counters->rounds - warm_up_rounds) * round_symbols;
    cocast_station_destroy(station);
    return symbols / taken_s;
}

/* Returns how many frames there are, and sets how many samples they fill. */
static unsigned make_frames(unsigned payload_bytes, cocast_cf *samples, unsigned *filled)
{
    flexframegenprops_s properties;
    flexframegenprops_init_default(&properties);
    properties.mod_scheme = LIQUID_MODEM_QPSK;
    properties.check = LIQUID_CRC_32;
    properties.fec0 = properties.fec1 = LIQUID_FEC_NONE;
    flexframegen generator = flexframegen_create(&properties);
    unsigned frames = 0;
    for (*filled = 0;; frames++) {
        unsigned char payload[COCAST_MAX_PACKET_SYMBOLS / 4];
        for (unsigned i = 0; i < payload_bytes; i++)
            payload[i] = (unsigned char)(256 * cocast_uniform_at(frames, i));
        flexframegen_assemble(generator, NULL, payload, payload_bytes);
        const unsigned length = flexframegen_getframelen(generator);
        if (*filled + length + BLOCK > PEER_SAMPLES)
            break;
        flexframegen_write_samples(generator, samples + *filled, length);
        flexframegen_reset(generator);
        *filled += length;
    }
    flexframegen_destroy(generator);
    cocast_noise_add(cocast_best_isa(), 3, 0, sqrtf(PEER_OVERSAMPLING / SNR), samples,
                     PEER_SAMPLES);
    return frames;
}

/* Doubles the frames' sample rate, which a front end then has to halve again. */
static cocast_cf *double_rate(const cocast_cf *samples)
{
    cocast_cf *doubled = allocate_samples(2 * (size_t)PEER_SAMPLES);
    resamp2_crcf filter = resamp2_crcf_create(4, 0, 60);
    for (int n = 0; n < PEER_SAMPLES; n++)
        resamp2_crcf_interp_execute(filter, samples[n], doubled + 2 * n);
    resamp2_crcf_destroy(filter);
    return doubled;
}

static double peer_symbols_per_s(int packet_symbols, bool same_oversampling)
{
    cocast_cf *samples = allocate_samples(PEER_SAMPLES);
    unsigned filled;
    const unsigned frames = make_frames(packet_symbols / 4, samples, &filled);
    cocast_cf *doubled = double_rate(samples);
    resamp2_crcf front_end = resamp2_crcf_create(3, 0, 40);
    flexframesync synchroniser = flexframesync_create(NULL, NULL);

    const double start_s = cpu_s();
    for (unsigned first = 0; first < filled + BLOCK / 8; first += BLOCK / 8) {
        for (unsigned n = first; same_oversampling && n < first + BLOCK / 8; n++)
            resamp2_crcf_decim_execute(front_end, doubled + 2 * n, samples + n);
        flexframesync_execute(synchroniser, samples + first, BLOCK / 8);
    }
    const double taken_s = cpu_s() - start_s;

    if (flexframesync_get_framedatastats(synchroniser).num_payloads_valid < 0.95 * frames)
        fail("flexframesync did not decode its frames");
    flexframesync_destroy(synchroniser);
    resamp2_crcf_destroy(front_end);
    free(doubled);
    free(samples);
    return (double)filled / PEER_OVERSAMPLING / taken_s;
}

/* One line of JSON for each run. */
int main(int argc, char **argv)
{
    const int packet_symbols = argc == 3 ? (int)strtol(argv[1], NULL, 10) : 0;
    if (packet_symbols < 4 || packet_symbols > COCAST_MAX_PACKET_SYMBOLS)
        fail("usage: receiver PACKET_SYMBOLS RUNS");
    cocast_cf *samples = record(packet_symbols);
    for (long runs = strtol(argv[2], NULL, 10); runs > 0; runs--) {
        double ber;
        printf("{\"cocast\": %.0f", our_symbols_per_s(samples, packet_symbols, &ber));
        printf(", \"ber\": %g", ber);
        printf(", \"liquid\": %.0f", peer_symbols_per_s(packet_symbols, true));
        printf(", \"liquid_alone\": %.0f}\n", peer_symbols_per_s(packet_symbols, false));
    }
    free(samples);
    return EXIT_SUCCESS;
}
