/* Kernels against their formulas or their plain builds, on every instruction set that the CPU has.
 * The others are tested likewise in test_acquisition, test_air, test_chain, test_channel,
 * test_detectors and test_pulse. */
#include "air/kernels.h"
#include "air/module/samples.h"
#include "dsp/channel/fader.h"
#include "dsp/channel/gaussian.h"
#include "dsp/channel/noise.h"
#include "dsp/detect/chain.h"
#include "dsp/detect/combining.h"
#include "dsp/scheme/ddd.h"
#include "dsp/scheme/dqsfc.h"
#include "dsp/scheme/vectors.h"
#include "radio/samples.h"
#include "tests/unit/unit.h"

#include <string.h>

/* COUNT leaves a remainder at every vector width. What lies past it must stay untouched. */
enum { COUNT = 255, ROOM = 1024 };

static cocast_cf x[ROOM], y[ROOM], out[ROOM];

static void draw(void)
{
    cocast_noise_fill(COCAST_ISA_PLAIN, 1, 0, 1, x, ROOM);
    cocast_noise_fill(COCAST_ISA_PLAIN, 2, 0, 1, y, ROOM);
    for (int k = 0; k < ROOM; k++)
        out[k] = 1;
}

static void assert_near(double complex found, double complex expected)
{
    ck_assert_double_lt(cabs(found - expected), 2e-5 * (1 + cabs(expected)));
}

static uint64_t inverse_of(uint64_t odd)
{
    uint64_t inverse = odd;
    while (odd * inverse != 1)
        inverse *= 2 - odd * inverse;
    return inverse;
}

/* The index at which a key's generator gives `word`. */
static uint64_t index_of(uint64_t key, uint64_t word)
{
    word = (word ^ word >> 31 ^ word >> 62) * inverse_of(0x94d049bb133111ebU);
    word = (word ^ word >> 27 ^ word >> 54) * inverse_of(0xbf58476d1ce4e5b9U);
    word ^= word >> 30 ^ word >> 60;
    return (word - cocast_mix(key)) * inverse_of(0x9e3779b97f4a7c15U);
}

/* The share of all samples beyond each level, from 2^18 of those whose uniform number is below
 * 2^-25: no other reaches 5.9 sigma. Waiting for them would take 1e13 samples. */
START_TEST(noise_has_the_gaussian_tail_from_six_to_seven_sigma)
{
    enum { DRAWS = 1 << 18 };
    static const double levels[] = {6, 6.5, 7};
    double beyond[COCAST_COUNT(levels)] = {0};
    for (uint64_t i = 0; i < DRAWS; i++) {
        const uint64_t index = index_of(5, cocast_key(8, i) >> 25), lane = i % COCAST_LANES;
        cocast_noise_fill(_i, 5, index - lane, sqrtf(2), out, COCAST_LANES);
        for (size_t level = 0; level < COCAST_COUNT(levels); level++)
            beyond[level] += (fabsf(crealf(out[lane])) > levels[level]) +
                             (fabsf(cimagf(out[lane])) > levels[level]);
    }
    for (size_t level = 0; level < COCAST_COUNT(levels); level++) {
        const double expected = 2 * DRAWS * 0x1p25 * erfc(levels[level] / sqrt(2));
        ck_assert_double_eq_tol(beyond[level], expected, 4.5 * sqrt(expected));
    }
}
END_TEST

/* Stored results can be made again only while a seed means the same draws. */
START_TEST(every_noise_sample_is_the_box_muller_value_of_its_word)
{
    double worst = 0;
    for (uint64_t first = 0; first < 200 * ROOM; first += ROOM) {
        cocast_noise_fill(_i, 5, first, 1, out, ROOM);
        for (int k = 0; k < ROOM; k++) {
            const uint64_t word = cocast_mix(cocast_mix(5) + (first + k) * 0x9e3779b97f4a7c15U);
            const double uniform = ((double)(word >> 32 << 8 | (word & 0xff)) + 0.5) * 0x1p-40;
            const double radius = sqrt(-log(uniform)), turns = ((uint32_t)word >> 8) * 0x1p-24;
            /* A float cannot hold a uniform number near 1 any better. */
            const double miss =
                cabs(out[k] - radius * cexp(2 * COCAST_PI * I * turns)) - 3e-8 / radius;
            worst = miss <= worst ? worst : miss;
        }
    }
    ck_assert_double_lt(worst, 4e-6);
}
END_TEST

START_TEST(labels_are_sliced_as_plain_c_slices_them_at_every_length)
{
    x[3] = NAN;
    x[20] = 0;
    for (int bits = COCAST_BPSK; bits <= COCAST_16QAM; bits++) {
        struct cocast_constellation constellation;
        cocast_constellation_init(&constellation, bits);
        for (int count = 1; count < 70; count++) {
            uint8_t plain[ROOM], other[ROOM];
            memset(plain, 99, ROOM);
            memset(other, 99, ROOM);
            constellation.isa = COCAST_ISA_PLAIN;
            cocast_detect(&constellation, x, y + count, 0, 1, count, plain);
            constellation.isa = _i;
            cocast_detect(&constellation, x, y + count, 0, 1, count, other);
            ck_assert_mem_eq(other, plain, ROOM);
        }
    }
}
END_TEST

/* The generator is run backwards to the samples whose uniform number is below 2^-25. */
START_TEST(noise_from_six_to_seven_and_a_half_sigma_is_the_exact_box_muller_value)
{
    for (uint64_t step = 0; step < 1 << 15; step += 1 + step / 50) {
        const uint64_t angle = cocast_key(3, step) >> 40, lane = step % COCAST_LANES;
        const uint64_t word = step >> 8 << 32 | angle << 8 | (step & 0xff);
        ck_assert_uint_eq(cocast_random_word(5, index_of(5, word)), word);
        cocast_noise_fill(_i, 5, index_of(5, word) - lane, sqrtf(2), out, COCAST_LANES);
        const double sigmas = sqrt(-2 * log(((double)step + 0.5) * 0x1p-40));
        assert_near(out[lane], sigmas * cexp(2 * COCAST_PI * I * (double)angle * 0x1p-24));
    }
}
END_TEST

START_TEST(a_scaled_signal_is_added)
{
    cocast_add_scaled(_i, x, COUNT, 2 - I, out);
    for (int k = 0; k < ROOM; k++)
        assert_near(out[k], k < COUNT ? 1 + (2 - I) * x[k] : 1);
}
END_TEST

START_TEST(copies_are_combined_in_maximum_ratio)
{
    float gains[ROOM] = {0};
    for (int stride = 0; stride <= 1; stride++)
        cocast_add_copy(_i, &(struct cocast_copy){x, y, stride, 3, 2}, COUNT, out, gains);
    for (int k = 0; k < ROOM; k++) {
        assert_near(out[k], k < COUNT ? 1 + 1.5 * x[k] * conj(y[0] + y[k]) : 1);
        assert_near(gains[k], k < COUNT ? 4.5 * (cocast_power(y[0]) + cocast_power(y[k])) : 0);
    }
}
END_TEST

START_TEST(a_chain_rotates_each_symbol_by_the_phase_of_the_last)
{
    cocast_chain_encode(_i, x, COUNT, 3, out);
    assert_near(out[0], 3);
    for (int k = 1; k < ROOM; k++)
        assert_near(out[k], k <= COUNT ? 3 * x[k - 1] * out[k - 1] / cabsf(out[k - 1]) : 1);
}
END_TEST

START_TEST(packets_are_coded_by_their_row)
{
    enum { SOURCES = 3 };
    uint8_t labels[SOURCES][ROOM];
    for (int bits = COCAST_BPSK; bits <= COCAST_16QAM; bits++) {
        struct cocast_constellation constellation;
        cocast_constellation_init(&constellation, bits);
        constellation.isa = _i;
        for (int n = 0; n < SOURCES * ROOM; n++)
            labels[n / ROOM][n % ROOM] = cocast_key(4, n) % constellation.size;
        /* Each subset of the sources, at lengths on both sides of a vector's. */
        for (int trial = 0; trial < 4 << SOURCES; trial++) {
            const int count = (int[]){3, 8, 21, COUNT}[trial >> SOURCES];
            cocast_cf row[SOURCES];
            draw();
            for (int m = 0; m < SOURCES; m++)
                row[m] = trial >> m & 1 ? x[m] : 0;
            cocast_code_packets(&constellation, row, SOURCES, (uint8_t *)labels, ROOM, count, out);
            for (int k = 0; k < count + COCAST_LANES; k++) {
                double complex sum = 0;
                for (int m = 0; m < SOURCES; m++)
                    sum += row[m] * constellation.points[labels[m][k]];
                assert_near(out[k], k < count ? sum : 1);
            }
        }
    }
}
END_TEST

START_TEST(double_differential_products_are_weighted_by_their_noise)
{
    cocast_ddd_add_row(_i, x, COUNT, out);
    for (int k = 0; k < ROOM; k++) {
        double complex term = 0;
        if (k < COUNT)
            term = x[k + 2] * x[k] * conj(x[k + 1] * x[k + 1]) /
                   (cocast_power(x[k]) + 2 * cocast_power(x[k + 1]) + cocast_power(x[k + 2]));
        assert_near(out[k], 1 + term);
    }
}
END_TEST

START_TEST(dqsfc_decides_on_noise_as_plain_c_does)
{
    for (int copies = 1; copies <= 5; copies++) {
        struct cocast_arena arena = {0};
        struct cocast_dqsfc_shape shape = {.packet_symbols = COUNT,
                                           .subcarriers = 16,
                                           .relays = 2,
                                           .copies = copies,
                                           .hadamard = copies == 2,
                                           .rotation = true};
        cocast_constellation_init(&shape.constellation, COCAST_QPSK);
        void *coder = cocast_dqsfc_in_blocks.create(&shape, &arena);
        uint8_t plain[ROOM] = {0}, other[ROOM] = {0};
        shape.constellation.isa = COCAST_ISA_PLAIN;
        cocast_dqsfc_in_blocks.detect(coder, x, plain);
        shape.constellation.isa = _i;
        cocast_dqsfc_in_blocks.detect(coder, x, other);
        ck_assert_ptr_nonnull(memchr(plain, 3, COUNT));
        ck_assert_mem_eq(other, plain, ROOM);
        cocast_arena_free(&arena);
    }
}
END_TEST

START_TEST(a_code_is_assessed_as_plain_c_assesses_it)
{
    static const double phases_deg[] = {0, 11.25, 31.7};
    for (size_t i = 0; i < 2 * COCAST_COUNT(phases_deg); i++) {
        for (int bits = COCAST_BPSK; bits <= COCAST_16QAM; bits++) {
            const struct cocast_code code = cocast_vandermonde(3, 3, phases_deg[i / 2]);
            const struct cocast_code_quality plain =
                cocast_code_assess_on(COCAST_ISA_PLAIN, &code, bits, i % 2);
            const struct cocast_code_quality other = cocast_code_assess_on(_i, &code, bits, i % 2);
            ck_assert_int_eq(other.diversity, plain.diversity);
            ck_assert_double_eq_tol(other.product_distance, plain.product_distance, 1e-12);
        }
    }
}
END_TEST

/* Random bytes, which as floats include huge ones, with NaN and infinity among them. */
static const void *junk(void)
{
    static float parts[2 * ROOM];
    for (int k = 0; k < ROOM; k++)
        memcpy(parts + 2 * k, &(uint64_t){cocast_key(6, k)}, sizeof(uint64_t));
    parts[3] = parts[2 * COUNT - 1] = NAN;
    parts[4] = -INFINITY;
    return parts;
}

START_TEST(the_daemon_decodes_every_format_as_plain_c_does)
{
    for (int format = 0; format < COCAST_FORMATS; format++) {
        struct cocast_encoding encoding = cocast_encoding_of(format, 0);
        struct cocast_level plain = {0}, other = {0};
        encoding.isa = COCAST_ISA_PLAIN;
        cocast_decode_samples(&encoding, junk(), COUNT, y, &plain);
        encoding.isa = _i;
        cocast_decode_samples(&encoding, junk(), COUNT, out, &other);
        for (int k = 0; k < ROOM; k++)
            ck_assert(out[k] == (k < COUNT ? y[k] : 1));
        ck_assert_double_eq_tol(other.energy / plain.energy, 1, 1e-5);
        ck_assert_float_eq(other.peak, plain.peak);
        ck_assert_uint_eq(other.clipped, plain.clipped);
    }
}
END_TEST

START_TEST(the_daemon_encodes_every_format_as_plain_c_does)
{
    x[1] = NAN;
    x[2] = INFINITY;
    for (int format = 0; format < COCAST_CU8; format++) {
        struct cocast_encoding encoding = cocast_encoding_of(format, 0);
        cocast_cf plain[ROOM] = {0}, other[ROOM] = {0};
        encoding.isa = COCAST_ISA_PLAIN;
        cocast_encode_samples(&encoding, x, COUNT, plain);
        encoding.isa = _i;
        cocast_encode_samples(&encoding, x, COUNT, other);
        ck_assert_mem_eq(other, plain, sizeof plain);
    }
}
END_TEST

static void pass_through_module(struct air_coding coding, struct air_sample *steps, void *stream)
{
    air_samples_in(&coding, coding.format == AIR_CF32 ? x : junk(), steps, COUNT);
    air_samples_out(&coding, steps, stream, COUNT);
}

START_TEST(the_airs_module_converts_every_format_as_plain_c_does)
{
    static const struct {
        enum air_format format;
        int bits;
    } formats[] = {{AIR_CF32, 16}, {AIR_CS16, 16}, {AIR_CS16, 12}, {AIR_CS8, 8}};
    x[1] = NAN;
    x[2] = INFINITY;
    for (size_t i = 0; i < 2 * COCAST_COUNT(formats); i++) {
        for (int bits = 8; bits <= 16; bits += 4) {
            struct air_coding coding = {COCAST_ISA_PLAIN, formats[i / 2].format, bits,
                                        formats[i / 2].bits, i % 2};
            struct air_sample steps[2][ROOM] = {0};
            cocast_cf stream[2][ROOM] = {0};
            pass_through_module(coding, steps[0], stream[0]);
            coding.isa = _i;
            pass_through_module(coding, steps[1], stream[1]);
            ck_assert_mem_eq(steps[1], steps[0], sizeof steps[0]);
            ck_assert_mem_eq(stream[1], stream[0], sizeof stream[0]);
        }
    }
}
END_TEST

START_TEST(the_air_unpacks_steps_into_scaled_parts)
{
    struct air_sample in[ROOM];
    float re[ROOM] = {0}, im[ROOM] = {0};
    memcpy(in, junk(), sizeof in);
    air_unpack(_i, in, 0.25F, (struct air_signal){re, im}, COUNT);
    for (int k = 0; k < ROOM; k++)
        ck_assert(CMPLXF(re[k], im[k]) == (k < COUNT ? CMPLXF(in[k].re, in[k].im) / 4 : 0));
}
END_TEST

void unit_tests(TCase *tests)
{
    const TTest *const on_every_set[] = {
        noise_from_six_to_seven_and_a_half_sigma_is_the_exact_box_muller_value,
        noise_has_the_gaussian_tail_from_six_to_seven_sigma,
        every_noise_sample_is_the_box_muller_value_of_its_word,
        labels_are_sliced_as_plain_c_slices_them_at_every_length,
        a_scaled_signal_is_added,
        copies_are_combined_in_maximum_ratio,
        a_chain_rotates_each_symbol_by_the_phase_of_the_last,
        packets_are_coded_by_their_row,
        double_differential_products_are_weighted_by_their_noise,
        the_air_unpacks_steps_into_scaled_parts,
        dqsfc_decides_on_noise_as_plain_c_does,
        a_code_is_assessed_as_plain_c_assesses_it,
        the_daemon_decodes_every_format_as_plain_c_does,
        the_daemon_encodes_every_format_as_plain_c_does,
        the_airs_module_converts_every_format_as_plain_c_does,
    };
    tcase_add_checked_fixture(tests, draw, NULL);
    for (size_t i = 0; i < COCAST_COUNT(on_every_set); i++)
        tcase_add_loop_test(tests, on_every_set[i], COCAST_ISA_PLAIN, cocast_best_isa() + 1);
}
