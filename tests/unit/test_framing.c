#include "daemon/traffic/framing.h"
#include "dsp/hash.h"
#include "tests/unit/unit.h"

#include <string.h>

static uint8_t payload[COCAST_MAX_DATAGRAM], frame[COCAST_MAX_FRAME];
static struct cocast_deframer deframer;

/* One byte in `zero_every` is zero, on average; none if that is 0. */
static struct cocast_datagram draw(size_t size, unsigned zero_every)
{
    for (size_t i = 0; i < size; i++) {
        const uint64_t key = cocast_key(size, i);
        payload[i] = zero_every && (key >> 32) % zero_every == 0 ? 0 : 1 + key % 255;
    }
    return (struct cocast_datagram){0x01020304, 0x05060708, payload, size};
}

/* How many datagrams come out. Each must be the one that was sent. */
static int feed(const uint8_t *bytes, size_t size, const struct cocast_datagram *sent)
{
    int delivered = 0;
    struct cocast_datagram got;
    for (size_t i = 0; i < size; i++)
        if (cocast_deframe(&deframer, bytes[i], &got)) {
            ck_assert(got.run == sent->run && got.sequence == sent->sequence &&
                      got.size == sent->size && memcmp(got.payload, sent->payload, got.size) == 0);
            delivered++;
        }
    return delivered;
}

START_TEST(a_frame_is_laid_out_as_the_manual_says)
{
    /* The CRC is Python's zlib.crc32(b"\1\0\0\0\2\0\0\0hi"). */
    const uint8_t expected[] = {0, 2, 1, 1, 1, 2, 2, 1, 1, 7, 'h', 'i', 0x10, 0x9a, 0xca, 0xd8, 0};
    const struct cocast_datagram sent = {1, 2, (const uint8_t *)"hi", 2};
    ck_assert_uint_eq(cocast_frame_datagram(&sent, frame), sizeof expected);
    ck_assert_mem_eq(frame, expected, sizeof expected);
}
END_TEST

START_TEST(a_datagram_of_any_size_comes_back_whole)
{
    const unsigned zero_every[] = {0, 1, 3, 256};
    for (size_t step = 0; step <= 800; step++) {
        const struct cocast_datagram sent =
            draw(step < 800 ? step : COCAST_MAX_DATAGRAM, zero_every[_i]);
        const size_t size = cocast_frame_datagram(&sent, frame);
        ck_assert_uint_le(size, sent.size + 15 + (sent.size + 12) / 254);
        ck_assert_ptr_null(memchr(frame + 1, 0, size - 2));
        ck_assert_int_eq(feed(frame, size, &sent), 1);
    }
}
END_TEST

START_TEST(a_damaged_frame_is_never_delivered_and_the_next_one_is)
{
    const struct cocast_datagram sent = draw(600, _i ? 20 : 0);
    const size_t size = cocast_frame_datagram(&sent, frame);
    for (size_t at = 1; at + 1 < size; at++) {
        for (int bit = 0; bit < 8; bit++) {
            frame[at] ^= 1U << bit;
            ck_assert_int_eq(feed(frame, size, &sent), 0);
            frame[at] ^= 1U << bit;
        }
        const size_t resume = at + 1 + cocast_key(at, 0) % (size - 1 - at);
        ck_assert_int_eq(feed(frame, at, &sent), 0);
        ck_assert_int_eq(feed(frame + resume, size - resume, &sent), 0);
        ck_assert_int_eq(feed(frame, size, &sent), 1);
    }
}
END_TEST

START_TEST(noise_longer_than_any_frame_costs_no_datagram)
{
    const struct cocast_datagram sent = draw(COCAST_MAX_DATAGRAM, 0);
    ck_assert_int_eq(feed(payload, sizeof payload, &sent), 0);
    ck_assert_int_eq(feed(payload, sizeof payload, &sent), 0);
    ck_assert_int_eq(feed(frame, cocast_frame_datagram(&sent, frame), &sent), 1);
}
END_TEST

START_TEST(loss_is_the_gap_within_a_run_of_the_source)
{
    const struct {
        uint32_t run, sequence, missed;
    } steps[] = {{7, UINT32_MAX - 3, 0},
                 {7, UINT32_MAX - 2, 0},
                 {7, 1, 3},
                 {7, 9000, 8998},
                 {8, 0, 0},
                 {9, 2, 2},
                 {9, 2, 0}};
    struct cocast_numbering numbering = {0};
    for (size_t i = 0; i < sizeof steps / sizeof *steps; i++) {
        const struct cocast_datagram heard = {.run = steps[i].run, .sequence = steps[i].sequence};
        ck_assert_uint_eq(cocast_datagrams_missed(&numbering, &heard), steps[i].missed);
    }
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_test(tests, a_frame_is_laid_out_as_the_manual_says);
    tcase_add_loop_test(tests, a_datagram_of_any_size_comes_back_whole, 0, 4);
    tcase_add_loop_test(tests, a_damaged_frame_is_never_delivered_and_the_next_one_is, 0, 2);
    tcase_add_test(tests, noise_longer_than_any_frame_costs_no_datagram);
    tcase_add_test(tests, loss_is_the_gap_within_a_run_of_the_source);
}
