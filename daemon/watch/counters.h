/* The counters' names. Each is one row, which the JSON, the events, windows and /metrics read. */
#ifndef COCAST_WATCH_COUNTERS_H
#define COCAST_WATCH_COUNTERS_H

#include "api/json.h"
#include "daemon/engine.h"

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
extern const struct cocast_counter_table cocast_traffic_table; /* of cocast_traffic_counters */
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

/* counts -= earlier, for each row. */
void cocast_counters_subtract(const struct cocast_counter_table *table, void *counts,
                              const void *earlier);

/* The document of GET /counters, but for what only the node knows. `round_s` is the mean time from
 * one round to the next. */
json_t *cocast_counters_write(int node, const struct cocast_engine_snapshot *snapshot,
                              double round_s);

#endif
