/* The counters' names. Each is one row, which the JSON, the events, windows and /metrics read. */
#ifndef COCAST_API_COUNTERS_H
#define COCAST_API_COUNTERS_H

#include "dsp/mac/counters.h"
#include "dsp/network.h"
#include "util/json.h"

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

/* Users' data. Only uint64_t members, so that a table can name them by offset. */
struct cocast_traffic_counters {
    uint64_t datagrams_taken, bytes_taken, queue_drops, socket_drops, role_drops;
    uint64_t datagrams_delivered, bytes_delivered, datagrams_lost, delivery_drops;
    uint64_t segments_sent, segments_retried, frames_malformed;
    uint64_t ip_packets_taken, ip_bytes_taken, ip_packets_forwarded;
    uint64_t ip_packets_acknowledged, ip_delay_microseconds;
    uint64_t ip_packets_delivered, ip_bytes_delivered;
    uint64_t ip_queue_drops, ip_timeout_drops, ip_malformed_drops, ip_filter_drops;
    uint64_t ip_route_drops, ip_multicast_drops;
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

/* A uint64_t of a struct. Its metric is cocast_KEY_total. */
struct cocast_counter {
    const char *key;
    size_t offset;
    const char *help;
};

struct cocast_counter_table {
    const struct cocast_counter *rows;
    int count;
};

extern const struct cocast_counter_table cocast_error_table; /* of struct cocast_errors */
extern const struct cocast_counter_table cocast_radio_table; /* of struct cocast_radio_counters */
extern const struct cocast_counter_table cocast_fault_table; /* of an array by enum cocast_fault */
extern const struct cocast_counter_table cocast_traffic_table;  /* of cocast_traffic_counters */
extern const struct cocast_counter_table cocast_feedback_table; /* of cocast_feedback_counters */
extern const char *const cocast_stage_names[COCAST_STAGES];

static inline uint64_t cocast_counter_value(const struct cocast_counter *row, const void *counts)
{
    return *(const uint64_t *)((const char *)counts + row->offset);
}

/* A link's key in documents: "1-4". */
struct cocast_link_key {
    char text[24];
};
struct cocast_link_key cocast_link_key(int from, int to);

/* counts += more, for each row. */
void cocast_counters_add(const struct cocast_counter_table *table, void *counts, const void *more);

/* counts -= earlier, for each row. */
void cocast_counters_subtract(const struct cocast_counter_table *table, void *counts,
                              const void *earlier);

/* What one node has counted since its counters last started. */
struct cocast_counts {
    uint64_t generation;
    enum cocast_role role;
    enum cocast_stage stage;
    const struct cocast_counters *counters;
    const struct cocast_radio_counters *radio;
    const struct cocast_traffic_status *traffic; /* NULL without traffic */
};

/* The document of GET /counters, but for what only the node knows. `round_s` is the mean time from
 * one round to the next. */
json_t *cocast_counters_write(int node, const struct cocast_counts *counts, double round_s);

#endif
