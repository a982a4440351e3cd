/* A station's part in carrying users' data. Without a downlink, a source's packets are one stream
 * of bytes, as in release 0.1.0. With one, they are frames of the link layer.
 *
 *     traffic.c           packets to and from bytes, and what each was
 *     traffic_one_way.c   a source without a downlink
 *     traffic_two_way.c   the link layer
 */
#ifndef COCAST_DSP_MAC_TRAFFIC_H
#define COCAST_DSP_MAC_TRAFFIC_H

#include "dsp/llc/llc.h"
#include "dsp/mac/marks.h"

struct cocast_station;

/* Whether the network has a link layer. The error says what it lacks for one. */
bool cocast_has_link_layer(const struct cocast_network *network, struct cocast_error *error);

struct cocast_traffic {
    size_t packet_bytes;
    uint8_t *bytes, *labels;
    struct cocast_marks marks;
    int64_t filled_until; /* a round */
    int fill_due;         /* packets of fill that are to come next */

    /* Without a link layer. */
    int64_t claimed_until, next_claim_round;
    size_t claimed_bytes; /* a run takes no more, so that it ends with a whole datagram */
    bool in_datagram;

    bool two_way;
    struct cocast_llc *llc; /* NULL at a relay */
    int64_t direct_round;   /* of the last first slot that was heard from the destination */
    double direct_loss;     /* the recent share of those that were not */
    bool needs_repeats;
};

/* Once the station has its error counter. False if memory runs out. */
bool cocast_traffic_init(struct cocast_station *station);

/* The pipeline's `fill`; its context is the station. */
void cocast_traffic_fill(void *context, int64_t round, uint8_t *labels);

/* For each block of samples, and for the first after a time without any. */
void cocast_traffic_pass_time(struct cocast_station *station, size_t samples);
void cocast_traffic_resume(struct cocast_station *station);
void cocast_traffic_renumber(struct cocast_station *station);
/* When the receiver has passed a round's last slot. */
void cocast_traffic_end_round(struct cocast_station *station, int64_t air_round);

/* After the destination has received a slot: delivers the packets that have passed their CRC. */
void cocast_traffic_hear_early(struct cocast_station *station, int64_t round, int slot);
/* Whether rounds must be decided even when they are not counted. */
bool cocast_traffic_wants_decisions(const struct cocast_station *station);
/* For each scheduled round, in order: delivers its data, and if it `counts`, counts its test
 * packets, now or a little later. */
void cocast_traffic_close_round(struct cocast_station *station, int64_t round,
                                const struct cocast_decisions *decisions, bool counts, bool locked);

/* For the downlink. Only a packet whose CRC passed is heard. */
int cocast_traffic_choose_repeater(struct cocast_station *station);
void cocast_traffic_fill_downlink(struct cocast_station *station, int64_t round, int slot,
                                  uint8_t *bytes);
void cocast_traffic_hear_downlink(struct cocast_station *station, int64_t round, int slot,
                                  int sender, const uint8_t *bytes);

/* Between the three files. The `make` functions write to `bytes`, which holds zeros, and are false
 * if the round is to have a test packet. */
void cocast_one_way_claim(struct cocast_station *station);
bool cocast_one_way_make(struct cocast_station *station, int64_t round, uint8_t *bytes);
bool cocast_two_way_init(struct cocast_station *station, int *wait_rounds);
void cocast_two_way_end_round(struct cocast_station *station, int64_t air_round);
bool cocast_two_way_make(struct cocast_station *station, int64_t round, uint8_t *bytes);

#endif
