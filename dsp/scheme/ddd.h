/* What the two double-differential schemes share (Cano, Morgado, Caamano and Ramos): the code,
 * the source's slot, and relays that decode it and encode again.
 *
 *     q[k] = q[k-1] + m[k];  p[k] = p[k-1] + q[k];  x[k] = exp(j 2 pi p[k] / M)
 *
 * Differencing twice removes both a channel's phase and its carrier offset. In phase II the packet
 * is cut into blocks, each with its own references. Row r of a block is x[k]^c: the diagonal
 * unitary code has c = 3 in the odd rows of 8PSK, and c = 1 is the best there is for all else.
 */
#ifndef COCAST_DSP_SCHEME_DDD_H
#define COCAST_DSP_SCHEME_DDD_H

#include "dsp/scheme/instance.h"
#include "dsp/scheme/planning.h"

enum { COCAST_DDD_REFERENCES = 2 };

/* The first rows of both schemes' option tables. */
enum {
    COCAST_DDD_OPTION_FORWARDING,
    COCAST_DDD_OPTION_CODE,
    COCAST_DDD_OPTION_DEPTH,
    COCAST_DDD_OPTION_COUNT
};
#define COCAST_DDD_OPTIONS                                                                       \
    [COCAST_DDD_OPTION_FORWARDING] =                                                             \
        {                                                                                        \
            .key = "forwarding",                                                                 \
            .type = COCAST_OPTION_CHOICE,                                                        \
            .choices = cocast_ddd_forwarding_names,                                              \
            .help =                                                                              \
                "selective: only a packet whose CRC passes. adaptive: always, at a power that "  \
                "follows the relay's SNR. hybrid: full power if the CRC passes, else adaptive.", \
    },                                                                                           \
    [COCAST_DDD_OPTION_CODE] =                                                                   \
        {                                                                                        \
            .key = "code",                                                                       \
            .type = COCAST_OPTION_CHOICE,                                                        \
            .choices = (const char *const[]){"repeat", "diagonal", NULL},                        \
            .help = "Every row repeats the symbol, or is an entry of a diagonal unitary code. "  \
                    "They differ with 8psk.",                                                    \
            .added_later = true,                                                                 \
    },                                                                                           \
    [COCAST_DDD_OPTION_DEPTH] = {                                                                \
        .key = "interleaver_depth",                                                              \
        .type = COCAST_OPTION_INTEGER,                                                           \
        .min = 8,                                                                                \
        .max = COCAST_MAX_PACKET_SYMBOLS,                                                        \
        .derived = "the whole packet",                                                           \
        .help = "Phase II is sent in blocks of this many symbols, each row by row.",             \
        .added_later = true,                                                                     \
    }
extern const char *const cocast_ddd_forwarding_names[];

/* Both schemes' instances begin with this. */
struct cocast_ddd {
    struct cocast_instance base;
    int source, relay_count;
    int depth;                          /* labels in a block; the last may be short */
    bool diagonal;                      /* the rows differ */
    uint8_t step_of[COCAST_MAX_POINTS]; /* m, by label */
};

struct cocast_ddd_round {
    uint8_t *labels;     /* the packet and its CRC, as this node has them */
    cocast_cf *products; /* what each label is sliced from */
    cocast_cf *tripled;  /* the same of the rows with c = 3, at a destination that has such */
    bool heard, passed;
    float snr; /* of the packet at a relay */
};

/* Plans slot 0, and returns the energy that one relay spends on a symbol of the packet. */
double cocast_ddd_plan_source(const struct cocast_network *network, struct cocast_plan *plan);

/* Of one row of all the blocks, each after `known` symbols. */
int cocast_ddd_row_symbols(const struct cocast_network *network, const struct cocast_plan *plan,
                           int known);

bool cocast_ddd_is_diagonal(const struct cocast_network *network, const struct cocast_plan *plan);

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

/* Of a relay that has `energy` at full power, and less as the forwarding rule says. */
float cocast_ddd_relay_amplitude(const struct cocast_ddd *self,
                                 const struct cocast_ddd_round *round, float energy,
                                 float reported_gain);

/* The labels in the block that starts at label `first`. */
static inline int cocast_ddd_block_length(const struct cocast_ddd *self, int first)
{
    const int left = self->base.network->packet_symbols - first;
    return left < self->depth ? left : self->depth;
}

/* c */
static inline unsigned cocast_ddd_multiplier(const struct cocast_ddd *self, int row)
{
    return self->diagonal && row % 2 ? 3 : 1;
}

/* exp(j 2 pi step / M) */
static inline cocast_cf cocast_ddd_point(const struct cocast_ddd *self, unsigned step)
{
    const struct cocast_constellation *constellation = &self->base.constellation;
    return constellation->points[cocast_gray(step & (constellation->size - 1))];
}

/* Writes one row: `known` symbols of 1, then the labels. */
void cocast_ddd_encode(const struct cocast_ddd *self, const uint8_t *labels, int count, int known,
                       int row, cocast_cf scale, cocast_cf *symbols);

/* The step whose point best matches `plain` while three times that step matches `tripled`. */
unsigned cocast_ddd_best_step(const struct cocast_ddd *self, cocast_cf plain, cocast_cf tripled);

/* Adds one row's terms of the paper's eq. 11 for `count` labels; reads two more symbols. */
void cocast_ddd_add_row(enum cocast_isa isa, const cocast_cf *y, int count, cocast_cf *products);

#endif
