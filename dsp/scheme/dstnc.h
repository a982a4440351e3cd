/* Differential network coding over any layout of its chains: what dstnc and dstfnc share. */
#ifndef COCAST_DSP_SCHEME_DSTNC_H
#define COCAST_DSP_SCHEME_DSTNC_H

#include "dsp/scheme/planning.h"

enum { COCAST_DSTNC_MAX_COPIES = 8 };

/* Both option tables begin with these. */
enum {
    COCAST_DSTNC_DETECTOR,
    COCAST_DSTNC_SIDE_INFORMATION,
    COCAST_DSTNC_GROUP_SIZE,
    COCAST_DSTNC_OPTION_COUNT,
};

#define COCAST_DSTNC_OPTIONS                                                               \
    [COCAST_DSTNC_DETECTOR] =                                                              \
        {                                                                                  \
            .key = "detector",                                                             \
            .type = COCAST_OPTION_CHOICE,                                                  \
            .choices = (const char *const[]){"feedback", "survivor", NULL},                \
            .help = "The paper's decision feedback, or four survivor paths with a longer " \
                    "memory: better, unless the channel moves fast.",                      \
    },                                                                                     \
    [COCAST_DSTNC_SIDE_INFORMATION] =                                                      \
        {                                                                                  \
            .key = "side_information",                                                     \
            .type = COCAST_OPTION_FLAG,                                                    \
            .fallback = 1,                                                                 \
            .help = "Tell the destination which packets each node forwards. Without it, "  \
                    "diversity falls to 1.",                                               \
    },                                                                                     \
    [COCAST_DSTNC_GROUP_SIZE] = COCAST_GROUP_SIZE_OPTION

/* On a single carrier, a packet is one chain. With subcarriers, each OFDM symbol holds `copies`
 * of a chain of P = subcarriers / copies entries, and entry p of copy c is on map[c P + p]. */
struct cocast_dstnc_layout {
    int subcarriers, copies;
    double prefix_s;
    const uint16_t *map;
};

/* Needs no map. */
bool cocast_dstnc_plan(const struct cocast_network *network, struct cocast_dstnc_layout layout,
                       struct cocast_plan *plan, struct cocast_error *error);

void *cocast_dstnc_create(const struct cocast_scheme_setup *setup,
                          struct cocast_dstnc_layout layout, struct cocast_arena *arena);
void *cocast_dstnc_create_round(void *instance, struct cocast_arena *arena);
void cocast_dstnc_begin(void *instance, void *state, uint64_t number, const uint8_t *packet);
void cocast_dstnc_transmit(void *instance, void *state, int slot, struct cocast_emission *emission);
void cocast_dstnc_receive(void *instance, void *state, int slot,
                          const struct cocast_reception *reception);
void cocast_dstnc_decide(void *instance, void *state, struct cocast_decisions *decisions);

/* For a single carrier. */
double cocast_dstnc_union_bound(const struct cocast_network *network,
                                const struct cocast_plan *plan,
                                const struct cocast_channel *channel);

#endif
