/* XOR network coding, as a plug-in. xor.py is the same scheme, without the outage.
 *
 *     cc -O2 -g -shared -fPIC xor.c -o xor.so $(pkg-config --cflags cocast)
 *     cocast sweep xor --plugin xor.so --snr 0:20:5
 *
 * Phase 1:  each of two sources sends its packet and CRC.
 * Phase 2:  if both CRCs passed, the relay sends the XOR of the packets. Its side word says so.
 *
 * For each symbol, the destination takes the likeliest pair of labels.
 */
#include <cocast_plugin.h>
#include <complex.h>
#include <math.h>
#include <stdlib.h>

enum { SLOT_A, SLOT_B, SLOT_RELAY };
enum { OPTION_CHECK_CRC };
enum { MAX_POINTS = 16 };

static const struct cocast_plugin_option options[] = {
    [OPTION_CHECK_CRC] = {.key = "check_crc",
                          .help = "If false, the relay forwards its errors too.",
                          .type = COCAST_PLUGIN_FLAG,
                          .fallback = 1},
};

static const char *plan_round(const struct cocast_plugin_network *network,
                              struct cocast_plugin_plan *plan)
{
    const uint32_t relay = COCAST_PLUGIN_NODE(network->relays[0]);
    const uint32_t destination = COCAST_PLUGIN_NODE(network->destination);
    for (int k = 0; k < 2; k++)
        plan->slots[k] =
            (struct cocast_plugin_slot){.senders = COCAST_PLUGIN_NODE(network->sources[k]),
                                        .listeners = relay | destination,
                                        .energy = network->power_split,
                                        .extra_symbols = network->crc_symbols};
    plan->slots[SLOT_RELAY] = (struct cocast_plugin_slot){.senders = relay,
                                                          .listeners = destination,
                                                          .energy = 2 * (1 - network->power_split),
                                                          .phase = 2,
                                                          .side_bits = 1};
    plan->slot_count = 3;
    plan->diversity = 2;
    plan->state = calloc(2, network->packet_symbols + network->crc_symbols);
    return plan->state ? NULL : COCAST_PLUGIN_ERROR("out of memory");
}

static const char *transmit(const struct cocast_plugin_round *round, int slot,
                            float complex *symbols, uint32_t *side)
{
    const struct cocast_plugin_network *network = round->network;
    const int length = network->packet_symbols + network->crc_symbols;
    uint8_t *a = round->state, *b = a + length;
    if (slot != SLOT_RELAY) {
        network->add_crc(network, round->packet, a);
        network->modulate(network, a, length, symbols);
        return NULL;
    }
    network->detect(network, round->heard[SLOT_A], a);
    network->detect(network, round->heard[SLOT_B], b);
    if (network->options[OPTION_CHECK_CRC] != 0 &&
        !(network->crc_passes(network, a) && network->crc_passes(network, b)))
        return NULL;
    for (int k = 0; k < network->packet_symbols; k++)
        a[k] ^= b[k];
    network->modulate(network, a, network->packet_symbols, symbols);
    *side = 1;
    return NULL;
}

/* |y - h s|^2 of symbol k, for each point s. */
static void measure(const struct cocast_plugin_network *network,
                    const struct cocast_plugin_heard *heard, int k, float *distances)
{
    for (int label = 0; label < network->point_count; label++) {
        const float complex error = heard->y[k] - heard->h[k] * network->points[label];
        distances[label] = crealf(error) * crealf(error) + cimagf(error) * cimagf(error);
    }
}

static const char *decide(const struct cocast_plugin_round *round, uint8_t *const *packets)
{
    const struct cocast_plugin_network *network = round->network;
    for (int k = 0; k < network->packet_symbols; k++) {
        float first[MAX_POINTS] = {0}, second[MAX_POINTS] = {0}, relayed[MAX_POINTS] = {0};
        float least = INFINITY;
        measure(network, round->heard[SLOT_A], k, first);
        measure(network, round->heard[SLOT_B], k, second);
        if (round->heard[SLOT_RELAY]->side[0])
            measure(network, round->heard[SLOT_RELAY], k, relayed);
        for (int a = 0; a < network->point_count; a++) {
            for (int b = 0; b < network->point_count; b++) {
                const float cost = first[a] + second[b] + relayed[a ^ b];
                if (cost < least) {
                    least = cost;
                    packets[0][k] = a;
                    packets[1][k] = b;
                }
            }
        }
    }
    return NULL;
}

static double bits_at(double energy, float complex h)
{
    return log2(1 + energy * cabsf(h) * cabsf(h));
}

/* A packet comes through on its own link, or else jointly with the other. */
static const char *mutual_information(const struct cocast_plugin_network *network, void *state,
                                      const float complex (*h)[COCAST_PLUGIN_MAX_NODE + 1],
                                      double needed_bits, double *bits)
{
    (void)state;
    const int relay = network->relays[0], destination = network->destination;
    const double split = network->power_split;
    double relayed = bits_at(2 * (1 - split), h[relay][destination]);
    for (int k = 0; k < 2; k++) {
        bits[k] = bits_at(split, h[network->sources[k]][destination]);
        if (bits_at(split, h[network->sources[k]][relay]) < needed_bits)
            relayed = 0;
    }
    const double both = bits[0] + bits[1];
    const double joint = fmin(fmin(bits[0], bits[1]) + relayed, fmin(both, (both + relayed) / 2));
    for (int k = 0; k < 2; k++)
        bits[k] = fmax(bits[k], joint);
    return NULL;
}

const struct cocast_plugin cocast_plugin = {
    .version = COCAST_PLUGIN_VERSION,
    .name = "xor",
    .title = "XOR network coding",
    .summary = "Two sources share a relay, which sends the XOR of their packets.",
    .min_sources = 2,
    .max_sources = 2,
    .min_relays = 1,
    .max_relays = 1,
    .power_split = 2.0 / 3,
    .options = options,
    .option_count = 1,
    .plan = plan_round,
    .free_state = free,
    .transmit = transmit,
    .decide = decide,
    .mutual_information = mutual_information,
};
