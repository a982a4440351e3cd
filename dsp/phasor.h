/* Complex exponentials. */
#ifndef COCAST_DSP_PHASOR_H
#define COCAST_DSP_PHASOR_H

#include "util/types.h"

#include <math.h>

/* exp(j 2 pi cycles), exact however many whole cycles there are. */
static inline double complex cocast_phasor(double cycles)
{
    const double angle = 2 * COCAST_PI * (cycles - rint(cycles));
    return CMPLX(cos(angle), sin(angle));
}

#endif
