/* What a scheme is: the symbols of one round, with nothing about samples, clocks or radios.
 *
 * The sweep and the daemon drive it the same way. For each round, at each active node:
 *
 *     begin
 *     for each slot in order:   transmit if the node is a sender, receive if it is a listener
 *     decide
 *
 * A slot may depend on what its sender heard in earlier phases. With radios, each phase goes out
 * one lag after the phase before, so many rounds are open at once. All that a node remembers about
 * a round is therefore in the round's own state.
 *
 * Scale. A transmitter spends E = 1 for each information symbol; it does not know the SNR. A
 * listener gets y = sum of h * x over the senders, plus noise of variance 1. So |h|^2 is E/N0
 * times the link's gain and fade.
 *
 * A packet is `packet_symbols` labels, one a byte, each holding one symbol's bits.
 */
#ifndef COCAST_DSP_SCHEME_SCHEME_H
#define COCAST_DSP_SCHEME_SCHEME_H

#include "dsp/arena.h"
#include "dsp/network.h"
#include "util/error.h"

enum {
    COCAST_MAX_SLOTS = 160,
    COCAST_MAX_PHASES = 8,
    COCAST_MAX_SIDE_BITS = 16,
    COCAST_MAX_FEEDBACK_BITS = 32,
};

enum cocast_option_type {
    COCAST_OPTION_CHOICE,
    COCAST_OPTION_FLAG,
    COCAST_OPTION_INTEGER,
    COCAST_OPTION_NUMBER,
    COCAST_OPTION_TAPS,
    COCAST_OPTION_LIST, /* of integers from min to max */
};

/* One row serves parsing, validation, /schemes and the dashboard's form. */
struct cocast_option {
    const char *key;
    enum cocast_option_type type;
    const char *const *choices; /* ends with NULL */
    double min, max;
    double fallback;
    const char *derived; /* if set, the default depends on the network, and this says how */
    const char *help;
    bool
        added_later; /* 0.1.0 refuses the key, so a network's document has it only if it is given */
};

struct cocast_slot {
    int phase; /* from 1; that of the slot before, or one more */
    cocast_nodeset senders, listeners;
    /* An assigned slot has no `senders`. Feedback names one of these, or nobody. */
    cocast_nodeset candidates;
    /* Above 0, the slot is feedback: one sender's `side` word of this many bits, and no symbols of
     * the scheme's. On the air it has a code and a CRC, and a listener has missed the slot unless
     * that passes. The sweep never loses it. Listeners get the sender's channel too. */
    int feedback_bits;
    int symbols;   /* all that the scheme sends: CRC and reference symbols too */
    int side_bits; /* of each sender's side-information word */
    bool pilots;   /* listeners need each sender's channel */
    /* Listeners equalise echoes. The network's setting decides it, and no scheme does. */
    bool equalised;
    int symbols_per_pilot; /* likewise; 0 for the usual number */
    /* 0 for a single carrier. Otherwise `symbols` is a whole number of OFDM symbols, one after
     * the other, and entry q of each is at (q - subcarriers / 2) subcarrier spacings. */
    int subcarriers;
    double prefix_s;
    /* This many of `symbols` at each end are known, and stand for CSI. The sweep has exact CSI, so
     * it adds no noise to them. */
    int training_symbols;
    /* A sender's mean |x|^2 when it forwards all that it can. Its overhead goes at this level. */
    float energy[COCAST_NODE_TABLE];
    float peak; /* the largest |x| that the modem must pass unclipped, for any sender */
};

struct cocast_plan {
    cocast_nodeset sources, relays;
    int destination;
    int slot_count;
    struct cocast_slot slots[COCAST_MAX_SLOTS];

    double power_split;                       /* as resolved; 1 where there is one phase */
    double option_values[COCAST_MAX_OPTIONS]; /* with derived defaults resolved */
    double channel_uses;     /* in a round, leaving out CRCs, reference symbols and padding */
    int codeword_symbols;    /* consecutive labels of a packet that are detected as one */
    double decide_cost;      /* the destination's multiply-adds for a round, roughly, at worst */
    int group_size;          /* sources that code together; 0 in a scheme without groups */
    bool needs_report;       /* senders use the destination's report of their mean gain */
    bool senders_stay_apart; /* those that share a slot cannot cancel each other at the detector */
    bool needs_one_carrier;  /* the BER has a floor where their carriers differ */
    bool relays_amplify;     /* they decode nothing */
    unsigned idealisations;  /* that the scheme has, besides those of the relays' links */

    /* Each transmitter's coding vector as resolved, over its group's sources in id order. */
    int vector_length[COCAST_NODE_TABLE];
    double complex vectors[COCAST_NODE_TABLE][COCAST_MAX_GROUP];

    int diversity;           /* the order that this configuration reaches */
    double product_distance; /* of the coding vectors; NAN without any */
    bool vectors_proven;     /* they are known to have full diversity */
    bool distance_is_bound;  /* the search was cut short: the true distance may be lower */
    char plugin_hash[20];    /* of a plug-in's plan and code; empty for a built-in scheme */
    char warning[400];       /* legal but doubtful, such as vectors without full diversity */
};

/* What a sender is asked for. */
struct cocast_emission {
    float reported_gain; /* in: mean |h|^2 to the destination, if needs_report; 0 if unknown */
    cocast_cf *symbols;  /* out: the slot's symbols; zeros to stay silent */
    uint32_t side;       /* out */
    cocast_nodeset
        forwarded; /* out: the other sources whose packets are in the symbols; starts empty */
};

/* What a listener has of one sender. */
struct cocast_arrival {
    uint32_t side;            /* the likeliest word; never erased, so it can be wrong */
    const cocast_cf *channel; /* h of symbol k is channel[k * stride]; NULL without pilots */
    int stride;               /* 1, or 0 where h holds through the slot */
    float mean_gain;          /* |h|^2 averaged over many fades */
};

struct cocast_reception {
    const cocast_cf *symbols; /* NULL if the slot was missed */
    struct cocast_arrival
        from[COCAST_NODE_TABLE]; /* set for the slot's senders, or the one named */
};

/* The destination's packets, or those that a relaying node decoded in phase I, whether or not
 * their CRC passed. The caller clears it first. Pointers hold until the node's next call. */
struct cocast_decisions {
    cocast_nodeset sources;                   /* whose packets this node decodes at all */
    const uint8_t *labels[COCAST_NODE_TABLE]; /* NULL where nothing of a packet was received */
    unsigned searches_cut;                    /* detector searches that hit their bound */
};

/* What no radio can know of the present round. The sweep keeps it for idealisations. */
struct cocast_truth {
    const uint8_t *packets[COCAST_NODE_TABLE];
    uint8_t
        *forwarded[COCAST_NODE_TABLE]; /* a byte for each symbol of a packet; a sender fills it */
};

struct cocast_determinant {
    double weight; /* of the source's row in phase II */
    double least;  /* for codewords of mean energy 1 */
    bool is_bound; /* the search was cut short: the true one may be lower */
};

/* One round's flat channels, by sender and listener; 0 where the plan has no use for a link. */
struct cocast_link_gains {
    uint64_t round;
    cocast_cf h[COCAST_NODE_TABLE][COCAST_NODE_TABLE];
};

/* What one node's instance is built from. It outlives the instance. */
struct cocast_scheme_setup {
    const struct cocast_network *network;
    const struct cocast_plan *plan;
    int node;
    bool real_time;                   /* bound the work of each search */
    const struct cocast_truth *truth; /* NULL unless the network has idealisations */
};

struct cocast_plugin_hooks;

struct cocast_scheme {
    const char *name;
    const char *title;
    const char *summary;
    const struct cocast_plugin_hooks *plugin; /* NULL for a built-in scheme */

    int min_sources, max_sources;
    int min_relays, max_relays;
    unsigned modulations; /* bit 1 << modulation */
    bool has_power_split;
    bool has_coding_vectors;
    const struct cocast_option *options;
    int option_count;

    /* Gets a plan with the nodes and option values filled in, and role counts, modulation and
     * option ranges already checked. Refuses what else cannot be. */
    bool (*plan)(const struct cocast_network *network, struct cocast_plan *plan,
                 struct cocast_error *error);

    /* A node's tables and scratch space, and the state of one round. NULL if memory runs out.
     * Nothing after these two allocates. */
    void *(*create)(const struct cocast_scheme_setup *setup, struct cocast_arena *arena);
    void *(*create_round)(void *self, struct cocast_arena *arena);

    /* Resets `round`. `packet` is the node's own, or NULL; it holds until after decide. */
    void (*begin)(void *self, void *round, uint64_t number, const uint8_t *packet);
    void (*transmit)(void *self, void *round, int slot, struct cocast_emission *emission);
    void (*receive)(void *self, void *round, int slot, const struct cocast_reception *reception);
    void (*decide)(void *self, void *round, struct cocast_decisions *decisions);

    /* NULL without assigned slots. The candidate that sends in one, as this node knows it once it
     * has had the earlier phases; 0 for nobody, or if it missed the feedback. Only a node that
     * names itself transmits, and a listener that names nobody misses the slot. */
    int (*named)(void *self, void *round, int slot);

    /* Optional. At the destination, a source's packet if it has passed its CRC already, so that it
     * need not wait for `decide`; or NULL. */
    const uint8_t *(*passed)(void *self, void *round, int source);

    /* NULL unless the scheme can fit its subcarrier map to a measured channel. `difference[d]`
     * is the mean of |H(q + d) - H(q)|^2, on any scale, for each d below `subcarriers`. Sets
     * the options that make the network use the new map. */
    bool (*fit_map)(struct cocast_network *network, const double *difference, int subcarriers,
                    struct cocast_error *error);

    /* NULL unless the scheme is a space-time block code. It can take a second. */
    struct cocast_determinant (*min_determinant)(const struct cocast_network *network,
                                                 const struct cocast_plan *plan);

    /* NULL unless the scheme's paper bounds its BER. NAN where that does not hold for the channel,
     * or has too many terms. */
    double (*union_bound)(const struct cocast_network *network, const struct cocast_plan *plan,
                          const struct cocast_channel *channel);

    /* Optional, for outage. At the destination, gives each source's mutual information with
     * Gaussian inputs, in bits for a symbol of its packet; NAN if these options have none. A helper
     * holds a packet if its own link carries `needed_bits`. information.h has the parts. */
    void (*mutual_information)(void *self, const struct cocast_link_gains *gains,
                               double needed_bits, double bits[COCAST_NODE_TABLE]);
};

/* The registry. cocast_scheme_at gives NULL past the end; names match in any case. */
const struct cocast_scheme *cocast_scheme_at(int index);
const struct cocast_scheme *cocast_scheme_find(const char *name);

/* The scheme without cooperation, which the others are compared with. */
const struct cocast_scheme *cocast_scheme_baseline(void);

/* Every node that may send in the slot. */
static inline cocast_nodeset cocast_slot_transmitters(const struct cocast_slot *slot)
{
    return slot->senders | slot->candidates;
}

/* Of each sender's `side`. */
static inline int cocast_slot_word_bits(const struct cocast_slot *slot)
{
    return slot->feedback_bits ? slot->feedback_bits : slot->side_bits;
}

static inline int cocast_plan_phases(const struct cocast_plan *plan)
{
    int phases = 1;
    for (int i = 0; i < plan->slot_count; i++)
        phases = plan->slots[i].phase > phases ? plan->slots[i].phase : phases;
    return phases;
}

static inline bool cocast_plan_sends(const struct cocast_plan *plan, int node)
{
    for (int i = 0; i < plan->slot_count; i++)
        if (cocast_nodeset_has(cocast_slot_transmitters(&plan->slots[i]), node))
            return true;
    return false;
}

/* Whether the round is more than two fixed phases towards a destination that only listens. */
static inline bool cocast_plan_has_feedback(const struct cocast_plan *plan)
{
    for (int i = 0; i < plan->slot_count; i++)
        if (plan->slots[i].feedback_bits || plan->slots[i].candidates)
            return true;
    return cocast_plan_phases(plan) > 2 || cocast_plan_sends(plan, plan->destination);
}

static inline bool cocast_plan_is_equalised(const struct cocast_plan *plan)
{
    for (int i = 0; i < plan->slot_count; i++)
        if (plan->slots[i].equalised)
            return true;
    return false;
}

/* As results and the status give it. */
static inline const char *cocast_plan_equaliser_name(const struct cocast_plan *plan)
{
    return cocast_plan_is_equalised(plan) ? "mmse" : "none";
}

/* Checks the network against its scheme and plans a round. */
bool cocast_plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error);

#endif
