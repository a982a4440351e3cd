/* What the two double-differential schemes share (Cano, Morgado, Caamano and Ramos): the code,
 * the source's slot, and relays that decode it and encode again.
 *
 *     q[k] = q[k-1] + m[k];  p[k] = p[k-1] + q[k];  x[k] = exp(j 2 pi p[k] / M)
 *
 * Differencing twice removes both a channel's phase and its carrier offset.
 */
#ifndef COCAST_DSP_SCHEME_DDD_H
#define COCAST_DSP_SCHEME_DDD_H

#include "dsp/scheme/instance.h"
#include "dsp/scheme/planning.h"

enum { COCAST_DDD_REFERENCES = 2 };

/* The first row of both schemes' option tables. */
enum { COCAST_DDD_OPTION_FORWARDING };
#define COCAST_DDD_FORWARDING_OPTION                                                               \
    {                                                                                              \
        .key = "forwarding", .type = COCAST_OPTION_CHOICE, .choices = cocast_ddd_forwarding_names, \
        .help = "selective: only a packet whose CRC passes. adaptive: always, at a power that "    \
                "follows the relay's SNR. hybrid: full power if the CRC passes, else adaptive.",   \
    }
extern const char *const cocast_ddd_forwarding_names[];

/* Both schemes' instances begin with this. */
struct cocast_ddd {
    struct cocast_instance base;
    int source, relay_count;
};

struct cocast_ddd_round {
    uint8_t *labels;     /* the packet and its CRC, as this node has them */
    cocast_cf *products; /* what each label is sliced from */
    bool heard, passed;
    float snr; /* of the packet at a relay */
};

/* Plans slot 0, and returns the energy that one relay spends on a symbol of the packet. */
double cocast_ddd_plan_source(const struct cocast_network *network, struct cocast_plan *plan);

/* A struct of `size` bytes that begins with a struct cocast_ddd. */
void *cocast_ddd_create(const struct cocast_scheme_setup *setup, size_t size,
                        struct cocast_arena *arena);

/* These three go in the scheme's descriptor. The destination decides from its round's products. */
void *cocast_ddd_create_round(void *instance, struct cocast_arena *arena);
void cocast_ddd_begin(void *instance, void *state, uint64_t number, const uint8_t *packet);
void cocast_ddd_decide(void *instance, void *state, struct cocast_decisions *decisions);

/* Slot 0, at the source and at a relay. */
void cocast_ddd_send_source(const struct cocast_ddd *self, const struct cocast_ddd_round *round,
                            struct cocast_emission *emission);
void cocast_ddd_hear_source(const struct cocast_ddd *self, struct cocast_ddd_round *round,
                            const cocast_cf *y);

/* A relay's row: `known` symbols of 1, then the packet. It has `energy` at full power, and less
 * as the forwarding rule says. */
void cocast_ddd_relay_row(const struct cocast_ddd *self, const struct cocast_ddd_round *round,
                          int known, float energy, float reported_gain, cocast_cf *row);

/* Adds one row's terms of the paper's eq. 11 for `count` labels; reads two more symbols. */
void cocast_ddd_add_row(enum cocast_isa isa, const cocast_cf *y, int count, cocast_cf *products);

#endif
