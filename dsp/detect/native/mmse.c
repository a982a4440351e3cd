/* With A = (H'H + I)^-1, sender j's estimate is (A H'y)_j, and its SINR is 1 / A_jj - 1. */
#include "dsp/detect/native/lanes.h"

/* Above about 50 dB, rounding in H'H outweighs the identity. This share of the diagonal does not
 * let it, where the codes happen to be dependent. */
static const float rounding_guard = 1e-5F;

struct normal_equations {
    struct cocast_complexes matrix[COCAST_MAX_GROUP][COCAST_MAX_GROUP];
    struct cocast_complexes matched[COCAST_MAX_GROUP];
};

COCAST_INLINE void correlate(const struct cocast_chip_model *model, int first,
                             struct normal_equations *equations)
{
    const int left = model->count - first;
    memset(equations, 0, sizeof *equations);
    for (int chip = 0; chip < model->chips; chip++) {
        const struct cocast_complexes y =
            cocast_load(model->y + chip * model->count + first, 1, left);
        struct cocast_complexes h[COCAST_MAX_GROUP];
        for (int j = 0; j < model->senders; j++)
            h[j] =
                cocast_load(model->h + (j * model->chips + chip) * model->count + first, 1, left);
        for (int i = 0; i < model->senders; i++) {
            equations->matched[i] = cocast_add_inner(equations->matched[i], h[i], y);
            for (int j = 0; j < model->senders; j++)
                equations->matrix[i][j] = cocast_add_inner(equations->matrix[i][j], h[i], h[j]);
        }
    }
    for (int j = 0; j < model->senders; j++)
        equations->matrix[j][j].re += 1 + rounding_guard * equations->matrix[j][j].re;
}

/* Gauss-Jordan in place: the matrix becomes its inverse, and `matched` the solution. */
COCAST_INLINE void solve(struct normal_equations *equations, int size)
{
    for (int p = 0; p < size; p++) {
        struct cocast_complexes *pivot_row = equations->matrix[p];
        const cocast_floats scale = 1 / pivot_row[p].re;
        pivot_row[p] = cocast_spread_complex(1);
        for (int j = 0; j < size; j++)
            pivot_row[j] = cocast_scaled(pivot_row[j], scale);
        equations->matched[p] = cocast_scaled(equations->matched[p], scale);
        for (int i = 0; i < size; i++) {
            if (i == p)
                continue;
            struct cocast_complexes *row = equations->matrix[i];
            const struct cocast_complexes factor = row[p];
            row[p] = cocast_spread_complex(0);
            for (int j = 0; j < size; j++)
                row[j] = cocast_less_product(row[j], factor, pivot_row[j]);
            equations->matched[i] =
                cocast_less_product(equations->matched[i], factor, equations->matched[p]);
        }
    }
}

void cocast_mmse_separate(enum cocast_isa isa, const struct cocast_chip_model *model, cocast_cf *y,
                          cocast_cf *h)
{
    (void)isa;
    for (int first = 0; first < model->count; first += COCAST_WIDTH) {
        struct normal_equations equations;
        correlate(model, first, &equations);
        solve(&equations, model->senders);
        for (int j = 0; j < model->senders; j++) {
            const cocast_floats error = equations.matrix[j][j].re;
            const cocast_floats gain = cocast_sqrt(cocast_max(1 / error - 1, cocast_spread(1e-6F)));
            const struct cocast_complexes output =
                cocast_scaled(equations.matched[j], 1 / (error * gain));
            for (int lane = 0; lane < COCAST_WIDTH && first + lane < model->count; lane++) {
                y[j * model->count + first + lane] = CMPLXF(output.re[lane], output.im[lane]);
                h[j * model->count + first + lane] = gain[lane];
            }
        }
    }
}
