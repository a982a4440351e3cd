#include "dsp/scheme/scheme.h"

#include <strings.h>

/* The build makes this from the list in local.mk. It ends with NULL. */
extern const struct cocast_scheme *const cocast_schemes[];
extern const struct cocast_scheme cocast_direct;

const struct cocast_scheme *cocast_scheme_at(int index)
{
    for (int each = 0; cocast_schemes[each]; each++)
        if (each == index)
            return cocast_schemes[each];
    return NULL;
}

const struct cocast_scheme *cocast_scheme_find(const char *name)
{
    for (int index = 0; cocast_schemes[index]; index++)
        if (strcasecmp(cocast_schemes[index]->name, name) == 0)
            return cocast_schemes[index];
    return NULL;
}

const struct cocast_scheme *cocast_scheme_baseline(void)
{
    return &cocast_direct;
}
