/* Modified Gram-Schmidt on one matrix in each lane. The weakest column goes first, so that the
 * search starts at the strongest. */
#include "dsp/detect/native/sphere_space.h"

static bool channel_holds(const struct cocast_linear_model *model)
{
    for (int t = 0; t < model->term_count; t++)
        if (model->terms[t].channel && model->terms[t].stride)
            return false;
    return true;
}

COCAST_INLINE void fill_columns(struct cocast_sphere *sphere,
                                const struct cocast_linear_model *model, int first)
{
    const int height = model->rows + model->unknowns;
    uint64_t present = 0;
    memset(sphere->columns, 0, sizeof *sphere->columns * height * model->unknowns);
    for (int t = 0; t < model->term_count; t++) {
        const struct cocast_term *term = &model->terms[t];
        struct cocast_complexes *entry = &sphere->columns[term->unknown * height + term->row];
        const struct cocast_complexes h = term->channel
                                              ? cocast_load(term->channel + first * term->stride,
                                                            term->stride, model->count - first)
                                              : cocast_spread_complex(1);
        *entry = cocast_add_product(*entry, cocast_spread_complex(term->weight), h);
        present |= (uint64_t)(term->weight != 0) << term->unknown;
    }
    sphere->level_count = 0;
    for (int unknown = 0; unknown < model->unknowns; unknown++) {
        if (present >> unknown & 1) {
            struct cocast_level *level = &sphere->levels[sphere->level_count++];
            level->unknown = unknown;
            level->column = &sphere->columns[unknown * height];
        }
    }
}

COCAST_INLINE cocast_floats norm_of(const struct cocast_complexes *column, int height)
{
    cocast_floats re = {0}, im = {0};
    for (int row = 0; row < height; row++) {
        re += column[row].re * column[row].re;
        im += column[row].im * column[row].im;
    }
    return re + im;
}

/* Takes the part along `unit` out of `column`, and returns it. */
COCAST_INLINE struct cocast_complexes project_out(const struct cocast_complexes *restrict unit,
                                                  struct cocast_complexes *restrict column,
                                                  int height, bool real)
{
    struct cocast_complexes by_re = {0}, by_im = {0};
    for (int row = 0; row < height; row++) {
        by_re.re += unit[row].re * column[row].re;
        by_re.im += unit[row].re * column[row].im;
        by_im.re += unit[row].im * column[row].im;
        by_im.im += unit[row].im * column[row].re;
    }
    struct cocast_complexes part = {by_re.re + by_im.re, by_re.im - by_im.im};
    if (real)
        part.im = cocast_spread(0);
    for (int row = 0; row < height; row++)
        column[row] = cocast_less_product(column[row], part, unit[row]);
    return part;
}

/* Each level's `diagonal` holds its remaining squared norm until it is chosen. Lane 0 sets the
 * order.
 */
COCAST_INLINE void bring_weakest(struct cocast_sphere *sphere, int i)
{
    struct cocast_level *here = &sphere->levels[i], *weakest = here;
    for (int j = i + 1; j < sphere->level_count; j++)
        if (sphere->levels[j].diagonal[0] < weakest->diagonal[0])
            weakest = &sphere->levels[j];
    if (weakest == here)
        return;
    const int unknown = here->unknown;
    struct cocast_complexes *column = here->column;
    here->unknown = weakest->unknown;
    here->column = weakest->column;
    weakest->unknown = unknown;
    weakest->column = column;
    weakest->diagonal = here->diagonal;
    for (int above = 0; above < i; above++) {
        const struct cocast_complexes entry = here->above[above];
        here->above[above] = weakest->above[above];
        weakest->above[above] = entry;
    }
}

/* Each column's 1 of the identity goes into the next free row when it is chosen. */
COCAST_INLINE void factorise(struct cocast_sphere *sphere, int rows, bool real)
{
    for (int i = 0; i < sphere->level_count; i++)
        sphere->levels[i].diagonal = norm_of(sphere->levels[i].column, rows);
    for (int i = 0; i < sphere->level_count; i++) {
        bring_weakest(sphere, i);
        struct cocast_level *level = &sphere->levels[i];
        const int height = rows + i + 1;
        level->column[height - 1] = cocast_spread_complex(1);
        level->diagonal = cocast_sqrt(norm_of(level->column, height));
        const cocast_floats scale = 1 / level->diagonal;
        for (int row = 0; row < height; row++)
            level->column[row] = cocast_scaled(level->column[row], scale);
        for (int j = i + 1; j < sphere->level_count; j++) {
            struct cocast_level *later = &sphere->levels[j];
            later->above[i] = project_out(level->column, later->column, height, real);
            later->diagonal -= cocast_lane_power(later->above[i]);
        }
    }
}

/* Takes each level's part out of the residual, which holds the samples. */
COCAST_INLINE void project(struct cocast_sphere *sphere, int rows, bool real)
{
    for (int i = 0; i < sphere->level_count; i++) {
        struct cocast_level *level = &sphere->levels[i];
        sphere->residual[rows + i] = cocast_spread_complex(0);
        level->centre = project_out(level->column, sphere->residual, rows + i + 1, real);
    }
}

/* While the channel holds, the centres are one linear map of the samples. Q itself has lost too
 * much orthogonality to be that map, so this projects unit samples, one in each lane. A `real` map
 * weighs a sample's real and imaginary parts apart. */
COCAST_INLINE void find_weights(struct cocast_sphere *sphere, int rows, bool real)
{
    for (int first = 0; first < rows; first += COCAST_WIDTH) {
        for (int part = 0; part <= real; part++) {
            const cocast_ints row_of_lane = first + cocast_lane_numbers();
            for (int row = 0; row < rows; row++) {
                const cocast_ints here = row_of_lane == row;
                sphere->residual[row] = (struct cocast_complexes){
                    (cocast_floats)(here & (cocast_ints)cocast_spread(part == 0)),
                    (cocast_floats)(here & (cocast_ints)cocast_spread(part == 1))};
            }
            project(sphere, rows, real);
            for (int i = 0; i < sphere->level_count; i++) {
                const struct cocast_level *level = &sphere->levels[i];
                memcpy(level->weights[part] + first, &level->centre.re, sizeof(cocast_floats));
                if (!real)
                    memcpy(level->weights[1] + first, &level->centre.im, sizeof(cocast_floats));
            }
        }
    }
}

COCAST_INLINE void apply_weights(struct cocast_sphere *sphere, int rows, bool real)
{
    const struct cocast_complexes *y = sphere->residual;
    for (int i = 0; i < sphere->level_count; i++) {
        float *const *weights = sphere->levels[i].weights;
        struct cocast_complexes by_re = {0}, by_im = {0};
        for (int row = 0; row < rows; row++) {
            const float re = weights[0][row], im = weights[1][row];
            by_re.re += re * y[row].re;
            by_im.re += im * y[row].im;
            if (!real) {
                by_re.im += re * y[row].im;
                by_im.im += im * y[row].re;
            }
        }
        sphere->levels[i].centre.re = by_re.re + (real ? 1.0F : -1.0F) * by_im.re;
        sphere->levels[i].centre.im = by_re.im + by_im.im;
    }
}

COCAST_INLINE void triangulate(struct cocast_sphere *sphere,
                               const struct cocast_linear_model *model, int first, bool real)
{
    const int rows = model->rows;
    if (first == 0)
        sphere->holds = channel_holds(model);
    if (first == 0 || !sphere->holds) {
        fill_columns(sphere, model, first);
        factorise(sphere, rows, real);
        if (sphere->holds)
            find_weights(sphere, rows, real);
    }
    for (int row = 0; row < rows; row++)
        sphere->residual[row] = cocast_load(model->y[row] + first, 1, model->count - first);
    if (sphere->holds)
        apply_weights(sphere, rows, real);
    else
        project(sphere, rows, real);
}

void cocast_sphere_triangulate(struct cocast_sphere *sphere,
                               const struct cocast_linear_model *model, int first, bool real)
{
    if (model->chips)
        cocast_sphere_correlate(sphere, model, first, real);
    else if (real)
        triangulate(sphere, model, first, true);
    else
        triangulate(sphere, model, first, false);
}
