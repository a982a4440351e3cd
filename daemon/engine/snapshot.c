#include "daemon/engine/snapshot.h"

#include <math.h>
#include <string.h>

static const double early_bounds_s[COCAST_EARLY_BUCKETS] = {
    0, 0.001, 0.002, 0.004, 0.008, 0.012, 0.016, 0.02, 0.03, 0.05, 0.1, INFINITY};

double cocast_early_bound_s(int bucket)
{
    return early_bounds_s[bucket];
}

void cocast_count_early(struct cocast_loop_stats *stats, double early_s)
{
    int bucket = 0;
    while (early_s > early_bounds_s[bucket])
        bucket++;
    stats->early[bucket]++;
    stats->early_sum_s += early_s;
}

enum { UNSEEN = 4 };

void cocast_snapshot_buffer_init(struct cocast_snapshot_buffer *snapshot_buffer)
{
    memset(snapshot_buffer, 0, sizeof *snapshot_buffer);
    snapshot_buffer->reading = snapshot_buffer->latest = 1;
    snapshot_buffer->spare = 2;
}

static void publish(struct cocast_snapshot_buffer *snapshot_buffer)
{
    snapshot_buffer->latest = snapshot_buffer->writing;
    snapshot_buffer->writing =
        atomic_exchange(&snapshot_buffer->spare, snapshot_buffer->writing | UNSEEN) & ~UNSEEN;
}

/* Most of the struct is the tallies of nodes that are not sources. */
static void copy_counters(struct cocast_counters *to, const struct cocast_counters *from)
{
    const size_t table = offsetof(struct cocast_counters, by_source);
    const size_t rest = table + sizeof from->by_source;
    memcpy(to, from, table);
    memcpy((char *)to + rest, (const char *)from + rest, sizeof *from - rest);
    COCAST_EACH_NODE (source, from->sources)
        to->by_source[source] = from->by_source[source];
}

void cocast_snapshot_buffer_post(struct cocast_snapshot_buffer *snapshot_buffer,
                                 const struct cocast_loop_stats *stats,
                                 const struct cocast_counters *counters)
{
    const struct cocast_snapshot_page *latest = &snapshot_buffer->pages[snapshot_buffer->latest];
    struct cocast_snapshot_page *page = &snapshot_buffer->pages[snapshot_buffer->writing];
    if (page->starts != latest->starts)
        *page = *latest;
    page->stats = *stats;
    if (counters) {
        copy_counters(&page->counters, counters);
        page->stats.radio.late_bursts += counters->bursts_skipped;
        page->stats.radio.rounds_unlocked = counters->rounds_unlocked;
        page->stats.radio.searches_cut = counters->searches_cut;
    }
    page->radio = latest->counters.frozen ? latest->radio : page->stats.radio;
    publish(snapshot_buffer);
}

static void add_to_totals(struct cocast_engine_totals *totals,
                          const struct cocast_loop_stats *stats,
                          const struct cocast_counters *counters)
{
    totals->rounds += counters->rounds;
    COCAST_EACH_NODE (source, counters->sources)
        cocast_errors_add(&totals->errors[stats->stage][source],
                          &counters->by_source[source].tally.sum);
    for (int cause = 0; cause < COCAST_FAULT_KINDS; cause++)
        totals->rounds_spoilt[cause] += counters->rounds_spoilt[cause];
    cocast_counters_add(&cocast_radio_table, &totals->radio, &stats->radio);
    cocast_counters_add(&cocast_feedback_table, &totals->feedback, &counters->feedback);
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        totals->chosen[node] += counters->chosen[node];
}

void cocast_snapshot_buffer_start_again(struct cocast_snapshot_buffer *snapshot_buffer)
{
    struct cocast_snapshot_page *page = &snapshot_buffer->pages[snapshot_buffer->writing];
    *page = snapshot_buffer->pages[snapshot_buffer->latest];
    add_to_totals(&page->earlier, &page->stats, &page->counters);
    memset(&page->counters, 0, sizeof page->counters);
    page->radio = page->stats.radio = (struct cocast_radio_counters){0};
    page->starts++;
    publish(snapshot_buffer);
}

void cocast_snapshot_buffer_read(struct cocast_snapshot_buffer *snapshot_buffer,
                                 struct cocast_engine_snapshot *snapshot,
                                 struct cocast_symptoms *symptoms)
{
    if (snapshot_buffer->spare & UNSEEN)
        snapshot_buffer->reading =
            atomic_exchange(&snapshot_buffer->spare, snapshot_buffer->reading) & ~UNSEEN;
    const struct cocast_snapshot_page *page = &snapshot_buffer->pages[snapshot_buffer->reading];
    const struct cocast_loop_stats stats = page->stats;

    snapshot->counters = page->counters;
    snapshot->radio = page->radio;
    snapshot->counter_starts = page->starts;
    snapshot->totals = page->earlier;
    add_to_totals(&snapshot->totals, &stats, &page->counters);
    memcpy(snapshot->totals.early, stats.early, sizeof stats.early);
    snapshot->totals.early_sum_s = stats.early_sum_s;
    snapshot->station = stats.station;
    snapshot->quality = stats.quality;
    snapshot->clipping = stats.clipping;
    snapshot->traffic = (struct cocast_traffic_status){.start = stats.traffic_start,
                                                       .now.time_s = stats.radio_time_s};
    snapshot->stage = stats.stage;
    snapshot->radio_time_s = stats.radio_time_s;
    snapshot->rx_level_dbfs = stats.rx_level_dbfs;
    snapshot->rx_peak_dbfs = stats.rx_peak_dbfs;
    snapshot->load = stats.load;
    snapshot->duty_cycle = stats.duty_cycle;
    *symptoms = stats.symptoms;
}
