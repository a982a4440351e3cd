#include "dsp/scheme/scheme.h"

#include <strings.h>

/* One line for each scheme, in the order in which users see them. */
/* clang-format off */
#define SCHEMES(X) \
    X(cocast_direct) \
    X(cocast_dstnc) \
    X(cocast_dstfnc) \
    X(cocast_repetition) \
    X(cocast_dcc) \
    X(cocast_dcfc) \
    X(cocast_tdm_ddd) \
    X(cocast_s_ddd) \
    X(cocast_dqsfc) \
    X(cocast_cyclotomic) \
    X(cocast_alamouti) \
    /* end of the list */
/* clang-format on */

#define DECLARE(descriptor) extern const struct cocast_scheme descriptor;
#define ADDRESS(descriptor) &(descriptor),

SCHEMES(DECLARE)

static const struct cocast_scheme *const schemes[] = {SCHEMES(ADDRESS) NULL};

const struct cocast_scheme *cocast_scheme_at(int index)
{
    return index >= 0 && (size_t)index < COCAST_COUNT(schemes) ? schemes[index] : NULL;
}

const struct cocast_scheme *cocast_scheme_find(const char *name)
{
    for (int index = 0; schemes[index]; index++)
        if (strcasecmp(schemes[index]->name, name) == 0)
            return schemes[index];
    return NULL;
}

const struct cocast_scheme *cocast_scheme_baseline(void)
{
    return &cocast_direct;
}
