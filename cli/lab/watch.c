/* Watching a running lab: its processes, its lock and its count of rounds. */
#include "api/diagnosis.h"
#include "cli/lab/lab.h"
#include "util/clock.h"
#include "util/command_line.h"
#include "util/paths.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    LOCK_LIMIT_S = 5,        /* of radio time */
    LOCK_LIMIT_ROUNDS = 200, /* where rounds are so slow that these take longer */
    STALL_LIMIT_S = 60,      /* of wall-clock time */
};

enum progress { GOING, FINISHED, FAILED };

struct watch {
    struct cocast_lab *lab;
    int destination;
    bool lock_checked; /* it has locked, or we have said that it did not */
    double radio_time_s, moved_at_s;
    bool line_shown;
    cocast_nodeset failed; /* whose plug-in has */
    json_t *diagnoses;     /* all that were seen while counting, the latest first */
};

static double number_at(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static const char *text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

static void clear_line(struct watch *watch)
{
    if (watch->line_shown)
        fputs("\r\033[K", stderr);
    watch->line_shown = false;
}

static void show_progress(struct watch *watch, const json_t *counters)
{
    const json_t *total = json_object_get(counters, "total");
    if (!isatty(STDERR_FILENO) || watch->lab->options.verbose || !number_at(total, "bits"))
        return;
    fprintf(stderr, "\r%.0f rounds, %.0f bit errors, BER %.2e (%.1e to %.1e)\033[K",
            number_at(counters, "rounds"), number_at(total, "bit_errors"), number_at(total, "ber"),
            number_at(total, "ber_low"), number_at(total, "ber_high"));
    watch->line_shown = true;
}

/* A lab goes on without a node, as a network does; people kill one to see that. */
static void report_lost_node(const struct cocast_lab *lab, int node)
{
    char end[80], daemon[PATH_MAX];
    cocast_child_describe_end(&lab->daemons[node], end, sizeof end);
    fprintf(stderr, "cocast lab: node %d %s\n", node, end);
    cocast_lab_show_log(lab, node);
    if (cocast_locate(COCAST_PLACE_DAEMON, daemon, NULL))
        fprintf(stderr, "To restart it: SOAPY_SDR_PLUGIN_PATH='%s' '%s' --config '%s'\n",
                getenv("SOAPY_SDR_PLUGIN_PATH"), daemon,
                cocast_lab_path(&lab->folder, "node%d.json", node).text);
}

static bool check_processes(struct watch *watch, struct cocast_error *error)
{
    struct cocast_lab *lab = watch->lab;
    if (cocast_child_just_ended(&lab->air)) {
        char end[80];
        cocast_child_describe_end(&lab->air, end, sizeof end);
        return cocast_fail(error, "", "the emulator %s", end);
    }
    COCAST_EACH_NODE (node, lab->nodes)
        if (cocast_child_just_ended(&lab->daemons[node])) {
            clear_line(watch);
            report_lost_node(lab, node);
        }
    return !lab->options.rounds || lab->daemons[watch->destination].pid ||
           cocast_fail(error, "", "the destination's counters were lost with it");
}

static void show_reasons(struct cocast_lab *lab)
{
    COCAST_EACH_NODE (node, lab->nodes) {
        json_t *status = cocast_lab_get(lab, node, "/api/v1/status");
        const char *reason = text_at(status, "reason");
        fprintf(stderr, "node %d: %s%s%s\n", node, status ? text_at(status, "state") : "no answer",
                *reason ? ": " : "", reason);
        json_decref(status);
    }
}

/* Without --rounds the lab stays up, so that the user can mend the settings. */
static bool check_lock(struct watch *watch, const json_t *status, struct cocast_error *error)
{
    const double round_s = number_at(json_object_get(status, "resolved"), "round_s");
    const double limit_s = fmax(LOCK_LIMIT_S, LOCK_LIMIT_ROUNDS * round_s);
    if (watch->lock_checked || watch->radio_time_s < limit_s)
        return true;
    watch->lock_checked = true;
    show_reasons(watch->lab);
    cocast_lab_warn(watch->lab, status);
    cocast_fail(error, "", "the destination found no lock in %.3g s of radio time", limit_s);
    if (!watch->lab->options.rounds)
        cocast_report("cocast lab", error, COCAST_EXIT_OK);
    return !watch->lab->options.rounds;
}

static bool check_time(struct watch *watch, const json_t *status, struct cocast_error *error)
{
    const struct cocast_lab_options *options = &watch->lab->options;
    const bool paused =
        !isnan(options->until_s) || json_is_true(json_object_get(status, "stopped"));
    if (paused || (status && number_at(status, "radio_time_s") != watch->radio_time_s))
        watch->moved_at_s = cocast_now_s();
    if (status)
        watch->radio_time_s = number_at(status, "radio_time_s");
    if (!options->rounds || cocast_now_s() < watch->moved_at_s + STALL_LIMIT_S)
        return true;
    show_reasons(watch->lab);
    return cocast_fail(error, "", "radio time has not advanced for %d s", STALL_LIMIT_S);
}

/* The others go on without such a node, and their counts would pass for the scheme's. */
static bool check_plugins(struct watch *watch, struct cocast_error *error)
{
    struct cocast_lab *lab = watch->lab;
    const cocast_nodeset before = watch->failed;
    watch->failed = 0;
    COCAST_EACH_NODE (node, lab->plugins ? lab->nodes : 0) {
        json_t *status = cocast_lab_get(lab, node, "/api/v1/status");
        const char *reason = text_at(status, "reason");
        if (strncmp(reason, "network.scheme:", strlen("network.scheme:")) == 0)
            watch->failed |= cocast_node_bit(node);
        if (cocast_nodeset_has(watch->failed & ~before, node)) {
            clear_line(watch);
            fprintf(stderr, "cocast lab: node %d is in fault: %s\n", node, reason);
        }
        json_decref(status);
    }
    return !watch->failed || !lab->options.rounds || cocast_fail(error, "", "the plug-in failed");
}

static void note_diagnoses(struct watch *watch, const json_t *status)
{
    json_t *list = json_array();
    cocast_diagnoses_merge(list, json_object_get(status, "diagnoses"), 0);
    cocast_diagnoses_merge(list, watch->diagnoses, 0);
    json_decref(watch->diagnoses);
    watch->diagnoses = list;
}

/* Errors can show before their cause does. */
static void drop_explained(json_t *list)
{
    const char *name = cocast_diagnosis_name(COCAST_UNEXPLAINED_ERRORS);
    for (size_t i = json_array_size(list); i-- > 0 && cocast_diagnoses_explain_errors(list);)
        if (strcmp(text_at(json_array_get(list, i), "code"), name) == 0)
            json_array_remove(list, i);
}

/* A cause that came and went has spoilt the count as much as one that is still there. */
static void print_result(struct watch *watch, json_t *counters)
{
    json_t *status = cocast_lab_get(watch->lab, watch->destination, "/api/v1/status");
    note_diagnoses(watch, status);
    drop_explained(watch->diagnoses);
    cocast_diagnoses_warn(watch->diagnoses, json_object_get(status, "warnings"));
    cocast_lab_warn(watch->lab, status);
    json_decref(status);
    json_object_set(counters, "diagnoses", watch->diagnoses);
    cocast_json_print(stdout, counters);
}

static enum progress judge(struct watch *watch, const json_t *status, json_t *counters,
                           struct cocast_error *error)
{
    const struct cocast_lab *lab = watch->lab;
    enum progress progress = GOING;
    if (status && strcmp(text_at(status, "role"), "destination") != 0) {
        /* The roles were changed: try the next node. */
        const int next = cocast_nodeset_next(lab->nodes, watch->destination);
        watch->destination = next ? next : cocast_nodeset_next(lab->nodes, 0);
    } else if (lab->options.rounds && json_is_true(json_object_get(counters, "frozen"))) {
        clear_line(watch);
        json_object_set(counters, "plugin_hash",
                        json_object_get(json_object_get(status, "resolved"), "plugin_hash"));
        print_result(watch, counters);
        progress = FINISHED;
    } else if (!check_time(watch, status, error) || !check_lock(watch, status, error)) {
        progress = FAILED;
    } else {
        if (json_is_true(json_object_get(status, "counting")))
            note_diagnoses(watch, status);
        show_progress(watch, counters);
    }
    return progress;
}

static enum progress look(struct watch *watch, struct cocast_error *error)
{
    struct cocast_lab *lab = watch->lab;
    /* In this order, so that a lock that came before the status's time is always seen. */
    json_t *status = cocast_lab_get(lab, watch->destination, "/api/v1/status");
    json_t *counters = cocast_lab_get(lab, watch->destination, "/api/v1/counters");
    watch->lock_checked |=
        number_at(counters, "rounds") > 0 || strcmp(text_at(status, "state"), "running") == 0;
    const enum progress progress =
        check_plugins(watch, error) ? judge(watch, status, counters, error) : FAILED;
    json_decref(counters);
    json_decref(status);
    return progress;
}

int cocast_lab_watch(struct cocast_lab *lab, struct cocast_error *error)
{
    struct watch watch = {lab, lab->scenario.plan.destination, .moved_at_s = cocast_now_s()};
    enum progress progress = GOING;
    while (progress == GOING && cocast_children_pause(lab->options.rounds ? 0.05 : 0.5))
        progress = check_processes(&watch, error) ? look(&watch, error) : FAILED;
    clear_line(&watch);
    json_decref(watch.diagnoses);
    if (progress == GOING && lab->options.rounds) {
        cocast_fail(error, "", "stopped before %" PRId64 " rounds were counted",
                    lab->options.rounds);
        return COCAST_EXIT_FAILED;
    }
    return progress == FAILED ? COCAST_EXIT_FAILED : COCAST_EXIT_OK;
}
