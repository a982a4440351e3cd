#include "dsp/mac/timeline.h"

#include "dsp/hash.h"
#include "dsp/phy/beacon.h"

int64_t cocast_beacon_time(const struct cocast_schedule *schedule, int64_t frame, int sender)
{
    return frame * schedule->frame_symbols +
           cocast_nodeset_rank(schedule->members, sender) * schedule->beacon_pitch;
}

/* The spots share the middle third of the frame. */
int64_t cocast_ranging_time(const struct cocast_schedule *schedule, int64_t frame, int spot)
{
    return frame * schedule->frame_symbols +
           schedule->frame_symbols * (COCAST_RANGING_SPOTS + spot) / (3 * COCAST_RANGING_SPOTS);
}

int64_t cocast_air_round_at(const struct cocast_schedule *schedule, int64_t time)
{
    time += schedule->lead_in_symbols; /* a round begins when its first sender is keyed */
    const int64_t frame = time / schedule->frame_symbols - (time % schedule->frame_symbols < 0);
    const int64_t into_rounds = time - frame * schedule->frame_symbols - schedule->rounds_start;
    return frame * schedule->rounds_per_frame +
           (into_rounds > 0 ? into_rounds / schedule->round_symbols : 0);
}

/* From the end of the noise's measurement to the first slot's lead-in. */
enum { NOISE_CLEARANCE_SYMBOLS = 14 };

static void become(const struct cocast_schedule *schedule, struct cocast_event *event,
                   enum cocast_event_kind kind, int index)
{
    const int64_t frame_time = event->frame * schedule->frame_symbols;
    const int64_t round_time =
        frame_time + schedule->rounds_start +
        (event->air_round - event->frame * schedule->rounds_per_frame) * schedule->round_symbols;
    event->kind = kind;
    event->index = index;
    event->length = COCAST_BEACON_SYMBOLS;
    switch (kind) {
    case COCAST_EVENT_BEACON:
        event->time = cocast_beacon_time(schedule, event->frame, index);
        break;
    case COCAST_EVENT_NOISE:
        /* Late in the silence: the timekeeper hears the last beacon two transmit delays late. */
        event->time = frame_time + schedule->noise_start;
        if (schedule->guard_symbols > NOISE_CLEARANCE_SYMBOLS)
            event->time += schedule->guard_symbols - NOISE_CLEARANCE_SYMBOLS;
        event->length = COCAST_NOISE_SYMBOLS;
        break;
    case COCAST_EVENT_RANGING:
        event->time = cocast_ranging_time(schedule, event->frame, index);
        break;
    case COCAST_EVENT_SLOT:
        event->time = round_time + schedule->slot_start[index];
        event->length = schedule->slot_length[index];
        break;
    case COCAST_EVENT_ROUND_END:
        event->time = round_time + schedule->round_symbols - schedule->radios.idle_symbols -
                      schedule->guard_symbols - schedule->lead_in_symbols;
        event->length = 0;
        break;
    }
}

struct cocast_event cocast_frame_start(const struct cocast_schedule *schedule, int64_t frame)
{
    struct cocast_event event = {.frame = frame, .air_round = frame * schedule->rounds_per_frame};
    become(schedule, &event, COCAST_EVENT_BEACON, cocast_nodeset_next(schedule->members, 0));
    return event;
}

void cocast_event_advance(const struct cocast_schedule *schedule, struct cocast_event *event)
{
    const int next = event->index + 1;
    switch (event->kind) {
    case COCAST_EVENT_BEACON: {
        const int sender = cocast_nodeset_next(schedule->members, event->index);
        become(schedule, event, sender ? COCAST_EVENT_BEACON : COCAST_EVENT_NOISE, sender);
        break;
    }
    case COCAST_EVENT_NOISE:
        become(schedule, event, COCAST_EVENT_RANGING, 0);
        break;
    case COCAST_EVENT_RANGING:
        if (next < COCAST_RANGING_SPOTS)
            become(schedule, event, COCAST_EVENT_RANGING, next);
        else
            become(schedule, event, COCAST_EVENT_SLOT, 0);
        break;
    case COCAST_EVENT_SLOT:
        become(schedule, event,
               next < schedule->plan.slot_count ? COCAST_EVENT_SLOT : COCAST_EVENT_ROUND_END, next);
        break;
    case COCAST_EVENT_ROUND_END:
        if (++event->air_round < (event->frame + 1) * schedule->rounds_per_frame)
            become(schedule, event, COCAST_EVENT_SLOT, 0);
        else
            *event = cocast_frame_start(schedule, event->frame + 1);
        break;
    }
}

bool cocast_frame_is_quiet(const struct cocast_schedule *schedule, int lineage, int64_t frame)
{
    /* In the last third of each period, which leaves an epoch's start for acquisition. */
    const int period = schedule->quiet_period;
    const int64_t from_end = period - 1 - frame % period;
    return from_end < period / 3 &&
           from_end == (int64_t)(cocast_key(lineage, frame / period) % (period / 3));
}

bool cocast_air_round_is_quiet(const struct cocast_schedule *schedule, int lineage, int64_t round)
{
    const int per_frame = schedule->rounds_per_frame;
    return cocast_frame_is_quiet(schedule, lineage, round / per_frame) ||
           cocast_frame_is_quiet(schedule, lineage,
                                 (round + schedule->quiet_lead_rounds) / per_frame);
}

/* The silence before a quiet frame is whole rounds, but only a beacon that straddles the frame's
 * edge needs it. A ranging beacon can be anywhere. */
bool cocast_time_is_scanned(const struct cocast_schedule *schedule, int lineage, int64_t time)
{
    const int64_t round = cocast_air_round_at(schedule, time);
    if (round < 0 || !cocast_air_round_is_quiet(schedule, lineage, round))
        return false;
    const int64_t frame = round / schedule->rounds_per_frame;
    return schedule->ranging || cocast_frame_is_quiet(schedule, lineage, frame) ||
           (frame + 1) * schedule->frame_symbols - time <= 2 * (int64_t)schedule->beacon_pitch;
}

bool cocast_round_is_scheduled(const struct cocast_schedule *schedule, int lineage, int64_t round)
{
    if (round < 0)
        return false;
    for (int phase = 0; phase < schedule->phases; phase++)
        if (cocast_air_round_is_quiet(schedule, lineage, round + phase * schedule->lag_rounds))
            return false;
    return true;
}
