#include "tests/unit/chain_rig.h"

#include "dsp/channel/noise.h"
#include "dsp/hash.h"
#include "dsp/scheme/vectors.h"

#include <math.h>

void chain_rig_init(struct chain_rig *rig, enum cocast_modulation modulation, int sources,
                    int copies, bool survivors)
{
    const struct cocast_code code =
        cocast_vandermonde(sources, sources, cocast_auto_phase_deg(modulation, sources));
    cocast_constellation_init(&rig->constellation, modulation);
    rig->shape = (struct cocast_chain_shape){
        .sources = sources, .copies = copies, .survivors = survivors, .length = RIG_LENGTH};
    for (int i = 0; i < COCAST_MAX_GROUP * COCAST_MAX_GROUP; i++)
        rig->rows[i] = code.a[i / COCAST_MAX_GROUP][i % COCAST_MAX_GROUP];
}

struct cocast_chain *chain_rig_detector(const struct chain_rig *rig,
                                        enum cocast_chain_search search, struct cocast_arena *arena)
{
    struct cocast_chain_shape shape = rig->shape;
    shape.search = search;
    struct cocast_chain *detector = cocast_chain_create(&rig->constellation, shape, arena);
    cocast_chain_set_rows(detector, rig->rows, shape.sources);
    return detector;
}

void chain_rig_draw(struct chain_rig *rig, uint64_t seed, double snr_db)
{
    const enum cocast_isa isa = cocast_best_isa();
    const int sources = rig->shape.sources, copies = rig->shape.copies;
    for (int m = 0; m < sources; m++)
        for (int k = 0; k < RIG_LENGTH; k++)
            rig->sent[m][k] = cocast_key(seed, m * RIG_LENGTH + k) % rig->constellation.size;
    for (int chain = 0; chain < sources * copies; chain++) {
        const uint64_t key = cocast_key(~seed, chain);
        const cocast_cf h = cocast_noise_at(key, 0) * sqrt(pow(10, snr_db / 10) / copies);
        cocast_cf u[RIG_LENGTH], *y = rig->y[chain];
        cocast_code_packets(&rig->constellation, rig->rows + chain / copies * COCAST_MAX_GROUP,
                            sources, (const uint8_t *)rig->sent, RIG_LENGTH, RIG_LENGTH, u);
        cocast_chain_encode(isa, u, RIG_LENGTH, 1, y);
        for (int k = 0; k <= RIG_LENGTH; k++)
            y[k] *= h;
        cocast_noise_add(isa, key, 1, 1, y, RIG_LENGTH + 1);
    }
}

int chain_rig_detect(struct chain_rig *rig, struct cocast_chain *detector)
{
    const cocast_cf *y[COCAST_COUNT(rig->y)];
    uint8_t *labels[COCAST_MAX_GROUP];
    for (size_t chain = 0; chain < COCAST_COUNT(y); chain++)
        y[chain] = rig->y[chain];
    for (int m = 0; m < COCAST_MAX_GROUP; m++)
        labels[m] = rig->decided[m];
    rig->searches_cut = cocast_chain_detect(detector, y, rig->shape.copies, RIG_LENGTH, labels);
    int errors = 0;
    for (int m = 0; m < rig->shape.sources; m++)
        for (int k = 0; k < RIG_LENGTH; k++)
            errors += __builtin_popcount(rig->sent[m][k] ^ rig->decided[m][k]);
    return errors;
}
