#include "dsp/scheme/spreading.h"

#include "dsp/hash.h"

/* Two chips, as the parts of two complex numbers. */
typedef float two_chips __attribute__((vector_size(16), aligned(4), may_alias));

static const two_chips signs[] = {{1, 1, 1, 1}, {-1, -1, 1, 1}, {1, 1, -1, -1}, {-1, -1, -1, -1}};

static uint32_t walsh_code(int row)
{
    static const uint32_t square_waves[] = {0xaaaaaaaaU, 0xccccccccU, 0xf0f0f0f0U};
    uint32_t code = 0;
    for (size_t bit = 0; bit < COCAST_COUNT(square_waves); bit++)
        code ^= row >> bit & 1 ? square_waves[bit] : 0;
    return code;
}

COCAST_KERNEL(cocast_spreading_codes,
              (enum cocast_spreading spreading, uint64_t key, int cluster, int count,
               uint32_t *codes),
              (spreading, key, cluster, count, codes))
{
    const uint32_t walsh = walsh_code(cluster);
    for (int k = 0; k < count; k++)
        codes[k] = spreading == COCAST_SPREAD_PN ? (uint32_t)cocast_key(key + cluster, k) : walsh;
}

COCAST_KERNEL(cocast_spread_symbols,
              (const uint32_t *codes, int chips, const cocast_cf *u, int count, cocast_cf *out),
              (codes, chips, u, count, out))
{
    for (int k = 0; k < count; k++, out += chips) {
        const two_chips twice = {crealf(u[k]), cimagf(u[k]), crealf(u[k]), cimagf(u[k])};
        uint32_t code = codes[k];
        for (int chip = 0; chip + 1 < chips; chip += 2, code >>= 2)
            *(two_chips *)(out + chip) = signs[code & 3] * twice;
        if (chips % 2)
            out[chips - 1] = signs[code & 1][0] * u[k];
    }
}

COCAST_KERNEL(cocast_despread,
              (const uint32_t *codes, int chips, const cocast_cf *z, int stride, float scale,
               int count, cocast_cf *out),
              (codes, chips, z, stride, scale, count, out))
{
    const cocast_cf held = scale * *z;
    for (int k = 0; !stride && k < count; k++)
        out[k] = held * (float)(chips - 2 * __builtin_popcount(codes[k] << (32 - chips)));
    for (int k = 0; stride && k < count; k++, z += chips) {
        two_chips sums = {0};
        uint32_t code = codes[k];
        for (int chip = 0; chip + 1 < chips; chip += 2, code >>= 2)
            sums += signs[code & 3] * *(const two_chips *)(z + chip);
        const cocast_cf last = chips % 2 ? signs[code & 1][0] * z[chips - 1] : 0;
        out[k] = scale * (CMPLXF(sums[0] + sums[2], sums[1] + sums[3]) + last);
    }
}
