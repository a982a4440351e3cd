/* The paper's measure of a distributed code: the least det(D D^H) over the differences D of two
 * codewords, whose mean energy is 1. A row of D is what one node sends in all the slots, so
 *
 *     D D^H = W W^H,  plus the energy of rows 1 ... R at [0][0];   W is V with row 0 weighted by w
 *
 * Differences are tried in order of how many symbols they change, since small ones matter most.
 */
#include "dsp/detect/constellation.h"
#include "dsp/scheme/block_code.h"

#include <math.h>

enum {
    MOST = COCAST_MAX_CODE_SIZE,
    MOST_STEPS = 48,     /* the differences of two points of 16QAM, but for 0 */
    MOST_TRIES = 3000000 /* enough for one relay and 16QAM, and under a second */
};

struct search {
    const struct cocast_block_code *code;
    double weight;
    int symbols, step_count, tries_left;
    double complex steps[MOST_STEPS];
    double complex difference[MOST * MOST];
    double least;
    bool cut;
};

static void list_steps(struct search *search, enum cocast_modulation modulation)
{
    struct cocast_constellation constellation;
    cocast_constellation_init(&constellation, modulation);
    for (int pair = 0; pair < constellation.size * constellation.size; pair++) {
        const double complex step = constellation.points[pair / constellation.size] -
                                    constellation.points[pair % constellation.size];
        bool known = cabs(step) < 1e-3;
        for (int i = 0; i < search->step_count; i++)
            known |= cabs(step - search->steps[i]) < 1e-3;
        if (!known)
            search->steps[search->step_count++] = step;
    }
}

static void fill_gram(const struct search *search, double complex gram[MOST][MOST])
{
    const struct cocast_block_code *code = search->code;
    double complex rows[MOST][MOST];
    for (int row = 0; row < code->size; row++) {
        for (int column = 0; column < code->size; column++) {
            const struct cocast_code_entry *entry = &code->entries[row][column];
            double complex sum = 0;
            for (int n = 0; n < code->layer_size; n++)
                sum += entry->weights[n] * search->difference[entry->first + n];
            rows[row][column] =
                (code->conjugated[column] ? conj(sum) : sum) * (row ? 1 : search->weight);
            for (int other = 0; other <= row; other++)
                gram[other][row] += rows[other][column] * conj(rows[row][column]);
        }
        if (row)
            gram[0][0] += gram[row][row];
    }
}

/* By elimination on the upper half, which is enough for a Hermitian matrix. */
static double determinant(const struct search *search)
{
    const int size = search->code->size;
    double complex gram[MOST][MOST] = {{0}};
    fill_gram(search, gram);
    double product = 1;
    for (int i = 0; i < size; i++) {
        const double pivot = creal(gram[i][i]);
        if (pivot < 1e-11)
            return 0;
        product *= pivot;
        for (int j = i + 1; j < size; j++)
            for (int n = j; n < size; n++)
                gram[j][n] -= conj(gram[i][j]) / pivot * gram[i][n];
    }
    return product;
}

/* A difference and its negative have one determinant, so the first step needs only one sign. */
static bool is_positive(double complex step)
{
    return fabs(creal(step)) > 1e-3 ? creal(step) > 0 : cimag(step) > 0;
}

/* NOLINTNEXTLINE(misc-no-recursion): at most one level for each symbol of a codeword */
static void change_symbols(struct search *search, int from, int count)
{
    if (!count) {
        search->cut = search->tries_left-- == 0;
        search->least = fmin(search->least, determinant(search));
        return;
    }
    for (int symbol = from; symbol + count <= search->symbols; symbol++) {
        for (int i = 0; i < search->step_count && !search->cut; i++) {
            search->difference[symbol] = search->steps[i];
            if (from || is_positive(search->steps[i]))
                change_symbols(search, symbol + 1, count - 1);
        }
        search->difference[symbol] = 0;
    }
}

struct cocast_determinant cocast_block_determinant(const struct cocast_block_code *code,
                                                   const struct cocast_network *network,
                                                   const struct cocast_plan *plan)
{
    const double weight_squared = cocast_block_weight_squared(plan);
    struct search search = {.code = code,
                            .weight = sqrt(weight_squared),
                            .symbols = code->size * code->layer_size,
                            .tries_left = MOST_TRIES,
                            .least = INFINITY};
    list_steps(&search, network->modulation);
    for (int count = 1; count <= search.symbols && !search.cut; count++)
        change_symbols(&search, 0, count);
    const double energy =
        cocast_block_row_energy(code) * code->size * (2 * (code->size - 1) + weight_squared);
    return (struct cocast_determinant){.weight = search.weight,
                                       .least = search.least / pow(energy, code->size),
                                       .is_bound = search.cut};
}
