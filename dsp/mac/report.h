/* What one node can know and another needs. Daemons carry it over HTTP. */
#ifndef COCAST_DSP_MAC_REPORT_H
#define COCAST_DSP_MAC_REPORT_H

#include "dsp/mac/counters.h"

enum { COCAST_REPORT_SPANS = 8 };

/* Transmitted rounds, both ends included. */
struct cocast_spoilt_span {
    int64_t first_round, last_round;
    enum cocast_fault cause;
};

/* How the reporter hears one sender. Only the destination's are commands. Its entry about itself
 * asks the senders for theirs, in which `late_s` is after their own frame clocks. */
struct cocast_link_report {
    bool lost;           /* its bursts are not where the schedule has them */
    bool placed;         /* `late_s` was measured */
    double late_s;       /* it should send this much earlier */
    int placement;       /* the sender's own count of its moves, so that none is made twice */
    int64_t heard_round; /* when it was last heard in its place */
    double bench_gain;   /* its mean power in shared slots, under a bench channel; or 0 */
    double mean_gain;    /* |h|^2; 0 if unknown */
};

/* The epoch that the destination is in, for the nodes that do not hear it. From a source: the epoch
 * that it gives up, with itself as `heard`. */
struct cocast_epoch_report {
    cocast_nodeset heard;          /* sources whose beacons it decodes; 0 if there is no report */
    int timekeeper, term;          /* as in a beacon */
    int64_t timekeeper_heard_time; /* by any node, in symbols since the epoch began */
};

struct cocast_report {
    uint64_t generation;
    int from;
    int lineage;        /* names the round count that the numbers below belong to */
    int64_t from_round; /* it takes effect here, so that a quicker delivery changes nothing */
    int span_count;
    struct cocast_spoilt_span spans[COCAST_REPORT_SPANS];
    int64_t first_data_round; /* from here, the reporter's packets are not the test pattern */
    int data_rounds;
    struct cocast_epoch_report epoch;
    cocast_nodeset about;
    struct cocast_link_report links[COCAST_NODE_TABLE];
};

#endif
