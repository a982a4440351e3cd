/* Gathers the rows of CSV files into a figure's curves. */
#include "cli/plot/figure.h"
#include "cli/plot/table.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

struct source {
    struct cocast_figure *figure;
    const char *name;
};

static void set_attribute(struct cocast_curve *curve, enum cocast_attribute attribute,
                          const char *text)
{
    snprintf(curve->attributes[attribute], COCAST_ATTRIBUTE_SIZE, "%s", text);
}

static bool fail_missing(const struct cocast_table_row *row, const char *column,
                         struct cocast_error *error)
{
    return cocast_fail(error, column,
                       cocast_table_has(row, column) ? "is empty" : "there is no such column");
}

static bool read_attributes(const struct cocast_table_row *row, const char *name,
                            struct cocast_curve *curve, struct cocast_error *error)
{
    static const char *const columns[COCAST_ATTRIBUTES] = {
        [COCAST_ATTRIBUTE_SERIES] = "series",
        [COCAST_ATTRIBUTE_SCHEME] = "scheme",
        [COCAST_ATTRIBUTE_MODULATION] = "modulation",
        [COCAST_ATTRIBUTE_KNOWLEDGE] = "channel_knowledge",
        [COCAST_ATTRIBUTE_ORIGIN] = "origin",
        [COCAST_ATTRIBUTE_SEED] = "seed",
    };
    *curve = (struct cocast_curve){0};
    for (int attribute = 0; attribute < COCAST_ATTRIBUTES; attribute++)
        if (columns[attribute])
            set_attribute(curve, attribute, cocast_table_text(row, columns[attribute]));
    /* A spreadsheet capitalises words. Only a user's own name for a series keeps its case. */
    const char *series = curve->attributes[COCAST_ATTRIBUTE_SERIES];
    const bool is_setting =
        !strncasecmp(series, "network.", 8) || !strncasecmp(series, "channel.", 8);
    for (int attribute = is_setting ? COCAST_ATTRIBUTE_SERIES : COCAST_ATTRIBUTE_SCHEME;
         attribute < COCAST_ATTRIBUTES; attribute++)
        for (char *c = curve->attributes[attribute]; *c; c++)
            *c = (char)tolower((unsigned char)*c);
    if (strcasecmp(cocast_table_text(row, "equaliser"), "mmse") == 0)
        set_attribute(curve, COCAST_ATTRIBUTE_EQUALISER, "equalised");
    set_attribute(curve, COCAST_ATTRIBUTE_FILE, name);
    double rate;
    if (!cocast_table_number(row, "bits_per_channel_use", &rate, error))
        return false;
    if (!isnan(rate))
        snprintf(curve->attributes[COCAST_ATTRIBUTE_RATE], COCAST_ATTRIBUTE_SIZE, "%.3g bit/use",
                 rate);
    return true;
}

/* Along a campaign's axis, the settings that follow the series may change within one curve. */
static bool may_vary(int attribute, bool is_campaign)
{
    return is_campaign && attribute > COCAST_ATTRIBUTE_SERIES &&
           attribute < COCAST_ATTRIBUTE_ORIGIN;
}

static bool find_curve(struct cocast_figure *figure, const struct cocast_curve *wanted,
                       bool is_campaign, int *index, struct cocast_error *error)
{
    for (*index = 0; *index < figure->curve_count; ++*index) {
        struct cocast_curve *curve = &figure->curves[*index];
        bool differs[COCAST_ATTRIBUTES], same = true;
        for (int attribute = 0; attribute < COCAST_ATTRIBUTES; attribute++) {
            differs[attribute] =
                strcmp(curve->attributes[attribute], wanted->attributes[attribute]) != 0;
            same &= !differs[attribute] || may_vary(attribute, is_campaign);
        }
        for (int attribute = 0; same && attribute < COCAST_ATTRIBUTES; attribute++)
            if (differs[attribute])
                set_attribute(curve, attribute, "");
        if (same)
            return true;
    }
    if (figure->curve_count == COCAST_MAX_CURVES)
        return cocast_fail(error, "", "a figure holds at most %d curves", COCAST_MAX_CURVES);
    figure->curves[figure->curve_count++] = *wanted;
    return true;
}

static bool read_category(struct cocast_figure *figure, const char *name, double *x,
                          struct cocast_error *error)
{
    int index = 0;
    while (index < figure->category_count && strcmp(figure->categories[index], name) != 0)
        index++;
    if (index == COCAST_MAX_CATEGORIES)
        return cocast_fail(error, "value", "an axis holds at most %d names", COCAST_MAX_CATEGORIES);
    figure->category_count += index == figure->category_count;
    snprintf(figure->categories[index], COCAST_ATTRIBUTE_SIZE, "%s", name);
    *x = index;
    return true;
}

/* An axis of numbers has come to a name, as in 0.1, 0.3, auto. */
static bool convert_to_categories(struct cocast_figure *figure, struct cocast_error *error)
{
    for (int i = 0; i < figure->point_count; i++) {
        char name[32];
        snprintf(name, sizeof name, "%.10g", figure->points[i].x);
        if (!read_category(figure, name, &figure->points[i].x, error))
            return false;
    }
    return true;
}

/* "8psk" is a name. "1,500" and "07-May" are numbers that a spreadsheet has reformatted. */
static bool is_name(const char *text)
{
    const char *rest = text + strspn(text, "0123456789");
    return isalpha((unsigned char)*rest) || (rest == text && strspn(text, "[{") > 0);
}

static bool read_x(struct cocast_figure *figure, const struct cocast_table_row *row, double *x,
                   struct cocast_error *error)
{
    const char *axis = cocast_table_text(row, "axis");
    const bool own_axis = !figure->x_column && *axis && !strcasestr(axis, "snr_db");
    const char *column = own_axis ? "value" : figure->x_column ? figure->x_column : "snr_db";
    if (!own_axis)
        axis = column;
    if (*figure->axis && strcasecmp(figure->axis, axis) != 0)
        return cocast_fail(error, "", "its x axis is %s, but that of the curves before it is %s",
                           axis, figure->axis);
    snprintf(figure->axis, sizeof figure->axis, "%s", axis);
    const bool is_number = cocast_table_number(row, column, x, error);
    const char *text = cocast_table_text(row, column);
    if (own_axis && !is_number && is_name(text))
        return (figure->category_count || convert_to_categories(figure, error)) &&
               read_category(figure, text, x, error);
    if (is_number && *text && figure->category_count)
        return read_category(figure, text, x, error);
    return is_number && (!isnan(*x) || fail_missing(row, column, error));
}

static bool read_rate(const struct cocast_table_row *row, const char *column, double *rate,
                      struct cocast_error *error)
{
    return cocast_table_number(row, column, rate, error) &&
           (!(*rate < 0 || *rate > 1) ||
            cocast_fail(error, column, "must be from 0 to 1, not %g", *rate));
}

/* A spreadsheet saves what it shows, and 0.00 in place of 0.0004 must not pass for a result. */
static bool check_rounding(const struct cocast_table_row *row,
                           const struct cocast_plot_point *point, struct cocast_error *error)
{
    double bits, errors;
    if (!cocast_table_count(row, "bits", &bits, error) ||
        !cocast_table_count(row, "bit_errors", &errors, error))
        return false;
    const bool counted = strcasecmp(cocast_table_text(row, "method"), "weighted") != 0;
    if ((counted && fabs(point->y * bits - errors) > 0.05 * errors) ||
        (point->y == 0 && errors > 0))
        return cocast_fail(error, "ber",
                           "%g does not match %.0f errors in %.0f bits; was it rounded in a "
                           "spreadsheet?",
                           point->y, errors, bits);
    if (point->high == 0 || point->low > 1.05 * point->y || point->high < 0.95 * point->y)
        return cocast_fail(error, "ber", "%g is outside its interval, %g to %g", point->y,
                           point->low, point->high);
    return true;
}

static bool read_y(const char *column, const struct cocast_table_row *row,
                   struct cocast_plot_point *point, struct cocast_error *error)
{
    point->low = point->high = point->predicted = point->union_bound = NAN;
    if (!read_rate(row, column, &point->y, error))
        return false;
    if (isnan(point->y))
        return fail_missing(row, column, error);
    return strcmp(column, "ber") != 0 ||
           (read_rate(row, "ber_low", &point->low, error) &&
            read_rate(row, "ber_high", &point->high, error) &&
            read_rate(row, "predicted_ber", &point->predicted, error) &&
            cocast_table_number(row, "union_bound", &point->union_bound, error) &&
            check_rounding(row, point, error));
}

static bool add_row(const struct cocast_table_row *row, void *context, struct cocast_error *error)
{
    const struct source *source = context;
    struct cocast_figure *figure = source->figure;
    if (figure->point_count == COCAST_MAX_PLOT_POINTS)
        return cocast_fail(error, "", "a figure holds at most %d points", COCAST_MAX_PLOT_POINTS);
    struct cocast_plot_point point = {.flagged = *cocast_table_text(row, "flags")};
    if (!read_x(figure, row, &point.x, error) || !read_y(figure->y_column, row, &point, error))
        return false;
    if (point.y == 0 && isnan(point.high)) {
        figure->undrawn_count++;
        return true;
    }
    struct cocast_curve curve;
    if (!read_attributes(row, source->name, &curve, error) ||
        !find_curve(figure, &curve, cocast_table_has(row, "axis"), &point.curve, error))
        return false;
    figure->points[figure->point_count++] = point;
    return true;
}

bool cocast_figure_add(struct cocast_figure *figure, const char *name, const char *bytes,
                       size_t length, struct cocast_error *error)
{
    const int before = figure->point_count;
    struct source source = {figure, name};
    return cocast_table_read(bytes, length, add_row, &source, error) &&
           (figure->point_count > before || cocast_fail(error, "", "has no point to draw"));
}
