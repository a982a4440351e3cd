/* Whole stations on echoes that never change, where a beacon that fails once fails every time.
 * COCAST_SEEDS is how many channels each case gets, for system/test_static_echoes.py. */
#include "dsp/channel/profiles.h"
#include "tests/unit/unit.h"
#include "tests/unit/world.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { COUNTED_ROUNDS = 20 };
#define LONGEST_LOCK_S 3.0

struct setting {
    const char *scheme;
    int senders, relays;
    enum cocast_modulation modulation;
    int packet_symbols;
    bool equaliser;
    /* What the sweep gives with flat Rayleigh fading and every link at 15 dB. */
    double highest_ber;
};

static const struct setting DSTFNC = {"dstfnc", 2, 0, COCAST_QPSK, 189, false, 0.065};
static const struct setting DQSFC = {"dqsfc", 3, 2, COCAST_BPSK, 400, false, 0.066};
static const struct setting EQUALISED = {"dstnc", 2, 0, COCAST_BPSK, 128, true, 0.025};

static const struct room {
    const struct setting *setting;
    const char *profile;
    double symbol_rate_hz;
} ROOMS[] = {
    {&DSTFNC, "two-ray-short", 1e6},      {&DSTFNC, "two-ray-long", 250e3},
    {&DSTFNC, "rooftop", 20e6},           {&DQSFC, "two-tap", 3.5e6},
    {&DQSFC, "three-tap", 3.5e6},         {&DQSFC, "four-tap", 3.5e6},
    {&EQUALISED, "two-ray-short", 250e3}, {&EQUALISED, "two-ray-long", 250e3},
    {&EQUALISED, "rooftop", 2e6},         {&EQUALISED, "two-ray-long", 400e3},
};

/* The world has one symbol rate, so the delays are scaled to be the same in symbols. */
static struct world *build(const struct room *room, double snr_db, int seed)
{
    const struct setting *setting = room->setting;
    struct world *world = world_create(setting->scheme, setting->senders, 0);
    for (int relay = 0; relay < setting->relays; relay++)
        world->network.roles[setting->senders - relay] = COCAST_ROLE_RELAY;
    world->network.modulation = setting->modulation;
    world->network.packet_symbols = setting->packet_symbols;
    world->network.equaliser = setting->equaliser;
    world->snr_db = snr_db;
    struct cocast_taps taps;
    ck_assert(cocast_profile_find(room->profile, &taps));
    for (int tap = 0; tap < taps.count; tap++)
        taps.delay_s[tap] *= room->symbol_rate_hz / world->network.symbol_rate_hz;
    world_freeze_channel(world, &taps, COCAST_FADING_BLOCK, seed);
    world_start_all(world);
    return world;
}

static bool is_locked(const struct world *world, int destination)
{
    const struct cocast_counters *counters =
        cocast_station_counters(world->nodes[destination].station);
    for (int node = 1; node <= destination; node++) {
        const struct cocast_station_status status = world_status(world, node);
        if (status.lock != COCAST_LOCKED || status.timekeeper != 1 ||
            (node != destination && !counters->links[node].tracked))
            return false;
    }
    return true;
}

struct outcome {
    double lock_s; /* from power-on until all were locked for good */
    double ber;    /* from the first counted round */
};

static struct outcome run(const struct room *room, double snr_db, int seed)
{
    struct world *world = build(room, snr_db, seed);
    const int destination = room->setting->senders + 1;
    const struct cocast_counters *counters =
        cocast_station_counters(world->nodes[destination].station);
    struct outcome outcome = {.lock_s = INFINITY};
    while (world->now < LONGEST_LOCK_S * WORLD_RATE_HZ &&
           (isinf(outcome.lock_s) || counters->rounds < COUNTED_ROUNDS)) {
        world_run(world, 0.02);
        const double now_s = (double)world->now / WORLD_RATE_HZ;
        outcome.lock_s = is_locked(world, destination) ? fmin(outcome.lock_s, now_s) : INFINITY;
    }
    ck_assert_msg(outcome.lock_s <= LONGEST_LOCK_S, "%s, seed %d: no lock", room->profile, seed);
    ck_assert_uint_ge(counters->rounds, COUNTED_ROUNDS);
    const struct cocast_errors *sum = &counters->total.tally.sum;
    outcome.ber = (double)sum->bit_errors / (double)sum->bits;
    world_destroy(world);
    return outcome;
}

START_TEST(a_network_locks_and_counts_on_frozen_echoes_at_15_db)
{
    const struct room *room = &ROOMS[_i];
    const char *asked = getenv("COCAST_SEEDS");
    const int seeds = asked ? (int)strtol(asked, NULL, 10) : 1;
    struct outcome worst = {0};
    for (int seed = 1; seed <= seeds; seed++) {
        const struct outcome outcome = run(room, 15, seed);
        if (!(outcome.ber < room->setting->highest_ber))
            ck_abort_msg("%s, seed %d: BER %g", room->profile, seed, outcome.ber);
        worst.lock_s = fmax(worst.lock_s, outcome.lock_s);
        worst.ber = fmax(worst.ber, outcome.ber);
    }
    if (asked)
        printf("%s, %s at %g sym/s: %d seeds, slowest lock %.2f s, highest BER %.1e\n",
               room->setting->scheme, room->profile, room->symbol_rate_hz, seeds, worst.lock_s,
               worst.ber);
    fflush(stdout);
}
END_TEST

/* With seed 1 a relay follows the source's echo. With 13 a relay's first path is faint. */
static const int LONG_ECHO_SEEDS[] = {1, 13};

START_TEST(relays_meet_at_the_destination_with_an_echo_nearly_as_long_as_the_prefix)
{
    const struct room room = {&DQSFC, "two-ray-long", 2.4e6};
    ck_assert_double_eq(run(&room, 35, LONG_ECHO_SEEDS[_i]).ber, 0);
}
END_TEST

START_TEST(the_guard_time_holds_a_late_radio_that_follows_an_echo_and_is_heard_by_one)
{
    const struct room room = {&EQUALISED, "two-ray-long", 400e3};
    ck_assert_double_eq(run(&room, 30, 5).ber, 0);
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_test(tests,
                   the_guard_time_holds_a_late_radio_that_follows_an_echo_and_is_heard_by_one);
    tcase_add_loop_test(tests, a_network_locks_and_counts_on_frozen_echoes_at_15_db, 0,
                        COCAST_COUNT(ROOMS));
    tcase_add_loop_test(tests,
                        relays_meet_at_the_destination_with_an_echo_nearly_as_long_as_the_prefix, 0,
                        COCAST_COUNT(LONG_ECHO_SEEDS));
}
