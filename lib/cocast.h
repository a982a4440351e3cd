/* libcocast: the relaying schemes of cocast, for your own programs.
 *
 *     cc program.c $(pkg-config --cflags --libs cocast)
 *
 * A model is a checked scenario. Simulate it as `cocast sweep` does, or make a coder for each of
 * its nodes and carry their symbols over a channel of your own.
 *
 * A function that can fail returns NULL or false, and writes "field: cause" to `error`, which may
 * be NULL. Threads may share a model that none of them changes; a coder belongs to one thread.
 */
#ifndef COCAST_H
#define COCAST_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define COCAST_ERROR_SIZE 512

const char *cocast_library_version(void);

/* The name of each scheme in turn, from 0; NULL past the end. */
const char *cocast_library_scheme(int index);

/* ---- Models ---- */

struct cocast_model;

/* `scenario` is the JSON text of a scenario file. */
struct cocast_model *cocast_model_create(const char *scenario, char error[COCAST_ERROR_SIZE]);
void cocast_model_destroy(struct cocast_model *model);

/* Applies "KEY=VALUE", as --set does. A refused value changes nothing. */
bool cocast_model_set(struct cocast_model *model, const char *assignment,
                      char error[COCAST_ERROR_SIZE]);

struct cocast_result {
    uint64_t rounds, error_rounds;
    uint64_t bits, bit_errors;
    uint64_t packets, packet_errors;
    double ber, ber_low, ber_high; /* with its 95% interval */
};

struct cocast_effort {
    uint64_t error_rounds; /* the simulation ends after this many rounds with errors, */
    double max_bits;       /* or at this many bits */
    uint64_t seed;
    bool rare; /* importance sampling, as with `cocast sweep --rare` */
};

/* One point, at the model's channel.snr_db, in the calling thread. */
bool cocast_model_simulate(const struct cocast_model *model, struct cocast_effort effort,
                           struct cocast_result *result, char error[COCAST_ERROR_SIZE]);

/* ---- Rounds, symbol by symbol ----
 *
 * A round carries one packet from each source, in a series of slots. At each node:
 *
 *     begin;  for each slot, transmit if it is a sender, or receive if it is a listener;  decide
 *
 * A packet has one byte for each symbol, which holds that symbol's bits. Complex numbers are
 * pairs of floats, as in a `float complex` or `std::complex<float>` array. The network spends an
 * energy of 1 on each information symbol, and listeners expect noise of variance 1: so a link's
 * |h|^2 is the linear SNR times its gain and fade. A set of nodes has bit id - 1 for each.
 */

struct cocast_round_shape {
    uint32_t sources;
    int destination;
    int packet_symbols, bits_per_symbol;
    int slots;
};

struct cocast_slot_shape {
    uint32_t senders, listeners;
    int symbols;
    int subcarriers; /* 0 for a single carrier; otherwise the symbols fill OFDM symbols in turn */
};

struct cocast_round_shape cocast_model_round(const struct cocast_model *model);

/* All zero if there is no such slot. */
struct cocast_slot_shape cocast_model_slot(const struct cocast_model *model, int slot);

/* What a listener knows of one of a slot's senders. */
struct cocast_sender {
    uint32_t side;        /* the side information that it sent */
    const float *channel; /* h for each symbol; may be NULL for schemes without pilots */
    float mean_gain;      /* |h|^2 over many fades */
};

struct cocast_coder;

/* It keeps no pointer to the model. */
struct cocast_coder *cocast_coder_create(const struct cocast_model *model, int node,
                                         char error[COCAST_ERROR_SIZE]);
void cocast_coder_destroy(struct cocast_coder *coder);

/* Every node must give the same `round`. False if a source has no packet; others may pass NULL. */
bool cocast_coder_begin(struct cocast_coder *coder, uint64_t round, const uint8_t *packet);

/* Fills the slot's `symbols` and `side`. `mean_gain` is that of the node's link to the destination,
 * or 0 if it is not known. False if the node is not one of the slot's senders. */
bool cocast_coder_transmit(struct cocast_coder *coder, int slot, float mean_gain, float *symbols,
                           uint32_t *side);

/* `senders` has an entry for each sender, in id order. Both are NULL if the slot was missed.
 * False if the node is not a listener, or the scheme needs a channel that is not given. */
bool cocast_coder_receive(struct cocast_coder *coder, int slot, const float *symbols,
                          const struct cocast_sender *senders);

/* The packet of `source` as this node decoded it, until the next round begins; or NULL. */
const uint8_t *cocast_coder_decide(struct cocast_coder *coder, int source);

#ifdef __cplusplus
}
#endif

#endif
