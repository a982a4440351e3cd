/* dstnc's phase II under its paper's idealisations. They need the truth, so only the sweep has
 * them. The detector is the decision feedback of dsp/detect/chain.h, with rows that can change from
 * one symbol to the next. */
#ifndef COCAST_DSP_SCHEME_DSTNC_IDEAL_H
#define COCAST_DSP_SCHEME_DSTNC_IDEAL_H

#include "dsp/scheme/inbox.h"
#include "dsp/scheme/instance.h"

enum {
    COCAST_DSTNC_IDEALISATIONS =
        COCAST_SYMBOL_DROPS | COCAST_EXACT_VARIANCES | COCAST_NO_ERROR_PROPAGATION,
    COCAST_DSTNC_IDEAL_BITS = 12, /* of all a group's symbols; every hypothesis is tried */
};

/* Writes the node's u[k], and notes in the truth which sources are in each. */
void cocast_dstnc_ideal_code(const struct cocast_instance *self, const struct cocast_inbox *inbox,
                             cocast_cf *u);

struct cocast_dstnc_ideal;

/* `told`: the destination knows which sources are in each symbol. Otherwise it assumes all. */
struct cocast_dstnc_ideal *cocast_dstnc_ideal_create(const struct cocast_instance *self, bool told,
                                                     struct cocast_arena *arena);

/* There is a row for each of the group's sources, in order. */
void cocast_dstnc_ideal_set_group(struct cocast_dstnc_ideal *ideal,
                                  const struct cocast_group *group);

/* As cocast_chain_detect, for a chain that starts at the packets' symbol `first`. */
void cocast_dstnc_ideal_detect(struct cocast_dstnc_ideal *ideal, const cocast_cf *const *y,
                               int copies, int first, int count, uint8_t *const *labels);

#endif
