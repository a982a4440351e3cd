#include "cli/sweep/job.h"

#include "api/value.h"
#include "cli/commands.h"
#include "dsp/sim/split.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { MAX_SNRS = 1000, MAX_SERIES = 1000 };

/* The length of a list's first item. A comma inside brackets or quotes is part of the item. */
static size_t item_length(const char *list)
{
    int depth = 0;
    bool quoted = false;
    size_t i = 0;
    for (; list[i] && (list[i] != ',' || depth > 0 || quoted); i++) {
        if (list[i] == '"')
            quoted = !quoted;
        else if (!quoted)
            depth += (list[i] == '[' || list[i] == '{') - (list[i] == ']' || list[i] == '}');
    }
    return i;
}

/* Reads up to three numbers with colons between them; 0 if the item is anything else. */
static int read_range(const char *item, size_t length, double parts[3])
{
    const char *at = item;
    for (int count = 1; count <= 3; count++) {
        char *end;
        parts[count - 1] = strtod(at, &end);
        if (end == at || !isfinite(parts[count - 1]))
            return 0;
        at = end + strspn(end, " ");
        if (strncasecmp(at, "dB", 2) == 0)
            at += 2;
        if (at == item + length)
            return count;
        if (*at++ != ':')
            return 0;
    }
    return 0;
}

static bool add_snr(json_t *list, double snr_db, struct cocast_error *error)
{
    struct cocast_channel *channel = malloc(sizeof *channel);
    json_t *value = json_real(round(snr_db * 1e9) / 1e9 + 0.0);
    json_t *document = json_pack("{sO}", "snr_db", value);
    const bool valid = channel && document && cocast_channel_read(document, "", channel, error);
    json_decref(document);
    free(channel);
    json_array_append_new(list, value);
    return valid || cocast_fail(error, "--snr", "%s", document ? error->message : "out of range");
}

static bool read_snrs(const char *text, json_t *list, struct cocast_error *error)
{
    for (const char *item = text;; item++) {
        const size_t length = item_length(item);
        double part[3] = {0};
        const int parts = read_range(item, length, part);
        if (parts != 1 && parts != 3)
            return cocast_fail(error, "--snr",
                               "cannot read \"%.40s\": give FROM:TO:STEP as in 0:30:5, a list as "
                               "in 10,15,20, or one value",
                               text);
        const double steps = parts == 1 ? 0 : (part[1] - part[0]) / part[2];
        if (!isfinite(steps) || steps < 0)
            return cocast_fail(error, "--snr",
                               "steps of %g do not lead from %g to %g; the order is FROM:TO:STEP",
                               part[2], part[0], part[1]);
        if (steps + (double)json_array_size(list) >= MAX_SNRS)
            return cocast_fail(error, "--snr", "more than %d points", MAX_SNRS);
        for (int i = 0; i <= steps + 1e-9; i++)
            if (!add_snr(list, i ? part[0] + i * part[2] : part[0], error))
                return false;
        item += length;
        if (!*item)
            return true;
    }
}

static const char *name_of(const json_t *series)
{
    return json_string_value(json_object_get(series, "name"));
}

/* Appends `series` with one more assignment applied. */
static bool add_variant(json_t *list, const json_t *series, const char *key, int key_length,
                        const char *value, int value_length, struct cocast_error *error)
{
    if (json_array_size(list) >= MAX_SERIES)
        return cocast_fail(error, "--vary", "more than %d series", MAX_SERIES);
    json_t *assignment = json_sprintf("%.*s=%.*s", key_length, key, value_length, value);
    if (!assignment)
        return cocast_fail(error, "--vary", "is not UTF-8 text");
    const char *text = json_string_value(assignment), *before = name_of(series);
    json_t *document = cocast_scenario_set(json_object_get(series, "scenario"), text, error);
    if (document)
        json_array_append_new(list, json_pack("{s:s++,s:o}", "name", before, *before ? " " : "",
                                              text, "scenario", document));
    json_decref(assignment);
    return document != NULL;
}

/* Replaces each series with one for each value of "KEY=V1,V2". */
static bool vary(struct sweep_job *job, const char *text, struct cocast_error *error)
{
    const int key_length = (int)strcspn(text, "=");
    if (!key_length || !text[key_length])
        return cocast_fail(error, "--vary",
                           "\"%.60s\" is not KEY=V1,V2, as in network.power_split=0.1,0.5", text);
    if (json_array_size(job->snr_db) && strncasecmp(text, "channel.snr_db=", key_length + 1) == 0)
        return cocast_fail(error, "--vary", "channel.snr_db is already set by --snr");
    json_t *before = job->series;
    job->series = json_array();
    bool valid = true;
    for (size_t i = 0; valid && i < json_array_size(before); i++) {
        for (const char *value = text + key_length; valid && *value++;) {
            const int length = (int)item_length(value);
            valid = length ? add_variant(job->series, json_array_get(before, i), text, key_length,
                                         value, length, error)
                           : cocast_fail(error, "--vary", "\"%.60s\" has an empty value", text);
            value += length;
        }
    }
    json_decref(before);
    return valid;
}

static size_t points_in_a_series(const struct sweep_job *job)
{
    return json_array_size(job->snr_db) ? json_array_size(job->snr_db) : 1;
}

size_t sweep_job_points(const struct sweep_job *job)
{
    return json_array_size(job->series) * points_in_a_series(job);
}

const char *sweep_job_point(const struct sweep_job *job, size_t index,
                            struct cocast_scenario *scenario, struct cocast_error *error)
{
    const json_t *series = json_array_get(job->series, index / points_in_a_series(job));
    const json_t *snr_db = json_array_get(job->snr_db, index % points_in_a_series(job));
    if (!cocast_scenario_read(json_object_get(series, "scenario"), scenario, error))
        return NULL;
    if (snr_db)
        scenario->channel.snr_db = json_number_value(snr_db);
    if (cocast_split_is_open(&scenario->network) &&
        !(cocast_choose_split(&scenario->network, &scenario->channel, error) &&
          cocast_plan_round(&scenario->network, &scenario->plan, error)))
        return NULL;
    return name_of(series);
}

static bool check_series(const struct sweep_job *job, size_t index,
                         struct cocast_scenario *scenario, struct cocast_error *error)
{
    const char *name = name_of(json_array_get(job->series, index));
    struct cocast_simulator *simulator = NULL;
    if (sweep_job_point(job, index * points_in_a_series(job), scenario, error))
        simulator = cocast_simulator_create(
            &(struct cocast_simulation){&scenario->network, &scenario->channel, 0, job->rare},
            error);
    if (!simulator)
        return *name && cocast_fail(error, error->field, "%s (with %s)", error->message, name);
    cocast_simulator_destroy(simulator);
    if (*scenario->plan.warning)
        fprintf(stderr, "cocast sweep: warning: %s%s%s\n", name, *name ? ": " : "",
                scenario->plan.warning);
    return true;
}

static bool read_series(struct sweep_job *job, const struct cocast_words *sets,
                        const struct cocast_words *varied, struct cocast_error *error)
{
    json_t *document = cocast_scenario_load(job->scenario, sets->word, sets->count, error);
    if (!document)
        return false;
    job->series = json_pack("[{s:s,s:o}]", "name", "", "scenario", document);
    for (int i = 0; i < varied->count; i++)
        if (!vary(job, varied->word[i], error))
            return false;
    struct cocast_scenario *scenario = malloc(sizeof *scenario);
    if (!scenario)
        return cocast_fail(error, "", "out of memory");
    bool valid = true;
    for (size_t i = 0; valid && i < json_array_size(job->series); i++)
        valid = check_series(job, i, scenario, error);
    free(scenario);
    return valid;
}

bool sweep_job_parse(struct sweep_job *job, int argc, char **argv, int *status)
{
    struct cocast_words operands = {0}, sets = {0}, varied = {0};
    const char *snr = NULL;
    int64_t error_rounds = 200, max_bits = 1000000000;
    job->seed = 1;
    const struct cocast_flag flags[] = {
        {"snr", "FROM:TO:STEP", "in dB; also a list or one value (default: the scenario's)",
         .text = &snr},
        {"vary", "KEY=V1,V2", "one series for each value; repeat it for every combination",
         .words = &varied},
        {"error-rounds", "N", "end a point after this many rounds with errors (default 200)",
         .integer = &error_rounds, .min = 1, .max = 1e15},
        {"max-bits", "N", "or else after this many bits (default 1e9)", .integer = &max_bits,
         .min = 1, .max = 1e18},
        {"rare", NULL, "importance sampling, for low error rates under flat block fading",
         .on = &job->rare},
        {"threads", "T", "how many to run; the result is the same for any number",
         .integer = &job->threads, .min = 1, .max = SWEEP_MAX_THREADS},
        {"checkpoint", "FILE", "save progress here, and resume from it", .text = &job->checkpoint},
        COCAST_SEED_FLAG(&job->seed),
        COCAST_SET_FLAG(&sets),
    };
    const struct cocast_usage usage = {
        .command = "cocast sweep",
        .operands = "SCENARIO",
        .min_operands = 1,
        .max_operands = 1,
        .about = "Simulates a scenario at symbol level, with perfect synchronisation, and prints "
                 "its\nerror rates as CSV. SCENARIO is a file or the name of a shipped one.",
        .flags = flags,
        .flag_count = COCAST_COUNT(flags),
    };
    if (!cocast_parse_command_line(&usage, argc, argv, &operands, status))
        return false;
    job->scenario = operands.word[0];
    job->rule = (struct cocast_stop_rule){(uint64_t)error_rounds, (double)max_bits};
    job->snr_db = json_array();
    struct cocast_error error = {0};
    if ((!snr || read_snrs(snr, job->snr_db, &error)) && read_series(job, &sets, &varied, &error))
        return true;
    const bool of_an_option = strncmp(error.field, "--", 2) == 0;
    *status =
        cocast_report(of_an_option ? usage.command : job->scenario, &error, COCAST_EXIT_BAD_INPUT);
    return false;
}

void sweep_job_free(struct sweep_job *job)
{
    json_decref(job->series);
    json_decref(job->snr_db);
}

json_t *sweep_job_describe(const struct sweep_job *job)
{
    return json_pack("{s:s,s:O,s:O,s:I,s:f,s:I,s:b}", "version", cocast_program_version(),
                     "scenario", job->series, "--snr", job->snr_db, "--error-rounds",
                     (json_int_t)job->rule.error_rounds, "--max-bits", job->rule.max_bits, "--seed",
                     (json_int_t)job->seed, "--rare", job->rare);
}
