#include "daemon/telemetry/metrics.h"

#include "api/counters.h"
#include "daemon/telemetry/diagnoses.h"
#include "daemon/telemetry/status.h"
#include "util/command_line.h"

#include <math.h>
#include <stdarg.h>

/* The family of samples that is being written. */
struct page {
    FILE *out;
    int node;
    char name[80];
};

static void begin(struct page *page, const char *type, const char *key, const char *help)
{
    snprintf(page->name, sizeof page->name, "cocast_%s%s", key, type[0] == 'c' ? "_total" : "");
    fprintf(page->out, "# HELP %s %s\n# TYPE %s %s\n", page->name, help, page->name, type);
}

/* `labels` starts with a comma. A value that is not known is left out. */
__attribute__((format(printf, 3, 4))) static void sample(struct page *page, double value,
                                                         const char *labels, ...)
{
    if (!isfinite(value))
        return;
    fprintf(page->out, "%s{node=\"%d\"", page->name, page->node);
    va_list arguments;
    va_start(arguments, labels);
    vfprintf(page->out, labels, arguments);
    va_end(arguments);
    fprintf(page->out, "} %.16g\n", value);
}

static void single(struct page *page, const char *type, const char *key, const char *help,
                   double value)
{
    begin(page, type, key, help);
    sample(page, value, "%s", "");
}

static void write_errors(struct page *page, const struct cocast_engine_snapshot *snapshot)
{
    for (int i = 0; i < cocast_error_table.count; i++) {
        const struct cocast_counter *row = &cocast_error_table.rows[i];
        begin(page, "counter", row->key, row->help);
        for (int stage = 0; stage < COCAST_STAGES; stage++)
            for (int source = 1; source <= COCAST_MAX_NODES; source++) {
                const struct cocast_errors *errors = &snapshot->totals.errors[stage][source];
                if (errors->packets)
                    sample(page, (double)cocast_counter_value(row, errors),
                           ",stage=\"%s\",source=\"%d\"", cocast_stage_names[stage], source);
            }
    }
}

static void write_faults(struct page *page, const struct cocast_engine_totals *totals)
{
    single(page, "counter", "rounds", "Rounds that were counted.", (double)totals->rounds);
    begin(page, "counter", "rounds_spoilt", "Rounds spoilt by a host or radio fault.");
    for (int i = 0; i < cocast_fault_table.count; i++) {
        const struct cocast_counter *row = &cocast_fault_table.rows[i];
        sample(page, (double)cocast_counter_value(row, totals->rounds_spoilt), ",cause=\"%s\"",
               row->key);
    }
    for (int i = 0; i < cocast_radio_table.count; i++) {
        const struct cocast_counter *row = &cocast_radio_table.rows[i];
        single(page, "counter", row->key, row->help,
               (double)cocast_counter_value(row, &totals->radio));
    }
}

static void write_traffic(struct page *page, const struct cocast_traffic_status *traffic)
{
    if (!traffic->configured)
        return;
    for (int i = 0; i < cocast_traffic_table.count; i++) {
        const struct cocast_counter *row = &cocast_traffic_table.rows[i];
        char key[48];
        snprintf(key, sizeof key, "traffic_%s", row->key);
        single(page, "counter", key, row->help,
               (double)cocast_counter_value(row, &traffic->now.totals));
    }
    single(page, "gauge", "traffic_queued_bytes", "Framed bytes that wait to be transmitted.",
           (double)traffic->queued_bytes);
}

static void write_feedback(struct page *page, const struct cocast_engine_totals *totals)
{
    for (int i = 0; i < cocast_feedback_table.count; i++) {
        const struct cocast_counter *row = &cocast_feedback_table.rows[i];
        single(page, "counter", row->key, row->help,
               (double)cocast_counter_value(row, &totals->feedback));
    }
    begin(page, "counter", "chosen", "Assigned slots that this destination gave to a node.");
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        if (totals->chosen[node])
            sample(page, (double)totals->chosen[node], ",holder=\"%d\"", node);
}

static void write_margins(struct page *page, const struct cocast_engine_totals *totals)
{
    static const char key[] = "burst_margin_seconds";
    begin(page, "histogram", key, "How long before its time each burst reached the radio.");
    snprintf(page->name, sizeof page->name, "cocast_%s_bucket", key);
    double count = 0;
    for (int bucket = 0; bucket + 1 < COCAST_EARLY_BUCKETS; bucket++) {
        count += (double)totals->early[bucket];
        sample(page, count, ",le=\"%g\"", cocast_early_bound_s(bucket));
    }
    count += (double)totals->early[COCAST_EARLY_BUCKETS - 1];
    sample(page, count, ",le=\"+Inf\"");
    snprintf(page->name, sizeof page->name, "cocast_%s_sum", key);
    sample(page, totals->early_sum_s, "%s", "");
    snprintf(page->name, sizeof page->name, "cocast_%s_count", key);
    sample(page, count, "%s", "");
}

static void write_levels(struct page *page, const struct cocast_engine_snapshot *snapshot)
{
    const struct cocast_link_counters *links = snapshot->counters.links;
    begin(page, "gauge", "link_snr_db", "Es/N0 of a sender's bursts, over the last half second.");
    for (int from = 1; from <= COCAST_MAX_NODES; from++)
        sample(page, 10 * log10(links[from].recent_snr), ",from=\"%d\"", from);
    begin(page, "gauge", "link_evm_db", "The EVM of a sender's bursts, over the last half second.");
    for (int from = 1; from <= COCAST_MAX_NODES; from++)
        sample(page, 10 * log10(links[from].recent_error / links[from].recent_snr), ",from=\"%d\"",
               from);
    begin(page, "gauge", "link_carrier_offset_hertz",
          "A sender's carrier frequency offset (CFO) from this node.");
    for (int from = 1; from <= COCAST_MAX_NODES; from++)
        sample(page, links[from].tracked ? links[from].carrier_offset_hz : NAN, ",from=\"%d\"",
               from);
    single(page, "gauge", "rx_level_dbfs", "The received level.", snapshot->rx_level_dbfs);
    single(page, "gauge", "loop_load_ratio", "The real-time loop's CPU time over radio time.",
           snapshot->load);
}

static void write_control_state(struct page *page, struct cocast_node *node,
                                const struct cocast_engine_snapshot *snapshot)
{
    struct cocast_record *record = cocast_node_record(node);
    const char *origin = cocast_node_origin(node, record, snapshot);
    begin(page, "gauge", "info", "The node's version, scheme, role and kind of radio.");
    sample(page, 1, ",version=\"%s\",scheme=\"%s\",role=\"%s\",origin=\"%s\"",
           cocast_program_version(), record ? record->network.scheme->name : "",
           cocast_role_names[snapshot->role], origin ? origin : "");
    single(page, "gauge", "generation", "The generation of the network document.",
           (double)cocast_version_id_of(record).generation);
    cocast_record_release(record);

    const enum cocast_state now = cocast_node_condition(node, snapshot).state;
    begin(page, "gauge", "state", "1 for the state that the node is in.");
    for (int state = 0; state < COCAST_STATES; state++)
        sample(page, state == (int)now, ",state=\"%s\"", cocast_state_names[state]);

    single(page, "gauge", "duty_cycle_ratio", "The largest keyed share of the last few frames.",
           snapshot->duty_cycle);
    single(page, "gauge", "max_duty_cycle_ratio", "The node's limits.max_duty_cycle.",
           cocast_node_max_duty_cycle(node));

    const cocast_nodeset present = cocast_peers_present(node->peers);
    const cocast_nodeset listed = cocast_peers_listed(node->peers);
    begin(page, "gauge", "peer_up", "Whether a peer answered when it was last asked.");
    COCAST_EACH_NODE (peer, listed)
        sample(page, cocast_nodeset_has(present, peer), ",peer=\"%d\"", peer);
}

static void write_diagnoses(struct page *page, struct cocast_node *node,
                            const struct cocast_engine_snapshot *snapshot)
{
    struct cocast_record *record = cocast_node_record(node);
    json_t *list = cocast_node_diagnoses(node, record, snapshot), *diagnosis;
    cocast_record_release(record);
    single(page, "gauge", "diagnoses", "The length of the status's list of diagnoses.",
           (double)json_array_size(list));
    begin(page, "gauge", "diagnosis", "1 for each diagnosis in that list.");
    size_t i;
    json_array_foreach (list, i, diagnosis) {
        const char *link = json_string_value(json_object_get(diagnosis, "link"));
        const int about = (int)json_integer_value(json_object_get(diagnosis, "node"));
        /* A precision of 0 prints nothing for node 0. */
        sample(page, 1, ",code=\"%s\",about=\"%.0d\",link=\"%s\"",
               json_string_value(json_object_get(diagnosis, "code")), about, link ? link : "");
    }
    json_decref(list);
}

char *cocast_node_metrics(struct cocast_node *node)
{
    char *text = NULL;
    size_t length = 0;
    struct page page = {.out = open_memstream(&text, &length), .node = node->id};
    if (!page.out)
        return NULL;
    struct cocast_engine_snapshot snapshot;
    cocast_engine_snapshot(node->engine, &snapshot);
    write_control_state(&page, node, &snapshot);
    write_errors(&page, &snapshot);
    write_faults(&page, &snapshot.totals);
    write_traffic(&page, &snapshot.traffic);
    write_feedback(&page, &snapshot.totals);
    write_margins(&page, &snapshot.totals);
    write_levels(&page, &snapshot);
    write_diagnoses(&page, node, &snapshot);
    fclose(page.out);
    return text;
}
