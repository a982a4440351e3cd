#include "cli/sweep/sweep.h"

#include "cli/commands.h"
#include "cli/sweep/checkpoint.h"
#include "cli/sweep/doubt.h"
#include "cli/sweep/packet_log.h"
#include "dsp/mac/schedule.h"
#include "scenario/conditions.h"
#include "util/clock.h"
#include "util/text.h"

#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

static const double local_range_s = 1e-3, progress_period_s = 0.2, save_period_s = 1;

struct sweep {
    const struct sweep_job *job;
    const struct sweep_cluster *cluster;
    struct sweep_watcher watcher;
    struct sweep_checkpoint checkpoint;
    double saved_s;
    struct sweep_packet_log packet_log;

    /* The point in hand. */
    size_t index;
    struct sweep_job_point asked;
    struct cocast_point point;
    /* Outage is counted first, by rounds of its own. They are quick, and no checkpoint has them. */
    bool counts_outage;
    struct cocast_interval outage;
};

void sweep_show_progress(void *label, const struct sweep_progress *progress)
{
    if (!isatty(STDERR_FILENO))
        return;
    char line[200] = "";
    struct winsize window = {0};
    ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
    const size_t width = window.ws_col ? window.ws_col : 80;
    if (progress)
        snprintf(line, width < sizeof line ? width : sizeof line,
                 "%s%spoint %zu of %zu, %g dB: %.0f%%, %s %.2e in %.2e bits  %s",
                 label ? (const char *)label : "", label ? ": " : "", progress->index + 1,
                 progress->count, progress->job_point->scenario.channel.snr_db,
                 100 * cocast_point_progress(progress->point),
                 progress->of_outage ? "outage" : "BER",
                 progress->of_outage ? cocast_point_outage(progress->point).ber
                                     : cocast_tally_interval(&progress->point->tally).ber,
                 (double)progress->point->tally.sum.bits, progress->job_point->series);
    /* In one write, so that a terminal never shows half of it. */
    char plain[4 * sizeof line] = "";
    FILE *text = fmemopen(plain, sizeof plain - 1, "w");
    if (!text)
        return;
    cocast_print_plain(text, line, "");
    fclose(text);
    fprintf(stderr, "\r%s\033[K", plain);
}

static void tell_watcher(const struct sweep *sweep, bool has_ended)
{
    const struct sweep_progress progress = {sweep->index, sweep_job_points(sweep->job),
                                            &sweep->asked, &sweep->point, sweep->counts_outage};
    if (sweep->watcher.show)
        sweep->watcher.show(sweep->watcher.context, has_ended ? NULL : &progress);
}

static bool is_save_due(const struct sweep *sweep)
{
    return cocast_now_s() - sweep->saved_s >= save_period_s;
}

static bool save(struct sweep *sweep, struct cocast_error *error)
{
    sweep->saved_s = cocast_now_s();
    return sweep_checkpoint_save(&sweep->checkpoint, error);
}

/* Watches the work queue until the point ends. */
static bool supervise(struct sweep *sweep, struct sweep_work_queue *queue,
                      struct cocast_error *error)
{
    const struct sweep_cluster *cluster = sweep->cluster;
    for (;;) {
        const bool alone = !cluster || cluster->serve(cluster->context, queue, progress_period_s);
        if (sweep_work_queue_wait(queue, alone ? progress_period_s : 0, &sweep->point))
            return cocast_point_done(&sweep->point) || cocast_fail(error, "", "out of memory");
        tell_watcher(sweep, false);
        if (sweep->counts_outage || !is_save_due(sweep))
            continue;
        sweep_checkpoint_set_point(&sweep->checkpoint, &sweep->point);
        if (!save(sweep, error))
            return false;
    }
}

static bool share_out(struct sweep *sweep, const struct cocast_simulation *simulation,
                      struct sweep_workers *workers, struct sweep_work_queue *queue,
                      struct cocast_error *error)
{
    const struct sweep_cluster *cluster = sweep->cluster;
    const struct sweep_source source = {sweep_work_queue_exchange, queue, local_range_s};
    if (!sweep_workers_start(workers, source))
        return cocast_fail(error, "", "cannot start a thread");
    if (cluster)
        cluster->begin(cluster->context, simulation, (int)sweep->job->threads);
    const bool done = supervise(sweep, queue, error);
    sweep_work_queue_abandon(queue);
    while (cluster && !cluster->serve(cluster->context, queue, progress_period_s))
        continue;
    tell_watcher(sweep, true);
    return done;
}

static void warn_of_doubt(const struct sweep *sweep)
{
    char text[200];
    if (!sweep_point_doubt(&sweep->point, sweep->counts_outage, text, sizeof text))
        return;
    fputs("cocast sweep: warning: ", stderr);
    cocast_print_plain(stderr, sweep->asked.series, "");
    fprintf(stderr, "%spoint %zu, ", *sweep->asked.series ? ": " : "", sweep->index + 1);
    if (sweep->asked.source)
        fprintf(stderr, "source %d, ", sweep->asked.source);
    fprintf(stderr, "%g dB: %s\n", sweep->asked.scenario.channel.snr_db, text);
}

static bool simulate(struct sweep *sweep, bool of_outage, struct cocast_error *error)
{
    const struct sweep_job *job = sweep->job;
    const struct sweep_job_point *asked = &sweep->asked;
    const struct cocast_simulation simulation = {
        &asked->scenario.network,    &asked->scenario.channel,
        .seed = (uint64_t)job->seed, .rare = asked->rare,
        .source = asked->source,     .outage_rate = of_outage ? job->outage_rate : 0};
    sweep->counts_outage = of_outage;
    struct sweep_workers *workers = sweep_workers_create(&simulation, (int)job->threads, error);
    if (!workers)
        return false;
    cocast_point_begin(&sweep->point, sweep_workers_simulator(workers), asked->rule, asked->rare);
    const bool resumed =
        of_outage || sweep_checkpoint_resume(&sweep->checkpoint, &sweep->point, error);
    struct sweep_work_queue queue;
    sweep_work_queue_open(&queue, &sweep->point);
    const bool done = resumed && share_out(sweep, &simulation, workers, &queue, error);
    sweep_workers_destroy(workers);
    sweep_work_queue_close(&queue);
    if (done)
        warn_of_doubt(sweep);
    return done;
}

static bool simulate_point(struct sweep *sweep, struct cocast_error *error)
{
    if (sweep->job->outage_rate > 0) {
        if (!simulate(sweep, true, error))
            return false;
        sweep->outage = cocast_point_outage(&sweep->point);
    }
    return simulate(sweep, false, error);
}

/* That of the usual radios. NAN for a network that they could not run. */
static double payload_share(const struct cocast_network *network)
{
    struct cocast_schedule schedule;
    if (!cocast_schedule_usual(network, &schedule, NULL))
        return NAN;
    const struct cocast_network_radios radios = schedule.radios;
    return cocast_schedule_make(network, &radios, &schedule, NULL) ? schedule.payload_share : NAN;
}

/* None if the point went on from a checkpoint that had no batches of packets. */
static struct cocast_interval per_interval(const struct cocast_point *point)
{
    const double batched = cocast_weighted_errors(&point->tally.of_packets);
    return fabs(batched - point->packet_errors) <= 1e-6 * point->packet_errors
               ? cocast_tally_packet_interval(&point->tally)
               : (struct cocast_interval){NAN, NAN, NAN};
}

static void write_row(FILE *out, const struct sweep *sweep)
{
    const struct cocast_point *point = &sweep->point;
    const struct sweep_job_point *asked = &sweep->asked;
    const struct cocast_scenario *scenario = &asked->scenario;
    const struct cocast_scheme *scheme = scenario->network.scheme;
    const struct cocast_error_rates weighted = cocast_point_rates(point);
    const struct cocast_interval per = per_interval(point);
    const json_t *channel = json_object_get(asked->document, "channel");
    char *conditions = cocast_conditions(json_object_get(asked->document, "network"),
                                         channel ? channel : json_null());
    const struct cocast_csv_row row = {
        .network = &scenario->network,
        .plan = &scenario->plan,
        .snr_db = scenario->channel.snr_db,
        .errors = point->tally.sum,
        .rounds = point->tally.rounds,
        .error_rounds = point->tally.error_rounds,
        .interval = cocast_tally_interval(&point->tally),
        .per_low = per.low,
        .per_high = per.high,
        .weighted = point->rare ? &weighted : NULL,
        .series = asked->series,
        .seed = sweep->job->seed,
        .origin = "simulated",
        .point = sweep->job->campaign ? &asked->of_campaign : NULL,
        .union_bound =
            scheme->union_bound
                ? scheme->union_bound(&scenario->network, &scenario->plan, &scenario->channel)
                : NAN,
        .power_split = scenario->plan.power_split,
        .conditions = conditions,
        .payload_share = payload_share(&scenario->network),
        .source = asked->source,
        .outage_rate = sweep->job->outage_rate,
        .outage = sweep->outage,
    };
    cocast_csv_row(out, &row);
    free(conditions);
}

static bool finish_point(struct sweep *sweep, struct cocast_error *error)
{
    if (!sweep_job_point(sweep->job, sweep->index, &sweep->asked, error) ||
        !simulate_point(sweep, error) ||
        !sweep_packet_log_add(&sweep->packet_log, &sweep->asked, sweep->point.tally.rounds, error))
        return false;
    char *row = NULL;
    size_t length;
    FILE *text = open_memstream(&row, &length);
    if (!text)
        return cocast_fail(error, "", "out of memory");
    write_row(text, sweep);
    if (fclose(text) == 0)
        sweep_checkpoint_add_row(&sweep->checkpoint, row);
    free(row);
    if (!sweep_checkpoint_row(&sweep->checkpoint, sweep->index))
        return cocast_fail(error, "", "out of memory");
    const bool is_last = sweep->index + 1 == sweep_job_points(sweep->job);
    return !(is_last || is_save_due(sweep)) || save(sweep, error);
}

/* Each row goes out as soon as it is known, and a closed or full output ends the sweep. */
static bool print_rows(struct sweep *sweep, FILE *out, struct cocast_error *error)
{
    cocast_csv_header(out, sweep->job->campaign != NULL);
    for (; fputc('\n', out) != EOF && fflush(out) == 0; sweep->index++) {
        if (sweep->index == sweep_job_points(sweep->job))
            return true;
        if (!sweep_checkpoint_row(&sweep->checkpoint, sweep->index) && !finish_point(sweep, error))
            return false;
        fputs(sweep_checkpoint_row(&sweep->checkpoint, sweep->index), out);
    }
    cocast_fail(error, "", "cannot write the output: %s", strerror(errno));
    clearerr(out);
    return false;
}

int sweep_run(const struct sweep_job *job, const struct sweep_cluster *cluster, FILE *out,
              struct sweep_watcher watcher, struct cocast_error *error)
{
    struct sweep *sweep = calloc(1, sizeof *sweep);
    if (!sweep) {
        cocast_fail(error, "", "out of memory");
        return COCAST_EXIT_FAILED;
    }
    sweep->job = job;
    sweep->cluster = cluster;
    sweep->watcher = watcher;
    sweep->saved_s = cocast_now_s();
    int status = COCAST_EXIT_BAD_INPUT;
    if (sweep_packet_log_open(&sweep->packet_log, job, error) &&
        sweep_checkpoint_open(&sweep->checkpoint, job, error))
        status = print_rows(sweep, out, error) ? COCAST_EXIT_OK : COCAST_EXIT_FAILED;
    sweep_packet_log_close(&sweep->packet_log);
    sweep_checkpoint_close(&sweep->checkpoint);
    free(sweep);
    return status;
}

int sweep_main(int argc, char **argv, int default_threads, const struct sweep_cluster *cluster)
{
    struct sweep_job job = {.threads = default_threads};
    struct cocast_error error;
    int status = COCAST_EXIT_OK;
    if (sweep_job_parse(&job, argc, argv, &status)) {
        const struct sweep_watcher watcher = {.show = sweep_show_progress};
        status = sweep_run(&job, cluster, stdout, watcher, &error);
        if (status != COCAST_EXIT_OK)
            cocast_report("cocast sweep", &error, status);
    }
    sweep_job_free(&job);
    return status;
}

int sweep_default_threads(void)
{
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
}

int cocast_sweep_command(int argc, char **argv)
{
    return sweep_main(argc, argv, sweep_default_threads(), NULL);
}
