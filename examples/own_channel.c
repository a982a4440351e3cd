/* Carries one round of DSTNC over a channel of its own, in which source 1 cannot reach the
 * destination at all. Its packet arrives through source 2.
 *
 *     cc own_channel.c $(pkg-config --cflags --libs cocast)
 */
#include <cocast.h>

#include <complex.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { NODES = 3, DESTINATION = 3, PACKET = 128, LONGEST_SLOT = 256 };

static const char scenario[] =
    "{\"network\": {\"scheme\": \"dstnc\", \"packet_symbols\": 128,"
    "  \"roles\": {\"1\": \"source\", \"2\": \"source\", \"3\": \"destination\"}}}";

static bool has(uint32_t nodes, int node)
{
    return nodes >> (node - 1) & 1;
}

/* DSTNC has one sender in each slot. */
static bool carry_slot(struct cocast_coder **coders, int slot, struct cocast_slot_shape shape,
                       char *error)
{
    float complex sent[LONGEST_SLOT], heard[LONGEST_SLOT];
    struct cocast_sender sender = {.mean_gain = 100};
    int from = 1;
    while (!has(shape.senders, from))
        from++;
    if (!cocast_coder_transmit(coders[from], slot, 0, (float *)sent, &sender.side, error))
        return false;
    for (int k = 0; k < shape.symbols; k++)
        heard[k] = (6 - 8 * I) * sent[k];
    for (int to = 1; to <= NODES; to++) {
        const bool blocked = from == 1 && to == DESTINATION;
        if (has(shape.listeners, to) && !blocked &&
            !cocast_coder_receive(coders[to], slot, (float *)heard, &sender, error))
            return false;
    }
    return true;
}

static bool run_round(const struct cocast_model *model, struct cocast_coder **coders, char *error)
{
    uint8_t packets[NODES + 1][PACKET];
    for (int node = 1; node <= NODES; node++) {
        for (int k = 0; k < PACKET; k++)
            packets[node][k] = rand() & 1;
        if (!cocast_coder_begin(coders[node], 0, packets[node], error))
            return false;
    }
    for (int slot = 0; slot < cocast_model_round(model).slots; slot++)
        if (!carry_slot(coders, slot, cocast_model_slot(model, slot), error))
            return false;
    for (int source = 1; source < DESTINATION; source++) {
        const uint8_t *decided = cocast_coder_decide(coders[DESTINATION], source);
        printf("source %d: %s\n", source,
               decided && memcmp(decided, packets[source], PACKET) == 0 ? "intact" : "damaged");
    }
    return true;
}

int main(void)
{
    char error[COCAST_ERROR_SIZE];
    struct cocast_model *model = cocast_model_create(scenario, error);
    struct cocast_coder *coders[NODES + 1] = {0};
    bool ok = model != NULL;
    for (int node = 1; ok && node <= NODES; node++) {
        coders[node] = cocast_coder_create(model, node, error);
        ok = coders[node] != NULL;
    }
    ok = ok && run_round(model, coders, error);
    if (!ok)
        fprintf(stderr, "%s\n", error);
    for (int node = 1; node <= NODES; node++)
        cocast_coder_destroy(coders[node]);
    cocast_model_destroy(model);
    return !ok;
}
