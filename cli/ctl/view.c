#include "cli/ctl/view.h"

#include "util/json_build.h"
#include "util/text.h"
#include "util/types.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MAX_COLUMNS = 10 };

/* Tables of these end with {0}. A column with no `path` shows each row's key. */
struct column {
    const char *title, *path;
    enum { AS_IS, AS_RATE, AS_TENTHS, AS_PERCENT } style;
};

void ctl_print_text(FILE *out, const char *text)
{
    cocast_print_plain(out, text, "");
}

void ctl_print_answer(const char *text, size_t length)
{
    if (isatty(STDOUT_FILENO))
        cocast_print_plain(stdout, text, "\n");
    else
        fwrite(text, 1, length, stdout);
}

void ctl_print_json(const json_t *document, bool indented)
{
    char *text = cocast_json_text(document, indented);
    if (text)
        ctl_print_answer(text, strlen(text));
    putchar('\n');
    free(text);
}

json_t *ctl_member(const json_t *object, const char *path)
{
    for (;;) {
        char key[64];
        const size_t length = strcspn(path, ".");
        snprintf(key, sizeof key, "%.*s", (int)length, path);
        json_t *member = json_object_get(object, key);
        if (!path[length])
            return member;
        object = member;
        path += length + 1;
    }
}

const char *ctl_text(const json_t *object, const char *path)
{
    const char *text = json_string_value(ctl_member(object, path));
    return text ? text : "";
}

static json_t *cell(const json_t *value, int style);

static json_t *join(const json_t *list)
{
    json_t *joined = json_string(json_array_size(list) ? "" : "-");
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *entry = json_array_get(list, i);
        json_t *part = cell(entry, AS_IS);
        json_t *longer =
            json_sprintf(json_is_array(entry) ? "%s%s[%s]" : "%s%s%s", json_string_value(joined),
                         i ? ", " : "", json_string_value(part));
        json_decref(part);
        json_decref(joined);
        joined = longer;
    }
    return joined;
}

/* A string. Rates and levels are rounded for the eye; --json has every digit. */
static json_t *cell(const json_t *value, int style)
{
    if (!value || json_is_null(value))
        return json_string("-");
    if (json_is_string(value))
        return json_deep_copy(value);
    if (json_is_array(value))
        return join(value);
    if (json_is_number(value) && style == AS_PERCENT)
        return json_sprintf("%.3g%%", 100 * json_number_value(value));
    if (json_is_number(value) && style != AS_IS)
        return json_sprintf(style == AS_RATE ? "%.2e" : "%.1f", json_number_value(value));
    if (json_is_real(value))
        return json_sprintf("%.6g", json_real_value(value));
    char *text = cocast_json_text(value, false);
    json_t *string = json_string(text);
    free(text);
    return string;
}

static size_t width_of(const char *text)
{
    size_t characters = 0;
    for (const char *c = text; *c; c++)
        characters += (*c & 0xc0) != 0x80;
    return characters;
}

static const char *text_at(const json_t *line, size_t index)
{
    const char *text = json_string_value(json_array_get(line, index));
    return text ? text : "";
}

/* Lines of strings, in aligned columns. Takes them over. */
static void print_lines(json_t *lines)
{
    size_t widths[MAX_COLUMNS] = {0}, i;
    json_t *line;
    json_array_foreach (lines, i, line)
        for (size_t k = 0; k < json_array_size(line); k++)
            if (width_of(text_at(line, k)) > widths[k])
                widths[k] = width_of(text_at(line, k));
    json_array_foreach (lines, i, line) {
        size_t owed = 0;
        for (size_t k = 0; k < json_array_size(line); k++) {
            const char *text = text_at(line, k);
            if (text[0]) {
                printf("%*s", (int)owed, "");
                owed = 0;
            }
            ctl_print_text(stdout, text);
            owed += widths[k] - width_of(text) + 2;
        }
        putchar('\n');
    }
    json_decref(lines);
}

static json_t *table_line(const struct column *columns, const char *key, const json_t *row)
{
    json_t *line = json_array();
    for (const struct column *column = columns; column->title; column++)
        json_array_append_new(line, column->path
                                        ? cell(ctl_member(row, column->path), column->style)
                                        : json_string(key));
    return line;
}

/* `rows` is an object or an array. */
static void print_table(const struct column *columns, const json_t *rows)
{
    json_t *titles = json_array(), *lines = json_pack("[o]", titles), *row;
    for (const struct column *column = columns; column->title; column++)
        json_array_append_new(titles, json_string(column->title));
    const char *key;
    size_t i;
    json_object_foreach ((json_t *)rows, key, row)
        json_array_append_new(lines, table_line(columns, key, row));
    json_array_foreach (rows, i, row)
        json_array_append_new(lines, table_line(columns, "", row));
    print_lines(lines);
}

static void flatten(const char *path, const json_t *value, json_t *lines)
{
    const char *key;
    json_t *member;
    json_object_foreach ((json_t *)value, key, member) {
        char longer[256];
        snprintf(longer, sizeof longer, "%s%s%s", path, path[0] ? "." : "", key);
        flatten(longer, member, lines);
    }
    if (!json_is_object(value))
        json_array_append_new(lines,
                              json_pack("[oo]", cocast_json_string(path), cell(value, AS_IS)));
}

void ctl_view_settings(const json_t *document)
{
    json_t *lines = json_array();
    flatten("", document, lines);
    print_lines(lines);
}

static void view_members(const json_t *document, const char *const *keys)
{
    json_t *lines = json_array();
    for (; *keys; keys++)
        if (ctl_member(document, *keys))
            flatten(*keys, ctl_member(document, *keys), lines);
    print_lines(lines);
}

static void view_faults(const json_t *counters)
{
    json_t *all = json_array(), *raised = json_array(), *line;
    flatten("", json_object_get(counters, "radio"), all);
    flatten("rounds_spoilt", json_object_get(counters, "rounds_spoilt"), all);
    size_t i;
    json_array_foreach (all, i, line)
        if (strcmp(text_at(line, 1), "0") != 0)
            json_array_append(raised, line);
    if (json_array_size(raised))
        putchar('\n');
    print_lines(raised);
    json_decref(all);
}

void ctl_view_counters(const json_t *counters)
{
    static const struct column errors[] = {{"SOURCE", NULL, AS_IS},
                                           {"BITS", "bits", AS_IS},
                                           {"ERRORS", "bit_errors", AS_IS},
                                           {"BER", "ber", AS_RATE},
                                           {"95% FROM", "ber_low", AS_RATE},
                                           {"TO", "ber_high", AS_RATE},
                                           {"PACKETS", "packets", AS_IS},
                                           {"BAD", "packet_errors", AS_IS},
                                           {0}};
    static const struct column links[] = {{"LINK", NULL, AS_IS},
                                          {"BURSTS", "bursts", AS_IS},
                                          {"SNR dB", "rx_snr_db", AS_TENTHS},
                                          {"NOW dB", "recent_snr_db", AS_TENTHS},
                                          {"CFO Hz", "carrier_offset_hz", AS_TENTHS},
                                          {0}};
    char heading[256];
    snprintf(heading, sizeof heading,
             "node %.0f, stage %s, generation %.0f, origin %s: %.0f rounds in %.1f s%s",
             json_number_value(ctl_member(counters, "node")), ctl_text(counters, "stage"),
             json_number_value(ctl_member(counters, "generation")), ctl_text(counters, "origin"),
             json_number_value(ctl_member(counters, "rounds")),
             json_number_value(ctl_member(counters, "elapsed_s")),
             json_is_true(ctl_member(counters, "frozen")) ? ", frozen" : "");
    ctl_print_text(stdout, heading);
    puts("\n");
    if (strcmp(ctl_text(counters, "stage"), "destination") != 0)
        puts("This is not the destination; `cocast ctl watch` shows the network's BER.\n");
    json_t *rows = json_copy(ctl_member(counters, "sources"));
    json_object_set(rows, "total", ctl_member(counters, "total"));
    print_table(errors, rows);
    json_decref(rows);
    putchar('\n');
    print_table(links, ctl_member(counters, "links"));
    view_faults(counters);
    if (ctl_member(counters, "feedback")) {
        putchar('\n');
        view_members(counters, (const char *const[]){"feedback", NULL});
    }
    if (ctl_member(counters, "traffic")) {
        putchar('\n');
        view_members(counters, (const char *const[]){"traffic", NULL});
    }
}

void ctl_view_nodes(const json_t *nodes)
{
    static const struct column columns[] = {{"NODE", NULL, AS_IS},
                                            {"ROLE", "status.role", AS_IS},
                                            {"STATE", "status.state", AS_IS},
                                            {"GENERATION", "status.generation", AS_IS},
                                            {"DUTY", "status.duty_cycle", AS_PERCENT},
                                            {"STAGE", "counters.stage", AS_IS},
                                            {"ROUNDS", "counters.rounds", AS_IS},
                                            {"BER", "counters.total.ber", AS_RATE},
                                            {"REASON", "status.reason", AS_IS},
                                            {0}};
    json_t *rows = json_deep_copy(ctl_member(nodes, "nodes")), *row;
    const char *key;
    json_object_foreach (rows, key, row)
        if (!ctl_member(row, "status"))
            json_object_set_new(
                row, "status",
                json_pack("{ss ss}", "state", "unreachable", "reason", ctl_text(row, "detail")));
    print_table(columns, rows);
    json_decref(rows);
}

void ctl_view_watch(const json_t *nodes)
{
    ctl_view_nodes(nodes);
    const char *key;
    json_t *row;
    json_object_foreach (ctl_member(nodes, "nodes"), key, row)
        if (strcmp(ctl_text(row, "status.role"), "destination") == 0) {
            putchar('\n');
            ctl_view_counters(ctl_member(row, ctl_member(row, "window") ? "window" : "counters"));
        }
}

void ctl_view_outcomes(const json_t *answer)
{
    static const struct column columns[] = {
        {"NODE", NULL, AS_IS}, {"DONE", "ok", AS_IS}, {"DETAIL", "detail", AS_IS}, {0}};
    print_table(columns, ctl_member(answer, "nodes"));
}

void ctl_view_check(const json_t *verdict)
{
    view_members(verdict, (const char *const[]){"valid", "warnings", NULL});
    putchar('\n');
    ctl_view_settings(ctl_member(verdict, "resolved"));
}

void ctl_view_schemes(const json_t *schemes)
{
    static const struct column columns[] = {
        {"SCHEME", "name", AS_IS},     {"SOURCES", "sources", AS_IS},
        {"RELAYS", "relays", AS_IS},   {"MODULATIONS", "modulations", AS_IS},
        {"OPTIONS", "options", AS_IS}, {0}};
    static const char *const counted[] = {"sources", "relays"};
    json_t *rows = json_deep_copy(ctl_member(schemes, "schemes")), *row, *option;
    size_t i, k;
    json_array_foreach (rows, i, row) {
        for (k = 0; k < COCAST_COUNT(counted); k++) {
            const double low = json_number_value(ctl_member(ctl_member(row, counted[k]), "min"));
            const double high = json_number_value(ctl_member(ctl_member(row, counted[k]), "max"));
            json_object_set_new(row, counted[k],
                                low == high ? json_sprintf("%g", low)
                                            : json_sprintf("%g-%g", low, high));
        }
        json_array_foreach (ctl_member(row, "options"), k, option)
            json_array_set_new(ctl_member(row, "options"), k, json_string(ctl_text(option, "key")));
    }
    print_table(columns, rows);
    json_decref(rows);
}

static void print_advice(const json_t *document)
{
    const json_t *advice = ctl_member(document, "advice");
    for (size_t i = 0; i < json_array_size(advice); i++) {
        putchar('\n');
        ctl_print_text(stdout, text_at(advice, i));
        putchar('\n');
    }
}

void ctl_view_survey(const json_t *survey)
{
    static const struct column links[] = {{"LINK", NULL, AS_IS},
                                          {"USED", "used", AS_IS},
                                          {"SNR dB", "snr_db", AS_TENTHS},
                                          {"LEVEL dBFS", "level_dbfs", AS_TENTHS},
                                          {"HEADROOM dB", "headroom_db", AS_TENTHS},
                                          {"BENCH MARGIN dB", "bench_margin_db", AS_TENTHS},
                                          {0}};
    static const struct column nodes[] = {{"NODE", NULL, AS_IS},
                                          {"HEADROOM dB", "headroom_db", AS_TENTHS},
                                          {"RX GAIN", "rx_gain_db", AS_IS},
                                          {"SUGGESTED", "suggested.rx_gain_db", AS_IS},
                                          {"TX GAIN", "tx_gain_db", AS_IS},
                                          {"SUGGESTED", "suggested.tx_gain_db", AS_IS},
                                          {0}};
    print_table(links, ctl_member(survey, "links"));
    putchar('\n');
    print_table(nodes, ctl_member(survey, "nodes"));
    print_advice(survey);
}

void ctl_view_autogain(const json_t *run)
{
    static const struct column changes[] = {{"NODE", "node", AS_IS},
                                            {"SETTING", "setting", AS_IS},
                                            {"FROM", "from_db", AS_IS},
                                            {"TO", "to_db", AS_IS},
                                            {0}};
    static const struct column links[] = {{"LINK", NULL, AS_IS},
                                          {"USED", "used", AS_IS},
                                          {"SNR BEFORE dB", "former_snr_db", AS_TENTHS},
                                          {"SNR dB", "snr_db", AS_TENTHS},
                                          {0}};
    const char *state = ctl_text(run, "state"), *reason = ctl_text(run, "reason");
    if (strcmp(state, "idle") == 0) {
        puts("This node has not run autogain since it started.");
        return;
    }
    if (*state) {
        fputs("Autogain: ", stdout);
        ctl_print_text(stdout, state);
        printf(" after %.0f s%s", json_number_value(ctl_member(run, "radio_time_s")),
               *reason ? ": " : "");
        ctl_print_text(stdout, reason);
        puts(".");
        if (strcmp(state, "done") != 0)
            return;
        putchar('\n');
    }
    if (json_array_size(ctl_member(run, "changes")))
        print_table(changes, ctl_member(run, "changes"));
    else
        puts("No gain was changed.");
    if (json_object_size(ctl_member(run, "links"))) {
        putchar('\n');
        print_table(links, ctl_member(run, "links"));
    }
    print_advice(run);
}

void ctl_view_campaigns(const json_t *list)
{
    static const struct column columns[] = {{"ID", "id", AS_IS},
                                            {"STATE", "state", AS_IS},
                                            {"CREATED", "created", AS_IS},
                                            {"NAME", "name", AS_IS},
                                            {0}};
    print_table(columns, ctl_member(list, "campaigns"));
}

void ctl_view_campaign(const json_t *campaign)
{
    static const struct column columns[] = {{"SERIES", "series", AS_IS},
                                            {"VALUE", "value", AS_IS},
                                            {"STATE", "state", AS_IS},
                                            {"BER", "ber", AS_RATE},
                                            {"95% FROM", "ber_low", AS_RATE},
                                            {"TO", "ber_high", AS_RATE},
                                            {"PREDICTED", "prediction.ber", AS_RATE},
                                            {"FLAGS", "flags", AS_IS},
                                            {0}};
    view_members(campaign,
                 (const char *const[]){"id", "name", "state", "reason", "progress.activity",
                                       "progress.time_left_s", NULL});
    putchar('\n');
    print_table(columns, ctl_member(campaign, "points"));
}

void ctl_view_recordings(const json_t *list)
{
    static const struct column columns[] = {{"ID", "id", AS_IS},
                                            {"STATE", "state", AS_IS},
                                            {"SECONDS", "duration_s", AS_IS},
                                            {"BYTES", "bytes", AS_IS},
                                            {"DESCRIPTION", "description", AS_IS},
                                            {0}};
    json_t *rows = json_deep_copy(ctl_member(list, "recordings")), *row;
    size_t i;
    /* What it holds, which is less than was asked for if it ended early. */
    json_array_foreach (rows, i, row)
        json_object_set_new(
            row, "duration_s",
            cocast_json_number(json_number_value(ctl_member(row, "samples")) /
                               json_number_value(ctl_member(row, "sample_rate_hz"))));
    print_table(columns, rows);
    json_decref(rows);
}

void ctl_view_packet_logs(const json_t *list)
{
    static const struct column columns[] = {{"ID", "id", AS_IS},
                                            {"STATE", "state", AS_IS},
                                            {"PACKETS", "packets", AS_IS},
                                            {"DROPPED", "dropped_packets", AS_IS},
                                            {"BYTES", "bytes", AS_IS},
                                            {"DESCRIPTION", "description", AS_IS},
                                            {0}};
    print_table(columns, ctl_member(list, "packet_logs"));
}
