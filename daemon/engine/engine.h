/* A node's data plane: its radio, and the real-time loop that feeds the station.
 *
 * Any thread may call any function but close. Calls that change something are serialised, and
 * return once the loop has acted. The loop never waits for a caller.
 */
#ifndef COCAST_DAEMON_ENGINE_ENGINE_H
#define COCAST_DAEMON_ENGINE_ENGINE_H

#include "api/counters.h"
#include "dsp/mac/duty.h"
#include "dsp/mac/quality.h"
#include "dsp/mac/station.h"
#include "radio/types.h"

enum { COCAST_REASON_LENGTH = 400 };

/* All NULL without traffic. The loop calls these too, so they must not block, lock or allocate. */
struct cocast_traffic_hooks {
    struct cocast_traffic_port port;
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

void cocast_engine_capabilities(struct cocast_engine *engine,
                                struct cocast_radio_capabilities *capabilities);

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
                         const struct cocast_network_radios *radios,
                         struct cocast_schedule *schedule, struct cocast_error *error);

/* Whether the node is active in the network, and the channel is wide for its radio. */
bool cocast_engine_is_wide(struct cocast_engine *engine, const struct cocast_network *network);

/* What this node would ask of the network's schedule. No limit where it would send no timed
 * bursts, or could not play its part for another reason. */
struct cocast_duty_limit cocast_engine_duty_limit(struct cocast_engine *engine,
                                                  const struct cocast_network *network,
                                                  const struct cocast_network_radios *radios);

/* For the self-test; all zero in a daemon. The loop calls these, so they must not block, lock or
 * allocate. The limits hold for their bursts as for the station's. */
struct cocast_test_hooks {
    void *context;
    void (*hear)(void *context, const cocast_cf *samples, size_t count, int64_t first_sample);
    bool replaces_station; /* which then neither hears nor sends */
    /* As cocast_station_next_burst(), at timestamp `now` and with a lead in samples. */
    bool (*next_burst)(void *context, int64_t now, int64_t lead, struct cocast_tx_burst *burst);
    double rx_shift_hz; /* moves the RX LO, and not the TX LO */
};

/* Everything is copied. */
struct cocast_generation {
    uint64_t number;
    const char *document; /* the network's JSON */
    const struct cocast_network *network;
    struct cocast_network_radios radios;
    uint32_t hash;
    bool fresh;           /* as in cocast_station_setup */
    uint64_t last_term;   /* likewise */
    uint64_t round_limit; /* likewise */
    bool stopped;         /* start silent, until cocast_engine_resume */
    struct cocast_test_hooks test;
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

/* A peer's report. One of another generation is dropped. False if there is no room for it now. */
bool cocast_engine_give_report(struct cocast_engine *engine, const struct cocast_report *report);

/* ---- Watching ---- */

enum cocast_engine_state {
    COCAST_ENGINE_IDLE, /* no network, or no part in it */
    COCAST_ENGINE_SEARCHING,
    COCAST_ENGINE_RUNNING,
    COCAST_ENGINE_SILENT, /* stopped or prepared: the caller knows which */
    COCAST_ENGINE_FAULT,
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
    struct cocast_feedback_counters feedback;
    uint64_t chosen[COCAST_NODE_TABLE];
    struct cocast_radio_counters radio;
    uint64_t early[COCAST_EARLY_BUCKETS];
    double early_sum_s;
};

/* How the radio was set for the network. Zero without one. */
struct cocast_resolved {
    double sample_rate_hz, tuned_hz, lead_s;
};

/* The last quarter second in which enough samples were clipped to matter. */
struct cocast_clipping {
    double time_s; /* radio time */
    double share;  /* of its samples; 0 if there was none */
};

struct cocast_engine_snapshot {
    enum cocast_engine_state state;
    char reason[COCAST_REASON_LENGTH];  /* why it is not running, and what to try; else empty */
    char warning[COCAST_REASON_LENGTH]; /* lately late, or losing samples; else empty */
    uint64_t generation;                /* 0 before the first */
    enum cocast_role role;
    bool emulated; /* the device is the emulator */
    bool lockstep;
    struct cocast_resolved resolved;
    struct cocast_station_status station;
    struct cocast_quality quality;
    struct cocast_clipping clipping;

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

/* It points into the snapshot. */
static inline struct cocast_counts
cocast_snapshot_counts(const struct cocast_engine_snapshot *snapshot)
{
    return (struct cocast_counts){
        snapshot->generation, snapshot->role,
        snapshot->stage,      &snapshot->counters,
        &snapshot->radio,     snapshot->traffic.configured ? &snapshot->traffic : NULL};
}

/* Quick, and never waits for the device. */
void cocast_engine_snapshot(struct cocast_engine *engine, struct cocast_engine_snapshot *snapshot);

/* They then freeze after `round_limit` rounds; 0 for never. */
void cocast_engine_reset_counters(struct cocast_engine *engine, uint64_t round_limit);

/* Goes up several times a second unless the loop hangs, whatever the state: feed the watchdog
 * only when it has moved. */
uint64_t cocast_engine_progress(struct cocast_engine *engine);

/* The next `count` received samples that have no gap among them, and the timestamp of the first.
 * Returns `count`, or 0 if they did not come within half a second. */
size_t cocast_engine_peek(struct cocast_engine *engine, cocast_cf *samples, size_t count,
                          int64_t *first_sample);

/* The symbols that the station demodulated last. Without a station, `scope` is left as it is. */
void cocast_engine_scope(struct cocast_engine *engine, struct cocast_scope *scope);

/* As cocast_station_differences(). */
int cocast_engine_differences(struct cocast_engine *engine, double *differences, int capacity);

/* ---- The device ---- */

void cocast_engine_radio(struct cocast_engine *engine, struct cocast_radio_info *info);

/* The transmit gain with which the device opened. The emulator's SNR refers to it. */
double cocast_engine_default_tx_gain_db(struct cocast_engine *engine);

/* All or nothing. The change outlasts a reopening of the device. */
enum cocast_effect cocast_engine_set_radio(struct cocast_engine *engine,
                                           const struct cocast_radio_change *change,
                                           struct cocast_error *error);

/* The emulator's channel, as {"revision": N, "channel": {...}}. The caller frees `*document`.
 * Setting it starts the counters again on every node, or fails on "revision" if that is no longer
 * N. */
enum cocast_effect cocast_engine_channel(struct cocast_engine *engine, char **document,
                                         struct cocast_error *error);
enum cocast_effect cocast_engine_set_channel(struct cocast_engine *engine, const char *document,
                                             struct cocast_error *error);

#endif
