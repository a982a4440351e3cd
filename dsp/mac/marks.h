/* Tells test packets from users' data by what is on the air, and keeps the data out of the error
 * counts.
 *
 * A packet's own content cannot tell: a damaged data packet looks like a damaged test packet, and
 * to drop or keep those would bias the BER. So sources send fill next to their data. Fill is a
 * known pattern like the test pattern, and either is recognised even with many wrong bits. A packet
 * is counted if the nearest recognised packet before it is a test packet. Where the fill follows
 * the data, the nearest one after it must be too, and counting waits for that.
 */
#ifndef COCAST_DSP_MAC_MARKS_H
#define COCAST_DSP_MAC_MARKS_H

#include "dsp/mac/error_counter.h"

/* Packets of fill between data and the test pattern. Data passes for test only if all are lost. */
enum { COCAST_FILL_PACKETS = 3 };

/* What one round's packets were recognised as. A source in neither set was not. */
struct cocast_packet_kinds {
    cocast_nodeset test, other;
};

struct cocast_held_round {
    int64_t round;
    bool locked;
    cocast_nodeset heard, open, excluded; /* `open` may yet be excluded */
    unsigned searches_cut;
    uint8_t *labels; /* of each source in turn */
};

struct cocast_marks {
    struct cocast_error_counter *error_counter;
    cocast_nodeset in_data; /* whose last recognised packet was not a test packet */
    int depth, first, count;
    struct cocast_held_round *held;
};

/* `wait_rounds` is how long a packet may wait for a later one; 0 where fill precedes the data. The
 * arena shows a failure. */
void cocast_marks_init(struct cocast_marks *marks, struct cocast_error_counter *error_counter,
                       int wait_rounds, struct cocast_arena *arena);

/* Whether a packet of `bits` bits, `wrong` of which differ from a pattern, is that pattern. */
bool cocast_resembles(size_t wrong, size_t bits);

/* For each round in order, whether or not it is to be counted. */
void cocast_marks_note(struct cocast_marks *marks, struct cocast_packet_kinds kinds);
/* In its place for a round that is: hands it to the error counter, now or later. */
void cocast_marks_count(struct cocast_marks *marks, struct cocast_packet_kinds kinds, int64_t round,
                        const struct cocast_decisions *decisions, bool locked);

/* Counts a round of which nothing was heard, at once. Flush first. */
void cocast_marks_count_missed(struct cocast_marks *marks, int64_t round);

/* Counts the rounds that wait, or forgets them. */
void cocast_marks_flush(struct cocast_marks *marks);
void cocast_marks_forget(struct cocast_marks *marks);

#endif
