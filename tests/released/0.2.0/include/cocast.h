/* libcocast: the relaying schemes of cocast, for your own programs.
 *
 *     cc program.c $(pkg-config --cflags --libs cocast)
 *
 * A model is a checked scenario. Simulate it as `cocast sweep` does, or make a coder for each of
 * its nodes and carry their symbols over a channel of your own.
 *
 * Errors.    A function that can fail returns NULL or false, changes nothing, and writes
 *            "field: cause" to `error`, which may be NULL. A NULL or out-of-range argument is such
 *            a failure. Nothing prints or exits.
 * Threads.   They may share a model that none of them changes. A coder takes one call at a time.
 * Versions.  A later release may give `reserved` members a meaning, in which 0 stands for today's
 *            behaviour. Leave them 0, as an initialiser that does not name them does.
 */
#ifndef COCAST_H
#define COCAST_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define COCAST_ERROR_SIZE 512

/* Such as "0.1.0". */
const char *cocast_library_version(void);

/* The name of each scheme, by index from 0; NULL past the end. */
const char *cocast_library_scheme(int index);

/* ---- Models ---- */

struct cocast_model;

/* `scenario` is the JSON text of a scenario file. A `power_split` of "auto" is chosen for the
 * scenario's channel, here and at each change, which takes a few tenths of a second. */
struct cocast_model *cocast_model_create(const char *scenario, char error[COCAST_ERROR_SIZE]);

/* Ignores NULL. */
void cocast_model_destroy(struct cocast_model *model);

/* Applies "KEY=VALUE", as --set does. Each step must leave a valid scenario, so settings that
 * depend on each other change together: "network={...}". */
bool cocast_model_set(struct cocast_model *model, const char *assignment,
                      char error[COCAST_ERROR_SIZE]);

/* What is legal but doubtful, such as coding vectors without full diversity; "" if nothing is. It
 * holds until the model changes. */
const char *cocast_model_warning(const struct cocast_model *model);

struct cocast_effort {
    uint64_t error_rounds; /* the simulation ends after this many rounds with errors, */
    double max_bits;       /* or at this many bits, from 1 to 1e18 */
    uint64_t seed;
    bool rare; /* importance sampling, as with `cocast sweep --rare` */
    uint64_t reserved[8];
};

/* The sweep's columns of these names. With `rare`, the rates are weighted and the counts are those
 * of a harsher channel, so do not divide the counts. */
struct cocast_result {
    uint64_t rounds, error_rounds;
    uint64_t bits, bit_errors;
    uint64_t packets, packet_errors;
    double ber, ber_low, ber_high; /* with its 95% interval */
    double ser, cer, per;          /* of symbols, codewords and packets */
    uint64_t reserved[16];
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
 * Slots go in order, each at most once. One that a listener skips counts as missed.
 *
 * A packet has one byte for each symbol, which holds that symbol's bits. Complex numbers are
 * pairs of floats, as in a `float complex` or `std::complex<float>` array. The network spends an
 * energy of 1 on each information symbol, and listeners expect noise of variance 1: so a link's
 * |h|^2 is the linear SNR times its gain and fade. A set of nodes has bit id - 1 for each.
 */

struct cocast_round_shape {
    uint32_t sources, relays;
    int destination;
    int packet_symbols, bits_per_symbol;
    int slots;
    double power_split; /* as a default or "auto" came out */
    uint64_t reserved[8];
};

struct cocast_slot_shape {
    uint32_t senders, listeners;
    int phase; /* from 1 */
    int symbols;
    int side_bits; /* of each sender's side information */
    bool pilots;   /* listeners need each sender's channel */
    /* 0 for a single carrier. Otherwise the symbols fill OFDM symbols in order, and entry q of each
     * is q - subcarriers / 2 spacings from the centre. */
    int subcarriers;
    double prefix_s;
    /* An assigned slot has no `senders`: cocast_coder_named gives one of these, or nobody. */
    uint32_t candidates;
    /* The slot carries only its sender's `side` word, and the symbols are zeros. Protect the word
     * with a CRC, and skip the slot at a listener where that fails. */
    bool feedback;
    uint64_t reserved[7];
};

/* All zero if there is no such model or slot. Slots count from 0. */
struct cocast_round_shape cocast_model_round(const struct cocast_model *model);
struct cocast_slot_shape cocast_model_slot(const struct cocast_model *model, int slot);

/* What a listener knows of one of a slot's senders. */
struct cocast_sender {
    const float *channel; /* h for each symbol; may be NULL if the slot has no pilots */
    uint32_t side;        /* the side information that it sent */
    float mean_gain;      /* |h|^2 over many fades, or 0 if it is not known */
    uint64_t reserved[4];
};

struct cocast_coder;

/* It keeps no pointer to the model. */
struct cocast_coder *cocast_coder_create(const struct cocast_model *model, int node,
                                         char error[COCAST_ERROR_SIZE]);

/* Ignores NULL. */
void cocast_coder_destroy(struct cocast_coder *coder);

/* Every node must give the same `round`. A source's packet is copied; others may pass NULL. */
bool cocast_coder_begin(struct cocast_coder *coder, uint64_t round, const uint8_t *packet,
                        char error[COCAST_ERROR_SIZE]);

/* The sender of an assigned slot as this node knows it; 0 for nobody, if it missed the feedback, or
 * if the slot is not assigned or is past. A node transmits there only if it names itself, and a
 * listener receives only if it names another. Slots before this one are then over. */
int cocast_coder_named(struct cocast_coder *coder, int slot);

/* Fills the slot's `symbols` and `side`. `mean_gain` is that of the node's link to the destination,
 * or 0 if it is not known. */
bool cocast_coder_transmit(struct cocast_coder *coder, int slot, float mean_gain, float *symbols,
                           uint32_t *side, char error[COCAST_ERROR_SIZE]);

/* `symbols` is what arrived of all the senders together, and `senders` has an entry for each, in id
 * order. Samples may be anything, NaN too. */
bool cocast_coder_receive(struct cocast_coder *coder, int slot, const float *symbols,
                          const struct cocast_sender *senders, char error[COCAST_ERROR_SIZE]);

/* The packet of `source` as this node decoded it, right or wrong, until the next round begins. NULL
 * if the node received nothing of it, or does not decode it. The first call ends the round. */
const uint8_t *cocast_coder_decide(struct cocast_coder *coder, int source);

#ifdef __cplusplus
}
#endif

#endif
