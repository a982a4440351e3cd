#include "cli/sweep/job.h"

#include "cli/commands.h"
#include "cli/sweep/axes.h"
#include "cli/sweep/campaign.h"
#include "dsp/sim/rare.h"
#include "dsp/sim/split.h"
#include "scenario/packet_log.h"
#include "scenario/schemes.h"
#include "scenario/trace.h"
#include "util/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const struct cocast_stop_rule default_rule = {.error_rounds = 200, .max_bits = 1e9};

static const char *text_at(const json_t *series, const char *key)
{
    return json_string_value(json_object_get(series, key));
}

static const char *name_of(const json_t *series)
{
    return text_at(series, "name");
}

static bool is_rare(const struct sweep_job *job, const json_t *series)
{
    return job->rare || json_is_true(json_object_get(series, "rare"));
}

/* The command line's limits come before those of a campaign. */
static struct cocast_stop_rule rule_of(const struct sweep_job *job, const json_t *series,
                                       const struct cocast_scenario *scenario)
{
    const double sources = job->per_source ? 1 : cocast_nodeset_size(scenario->plan.sources);
    const double round_bits =
        sources * scenario->network.packet_symbols * scenario->network.modulation;
    const double of_rounds = round_bits * json_number_value(json_object_get(series, "max_rounds"));
    const double of_bits = json_number_value(json_object_get(series, "max_bits"));
    const double least = of_rounds && of_bits ? fmin(of_rounds, of_bits) : of_rounds + of_bits;
    struct cocast_stop_rule rule = job->rule;
    if (!rule.error_rounds)
        rule.error_rounds = (uint64_t)json_integer_value(json_object_get(series, "error_rounds"));
    if (!rule.max_bits)
        rule.max_bits = least ? least : default_rule.max_bits;
    return rule;
}

static size_t points_in_a_series(const struct sweep_job *job)
{
    return json_array_size(job->snr_db) ? json_array_size(job->snr_db) : 1;
}

size_t sweep_job_points(const struct sweep_job *job)
{
    return json_array_size(job->series) * points_in_a_series(job);
}

bool sweep_job_point(const struct sweep_job *job, size_t index, struct sweep_job_point *point,
                     struct cocast_error *error)
{
    const json_t *series = json_array_get(job->series, index / points_in_a_series(job));
    const json_t *snr_db = json_array_get(job->snr_db, index % points_in_a_series(job));
    struct cocast_scenario *scenario = &point->scenario;
    point->series = name_of(series);
    point->document = json_object_get(series, "scenario");
    if (!cocast_scenario_read(point->document, scenario, error))
        return false;
    if (snr_db)
        scenario->channel.snr_db = json_number_value(snr_db) +
                                   (job->by_ebn0 ? 10 * log10(scenario->network.modulation) : 0);
    point->source = (int)json_integer_value(json_object_get(series, "source"));
    point->of_campaign =
        (struct cocast_csv_point){text_at(series, "campaign"), text_at(series, "axis"),
                                  .value = json_object_get(series, "value")};
    point->rule = rule_of(job, series, scenario);
    point->rare = is_rare(job, series);
    return cocast_resolve_split(&scenario->network, &scenario->channel, &scenario->plan, error);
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

/* Once for each series, though in a campaign each of its points is checked. */
static void warn(json_t *said, const char *series, const char *text)
{
    json_t *line = json_sprintf("%s%s%s", series, *series ? ": " : "", text);
    if (line && !json_object_get(said, json_string_value(line))) {
        json_object_set_new(said, json_string_value(line), json_true());
        fputs("cocast sweep: warning: ", stderr);
        cocast_print_plain(stderr, json_string_value(line), "");
        fputc('\n', stderr);
    }
    json_decref(line);
}

static void warn_of_series(const struct sweep_job *job, const json_t *series,
                           const struct cocast_scenario *scenario, json_t *said)
{
    const char *name = name_of(series);
    bool too_high = !json_array_size(job->snr_db) && scenario->channel.snr_db > 60;
    for (size_t i = 0; i < json_array_size(job->snr_db); i++)
        too_high |= json_number_value(json_array_get(job->snr_db, i)) > 60;
    char note[400];
    struct cocast_channel channel = scenario->channel;
    if (json_array_size(job->snr_db))
        channel.snr_db = json_number_value(json_array_get(job->snr_db, 0));
    if (cocast_trace_note(&channel, note, sizeof note))
        warn(said, name, note);
    if (*scenario->plan.warning)
        warn(said, name, scenario->plan.warning);
    if (scenario->plan.needs_one_carrier && scenario->channel.residual_offset_per_symbol > 0)
        warn(said, name,
             "this detector needs its senders on one carrier, so the BER has a floor under "
             "channel.residual_offset_per_symbol");
    if (is_rare(job, series) && !cocast_rare_helps(&scenario->plan, &scenario->channel))
        warn(said, name, "senders here can cancel each other, so --rare cannot speed the sweep up");
    if (is_rare(job, series) && too_high)
        warn(said, name, "above 60 dB, the rounding of single precision can flatten a curve");
}

static bool check_series(const struct sweep_job *job, size_t index,
                         struct cocast_scenario *scenario, json_t *said, struct cocast_error *error)
{
    const json_t *series = json_array_get(job->series, index);
    const char *name = name_of(series);
    struct cocast_simulator *simulator = NULL;
    if (cocast_scenario_read(json_object_get(series, "scenario"), scenario, error)) {
        /* What the default split can run, the chosen one can. */
        scenario->network.auto_split = false;
        const struct cocast_simulation simulation = {&scenario->network, &scenario->channel,
                                                     .rare = is_rare(job, series),
                                                     .outage_rate = job->outage_rate};
        simulator = cocast_simulator_create(&simulation, error);
    }
    if (!simulator)
        return *name && cocast_fail(error, error->field, "%s (with %s)", error->message, name);
    const size_t bytes = cocast_simulator_bytes(simulator);
    cocast_simulator_destroy(simulator);
    warn_of_series(job, series, scenario, said);
    return check_memory(job, bytes, error);
}

static bool check_every_series(const struct sweep_job *job, struct cocast_error *error)
{
    struct cocast_scenario *scenario = malloc(sizeof *scenario);
    if (!scenario)
        return cocast_fail(error, "", "out of memory");
    bool valid = true;
    json_t *said = json_object();
    for (size_t i = 0; valid && i < json_array_size(job->series); i++)
        valid = check_series(job, i, scenario, said, error);
    json_decref(said);
    free(scenario);
    return valid;
}

/* Checks the series, and gives each source its own if that was asked for. */
static bool finish_series(struct sweep_job *job, struct cocast_error *error)
{
    if (!job->series || !check_every_series(job, error))
        return false;
    if (!job->per_source)
        return true;
    json_t *whole = job->series;
    job->series = sweep_series_by_source(whole, json_array_size(job->snr_db), error);
    json_decref(whole);
    return job->series != NULL;
}

bool sweep_job_of_campaign(struct sweep_job *job, const struct cocast_campaign_request *request,
                           const struct cocast_words *sets, struct cocast_error *error)
{
    job->campaign = job->campaign ? job->campaign : "";
    job->snr_db = json_array();
    job->series = sweep_expand_campaign(request, job->scenario, sets, error);
    return finish_series(job, error);
}

static bool load_campaign(struct sweep_job *job, const struct cocast_words *sets, bool has_axes,
                          struct cocast_error *error)
{
    if (has_axes)
        return cocast_fail(error, "--campaign",
                           "has its own axis and series, so leave out --snr, --ebn0 and --vary");
    struct cocast_campaign_request request;
    json_t *document = cocast_campaign_load(job->campaign, error);
    const bool loaded = document && cocast_campaign_request_read(document, &request, error) &&
                        sweep_job_of_campaign(job, &request, sets, error);
    json_decref(document);
    return loaded;
}

static bool load_scenario(struct sweep_job *job, const char *snr, const struct cocast_words *sets,
                          const struct cocast_words *varied, struct cocast_error *error)
{
    if (!job->scenario)
        return cocast_fail(error, "", "give a SCENARIO, or --campaign; see --help");
    job->rule.error_rounds =
        job->rule.error_rounds ? job->rule.error_rounds : default_rule.error_rounds;
    job->rule.max_bits = job->rule.max_bits ? job->rule.max_bits : default_rule.max_bits;
    job->snr_db = json_array();
    if (!snr || sweep_parse_snrs(job->by_ebn0 ? "--ebn0" : "--snr", snr, job->snr_db, error))
        job->series =
            sweep_expand_series(job->scenario, sets, varied, json_array_size(job->snr_db), error);
    return finish_series(job, error);
}

bool sweep_job_parse(struct sweep_job *job, int argc, char **argv, int *status)
{
    struct cocast_words operands = {0}, sets = {0}, varied = {0}, plugins = {0};
    const char *snr = NULL, *ebn0 = NULL;
    int64_t error_rounds = 0, max_bits = 0;
    job->seed = 1;
    const struct cocast_flag flags[] = {
        {"snr", "FROM:TO:STEP", "in dB; also a list or one value (default: the scenario's)",
         .text = &snr},
        {"ebn0", "FROM:TO:STEP", "the same for Eb/N0, in place of --snr", .text = &ebn0},
        {"vary", "KEY=V1,V2", "one series for each value; repeat it for every combination",
         .words = &varied},
        {"campaign", "NAME|FILE", "simulate this campaign's series, along its axis",
         .text = &job->campaign},
        {"error-rounds", "N", "end a point after this many rounds with errors (default 200)",
         .integer = &error_rounds, .min = 1, .max = 1e15},
        {"max-bits", "N", "or else after this many bits (default 1e9)", .integer = &max_bits,
         .min = 1, .max = COCAST_MOST_POINT_BITS},
        {"rare", NULL, "importance sampling, for low error rates under flat block fading",
         .on = &job->rare},
        {"per-source", NULL, "a row for each source, in place of one for all",
         .on = &job->per_source},
        {"outage", "RATE", "also give the outage probability at RATE bits per channel use",
         .number = &job->outage_rate, .min = 1e-9, .max = 100},
        {"threads", "T", "how many to run; the result is the same for any number",
         .integer = &job->threads, .min = 1, .max = SWEEP_MAX_THREADS},
        {"checkpoint", "FILE", "save progress here, and resume from it", .text = &job->checkpoint},
        COCAST_PACKET_LOG_FLAG_ROW(&job->packet_log),
        COCAST_SEED_FLAG(&job->seed),
        COCAST_SET_FLAG(&sets),
        COCAST_PLUGIN_FLAG_ROW(&plugins),
    };
    const struct cocast_usage usage = {
        .command = "cocast sweep",
        .operands = "SCENARIO",
        .max_operands = 1,
        .about =
            "Simulates a scenario at symbol level, with perfect synchronisation, and prints "
            "its\nerror rates as CSV. SCENARIO is a file or the name of a shipped one. It may be\n"
            "left out if the campaign has its own.",
        .flags = flags,
        .flag_count = COCAST_COUNT(flags),
    };
    if (!cocast_parse_command_line(&usage, argc, argv, &operands, status))
        return false;
    if (!cocast_plugins_load(&plugins, COCAST_PLUGIN_IN_COMMAND)) {
        *status = COCAST_EXIT_BAD_INPUT;
        return false;
    }
    job->scenario = operands.count ? operands.word[0] : NULL;
    job->rule = (struct cocast_stop_rule){(uint64_t)error_rounds, (double)max_bits};
    struct cocast_error error = {0};
    job->by_ebn0 = ebn0 != NULL;
    if (snr && ebn0)
        cocast_fail(&error, "--ebn0", "it sets the SNR, which --snr does too; leave one out");
    else if (job->campaign ? load_campaign(job, &sets, snr || ebn0 || varied.count, &error)
                           : load_scenario(job, snr ? snr : ebn0, &sets, &varied, &error))
        return true;
    const char *source = job->campaign ? job->campaign : job->scenario;
    const bool of_an_option = !source || strncmp(error.field, "--", 2) == 0;
    *status = cocast_report(of_an_option ? usage.command : source, &error, COCAST_EXIT_BAD_INPUT);
    return false;
}

void sweep_job_free(struct sweep_job *job)
{
    json_decref(job->series);
    json_decref(job->snr_db);
}

json_t *sweep_job_describe(const struct sweep_job *job)
{
    return json_pack("{s:s,s:O,s:O,s:I,s:f,s:I,s:b,s:o*,s:o*}", "version", cocast_program_version(),
                     "series", job->series, job->by_ebn0 ? "ebn0_db" : "snr_db", job->snr_db,
                     "error_rounds", (json_int_t)job->rule.error_rounds, "max_bits",
                     job->rule.max_bits, "seed", (json_int_t)job->seed, "rare", job->rare,
                     "outage_rate", job->outage_rate > 0 ? json_real(job->outage_rate) : NULL,
                     "plugins", cocast_plugin_files());
}

const char *sweep_job_source_of(const char *key)
{
    static const char *const sources[][2] = {
        {"series", "scenario, campaign, --set, --vary or --per-source"},
        {"ebn0_db", "--ebn0"},
        {"outage_rate", "--outage"},
        {"snr_db", "--snr"},
        {"error_rounds", "--error-rounds"},
        {"max_bits", "--max-bits"},
        {"seed", "--seed"},
        {"rare", "--rare"},
        {"plugins", "--plugin, or code in its file"},
    };
    for (size_t i = 0; i < COCAST_COUNT(sources); i++)
        if (strcmp(key, sources[i][0]) == 0)
            return sources[i][1];
    return key;
}
