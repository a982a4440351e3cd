/* A scenario's `network`: what every node must agree on. Plain data, safe to copy. */
#ifndef COCAST_DSP_NETWORK_H
#define COCAST_DSP_NETWORK_H

#include "dsp/channel/channel.h"
#include "dsp/detect/modulation.h"
#include "util/types.h"

struct cocast_scheme;

enum cocast_role {
    COCAST_ROLE_IDLE,
    COCAST_ROLE_SOURCE,
    COCAST_ROLE_RELAY,
    COCAST_ROLE_DESTINATION,
};

enum cocast_vector_rule {
    COCAST_VECTORS_AUTO,
    COCAST_VECTORS_PAPER,
    COCAST_VECTORS_PHASE,
    COCAST_VECTORS_ROWS,
};

/* `coding_vectors` as given; the scheme's plan checks the shape and scales the rows. */
struct cocast_vector_choice {
    enum cocast_vector_rule rule;
    double phase_deg;
    int row_count;
    int row_length[COCAST_MAX_NODES];
    double complex rows[COCAST_MAX_NODES][COCAST_MAX_GROUP];
};

/* What papers assume and no radio can do. Only the sweep has them. */
enum cocast_idealisation {
    COCAST_ERROR_FREE_RELAYS = 1 << 0,
    COCAST_NOISE_FREE_RELAYS = 1 << 1,
    COCAST_SYMBOL_DROPS = 1 << 2,
    COCAST_EXACT_VARIANCES = 1 << 3,
    COCAST_NO_ERROR_PROPAGATION = 1 << 4,
};

enum { COCAST_MAX_OPTIONS = 12, COCAST_MAX_OPTION_LIST = 2048 };

/* The scheme's options, indexed like its table. A choice is its index, and a flag 0 or 1. */
struct cocast_options {
    bool given[COCAST_MAX_OPTIONS];
    double value[COCAST_MAX_OPTIONS]; /* the table's fallback where not given */
    struct cocast_taps taps;          /* of the scheme's one COCAST_OPTION_TAPS */
    int list_length;                  /* of its one COCAST_OPTION_LIST */
    uint16_t list[COCAST_MAX_OPTION_LIST];
};

/* Pairs of pilots then follow a Doppler of 0.03 cycle a symbol. */
enum { COCAST_USUAL_SYMBOLS_PER_PILOT = 4 };

struct cocast_network {
    const struct cocast_scheme *scheme;
    enum cocast_role roles[COCAST_NODE_TABLE];
    enum cocast_modulation modulation;
    int packet_symbols;
    double power_split; /* 0: the scheme's default */
    bool auto_split;    /* power_split is chosen for the channel, and is 0 until it has been */
    struct cocast_vector_choice coding_vectors;
    struct cocast_options options;
    double frequency_hz;
    double symbol_rate_hz;
    int timekeeper;            /* 0: the first source whose radio suits */
    double guard_s;            /* 0: what the radios need */
    int lag_rounds;            /* 0: what the radios need */
    double lead_in_s;          /* the transmitter is keyed this long before a first symbol */
    double worker_budget_s;    /* the time that a plug-in has for a burst; 0: the default */
    int downlink_symbols;      /* of payload in each of its two slots; 0: no downlink */
    int symbols_per_pilot;     /* of payload, at most; 0: the usual */
    bool equaliser;            /* single-carrier receivers undo echoes */
    bool leave_carrier_offset; /* no node steers its carrier, and payloads keep their offset */
    unsigned idealisations;
    bool has_bench_channel;
    struct cocast_channel bench_channel; /* for the nodes themselves to emulate */
};

static inline cocast_nodeset cocast_nodes_with_role(const struct cocast_network *network,
                                                    enum cocast_role role)
{
    cocast_nodeset set = 0;
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        if (network->roles[node] == role)
            set |= cocast_node_bit(node);
    return set;
}

static inline struct cocast_link_context cocast_link_context(const struct cocast_network *network)
{
    const cocast_nodeset sources = cocast_nodes_with_role(network, COCAST_ROLE_SOURCE);
    const cocast_nodeset destination = cocast_nodes_with_role(network, COCAST_ROLE_DESTINATION);
    return (struct cocast_link_context){
        .destination = cocast_nodeset_next(destination, 0),
        .sources = sources,
        .active = sources | destination | cocast_nodes_with_role(network, COCAST_ROLE_RELAY),
        .symbol_rate_hz = network->symbol_rate_hz,
        .error_free_relays = network->idealisations & COCAST_ERROR_FREE_RELAYS,
        .noise_free_relays = network->idealisations & COCAST_NOISE_FREE_RELAYS};
}

/* Names in files and messages. The tables end with NULL. Roles are indexed by their value,
 * modulations by their value less COCAST_BPSK, and idealisations by their bit. */
extern const char *const cocast_idealisation_names[];
extern const char *const cocast_role_names[];
extern const char *const cocast_modulation_names[];

static inline const char *cocast_modulation_name(enum cocast_modulation modulation)
{
    return cocast_modulation_names[modulation - COCAST_BPSK];
}

/* Makes `scheme` the network's, with its default power split, coding vectors and options. */
void cocast_network_set_scheme(struct cocast_network *network, const struct cocast_scheme *scheme);

/* Fills in the scheme and every default but the roles. */
void cocast_network_init(struct cocast_network *network, const struct cocast_scheme *scheme);

#endif
