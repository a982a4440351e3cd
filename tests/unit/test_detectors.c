/* Slicers, the sphere decoder, the trellis and the MMSE filter against brute force, in every
 * instruction set that this machine has. */
#include "dsp/channel/noise.h"
#include "dsp/detect/bcjr.h"
#include "dsp/detect/outer_code.h"
#include "dsp/detect/sphere.h"
#include "dsp/detect/trellis.h"
#include "dsp/hash.h"
#include "dsp/scheme/spreading.h"
#include "tests/unit/unit.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum { MOST = 8, MOST_ROWS = 12, MOST_SLOTS = 3, RUN = 25, SPACING = 32 };

static uint64_t draws;

static cocast_cf gaussian(void)
{
    return cocast_noise_at(1, draws++);
}

static int below(int limit)
{
    return (int)(cocast_key(2, draws++) % limit);
}

static double squared(double complex z)
{
    return creal(z) * creal(z) + cimag(z) * cimag(z);
}

static struct cocast_constellation constellation_for(int modulation, int trial)
{
    struct cocast_constellation constellation;
    cocast_constellation_init(&constellation, modulation);
    constellation.isa = trial % (constellation.isa + 1);
    return constellation;
}

START_TEST(a_constellation_has_unit_energy_and_its_neighbours_differ_in_one_bit)
{
    const double nearest[] = {0, 2, sqrt(2), 2 * sin(COCAST_PI / 8), 2 / sqrt(10)};
    const struct cocast_constellation c = constellation_for(_i, 0);
    double energy = 0;
    for (int a = 0; a < c.size; a++) {
        energy += squared(c.points[a]) / c.size;
        for (int b = 0; b < a; b++) {
            const double distance = cabs(c.points[a] - c.points[b]);
            ck_assert_double_gt(distance, nearest[_i] - 1e-6);
            ck_assert(distance > nearest[_i] + 1e-6 || __builtin_popcount(a ^ b) == 1);
        }
    }
    ck_assert_double_eq_tol(energy, 1, 1e-6);
}
END_TEST

START_TEST(the_slicer_picks_the_nearest_point)
{
    enum { COUNT = 333 };
    for (int trial = 0; trial < 6; trial++) {
        const struct cocast_constellation c = constellation_for(_i, trial / 2);
        const int stride = trial % 2;
        cocast_cf y[COUNT], h[COUNT];
        uint8_t labels[COUNT];
        for (int k = 0; k < COUNT; k++)
            y[k] = gaussian(), h[k] = gaussian();
        cocast_detect(&c, y, h, stride, 0.7F, COUNT, labels);
        for (int k = 0; k < COUNT; k++)
            for (int label = 0; label < c.size; label++)
                ck_assert(squared(y[k] - 0.7 * h[k * stride] * c.points[labels[k]]) <=
                          squared(y[k] - 0.7 * h[k * stride] * c.points[label]) + 1e-6);
    }
}
END_TEST

/* A run of problems y = H s + noise. `h` and `y` have a row for each chip of a spread model. */
struct problems {
    struct cocast_constellation constellation;
    struct cocast_linear_model model;
    struct cocast_term terms[MOST_ROWS * MOST];
    cocast_cf h[MOST_SLOTS * COCAST_MAX_CHIPS][MOST][RUN], y[MOST_SLOTS * COCAST_MAX_CHIPS][RUN];
    cocast_cf channels[MOST_SLOTS][MOST][RUN * COCAST_MAX_CHIPS];
    cocast_cf chips[MOST_SLOTS][RUN * COCAST_MAX_CHIPS];
    uint32_t codes[MOST_SLOTS][MOST][RUN];
    const cocast_cf *rows[MOST_ROWS];
    uint8_t labels[MOST][RUN];
};

enum flaw { SOUND, TWIN_COLUMNS, MISSING_COLUMN, ZERO_CHANNEL, RANK_ONE, FLAW_COUNT };

static void draw_matrix(struct problems *p, int k, enum flaw flaw, float level)
{
    for (int row = 0; row < p->model.rows; row++) {
        const float fade = cabsf(gaussian());
        for (int j = 0; j < p->model.unknowns; j++) {
            cocast_cf *h = &p->h[row][j][k];
            *h = level * fade * gaussian();
            if (flaw == TWIN_COLUMNS && j == 1)
                *h = p->h[row][0][k];
            if ((flaw == MISSING_COLUMN || flaw == ZERO_CHANNEL) && j == 0)
                *h = 0;
            if (flaw == RANK_ONE && row > 0)
                *h = fade * p->h[0][j][k];
        }
    }
}

static void draw_problems(struct problems *p, int rows, int unknowns, enum flaw flaw, double snr_db)
{
    const int stride = below(2);
    p->model = (struct cocast_linear_model){rows, unknowns, RUN, p->rows, p->terms, 0, 0};
    for (int k = 0; k < RUN; k++) {
        draw_matrix(p, k, flaw, powf(10, snr_db / 20));
        for (int row = 0; row < rows; row++)
            p->y[row][k] = gaussian();
        for (int j = 0; j < unknowns; j++) {
            const cocast_cf s = p->constellation.points[below(p->constellation.size)];
            for (int row = 0; row < rows; row++) {
                p->h[row][j][k] = p->h[row][j][k * stride];
                p->y[row][k] += p->h[row][j][k] * s;
            }
        }
    }
    for (int row = 0; row < rows; row++) {
        p->rows[row] = p->y[row];
        for (int j = flaw == MISSING_COLUMN; j < unknowns; j++)
            p->terms[p->model.term_count++] =
                (struct cocast_term){row, j, 1, p->h[row][j], stride, NULL};
    }
}

static int sample_count(const struct problems *p)
{
    return p->model.rows * (p->model.chips ? p->model.chips : 1);
}

/* A sender has a run of unknowns, some of which it leaves out. Its weights leave H exact. */
static void draw_slot(struct problems *p, int slot, float level)
{
    const int chips = p->model.chips, per_sender = 1 + below(2) * below(3), moves = below(2);
    int stride = 0;
    for (int j = 0; j < p->model.unknowns; j++) {
        cocast_cf *channel = p->channels[slot][j / per_sender];
        uint32_t *codes = p->codes[slot][j / per_sender];
        if (j % per_sender == 0) {
            stride = moves && below(4);
            for (int i = 0; i < (stride ? RUN * chips : 1); i++)
                channel[i] = level * gaussian();
            for (int k = 0; k < RUN; k++)
                codes[k] = (uint32_t)cocast_key(3, draws++);
        }
        const cocast_cf weight = (cocast_cf[]){1, -2 * I, 0.5F * I, -1, 0}[below(slot ? 5 : 4)];
        p->terms[p->model.term_count++] =
            (struct cocast_term){slot, j, weight, channel, stride, codes};
        for (int i = 0; i < RUN * chips; i++)
            p->h[slot * chips + i % chips][j][i / chips] =
                (codes[i / chips] >> i % chips & 1 ? -weight : weight) * channel[i * stride];
    }
    p->rows[slot] = p->chips[slot];
}

static void draw_spread_problems(struct problems *p, int unknowns, double snr_db)
{
    const int chips = below(3) ? 2 + below(7) : COCAST_MAX_CHIPS - below(2) * below(24);
    p->model = (struct cocast_linear_model){
        1 + below(MOST_SLOTS), unknowns, 1 + below(RUN), p->rows, p->terms, 0, chips};
    for (int slot = 0; slot < p->model.rows; slot++)
        draw_slot(p, slot, powf(10, snr_db / 20));
    for (int k = 0; k < RUN; k++) {
        cocast_cf s[MOST];
        for (int j = 0; j < unknowns; j++)
            s[j] = p->constellation.points[below(p->constellation.size)];
        for (int row = 0; row < sample_count(p); row++) {
            p->y[row][k] = gaussian();
            for (int j = 0; j < unknowns; j++)
                p->y[row][k] += p->h[row][j][k] * s[j];
            p->chips[row / chips][k * chips + row % chips] = p->y[row][k];
        }
    }
}

static double cost_of(const struct problems *p, int k, unsigned hypothesis)
{
    const struct cocast_constellation *c = &p->constellation;
    double cost = 0;
    for (int row = 0; row < sample_count(p); row++) {
        double complex miss = p->y[row][k];
        for (int j = 0; j < p->model.unknowns; j++)
            miss -= (double complex)p->h[row][j][k] *
                    c->points[hypothesis >> j * c->bits & (c->size - 1)];
        cost += squared(miss);
    }
    return cost;
}

static unsigned solve(struct problems *p, bool real_time)
{
    struct cocast_arena arena = {0};
    uint8_t *labels[MOST];
    for (int j = 0; j < MOST; j++)
        labels[j] = p->labels[j];
    const unsigned cut = cocast_sphere_detect(
        cocast_sphere_create(&p->constellation, MOST_ROWS, p->model.unknowns, real_time, &arena),
        &p->model, labels);
    cocast_arena_free(&arena);
    return cut;
}

/* Costs are compared, as a rank-deficient problem has ties. */
static bool is_within(const struct problems *p, int k, double slack)
{
    const int bits = p->constellation.bits;
    unsigned found = 0;
    for (int j = 0; j < p->model.unknowns; j++)
        found |= (unsigned)p->labels[j][k] << j * bits;
    const double cost = cost_of(p, k, found);
    for (unsigned other = 0; other < 1U << bits * p->model.unknowns; other++)
        if (cost_of(p, k, other) < cost - slack)
            return false;
    return true;
}

static bool is_best(const struct problems *p, int k)
{
    return is_within(p, k, 1e-3);
}

START_TEST(the_sphere_decoder_equals_brute_force_on_100000_problems)
{
    static struct problems p;
    for (int run = 0; run < 100000 / RUN; run++) {
        const int bits = 1 + below(4), most_bits = run % 400 == 0 ? 16 : run % 40 == 0 ? 12 : 8;
        const int most = most_bits / bits < MOST ? most_bits / bits : MOST;
        p.constellation = constellation_for(bits, run);
        draw_problems(&p, 1 + below(MOST_ROWS), most_bits > 8 ? most : 1 + below(most),
                      below(FLAW_COUNT), below(45) - 10);
        ck_assert_uint_eq(solve(&p, false), 0);
        for (int k = 0; k < RUN; k++)
            if (!is_best(&p, k))
                ck_abort_msg("run %d, problem %d", run, k);
    }
}
END_TEST

/* Dependent columns at a high SNR are where rounding would show. */
START_TEST(the_sphere_decoder_equals_brute_force_up_to_100_db)
{
    static struct problems p;
    for (int run = 0; run < 60; run++) {
        p.constellation = constellation_for(_i, run);
        const int snr_db = 60 + below(41);
        draw_problems(&p, 4 + below(MOST_ROWS - 3), 8 / _i < 4 ? 2 : 4, TWIN_COLUMNS, snr_db);
        ck_assert_uint_eq(solve(&p, false), 0);
        /* Points are floats, so sums that tie on paper differ by their rounding. */
        const double rounding = 16 * FLT_EPSILON * pow(10, snr_db / 20.0);
        for (int k = 0; k < RUN; k++)
            if (!is_within(&p, k, rounding))
                ck_abort_msg("run %d, problem %d", run, k);
    }
}
END_TEST

START_TEST(spreading_and_despreading_sign_each_chip_by_its_bit)
{
    const enum cocast_isa isa = constellation_for(COCAST_BPSK, _i).isa;
    for (int chips = 2; chips <= COCAST_MAX_CHIPS; chips++) {
        uint32_t codes[RUN];
        cocast_cf u[RUN], sent[RUN * COCAST_MAX_CHIPS], heard[RUN], held[RUN];
        for (int k = 0; k < RUN; k++)
            u[k] = gaussian();
        cocast_spreading_codes(isa, COCAST_SPREAD_PN, chips, 3, RUN, codes);
        cocast_spread_symbols(isa, codes, chips, u, RUN, sent);
        cocast_despread(isa, codes, chips, sent, 1, 1.0F / chips, RUN, heard);
        cocast_despread(isa, codes, chips, u, 0, 2, RUN, held);
        for (int k = 0; k < RUN; k++) {
            float sum = 0;
            for (int chip = 0; chip < chips; chip++) {
                const float sign = cocast_key(chips + 3, k) >> chip & 1 ? -1 : 1;
                if (sent[k * chips + chip] != sign * u[k])
                    ck_abort_msg("chip %d of %d", chip, chips);
                sum += sign;
            }
            ck_assert(cabsf(heard[k] - u[k]) < 1e-5F && cabsf(held[k] - 2 * sum * u[0]) < 1e-4F);
        }
    }
}
END_TEST

/* Short codes are often dependent, and error-free relays hear one another at 100 dB. */
START_TEST(the_sphere_decoder_equals_brute_force_on_spread_problems)
{
    static struct problems p;
    for (int run = 0; run < 150; run++) {
        p.constellation = constellation_for(_i, run);
        draw_spread_problems(&p, 8 / _i - below(2) * below(8 / _i),
                             run % 2 ? below(30) - 10 : below(110));
        ck_assert_uint_eq(solve(&p, false), 0);
        for (int k = 0; k < p.model.count; k++)
            if (!is_best(&p, k))
                ck_abort_msg("run %d, problem %d", run, k);
    }
}
END_TEST

START_TEST(in_real_time_every_search_that_is_not_exact_is_counted_as_cut)
{
    static struct problems p;
    p.constellation = constellation_for(COCAST_QPSK, _i);
    draw_problems(&p, 1, 8, SOUND, 45);
    const unsigned cut = solve(&p, true);
    unsigned inexact = 0;
    for (int k = 0; k < RUN; k++)
        inexact += !is_best(&p, k);
    ck_assert(inexact > 0 && inexact <= cut && cut <= RUN);

    draw_problems(&p, MOST_ROWS, 8, SOUND, 20);
    ck_assert_uint_eq(solve(&p, true), 0);
}
END_TEST

static double extrinsic_by_brute_force(const struct problems *p, int k, float priors[][SPACING * 4],
                                       int position)
{
    const int bits = p->constellation.bits, total = bits * p->model.unknowns;
    double least[2] = {INFINITY, INFINITY};
    for (unsigned hypothesis = 0; hypothesis < 1U << total; hypothesis++) {
        double cost = cost_of(p, k, hypothesis);
        for (int other = 0; other < total; other++)
            if (other != position && hypothesis >> other & 1)
                cost += priors[other / bits][other % bits * SPACING + k];
        least[hypothesis >> position & 1] = fmin(least[hypothesis >> position & 1], cost);
    }
    return least[1] - least[0];
}

START_TEST(the_demapper_gives_max_log_extrinsic_llrs)
{
    static struct problems p;
    ck_assert_int_eq(cocast_llr_spacing(RUN), SPACING);
    for (int trial = 0; trial < 6 * FLAW_COUNT; trial++) {
        struct cocast_arena arena = {0};
        float priors[MOST][SPACING * 4], llrs[MOST][SPACING * 4], *rows[MOST];
        p.constellation = constellation_for(_i, trial);
        const int unknowns = 8 / _i - trial / 3 % 4 % (8 / _i) * (_i == COCAST_BPSK ? 2 : 1);
        if (trial < 4 * FLAW_COUNT)
            draw_problems(&p, 4, unknowns, trial % FLAW_COUNT, 3);
        else
            draw_spread_problems(&p, unknowns, -5);
        p.model.count = RUN;
        for (int j = 0; j < MOST; j++) {
            rows[j] = llrs[j];
            for (int i = 0; i < SPACING * 4; i++)
                llrs[j][i] = priors[j][i] = 4 * crealf(gaussian());
        }
        cocast_sphere_demap(cocast_sphere_create(&p.constellation, 4, MOST, false, &arena),
                            &p.model, rows);
        for (int k = 0; k < RUN; k++)
            for (int position = 0; position < _i * p.model.unknowns; position++)
                ck_assert_double_eq_tol(llrs[position / _i][position % _i * SPACING + k],
                                        extrinsic_by_brute_force(&p, k, priors, position), 2e-3);
        cocast_arena_free(&arena);
    }
}
END_TEST

enum { INPUTS = 9, CODED = 2 * (INPUTS + COCAST_TAIL_STEPS) };

static void encode_number(unsigned number, uint8_t *coded)
{
    for (int t = 0; t < INPUTS; t++)
        coded[2 * t] = number >> t & 1;
    cocast_trellis_encode(coded, INPUTS);
}

/* (1 + D^2) / (1 + D + D^2) = 1 + D + D^2 + D^4 + D^5 + D^7 + D^8 + ... */
START_TEST(the_code_has_the_impulse_response_of_5_over_7_and_a_free_distance_of_5)
{
    uint8_t coded[CODED];
    encode_number(1, coded);
    for (int t = 0; t < INPUTS; t++)
        ck_assert_int_eq(coded[2 * t + 1], "111011011"[t] - '0');
    int lightest = CODED;
    for (unsigned number = 1; number < 1U << INPUTS; number++) {
        int weight = 0;
        encode_number(number, coded);
        for (int i = 0; i < CODED; i++)
            weight += coded[i];
        lightest = weight < lightest ? weight : lightest;
    }
    ck_assert_int_eq(lightest, 5);
}
END_TEST

START_TEST(viterbi_and_bcjr_equal_a_search_of_all_codewords)
{
    struct cocast_arena arena = {0};
    struct cocast_trellis *trellis = cocast_trellis_create(INPUTS, &arena);
    struct cocast_bcjr *bcjr = cocast_bcjr_create(CODED / 2, &arena);
    struct cocast_bcjr_step extrinsics[CODED / 2], posteriors[CODED / 2];
    const int lane = _i % COCAST_BCJR_LANES;
    float llrs[CODED];
    double least[CODED][2];
    uint8_t coded[CODED], decided[CODED / 2];
    for (int i = 0; i < CODED; i++) {
        float *lanes = i % 2 ? extrinsics[i / 2].p : extrinsics[i / 2].u;
        for (int other = 0; other < COCAST_BCJR_LANES; other++)
            lanes[other] = 3 * crealf(gaussian());
        lanes[lane] = llrs[i] = 3 * crealf(cocast_noise_at(_i, i));
        least[i][0] = least[i][1] = INFINITY;
    }
    for (unsigned number = 0; number < 1U << INPUTS; number++) {
        double cost = 0;
        encode_number(number, coded);
        for (int i = 0; i < CODED; i++)
            cost += coded[i] * llrs[i];
        for (int i = 0; i < CODED; i++)
            least[i][coded[i]] = fmin(least[i][coded[i]], cost);
    }
    cocast_trellis_decide(trellis, llrs, INPUTS, decided);
    memcpy(posteriors, extrinsics, sizeof posteriors);
    cocast_bcjr_extrinsics(bcjr, extrinsics);
    cocast_bcjr_posteriors(bcjr, posteriors);
    for (int t = 0; t < INPUTS; t++) {
        ck_assert_int_eq(decided[t], least[2 * t][1] < least[2 * t][0]);
        ck_assert_double_eq_tol(posteriors[t].u[lane], least[2 * t][1] - least[2 * t][0], 1e-4);
    }
    for (int i = 0; i < CODED; i++)
        ck_assert_double_eq_tol((i % 2 ? extrinsics[i / 2].p : extrinsics[i / 2].u)[lane],
                                least[i][1] - least[i][0] - llrs[i], 1e-4);
    cocast_arena_free(&arena);
}
END_TEST

START_TEST(a_share_of_the_codeword_is_what_the_whole_encoder_gives)
{
    enum { LONGEST = 52, APART = LONGEST + COCAST_SHARE_BATCH };
    uint8_t bits[COCAST_MAX_GROUP * APART], coded[2 * (COCAST_MAX_GROUP * LONGEST + 2)];
    uint8_t parities[APART], tail[2 * COCAST_TAIL_STEPS];
    for (int length = 1; length <= LONGEST; length++) {
        for (size_t i = 0; i < sizeof bits; i++)
            bits[i] = below(2);
        for (int t = 0; t < _i * length; t++)
            coded[2 * t] = bits[t % _i * APART + t / _i];
        cocast_trellis_encode(coded, _i * length);
        for (int packet = 0; packet < _i; packet++) {
            cocast_trellis_encode_share(constellation_for(COCAST_BPSK, length / 3 + packet).isa,
                                        &(struct cocast_interleaved){bits, _i, length, APART},
                                        packet, parities, tail);
            for (int n = 0; n < length; n++)
                ck_assert_int_eq(parities[n], coded[2 * (n * _i + packet) + 1]);
            ck_assert_mem_eq(tail, coded + 2 * _i * length, sizeof tail);
        }
    }
}
END_TEST

/* Every third LLR is missing, so the best path need not be the only one. */
START_TEST(viterbi_finds_a_best_codeword_of_any_length)
{
    struct cocast_arena arena = {0};
    struct cocast_trellis *trellis = cocast_trellis_create(INPUTS, &arena);
    for (int trial = 0; trial < 50; trial++) {
        float llrs[CODED];
        uint8_t coded[CODED], decided[CODED / 2];
        for (int i = 0; i < CODED; i++)
            llrs[i] = below(3) ? crealf(gaussian()) : 0;
        cocast_trellis_decide(trellis, llrs, _i, decided);
        double least = INFINITY, found = NAN;
        for (unsigned number = 0; number < 1U << _i; number++) {
            double cost = 0;
            bool is_decided = true;
            for (int t = 0; t < _i; t++) {
                coded[2 * t] = number >> t & 1;
                is_decided &= coded[2 * t] == decided[t];
            }
            cocast_trellis_encode(coded, _i);
            for (int i = 0; i < cocast_coded_bits(_i); i++)
                cost += (double)coded[i] * llrs[i];
            least = fmin(least, cost);
            found = is_decided ? cost : found;
        }
        ck_assert_double_eq_tol(found, least, 1e-5);
    }
    cocast_arena_free(&arena);
}
END_TEST

/* More sources than the decoder has lanes. */
enum { PACKET = 5, LAST_SOURCE = 7, SOURCES = 0x7d };

struct coded_packets {
    struct cocast_arena arena;
    struct cocast_outer_code *code;
    int length;
    uint8_t packets[LAST_SOURCE + 1][PACKET], labels[LAST_SOURCE + 1][COCAST_LANES];
};

static void encode_packets(struct coded_packets *c, int bits)
{
    *c = (struct coded_packets){.length = cocast_outer_length(bits, PACKET)};
    ck_assert_int_eq(cocast_llr_spacing(c->length), COCAST_LANES);
    c->code = cocast_outer_create(bits, PACKET, SOURCES, &c->arena);
    COCAST_EACH_NODE (source, SOURCES) {
        for (int k = 0; k < PACKET; k++)
            c->packets[source][k] = below(1 << bits);
        cocast_outer_encode(c->code, source, c->packets[source], c->labels[source]);
    }
}

START_TEST(the_outer_code_corrects_any_two_errors)
{
    struct coded_packets c;
    encode_packets(&c, _i);
    const int sent_bits = c.length * _i;
    float soft[LAST_SOURCE + 1][4 * COCAST_LANES], *llrs[LAST_SOURCE + 1];
    uint8_t hard[LAST_SOURCE + 1][PACKET], *decided[LAST_SOURCE + 1];
    for (int pair = 0; pair < sent_bits * sent_bits; pair++) {
        COCAST_EACH_NODE (source, SOURCES) {
            llrs[source] = soft[source], decided[source] = hard[source];
            for (int i = 0; i < sent_bits; i++) {
                const int wrong = i == pair / sent_bits || i == pair % sent_bits;
                soft[source][i % _i * COCAST_LANES + i / _i] =
                    (c.labels[source][i / _i] >> i % _i & 1) ^ wrong ? -1 : 1;
            }
        }
        cocast_outer_decide(c.code, SOURCES, llrs, decided);
        COCAST_EACH_NODE (source, SOURCES)
            if (memcmp(hard[source], c.packets[source], PACKET) != 0)
                ck_abort_msg("source %d, pair %d", source, pair);
    }
    cocast_arena_free(&c.arena);
}
END_TEST

/* With a free distance of 5, the other bits outvote any one. A spare bit is told nothing. */
START_TEST(the_outer_code_tells_each_bit_what_the_others_say)
{
    struct coded_packets c;
    encode_packets(&c, _i);
    float soft[LAST_SOURCE + 1][4 * COCAST_LANES], *llrs[LAST_SOURCE + 1];
    COCAST_EACH_NODE (source, SOURCES) {
        llrs[source] = soft[source];
        for (int i = 0; i < COCAST_LANES * _i; i++)
            soft[source][i] = c.labels[source][i % COCAST_LANES] >> i / COCAST_LANES & 1 ? -1 : 1;
    }
    cocast_outer_refine(c.code, SOURCES, llrs);
    COCAST_EACH_NODE (source, SOURCES) {
        for (int i = 0; i < c.length * _i; i++) {
            const float llr = soft[source][i % _i * COCAST_LANES + i / _i];
            const float for_sent = c.labels[source][i / _i] >> i % _i & 1 ? -llr : llr;
            ck_assert(i < cocast_coded_bits(PACKET * _i) ? for_sent >= 4 : llr == 0);
        }
    }
    cocast_arena_free(&c.arena);
}
END_TEST

/* Of all the words that have one or two bits changed, only those in the spare bits are accepted. */
START_TEST(sliced_labels_are_accepted_only_if_they_are_a_codeword)
{
    struct coded_packets c;
    encode_packets(&c, _i);
    const int sent_bits = c.length * _i, coded_bits = cocast_coded_bits(PACKET * _i);
    for (int first = 0; first <= sent_bits; first++) {
        for (int second = first; second <= sent_bits; second++) {
            uint8_t labels[COCAST_LANES + 1] = {0}, packet[PACKET];
            memcpy(labels, c.labels[LAST_SOURCE], c.length);
            labels[first / _i] ^= 1 << first % _i;
            labels[second / _i] ^= (second != first) << second % _i;
            float llrs[4 * COCAST_LANES];
            for (int i = 0; i < COCAST_LANES * _i; i++)
                llrs[i] = labels[i % COCAST_LANES] >> i / COCAST_LANES & 1 ? -0.1F : 2;
            uint8_t by_signs[PACKET];
            ck_assert(cocast_outer_accept_signs(c.code, LAST_SOURCE, llrs, by_signs) ==
                      (first >= coded_bits));
            const bool accepted = cocast_outer_accept(c.code, LAST_SOURCE, labels, packet);
            ck_assert(accepted == (first >= coded_bits));
            ck_assert(!accepted || memcmp(packet, c.packets[LAST_SOURCE], PACKET) == 0);
            ck_assert(!accepted || memcmp(by_signs, packet, PACKET) == 0);
            ck_assert(!accepted || memcmp(labels, c.labels[LAST_SOURCE], c.length) == 0);
        }
    }
    cocast_arena_free(&c.arena);
}
END_TEST

/* For a column a beside one other b, the filter is (I + b b')^-1 a = a - b (b'a) / (1 + b'b). */
START_TEST(the_mmse_filter_for_two_unknowns_has_its_closed_form)
{
    static struct problems p;
    struct cocast_arena arena = {0};
    cocast_cf out_y[2][RUN], out_h[2][RUN];
    p.constellation = constellation_for(COCAST_BPSK, _i);
    if (_i < 9)
        draw_problems(&p, 3, 2, _i % FLAW_COUNT == TWIN_COLUMNS ? TWIN_COLUMNS : SOUND, 5);
    else
        draw_spread_problems(&p, 2, 0);
    p.model.count = RUN;
    cocast_sphere_equalise(cocast_sphere_create(&p.constellation, 3, 2, false, &arena), &p.model,
                           (cocast_cf *)out_y, (cocast_cf *)out_h);
    cocast_arena_free(&arena);
    for (int i = 0; i < 2 * RUN; i++) {
        const int j = i / RUN, k = i % RUN;
        double complex aa = 0, ab = 0, bb = 0, ay = 0, by = 0;
        for (int row = 0; row < sample_count(&p); row++) {
            const double complex a = p.h[row][j][k], b = p.h[row][1 - j][k];
            aa += conj(a) * a, ab += conj(a) * b, bb += conj(b) * b;
            ay += conj(a) * p.y[row][k], by += conj(b) * p.y[row][k];
        }
        const double sinr = creal(aa - ab * conj(ab) / (1 + bb));
        ck_assert_double_eq_tol(squared(out_h[j][k]) / sinr, 1, 2e-3);
        ck_assert_double_lt(cabs(out_y[j][k] - (ay - ab * by / (1 + bb)) / sqrt(sinr)), 2e-3);
    }
}
END_TEST

void unit_tests(TCase *tests)
{
    const int first = COCAST_BPSK, end = COCAST_16QAM + 1;
    tcase_add_loop_test(tests, a_constellation_has_unit_energy_and_its_neighbours_differ_in_one_bit,
                        first, end);
    tcase_add_loop_test(tests, the_slicer_picks_the_nearest_point, first, end);
    tcase_add_test(tests, the_sphere_decoder_equals_brute_force_on_100000_problems);
    tcase_add_loop_test(tests, the_sphere_decoder_equals_brute_force_up_to_100_db, first, end);
    tcase_add_loop_test(tests, spreading_and_despreading_sign_each_chip_by_its_bit, 0, 3);
    tcase_add_loop_test(tests, the_sphere_decoder_equals_brute_force_on_spread_problems, first,
                        end);
    tcase_add_loop_test(tests, in_real_time_every_search_that_is_not_exact_is_counted_as_cut, 0, 3);
    tcase_add_loop_test(tests, the_demapper_gives_max_log_extrinsic_llrs, first, end);
    tcase_add_test(tests, the_code_has_the_impulse_response_of_5_over_7_and_a_free_distance_of_5);
    tcase_add_loop_test(tests, viterbi_and_bcjr_equal_a_search_of_all_codewords, 0, 20);
    tcase_add_loop_test(tests, a_share_of_the_codeword_is_what_the_whole_encoder_gives, 1,
                        COCAST_MAX_GROUP + 1);
    tcase_add_loop_test(tests, viterbi_finds_a_best_codeword_of_any_length, 1, INPUTS + 1);
    tcase_add_loop_test(tests, the_outer_code_corrects_any_two_errors, first, end);
    tcase_add_loop_test(tests, the_outer_code_tells_each_bit_what_the_others_say, first, end);
    tcase_add_loop_test(tests, sliced_labels_are_accepted_only_if_they_are_a_codeword, first, end);
    tcase_add_loop_test(tests, the_mmse_filter_for_two_unknowns_has_its_closed_form, 0, 18);
}
