/* A figure: curves gathered from CSV files, and the gnuplot script that draws them.
 *
 * Start with a zeroed figure from the heap, set its title and axes, add files, and draw it. */
#ifndef COCAST_CLI_PLOT_FIGURE_H
#define COCAST_CLI_PLOT_FIGURE_H

#include "scenario/campaign.h"
#include "util/command_line.h"

#include <stdio.h>

enum {
    COCAST_MAX_CURVES = 64,
    COCAST_MAX_PLOT_POINTS = 20000,
    COCAST_MAX_CATEGORIES = 32,
    COCAST_ATTRIBUTE_SIZE = 256,
    COCAST_CONDITIONS_SIZE = 2048,
};

/* What tells curves apart, in the order in which a legend gives it. */
enum cocast_attribute {
    COCAST_ATTRIBUTE_SERIES,
    COCAST_ATTRIBUTE_SCHEME,
    COCAST_ATTRIBUTE_MODULATION,
    COCAST_ATTRIBUTE_RATE,
    COCAST_ATTRIBUTE_KNOWLEDGE,
    COCAST_ATTRIBUTE_EQUALISER,     /* empty without one */
    COCAST_ATTRIBUTE_IDEALISATIONS, /* likewise */
    COCAST_ATTRIBUTE_PART,          /* one source of several, or the column of a CDF */
    COCAST_ATTRIBUTE_SNR,           /* where it is not the curve's own axis */
    COCAST_ATTRIBUTE_ORIGIN,
    COCAST_ATTRIBUTE_CAMPAIGN,
    COCAST_ATTRIBUTE_FILE,
    COCAST_ATTRIBUTE_SEED,
    COCAST_ATTRIBUTES,
};

struct cocast_curve {
    char attributes[COCAST_ATTRIBUTES][COCAST_ATTRIBUTE_SIZE];
    char conditions[COCAST_CONDITIONS_SIZE]; /* the words that all of its points share */
};

/* What is not known is NAN. */
struct cocast_plot_point {
    int curve;
    double x, y, low, high; /* an error rate is 0 where no error was seen */
    double predicted, union_bound;
    bool flagged;
};

struct cocast_figure {
    const char *title; /* or NULL */
    /* Without a column, x is a campaign's axis or else snr_db, and y is ber. */
    struct cocast_plot_axes axes;
    struct cocast_words cdf_columns; /* if any, the figure shows their distributions instead */
    const char *script_output;       /* the file that the script is to write; NULL for its output */

    char axis[COCAST_ATTRIBUTE_SIZE];
    int category_count; /* where x is a name and not a number */
    char categories[COCAST_MAX_CATEGORIES][COCAST_ATTRIBUTE_SIZE];
    int curve_count, point_count;
    int undrawn_count; /* points with an empty cell, or with no place on a logarithmic axis */
    struct cocast_curve curves[COCAST_MAX_CURVES];
    struct cocast_plot_point points[COCAST_MAX_PLOT_POINTS];
};

/* Adds the curves of one CSV file. "-" is standard input. */
bool cocast_figure_add_file(struct cocast_figure *figure, const char *path,
                            struct cocast_error *error);

/* The same from a stream. `name` tells its curves from those of other files. */
bool cocast_figure_add(struct cocast_figure *figure, const char *name, FILE *csv,
                       struct cocast_error *error);

/* "svg", "pdf" or "png", by the file's name; "svg" for NULL. NULL if it is none of them. */
const char *cocast_figure_format(const char *output, struct cocast_error *error);

/* Writes the file, or with NULL standard output, through gnuplot. */
bool cocast_figure_draw(struct cocast_figure *figure, const char *output,
                        struct cocast_error *error);

/* It sorts the points. */
void cocast_figure_script(struct cocast_figure *figure, const char *format, FILE *out);

/* For the parts of this folder. */

const char *cocast_figure_y_column(const struct cocast_figure *figure);
bool cocast_figure_has_log_y(const struct cocast_figure *figure);
bool cocast_is_error_rate(const char *column);

/* The index of the curve that has `wanted`'s attributes, which is added if need be. With
 * `has_own_axis`, the settings may change along a curve. */
bool cocast_figure_find_curve(struct cocast_figure *figure, const struct cocast_curve *wanted,
                              bool has_own_axis, int *index, struct cocast_error *error);

bool cocast_figure_add_point(struct cocast_figure *figure, struct cocast_plot_point point,
                             struct cocast_error *error);

#endif
