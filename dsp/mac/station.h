/* One node's MAC: samples in, bursts and counts out. It acquires, keeps or follows the
 * time, tracks every transmitter, runs the scheme and counts errors.
 *
 * Its only clock is the number of the samples that it is given. After create, no call
 * allocates or blocks. One thread uses it at a time.
 */
#ifndef COCAST_DSP_MAC_STATION_H
#define COCAST_DSP_MAC_STATION_H

#include "dsp/llc/port.h"
#include "dsp/mac/counters.h"
#include "dsp/mac/report.h"
#include "dsp/mac/schedule.h"
#include "dsp/sim/round_record.h"

/* Ask the device for this many samples a symbol. Any ratio within the bounds works. */
#define COCAST_BEST_OVERSAMPLING 4.0
#define COCAST_MAX_OVERSAMPLING 64.0
/* From here up, the samples have room for the channel beside the device's DC. */
#define COCAST_NARROW_OVERSAMPLING 3.5
/* Tune this many symbol rates below the channel, to leave the device's DC outside it. */
#define COCAST_TUNING_OFFSET 0.85
/* A burst's spectrum lies within this many symbol rates, centred on its carrier. */
#define COCAST_OCCUPIED_BANDWIDTH 1.5

/* It allows for a rate that a PLL has rounded down. */
bool cocast_oversampling_suits(double ratio, double least);

struct cocast_station_setup {
    const struct cocast_network *network; /* copied */
    struct cocast_network_radios radios;
    int node; /* not idle */
    uint64_t generation;
    uint32_t network_hash;
    uint64_t last_term;  /* the highest that this node has seen in this generation */
    int64_t first_frame; /* of the first epoch that it starts; 0 but to test old epochs */
    bool any_network;    /* takes the generation and hash of the first beacon, as for a recording */
    bool fresh;          /* just committed, so there is no older epoch to listen for */

    double sample_rate_hz;    /* as read back from the device */
    double channel_offset_hz; /* the channel's frequency minus the device's tuning */
    double lead_s;            /* a burst is handed over when it is this near */
    double advance_s;         /* how early it last had to send in shared slots; 0 if unknown */
    bool can_transmit;        /* without it a node only listens, whatever its role */
    bool duty_limited;        /* it may not transmit in the first frame's time after a start */
    uint64_t round_limit;     /* the counters freeze after this many rounds; 0 for never */
    struct cocast_traffic_port port;
    struct cocast_record_port records;
};

enum cocast_lock {
    COCAST_SEARCHING, /* no epoch, and silent */
    COCAST_SETTLING,  /* in an epoch, and silent until its clock converges or it is ranged */
    COCAST_LOCKED,
};

/* The best explanation for not being locked, or for hearing no other node. */
enum cocast_obstacle {
    COCAST_OBSTACLE_NONE,
    COCAST_OBSTACLE_LISTENING,     /* too early to say */
    COCAST_OBSTACLE_NOTHING_HEARD, /* no beacon */
    COCAST_OBSTACLE_UNREADABLE,    /* beacons that do not decode: too weak, or too far off tune */
    COCAST_OBSTACLE_OTHER_NETWORK, /* beacons with another hash or generation */
    COCAST_OBSTACLE_OTHER_VERSION, /* beacons of another air protocol */
    COCAST_OBSTACLE_NOT_RANGED,    /* no peer has reported where this node's bursts arrive */
    COCAST_OBSTACLE_OLDER_PEER,    /* one of its own nodes, on an older air protocol */
    COCAST_OBSTACLE_HIDDEN,        /* it does not hear the epoch that the destination reports */
};

struct cocast_station_status {
    enum cocast_lock lock;
    enum cocast_obstacle obstacle;
    int obstacle_node; /* whose beacon showed it, or 0 */
    uint64_t term;
    int timekeeper;
    int parent;    /* whose bursts this node's clock follows; 0 if it keeps the time */
    int64_t round; /* now being transmitted; -1 without an epoch */
    bool counting;
    double carrier_range_hz; /* the search covers this either way */
    double noise_dbfs;       /* in the symbol rate's bandwidth; NAN until measured */
    /* Frame `anchor_frame` begins at timestamp `anchor_sample` + `anchor_fraction`, for sending. */
    int64_t anchor_frame, anchor_sample;
    double anchor_fraction, samples_per_frame;
    bool calibrated;        /* the destination has moved it to meet the others in a shared slot */
    double advance_samples; /* the frame is heard this much later */
    int lineage;            /* says which frames are quiet */
    cocast_nodeset unheard; /* senders that the destination needs and does not hear */
    int other_timekeeper;   /* of a second epoch of this network that was heard lately, or 0 */
    /* The timekeeper's beacons that came where the schedule has them, and elsewhere. */
    uint64_t beacons_in_place, beacons_misplaced;
};

struct cocast_tx_burst {
    int64_t first_sample; /* its timestamp, on the clock of the received samples */
    size_t count;
    const cocast_cf *samples; /* peaks under 0.7, ends in zeros; holds until the next call */
};

struct cocast_station;

struct cocast_station *cocast_station_create(const struct cocast_station_setup *setup,
                                             struct cocast_error *error);
void cocast_station_destroy(struct cocast_station *station);

const struct cocast_schedule *cocast_station_schedule(const struct cocast_station *station);

/* Takes samples, with full scale 1. A `first_sample` beyond the last call's end is a gap, and
 * counts as COCAST_FAULT_OVERFLOW. One before it restarts the clock, as cocast_station_restart. */
void cocast_station_hear(struct cocast_station *station, const cocast_cf *samples, size_t count,
                         int64_t first_sample);

/* The next burst that is due within the lead, in time order. Call until false after each hear.
 * An untimed radio's is due when its timestamp plus `advance_samples` is. */
bool cocast_station_next_burst(struct cocast_station *station, struct cocast_tx_burst *burst);

/* Marks the rounds transmitted between two samples as spoilt. After COCAST_FAULT_UNDERFLOW an
 * untimed radio falls silent until it is ranged again. */
void cocast_station_note_fault(struct cocast_station *station, enum cocast_fault cause,
                               int64_t first_sample, int64_t last_sample);

/* The sample clock broke, as when a device is reopened: search again, and keep counting. */
void cocast_station_restart(struct cocast_station *station);

/* The receiver's gain or antenna has changed: the noise measured so far no longer holds. */
void cocast_station_forget_noise(struct cocast_station *station);

/* For a stop: leaves the epoch, and drops the rounds in flight uncounted. The next samples, at any
 * timestamp, start a new search, and the counts go on from where they were. */
void cocast_station_pause(struct cocast_station *station);

/* A report to send to every other member, if one is ready. Ask after each hear. */
bool cocast_station_take_report(struct cocast_station *station, struct cocast_report *report);
void cocast_station_give_report(struct cocast_station *station, const struct cocast_report *report);

void cocast_station_status(const struct cocast_station *station,
                           struct cocast_station_status *status);
const struct cocast_counters *cocast_station_counters(const struct cocast_station *station);

/* The start of the latest payload in each slot that the node hears, as the scheme got it: noise has
 * variance 1. */
enum { COCAST_SCOPE_SLOTS = 16, COCAST_SCOPE_SYMBOLS = 256 };
struct cocast_scope {
    int64_t round; /* being transmitted when the last was heard */
    int slot_count;
    struct cocast_scope_slot {
        int slot, count;
        cocast_cf symbols[COCAST_SCOPE_SYMBOLS];
    } slots[COCAST_SCOPE_SLOTS];
};
const struct cocast_scope *cocast_station_scope(const struct cocast_station *station);

/* The mean of |H(q + d) - H(q)|^2 over the OFDM bursts heard, for a scheme's fit_map. Returns the
 * number of subcarriers, or 0 while too few bursts have been heard. */
int cocast_station_differences(struct cocast_station *station, double *differences, int capacity);

/* Starts the counters again, leaving out the rounds that are already transmitted. A node without an
 * epoch gets as long to find one as at its start. */
void cocast_station_reset_counters(struct cocast_station *station, uint64_t round_limit);

#endif
