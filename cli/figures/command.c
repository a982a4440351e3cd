/* `cocast figures`: simulates and draws the papers' figures, or a user's own campaign files. */
#include "cli/commands.h"
#include "cli/figures/determinant.h"
#include "cli/plot/figure.h"
#include "util/clock.h"
#include "util/paths.h"
#include "util/text.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char command[] = "cocast figures";

struct options {
    const char *folder, *format;
    struct sweep_job job; /* what every figure's job starts from */
};

struct drawing {
    const char *typed;       /* a file, or a shipped figure's name */
    char stem[NAME_MAX - 8]; /* of its output files */
    json_t *document;        /* which `request` points into */
    struct cocast_campaign_request request;
    struct sweep_job job;
};

static void print_line(const char *name, const struct cocast_campaign_request *request)
{
    struct cocast_campaign_series series;
    size_t count = 0, live = 0;
    for (; cocast_campaign_series_at(request, count, &series); count++)
        live += !series.sweep_only;
    cocast_print_plain(stdout, name, "");
    printf("%*s  ", strlen(name) < 12 ? 12 - (int)strlen(name) : 0, "");
    cocast_print_plain(stdout, request->title, "");
    printf(" (%zu series, %zu for radios)\n", count, live);
}

/* A copy keeps the shipped figure's `name`, so a file's own name tells its results apart. */
static bool name_outputs(struct drawing *drawing, struct cocast_error *error)
{
    const char *slash = strrchr(drawing->typed, '/'), *base = slash ? slash + 1 : drawing->typed;
    const char *dot = strrchr(base, '.');
    if (strcmp(base, "-") == 0)
        base = "figure";
    const size_t length = dot && !strcasecmp(dot, ".json") ? (size_t)(dot - base) : strlen(base);
    if (length >= sizeof drawing->stem)
        return cocast_fail(error, "", "its name is longer than %zu bytes",
                           sizeof drawing->stem - 1);
    memcpy(drawing->stem, base, length);
    return true;
}

static bool load(struct drawing *drawing, struct cocast_error *error)
{
    drawing->document = cocast_campaign_load(drawing->typed, error);
    return drawing->document &&
           cocast_campaign_request_read(drawing->document, &drawing->request, error) &&
           name_outputs(drawing, error);
}

static bool prepare(struct drawing *drawings, size_t index, const struct options *options,
                    struct cocast_error *error)
{
    struct drawing *drawing = &drawings[index];
    for (size_t i = 0; i < index; i++)
        if (strcmp(drawings[i].stem, drawing->stem) == 0)
            return cocast_fail(error, "", "it would overwrite the results of %s; rename one",
                               drawings[i].typed);
    if (!drawing->request.scenario)
        return cocast_fail(error, "scenario", "is missing; a figure needs one of its own");
    drawing->job = options->job;
    return sweep_job_of_campaign(&drawing->job, &drawing->request, &(struct cocast_words){0},
                                 error) &&
           (!cocast_plots_determinant(&drawing->request) ||
            cocast_check_determinants(&drawing->job, error));
}

static bool make_folder(const char *folder, struct cocast_error *error)
{
    char path[PATH_MAX - NAME_MAX - 2];
    if (!*folder || strlen(folder) >= sizeof path)
        return cocast_fail(error, "--output", "must be 1 to %zu bytes long", sizeof path - 1);
    for (size_t length = 1; length <= strlen(folder); length++) {
        snprintf(path, length + 1, "%s", folder);
        if ((!folder[length] || folder[length] == '/') && mkdir(path, 0777) != 0 && errno != EEXIST)
            return cocast_fail(error, "--output", "cannot make %s: %s", path, strerror(errno));
    }
    char inside[PATH_MAX];
    snprintf(inside, sizeof inside, "%s/.", folder);
    return access(inside, W_OK) == 0 ||
           cocast_fail(error, "--output", "cannot write in %s: %s", folder, strerror(errno));
}

static bool simulate(struct drawing *drawing, FILE *out, struct cocast_error *error)
{
    if (cocast_plots_determinant(&drawing->request))
        return cocast_write_determinants(&drawing->job, out, error);
    const struct sweep_watcher watcher = {sweep_show_progress, drawing->stem};
    return sweep_run(&drawing->job, NULL, out, watcher, error) == COCAST_EXIT_OK;
}

/* The file is written at the end, so that an interrupted run leaves an earlier one whole. */
static bool write_table(struct drawing *drawing, const char *path, struct cocast_error *error)
{
    char *text = NULL;
    size_t length = 0;
    FILE *memory = open_memstream(&text, &length);
    if (!memory)
        return cocast_fail(error, "", "out of memory");
    bool done = simulate(drawing, memory, error);
    if (fclose(memory) != 0 && done)
        done = cocast_fail(error, "", "out of memory");
    FILE *file = done ? fopen(path, "we") : NULL;
    const bool written = file && fwrite(text, 1, length, file) == length;
    if (done && (!file || fclose(file) != 0 || !written))
        done = cocast_fail(error, "", "cannot write %s: %s", path, strerror(errno));
    free(text);
    return done;
}

static bool write_picture(const struct drawing *drawing, const char *table, const char *path,
                          struct cocast_error *error)
{
    struct cocast_figure *figure = calloc(1, sizeof *figure);
    if (!figure)
        return cocast_fail(error, "", "out of memory");
    figure->title = *drawing->request.title ? drawing->request.title : NULL;
    figure->axes = drawing->request.plot;
    const bool drawn =
        cocast_figure_add_file(figure, table, error) && cocast_figure_draw(figure, path, error);
    if (drawn && figure->undrawn_count)
        fprintf(stderr, "%s: points left out, with no place on the axes: %d\n", command,
                figure->undrawn_count);
    free(figure);
    return drawn;
}

static bool draw(struct drawing *drawing, const struct options *options, struct cocast_error *error)
{
    char table[PATH_MAX], picture[PATH_MAX];
    snprintf(table, sizeof table, "%s/%s.csv", options->folder, drawing->stem);
    snprintf(picture, sizeof picture, "%s/%s.%s", options->folder, drawing->stem, options->format);
    if (!write_table(drawing, table, error) || !write_picture(drawing, table, picture, error))
        return false;
    cocast_print_plain(stdout, picture, "");
    putchar('\n');
    fflush(stdout);
    return true;
}

/* All are checked before the first is simulated. One that cannot be drawn does not stop the rest.
 */
static int draw_all(struct drawing *drawings, size_t count, const struct options *options)
{
    struct cocast_error error;
    for (size_t i = 0; i < count; i++)
        if (!prepare(drawings, i, options, &error))
            return cocast_report(drawings[i].typed, &error, COCAST_EXIT_BAD_INPUT);
    if (!make_folder(options->folder, &error))
        return cocast_report(command, &error, COCAST_EXIT_BAD_INPUT);
    int status = COCAST_EXIT_OK;
    const double start_s = cocast_now_s();
    for (size_t i = 0; i < count; i++) {
        fprintf(stderr, "Figure %zu of %zu, after %.0f s: ", i + 1, count,
                cocast_now_s() - start_s);
        cocast_print_plain(stderr, drawings[i].stem, "");
        fprintf(stderr, ", %zu points\n", sweep_job_points(&drawings[i].job));
        if (!draw(&drawings[i], options, &error))
            status = cocast_report(drawings[i].typed, &error, COCAST_EXIT_FAILED);
    }
    return status;
}

static int run(const struct cocast_words *names, bool list, const struct options *options)
{
    struct cocast_error error = {.message = "out of memory"};
    struct drawing *drawings = calloc(COCAST_MAX_WORDS, sizeof *drawings);
    if (!drawings)
        return cocast_report(command, &error, COCAST_EXIT_FAILED);
    int status = COCAST_EXIT_OK;
    for (int i = 0; i < names->count && status == COCAST_EXIT_OK; i++) {
        drawings[i].typed = names->word[i];
        if (!load(&drawings[i], &error))
            status = cocast_report(names->word[i], &error, COCAST_EXIT_BAD_INPUT);
        else if (list)
            print_line(drawings[i].stem, &drawings[i].request);
    }
    if (status == COCAST_EXIT_OK && !list)
        status = draw_all(drawings, (size_t)names->count, options);
    for (int i = 0; i < names->count; i++) {
        sweep_job_free(&drawings[i].job);
        json_decref(drawings[i].document);
    }
    free(drawings);
    return status;
}

static int print_file(const struct cocast_words *names)
{
    struct cocast_error error;
    if (names->count != 1) {
        cocast_fail(&error, "--print", "needs the name of one figure");
        return cocast_report(command, &error, COCAST_EXIT_BAD_INPUT);
    }
    json_t *document = cocast_campaign_load(names->word[0], &error);
    if (!document)
        return cocast_report(names->word[0], &error, COCAST_EXIT_BAD_INPUT);
    json_object_del(document, "from");
    cocast_json_print(stdout, document);
    json_decref(document);
    return COCAST_EXIT_OK;
}

static int run_shipped(bool list, const struct options *options)
{
    struct cocast_error error;
    char folder[PATH_MAX];
    if (!cocast_locate(COCAST_PLACE_FIGURES, folder, &error))
        return cocast_report(command, &error, COCAST_EXIT_FAILED);
    struct cocast_words names = {0};
    json_t *shipped = cocast_figures_shipped(), *figure;
    const char *name;
    json_object_foreach (shipped, name, figure)
        if (names.count < COCAST_MAX_WORDS)
            names.word[names.count++] = name;
    const int status = run(&names, list, options);
    json_decref(shipped);
    return status;
}

int cocast_figures_command(int argc, char **argv)
{
    struct options options = {".", "svg", {.seed = 1, .threads = sweep_default_threads()}};
    struct cocast_words names, plugins = {0};
    int64_t error_rounds = 0, max_bits = 0;
    bool list = false, print = false;
    const struct cocast_flag flags[] = {
        {"list", NULL, "print a line for each figure instead", .on = &list},
        {"print", NULL, "print one figure's campaign file instead, to edit", .on = &print},
        {"output", "DIR", "the folder to write in (default: the current one)",
         .text = &options.folder},
        {"format", "TYPE", "svg, pdf or png (default svg)", .text = &options.format},
        {"error-rounds", "N",
         "end a point after this many rounds with errors (default: the file's)",
         .integer = &error_rounds, .min = 1, .max = 1e15},
        {"max-bits", "N", "or else after this many bits (default: the file's)",
         .integer = &max_bits, .min = 1, .max = COCAST_MOST_POINT_BITS},
        {"threads", "T", "how many to run; the result is the same for any number",
         .integer = &options.job.threads, .min = 1, .max = SWEEP_MAX_THREADS},
        COCAST_SEED_FLAG(&options.job.seed),
        COCAST_PLUGIN_FLAG_ROW(&plugins),
    };
    const struct cocast_usage usage = {
        .command = command,
        .operands = "[NAME|FILE]...",
        .max_operands = COCAST_MAX_WORDS,
        .about =
            "Simulates the result figures of the five papers, and writes NAME.csv and NAME.svg "
            "for\neach. With no NAME it draws all 18, which takes some minutes. A FILE is a "
            "campaign of\nyour own, such as an edited copy of a figure.",
        .flags = flags,
        .flag_count = COCAST_COUNT(flags),
    };
    int status;
    if (!cocast_parse_command_line(&usage, argc, argv, &names, &status))
        return status;
    struct cocast_error error;
    char suffix[8];
    snprintf(suffix, sizeof suffix, ".%s", options.format);
    if (strlen(options.format) != 3 || !cocast_figure_format(suffix, &error)) {
        cocast_fail(&error, "--format", "must be svg, pdf or png");
        return cocast_report(command, &error, COCAST_EXIT_BAD_INPUT);
    }
    if (!cocast_plugins_load(&plugins, COCAST_PLUGIN_IN_COMMAND))
        return COCAST_EXIT_BAD_INPUT;
    options.job.rule = (struct cocast_stop_rule){(uint64_t)error_rounds, (double)max_bits};
    if (print)
        return print_file(&names);
    return names.count ? run(&names, list, &options) : run_shipped(list, &options);
}
