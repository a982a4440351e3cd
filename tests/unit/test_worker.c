/* A station whose scheme answers late. The scheme is a built-in one, behind a worker that takes a
 * chosen number of rounds. At 30 dB with no fading, any bit error is the station's. */
#include "dsp/mac/worker.h"
#include "tests/unit/unit.h"
#include "tests/unit/world.h"

enum { DESTINATION = 3, MOST_ASKED = 4096 };

static struct world *world;
static struct cocast_scheme slow_scheme;
static double burst_delay_s, decision_delay_s, behind_s;

static struct question {
    const void *round;
    int slot;
    double asked_s;
} asked[MOST_ASKED];
static int asked_count;

static double now_s(void)
{
    return (double)world->now / WORLD_RATE_HZ;
}

static bool start(void *self, const struct cocast_worker_hooks *hooks, int rounds)
{
    (void)self, (void)hooks, (void)rounds;
    return true;
}

static void stop(void *self)
{
    (void)self;
}

static bool submit(void *self, void *round, int slot, float reported_gain)
{
    (void)self, (void)reported_gain;
    asked[asked_count++ % MOST_ASKED] = (struct question){round, slot, now_s()};
    return true;
}

static bool is_ready(void *self, void *round, int slot)
{
    (void)self;
    for (int i = asked_count - 1; i >= 0 && i >= asked_count - MOST_ASKED; i--) {
        const struct question *each = &asked[i % MOST_ASKED];
        if (each->round == round && each->slot == slot)
            return now_s() >=
                   each->asked_s + (slot == COCAST_DECISIONS ? decision_delay_s : burst_delay_s);
    }
    return false;
}

static void overrun(void *self, double seconds)
{
    (void)self;
    behind_s = seconds;
}

static const struct cocast_counters *counters_of(int node)
{
    return cocast_station_counters(world->nodes[node].station);
}

static void start_world(void)
{
    static const struct cocast_plugin_hooks hooks = {
        .start = start, .stop = stop, .submit = submit, .is_ready = is_ready, .overrun = overrun};
    burst_delay_s = decision_delay_s = behind_s = asked_count = 0;
    world = world_create("dstnc", 2, 0);
    slow_scheme = *world->network.scheme;
    slow_scheme.plugin = &hooks;
    world->network.scheme = &slow_scheme;
    world_start_all(world);
    for (int node = 1; node <= DESTINATION; node++)
        ck_assert(cocast_station_start_worker(world->nodes[node].station,
                                              &(struct cocast_worker_hooks){0}));
    world_run(world, 2);
    ck_assert_uint_gt(counters_of(DESTINATION)->rounds, 0);
}

START_TEST(a_burst_within_the_budget_is_sent_and_a_later_one_spoils_its_round)
{
    start_world();
    const struct cocast_counters *counters = counters_of(DESTINATION);
    burst_delay_s = COCAST_DEFAULT_WORKER_BUDGET_S - 0.003;
    world_run(world, 0.3);
    ck_assert_uint_eq(counters_of(1)->bursts_skipped, 0);
    ck_assert_uint_eq(counters->total.tally.sum.bit_errors, 0);
    ck_assert_uint_eq(counters->total.spoilt_bits, 0);

    burst_delay_s = COCAST_DEFAULT_WORKER_BUDGET_S + 0.003;
    world_run(world, 0.1);
    burst_delay_s = 0;
    world_run(world, 0.4);
    ck_assert_uint_gt(counters_of(1)->bursts_unanswered, 20);
    ck_assert_uint_gt(counters->total.tally.sum.bit_errors, 0);
    ck_assert_uint_eq(counters->total.spoilt_bit_errors, counters->total.tally.sum.bit_errors);
    ck_assert_uint_eq(world->collided_samples, 0);
    world_destroy(world);
}
END_TEST

START_TEST(late_decisions_are_all_counted_and_none_is_spoilt)
{
    start_world();
    world_run(world, 0.6);
    const uint64_t usual_rounds = counters_of(DESTINATION)->rounds;
    world_destroy(world);

    start_world();
    const struct cocast_counters *counters = counters_of(DESTINATION);
    const uint64_t before = counters->rounds;
    decision_delay_s = 0.5;
    world_run(world, 0.45);
    ck_assert_uint_eq(counters->rounds, before);
    decision_delay_s = 0;
    world_run(world, 0.15);
    ck_assert_uint_ge(counters->rounds, usual_rounds - 1);
    ck_assert_uint_le(counters->rounds, usual_rounds + 1);
    ck_assert_uint_eq(counters->total.tally.sum.bit_errors, 0);
    ck_assert_uint_eq(counters->total.spoilt_bits, 0);
    world_destroy(world);
}
END_TEST

START_TEST(decisions_that_never_come_end_in_a_failure_and_count_nothing)
{
    start_world();
    const uint64_t before = counters_of(DESTINATION)->rounds;
    decision_delay_s = 1e9;
    world_run(world, 3.8);
    ck_assert_double_eq_tol(behind_s, 3, 0.05);
    ck_assert_uint_eq(counters_of(DESTINATION)->rounds, before);
    world_destroy(world);
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_test(tests, a_burst_within_the_budget_is_sent_and_a_later_one_spoils_its_round);
    tcase_add_test(tests, late_decisions_are_all_counted_and_none_is_spoilt);
    tcase_add_test(tests, decisions_that_never_come_end_in_a_failure_and_count_nothing);
}
