#include "dsp/scheme/spreading.h"

#include "dsp/hash.h"

#include <math.h>
#include <string.h>

/* Bit c is set where chip c is -1. */
static uint32_t code_of(const struct cocast_signature *signature, int k)
{
    if (signature->spreading == COCAST_SPREAD_PN)
        return (uint32_t)cocast_key(signature->key + signature->cluster, k);
    static const uint32_t square_waves[] = {0xaaaaaaaaU, 0xccccccccU, 0xf0f0f0f0U};
    uint32_t code = 0;
    for (size_t bit = 0; bit < COCAST_COUNT(square_waves); bit++)
        code ^= signature->cluster >> bit & 1 ? square_waves[bit] : 0;
    return code;
}

static float chip_of(uint32_t code, int chip)
{
    return (float)(1 - 2 * (int)(code >> chip & 1));
}

void cocast_spread_symbols(const struct cocast_signature *signature, const cocast_cf *u, int count,
                           cocast_cf *chips)
{
    for (int k = 0; k < count; k++) {
        const uint32_t code = code_of(signature, k);
        const cocast_cf symbol = u[k];
        for (int chip = 0; chip < signature->chips; chip++)
            *chips++ = chip_of(code, chip) * symbol;
    }
}

int cocast_despread(const struct cocast_signature *signature, const cocast_cf *chips,
                    const struct cocast_arrival *from, int count, float amplitude, cocast_cf *y,
                    cocast_cf *h)
{
    const int length = signature->chips;
    const float scale = 1 / sqrtf(length);
    for (int k = 0; k < (from->stride ? count : 1); k++) {
        cocast_cf sum = 0;
        for (int chip = 0; chip < length; chip++)
            sum += from->channel[(k * length + chip) * from->stride];
        h[k] = scale * amplitude * sum;
    }
    if (length == 1) {
        memcpy(y, chips, sizeof *y * count);
        return from->stride;
    }
    for (int k = 0; k < count; k++) {
        const uint32_t code = code_of(signature, k);
        cocast_cf sum = 0;
        for (int chip = 0; chip < length; chip++)
            sum += chip_of(code, chip) * *chips++;
        y[k] = scale * sum;
    }
    return from->stride;
}

void cocast_sort_chips(const cocast_cf *chips, int chip_count, int count, cocast_cf *y)
{
    for (int k = 0; k < count; k++)
        for (int chip = 0; chip < chip_count; chip++)
            y[chip * count + k] = *chips++;
}

void cocast_chip_channels(const struct cocast_signature *signature,
                          const struct cocast_arrival *from, int count, float amplitude,
                          cocast_cf *h)
{
    const cocast_cf *channel = from->channel;
    for (int k = 0; k < count; k++) {
        const uint32_t code = code_of(signature, k);
        for (int chip = 0; chip < signature->chips; chip++, channel += from->stride)
            h[chip * count + k] = amplitude * chip_of(code, chip) * *channel;
    }
}
