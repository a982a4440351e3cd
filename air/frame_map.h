/* The network's frames and slots, laid on the air's time, so that a transmission has a round. */
#ifndef COCAST_AIR_FRAME_MAP_H
#define COCAST_AIR_FRAME_MAP_H

#include "dsp/scheme/scheme.h"

struct air;

struct air_slot {
    int start, length, phase;
};

/* The part of a struct cocast_schedule that the air is told. */
struct air_schedule {
    double generation; /* 0: none yet */
    double unit_amplitude, symbol_rate_hz;
    double frame_symbols;
    int guard_symbols, beacon_pitch, rounds_start, rounds_per_frame, round_symbols, lag_rounds;
    int lead_in_symbols;
    int slot_count;
    struct air_slot slots[COCAST_MAX_SLOTS];
};

enum air_anchor_clock { AIR_ON_TIMESTAMPS, AIR_ON_STREAM };

struct air_anchor {
    double generation, term; /* generation 0: none yet */
    int node;
    int64_t frame, sample;
    double fraction, samples_per_frame;
    enum air_anchor_clock clock;
};

struct air_frame_map {
    struct air_schedule schedule;
    struct air_anchor anchor;
    bool follows_device; /* otherwise it runs on at the pace of that node's oscillator */
    bool placed;
    double frames;        /* from the anchor's frame to now */
    double frames_each_s; /* by the timekeeper's clock */
};

/* Where a transmission lies in the schedule. */
struct air_place {
    bool known;
    bool own_draw; /* of the fade under hold_rounds 1, and under any if the place is unknown */
    bool stray;    /* it is not where its sender may be */
    int slot;      /* -1 for a beacon */
    int64_t round; /* the logical one */
    uint64_t draw; /* identifies this occurrence of the slot or beacon */
    double span_s; /* the longest that it can last */
};

/* Ignores an anchor that is outranked. */
void air_frame_map_anchor(struct air *air, const struct air_anchor *anchor);

/* This node's clock is about to break. */
void air_frame_map_let_go(struct air *air, int node);
void air_frame_map_let_go_of_stream(struct air *air, int node);

/* Moves on by the step that has just ended. */
void air_frame_map_advance(struct air *air);

/* For a transmission that begins at `node`'s antenna some time from now. */
void air_frame_map_place(struct air *air, int node, double from_now_s, struct air_place *place);

/* Whether the node sends in that slot at once with others. */
bool air_is_shared_slot(const struct air *air, int node, int slot);

/* The round whose phase I is being transmitted, or -1. */
int64_t air_frame_map_round(struct air *air);

#endif
