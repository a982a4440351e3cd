/* What a station counts. Plain data, safe to copy. */
#ifndef COCAST_DSP_MAC_COUNTERS_H
#define COCAST_DSP_MAC_COUNTERS_H

#include "dsp/sim/tally.h"

/* Why a round was spoilt by a host or a radio, here or at a peer, rather than by the channel. */
enum cocast_fault {
    COCAST_FAULT_OVERFLOW,   /* received samples were lost */
    COCAST_FAULT_UNDERFLOW,  /* a transmit stream ran dry */
    COCAST_FAULT_LATE_BURST, /* a burst was not queued in time, or not whole */
    COCAST_FAULT_DEVICE,     /* the device was gone, or its clock broke */
    COCAST_FAULT_KINDS,
};

struct cocast_packet_counters {
    struct cocast_tally tally;               /* every scheduled packet */
    uint64_t spoilt_bits, spoilt_bit_errors; /* the part of it that was in spoilt rounds */
};

/* The link from one sender to this node. */
struct cocast_link_counters {
    uint64_t bursts;       /* demodulated; beacons are not among them */
    double snr_sum;        /* of those bursts' Es/N0, linear */
    double snr_square_sum; /* tells a fading link from a still one */
    uint64_t beacons;
    /* The rest describe the present, and outlast a reset. */
    bool tracked;
    double recent_snr;        /* linear, over about half a second; beacons stand in for bursts */
    double recent_error;      /* the error power of their known symbols over the noise, likewise */
    double carrier_offset_hz; /* against this node's own oscillator */
    double clock_offset_ppm;
    /* From its beacons, before any bench channel: the power at which a symbol of energy E
     * arrives, with full scale 1, and that over the real noise. 0 until one is heard. */
    double level, clean_snr;
    double bench_margin;     /* the emulated noise over the real noise; 0 without a bench channel */
    double timing_error_s;   /* against the timekeeper's bursts */
    double carrier_error_hz; /* likewise */
    double damaged_start_s;  /* of its bursts, from the first symbol: muted or weak */
};

/* Feedback, assigned slots and the downlink. Only uint64_t members, so that a table can name them
 * by offset. */
struct cocast_feedback_counters {
    uint64_t feedback_words, feedback_lost;                     /* that this node listens for */
    uint64_t assigned_slots, assigned_unused, assigned_unheard; /* likewise */
    uint64_t downlink_sent, downlink_repeats_sent;
    uint64_t downlink_rounds, downlink_received, downlink_repeats_received;
};

struct cocast_counters {
    uint64_t rounds;
    bool frozen;            /* the round limit was reached */
    cocast_nodeset sources; /* whose packets this node decodes */
    struct cocast_packet_counters total;
    struct cocast_packet_counters by_source[COCAST_NODE_TABLE];
    struct cocast_link_counters links[COCAST_NODE_TABLE];
    struct cocast_feedback_counters feedback;
    uint64_t chosen[COCAST_NODE_TABLE]; /* how many of those assigned slots went to each node */
    uint64_t rounds_unlocked;
    uint64_t rounds_spoilt[COCAST_FAULT_KINDS];
    uint64_t bursts_sent;
    uint64_t bursts_skipped;    /* already too late when they were due */
    uint64_t bursts_unanswered; /* those of them that a plug-in's worker had not made */
    uint64_t searches_cut;
};

#endif
