/* A radio's transmit side: from the writes in its queue to the recent past of its antenna.
 * Samples are numbered by the radio's counter, before the delay to the antenna. */
#ifndef COCAST_AIR_TRANSMITTER_H
#define COCAST_AIR_TRANSMITTER_H

#include "air/frame_map.h"
#include "air/kernels.h"

enum { AIR_MAX_PIECES = 1024 };

struct air;
struct air_radio;

/* One transmission: from a sample that is not zero to the last such in its slot. */
struct air_piece {
    int64_t first, end;
    int64_t limit; /* a sample from here on begins another */
    struct air_place place;
    bool collided, measured;
};

struct air_transmitter {
    /* The queue. */
    uint64_t chunks_done, drained, events;
    uint32_t ring_length;
    struct air_chunk chunk; /* the oldest write */
    bool loaded, begun;
    uint32_t chunk_done;
    int64_t not_before;

    int64_t cursor;      /* every sample before this is decided */
    int64_t burst_start; /* of the latest */
    int64_t idle_from;   /* the end of the last samples that it had */
    bool in_burst;       /* more samples are to follow at once */
    bool fresh_burst;    /* the next non-zero sample begins a piece */
    bool dropping;       /* the rest of a late burst */
    bool starved;        /* and has counted that */
    bool reported_idle;
    int64_t gap_from, gap_to;
    struct air_sample last;

    uint64_t streamed; /* samples taken since the stream was activated */
    bool stream_placed;
    int64_t stream_shift; /* such a count minus the counter */

    /* The links set `past` and `ahead`: how far from now their filters read. */
    int past, ahead;
    struct air_signal history; /* as written: the truth is taken from it */
    struct air_signal output;  /* with the impairments; the same memory if there are none */
    int64_t history_first;
    int history_length;
    bool history_silent;
    struct air_piece *pieces;
    int piece_count;
};

/* For a new counter. */
void air_transmitter_restart(struct air_radio *radio);
void air_transmitter_free(struct air_radio *radio);

/* Drops what is queued. */
void air_transmitter_flush(struct air_radio *radio);
void air_transmitter_start_stream(struct air_radio *radio);

/* Makes room for the links. False if memory runs out; it then sends nothing. */
bool air_transmitter_reserve(const struct air *air, struct air_radio *radio, int past, int ahead);

/* Plays the queue through this step, and `ahead` beyond it. */
void air_transmitter_step(struct air *air, struct air_radio *radio);

static inline int64_t air_earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t air_later(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

#endif
