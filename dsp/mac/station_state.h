/* The inside of a station, shared by the files that make it up:
 *
 *     receiver.c      handles each event of the schedule once its samples are in
 *     transmitter.c   makes each burst once it is within the lead
 *     slots.c         hands a slot to the scheme, as symbols or feedback, or to the downlink
 *     downlink.c      the destination's packets, and their repeat
 *     links.c         what is known of each sender, and the node's own clock
 *     sync_state.c    the synchronisation state machine
 *     epoch.c         which epoch the node is in, and who keeps the time
 *     join.c          what it makes of each beacon that it hears
 *     hidden.c        keeps a node that does not hear the network from starting another
 *     dropout.c       tells a deaf receiver from a fade
 *     traffic.h       users' data in place of test packets
 *     quality_*.c     what the diagnoses need to know of the links and the noise
 *     worker.c        asks a plug-in ahead of time, and awaits its decisions
 *     bench.c         emulated fading and noise, ahead of the receiver
 *     feedback.c      reports: ranging, mean gains, spoilt rounds
 *     alignment.c     timing advances for senders that share a slot
 *
 * A "time" is in symbols since the epoch began. A "sample" is on the device's clock.
 */
#ifndef COCAST_DSP_MAC_STATION_STATE_H
#define COCAST_DSP_MAC_STATION_STATE_H

#include "dsp/mac/beacon_log.h"
#include "dsp/mac/error_counter.h"
#include "dsp/mac/pipeline.h"
#include "dsp/mac/round_recorder.h"
#include "dsp/mac/station.h"
#include "dsp/mac/sync_state.h"
#include "dsp/mac/timeline.h"
#include "dsp/mac/traffic.h"
#include "dsp/phy/acquisition.h"
#include "dsp/phy/burst.h"
#include "dsp/phy/downlink_packet.h"
#include "dsp/phy/sample_buffer.h"
#include "dsp/phy/tracker.h"

/* A time or a sample long ago, from which differences still do not overflow. */
#define COCAST_NEVER (INT64_MIN / 4)

/* No sender's clock is assumed to be further off than this, and buffers allow for it. */
#define COCAST_CLOCK_TOLERANCE 0.002

struct cocast_link {
    bool known; /* the tracker has been started */
    struct cocast_tracker tracker;
    int misses;             /* since it was last heard; a beacon counts as several bursts */
    int64_t heard_time;     /* last heard in its place */
    double first_path_lead; /* symbols before the path that is tracked */
    bool paths_measured;    /* since the tracker was started */

    /* Its last timing advance: in which frame, and how many samples later that put it. */
    int64_t moved_frame;
    double move;

    /* From peers' measurements, at the destination. */
    bool placement_reported;
    int64_t reported_time;
    double reported_late; /* samples after the frame clock */

    /* From its last beacon. */
    int64_t beacon_time;
    int64_t timekeeper_heard_time;
    int hops, placement;

    double level;                    /* of its beacons, for each unit of energy */
    double muted_mean, muted_square; /* symbols at its beacons' start; averaged with the level */
    int levels_averaged;
    struct cocast_beacon_log beacon_log;
    double damaged_symbols; /* at the start of its other bursts */
    double mean_gain;       /* |h|^2 / noise */
    int gains_averaged;
    int64_t snr_time; /* of the last SNR that went into the recent one */
    int snrs_averaged;
    double bursts_due, bursts_missed;
    struct cocast_fade_meter fades;
    int64_t metered_round;
    const struct cocast_sounding *sounding; /* of its last burst */
};

/* Where the schedule falls in this node's received samples. */
struct cocast_frame_clock {
    struct cocast_clock clock;
    double carrier; /* cycles a sample */
    int parent;     /* the link that it follows; 0 for the timekeeper */
    double bias;    /* samples after the parent's bursts */
};

/* A kind of beacon to which the node gives way. */
struct cocast_conflict {
    int64_t samples[2]; /* the last two that were heard, the latest first */
    int node;
};

/* The destination's last report of its epoch. */
struct cocast_reported_epoch {
    struct cocast_epoch_report epoch;
    int lineage;
    int64_t sample; /* when it came */
};

enum { COCAST_HOLDOVER_DETECTIONS = 3 };
struct cocast_holdover {
    int64_t heard_times[COCAST_HOLDOVER_DETECTIONS]; /* of the parent, the latest first */
    int64_t end_time;                                /* COCAST_NEVER while the parent is heard */
};

struct cocast_epoch {
    uint64_t term, highest_term;
    int timekeeper, lineage;
    int64_t timekeeper_heard_time; /* by any node, as far as this one knows */

    int rounds_listened; /* since joining */
    int64_t searching_since;
    int64_t entered_time, next_report_time;
    struct cocast_holdover holdover;
    struct cocast_reported_epoch reported;
    bool resigning; /* it has reported that it gives up its epoch */
    bool outranked; /* by an epoch that was given up */
    struct cocast_conflict other_timekeeper;

    /* Beacons of a newer generation, and of a peer that could not read this network's. */
    struct cocast_conflict newer_generation, older_peer;
    enum cocast_obstacle obstacle;
    int obstacle_node;
    int64_t obstacle_sample;
};

struct cocast_receiver {
    struct cocast_sample_buffer buffer;
    struct cocast_acquisition *acquisition;
    struct cocast_event event; /* the next to be handled */
    int64_t scan_sample;       /* beacons that start before it have been looked for */
    int64_t listening_since;
    cocast_nodeset heard_senders; /* of the slots in which the scheme listens */
    float noise;
    int noises_averaged, loud_noises;
    uint64_t beacons_in_place, beacons_misplaced;

    bool numbered; /* `next_round` belongs to `numbered_lineage` */
    int numbered_lineage;
    int64_t next_round;    /* the next to be closed */
    int64_t count_from;    /* earlier rounds are not counted */
    bool reset_while_away; /* so the rounds before `listening_since` belong to older counts */
};

struct cocast_transmitter {
    struct cocast_event event;
    double advance; /* samples by which timestamps precede the frame clock */
    bool calibrated;
    int placement;
    int64_t resume_sample; /* what would have started earlier was never due */
    int64_t busy_until;
    float reported_gain;
    cocast_cf beacon[COCAST_BEACON_SYMBOLS];
    cocast_cf *samples;
};

/* A report's timing advance and gains for one node, until the frame in which it takes effect. */
struct cocast_link_command {
    bool pending;
    int64_t frame;
    struct cocast_link_report link;
};

/* What one sender told the destination of itself and the others, until it is used. */
struct cocast_peer_measurement {
    int64_t frame, due_frame;    /* in which it was made, and in which it takes effect */
    cocast_nodeset about, timed; /* who has a placement here, and who a lateness too */
    uint8_t placements[COCAST_NODE_TABLE];
    float late[COCAST_NODE_TABLE]; /* samples after that sender's frame clock */
};

struct cocast_feedback {
    struct cocast_report outgoing;
    bool urgent;
    int64_t sent_sample;
    struct cocast_link_command commands[COCAST_NODE_TABLE];
    struct cocast_peer_measurement measurements[COCAST_NODE_TABLE];
    int64_t next_request_frame; /* for those */

    /* A fault whose end is not known until the node is back. */
    bool in_outage;
    int64_t outage_round;
    enum cocast_fault outage_cause;
};

/* A time in which no sender has been heard. */
struct cocast_dropout {
    int64_t first_round, last_round, rounds;
    double coherence_rounds;
    double surprise; /* -ln of its probability as a fade */
    int64_t next_chance[COCAST_NODE_TABLE];
};

struct cocast_downlink {
    struct cocast_downlink_codec codec;
    int depth; /* 0 without a downlink */
    /* The first slot's packet, where it was sent or decoded. */
    struct cocast_downlink_round {
        int64_t number; /* -1 when free */
        int repeater;
        uint8_t *payload;
    } * rounds;
    cocast_cf *symbols;
};

struct cocast_worker {
    bool started; /* all else is unused without that */
    double budget_samples;
    struct cocast_event ahead; /* the next whose burst is to be asked for */
    int64_t due_from;          /* bursts before this sample had less than the budget */
    int64_t next_question;     /* the next round whose decisions are to be asked for */
    int64_t last_ended;
    bool overrun;
};

struct cocast_bench;

struct cocast_station {
    struct cocast_arena arena;
    struct cocast_station_setup setup;
    struct cocast_network network;
    struct cocast_schedule schedule;
    struct cocast_plan scheme_plan; /* without the downlink */
    /* The modem's: this node listens to all it can, and an assigned slot has its latest sender. */
    struct cocast_plan overheard_plan;

    double samples_per_symbol;
    double channel_carrier; /* cycles a sample */
    double carrier_range;   /* cycles a symbol */
    double lead_samples;
    double echo_symbols; /* how far apart paths may be: the OFDM prefix, or 0 */
    struct cocast_wander free_wander, steered_wander;

    struct cocast_pulse *pulse;
    struct cocast_burst_modem *modem;
    struct cocast_pipeline pipeline;
    struct cocast_error_counter error_counter;
    struct cocast_round_recorder *recorder; /* NULL if its records go nowhere */

    struct cocast_bench *bench; /* NULL without a bench channel */
    bool is_reference_receiver; /* it tracks, and neither demodulates nor counts */
    struct cocast_scope scope;

    bool hearing; /* false until the first samples after a start, a pause or a restart */
    struct cocast_frame_clock frame_clock;
    struct cocast_link links[COCAST_NODE_TABLE];
    struct cocast_sync sync;
    struct cocast_epoch epoch;
    struct cocast_receiver receiver;
    struct cocast_transmitter transmitter;
    struct cocast_feedback feedback;
    struct cocast_traffic traffic;
    struct cocast_worker worker;
    struct cocast_downlink downlink;
    struct cocast_dropout dropout;
    struct cocast_quality_meter *quality_meter;
};

static inline int64_t station_now(const struct cocast_station *station)
{
    return station->receiver.buffer.end;
}

static inline int64_t station_round_at(const struct cocast_station *station, int64_t sample)
{
    return cocast_air_round_at(&station->schedule,
                               cocast_clock_time(&station->frame_clock.clock, sample));
}

/* The furthest round whose packet the scheme may have been given. */
static inline int64_t station_filled_round(const struct cocast_station *station)
{
    return (station->worker.started ? station->worker.ahead : station->transmitter.event).air_round;
}

static inline bool station_in_epoch(const struct cocast_station *station)
{
    return cocast_sync_in_epoch(&station->sync);
}

static inline bool station_keeps_time(const struct cocast_station *station)
{
    return station_in_epoch(station) && station->frame_clock.parent == 0;
}

static inline bool station_is_untimed(const struct cocast_station *station, int node)
{
    return cocast_nodeset_has(station->schedule.radios.untimed, node);
}

/* How many symbols after its place a burst is looked for. Followers set their clocks by the
 * timekeeper's bursts, so it hears theirs two TX latencies late: its own, and then theirs. */
static inline int station_late_reach(const struct cocast_station *station)
{
    const bool doubled =
        station_keeps_time(station) && !station_is_untimed(station, station->setup.node);
    return (doubled ? 2 : 1) * station->schedule.search_symbols;
}

/* Whether the centre of the samples lies in the channel, so that the channel overlaps its image. */
static inline bool station_is_centred(const struct cocast_station *station)
{
    return fabs(station->channel_carrier) * station->samples_per_symbol <
           COCAST_OCCUPIED_BANDWIDTH / 2;
}

static inline bool station_is_destination(const struct cocast_station *station)
{
    return station->setup.node == station->schedule.plan.destination;
}

static inline cocast_nodeset station_peers(const struct cocast_station *station)
{
    return station->schedule.members & ~cocast_node_bit(station->setup.node);
}

static inline void station_assign(struct cocast_station *station, int slot, int sender)
{
    station->overheard_plan.slots[slot].senders = cocast_node_bit(sender);
}

/* NULL unless the round is counted. */
static inline struct cocast_feedback_counters *
station_feedback_counters(struct cocast_station *station, int64_t round)
{
    struct cocast_counters *counters = &station->error_counter.counters;
    return station->is_reference_receiver || counters->frozen ||
                   round < station->receiver.count_from
               ? NULL
               : &counters->feedback;
}

/* Where a clock puts a time, in samples that start at sample `first`. */
static inline struct cocast_placement station_placement(const struct cocast_clock *clock,
                                                        double carrier, int64_t time, int64_t first)
{
    const struct cocast_instant at = cocast_clock_at(clock, time);
    return (struct cocast_placement){(double)(at.sample - first) + at.fraction, clock->step,
                                     carrier};
}

/* A beacon that was found, with its place on the device's clock. */
struct cocast_heard_beacon {
    struct cocast_find find;
    struct cocast_instant at;
};

/* receiver.c */
void cocast_receiver_run(struct cocast_station *station);
/* Goes on from `event` after the frame clock has moved, and counts the rounds that were passed
 * over. */
void cocast_receiver_jump(struct cocast_station *station, struct cocast_event event);

/* transmitter.c */
/* Starts from what is known of the radio's delay, on a new frame clock. */
void cocast_transmitter_enter(struct cocast_station *station);
void cocast_transmitter_jump(struct cocast_station *station, int64_t frame);
/* Advances the timestamps by this many samples from now on. */
void cocast_transmitter_move(struct cocast_station *station, double samples);

/* worker.c */
/* How many more rounds are open at once with a plug-in. */
int cocast_worker_open_rounds(const struct cocast_station *station);
void cocast_worker_stop(struct cocast_station *station);
/* Both take any event. False, with the round spoilt, if the burst must be left out. */
void cocast_worker_ask_burst(struct cocast_station *station, const struct cocast_event *event);
bool cocast_worker_has_burst(struct cocast_station *station, const struct cocast_event *event,
                             int64_t first_sample);
/* For every round up to this one, which has ended. */
void cocast_worker_ask_decisions(struct cocast_station *station, int64_t last_round);
bool cocast_worker_has_decided(struct cocast_station *station, int64_t round);
/* For a jump. If rounds keep their numbers, those that were heard and not decided are spoilt. */
void cocast_worker_forget_decisions(struct cocast_station *station, bool same_numbers);

/* slots.c */
/* The scheme must act now. If the receiver has yet to reach the phase before, the host was late. */
void cocast_slot_close_earlier_phases(struct cocast_station *station,
                                      const struct cocast_event *event);
/* The sender of an assigned slot as this node knows it, or 0. */
int cocast_slot_named(struct cocast_station *station, const struct cocast_event *event);
bool cocast_slot_is_own(struct cocast_station *station, const struct cocast_event *event);
void cocast_slot_transmit(struct cocast_station *station, const struct cocast_event *event,
                          struct cocast_emission *emission);
/* For each slot that the node is to listen to, whether or not it then receives it. */
void cocast_slot_count(struct cocast_station *station, const struct cocast_event *event);
/* Tells the modem an assigned slot's sender. False if there is nobody to listen to. */
bool cocast_slot_find_sender(struct cocast_station *station, const struct cocast_event *event,
                             const cocast_cf *samples, int64_t first);
void cocast_slot_receive(struct cocast_station *station, const struct cocast_event *event,
                         struct cocast_reception *reception);

/* downlink.c */
bool cocast_downlink_init(struct cocast_station *station, int depth);
void cocast_downlink_clear(struct cocast_station *station);
/* The sender of the second slot; 0 if this node missed the first. */
int cocast_downlink_named(const struct cocast_station *station, int64_t round);
/* False if the second slot repeats a packet that this node has. */
bool cocast_downlink_is_needed(const struct cocast_station *station, int64_t round);
void cocast_downlink_transmit(struct cocast_station *station, const struct cocast_event *event,
                              struct cocast_emission *emission);
void cocast_downlink_receive(struct cocast_station *station, const struct cocast_event *event,
                             int sender, const struct cocast_reception *reception);

/* links.c */
void cocast_links_forget(struct cocast_station *station);
bool cocast_link_is_absent(const struct cocast_link *link);
bool cocast_links_all_absent(const struct cocast_station *station);
int64_t cocast_links_heard_time(const struct cocast_station *station);
void cocast_link_handle_beacon(struct cocast_station *station, int64_t time,
                               const struct cocast_heard_beacon *heard);
void cocast_link_miss_beacon(struct cocast_station *station, int sender);
/* Measures the senders of a slot, whose samples start at sample `first`, and says where they are
 * now believed to be. False if none of them has ever been found. */
bool cocast_links_track_slot(struct cocast_station *station, const struct cocast_event *event,
                             const cocast_cf *samples, int64_t first,
                             struct cocast_expectation *expected);
/* Looks through the guard for a sender's preamble. The timing error is from the frame clock. */
bool cocast_link_search_guard(struct cocast_station *station, const struct cocast_event *event,
                              int sender, const cocast_cf *samples, int64_t first,
                              struct cocast_burst_measurement *seen);
/* A sender that is about to move its bursts this many samples later. */
void cocast_link_shift(struct cocast_station *station, int sender, double samples);
/* Samples by which a sender's bursts come after the frame clock. */
double cocast_link_lateness(const struct cocast_station *station, int sender);
/* Likewise to their first path, which is what senders of one slot align. */
double cocast_link_first_lateness(const struct cocast_station *station, int sender);
void cocast_links_publish(struct cocast_station *station);
/* Follows another link from now on, without a jump. */
void cocast_frame_clock_follow(struct cocast_station *station, int parent);
/* Moves the frame clock back to the earliest sender that is heard. */
void cocast_frame_clock_align_to_earliest(struct cocast_station *station);
/* The standard deviation, in symbols, of the frame clock's prediction for `time`. */
double cocast_frame_clock_uncertainty(const struct cocast_station *station, int64_t time);

/* epoch.c */
void cocast_epoch_leave(struct cocast_station *station);
enum cocast_lock cocast_epoch_lock(const struct cocast_station *station);
enum cocast_obstacle cocast_epoch_obstacle(const struct cocast_station *station, int *node);
int cocast_epoch_other_timekeeper(const struct cocast_station *station);
bool cocast_epoch_wants_scanning(const struct cocast_station *station);
void cocast_epoch_start_if_due(struct cocast_station *station);
void cocast_epoch_end_round(struct cocast_station *station, const struct cocast_event *event);
struct cocast_beacon cocast_epoch_beacon(const struct cocast_station *station,
                                         const struct cocast_event *event);

/* join.c */
/* Whether a beacon is of this epoch's lineage and within the guard of its place. */
bool cocast_epoch_expects(const struct cocast_station *station,
                          const struct cocast_heard_beacon *heard);
void cocast_epoch_handle_beacon(struct cocast_station *station, int64_t time,
                                const struct cocast_heard_beacon *heard);
void cocast_epoch_handle_unexpected(struct cocast_station *station,
                                    const struct cocast_heard_beacon *heard);

/* hidden.c */
void cocast_hidden_handle_report(struct cocast_station *station,
                                 const struct cocast_report *report);
cocast_nodeset cocast_hidden_unheard_senders(const struct cocast_station *station);

/* dropout.c */
void cocast_dropout_watch(struct cocast_station *station, int sender, int64_t air_round,
                          bool heard);

/* alignment.c */
/* The sender against which the others' timing and carrier errors are stated; 0 for the frame clock.
 */
int cocast_alignment_reference(const struct cocast_station *station);
/* The destination's part, once in each frame. */
void cocast_alignment_run(struct cocast_station *station, const struct cocast_event *event);
/* A sender puts its peer measurement into its next report, and the destination stores it. */
void cocast_alignment_answer(struct cocast_station *station);
void cocast_alignment_store(struct cocast_station *station, const struct cocast_report *report);

/* feedback.c */
/* These two go into the destination's next report. The second returns the frame of the answers. */
void cocast_feedback_command_advance(struct cocast_station *station, int node, double late_samples,
                                     int placement);
int64_t cocast_feedback_request_measurements(struct cocast_station *station);
void cocast_feedback_forget(struct cocast_station *station);
void cocast_feedback_spoil(struct cocast_station *station, int64_t first_air_round,
                           int64_t last_air_round, enum cocast_fault cause);
void cocast_feedback_begin_outage(struct cocast_station *station, int64_t air_round,
                                  enum cocast_fault cause);
/* The destination's part: a beacon of this lineage out of its place, or only a preamble. */
void cocast_feedback_handle_misplaced(struct cocast_station *station,
                                      const struct cocast_heard_beacon *heard);
/* The destination reports that an untimed sender has left its place. */
void cocast_feedback_report_lost(struct cocast_station *station, int node);
void cocast_feedback_end_round(struct cocast_station *station, const struct cocast_event *event);
/* Carries out the node's own command, once the transmitter has reached its frame. */
void cocast_feedback_apply_command(struct cocast_station *station, int64_t frame);

#endif
