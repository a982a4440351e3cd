/* Draws a figure, through gnuplot. */
#include "cli/plot/figure.h"

#include <errno.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

const char *cocast_figure_format(const char *output, struct cocast_error *error)
{
    static const char *const formats[] = {"svg", "pdf", "png"};
    const char *dot = output ? strrchr(output, '.') : ".svg";
    for (size_t i = 0; dot && i < COCAST_COUNT(formats); i++)
        if (strcasecmp(dot + 1, formats[i]) == 0)
            return formats[i];
    cocast_fail(error, "--output", "must end in .svg, .pdf or .png");
    return NULL;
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
bool cocast_figure_draw(struct cocast_figure *figure, const char *output,
                        struct cocast_error *error)
{
    const char *format = cocast_figure_format(output, error);
    if (!format)
        return false;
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
