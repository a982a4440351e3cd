#include "dsp/mac/sync_state.h"
#include "tests/unit/unit.h"

#include <string.h>

enum { CLOCK_STATES = COCAST_SYNC_RANGED, STATE_SETS = 1 << COCAST_SYNC_STATES };

/* The specification, as independent conditions. */
struct model {
    bool new_generation, in_epoch, converged, expired, unranged, suspect;
};

static struct model step(struct model m, enum cocast_sync_event event)
{
    const bool idle = !m.in_epoch && !m.new_generation;
    switch (event) {
    case COCAST_SYNC_ON_LEAVE:
        return (struct model){0};
    case COCAST_SYNC_ON_COMMIT:
        m.new_generation |= idle;
        break;
    case COCAST_SYNC_ON_START_EPOCH:
    case COCAST_SYNC_ON_JOIN:
        m.in_epoch |= idle;
        m.converged |= idle && event == COCAST_SYNC_ON_START_EPOCH;
        break;
    case COCAST_SYNC_ON_CONVERGED:
        m.converged = m.in_epoch;
        break;
    case COCAST_SYNC_ON_TIMING_LOST:
    case COCAST_SYNC_ON_TIMING_REGAINED:
        m.expired = m.in_epoch && event == COCAST_SYNC_ON_TIMING_LOST;
        break;
    case COCAST_SYNC_ON_TX_OFFSET_UNKNOWN:
    case COCAST_SYNC_ON_TIMING_ADVANCE:
        m.unranged = event == COCAST_SYNC_ON_TX_OFFSET_UNKNOWN;
        break;
    default:
        m.suspect = event == COCAST_SYNC_ON_TIMEKEEPER_SLIPPED;
    }
    return m;
}

static unsigned states_of(const struct cocast_sync *sync)
{
    unsigned states = 0;
    for (int state = 0; state < COCAST_SYNC_STATES; state++)
        states |= (unsigned)cocast_sync_is(sync, state) << state;
    return states;
}

static void compare(const struct cocast_sync *sync, struct model m)
{
    ck_assert_int_eq(__builtin_popcount(states_of(sync) % (1U << CLOCK_STATES)), 1);
    ck_assert(cocast_sync_is(sync, COCAST_SYNC_NEW_GENERATION) == m.new_generation);
    ck_assert(cocast_sync_in_epoch(sync) == m.in_epoch);
    ck_assert(cocast_sync_is_acquiring(sync) == (m.in_epoch && !m.converged));
    ck_assert(cocast_sync_has_expired(sync) == m.expired);
    ck_assert(cocast_sync_is(sync, COCAST_SYNC_UNRANGED) == m.unranged);
    ck_assert(cocast_sync_is(sync, COCAST_SYNC_RANGED) != m.unranged);
    ck_assert(cocast_sync_is(sync, COCAST_SYNC_TIMEKEEPER_SUSPECT) == m.suspect);
    ck_assert(cocast_sync_is(sync, COCAST_SYNC_TIMEKEEPER_TRUSTED) != m.suspect);
    const bool searching = !m.in_epoch || m.expired;
    ck_assert((cocast_sync_lock(sync) == COCAST_SEARCHING) == searching);
    ck_assert((cocast_sync_lock(sync) == COCAST_LOCKED) ==
              (!searching && m.converged && !m.unranged && !m.suspect));
}

START_TEST(every_event_in_every_state_does_what_is_specified)
{
    static struct {
        struct cocast_sync sync;
        struct model model;
    } queue[STATE_SETS];
    bool reached[STATE_SETS] = {false};
    int count = 1;
    cocast_sync_init(&queue[0].sync);
    reached[states_of(&queue[0].sync)] = true;
    for (int next = 0; next < count; next++)
        for (int event = 0; event < COCAST_SYNC_EVENTS; event++) {
            struct cocast_sync sync = queue[next].sync;
            const struct model model = step(queue[next].model, event);
            const bool moved = cocast_sync_dispatch(&sync, event);
            compare(&sync, model);
            ck_assert(moved == (memcmp(&model, &queue[next].model, sizeof model) != 0));
            if (reached[states_of(&sync)])
                continue;
            reached[states_of(&sync)] = true;
            queue[count].sync = sync;
            queue[count++].model = model;
        }
    ck_assert_int_eq(count, 24); /* 6 clock states, by 2, by 2 */
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_test(tests, every_event_in_every_state_does_what_is_specified);
}
