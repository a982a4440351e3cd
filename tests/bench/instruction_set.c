/* Prints the instruction set that our kernels use in this environment. */
#include "dsp/detect/simd.h"

#include <stdio.h>

int main(void)
{
    static const char *const names[] = {
        [COCAST_ISA_PLAIN] = "plain", [COCAST_ISA_AVX2] = "AVX2", [COCAST_ISA_AVX512] = "AVX-512"};
    return puts(names[cocast_best_isa()]) < 0;
}
