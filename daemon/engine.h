/* A node's data plane: its radio, and the real-time loop that feeds the station.
 *
 * Any thread may call any function but close. Calls that change something take turns, and
 * return once the loop has acted. The loop never waits for a caller.
 */
#ifndef COCAST_ENGINE_H
#define COCAST_ENGINE_H

#include "dsp/modem/duty.h"
#include "dsp/modem/station.h"

enum {
    COCAST_ARGS_LENGTH = 512,
    COCAST_NAME_LENGTH = 48,
    COCAST_MAX_ANTENNAS = 16,
    COCAST_MAX_BANDS = 16,
    COCAST_REASON_LENGTH = 400,
};

/* The daemon's file, `radio`. An empty name leaves the driver's choice. */
struct cocast_radio_config {
    char device[COCAST_ARGS_LENGTH];
    bool no_device; /* the file names none; an empty `device` is the first that any driver finds */
    char
        serial[COCAST_NAME_LENGTH]; /* not from the file: of the radio that `device` first opened */
    int channel;                    /* of a device with several */
    double sample_rate_hz; /* 0: what suits the symbol rate; the nearest that the device has */
    double rx_gain_db;     /* NAN: the driver's */
    double tx_gain_db;     /* NAN: the driver's, or the limit if that is lower */
    char rx_antenna[COCAST_NAME_LENGTH], tx_antenna[COCAST_NAME_LENGTH];
    double bandwidth_hz; /* of the analogue filters; 0: the sample rate */
    char clock_source[COCAST_NAME_LENGTH], time_source[COCAST_NAME_LENGTH];
    char rx_stream_args[COCAST_ARGS_LENGTH], tx_stream_args[COCAST_ARGS_LENGTH];
    double lead_s;         /* from queueing a burst to its going out; 0: what suits the radio */
    int realtime_priority; /* of the loop under SCHED_FIFO, where that is allowed; 0: none */
};

/* The daemon's file, `limits`. */
struct cocast_limits {
    bool allow_transmit;
    int band_count;
    double bands_hz[COCAST_MAX_BANDS][2];
    double max_tx_gain_db; /* INFINITY: the device's */
    double max_duty_cycle;
};

/* What one node tells the others, who gather it into cocast_radio_facts. */
struct cocast_radio_traits {
    bool known;        /* the device has been open; if not, the rest is a guess */
    bool can_transmit; /* the device can, whatever the limits say */
    bool timed;        /* otherwise it belongs in `untimed` */
    bool half_duplex;  /* it belongs in `deaf_sending` */
    double lead_s, latency_s;
    double padding_s; /* the transmitter can stay keyed this long after a burst */
};

/* Users' datagrams. Only uint64_t members, so that a table can name them by offset. */
struct cocast_traffic_counters {
    uint64_t datagrams_taken, bytes_taken, queue_drops, socket_drops, role_drops;
    uint64_t datagrams_delivered, bytes_delivered, datagrams_lost, delivery_drops;
};

/* All NULL without traffic. The loop calls these too, so they must not block, lock or allocate. */
struct cocast_traffic_hooks {
    struct cocast_byte_port port;
    /* Gives the counts since the daemon started, and returns how many bytes are queued. */
    size_t (*count)(void *port_context, struct cocast_traffic_counters *totals);
};

/* Each is called on a thread of the engine's, never on the loop's, and may be NULL. */
struct cocast_engine_hooks {
    void *context;
    void (*log)(void *context, int syslog_priority, const char *line);
    /* Hands a report to every other member, and returns when they have answered or timed out.
     * Lockstep time is held meanwhile. */
    void (*deliver_report)(void *context, const struct cocast_report *report);
    /* As in cocast_station_setup. */
    double (*advance_s)(void *context, double sample_rate_hz);
    struct cocast_traffic_hooks traffic; /* has rules of its own */
};

struct cocast_engine;

/* NULL only if memory or threads run out. A device that will not open is a fault, and is tried
 * again. Nothing streams until the first cocast_engine_run. */
struct cocast_engine *cocast_engine_open(int node, const struct cocast_radio_config *config,
                                         const struct cocast_limits *limits,
                                         const struct cocast_engine_hooks *hooks,
                                         struct cocast_error *error);
/* Lets the bursts in the device go out, and leaves no carrier. */
void cocast_engine_close(struct cocast_engine *engine);

void cocast_engine_traits(struct cocast_engine *engine, struct cocast_radio_traits *traits);

/* Takes new limits, as on a reload. A node that they now forbid falls silent. */
void cocast_engine_set_limits(struct cocast_engine *engine, const struct cocast_limits *limits);

/* Keeps the transmit gain at or under this until cocast_engine_set_radio() gives one. Each limit
 * does the same, so that raising a limit raises no gain. */
void cocast_engine_cap_gain(struct cocast_engine *engine, double ceiling_db);

/* Whether the gain would be higher but for that. */
bool cocast_engine_gain_is_capped(struct cocast_engine *engine);

/* ---- Generations ---- */

/* Whether this node could play its part: limits, role against the radio, rates, schedule.
 * Changes nothing. `schedule` may be NULL. */
bool cocast_engine_check(struct cocast_engine *engine, const struct cocast_network *network,
                         const struct cocast_radio_facts *facts, struct cocast_schedule *schedule,
                         struct cocast_error *error);

/* What this node would ask of the network's schedule. No limit where it would send no timed
 * bursts, or could not play its part for another reason. */
struct cocast_duty_limit cocast_engine_duty_limit(struct cocast_engine *engine,
                                                  const struct cocast_network *network,
                                                  const struct cocast_radio_facts *facts);

/* Everything is copied. */
struct cocast_generation {
    uint64_t number;
    const char *document; /* the network's JSON */
    const struct cocast_network *network;
    struct cocast_radio_facts facts;
    uint32_t hash;
    bool fresh;           /* as in cocast_station_setup */
    uint64_t last_term;   /* likewise */
    uint64_t round_limit; /* likewise */
    bool stopped;         /* start silent, until cocast_engine_resume */
};

/* Replaces what was running, also where this node is idle, and ends a silence unless `stopped`.
 * On false the node keeps the generation, is silent, and is in fault with this error as its
 * reason; it starts by itself when the device or the limits allow. */
bool cocast_engine_run(struct cocast_engine *engine, const struct cocast_generation *generation,
                       struct cocast_error *error);

/* For a stop or a prepared change. Returns once nothing more will be queued. Counting pauses. */
void cocast_engine_silence(struct cocast_engine *engine);
/* Searches for the network again, and counts on from where it paused. */
void cocast_engine_resume(struct cocast_engine *engine);

/* Holds lockstep time around a change; nothing on other radios. Holds nest. */
void cocast_engine_hold(struct cocast_engine *engine);
void cocast_engine_release(struct cocast_engine *engine);

/* A peer's report. One of another generation is dropped. */
void cocast_engine_give_report(struct cocast_engine *engine, const struct cocast_report *report);

/* ---- Watching ---- */

enum cocast_engine_state {
    COCAST_ENGINE_IDLE, /* no network, or no part in it */
    COCAST_ENGINE_SEARCHING,
    COCAST_ENGINE_RUNNING,
    COCAST_ENGINE_SILENT, /* stopped or prepared: the caller knows which */
    COCAST_ENGINE_FAULT,
};

enum cocast_stage { COCAST_STAGE_DESTINATION, COCAST_STAGE_RELAY, COCAST_STAGES };

/* Only uint64_t members, so that a table can name them by offset. */
struct cocast_radio_counters {
    uint64_t overflows, lost_samples;
    uint64_t underflows;
    uint64_t bursts; /* handed to the device */
    uint64_t late_bursts;
    uint64_t withheld_bursts; /* they would have passed limits.max_duty_cycle */
    uint64_t clipped_samples;
    uint64_t clock_jumps;   /* the device's time ran backwards */
    uint64_t device_faults; /* it vanished or hung, and had to be reopened */
    uint64_t rounds_unlocked, searches_cut;
};

/* Bucket k counts the bursts that reached the radio no more than cocast_early_bound_s(k) before
 * their time, and are in no earlier bucket. */
enum { COCAST_EARLY_BUCKETS = 12 };
double cocast_early_bound_s(int bucket); /* 0 for the first, INFINITY for the last */

/* Since the daemon started: these never go back. */
struct cocast_engine_totals {
    uint64_t rounds;
    struct cocast_errors errors[COCAST_STAGES][COCAST_NODE_TABLE]; /* by source */
    uint64_t rounds_spoilt[COCAST_FAULT_KINDS];
    struct cocast_radio_counters radio;
    uint64_t early[COCAST_EARLY_BUCKETS];
    double early_sum_s;
};

/* How the radio was set for the network. Zero without one. */
struct cocast_resolved {
    double sample_rate_hz, tuned_hz, lead_s;
};

/* The totals at one moment of radio time. */
struct cocast_traffic_reading {
    double time_s;
    struct cocast_traffic_counters totals;
};

struct cocast_traffic_status {
    bool configured;
    struct cocast_traffic_reading start, now; /* `start` is when the counters last started */
    size_t queued_bytes;
};

struct cocast_engine_snapshot {
    enum cocast_engine_state state;
    char reason[COCAST_REASON_LENGTH];  /* why it is not running, and what to try; else empty */
    char warning[COCAST_REASON_LENGTH]; /* lately clipping, late or losing samples; else empty */
    uint64_t generation;                /* 0 before the first */
    enum cocast_role role;
    bool on_air; /* the device is the emulator */
    struct cocast_resolved resolved;
    struct cocast_station_status station;

    /* These start again with a generation, a change of channel or a reset. */
    uint64_t counter_starts; /* goes up each time that they do */
    enum cocast_stage stage;
    struct cocast_counters counters;
    struct cocast_radio_counters radio;

    struct cocast_engine_totals totals;
    struct cocast_traffic_status traffic;
    double radio_time_s;                /* streamed since the daemon started; never goes back */
    double rx_level_dbfs, rx_peak_dbfs; /* over the last quarter second; NAN before that */
    double load;                        /* the loop's CPU time for each second of radio time */
    double duty_cycle;                  /* the largest keyed share of any of the last few frames */
    bool realtime;                      /* the loop has its priority */
};

/* Quick, and never waits for the device. */
void cocast_engine_snapshot(struct cocast_engine *engine, struct cocast_engine_snapshot *snapshot);

/* They then freeze after `round_limit` rounds; 0 for never. */
void cocast_engine_reset_counters(struct cocast_engine *engine, uint64_t round_limit);

/* Goes up several times a second unless the loop hangs, whatever the state: feed the watchdog
 * only when it has moved. */
uint64_t cocast_engine_heartbeat(struct cocast_engine *engine);

/* The next `count` received samples that have no gap among them, and the stamp of the first.
 * Returns `count`, or 0 if they did not come within half a second. */
size_t cocast_engine_peek(struct cocast_engine *engine, cocast_cf *samples, size_t count,
                          int64_t *first_sample);

/* The symbols that the station demodulated last. Without a station, `scope` is left as it is. */
void cocast_engine_scope(struct cocast_engine *engine, struct cocast_scope *scope);

/* As cocast_station_differences(). */
int cocast_engine_differences(struct cocast_engine *engine, double *differences, int capacity);

/* ---- The device ---- */

/* One direction, as read back. */
struct cocast_radio_path {
    bool present;
    double gain_db, min_gain_db, max_gain_db; /* the device's range, before the limits */
    double gain_step_db;                      /* 0 if the driver does not say */
    char antenna[COCAST_NAME_LENGTH];
    int antenna_count;
    bool more_antennas; /* the driver lists more than these */
    char antennas[COCAST_MAX_ANTENNAS][COCAST_NAME_LENGTH];
    double frequency_hz, min_frequency_hz, max_frequency_hz;
    double sample_rate_hz, min_sample_rate_hz, max_sample_rate_hz;
    double bandwidth_hz;
    char format[8]; /* of the stream */
};

struct cocast_radio_info {
    bool open;
    int channel, channel_count;
    char driver[COCAST_NAME_LENGTH], hardware[COCAST_NAME_LENGTH];
    char clock_source[COCAST_NAME_LENGTH], time_source[COCAST_NAME_LENGTH];
    struct cocast_radio_traits traits;
    struct cocast_radio_path rx, tx;
};

void cocast_engine_radio(struct cocast_engine *engine, struct cocast_radio_info *info);

/* NAN and "" leave a setting as it is. */
struct cocast_radio_change {
    double rx_gain_db, tx_gain_db;
    char rx_antenna[COCAST_NAME_LENGTH], tx_antenna[COCAST_NAME_LENGTH];
};

enum cocast_effect {
    COCAST_DONE,
    COCAST_REFUSED,     /* a value that cannot be; `field` is its bare key */
    COCAST_UNAVAILABLE, /* the device is not open, or failed */
    COCAST_NOT_ON_AIR,  /* the device has no channel to set */
};

/* All or nothing. The change outlasts a reopening of the device. */
enum cocast_effect cocast_engine_set_radio(struct cocast_engine *engine,
                                           const struct cocast_radio_change *change,
                                           struct cocast_error *error);

/* The air's channel, as {"revision": N, "channel": {...}}. The caller frees `*document`. Setting it
 * starts the counters again on every node, or fails on "revision" if that is no longer N. */
enum cocast_effect cocast_engine_channel(struct cocast_engine *engine, char **document,
                                         struct cocast_error *error);
enum cocast_effect cocast_engine_set_channel(struct cocast_engine *engine, const char *document,
                                             struct cocast_error *error);

#endif
