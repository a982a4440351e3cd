/* `cocast plot`: draws the CSV files of sweeps, campaigns and packet logs. */
#include "cli/commands.h"
#include "cli/plot/figure.h"

#include <string.h>

/* What the command line says of one axis; NULL where it is silent. */
struct axis_options {
    const char *column, *label, *scale;
};

static bool read_text(const char *word, const char *flag, char *text, size_t size,
                      struct cocast_error *error)
{
    if (word && strlen(word) >= size)
        return cocast_fail(error, flag, "is longer than %zu bytes", size - 1);
    if (word)
        memcpy(text, word, strlen(word) + 1);
    return true;
}

static bool read_axis(const struct axis_options *options, char name, struct cocast_plot_axis *axis,
                      struct cocast_error *error)
{
    char column[] = "--x", label[] = "--x-label", scale[] = "--x-scale";
    column[2] = label[2] = scale[2] = name;
    /* A campaign's label, scale and range are for its own column. */
    if (options->column && strcasecmp(options->column, axis->column) != 0)
        *axis = (struct cocast_plot_axis){0};
    json_t *word = json_string(options->scale);
    int index = (int)axis->scale;
    const bool valid =
        read_text(options->column, column, axis->column, sizeof axis->column, error) &&
        read_text(options->label, label, axis->label, sizeof axis->label, error) &&
        (!options->scale || cocast_read_choice(word, scale, cocast_scale_names, &index, error));
    axis->scale = index;
    json_decref(word);
    return valid;
}

static bool follow_campaign(const char *name, struct cocast_figure *figure,
                            struct cocast_error *error)
{
    static struct cocast_campaign_request request;
    json_t *document = cocast_campaign_load(name, error);
    const bool valid = document && cocast_campaign_request_read(document, &request, error);
    json_decref(document);
    figure->axes = request.plot;
    if (!figure->title && *request.title)
        figure->title = request.title;
    return valid;
}

int cocast_plot_command(int argc, char **argv)
{
    static struct cocast_figure figure;
    struct axis_options x = {0}, y = {0};
    const char *output = NULL, *campaign = NULL;
    bool script = false;
    const struct cocast_flag flags[] = {
        {"output", "FILE", "write this .svg, .pdf or .png file", .text = &output},
        {"title", "TEXT", "a title above the axes", .text = &figure.title},
        {"x", "COLUMN", "any column, or a varied setting (default: a campaign's axis, or snr_db)",
         .text = &x.column},
        {"y", "COLUMN", "any numeric column (default ber)", .text = &y.column},
        {"cdf", "COLUMN", "draw this column's distribution instead; may be repeated",
         .words = &figure.cdf_columns},
        {"x-label", "TEXT", "in place of the column's name", .text = &x.label},
        {"y-label", "TEXT", "likewise", .text = &y.label},
        {"x-scale", "SCALE", "linear or log (default: by the column)", .text = &x.scale},
        {"y-scale", "SCALE", "likewise", .text = &y.scale},
        {"campaign", "NAME|FILE", "take the title and the axes from this campaign",
         .text = &campaign},
        {"script", NULL, "print the gnuplot script instead, to edit", .on = &script},
    };
    const struct cocast_usage usage = {
        .command = "cocast plot",
        .operands = "CSV...",
        .min_operands = 1,
        .max_operands = COCAST_MAX_WORDS,
        .about = "Draws the results of sweeps and campaigns, or packet logs, in one figure, and "
                 "prints it\nas SVG. A CSV of - is standard input.",
        .flags = flags,
        .flag_count = COCAST_COUNT(flags),
    };
    struct cocast_words files;
    struct cocast_error error;
    int status;
    if (!cocast_parse_command_line(&usage, argc, argv, &files, &status))
        return status;
    if (campaign && !follow_campaign(campaign, &figure, &error))
        return cocast_report(campaign, &error, COCAST_EXIT_BAD_INPUT);
    const char *format = cocast_figure_format(output, &error);
    if (!format || !read_axis(&x, 'x', &figure.axes.x, &error) ||
        !read_axis(&y, 'y', &figure.axes.y, &error) ||
        (figure.cdf_columns.count && (x.column || y.column) &&
         !cocast_fail(&error, "--cdf", "sets both axes, so leave out --x and --y")))
        return cocast_report(usage.command, &error, COCAST_EXIT_BAD_INPUT);
    for (int i = 0; i < files.count; i++)
        if (!cocast_figure_add_file(&figure, files.word[i], &error))
            return cocast_report(files.word[i], &error, COCAST_EXIT_BAD_INPUT);
    if (figure.undrawn_count)
        fprintf(stderr,
                "cocast plot: points left out, with an empty cell or no place on a logarithmic "
                "axis: %d\n",
                figure.undrawn_count);
    figure.script_output = script ? output : NULL;
    if (script)
        cocast_figure_script(&figure, format, stdout);
    else if (!cocast_figure_draw(&figure, output, &error))
        return cocast_report(usage.command, &error, COCAST_EXIT_FAILED);
    return COCAST_EXIT_OK;
}
