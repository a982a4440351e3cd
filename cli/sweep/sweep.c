#include "cli/sweep/sweep.h"

#include "cli/commands.h"
#include "cli/sweep/checkpoint.h"
#include "scenario/results_csv.h"
#include "util/clock.h"

#include <ctype.h>
#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

static const double local_range_s = 1e-3, progress_period_s = 0.2, save_period_s = 1;

struct sweep {
    struct sweep_job job;
    const struct sweep_cluster *cluster;
    struct sweep_checkpoint checkpoint;
    double saved_s;
    bool shows_progress;

    /* The point in hand. */
    size_t index;
    const char *series;
    struct cocast_scenario scenario;
    struct cocast_point point;
};

static void show_progress(const struct sweep *sweep)
{
    const struct cocast_tally *tally = &sweep->point.tally;
    char line[200];
    snprintf(line, sizeof line, "point %zu of %zu, %g dB: %.0f%%, BER %.2e in %.2e bits  %s",
             sweep->index + 1, sweep_job_points(&sweep->job), sweep->scenario.channel.snr_db,
             100 * cocast_point_progress(&sweep->point), cocast_tally_interval(tally).ber,
             (double)tally->sum.bits, sweep->series);
    struct winsize window = {0};
    ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
    fprintf(stderr, "\r%.*s\033[K", window.ws_col ? window.ws_col - 1 : 79, line);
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
        if (sweep->shows_progress)
            show_progress(sweep);
        if (!is_save_due(sweep))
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
        cluster->begin(cluster->context, simulation, (int)sweep->job.threads);
    const bool done = supervise(sweep, queue, error);
    sweep_work_queue_abandon(queue);
    while (cluster && !cluster->serve(cluster->context, queue, progress_period_s))
        continue;
    if (sweep->shows_progress)
        fputs("\r\033[K", stderr);
    return done;
}

static bool simulate(struct sweep *sweep, struct cocast_error *error)
{
    const struct sweep_job *job = &sweep->job;
    const struct cocast_simulation simulation = {&sweep->scenario.network, &sweep->scenario.channel,
                                                 (uint64_t)job->seed, job->rare};
    struct sweep_workers *workers = sweep_workers_create(&simulation, (int)job->threads, error);
    if (!workers)
        return false;
    cocast_point_begin(&sweep->point, sweep_workers_simulator(workers), job->rule, job->rare);
    const bool resumed = sweep_checkpoint_resume(&sweep->checkpoint, &sweep->point, error);
    struct sweep_work_queue queue;
    sweep_work_queue_open(&queue, &sweep->point);
    const bool done = resumed && share_out(sweep, &simulation, workers, &queue, error);
    sweep_workers_destroy(workers);
    sweep_work_queue_close(&queue);
    return done;
}

static void write_row(FILE *out, const struct sweep *sweep)
{
    const struct cocast_point *point = &sweep->point;
    const struct cocast_error_rates weighted = cocast_point_rates(point);
    cocast_csv_row(out, &(struct cocast_csv_row){
                            .network = &sweep->scenario.network,
                            .plan = &sweep->scenario.plan,
                            .snr_db = sweep->scenario.channel.snr_db,
                            .errors = point->tally.sum,
                            .rounds = point->tally.rounds,
                            .error_rounds = point->tally.error_rounds,
                            .interval = cocast_tally_interval(&point->tally),
                            .weighted = point->rare ? &weighted : NULL,
                            .series = sweep->series,
                            .seed = sweep->job.seed,
                            .origin = "simulated",
                        });
    const struct cocast_scenario *scenario = &sweep->scenario;
    const struct cocast_scheme *scheme = scenario->network.scheme;
    cocast_csv_number(
        out, scheme->union_bound
                 ? scheme->union_bound(&scenario->network, &scenario->plan, &scenario->channel)
                 : NAN);
    cocast_csv_number(out, scenario->plan.power_split);
    cocast_csv_text(out, cocast_plan_equaliser_name(&scenario->plan));
}

static bool finish_point(struct sweep *sweep, struct cocast_error *error)
{
    sweep->series = sweep_job_point(&sweep->job, sweep->index, &sweep->scenario, error);
    if (!sweep->series || !simulate(sweep, error))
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
    const bool is_last = sweep->index + 1 == sweep_job_points(&sweep->job);
    return !(is_last || is_save_due(sweep)) || save(sweep, error);
}

/* Each row goes out as soon as it is known, and a closed or full output ends the sweep. */
static bool print_rows(struct sweep *sweep, struct cocast_error *error)
{
    cocast_csv_header(stdout);
    puts(",union_bound,power_split,equaliser");
    for (; fflush(stdout) == 0; sweep->index++) {
        if (sweep->index == sweep_job_points(&sweep->job))
            return true;
        if (!sweep_checkpoint_row(&sweep->checkpoint, sweep->index) && !finish_point(sweep, error))
            return false;
        const char *row = sweep_checkpoint_row(&sweep->checkpoint, sweep->index);
        /* A row that 0.1.0 saved ends one column sooner, with a number. */
        const bool is_short = *row && isdigit((unsigned char)row[strlen(row) - 1]);
        printf("%s%s\n", row, is_short ? ",none" : "");
    }
    cocast_fail(error, "", "cannot write the output: %s", strerror(errno));
    clearerr(stdout);
    return false;
}

int sweep_main(int argc, char **argv, int default_threads, const struct sweep_cluster *cluster)
{
    struct cocast_error error = {.message = "out of memory"};
    struct sweep *sweep = calloc(1, sizeof *sweep);
    if (!sweep)
        return cocast_report("cocast sweep", &error, COCAST_EXIT_FAILED);
    sweep->job.threads = default_threads;
    sweep->cluster = cluster;
    sweep->shows_progress = isatty(STDERR_FILENO);
    sweep->saved_s = cocast_now_s();
    int status = COCAST_EXIT_OK;
    if (sweep_job_parse(&sweep->job, argc, argv, &status)) {
        if (!sweep_checkpoint_open(&sweep->checkpoint, &sweep->job, &error))
            status = cocast_report("cocast sweep", &error, COCAST_EXIT_BAD_INPUT);
        else if (!print_rows(sweep, &error))
            status = cocast_report("cocast sweep", &error, COCAST_EXIT_FAILED);
    }
    sweep_checkpoint_close(&sweep->checkpoint);
    sweep_job_free(&sweep->job);
    free(sweep);
    return status;
}

int cocast_sweep_command(int argc, char **argv)
{
    cpu_set_t allowed;
    const int cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
    return sweep_main(argc, argv, cores, NULL);
}
