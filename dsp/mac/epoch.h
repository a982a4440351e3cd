/* What epoch.c, join.c and hidden.c share. */
#ifndef COCAST_DSP_MAC_EPOCH_H
#define COCAST_DSP_MAC_EPOCH_H

#include "dsp/mac/station_state.h"

/* An epoch ends here. Bursts that are queued by then still fit their beacons' field. */
#define COCAST_FINAL_FRAME ((INT64_C(1) << COCAST_FRAME_BITS) - 65536)

/* A time, or a number of frames where frames are so long that it is more. */
struct cocast_wait {
    double seconds;
    int frames;
};

static const struct cocast_wait TAKEOVER = {3.0, 12};
static const struct cocast_wait STALE = {1.0, 8};  /* a parent is given up */
static const struct cocast_wait RECENT = {0.5, 4}; /* a node may be followed */
/* Between the destination's reports of its epoch. A restarted timekeeper listens for longer. */
static const struct cocast_wait REPORT_INTERVAL = {0.2, 2};

static inline int64_t symbols_in(const struct cocast_station *station, struct cocast_wait wait)
{
    return cocast_schedule_span(&station->schedule, wait.seconds, wait.frames);
}

/* Of a beacon's `age`, in symbols. */
static inline int64_t age_unit(const struct cocast_station *station)
{
    return symbols_in(station, TAKEOVER) / 32;
}

static inline bool timekeeper_unheard_for(const struct cocast_station *station, int64_t symbols)
{
    return !station_keeps_time(station) &&
           station->receiver.event.time - station->epoch.timekeeper_heard_time > symbols;
}

/* Only a beacon proves the round count: after a slip, a burst can pass for that of another round.
 */
static inline int64_t last_beacon_time(const struct cocast_station *station, cocast_nodeset senders)
{
    int64_t time = COCAST_NEVER;
    COCAST_EACH_NODE (node, senders)
        if (station->links[node].beacon_time > time)
            time = station->links[node].beacon_time;
    return time;
}

/* For an untimed timekeeper, whose RX timing may be wrong. If it is wrong by a whole slot, bursts
 * still arrive where some are expected, and only the beacons are missing. */
static inline bool followers_are_elsewhere(const struct cocast_station *station)
{
    enum { FRAMES = 3 };
    return cocast_links_all_absent(station) ||
           station->receiver.event.time - last_beacon_time(station, station_peers(station)) >
               FRAMES * station->schedule.frame_symbols;
}

/* Beacons and reports have only a term's low bits, so the nearest match is meant. */
static inline uint64_t whole_term(const struct cocast_epoch *epoch, uint64_t low_bits)
{
    const uint32_t wrap = 1U << COCAST_TERM_BITS;
    const uint64_t term =
        epoch->highest_term + cocast_low_bits(low_bits - epoch->highest_term, COCAST_TERM_BITS);
    return term - epoch->highest_term >= wrap / 2 && term >= wrap ? term - wrap : term;
}

static inline void set_term(struct cocast_epoch *epoch, uint64_t term, int timekeeper)
{
    epoch->term = term;
    epoch->timekeeper = timekeeper;
    if (term > epoch->highest_term)
        epoch->highest_term = term;
}

void cocast_epoch_enter(struct cocast_station *station, int lineage,
                        struct cocast_frame_clock frame_clock);
void cocast_epoch_note_obstacle(struct cocast_station *station, enum cocast_obstacle obstacle,
                                int node);

/* hidden.c */
/* The destination's part, at the end of each round. */
void cocast_hidden_report_epoch(struct cocast_station *station, int64_t time);
/* The sample until which the destination is taken to hear another source. */
int64_t cocast_hidden_silent_until(const struct cocast_station *station);
/* At the end of each frame. True if the node has left an epoch that is not the destination's. */
bool cocast_hidden_end_frame(struct cocast_station *station);
/* Whether a beacon's epoch would interfere with the destination's. */
bool cocast_hidden_is_rival_beacon(const struct cocast_station *station,
                                   const struct cocast_beacon *beacon);
/* As the destination last reported it for this node's lineage, or COCAST_NEVER. */
int64_t cocast_hidden_timekeeper_heard_time(const struct cocast_station *station);

#endif
