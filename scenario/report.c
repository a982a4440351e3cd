#include "scenario/report.h"

#include "util/json_build.h"
#include "util/settings.h"

#include <limits.h>

static bool read_round(const json_t *value, const char *field, void *member,
                       struct cocast_error *error)
{
    *(int64_t *)member = json_integer_value(value);
    return json_is_integer(value) || cocast_fail(error, field, "must be a round's number");
}

static json_t *write_round(const void *member)
{
    return json_integer(*(const int64_t *)member);
}

#define LINK(member) COCAST_MEMBER(struct cocast_link_report, member)

static const struct cocast_setting link_rows[] = {
    {"lost", COCAST_SETTING_FLAG, LINK(lost)},
    {"placed", COCAST_SETTING_FLAG, LINK(placed)},
    {"late_s", COCAST_SETTING_NUMBER, LINK(late_s), .min = -3600, .max = 3600},
    {"placement", COCAST_SETTING_INTEGER, LINK(placement), .min = INT_MIN, .max = INT_MAX},
    {"heard_round", COCAST_SETTING_CUSTOM, LINK(heard_round), .read = read_round,
     .write = write_round},
    {"mean_gain", COCAST_SETTING_NUMBER, LINK(mean_gain), .max = 1e30},
    {"bench_gain", COCAST_SETTING_NUMBER, LINK(bench_gain), .max = 1e30},
};
static const struct cocast_settings link_settings = {link_rows, COCAST_COUNT(link_rows)};

static json_t *write_epoch(const struct cocast_epoch_report *epoch)
{
    if (!epoch->heard)
        return NULL;
    json_t *heard = json_array();
    COCAST_EACH_NODE (node, epoch->heard)
        json_array_append_new(heard, json_integer(node));
    return json_pack("{so si si sI}", "heard", heard, "timekeeper", epoch->timekeeper, "term",
                     epoch->term, "timekeeper_heard_time",
                     (json_int_t)epoch->timekeeper_heard_time);
}

static bool read_epoch(json_t *object, struct cocast_epoch_report *epoch,
                       struct cocast_error *error)
{
    if (!object)
        return true;
    json_t *heard, *timekeeper;
    json_int_t time;
    json_error_t cause;
    if (json_unpack_ex(object, &cause, 0, "{so so si sI}", "heard", &heard, "timekeeper",
                       &timekeeper, "term", &epoch->term, "timekeeper_heard_time", &time) != 0)
        return cocast_fail(error, "report.epoch", "%s", cause.text);
    if (time < 0)
        return cocast_fail(error, "report.epoch.timekeeper_heard_time", "must not be negative");
    epoch->timekeeper_heard_time = time;
    if (!cocast_expect_array(heard, "report.epoch.heard", COCAST_MAX_NODES, error))
        return false;
    for (size_t i = 0; i < json_array_size(heard); i++) {
        int node;
        if (!cocast_read_integer(json_array_get(heard, i), "report.epoch.heard", 1,
                                 COCAST_MAX_NODES, &node, error))
            return false;
        epoch->heard |= cocast_node_bit(node);
    }
    return cocast_read_integer(timekeeper, "report.epoch.timekeeper", 1, COCAST_MAX_NODES,
                               &epoch->timekeeper, error);
}

json_t *cocast_report_write(const struct cocast_report *report)
{
    json_t *spans = json_array(), *links = json_object();
    for (const struct cocast_spoilt_span *span = report->spans;
         span < report->spans + report->span_count; span++)
        json_array_append_new(spans, json_pack("[IIi]", (json_int_t)span->first_round,
                                               (json_int_t)span->last_round, (int)span->cause));
    COCAST_EACH_NODE (node, report->about)
        cocast_json_set_node(links, node,
                             cocast_settings_write(&link_settings, &report->links[node]));
    return json_pack("{sI si si sI so so sI si so*}", "generation", (json_int_t)report->generation,
                     "from", report->from, "lineage", report->lineage, "from_round",
                     (json_int_t)report->from_round, "spans", spans, "links", links,
                     "first_data_round", (json_int_t)report->first_data_round, "data_rounds",
                     report->data_rounds, "epoch", write_epoch(&report->epoch));
}

static bool read_spans(const json_t *spans, struct cocast_report *report,
                       struct cocast_error *error)
{
    if (!cocast_expect_array(spans, "report.spans", COCAST_REPORT_SPANS, error))
        return false;
    for (size_t i = 0; i < json_array_size(spans); i++) {
        json_int_t first, last, cause;
        if (json_unpack(json_array_get(spans, i), "[III!]", &first, &last, &cause) != 0 ||
            cause < 0 || cause >= COCAST_FAULT_KINDS)
            return cocast_fail(error, "report.spans", "each is [first round, last round, cause]");
        report->spans[report->span_count++] =
            (struct cocast_spoilt_span){first, last, (enum cocast_fault)cause};
    }
    return true;
}

static bool read_links(json_t *links, struct cocast_report *report, struct cocast_error *error)
{
    const char *key;
    json_t *link;
    json_object_foreach (links, key, link) {
        int node;
        if (!cocast_read_node_key(key, "report.links", &node, error) ||
            !cocast_settings_read(&link_settings, link, "report.links", &report->links[node],
                                  error))
            return false;
        report->about |= cocast_node_bit(node);
    }
    return true;
}

bool cocast_report_read(const json_t *object, struct cocast_report *report,
                        struct cocast_error *error)
{
    *report = (struct cocast_report){0};
    json_int_t generation, from_round, first_data_round = 0;
    json_t *from, *spans, *links;
    json_error_t cause;
    if (json_unpack_ex((json_t *)object, &cause, 0, "{sI so si sI so so s?I s?i}", "generation",
                       &generation, "from", &from, "lineage", &report->lineage, "from_round",
                       &from_round, "spans", &spans, "links", &links, "first_data_round",
                       &first_data_round, "data_rounds", &report->data_rounds) != 0)
        return cocast_fail(error, "report", "%s", cause.text);
    report->generation = generation;
    report->from_round = from_round;
    report->first_data_round = first_data_round;
    return cocast_read_integer(from, "report.from", 1, COCAST_MAX_NODES, &report->from, error) &&
           read_epoch(json_object_get(object, "epoch"), &report->epoch, error) &&
           read_spans(spans, report, error) && read_links(links, report, error);
}
