#include "air/air.h"

#include "dsp/hash.h"
#include "dsp/phy/pulse.h"

#include <math.h>

static bool outranks(const struct air_anchor *a, const struct air_anchor *b)
{
    if (a->generation != b->generation)
        return a->generation > b->generation;
    return a->term != b->term ? a->term > b->term : a->node < b->node;
}

static void follow_device(struct air *air)
{
    struct air_frame_map *frame_map = &air->frame_map;
    const struct air_anchor *anchor = &frame_map->anchor;
    const struct air_radio *radio = &air->radios[anchor->node];
    const bool on_stream = anchor->clock == AIR_ON_STREAM;
    if (!frame_map->follows_device || (on_stream && !radio->tx.stream_placed))
        return;
    const int64_t start =
        anchor->sample - (on_stream ? radio->tx.stream_shift : radio->timestamp_shift);
    const double since = -air_radio_antenna_in_s(radio, start) * air_radio_rate_hz(radio);
    frame_map->frames = (since - anchor->fraction) / anchor->samples_per_frame;
    frame_map->placed = true;
}

void air_frame_map_anchor(struct air *air, const struct air_anchor *anchor)
{
    struct air_frame_map *frame_map = &air->frame_map;
    if (outranks(&frame_map->anchor, anchor))
        return;
    frame_map->anchor = *anchor;
    frame_map->follows_device = true;
    frame_map->placed = false;
    frame_map->frames_each_s =
        air->radios[anchor->node].radio_settings.rate_hz / anchor->samples_per_frame;
    follow_device(air);
}

void air_frame_map_let_go(struct air *air, int node)
{
    if (air->frame_map.anchor.node != node)
        return;
    follow_device(air);
    air->frame_map.follows_device = false;
}

void air_frame_map_let_go_of_stream(struct air *air, int node)
{
    if (air->frame_map.anchor.clock == AIR_ON_STREAM && air->frame_map.placed)
        air_frame_map_let_go(air, node);
}

static double frames_each_s(const struct air *air)
{
    const struct air_oscillator *oscillator = &air->radios[air->frame_map.anchor.node].oscillator;
    return air->frame_map.frames_each_s * (1 + oscillator->clock_error);
}

void air_frame_map_advance(struct air *air)
{
    air->frame_map.frames += frames_each_s(air) * air->step_ns * 1e-9;
}

/* The frame, and the symbols into it, some time from now. */
static bool locate(struct air *air, double from_now_s, int64_t *frame, double *symbols)
{
    const struct air_frame_map *frame_map = &air->frame_map;
    follow_device(air);
    const double frames = frame_map->frames + from_now_s * frames_each_s(air);
    if (!frame_map->placed || frame_map->anchor.generation != frame_map->schedule.generation ||
        fabs(frames) > 1e12)
        return false;
    *frame = frame_map->anchor.frame + (int64_t)floor(frames);
    *symbols = (frames - floor(frames)) * frame_map->schedule.frame_symbols;
    return true;
}

/* A place in a frame at which a burst may start. */
struct burst_start {
    double error; /* symbols from its start to the transmission's */
    int frames_on;
    int round; /* in the frame */
    int slot;  /* -1 for a beacon */
    int beacon;
};

static void keep_nearer(struct burst_start *nearest, struct burst_start start)
{
    if (fabs(start.error) < fabs(nearest->error))
        *nearest = start;
}

static struct burst_start nearest_start(const struct air_schedule *schedule, double symbols)
{
    struct burst_start nearest = {symbols - schedule->frame_symbols, .frames_on = 1, .slot = -1};
    const int last_beacon = air_later(schedule->rounds_start / schedule->beacon_pitch - 1, 0);
    const int beacon = fmin(round(symbols / schedule->beacon_pitch), last_beacon);
    keep_nearer(&nearest, (struct burst_start){symbols - (double)beacon * schedule->beacon_pitch,
                                               .slot = -1, .beacon = beacon});
    for (int slot = 0; slot < schedule->slot_count; slot++) {
        const double since = symbols - schedule->rounds_start - schedule->slots[slot].start;
        const int rounds =
            fmin(fmax(round(since / schedule->round_symbols), 0), schedule->rounds_per_frame - 1);
        keep_nearer(&nearest, (struct burst_start){since - (double)rounds * schedule->round_symbols,
                                                   .round = rounds, .slot = slot});
    }
    return nearest;
}

bool air_is_shared_slot(const struct air *air, int node, int slot)
{
    const cocast_nodeset senders =
        slot >= 0 && slot < air->plan.slot_count ? air->plan.slots[slot].senders : 0;
    return cocast_nodeset_size(senders) > 1 && cocast_nodeset_has(senders, node);
}

static bool is_stray(const struct air *air, int node, const struct burst_start *start)
{
    const struct air_schedule *schedule = &air->frame_map.schedule;
    if (start->slot < 0 || start->slot >= air->plan.slot_count ||
        schedule->generation != air->generation)
        return false;
    return !cocast_nodeset_has(cocast_slot_transmitters(&air->plan.slots[start->slot]), node) ||
           fabs(start->error) > schedule->guard_symbols + 2 * COCAST_PULSE_REACH;
}

void air_frame_map_place(struct air *air, int node, double from_now_s, struct air_place *place)
{
    const struct air_schedule *schedule = &air->frame_map.schedule;
    int64_t frame;
    double symbols;
    *place = (struct air_place){.own_draw = true, .slot = -1};
    if (!locate(air, from_now_s, &frame, &symbols))
        return;
    const struct burst_start start = nearest_start(schedule, symbols);
    const bool beacon = start.slot < 0;
    const int64_t current_round =
        (frame + start.frames_on) * schedule->rounds_per_frame + start.round;
    const int lags = beacon ? 0 : schedule->slots[start.slot].phase - 1;
    const double length =
        beacon ? schedule->beacon_pitch - schedule->guard_symbols - schedule->lead_in_symbols
               : schedule->slots[start.slot].length;
    *place = (struct air_place){
        .known = true,
        .own_draw = beacon,
        .stray = is_stray(air, node, &start),
        .slot = start.slot,
        .round = current_round - lags * schedule->lag_rounds,
        .draw = cocast_key(current_round, beacon ? -1 - start.beacon : start.slot),
        /* Until just before the next slot's lead-in would begin. */
        .span_s = fmax(length + schedule->guard_symbols - COCAST_PULSE_REACH, 1) /
                  schedule->symbol_rate_hz,
    };
}

int64_t air_frame_map_round(struct air *air)
{
    const struct air_schedule *schedule = &air->frame_map.schedule;
    int64_t frame;
    double symbols;
    if (!locate(air, 0, &frame, &symbols) || frame < 0)
        return -1;
    const double rounds = floor((symbols - schedule->rounds_start) / schedule->round_symbols);
    return frame * schedule->rounds_per_frame +
           (int64_t)fmin(fmax(rounds, 0), schedule->rounds_per_frame - 1);
}
