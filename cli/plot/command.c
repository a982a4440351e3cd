/* `cocast plot`: draws the CSV files of sweeps and campaigns, through gnuplot. */
#include "cli/commands.h"
#include "cli/plot/figure.h"
#include "util/text.h"

#include <errno.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MAX_CSV_MIB = 16 };

static bool choose(const char **word, const char *flag, const char *const *choices,
                   struct cocast_error *error)
{
    json_t *value = json_string(*word);
    int index;
    const bool known = cocast_read_choice(value, flag, choices, &index, error);
    json_decref(value);
    if (known)
        *word = choices[index];
    return known;
}

static bool check_options(struct cocast_figure *figure, const char *output, const char **format,
                          struct cocast_error *error)
{
    static const char *const x_columns[] = {"snr_db", "ebn0_db", "measured_snr_db", NULL};
    static const char *const y_columns[] = {"ber", "ser", "cer", "per", NULL};
    static const char *const formats[] = {"svg", "pdf", "png", NULL};
    const char *dot = output ? strrchr(output, '.') : ".svg";
    *format = dot ? dot + 1 : "";
    return (!figure->x_column || choose(&figure->x_column, "--x", x_columns, error)) &&
           choose(&figure->y_column, "--y", y_columns, error) &&
           (choose(format, "", formats, NULL) ||
            cocast_fail(error, "--output", "must end in .svg, .pdf or .png"));
}

static bool add_file(struct cocast_figure *figure, const char *path, struct cocast_error *error)
{
    size_t length;
    char *bytes = cocast_read_bytes(path, MAX_CSV_MIB, &length, error);
    const bool added = bytes && cocast_figure_add(figure, path, bytes, length, error);
    free(bytes);
    return added;
}

static bool run_gnuplot(FILE *script, FILE *picture, struct cocast_error *error)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, fileno(script), STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, fileno(picture), STDOUT_FILENO);
    char *argv[] = {"gnuplot", "--default-settings", NULL};
    pid_t pid;
    const int cause = posix_spawnp(&pid, argv[0], &actions, NULL, argv, environ);
    posix_spawn_file_actions_destroy(&actions);
    if (cause)
        return cocast_fail(error, "", "cannot run gnuplot: %s. Install gnuplot-nox",
                           strerror(cause));
    int status;
    return (waitpid(pid, &status, 0) == pid && status == 0) ||
           cocast_fail(error, "", "gnuplot failed; --script shows what it was given");
}

static bool copy_out(FILE *picture, const char *path, struct cocast_error *error)
{
    FILE *out = path ? fopen(path, "we") : stdout;
    if (!out)
        return cocast_fail(error, "", "cannot write %s: %s", path, strerror(errno));
    rewind(picture);
    char block[4096];
    bool written = true;
    for (size_t length; written && (length = fread(block, 1, sizeof block, picture));)
        written = fwrite(block, 1, length, out) == length;
    return !path || (fclose(out) == 0 && written) ||
           cocast_fail(error, "", "cannot write %s: %s", path, strerror(errno));
}

/* By way of a temporary file, so that a failure leaves an earlier picture as it was. */
static bool draw(struct cocast_figure *figure, const char *format, const char *output,
                 struct cocast_error *error)
{
    FILE *script = tmpfile(), *picture = tmpfile();
    if (script)
        cocast_figure_script(figure, format, script);
    const bool drawn =
        script && picture && fseek(script, 0, SEEK_SET) == 0 && !ferror(script)
            ? run_gnuplot(script, picture, error) && copy_out(picture, output, error)
            : cocast_fail(error, "", "cannot write a temporary file: %s", strerror(errno));
    if (script)
        fclose(script);
    if (picture)
        fclose(picture);
    return drawn;
}

int cocast_plot_command(int argc, char **argv)
{
    static struct cocast_figure figure;
    figure.y_column = "ber";
    const char *output = NULL, *format;
    bool script = false;
    const struct cocast_flag flags[] = {
        {"output", "FILE", "write this .svg, .pdf or .png file", .text = &output},
        {"title", "TEXT", "a title above the axes", .text = &figure.title},
        {"x", "COLUMN",
         "snr_db, ebn0_db or measured_snr_db (default: a campaign's axis, or snr_db)",
         .text = &figure.x_column},
        {"y", "COLUMN", "ber (default), ser, cer or per", .text = &figure.y_column},
        {"script", NULL, "print the gnuplot script instead, to edit", .on = &script},
    };
    const struct cocast_usage usage = {
        .command = "cocast plot",
        .operands = "CSV...",
        .min_operands = 1,
        .max_operands = COCAST_MAX_WORDS,
        .about = "Draws the results of sweeps and campaigns in one figure, and prints it as SVG. A "
                 "CSV of - is standard input.",
        .flags = flags,
        .flag_count = COCAST_COUNT(flags),
    };
    struct cocast_words files;
    struct cocast_error error;
    int status;
    if (!cocast_parse_command_line(&usage, argc, argv, &files, &status))
        return status;
    if (!check_options(&figure, output, &format, &error))
        return cocast_report(usage.command, &error, COCAST_EXIT_BAD_INPUT);
    for (int i = 0; i < files.count; i++)
        if (!add_file(&figure, files.word[i], &error))
            return cocast_report(files.word[i], &error, COCAST_EXIT_BAD_INPUT);
    if (figure.undrawn_count)
        fprintf(stderr, "cocast plot: points left out, with no errors and no bound: %d\n",
                figure.undrawn_count);
    figure.script_output = script ? output : NULL;
    if (script)
        cocast_figure_script(&figure, format, stdout);
    else if (!draw(&figure, format, output, &error))
        return cocast_report(usage.command, &error, COCAST_EXIT_FAILED);
    return COCAST_EXIT_OK;
}
