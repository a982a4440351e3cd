#include "daemon/telemetry/counter_history.h"

#include "api/counters.h"

#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum {
    READINGS = 256,
    ENOUGH_SPANS = 16,
    TOTAL = 0 /* the place of the total, among the sources' */
};

struct packet_reading {
    struct cocast_errors errors;
    uint64_t rounds, error_rounds, spoilt_bits, spoilt_bit_errors;
    double bit_squares, packet_squares;
};

struct link_reading {
    uint64_t bursts, beacons;
    double snr_sum, snr_square_sum;
};

struct reading {
    double time_s;
    uint64_t rounds, rounds_spoilt[COCAST_FAULT_KINDS];
    struct cocast_radio_counters radio;
    struct cocast_feedback_counters feedback;
    uint64_t chosen[COCAST_NODE_TABLE];
    struct cocast_traffic_reading traffic;
    struct packet_reading packets[COCAST_NODE_TABLE];
    struct link_reading links[COCAST_NODE_TABLE];
};

struct cocast_counter_history {
    pthread_mutex_t lock;
    uint64_t counter_starts;
    int count;
    struct reading *order[READINGS]; /* the first `count` by age, oldest first; then the spare */
    struct reading readings[READINGS];
};

struct cocast_counter_history *cocast_counter_history_create(void)
{
    struct cocast_counter_history *history = calloc(1, sizeof *history);
    if (!history)
        return NULL;
    pthread_mutex_init(&history->lock, NULL);
    for (int i = 0; i < READINGS; i++)
        history->order[i] = &history->readings[i];
    return history;
}

void cocast_counter_history_destroy(struct cocast_counter_history *history)
{
    free(history);
}

static struct packet_reading read_packets(const struct cocast_packet_counters *packets)
{
    const struct cocast_tally *tally = &packets->tally;
    return (struct packet_reading){.errors = tally->sum,
                                   .rounds = tally->rounds,
                                   .error_rounds = tally->error_rounds,
                                   .spoilt_bits = packets->spoilt_bits,
                                   .spoilt_bit_errors = packets->spoilt_bit_errors,
                                   .bit_squares = tally->of_bits.squares,
                                   .packet_squares = tally->of_packets.squares};
}

static void store_reading(const struct cocast_engine_snapshot *snapshot, struct reading *reading)
{
    const struct cocast_counters *counters = &snapshot->counters;
    reading->time_s = snapshot->radio_time_s;
    reading->rounds = counters->rounds;
    memcpy(reading->rounds_spoilt, counters->rounds_spoilt, sizeof reading->rounds_spoilt);
    reading->radio = snapshot->radio;
    reading->feedback = counters->feedback;
    memcpy(reading->chosen, counters->chosen, sizeof reading->chosen);
    reading->traffic = snapshot->traffic.now;
    reading->packets[TOTAL] = read_packets(&counters->total);
    for (int node = 1; node <= COCAST_MAX_NODES; node++) {
        const struct cocast_link_counters *link = &counters->links[node];
        reading->packets[node] = read_packets(&counters->by_source[node]);
        reading->links[node] =
            (struct link_reading){link->bursts, link->beacons, link->snr_sum, link->snr_square_sum};
    }
}

/* The one whose loss leaves the smallest gap for its age. */
static int least_needed(const struct cocast_counter_history *history, double now_s)
{
    struct reading *const *order = history->order;
    if (now_s - order[1]->time_s >= COCAST_MAX_WINDOW_S)
        return 0;
    int least = 1;
    double smallest = INFINITY;
    for (int i = 1; i + 1 < history->count; i++) {
        const double gap =
            (order[i + 1]->time_s - order[i - 1]->time_s) / (now_s - order[i]->time_s);
        if (gap < smallest) {
            smallest = gap;
            least = i;
        }
    }
    return least;
}

static void drop(struct cocast_counter_history *history, int index)
{
    struct reading *spare = history->order[index];
    history->count--;
    for (int i = index; i < history->count; i++)
        history->order[i] = history->order[i + 1];
    history->order[history->count] = spare;
}

void cocast_counter_history_add(struct cocast_counter_history *history,
                                const struct cocast_engine_snapshot *snapshot)
{
    pthread_mutex_lock(&history->lock);
    if (history->counter_starts != snapshot->counter_starts)
        history->count = 0;
    history->counter_starts = snapshot->counter_starts;
    if (!history->count || snapshot->radio_time_s > history->order[history->count - 1]->time_s) {
        if (history->count == READINGS)
            drop(history, least_needed(history, snapshot->radio_time_s));
        store_reading(snapshot, history->order[history->count++]);
    }
    pthread_mutex_unlock(&history->lock);
}

/* The tally is built again from the spans between readings, which gives it its own interval.
 * Nothing is known of how errors fell within a span, so a few count as no more than a few fades. */
static void cut_packets(struct reading *const *readings, int count, int place,
                        struct cocast_packet_counters *packets)
{
    const struct packet_reading now = read_packets(packets), *first = &readings[0]->packets[place];
    struct cocast_tally tally = {.coherence_rounds = packets->tally.coherence_rounds};
    for (int i = 0; i < count; i++) {
        const struct packet_reading *from = &readings[i]->packets[place];
        struct packet_reading to = i + 1 < count ? readings[i + 1]->packets[place] : now;
        cocast_counters_subtract(&cocast_error_table, &to.errors, &from->errors);
        cocast_tally_add_span(&tally, to.rounds - from->rounds,
                              to.error_rounds - from->error_rounds, &to.errors);
    }
    tally.of_bits.squares = now.bit_squares - first->bit_squares;
    tally.of_packets.squares = now.packet_squares - first->packet_squares;
    if (count < ENOUGH_SPANS)
        tally.coherence_rounds = fmax(tally.coherence_rounds, (double)tally.rounds / count);
    packets->tally = tally;
    packets->spoilt_bits -= first->spoilt_bits;
    packets->spoilt_bit_errors -= first->spoilt_bit_errors;
}

static void cut(struct reading *const *readings, int count, struct cocast_engine_snapshot *snapshot)
{
    const struct reading *first = readings[0];
    struct cocast_counters *counters = &snapshot->counters;
    counters->rounds -= first->rounds;
    cocast_counters_subtract(&cocast_fault_table, counters->rounds_spoilt, first->rounds_spoilt);
    cocast_counters_subtract(&cocast_radio_table, &snapshot->radio, &first->radio);
    cocast_counters_subtract(&cocast_feedback_table, &counters->feedback, &first->feedback);
    snapshot->traffic.start = first->traffic;
    cut_packets(readings, count, TOTAL, &counters->total);
    COCAST_EACH_NODE (source, counters->sources)
        cut_packets(readings, count, source, &counters->by_source[source]);
    for (int node = 1; node <= COCAST_MAX_NODES; node++) {
        counters->chosen[node] -= first->chosen[node];
        counters->links[node].bursts -= first->links[node].bursts;
        counters->links[node].beacons -= first->links[node].beacons;
        counters->links[node].snr_sum -= first->links[node].snr_sum;
        counters->links[node].snr_square_sum -= first->links[node].snr_square_sum;
    }
}

static bool holds_its_faults(const struct packet_reading *first,
                             const struct cocast_packet_counters *packets)
{
    const struct cocast_errors *sum = &packets->tally.sum;
    const uint64_t errors = sum->bit_errors - first->errors.bit_errors;
    const uint64_t spoilt_errors = packets->spoilt_bit_errors - first->spoilt_bit_errors;
    const uint64_t right = sum->bits - first->errors.bits - errors;
    const uint64_t spoilt_right = packets->spoilt_bits - first->spoilt_bits - spoilt_errors;
    return spoilt_errors <= errors && spoilt_right <= right;
}

/* A peer's report can spoil rounds that were counted before the window began. The window must not
 * set apart more than it holds. */
static bool can_start_at(const struct reading *first, const struct cocast_counters *counters)
{
    COCAST_EACH_NODE (source, counters->sources)
        if (!holds_its_faults(&first->packets[source], &counters->by_source[source]))
            return false;
    return holds_its_faults(&first->packets[TOTAL], &counters->total);
}

/* How many readings were taken no later than `time_s`. */
static int count_until(const struct cocast_counter_history *history, double time_s)
{
    int count = history->count;
    while (count > 0 && history->order[count - 1]->time_s > time_s)
        count--;
    return count;
}

void cocast_counter_history_window(struct cocast_counter_history *history, double window_s,
                                   struct cocast_engine_snapshot *snapshot)
{
    pthread_mutex_lock(&history->lock);
    int first = count_until(history, snapshot->radio_time_s - window_s) - 1;
    const int end = count_until(history, nextafter(snapshot->radio_time_s, 0));
    while (first >= 0 && !can_start_at(history->order[first], &snapshot->counters))
        first--;
    if (history->counter_starts == snapshot->counter_starts && first >= 0 && first < end)
        cut(history->order + first, end - first, snapshot);
    pthread_mutex_unlock(&history->lock);
}
