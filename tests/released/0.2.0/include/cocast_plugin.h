/* A relaying scheme of your own, as a plug-in for cocast. It links against nothing:
 *
 *     cc -O2 -g -shared -fPIC mine.c -o mine.so $(pkg-config --cflags cocast)
 *     cocast sweep mine --plugin mine.so
 *
 * Define `cocast_plugin`, at the end of this file. A round carries one packet from each source.
 * `plan` lists its slots, `transmit` gives one node's symbols for one slot, and `decide` gives the
 * packets. Each call gets all that its node has heard of the round, and must depend on nothing
 * else: rounds come in any order, and in several threads or processes.
 *
 * Scale.     Send symbols of mean |x|^2 = 1; cocast gives them the slot's energy. A listener gets
 *            y = the sum over the senders of h x, plus noise of variance 1.
 * Labels.    A packet has one byte for each symbol, which holds that symbol's bits.
 * Errors.    A method returns NULL, or a text that outlives the call; see COCAST_PLUGIN_ERROR.
 * Versions.  A plug-in works with every later cocast. New members take the place of `reserved`
 *            ones, in which 0 stands for today's behaviour, or go at the end of a struct that
 *            cocast hands over by pointer.
 */
#ifndef COCAST_PLUGIN_COCAST_PLUGIN_H
#define COCAST_PLUGIN_COCAST_PLUGIN_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define COCAST_PLUGIN_VERSION 1

enum { COCAST_PLUGIN_MAX_SLOTS = 160, COCAST_PLUGIN_MAX_NODE = 32 };

/* A set of nodes has this bit for each. */
#define COCAST_PLUGIN_NODE(id) ((uint32_t)1 << ((id)-1))

/* A string literal, with the file and line in front. */
#define COCAST_PLUGIN_ERROR(text) __FILE__ ":" COCAST_PLUGIN_QUOTE(__LINE__) ": " text
#define COCAST_PLUGIN_QUOTE(number) COCAST_PLUGIN_QUOTE_DIGITS(number)
#define COCAST_PLUGIN_QUOTE_DIGITS(number) #number

/* What a node has of one slot. */
struct cocast_plugin_heard {
    bool missed; /* all the values below are then 0 */
    int symbols, sender_count;
    const float _Complex *y;
    /* For each sender, in id order: */
    const float _Complex *h; /* `symbols` values; NULL in a slot without pilots */
    const uint32_t *side;    /* its side word, which can be wrong */
    const float *mean_gain;  /* |h|^2 over many fades, or 0 if it is not known */
};

struct cocast_plugin_network {
    int source_count, relay_count;
    const int *sources, *relays; /* ids, in order */
    int destination;
    int packet_symbols;
    int crc_symbols; /* that add_crc appends */
    int bits_per_symbol, point_count;
    const float _Complex *points; /* the constellation, by label */
    double symbol_rate_hz;
    double power_split;    /* phase 1's share of the energy; 1 if the scheme has no such setting */
    const double *options; /* in the order of their table; a flag is 0 or 1, a choice its index */

    /* Writes the packet and its CRC: packet_symbols + crc_symbols labels. */
    void (*add_crc)(const struct cocast_plugin_network *network, const uint8_t *packet,
                    uint8_t *labels);
    bool (*crc_passes)(const struct cocast_plugin_network *network, const uint8_t *labels);
    void (*modulate)(const struct cocast_plugin_network *network, const uint8_t *labels, int count,
                     float _Complex *symbols);
    /* The likeliest label of each symbol of a slot with one sender and pilots. */
    void (*detect)(const struct cocast_plugin_network *network,
                   const struct cocast_plugin_heard *heard, uint8_t *labels);
};

/* A member that is left 0 has the default in brackets. */
struct cocast_plugin_slot {
    uint32_t senders, listeners; /* a sender does not listen */
    /* Of each sender's symbols. Over a round, the senders may spend 1 for each packet symbol. */
    double energy;
    int phase;         /* a sender knows what it heard in earlier phases [1] */
    int symbols;       /* that count towards the energy and the channel uses [packet_symbols] */
    int extra_symbols; /* that do not: a CRC, or reference symbols */
    int side_bits;     /* of each sender's side word, up to 16 */
    bool no_pilots;    /* listeners get no h, as in a differential scheme; OFDM needs this */
    double peak;       /* the largest |x| [the constellation's] */
    int subcarriers;   /* of OFDM symbols, which the slot's symbols fill in order [one carrier] */
    double prefix_s;   /* their cyclic prefix [a quarter of a symbol] */
    uint64_t reserved[8];
};

struct cocast_plugin_plan {
    struct cocast_plugin_slot *slots; /* COCAST_PLUGIN_MAX_SLOTS of them, all 0 */
    int slot_count;
    int diversity; /* the order that you expect; it is only reported [1] */
    void *state;   /* your tables and scratch space for this network and thread, if any */
};

struct cocast_plugin_round {
    const struct cocast_plugin_network *network;
    void *state; /* the plan's */
    uint64_t number;
    int node;
    const uint8_t *packet; /* the node's own; NULL unless it is a source */
    /* By slot. NULL where the node does not listen, and in transmit from the slot's phase on. */
    const struct cocast_plugin_heard *const *heard;
    /* With `needs_report`, in transmit: the mean |h|^2 to the destination at an energy of 1, or 0
     * if it is not known yet. */
    float reported_gain;
    /* In transmit, for the packet log: the set of sources whose packets are in the symbols. It
     * starts as all that the node listened to in phase 1, and silence empties it. */
    uint32_t *forwarded;
};

enum cocast_plugin_option_type {
    COCAST_PLUGIN_FLAG,
    COCAST_PLUGIN_INTEGER,
    COCAST_PLUGIN_NUMBER,
    COCAST_PLUGIN_CHOICE,
};

/* A key of `network.options`. It appears in /schemes and in the dashboard. */
struct cocast_plugin_option {
    const char *key, *help;
    enum cocast_plugin_option_type type;
    double fallback;            /* the default */
    double min, max;            /* of an integer or a number */
    const char *const *choices; /* ends with NULL */
    uint64_t reserved[4];
};

struct cocast_plugin {
    int version; /* COCAST_PLUGIN_VERSION */
    const char *name, *title, *summary;
    int min_sources, max_sources, min_relays, max_relays;
    unsigned modulations; /* 1 << bits_per_symbol for each that it takes [all four] */
    double power_split;   /* the default of network.power_split [no such setting] */
    bool needs_report;    /* senders use `reported_gain` */
    bool relays_decide;   /* all who hear a source in phase 1 decide too, and count their errors */
    double timeout_s;     /* a call that takes longer in a worker process has hung [5] */
    const struct cocast_plugin_option *options;
    int option_count;

    /* Role counts, the modulation and options' ranges are checked already. An error refuses the
     * network. */
    const char *(*plan)(const struct cocast_plugin_network *network,
                        struct cocast_plugin_plan *plan);
    void (*free_state)(void *state); /* may be NULL */

    /* `symbols` and `*side` start as 0, which is silence. */
    const char *(*transmit)(const struct cocast_plugin_round *round, int slot,
                            float _Complex *symbols, uint32_t *side);

    /* Fills packets[k] with the labels of sources[k]. It is NULL if this node does not hear that
     * source, which never holds for the destination. */
    const char *(*decide)(const struct cocast_plugin_round *round, uint8_t *const *packets);

    /* For `cocast sweep --outage`; may be NULL. A slot's SNR is its energy times |h[from][to]|^2.
     * Sets bits[k] to the mutual information of sources[k] at the destination, in bits for each
     * packet symbol. A packet needs `needed_bits`, at a relay too. */
    const char *(*mutual_information)(const struct cocast_plugin_network *network, void *state,
                                      const float _Complex (*h)[COCAST_PLUGIN_MAX_NODE + 1],
                                      double needed_bits, double *bits);
    uint64_t reserved[16];
};

__attribute__((visibility("default"))) extern const struct cocast_plugin cocast_plugin;

#ifdef __cplusplus
}
#endif

#endif
