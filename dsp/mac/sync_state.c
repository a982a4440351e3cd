#include "dsp/mac/sync_state.h"

struct transition {
    enum cocast_sync_state from;
    enum cocast_sync_event event;
    enum cocast_sync_state to;
};

/* Every legal transition, region by region. A test compares the manual's diagram with these. */
static const struct transition transitions[] = {
    {COCAST_SYNC_NO_EPOCH, COCAST_SYNC_ON_COMMIT, COCAST_SYNC_NEW_GENERATION},
    {COCAST_SYNC_NO_EPOCH, COCAST_SYNC_ON_START_EPOCH, COCAST_SYNC_TRACKING},
    {COCAST_SYNC_NO_EPOCH, COCAST_SYNC_ON_JOIN, COCAST_SYNC_ACQUIRING},
    {COCAST_SYNC_NEW_GENERATION, COCAST_SYNC_ON_LEAVE, COCAST_SYNC_NO_EPOCH},
    {COCAST_SYNC_ACQUIRING, COCAST_SYNC_ON_CONVERGED, COCAST_SYNC_TRACKING},
    {COCAST_SYNC_ACQUIRING, COCAST_SYNC_ON_TIMING_LOST, COCAST_SYNC_ACQUISITION_EXPIRED},
    {COCAST_SYNC_ACQUIRING, COCAST_SYNC_ON_LEAVE, COCAST_SYNC_NO_EPOCH},
    {COCAST_SYNC_ACQUISITION_EXPIRED, COCAST_SYNC_ON_TIMING_REGAINED, COCAST_SYNC_ACQUIRING},
    {COCAST_SYNC_ACQUISITION_EXPIRED, COCAST_SYNC_ON_CONVERGED, COCAST_SYNC_HOLDOVER_EXPIRED},
    {COCAST_SYNC_ACQUISITION_EXPIRED, COCAST_SYNC_ON_LEAVE, COCAST_SYNC_NO_EPOCH},
    {COCAST_SYNC_TRACKING, COCAST_SYNC_ON_TIMING_LOST, COCAST_SYNC_HOLDOVER_EXPIRED},
    {COCAST_SYNC_TRACKING, COCAST_SYNC_ON_LEAVE, COCAST_SYNC_NO_EPOCH},
    {COCAST_SYNC_HOLDOVER_EXPIRED, COCAST_SYNC_ON_TIMING_REGAINED, COCAST_SYNC_TRACKING},
    {COCAST_SYNC_HOLDOVER_EXPIRED, COCAST_SYNC_ON_LEAVE, COCAST_SYNC_NO_EPOCH},

    {COCAST_SYNC_RANGED, COCAST_SYNC_ON_TX_OFFSET_UNKNOWN, COCAST_SYNC_UNRANGED},
    {COCAST_SYNC_UNRANGED, COCAST_SYNC_ON_TIMING_ADVANCE, COCAST_SYNC_RANGED},
    {COCAST_SYNC_UNRANGED, COCAST_SYNC_ON_LEAVE, COCAST_SYNC_RANGED},

    {COCAST_SYNC_TIMEKEEPER_TRUSTED, COCAST_SYNC_ON_TIMEKEEPER_SLIPPED,
     COCAST_SYNC_TIMEKEEPER_SUSPECT},
    {COCAST_SYNC_TIMEKEEPER_SUSPECT, COCAST_SYNC_ON_TIMEKEEPER_HEARD,
     COCAST_SYNC_TIMEKEEPER_TRUSTED},
    {COCAST_SYNC_TIMEKEEPER_SUSPECT, COCAST_SYNC_ON_TIMEKEEPER_TIMEOUT,
     COCAST_SYNC_TIMEKEEPER_TRUSTED},
    {COCAST_SYNC_TIMEKEEPER_SUSPECT, COCAST_SYNC_ON_LEAVE, COCAST_SYNC_TIMEKEEPER_TRUSTED},
};

static const enum cocast_lock highest_lock[COCAST_SYNC_STATES] = {
    [COCAST_SYNC_NO_EPOCH] = COCAST_SEARCHING,
    [COCAST_SYNC_NEW_GENERATION] = COCAST_SEARCHING,
    [COCAST_SYNC_ACQUIRING] = COCAST_SETTLING,
    [COCAST_SYNC_ACQUISITION_EXPIRED] = COCAST_SEARCHING,
    [COCAST_SYNC_TRACKING] = COCAST_LOCKED,
    [COCAST_SYNC_HOLDOVER_EXPIRED] = COCAST_SEARCHING,
    [COCAST_SYNC_RANGED] = COCAST_LOCKED,
    [COCAST_SYNC_UNRANGED] = COCAST_SETTLING,
    [COCAST_SYNC_TIMEKEEPER_TRUSTED] = COCAST_LOCKED,
    [COCAST_SYNC_TIMEKEEPER_SUSPECT] = COCAST_SETTLING,
};

void cocast_sync_init(struct cocast_sync *sync)
{
    sync->active_states = 1U << COCAST_SYNC_NO_EPOCH | 1U << COCAST_SYNC_RANGED |
                          1U << COCAST_SYNC_TIMEKEEPER_TRUSTED;
}

bool cocast_sync_dispatch(struct cocast_sync *sync, enum cocast_sync_event event)
{
    unsigned left = 0, entered = 0;
    for (size_t i = 0; i < sizeof transitions / sizeof *transitions; i++)
        if (transitions[i].event == event && cocast_sync_is(sync, transitions[i].from)) {
            left |= 1U << transitions[i].from;
            entered |= 1U << transitions[i].to;
        }
    sync->active_states = (sync->active_states & ~left) | entered;
    return entered != 0;
}

enum cocast_lock cocast_sync_lock(const struct cocast_sync *sync)
{
    enum cocast_lock lock = COCAST_LOCKED;
    for (int state = 0; state < COCAST_SYNC_STATES; state++)
        if (cocast_sync_is(sync, state) && highest_lock[state] < lock)
            lock = highest_lock[state];
    return lock;
}
