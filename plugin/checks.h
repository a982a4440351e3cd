/* What must hold for every scheme, built in or not: with each modulation, with each value of each
 * choice and flag among its options, and with a few numbers of relays. */
#ifndef COCAST_PLUGIN_CHECKS_H
#define COCAST_PLUGIN_CHECKS_H

#include "dsp/scheme/scheme.h"

enum cocast_check {
    COCAST_CHECK_PLAN,
    COCAST_CHECK_NO_NOISE,
    COCAST_CHECK_ENERGY,
    COCAST_CHECK_REPEATS,
    COCAST_CHECK_JUNK,
    COCAST_CHECKS,
};

/* What the check shows, as a clause. */
const char *cocast_check_title(enum cocast_check check);

/* The number of networks that passed, or 0 and an error that names the one that did not. */
int cocast_check_scheme(const struct cocast_scheme *scheme, enum cocast_check check,
                        struct cocast_error *error);

#endif
