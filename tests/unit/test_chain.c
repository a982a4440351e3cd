/* The differential detector against its equations, written out plainly in double precision. */
#include "dsp/channel/noise.h"
#include "tests/unit/chain_rig.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <string.h>

enum { PATHS = 4, MOST_HYPOTHESES = 256 };

static struct chain_rig rig;

struct path {
    double complex r[COCAST_MAX_GROUP * RIG_COPIES];
    double e[COCAST_MAX_GROUP], cost;
    int hypotheses[RIG_LENGTH];
};

static int label_of(int hypothesis, int source)
{
    return (hypothesis >> source * rig.constellation.bits) % rig.constellation.size;
}

static double complex code_of(int hypothesis, int n)
{
    double complex u = 0;
    for (int m = 0; m < rig.shape.sources; m++)
        u += rig.rows[n * COCAST_MAX_GROUP + m] * rig.constellation.points[label_of(hypothesis, m)];
    return u;
}

static double squared(double complex z)
{
    return creal(z) * creal(z) + cimag(z) * cimag(z);
}

static double cost_after(const struct path *path, int hypothesis, int k)
{
    double cost = path->cost;
    for (int n = 0; n < rig.shape.sources; n++) {
        const double complex u = code_of(hypothesis, n);
        const double e = path->e[n];
        for (int i = n * rig.shape.copies; i < (n + 1) * rig.shape.copies; i++)
            cost += squared(e * rig.y[i][k + 1] - u * path->r[i]) / (e * (e + squared(u)));
    }
    return cost;
}

static struct path extended(struct path path, int hypothesis, int k, double memory)
{
    path.cost = cost_after(&path, hypothesis, k);
    path.hypotheses[k] = hypothesis;
    for (int n = 0; n < rig.shape.sources; n++) {
        const double complex u = code_of(hypothesis, n),
                             phasor = squared(u) < 1e-6 ? 1 : u / cabs(u);
        for (int i = n * rig.shape.copies; i < (n + 1) * rig.shape.copies; i++)
            path.r[i] = (memory * path.r[i] + conj(u) * rig.y[i][k + 1]) * phasor;
        path.e[n] = fmax(memory * path.e[n] + squared(u), 1e-6);
    }
    return path;
}

/* Keeps the best parent for each hypothesis, then the best few. Returns how many. */
static int step(struct path *paths, int count, int k)
{
    const int hypotheses = 1 << rig.shape.sources * rig.constellation.bits;
    const int kept = rig.shape.survivors ? (int)fmin(PATHS, hypotheses) : 1;
    struct path parents[PATHS];
    double costs[MOST_HYPOTHESES] = {0};
    int parent_of[MOST_HYPOTHESES] = {0};
    memcpy(parents, paths, sizeof parents);
    for (int i = 0; i < hypotheses * count; i++) {
        const int h = i % hypotheses, parent = i / hypotheses;
        const double cost = cost_after(&parents[parent], h, k);
        if (parent == 0 || cost < costs[h])
            costs[h] = cost, parent_of[h] = parent;
    }
    for (int path = 0; path < kept; path++) {
        int best = 0;
        for (int h = 0; h < hypotheses; h++)
            best = costs[h] < costs[best] ? h : best;
        paths[path] = extended(parents[parent_of[best]], best, k, rig.shape.survivors ? 0.5 : 0);
        costs[best] = INFINITY;
    }
    return kept;
}

static bool follows_the_equations(void)
{
    struct path paths[PATHS] = {0};
    for (int i = 0; i < rig.shape.sources * rig.shape.copies; i++) {
        paths[0].r[i] = rig.y[i][0];
        paths[0].e[i / rig.shape.copies] = 1;
    }
    for (int k = 0, count = 1; k < RIG_LENGTH; k++)
        count = step(paths, count, k);
    for (int k = 0; k < RIG_LENGTH; k++)
        for (int m = 0; m < rig.shape.sources; m++)
            if (rig.decided[m][k] != label_of(paths[0].hypotheses[k], m))
                return false;
    return true;
}

static const struct size {
    enum cocast_modulation modulation;
    int sources;
    double snr_db;
} sizes[] = {{COCAST_BPSK, 1, 0},   {COCAST_BPSK, 2, 3},  {COCAST_BPSK, 7, 5},
             {COCAST_QPSK, 1, 3},   {COCAST_QPSK, 4, 8},  {COCAST_8PSK, 2, 12},
             {COCAST_16QAM, 1, 12}, {COCAST_16QAM, 2, 15}};

START_TEST(the_exhaustive_search_decides_as_the_equations_do)
{
    const struct size size = sizes[_i / 4];
    int errors = 0;
    chain_rig_init(&rig, size.modulation, size.sources, 1 + _i % 2, _i / 2 % 2);
    for (int seed = 0; seed < 6; seed++) {
        struct cocast_arena arena = {0};
        rig.constellation.isa = seed % (cocast_best_isa() + 1);
        chain_rig_draw(&rig, seed, size.snr_db);
        errors += chain_rig_detect(&rig, chain_rig_detector(&rig, COCAST_CHAIN_FASTEST, &arena));
        ck_assert_msg(follows_the_equations(), "seed %d", seed);
        cocast_arena_free(&arena);
    }
    ck_assert_int_gt(errors, 0);
}
END_TEST

/* On noise, each decision depends most on the one before. Rows with gaps make ties, so it is the
 * costs that are compared. */
START_TEST(feedback_takes_a_cheapest_hypothesis_at_every_step_of_any_length)
{
    enum { SOURCES = 4, LONGEST = 301 };
    static const int lengths[] = {1, 15, 17, 129, LONGEST};
    static cocast_cf y[SOURCES][LONGEST + 1];
    uint8_t labels[SOURCES][LONGEST];
    struct cocast_arena arena = {0};
    chain_rig_init(&rig, COCAST_QPSK, SOURCES, 1, false);
    rig.constellation.isa = _i;
    rig.shape.length = LONGEST;
    struct cocast_chain *detector = chain_rig_detector(&rig, COCAST_CHAIN_FASTEST, &arena);
    for (size_t run = 0; run < COCAST_COUNT(lengths); run++) {
        if (run % 2)
            rig.rows[run] = 0;
        cocast_chain_set_rows(detector, rig.rows, SOURCES);
        cocast_noise_fill(COCAST_ISA_PLAIN, run, 0, 1, (cocast_cf *)y, sizeof y / sizeof **y);
        y[0][3] = 0;
        y[1][8] = I * y[1][7];
        cocast_chain_detect(detector, (const cocast_cf *[]){y[0], y[1], y[2], y[3]}, 1,
                            lengths[run],
                            (uint8_t *[]){labels[0], labels[1], labels[2], labels[3]});
        struct path path = {.r = {y[0][0], y[1][0], y[2][0], y[3][0]}, .e = {1, 1, 1, 1}};
        for (int k = 0; k < lengths[run]; k++) {
            int decided = 0;
            for (int m = 0; m < SOURCES; m++) {
                rig.y[m][1] = y[m][k + 1];
                decided |= labels[m][k] << 2 * m;
            }
            path.cost = 0;
            double least = INFINITY;
            for (int h = 0; h < MOST_HYPOTHESES; h++)
                least = fmin(least, cost_after(&path, h, 0));
            path = extended(path, decided, 0, 0);
            ck_assert_double_eq_tol(path.cost, least, 1e-4);
        }
    }
    cocast_arena_free(&arena);
}
END_TEST

static int errors_over(enum cocast_chain_search search, double snr_db, int packets)
{
    struct cocast_arena arena = {0};
    struct cocast_chain *detector = chain_rig_detector(&rig, search, &arena);
    int errors = 0;
    for (int seed = 0; seed < packets; seed++) {
        chain_rig_draw(&rig, seed, snr_db);
        errors += chain_rig_detect(&rig, detector);
    }
    cocast_arena_free(&arena);
    return errors;
}

/* The plain sum of two BPSK symbols is 0 half of the time. */
START_TEST(a_chain_holds_its_phase_through_a_symbol_of_zero)
{
    const cocast_cf u[] = {I, 0, 0, 2 * I}, expected[] = {3, 3 * I, 0, 0, -6};
    cocast_cf x[5];
    cocast_chain_encode(cocast_best_isa(), u, 4, 3, x);
    for (int k = 0; k < 5; k++)
        ck_assert_float_lt(cabsf(x[k] - expected[k]), 1e-5);

    chain_rig_init(&rig, COCAST_BPSK, 2, 1, _i);
    rig.rows[1] = rig.rows[0];
    ck_assert_int_eq(errors_over(COCAST_CHAIN_FASTEST, 60, 5), 0);
}
END_TEST

START_TEST(the_sphere_search_is_within_three_tenths_of_a_db_of_the_exhaustive_one)
{
    static const struct size large[] = {
        {COCAST_QPSK, 7, 15}, {COCAST_8PSK, 4, 19}, {COCAST_16QAM, 3, 23}};
    const struct size size = large[_i / 2];
    const bool survivors = _i % 2;
    const double snr_db = size.snr_db - 2 * survivors;
    chain_rig_init(&rig, size.modulation, size.sources, 1, survivors);
    const int exhaustive = errors_over(COCAST_CHAIN_EXHAUSTIVE, snr_db, 100);
    ck_assert_int_gt(exhaustive, 500);
    rig.constellation.isa = _i % (cocast_best_isa() + 1);
    rig.shape.real_time = true;
    ck_assert_int_le(errors_over(COCAST_CHAIN_SPHERE, snr_db + 0.3, 100), exhaustive);
}
END_TEST

/* A good fit in the other rows says nothing about such a source. */
START_TEST(the_sphere_search_is_as_close_for_a_source_that_no_other_node_forwards)
{
    chain_rig_init(&rig, COCAST_QPSK, 7, 1, false);
    for (int n = 1; n < 7; n++)
        rig.rows[(size_t)n * COCAST_MAX_GROUP] = 0;
    const int exhaustive = errors_over(COCAST_CHAIN_EXHAUSTIVE, 24, 100);
    ck_assert_int_gt(exhaustive, 500);
    ck_assert_int_le(errors_over(COCAST_CHAIN_SPHERE, 24.3, 100), exhaustive);
}
END_TEST

START_TEST(in_real_time_a_hopeless_search_is_cut_and_counted)
{
    chain_rig_init(&rig, COCAST_16QAM, 8, 1, _i);
    rig.shape.real_time = true;
    ck_assert_int_gt(errors_over(COCAST_CHAIN_FASTEST, 0, 1), 0);
    ck_assert(rig.searches_cut > 0 && rig.searches_cut <= RIG_LENGTH);
    ck_assert_int_eq(errors_over(COCAST_CHAIN_FASTEST, 55, 1), 0);
    ck_assert_uint_eq(rig.searches_cut, 0);

    struct cocast_arena arena = {0};
    for (int k = 0; k < RIG_LENGTH; k++)
        rig.y[k % 8][k] = k % 3 ? NAN : INFINITY;
    chain_rig_detect(&rig, chain_rig_detector(&rig, COCAST_CHAIN_FASTEST, &arena));
    for (int i = 0; i < 8 * RIG_LENGTH; i++)
        ck_assert_int_lt(rig.decided[i % 8][i / 8], 16);
    cocast_arena_free(&arena);
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_loop_test(tests, the_exhaustive_search_decides_as_the_equations_do, 0,
                        4 * COCAST_COUNT(sizes));
    tcase_add_loop_test(tests, feedback_takes_a_cheapest_hypothesis_at_every_step_of_any_length, 0,
                        cocast_best_isa() + 1);
    tcase_add_loop_test(tests, a_chain_holds_its_phase_through_a_symbol_of_zero, 0, 2);
    tcase_add_loop_test(
        tests, the_sphere_search_is_within_three_tenths_of_a_db_of_the_exhaustive_one, 0, 6);
    tcase_add_test(tests, the_sphere_search_is_as_close_for_a_source_that_no_other_node_forwards);
    tcase_add_loop_test(tests, in_real_time_a_hopeless_search_is_cut_and_counted, 0, 2);
}
