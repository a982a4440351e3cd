/* A figure: curves gathered from CSV files, and the gnuplot script that draws them. */
#ifndef COCAST_CLI_PLOT_FIGURE_H
#define COCAST_CLI_PLOT_FIGURE_H

#include "util/error.h"

#include <stdio.h>

enum {
    COCAST_MAX_CURVES = 64,
    COCAST_MAX_PLOT_POINTS = 20000,
    COCAST_MAX_CATEGORIES = 32,
    COCAST_ATTRIBUTE_SIZE = 256,
};

/* What tells curves apart, in the order in which a legend gives it. */
enum cocast_attribute {
    COCAST_ATTRIBUTE_SERIES,
    COCAST_ATTRIBUTE_SCHEME,
    COCAST_ATTRIBUTE_MODULATION,
    COCAST_ATTRIBUTE_RATE,
    COCAST_ATTRIBUTE_KNOWLEDGE,
    COCAST_ATTRIBUTE_EQUALISER, /* empty without one */
    COCAST_ATTRIBUTE_ORIGIN,
    COCAST_ATTRIBUTE_FILE,
    COCAST_ATTRIBUTE_SEED,
    COCAST_ATTRIBUTES,
};

struct cocast_curve {
    char attributes[COCAST_ATTRIBUTES][COCAST_ATTRIBUTE_SIZE];
};

/* What is not known is NAN. */
struct cocast_plot_point {
    int curve;
    double x, y, low, high; /* y is 0 where no error was seen */
    double predicted, union_bound;
    bool flagged;
};

struct cocast_figure {
    const char *x_column; /* NULL: a campaign's axis, or else snr_db */
    const char *y_column;
    const char *title;
    const char *script_output; /* the file that the script is to write; NULL for its output */

    char axis[COCAST_ATTRIBUTE_SIZE];
    int category_count; /* where x is a name and not a number */
    char categories[COCAST_MAX_CATEGORIES][COCAST_ATTRIBUTE_SIZE];
    int curve_count, point_count;
    int undrawn_count; /* points with no errors, and no bound either */
    struct cocast_curve curves[COCAST_MAX_CURVES];
    struct cocast_plot_point points[COCAST_MAX_PLOT_POINTS];
};

/* Adds the curves of one CSV file. */
bool cocast_figure_add(struct cocast_figure *figure, const char *name, const char *bytes,
                       size_t length, struct cocast_error *error);

/* `format` is "svg", "pdf" or "png". It sorts the points. */
void cocast_figure_script(struct cocast_figure *figure, const char *format, FILE *out);

#endif
