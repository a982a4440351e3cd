#include "dsp/detect/chain.h"

#include <math.h>

enum { CHUNK = 64 };

/* The phasors u / |u| are found first, in vector code, so that the serial part is one product. */
COCAST_KERNEL(cocast_chain_encode, (const cocast_cf *u, int count, float amplitude, cocast_cf *x),
              (u, count, amplitude, x))
{
    cocast_cf phase = 1;
    x[0] = amplitude;
    for (int first = 0; first < count; first += CHUNK) {
        const int length = count - first < CHUNK ? count - first : CHUNK;
        const float *parts = (const float *)(u + first);
        float phasor_re[CHUNK], phasor_im[CHUNK];
        for (ptrdiff_t k = 0; k < length; k++) {
            const float re = parts[2 * k], im = parts[2 * k + 1], power = re * re + im * im;
            const float scale = 1 / sqrtf(power);
            phasor_re[k] = power < COCAST_CHAIN_FLOOR ? 1 : re * scale;
            phasor_im[k] = power < COCAST_CHAIN_FLOOR ? 0 : im * scale;
        }
        for (int k = 0; k < length; k++) {
            x[first + k + 1] = amplitude * u[first + k] * phase;
            phase *= CMPLXF(phasor_re[k], phasor_im[k]);
        }
        phase *= 1 / sqrtf(cocast_power(phase));
    }
}
