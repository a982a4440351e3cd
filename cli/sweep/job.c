#include "cli/sweep/job.h"

#include "cli/commands.h"
#include "cli/sweep/axes.h"
#include "dsp/sim/rare.h"
#include "dsp/sim/split.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *name_of(const json_t *series)
{
    return json_string_value(json_object_get(series, "name"));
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
    if (!cocast_resolve_split(&scenario->network, &scenario->channel, &scenario->plan, error))
        return NULL;
    return name_of(series);
}

/* A system that overcommits would grant the memory, and then kill the sweep. */
static bool check_memory(const struct sweep_job *job, size_t thread_bytes,
                         struct cocast_error *error)
{
    const double memory = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    const double max_threads = memory / (double)thread_bytes;
    return memory <= 0 || (double)job->threads <= max_threads ||
           cocast_fail(error, "--threads", "each takes %.0f MB, so this machine holds %d, not %d",
                       (double)thread_bytes / 1e6, (int)max_threads, (int)job->threads);
}

static void warn(const char *series, const char *text)
{
    fprintf(stderr, "cocast sweep: warning: %s%s%s\n", series, *series ? ": " : "", text);
}

static void warn_of_series(const struct sweep_job *job, const char *name,
                           const struct cocast_scenario *scenario)
{
    bool too_high = !json_array_size(job->snr_db) && scenario->channel.snr_db > 60;
    for (size_t i = 0; i < json_array_size(job->snr_db); i++)
        too_high |= json_number_value(json_array_get(job->snr_db, i)) > 60;
    if (*scenario->plan.warning)
        warn(name, scenario->plan.warning);
    if (job->rare && !cocast_rare_helps(&scenario->plan, &scenario->channel))
        warn(name, "senders here can cancel each other, so --rare cannot speed the sweep up");
    if (job->rare && too_high)
        warn(name, "above 60 dB, the rounding of single precision can flatten a curve");
}

static bool check_series(const struct sweep_job *job, size_t index,
                         struct cocast_scenario *scenario, struct cocast_error *error)
{
    const json_t *series = json_array_get(job->series, index);
    const char *name = name_of(series);
    struct cocast_simulator *simulator = NULL;
    if (cocast_scenario_read(json_object_get(series, "scenario"), scenario, error)) {
        /* What the default split can run, the chosen one can. */
        scenario->network.auto_split = false;
        simulator = cocast_simulator_create(
            &(struct cocast_simulation){&scenario->network, &scenario->channel, 0, job->rare},
            error);
    }
    if (!simulator)
        return *name && cocast_fail(error, error->field, "%s (with %s)", error->message, name);
    const size_t bytes = cocast_simulator_bytes(simulator);
    cocast_simulator_destroy(simulator);
    warn_of_series(job, name, scenario);
    return check_memory(job, bytes, error);
}

static bool check_every_series(const struct sweep_job *job, struct cocast_error *error)
{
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
         .min = 1, .max = COCAST_MOST_POINT_BITS},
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
    if (!snr || sweep_parse_snrs(snr, job->snr_db, &error))
        job->series = sweep_expand_series(job->scenario, &sets, &varied,
                                          json_array_size(job->snr_db), &error);
    if (job->series && check_every_series(job, &error))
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
    return json_pack("{s:s,s:O,s:O,s:I,s:f,s:I,s:b}", "version", cocast_program_version(), "series",
                     job->series, "snr_db", job->snr_db, "error_rounds",
                     (json_int_t)job->rule.error_rounds, "max_bits", job->rule.max_bits, "seed",
                     (json_int_t)job->seed, "rare", job->rare);
}

const char *sweep_job_source_of(const char *key)
{
    static const char *const sources[][2] = {
        {"version", "version of cocast"},
        {"series", "scenario, --set or --vary"},
        {"snr_db", "--snr"},
        {"error_rounds", "--error-rounds"},
        {"max_bits", "--max-bits"},
        {"seed", "--seed"},
        {"rare", "--rare"},
    };
    for (size_t i = 0; i < COCAST_COUNT(sources); i++)
        if (strcmp(key, sources[i][0]) == 0)
            return sources[i][1];
    return key;
}
