/* The linear MMSE estimate, from the sphere decoder's triangular form. An estimate is one row of
 * R's inverse times the centres, and its error variance is that row's squared norm. */
#include "dsp/detect/native/sphere_space.h"

static void equalise_level(const struct cocast_sphere *sphere, int i, int lanes, cocast_cf *y,
                           cocast_cf *h)
{
    struct cocast_complexes inverse[COCAST_MAX_UNKNOWNS], estimate = {0};
    cocast_floats error = {0};
    for (int j = i; j < sphere->level_count; j++) {
        const struct cocast_level *level = &sphere->levels[j];
        struct cocast_complexes rest = cocast_spread_complex(j == i);
        for (int m = i; m < j; m++)
            rest = cocast_less_product(rest, inverse[m], level->above[m]);
        inverse[j] = cocast_scaled(rest, 1 / level->diagonal);
        estimate = cocast_add_product(estimate, inverse[j], level->centre);
        error += cocast_lane_power(inverse[j]);
    }
    const cocast_floats gain = cocast_sqrt(cocast_max(1 / error - 1, cocast_spread(1e-6F)));
    estimate = cocast_scaled(estimate, 1 / (error * gain));
    for (int lane = 0; lane < lanes; lane++) {
        y[lane] = CMPLXF(estimate.re[lane], estimate.im[lane]);
        h[lane] = gain[lane];
    }
}

void cocast_sphere_equalise(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                            cocast_cf *y, cocast_cf *h)
{
    memset(y, 0, sizeof *y * model->unknowns * model->count);
    memset(h, 0, sizeof *h * model->unknowns * model->count);
    for (int first = 0; first < model->count; first += COCAST_WIDTH) {
        cocast_sphere_triangulate(sphere, model, first, false);
        for (int i = 0; i < sphere->level_count; i++) {
            const int at = sphere->levels[i].unknown * model->count + first;
            equalise_level(sphere, i, cocast_lanes_from(model, first), y + at, h + at);
        }
    }
}
