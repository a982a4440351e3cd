/* The loop's counts, on their way out. One thread writes and one at a time reads. Each has a page
 * of its own and swaps it for the spare one, so neither ever waits. */
#ifndef COCAST_DAEMON_ENGINE_SNAPSHOT_H
#define COCAST_DAEMON_ENGINE_SNAPSHOT_H

#include "daemon/engine/engine.h"

#include <stdatomic.h>

/* What went wrong lately, for the status. Times are radio time, or -INFINITY for never. */
struct cocast_symptoms {
    double clipped_s, late_s, overflow_s, underflow_s;
    double mostly_late_for_s;
};

/* What the loop keeps besides the station's counters. */
struct cocast_loop_stats {
    struct cocast_station_status station;
    struct cocast_quality quality;
    struct cocast_clipping clipping;
    enum cocast_stage stage;
    struct cocast_radio_counters radio; /* since the counters last started */
    struct cocast_traffic_reading traffic_start;
    uint64_t early[COCAST_EARLY_BUCKETS];
    double early_sum_s;
    double radio_time_s;
    double rx_level_dbfs, rx_peak_dbfs, load, duty_cycle;
    struct cocast_symptoms symptoms;
};

struct cocast_snapshot_page {
    struct cocast_loop_stats stats;
    struct cocast_counters counters;
    struct cocast_radio_counters radio; /* as in `stats`, but frozen with the counters */
    uint64_t starts;
    struct cocast_engine_totals earlier; /* before the counters last started */
};

struct cocast_snapshot_buffer {
    struct cocast_snapshot_page pages[3];
    int writing, latest; /* the writer's; it only reads the latest */
    int reading;
    atomic_int spare; /* with a flag if the reader has yet to see it */
};

void cocast_snapshot_buffer_init(struct cocast_snapshot_buffer *snapshot_buffer);

/* `counters` is NULL without a station. */
void cocast_snapshot_buffer_post(struct cocast_snapshot_buffer *snapshot_buffer,
                                 const struct cocast_loop_stats *stats,
                                 const struct cocast_counters *counters);

/* Moves what was last posted into the totals, and zeroes it. */
void cocast_snapshot_buffer_start_again(struct cocast_snapshot_buffer *snapshot_buffer);

/* Fills the snapshot's station status, counters, totals, time and levels. */
void cocast_snapshot_buffer_read(struct cocast_snapshot_buffer *snapshot_buffer,
                                 struct cocast_engine_snapshot *snapshot,
                                 struct cocast_symptoms *symptoms);

void cocast_count_early(struct cocast_loop_stats *stats, double early_s);

#endif
