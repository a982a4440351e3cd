/* Passes each call on to the detectors' build for its instruction set. */
#include "dsp/detect/native/table.h"

static const struct cocast_native *build_for(enum cocast_isa isa)
{
#if defined(__x86_64__)
    if (isa != COCAST_ISA_PLAIN)
        return isa == COCAST_ISA_AVX512 ? &cocast_native_avx512 : &cocast_native_avx2;
#endif
    (void)isa;
    return &cocast_native_plain;
}

static const struct cocast_native *build_of(const void *detector)
{
    return build_for(((const struct cocast_constellation *)detector)->isa);
}

void cocast_code_packets(const struct cocast_constellation *constellation, const cocast_cf *row,
                         int sources, const uint8_t *labels, int spacing, int count, cocast_cf *u)
{
    build_for(constellation->isa)
        ->code_packets(constellation, row, sources, labels, spacing, count, u);
}

struct cocast_chain *cocast_chain_create(const struct cocast_constellation *constellation,
                                         struct cocast_chain_shape shape,
                                         struct cocast_arena *arena)
{
    return build_for(constellation->isa)->chain_create(constellation, shape, arena);
}

void cocast_chain_set_rows(struct cocast_chain *chain, const cocast_cf *rows, int row_count)
{
    build_of(chain)->chain_set_rows(chain, rows, row_count);
}

unsigned cocast_chain_detect(struct cocast_chain *chain, const cocast_cf *const *y, int copies,
                             int count, uint8_t *const *labels)
{
    return build_of(chain)->chain_detect(chain, y, copies, count, labels);
}

struct cocast_sphere *cocast_sphere_create(const struct cocast_constellation *constellation,
                                           int rows, int unknowns, bool real_time,
                                           struct cocast_arena *arena)
{
    return build_for(constellation->isa)
        ->sphere_create(constellation, rows, unknowns, real_time, arena);
}

unsigned cocast_sphere_detect(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                              uint8_t *const *labels)
{
    return build_of(sphere)->sphere_detect(sphere, model, labels);
}

void cocast_sphere_demap(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                         float *const *llrs)
{
    build_of(sphere)->sphere_demap(sphere, model, llrs);
}

void cocast_sphere_equalise(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                            cocast_cf *y, cocast_cf *h)
{
    build_of(sphere)->sphere_equalise(sphere, model, y, h);
}
