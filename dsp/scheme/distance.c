/* The diversity order and minimum product distance of a code.
 *
 * Algebra decides what it can. The rest is a search over difference vectors, of which it visits
 * only one from each set that differs by a rotation of the constellation. Where even that is too
 * long, it searches the short and the sparse differences, and calls the result a bound.
 */
#include "dsp/detect/constellation.h"
#include "dsp/scheme/vectors.h"

#include <math.h>
#include <stdlib.h>

enum {
    MAX_STEPS = 49, /* the differences of two 16QAM symbols */
    MAX_TAILS = 88,
    WIDTH = 8,
    SPARSE_HEAD = 2, /* entries other than 0, before the tail */
};

/* In products a.d. A whole search of five 16QAM sources just fits. */
static const double whole_budget = 4e8, partial_budget = 1e8;

/* A |a.d|^2 under this is 0; rounding leaves 1e-30. */
static const double zero_power = 1e-20;

/* No product of eight powers with one such factor is above this. */
static const double suspect_product = 1e-10;

/* A difference of two symbols. */
struct step {
    double complex value;
    bool leads; /* the one that stands for its rotations */
};

/* Every choice of the last few columns, tabulated so that vector code can run through them. */
struct tails {
    int count; /* padded with repeats to a multiple of WIDTH */
    double re[COCAST_MAX_GROUP][MAX_TAILS], im[COCAST_MAX_GROUP][MAX_TAILS];
    unsigned support[MAX_TAILS];
};

struct search {
    const struct cocast_code *code;
    enum cocast_isa isa;
    bool uncoded_too;
    struct step steps[MAX_STEPS]; /* by magnitude, so 0 is first */
    int step_count, symmetry;
    int head_columns;
    struct tails tails, no_tail;
    int diversity;
    double least; /* the product of |a.d|^2 */
};

static int by_magnitude(const void *first, const void *second)
{
    const double a = cabs(((const struct step *)first)->value);
    const double b = cabs(((const struct step *)second)->value);
    return (a > b) - (a < b);
}

/* The constellation's floats are too coarse to tell a.d = 0 from a small a.d. */
static double complex exact_point(enum cocast_modulation modulation, int index)
{
    if (modulation == COCAST_16QAM)
        return CMPLX(2 * (index & 3) - 3, 2 * (index >> 2) - 3) / sqrt(10);
    return cexp(2 * I * COCAST_PI * index / (1 << modulation));
}

static void list_steps(struct search *search, enum cocast_modulation modulation)
{
    const int size = 1 << modulation;
    search->symmetry = modulation == COCAST_16QAM ? 4 : size;
    for (int pair = 0; pair < size * size; pair++) {
        const double complex value =
            exact_point(modulation, pair / size) - exact_point(modulation, pair % size);
        bool known = false;
        for (int i = 0; i < search->step_count; i++)
            known = known || cabs(search->steps[i].value - value) < 1e-9;
        const double sector = (carg(value) + 1e-3) * search->symmetry / (2 * COCAST_PI);
        if (!known)
            search->steps[search->step_count++] = (struct step){value, sector >= 0 && sector < 1};
    }
    qsort(search->steps, search->step_count, sizeof search->steps[0], by_magnitude);
}

static void tabulate_tails(struct search *search)
{
    const struct cocast_code *code = search->code;
    struct tails *tails = &search->tails;
    int distinct = 1;
    search->head_columns = code->columns;
    for (; search->head_columns > 0 && distinct * search->step_count <= MAX_TAILS;
         search->head_columns--)
        distinct *= search->step_count;

    *tails = (struct tails){.count = (distinct + WIDTH - 1) / WIDTH * WIDTH};
    for (int t = 0; t < tails->count; t++) {
        int digits = t % distinct;
        for (int m = search->head_columns; m < code->columns; m++, digits /= search->step_count) {
            const int step = digits % search->step_count;
            tails->support[t] |= (unsigned)(step != 0) << m;
            for (int n = 0; n < code->rows; n++) {
                tails->re[n][t] += creal(code->a[n][m] * search->steps[step].value);
                tails->im[n][t] += cimag(code->a[n][m] * search->steps[step].value);
            }
        }
    }
    search->no_tail.count = WIDTH;
}

COCAST_INLINE double power_at(const struct tails *tails, const double complex *head, int n, int t)
{
    const double re = creal(head[n]) + tails->re[n][t], im = cimag(head[n]) + tails->im[n][t];
    return re * re + im * im;
}

/* The slow way, for the few heads with which some a.d may be 0. */
COCAST_INLINE void count_zeros(struct search *search, const struct tails *tails,
                               const double complex *head, unsigned support)
{
    double product[MAX_TAILS];
    int64_t seen[MAX_TAILS];
    for (int t = 0; t < tails->count; t++) {
        product[t] = 1;
        seen[t] = search->uncoded_too ? support | tails->support[t] : 0;
    }
    for (int n = 0; n < search->code->rows; n++) {
        for (int t = 0; t < tails->count; t++) {
            const double power = power_at(tails, head, n, t);
            product[t] *= power > zero_power ? power : 0;
            seen[t] |= power > zero_power ? (int64_t)1 << n : 0;
        }
    }
    for (int t = 0; t < tails->count; t++) {
        const int diversity = __builtin_popcountll(seen[t]);
        search->least = product[t] < search->least ? product[t] : search->least;
        search->diversity = diversity < search->diversity ? diversity : search->diversity;
    }
}

COCAST_LOCAL_KERNEL(try_tails,
                    (struct search * search, const struct tails *tails, const double complex *head,
                     unsigned support),
                    (search, tails, head, support))
{
    const double notable = search->least > suspect_product ? search->least : suspect_product;
    int64_t any = 0;
    for (int first = 0; first < tails->count; first += WIDTH) {
        double product[WIDTH];
        for (int t = 0; t < WIDTH; t++)
            product[t] = 1;
        for (int n = 0; n < search->code->rows; n++) {
#pragma GCC unroll 1
            for (int t = 0; t < WIDTH; t++)
                product[t] *= power_at(tails, head, n, first + t);
        }
#pragma GCC unroll 1
        for (int t = 0; t < WIDTH; t++)
            any |= product[t] < notable;
    }
    if (any)
        count_zeros(search, tails, head, support);
}

/* `head` is a.d over the columns before `column`; up to `spare` more entries may differ from 0. */
static void extend(struct search *search, int column, const double complex *head, unsigned support,
                   int spare)
{
    const struct cocast_code *code = search->code;
    if (support && column == search->head_columns) {
        try_tails(search->isa, search, &search->tails, head, support);
        return;
    }
    /* There are never more columns than that, but gcc 14 warns unless it is told. */
    if (column == code->columns || column == COCAST_MAX_GROUP) {
        if (support)
            try_tails(search->isa, search, &search->no_tail, head, support);
        return;
    }
    extend(search, column + 1, head, support, spare);
    for (int i = 1; spare > 0 && i < search->step_count; i++) {
        if (!support && !search->steps[i].leads)
            continue;
        double complex longer[COCAST_MAX_GROUP];
        for (int n = 0; n < code->rows; n++)
            longer[n] = head[n] + code->a[n][column] * search->steps[i].value;
        extend(search, column + 1, longer, support | 1U << column, spare - 1);
    }
}

static void run(struct search *search, int head_weight)
{
    const double complex origin[COCAST_MAX_GROUP] = {0};
    tabulate_tails(search);
    extend(search, 0, origin, 0, head_weight);
}

static double search_cost(const struct search *search)
{
    return pow(search->step_count, search->code->columns) / search->symmetry * search->code->rows;
}

static void drop_longest_steps(struct search *search)
{
    const double longest = cabs(search->steps[search->step_count - 1].value);
    while (cabs(search->steps[search->step_count - 1].value) > longest - 1e-9)
        search->step_count--;
}

static int gcd(int a, int b)
{
    return b ? gcd(b, a % b) : a;
}

static int totient(int n)
{
    int count = 0;
    for (int k = 1; k <= n; k++)
        count += gcd(k, n) == 1;
    return count;
}

static bool is_whole(double x)
{
    return fabs(x - rint(x)) < 1e-9;
}

/* a.d is a polynomial in the row's root of unity, with coefficients from the constellation's
 * cyclotomic field. It cannot vanish if the root's degree over that field exceeds its own. */
static bool roots_prove_diversity(const struct cocast_code *code, int symmetry)
{
    enum { LAST_ORDER_OF_LOW_DEGREE = 120 };
    if (isnan(code->phase_deg))
        return false;
    for (int n = 0; n < code->rows; n++) {
        const double cycles = code->phase_deg / 360 + (double)n / code->rows;
        for (int order = 1; order <= LAST_ORDER_OF_LOW_DEGREE; order++)
            if (is_whole(cycles * order) && totient(order / gcd(order, symmetry) * symmetry) <
                                                code->columns * totient(symmetry))
                return false;
    }
    return true;
}

/* If the rows' roots are those of x^(2^k) = +-j, the product is a norm: on a square lattice, a
 * Gaussian integer other than 0. So one shortest step in one column has the least. */
static bool product_is_a_norm(const struct cocast_code *code, enum cocast_modulation modulation)
{
    return modulation != COCAST_8PSK && __builtin_popcount(code->rows) == 1 &&
           is_whole((code->phase_deg * code->rows - 90) / 180);
}

struct cocast_code_quality cocast_code_assess(const struct cocast_code *code,
                                              enum cocast_modulation modulation, bool uncoded_too)
{
    return cocast_code_assess_on(cocast_best_isa(), code, modulation, uncoded_too);
}

struct cocast_code_quality cocast_code_assess_on(enum cocast_isa isa,
                                                 const struct cocast_code *code,
                                                 enum cocast_modulation modulation,
                                                 bool uncoded_too)
{
    struct search search = {.code = code,
                            .isa = isa,
                            .uncoded_too = uncoded_too,
                            .diversity = code->rows,
                            .least = INFINITY};
    list_steps(&search, modulation);
    if (product_is_a_norm(code, modulation)) {
        const double factor = cabs(search.steps[1].value) / sqrt(code->columns);
        return (struct cocast_code_quality){.diversity = code->rows,
                                            .product_distance = pow(factor, code->rows)};
    }

    const bool whole = search_cost(&search) <= whole_budget;
    if (!whole) {
        run(&search, SPARSE_HEAD);
        while (search_cost(&search) > partial_budget)
            drop_longest_steps(&search);
    }
    run(&search, code->columns);

    const bool proven = roots_prove_diversity(code, search.symmetry);
    return (struct cocast_code_quality){
        .diversity = search.diversity,
        .product_distance = sqrt(search.least),
        .diversity_is_bound = !whole && !proven,
        .distance_is_bound = !whole && search.least > 0,
    };
}
