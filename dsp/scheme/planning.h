/* What schemes share in planning a round: slots, the power split and groups. */
#ifndef COCAST_DSP_SCHEME_PLANNING_H
#define COCAST_DSP_SCHEME_PLANNING_H

#include "dsp/scheme/scheme.h"

enum {
    COCAST_ANY_PSK = 1 << COCAST_BPSK | 1 << COCAST_QPSK | 1 << COCAST_8PSK,
    COCAST_ANY_MODULATION = COCAST_ANY_PSK | 1 << COCAST_16QAM,
    COCAST_MAX_SENDERS = COCAST_MAX_NODES - 1, /* every node but the destination */
};

/* Whether the user set an option, rather than leaving it to its default. */
static inline bool cocast_option_given(const struct cocast_network *network, int index)
{
    return network->options.given[index] ||
           network->options.value[index] != network->scheme->options[index].fallback;
}

/* Appends `shape` as the next slot, with `energy` for each of its senders or candidates, and takes
 * the senders out of its listeners. `crest` is the largest |x| at an energy of 1. The plan must
 * have room. */
struct cocast_slot *cocast_plan_slot(struct cocast_plan *plan, struct cocast_slot shape,
                                     double energy, double crest);

/* The channel symbols of a feedback word: a rate 1/2 code over it, its CRC and the code's tail. */
enum { COCAST_FEEDBACK_CRC_BITS = 16, COCAST_FEEDBACK_TAIL_BITS = 6 };
static inline int cocast_feedback_symbols(int bits)
{
    return 2 * (bits + COCAST_FEEDBACK_CRC_BITS + COCAST_FEEDBACK_TAIL_BITS);
}

/* Appends a feedback slot. Like a beacon it has the energy E, and is not charged. */
struct cocast_slot *cocast_plan_feedback(struct cocast_plan *plan, int phase, int sender,
                                         cocast_nodeset listeners, int bits);

/* Refuses phases out of order, and feedback or assigned slots that cannot work. */
bool cocast_plan_check_phases(const struct cocast_scheme *scheme, const struct cocast_plan *plan,
                              struct cocast_error *error);

/* Resolves and returns the share of the energy that phase I gets. */
double cocast_plan_split(const struct cocast_network *network, struct cocast_plan *plan,
                         double fallback);

/* Adds a sentence, given without its full stop, to the plan's warning. */
void cocast_plan_warn(struct cocast_plan *plan, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* The row of an OFDM scheme's option table. */
#define COCAST_PREFIX_OPTION                                                 \
    {                                                                        \
        .key = "prefix_s", .type = COCAST_OPTION_NUMBER, .max = 1,           \
        .derived = "a quarter of the OFDM symbol",                           \
        .help = "The cyclic prefix, which must cover the channel's delays.", \
    }

/* Resolves the option at `index`, and refuses a prefix that is longer than its OFDM symbol. */
bool cocast_plan_prefix(const struct cocast_network *network, struct cocast_plan *plan, int index,
                        int subcarriers, struct cocast_error *error);

/* The sender of a slot that has one. */
static inline int cocast_slot_sender(const struct cocast_plan *plan, int slot)
{
    return cocast_nodeset_next(plan->slots[slot].senders, 0);
}

/* Nodes that code together. Members are the sources in id order, then the relays. */
struct cocast_group {
    cocast_nodeset sources, relays;
    int source_count, member_count;
    int members[COCAST_MAX_SENDERS];
};

/* The row of a multi-source scheme's option table. */
#define COCAST_GROUP_SIZE_OPTION                                                                 \
    {                                                                                            \
        .key = "group_size", .type = COCAST_OPTION_INTEGER, .min = 1, .max = COCAST_MAX_SENDERS, \
        .derived = "all the sources",                                                            \
        .help = "Sources in id order are cut into groups of this size, which code apart.",       \
    }

/* Resolves the option at `index`, and returns the group size. Gives 0 and an error if a group
 * would have more than `most_members`. Warns of a source that is alone in its group. */
int cocast_plan_groups(const struct cocast_network *network, struct cocast_plan *plan, int index,
                       int most_members, struct cocast_error *error);

/* For a scheme without relays: refuses groups of one. */
bool cocast_plan_needs_company(const struct cocast_plan *plan, struct cocast_error *error);

int cocast_group_count(const struct cocast_plan *plan, int group_size);

/* The last group may be short. Relays are dealt to the groups in turn, from the last backwards,
 * so that a short group is helped first. */
struct cocast_group cocast_group_at(const struct cocast_plan *plan, int group_size, int index);

/* The index of a source's or relay's group. */
int cocast_group_of(const struct cocast_plan *plan, int group_size, int node);

static inline struct cocast_group cocast_group_holding(const struct cocast_plan *plan,
                                                       int group_size, int node)
{
    return cocast_group_at(plan, group_size, cocast_group_of(plan, group_size, node));
}

/* A node's place among the members. */
int cocast_group_place(const struct cocast_group *group, int node);

/* Which of its group's sources the member at `place` forwards, as a mask by place, to and from
 * its side word. The word leaves out the member's own bit. Any word gives a valid mask. */
int cocast_side_bits(const struct cocast_group *group, int place);
uint32_t cocast_side_from_mask(const struct cocast_group *group, int place, unsigned mask);
unsigned cocast_mask_from_side(const struct cocast_group *group, int place, uint32_t side);

#endif
