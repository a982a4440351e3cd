#ifndef COCAST_DSP_DETECT_NATIVE_REGISTERS_H
#define COCAST_DSP_DETECT_NATIVE_REGISTERS_H

#include "dsp/detect/native/lanes.h"

/* GCC would load `x` again for each use, even in loops that their loads already hold back. */
COCAST_INLINE cocast_floats cocast_in_register(cocast_floats x)
{
#if COCAST_WIDTH > 4
    __asm__("" : "+v"(x));
#endif
    return x;
}

#endif
