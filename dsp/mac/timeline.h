/* Walks a schedule: what happens next, and at which symbol of the epoch. */
#ifndef COCAST_DSP_MAC_TIMELINE_H
#define COCAST_DSP_MAC_TIMELINE_H

#include "dsp/mac/schedule.h"

enum { COCAST_NOISE_SYMBOLS = 64, COCAST_RANGING_SPOTS = 8 };

enum cocast_event_kind {
    COCAST_EVENT_BEACON,
    COCAST_EVENT_NOISE,
    COCAST_EVENT_RANGING, /* a place for a ranging beacon; used in quiet frames only */
    COCAST_EVENT_SLOT,
    COCAST_EVENT_ROUND_END,
};

struct cocast_event {
    enum cocast_event_kind kind;
    int index; /* the beacon's sender, the ranging spot or the slot */
    int64_t frame;
    int64_t air_round; /* the round being transmitted; the frame's first before that starts */
    int64_t time;
    int length;
};

/* The first event of a frame. */
struct cocast_event cocast_frame_start(const struct cocast_schedule *schedule, int64_t frame);
void cocast_event_advance(const struct cocast_schedule *schedule, struct cocast_event *event);

int64_t cocast_beacon_time(const struct cocast_schedule *schedule, int64_t frame, int sender);
int64_t cocast_ranging_time(const struct cocast_schedule *schedule, int64_t frame, int spot);

/* The round being transmitted at a time, which may be before the epoch began. */
int64_t cocast_air_round_at(const struct cocast_schedule *schedule, int64_t time);

/* The round whose packets a slot carries. */
static inline int64_t cocast_round_of_slot(const struct cocast_schedule *schedule,
                                           const struct cocast_event *event)
{
    return event->air_round - (schedule->plan.slots[event->index].phase - 1) * schedule->lag_rounds;
}

/* Quiet frames fall differently in each lineage, so that two epochs come to hear each other. */
bool cocast_frame_is_quiet(const struct cocast_schedule *schedule, int lineage, int64_t frame);
bool cocast_air_round_is_quiet(const struct cocast_schedule *schedule, int lineage, int64_t round);

/* Whether to look for a beacon that the schedule does not foresee, starting at this time. */
bool cocast_time_is_scanned(const struct cocast_schedule *schedule, int lineage, int64_t time);

/* False where any phase would fall in a silence. Such a round has no packets. */
bool cocast_round_is_scheduled(const struct cocast_schedule *schedule, int lineage, int64_t round);

#endif
