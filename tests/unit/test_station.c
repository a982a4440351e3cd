/* The air protocol: epochs, takeover, counting, ranging. At 30 dB with no fading, any bit error is
 * the protocol's. */
#include "dsp/channel/noise.h"
#include "dsp/mac/epoch.h"
#include "dsp/mac/station_state.h"
#include "tests/unit/unit.h"
#include "tests/unit/world.h"

#include <math.h>
#include <string.h>

enum { DESTINATION = 4, PACKET_BITS = 128 };

static const struct cocast_counters *counters(const struct world *world)
{
    return cocast_station_counters(world->nodes[DESTINATION].station);
}

static void recount(struct world *world)
{
    cocast_station_reset_counters(world->nodes[DESTINATION].station, 0);
}

static uint64_t errors_of(const struct world *world, int source)
{
    return counters(world)->by_source[source].tally.sum.bit_errors;
}

static void assert_one_epoch(const struct world *world, int timekeeper)
{
    for (int node = 1; node <= DESTINATION; node++) {
        if (!world->nodes[node].station)
            continue;
        const struct cocast_station_status status = world_status(world, node);
        ck_assert_msg(status.lock == COCAST_LOCKED, "node %d: lock %d", node, status.lock);
        ck_assert_int_eq(status.timekeeper, timekeeper);
        ck_assert_int_eq(status.term, world_status(world, DESTINATION).term);
    }
}

static void assert_clean_second(struct world *world)
{
    recount(world);
    world->collided_samples = 0;
    world_run(world, 1);
    ck_assert_uint_gt(counters(world)->rounds, 100);
    ck_assert_uint_eq(counters(world)->total.tally.sum.bit_errors, 0);
    ck_assert_uint_eq(world->collided_samples, 0);
}

static void cut_off_destination(struct world *world, bool cut)
{
    for (int source = 1; source <= 3; source++)
        world_cut(world, source, DESTINATION, cut);
}

static struct world *running_world(cocast_nodeset untimed)
{
    struct world *world = world_create("dstnc", 3, untimed);
    world_start_all(world);
    world_run(world, untimed ? 3 : 1.2);
    return world;
}

START_TEST(a_cold_network_counts_from_its_first_round_without_an_error)
{
    struct world *world = running_world(0);
    world_run(world, 4);
    assert_one_epoch(world, 1);
    ck_assert_uint_gt(counters(world)->rounds, 600);
    ck_assert_uint_eq(counters(world)->total.tally.sum.bits,
                      counters(world)->rounds * 3 * PACKET_BITS);
    ck_assert_uint_eq(counters(world)->total.tally.sum.bit_errors, 0);
    ck_assert_uint_eq(counters(world)->rounds_unlocked, 0);
    ck_assert_uint_eq(world->collided_samples, 0);
    ck_assert_uint_eq(world->nodes[DESTINATION].bursts, 0);

    const struct cocast_link_counters *link = &counters(world)->links[2];
    ck_assert_double_eq_tol(10 * log10(link->snr_sum / link->bursts), 30 + 10 * log10(0.9), 0.25);
    /* Node 2 steers to the timekeeper's carrier: 22 kHz against the destination's -15. */
    ck_assert_double_eq_tol(link->carrier_offset_hz, 37e3, 30);
    ck_assert_double_eq_tol(link->timing_error_s, 170e-6, 0.2e-6);
    ck_assert_double_ge(cocast_station_schedule(world->nodes[1].station)->payload_share, 0.45);
    world_destroy(world);
}
END_TEST

START_TEST(the_others_packets_arrive_while_a_source_is_dead_and_it_rejoins)
{
    const int victim = _i;
    struct world *world = running_world(0);
    world_kill(world, victim);
    world_run(world, 4);
    const int timekeeper = victim == 1 ? 2 : 1;
    assert_one_epoch(world, timekeeper);
    ck_assert_uint_gt(errors_of(world, victim), 0.4 * 600 * PACKET_BITS);

    world_start(world, victim);
    world_run(world, 1);
    assert_one_epoch(world, timekeeper);
    for (int source = 1; source <= 3; source++)
        ck_assert(source == victim || errors_of(world, source) == 0);
    ck_assert_uint_eq(world->collided_samples, 0);
    ck_assert_uint_eq(counters(world)->rounds_unlocked, 0);
    assert_clean_second(world);
    world_destroy(world);
}
END_TEST

START_TEST(a_timekeeper_that_restarts_at_once_takes_up_its_old_schedule)
{
    struct world *world = running_world(0);
    world_kill(world, 1);
    world_start(world, 1);
    world_run(world, 1.2);
    assert_one_epoch(world, 1);
    ck_assert_uint_eq(errors_of(world, 2) + errors_of(world, 3) + world->collided_samples, 0);
    assert_clean_second(world);
    world_destroy(world);
}
END_TEST

START_TEST(two_epochs_become_one_when_a_partition_heals)
{
    struct world *world = world_create("dstnc", 3, 0);
    world->reports_lost = true;
    for (int other = 2; other <= DESTINATION; other++)
        world_cut(world, 1, other, true);
    world_start_all(world);
    world_run(world, 2);
    ck_assert_int_eq(world_status(world, 1).timekeeper, 1);
    ck_assert_int_eq(world_status(world, DESTINATION).timekeeper, 2);
    for (int other = 2; other <= DESTINATION; other++)
        world_cut(world, 1, other, false);
    world_run(world, 5);
    assert_one_epoch(world, 1);
    assert_clean_second(world);
    world_destroy(world);
}
END_TEST

/* Source 3 is hidden from the start, or from after it has joined. */
START_TEST(a_second_timekeeper_gives_way_when_reports_reach_it_again)
{
    struct world *world = _i ? running_world(0) : world_create("dstnc", 3, 0);
    world->reports_lost = true;
    world_cut(world, 1, 3, true);
    world_cut(world, 2, 3, true);
    if (!_i)
        world_start_all(world);
    world_run(world, 4);
    ck_assert_int_eq(world_status(world, 1).timekeeper, 1);
    ck_assert_int_eq(world_status(world, 3).timekeeper, 3);
    world->reports_lost = false;
    world_run(world, 1);
    world->collided_samples = 0;
    world_run(world, 3);
    ck_assert_uint_eq(world->collided_samples, 0);
    const int timekeeper = world_status(world, DESTINATION).timekeeper;
    ck_assert_int_eq(world_status(world, timekeeper).lock, COCAST_LOCKED);
    const int other = timekeeper == 1 ? 3 : 1;
    ck_assert_int_eq(world_status(world, other).obstacle, COCAST_OBSTACLE_HIDDEN);
    ck_assert(cocast_nodeset_has(world_status(world, DESTINATION).unheard, other));
    world_destroy(world);
}
END_TEST

START_TEST(a_node_that_cannot_hear_the_timekeeper_follows_one_that_can)
{
    struct world *world = world_create("dstnc", 3, 0);
    world_cut(world, 1, 3, true);
    world_start_all(world);
    world_run(world, 5);
    assert_one_epoch(world, 1);
    ck_assert_int_eq(world_status(world, 3).parent, 2);
    ck_assert_uint_eq(world_status(world, 3).term, 1);
    ck_assert_uint_eq(errors_of(world, 2), 0);
    world_destroy(world);
}
END_TEST

START_TEST(rounds_before_a_late_acquisition_count_as_half_wrong)
{
    struct world *world = world_create("dstnc", 3, 0);
    cut_off_destination(world, true);
    world_start_all(world);
    world_run(world, 2);
    ck_assert_int_eq(world_status(world, DESTINATION).obstacle, COCAST_OBSTACLE_NOTHING_HEARD);
    cut_off_destination(world, false);
    world_run(world, 0.5);
    const uint64_t unlocked = counters(world)->rounds_unlocked;
    ck_assert_uint_gt(unlocked, 150);
    ck_assert_uint_ge(errors_of(world, 1), unlocked * PACKET_BITS / 2);
    ck_assert_uint_eq(counters(world)->total.spoilt_bits, 0);
    ck_assert_uint_eq(counters(world)->rounds,
                      cocast_station_counters(world->nodes[2].station)->rounds);
    world_destroy(world);
}
END_TEST

START_TEST(rounds_missed_before_a_reset_are_not_counted_after_it)
{
    struct world *world = world_create("dstnc", 3, 0);
    world_start_all(world);
    if (_i) {
        world_run(world, 1.2);
        cocast_station_restart(world->nodes[DESTINATION].station);
    }
    cut_off_destination(world, true);
    world_run(world, 2);
    recount(world);
    cut_off_destination(world, false);
    world_run(world, 1.2);
    ck_assert_uint_gt(counters(world)->rounds, 50);
    ck_assert_uint_eq(counters(world)->total.tally.sum.bit_errors, 0);
    world_destroy(world);
}
END_TEST

START_TEST(a_node_falls_silent_on_hearing_a_newer_generation)
{
    struct world *world = running_world(0);
    world_kill(world, 1);
    world->nodes[1].setup.generation++;
    world_start(world, 1);
    world_run(world, 4.5);
    const uint64_t sent = world->nodes[2].bursts + world->nodes[3].bursts;
    world_run(world, 4);
    ck_assert_uint_eq(world->nodes[2].bursts + world->nodes[3].bursts, sent);
    ck_assert_int_eq(world_status(world, 2).obstacle, COCAST_OBSTACLE_OTHER_NETWORK);
    ck_assert_int_eq(world_status(world, 2).obstacle_node, 1);
    world_destroy(world);
}
END_TEST

START_TEST(a_term_passes_through_the_wrap_of_its_field)
{
    struct world *world = world_create("dstnc", 3, 0);
    for (int node = 1; node <= DESTINATION; node++)
        world->nodes[node].setup.last_term = 4094;
    world_start_all(world);
    world_run(world, 1);
    world_kill(world, 1);
    world_run(world, 4);
    assert_one_epoch(world, 2);
    ck_assert_uint_eq(world_status(world, 3).term, 4096);
    world_destroy(world);
}
END_TEST

/* With 16 rounds in a frame: rounds pass 2^31 and 2^32, frames 2^32, and then their field ends. */
static const int64_t FRAME_WRAPS[] = {1 << 27, 1 << 28, INT64_C(1) << 32, COCAST_FINAL_FRAME};

START_TEST(an_old_epoch_passes_through_the_wrap_of_its_numbers)
{
    struct world *world = world_create("dstnc", 3, 0);
    world->nodes[1].setup.first_frame = FRAME_WRAPS[_i] - 16;
    for (int node = 1; node <= DESTINATION; node++) {
        world->nodes[node].setup.generation = UINT32_MAX;
        world->nodes[node].origin = (INT64_C(1) << 32) - 1000000;
    }
    world_start_all(world);
    world_run(world, 1.5);
    const uint64_t before = counters(world)->rounds;
    ck_assert_uint_gt(before, 50);
    world_run(world, 2);
    assert_one_epoch(world, 1);
    ck_assert_uint_gt(counters(world)->rounds, before + 80);
    ck_assert_uint_eq(counters(world)->total.tally.sum.bit_errors + world->collided_samples, 0);
    world_destroy(world);
}
END_TEST

static void assert_errors_are_set_apart(const struct world *world)
{
    const struct cocast_packet_counters *total = &counters(world)->total;
    ck_assert_uint_gt(total->tally.sum.bit_errors, 0);
    ck_assert_uint_eq(total->spoilt_bit_errors, total->tally.sum.bit_errors);
    ck_assert_uint_lt(total->spoilt_bits, total->tally.sum.bits * 3 / 4);
}

START_TEST(a_broken_clock_at_any_node_stays_out_of_the_clean_count)
{
    struct world *world = running_world(0);
    world->nodes[_i].origin -= 123456789;
    world_run(world, 2);
    assert_errors_are_set_apart(world);
    ck_assert_uint_gt(counters(world)->rounds_spoilt[COCAST_FAULT_DEVICE], 0);
    ck_assert_uint_eq(world->collided_samples, 0);
    assert_clean_second(world);
    world_destroy(world);
}
END_TEST

/* The sources come back as after 11 minutes, which is longer than rounds are remembered. */
START_TEST(a_radio_that_was_lost_for_long_stays_out_of_the_clean_count)
{
    struct world *world = running_world(0);
    cocast_station_restart(world->nodes[DESTINATION].station);
    for (int source = 1; source <= 3; source++) {
        world_kill(world, source);
        world->nodes[source].setup.last_term = 0;
    }
    world->nodes[1].setup.first_frame = 6400;
    cut_off_destination(world, true);
    for (int source = 1; source <= 3; source++)
        world_start(world, source);
    world_run(world, 1);
    cut_off_destination(world, false);
    world_run(world, 0.5);
    const struct cocast_packet_counters *total = &counters(world)->total;
    ck_assert_uint_gt(counters(world)->rounds_spoilt[COCAST_FAULT_DEVICE], 90000);
    ck_assert_uint_eq(total->spoilt_bit_errors, total->tally.sum.bit_errors);
    world_destroy(world);
}
END_TEST

/* The destination comes back this many frames on. */
static void come_back(struct cocast_station *station, int64_t frames)
{
    const struct cocast_event event =
        cocast_frame_start(&station->schedule, station->receiver.event.frame + frames);
    cocast_receiver_jump(station, event);
}

static const struct {
    int64_t frames, fault_after_rounds;
    uint64_t round_limit;
} ABSENCES[] = {{100, -1, 0},       {4200, 0, 0},       {50021, -1, 0},    {50021, 0, 0},
                {50021, 400000, 0}, {50021, 0, 300001}, {50021, -1, 20000}};

START_TEST(every_scheduled_round_of_an_absence_is_counted)
{
    struct world *world = running_world(0);
    struct cocast_station *station = world->nodes[DESTINATION].station;
    const uint64_t limit = ABSENCES[_i].round_limit;
    cocast_station_reset_counters(station, limit);
    const int64_t first = station->receiver.count_from;
    const int64_t fault = first + ABSENCES[_i].fault_after_rounds;
    if (fault >= first)
        cocast_feedback_begin_outage(station, fault + station->schedule.lag_rounds,
                                     COCAST_FAULT_DEVICE);
    come_back(station, ABSENCES[_i].frames);

    uint64_t rounds = 0, spoilt = 0;
    for (int64_t round = first; round < station->receiver.next_round; round++) {
        if ((limit && rounds == limit) ||
            !cocast_round_is_scheduled(&station->schedule, station->epoch.lineage, round))
            continue;
        rounds++;
        spoilt += fault >= first && round >= fault;
    }
    const struct cocast_counters *counted = counters(world);
    ck_assert_uint_gt(rounds, 1000);
    ck_assert_uint_eq(counted->rounds, rounds);
    ck_assert_uint_eq(counted->rounds_unlocked, rounds);
    ck_assert_uint_eq(counted->total.tally.error_rounds, rounds);
    ck_assert_uint_eq(counted->total.tally.sum.packet_errors, 3 * rounds);
    ck_assert_uint_eq(counted->total.tally.sum.bits, 3 * rounds * PACKET_BITS);
    ck_assert_uint_eq(errors_of(world, 2), rounds * PACKET_BITS / 2);
    ck_assert_uint_eq(counted->rounds_spoilt[COCAST_FAULT_DEVICE], spoilt);
    ck_assert_uint_eq(counted->total.spoilt_bit_errors, 3 * spoilt * PACKET_BITS / 2);
    ck_assert_uint_eq(counted->by_source[2].spoilt_bits, spoilt * PACKET_BITS);
    ck_assert(counted->frozen == (limit > 0));
    world_destroy(world);
}
END_TEST

/* Six days, 200 times over. A receiver that visited each round would not come to the end of this
 * test. */
START_TEST(an_absence_of_any_length_is_counted_at_once)
{
    struct world *world = running_world(0);
    struct cocast_station *station = world->nodes[DESTINATION].station;
    const int64_t absences = 200, frames = absences * 5500000;
    for (int absence = 0; absence < absences; absence++)
        come_back(station, frames / absences);
    const double share =
        (double)counters(world)->rounds / (double)(frames * station->schedule.rounds_per_frame);
    ck_assert_double_gt(share, 1 - 2.0 / station->schedule.quiet_period);
    ck_assert_double_lt(share, 1 - 1.0 / station->schedule.quiet_period);
    world_destroy(world);
}
END_TEST

/* A frame is 0.1 s, so the filling covers one silence in which noise is measured. */
START_TEST(a_drivers_filling_of_zeros_is_not_taken_for_less_noise)
{
    struct world *world = running_world(0);
    world->nodes[DESTINATION].blank = true;
    world_run(world, 0.11);
    world->nodes[DESTINATION].blank = false;
    recount(world);
    world_run(world, 0.5);
    const struct cocast_link_counters *link = &counters(world)->links[2];
    ck_assert_double_eq_tol(10 * log10(link->snr_sum / link->bursts), 30 + 10 * log10(0.9), 0.5);
    world_destroy(world);
}
END_TEST

/* At 100 MHz the search covers 25 kHz, and a beacon is found up to 62.5 kHz beyond that. */
START_TEST(a_carrier_that_creeps_away_is_not_followed_out_of_the_channel)
{
    struct world *world = world_create("dstnc", 3, 0);
    world->network.frequency_hz = 100e6;
    for (int node = 1; node <= DESTINATION; node++)
        world->nodes[node].offset = 0;
    world_start_all(world);
    world_run(world, 0.8);
    double furthest_hz = 0;
    for (int step = 0; step < 12; step++) {
        world->nodes[1].offset += 12e3 / WORLD_RATE_HZ;
        world_run(world, 0.21);
        const struct cocast_counters *follower = cocast_station_counters(world->nodes[2].station);
        furthest_hz = fmax(furthest_hz, follower->links[1].carrier_offset_hz);
    }
    ck_assert_double_eq_tol(furthest_hz, 87.5e3, 1);
    world_destroy(world);
}
END_TEST

START_TEST(a_moment_of_deafness_is_a_fault_and_a_long_silence_is_not)
{
    struct world *world = running_world(0);
    for (int spell = 0; spell < 2; spell++) {
        cut_off_destination(world, true);
        world_run(world, spell == 0 ? 0.03 : 0.3);
        cut_off_destination(world, false);
        world_run(world, 0.2);
        if (spell == 0)
            assert_errors_are_set_apart(world);
    }
    ck_assert_uint_lt(counters(world)->rounds_spoilt[COCAST_FAULT_DEVICE], 16);
    world_destroy(world);
}
END_TEST

START_TEST(untimed_radios_are_ranged_before_counting_starts)
{
    struct world *world = running_world(7);
    world_run(world, 1);
    assert_one_epoch(world, 1);
    ck_assert_uint_gt(counters(world)->rounds, 100);
    ck_assert_uint_eq(counters(world)->total.tally.sum.bit_errors, 0);
    assert_clean_second(world);
    world_destroy(world);
}
END_TEST

static const int SLIPS[] = {37, 700, 4096, 9500};

START_TEST(an_untimed_radio_that_slips_unawares_stops_colliding_and_comes_back)
{
    struct world *world = running_world(7);
    world_run(world, 0.037 * _i);
    const int64_t slipped = world->now;
    world->nodes[1 + _i % 2].delay += SLIPS[_i / 2];
    world_run(world, 2);
    ck_assert_int_lt(world->last_collision, slipped + 0.5 * WORLD_RATE_HZ);
    const struct cocast_packet_counters *total = &counters(world)->total;
    ck_assert_uint_eq(total->spoilt_bit_errors, total->tally.sum.bit_errors);
    assert_clean_second(world);
    world_destroy(world);
}
END_TEST

/* Sends the bytes 1, 2, ... 255, 1, ... and checks them at the other end. */
struct stream {
    size_t length, sent, received;
};

static size_t stream_waiting(void *context)
{
    const struct stream *stream = context;
    return stream->length - stream->sent;
}

static size_t stream_take(void *context, uint8_t *bytes, size_t capacity)
{
    struct stream *stream = context;
    size_t count = 0;
    for (; count < capacity && stream->sent < stream->length; count++)
        bytes[count] = 1 + stream->sent++ % 255;
    return count;
}

static void stream_give(void *context, int source, const uint8_t *bytes, size_t count)
{
    struct stream *stream = context;
    ck_assert_int_eq(source, 2);
    for (size_t n = 0; n < count; n++)
        if (bytes[n])
            ck_assert_int_eq(bytes[n], 1 + stream->received++ % 255);
}

START_TEST(bytes_arrive_in_order_and_only_their_rounds_leave_the_counts)
{
    struct world *world = world_create("dstnc", 3, 0);
    struct stream stream = {.length = 6401};
    world->network.modulation = _i;
    world->snr_db = 45;
    world->nodes[2].setup.port =
        (struct cocast_traffic_port){&stream, stream_waiting, .take = stream_take};
    world->nodes[DESTINATION].setup.port =
        (struct cocast_traffic_port){&stream, .give = stream_give};
    world_start_all(world);
    world_run(world, 4);
    ck_assert_uint_eq(stream.received, stream.length);
    /* Three packets of fill come first, and the test packet after the data follows no other. */
    const uint64_t data_rounds = 3 + (stream.length - 1) / (PACKET_BITS / 8 * _i) + 1 + 1;
    ck_assert_uint_eq(counters(world)->by_source[1].tally.sum.packets, counters(world)->rounds);
    ck_assert_uint_eq(counters(world)->by_source[2].tally.sum.packets,
                      counters(world)->rounds - data_rounds);
    ck_assert_uint_eq(counters(world)->total.tally.sum.bit_errors, 0);
    ck_assert_uint_eq(cocast_station_counters(world->nodes[3].station)->total.tally.sum.bit_errors,
                      0);
    world_destroy(world);
}
END_TEST

START_TEST(samples_that_are_not_numbers_do_no_lasting_harm)
{
    struct world *world = running_world(0);
    struct world_node *node = &world->nodes[DESTINATION];
    enum { COUNT = 30000 };
    static cocast_cf samples[COUNT];
    const float poisons[] = {NAN, INFINITY, 1e30F, 50, 0};
    for (int n = 0; n < COUNT; n++)
        samples[n] = cocast_noise_at(1, n) * poisons[n * COCAST_COUNT(poisons) / COUNT];
    cocast_station_hear(node->station, samples, COUNT, node->origin + world->now);
    world_run(world, 1);
    assert_clean_second(world);
    world_destroy(world);
}
END_TEST

START_TEST(a_schedule_refuses_what_the_radios_cannot_do)
{
    struct world *world = world_create("dstnc", 3, 0);
    static struct cocast_schedule schedule;
    struct cocast_error error;
    world->network.lag_rounds = 1;
    ck_assert(!cocast_schedule_make(&world->network, &world->radios, &schedule, &error));
    ck_assert_str_eq(error.field, "network.lag_rounds");
    world->network.lag_rounds = 0;
    world->network.guard_s = 1e-6;
    ck_assert(!cocast_schedule_make(&world->network, &world->radios, &schedule, &error));
    ck_assert_str_eq(error.field, "network.guard_s");
    world->network.guard_s = 0;
    world->radios.deaf_sending = cocast_node_bit(2);
    ck_assert(!cocast_schedule_make(&world->network, &world->radios, &schedule, &error));
    ck_assert_str_eq(error.field, "network.roles");

    world->radios = (struct cocast_network_radios){.untimed = cocast_node_bit(1)};
    ck_assert(cocast_schedule_make(&world->network, &world->radios, &schedule, &error));
    ck_assert_int_eq(schedule.timekeeper, 2);
    world_destroy(world);
}
END_TEST

START_TEST(a_schedule_warns_of_subcarriers_that_wander_would_blur)
{
    struct world *world = world_create("dqsfc", 3, 0);
    world->network.roles[2] = world->network.roles[3] = COCAST_ROLE_RELAY;
    static struct cocast_schedule schedule;
    ck_assert(cocast_schedule_make(&world->network, &world->radios, &schedule, NULL));
    ck_assert(!strstr(schedule.plan.warning, "wander"));
    world->network.frequency_hz = 5.8e9;
    world->network.symbol_rate_hz = 100e3;
    ck_assert(cocast_schedule_make(&world->network, &world->radios, &schedule, NULL));
    ck_assert_msg(strstr(schedule.plan.warning, "use at most 57,"), "%s", schedule.plan.warning);
    world_destroy(world);
}
END_TEST

/* Every beacon of another epoch begins once in any stretch as long as a frame. */
START_TEST(a_quiet_frame_is_scanned_from_one_beacon_before_it_and_not_from_a_whole_round)
{
    struct world *world = world_create("dstnc", 3, 0);
    world->network.packet_symbols = _i ? 4096 : 128;
    static struct cocast_schedule schedule;
    ck_assert(cocast_schedule_make(&world->network, &world->radios, &schedule, NULL));
    int64_t frame = 0;
    while (!cocast_frame_is_quiet(&schedule, 7, frame))
        frame++;
    const int64_t start = frame * schedule.frame_symbols - schedule.beacon_pitch;
    for (int64_t time = start; time < start + schedule.frame_symbols; time++)
        if (!cocast_time_is_scanned(&schedule, 7, time))
            ck_abort_msg("%lld symbols in", (long long)(time - start));
    ck_assert(!cocast_time_is_scanned(&schedule, 7, start - 2 * schedule.beacon_pitch));
    ck_assert(!cocast_time_is_scanned(&schedule, 7, (frame + 1) * schedule.frame_symbols));
    world_destroy(world);
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_loop_test(
        tests, a_quiet_frame_is_scanned_from_one_beacon_before_it_and_not_from_a_whole_round, 0, 2);
    tcase_add_test(tests, a_cold_network_counts_from_its_first_round_without_an_error);
    tcase_add_loop_test(tests, the_others_packets_arrive_while_a_source_is_dead_and_it_rejoins, 1,
                        4);
    tcase_add_test(tests, a_timekeeper_that_restarts_at_once_takes_up_its_old_schedule);
    tcase_add_test(tests, two_epochs_become_one_when_a_partition_heals);
    tcase_add_loop_test(tests, a_second_timekeeper_gives_way_when_reports_reach_it_again, 0, 2);
    tcase_add_test(tests, a_node_that_cannot_hear_the_timekeeper_follows_one_that_can);
    tcase_add_test(tests, rounds_before_a_late_acquisition_count_as_half_wrong);
    tcase_add_loop_test(tests, rounds_missed_before_a_reset_are_not_counted_after_it, 0, 2);
    tcase_add_test(tests, a_node_falls_silent_on_hearing_a_newer_generation);
    tcase_add_test(tests, a_term_passes_through_the_wrap_of_its_field);
    tcase_add_loop_test(tests, an_old_epoch_passes_through_the_wrap_of_its_numbers, 0,
                        COCAST_COUNT(FRAME_WRAPS));
    tcase_add_loop_test(tests, a_broken_clock_at_any_node_stays_out_of_the_clean_count, 1, 5);
    tcase_add_test(tests, a_radio_that_was_lost_for_long_stays_out_of_the_clean_count);
    tcase_add_loop_test(tests, every_scheduled_round_of_an_absence_is_counted, 0,
                        COCAST_COUNT(ABSENCES));
    tcase_add_test(tests, an_absence_of_any_length_is_counted_at_once);
    tcase_add_test(tests, a_drivers_filling_of_zeros_is_not_taken_for_less_noise);
    tcase_add_test(tests, a_carrier_that_creeps_away_is_not_followed_out_of_the_channel);
    tcase_add_test(tests, a_moment_of_deafness_is_a_fault_and_a_long_silence_is_not);
    tcase_add_test(tests, untimed_radios_are_ranged_before_counting_starts);
    tcase_add_loop_test(tests, an_untimed_radio_that_slips_unawares_stops_colliding_and_comes_back,
                        0, 2 * COCAST_COUNT(SLIPS));
    tcase_add_loop_test(tests, bytes_arrive_in_order_and_only_their_rounds_leave_the_counts,
                        COCAST_BPSK, COCAST_16QAM);
    tcase_add_test(tests, samples_that_are_not_numbers_do_no_lasting_harm);
    tcase_add_test(tests, a_schedule_refuses_what_the_radios_cannot_do);
    tcase_add_test(tests, a_schedule_warns_of_subcarriers_that_wander_would_blur);
}
