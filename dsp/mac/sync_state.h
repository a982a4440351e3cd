/* The station's synchronisation state machine. docs/air-protocol.md has its diagram.
 *
 * It has three regions that run in parallel: the frame clock, the ranging of the node's own
 * transmitter, and the trust in the timekeeper. Exactly one state of each region is active.
 */
#ifndef COCAST_DSP_MAC_SYNC_STATE_H
#define COCAST_DSP_MAC_SYNC_STATE_H

#include "dsp/mac/station.h"

enum cocast_sync_state {
    /* The frame clock. */
    COCAST_SYNC_NO_EPOCH,
    COCAST_SYNC_NEW_GENERATION,      /* no epoch, and no older one to listen for */
    COCAST_SYNC_ACQUIRING,           /* in an epoch, but not yet accurate enough to transmit */
    COCAST_SYNC_ACQUISITION_EXPIRED, /* it lost the timing before it converged */
    COCAST_SYNC_TRACKING,            /* includes holdover, while the timing error is small */
    COCAST_SYNC_HOLDOVER_EXPIRED,
    /* Whether the node knows when its bursts leave the antenna. */
    COCAST_SYNC_RANGED,
    COCAST_SYNC_UNRANGED,
    /* Whether the destination has reported that the timekeeper's stream slipped. */
    COCAST_SYNC_TIMEKEEPER_TRUSTED,
    COCAST_SYNC_TIMEKEEPER_SUSPECT,
    COCAST_SYNC_STATES
};

enum cocast_sync_event {
    COCAST_SYNC_ON_COMMIT,
    COCAST_SYNC_ON_START_EPOCH,
    COCAST_SYNC_ON_JOIN,
    COCAST_SYNC_ON_LEAVE,
    COCAST_SYNC_ON_CONVERGED,
    COCAST_SYNC_ON_TIMING_LOST,
    COCAST_SYNC_ON_TIMING_REGAINED,
    COCAST_SYNC_ON_TX_OFFSET_UNKNOWN,
    COCAST_SYNC_ON_TIMING_ADVANCE,
    COCAST_SYNC_ON_TIMEKEEPER_SLIPPED,
    COCAST_SYNC_ON_TIMEKEEPER_HEARD,
    COCAST_SYNC_ON_TIMEKEEPER_TIMEOUT,
    COCAST_SYNC_EVENTS
};

struct cocast_sync {
    unsigned active_states; /* a bit for each; private to sync_state.[ch] */
};

void cocast_sync_init(struct cocast_sync *sync);

/* False, with no change, if the table has no transition for this event from an active state. */
bool cocast_sync_dispatch(struct cocast_sync *sync, enum cocast_sync_event event);

/* The lowest lock that any active state allows. */
enum cocast_lock cocast_sync_lock(const struct cocast_sync *sync);

static inline bool cocast_sync_is(const struct cocast_sync *sync, enum cocast_sync_state state)
{
    return sync->active_states >> state & 1;
}

/* Also after the timing is lost, because the rounds must still be counted. */
static inline bool cocast_sync_in_epoch(const struct cocast_sync *sync)
{
    return !cocast_sync_is(sync, COCAST_SYNC_NO_EPOCH) &&
           !cocast_sync_is(sync, COCAST_SYNC_NEW_GENERATION);
}

static inline bool cocast_sync_is_acquiring(const struct cocast_sync *sync)
{
    return cocast_sync_is(sync, COCAST_SYNC_ACQUIRING) ||
           cocast_sync_is(sync, COCAST_SYNC_ACQUISITION_EXPIRED);
}

static inline bool cocast_sync_has_expired(const struct cocast_sync *sync)
{
    return cocast_sync_is(sync, COCAST_SYNC_ACQUISITION_EXPIRED) ||
           cocast_sync_is(sync, COCAST_SYNC_HOLDOVER_EXPIRED);
}

#endif
