/* Gathers the rows of CSV files into a figure's curves. */
#include "cli/plot/cdf.h"
#include "cli/plot/labels.h"
#include "scenario/table.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <string.h>

struct source {
    struct cocast_figure *figure;
    const char *name;
};

const char *cocast_figure_y_column(const struct cocast_figure *figure)
{
    if (figure->cdf_columns.count)
        return "cdf";
    return *figure->axes.y.column ? figure->axes.y.column : "ber";
}

bool cocast_is_error_rate(const char *column)
{
    static const char *const rates[] = {"ber", "ser", "cer", "per", "outage"};
    bool listed = !strncasecmp(column, "ber_", 4) || !strncasecmp(column, "predicted_ber", 13);
    for (size_t i = 0; i < COCAST_COUNT(rates); i++)
        listed |= strcasecmp(column, rates[i]) == 0;
    return listed;
}

bool cocast_figure_has_log_y(const struct cocast_figure *figure)
{
    const char *column = cocast_figure_y_column(figure);
    if (figure->axes.y.scale != COCAST_SCALE_AUTO)
        return figure->axes.y.scale == COCAST_SCALE_LOG;
    return cocast_is_error_rate(column) || strcasecmp(column, "union_bound") == 0;
}

static void set_attribute(struct cocast_curve *curve, enum cocast_attribute attribute,
                          const char *text)
{
    snprintf(curve->attributes[attribute], COCAST_ATTRIBUTE_SIZE, "%.255s", text);
}

/* The words that a figure's caption is made of. */
static void read_conditions(const struct cocast_table_row *row, struct cocast_curve *curve)
{
    static const struct {
        const char *column, *key;
        int most;
    } parts[] = {{"finished", "date=", sizeof "2026-12-25" - 1},
                 {"modulation", "modulation=", 16},
                 {"snr_db", "snr_db=", 16},
                 {"conditions", "", COCAST_CONDITIONS_SIZE - 256},
                 {"power_split", "power_split=", 16},
                 {"outage_rate", "outage_rate=", 16},
                 {"plugin_hash", "plugin=", 16},
                 {"version", "cocast=", 32}};
    int used = 0;
    for (size_t i = 0; i < COCAST_COUNT(parts) && cocast_table_has(row, "modulation"); i++) {
        const char *text = cocast_table_text(row, parts[i].column);
        const bool in_legend =
            *curve->attributes[COCAST_ATTRIBUTE_SNR] && strcmp(parts[i].column, "snr_db") == 0;
        if (*text && !in_legend)
            used += snprintf(curve->conditions + used, sizeof curve->conditions - used, "%s%s%.*s",
                             used ? " " : "", parts[i].key, parts[i].most, text);
    }
}

/* Where a row is on the x axis. */
struct place {
    const char *start, *value, *end; /* of the KEY=VALUE in its series' name; or NULL */
    bool has_own_axis;
};

static bool starts_setting(const char *text)
{
    return !strncasecmp(text, "network.", 8) || !strncasecmp(text, "channel.", 8);
}

/* Whether `setting`, of `length` bytes, is `name` or ends in it. */
static bool is_called(const char *setting, size_t length, const char *name)
{
    const size_t own = strlen(name);
    return own && length >= own && strncasecmp(setting + length - own, name, own) == 0 &&
           (length == own || setting[length - own - 1] == '.');
}

/* Finds the --vary of that name in a sweep's series. */
static struct place find_varied(const char *series, const char *name)
{
    for (const char *start = series, *end; starts_setting(start); start = end + !!*end) {
        for (end = start;
             *end && !(*end == ' ' && (starts_setting(end + 1) || !strncmp(end, " source=", 8)));)
            end++;
        const size_t length = strcspn(start, "=");
        if (start + length < end && is_called(start, length, name))
            return (struct place){start, start + length + 1, end, true};
    }
    return (struct place){0};
}

/* "ideal: error free relays + symbol drops" */
static void name_idealisations(const char *names, struct cocast_curve *curve)
{
    char *text = curve->attributes[COCAST_ATTRIBUTE_IDEALISATIONS];
    size_t used = *names ? (size_t)snprintf(text, COCAST_ATTRIBUTE_SIZE, "ideal: ") : 0;
    for (; *names && used + sizeof " + " < COCAST_ATTRIBUTE_SIZE; names++)
        if (*names == ' ')
            used += (size_t)snprintf(text + used, sizeof " + ", " + ");
        else
            text[used++] = (char)(*names == '_' ? ' ' : tolower((unsigned char)*names));
}

static bool read_attributes(const struct cocast_table_row *row, const char *name,
                            const struct place *place, struct cocast_curve *curve,
                            struct cocast_error *error)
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
    if (place->start) {
        const char *whole = cocast_table_text(row, "series");
        const int before = (int)(place->start - whole);
        snprintf(curve->attributes[COCAST_ATTRIBUTE_SERIES], COCAST_ATTRIBUTE_SIZE, "%.*s%s",
                 before - (before > 0), whole, place->end + (!before && *place->end));
        snprintf(curve->attributes[COCAST_ATTRIBUTE_SNR], COCAST_ATTRIBUTE_SIZE, "SNR %.40s dB",
                 cocast_table_text(row, "snr_db"));
    }
    /* A spreadsheet capitalises words. Only a user's own name for a series keeps its case. */
    const char *series = curve->attributes[COCAST_ATTRIBUTE_SERIES];
    for (int attribute = starts_setting(series) ? COCAST_ATTRIBUTE_SERIES : COCAST_ATTRIBUTE_SCHEME;
         attribute < COCAST_ATTRIBUTES; attribute++)
        for (char *c = curve->attributes[attribute]; *c && attribute != COCAST_ATTRIBUTE_SNR; c++)
            *c = (char)tolower((unsigned char)*c);
    if (strcasecmp(cocast_table_text(row, "equaliser"), "mmse") == 0)
        set_attribute(curve, COCAST_ATTRIBUTE_EQUALISER, "equalised");
    name_idealisations(cocast_table_text(row, "idealisations"), curve);
    if (*cocast_table_text(row, "source") && !strstr(series, "source="))
        snprintf(curve->attributes[COCAST_ATTRIBUTE_PART], COCAST_ATTRIBUTE_SIZE, "source %.40s",
                 cocast_table_text(row, "source"));
    set_attribute(curve, COCAST_ATTRIBUTE_CAMPAIGN, cocast_table_text(row, "campaign"));
    set_attribute(curve, COCAST_ATTRIBUTE_FILE, name);
    read_conditions(row, curve);
    double rate;
    if (!cocast_table_number(row, "bits_per_channel_use", &rate, error))
        return false;
    if (!isnan(rate))
        snprintf(curve->attributes[COCAST_ATTRIBUTE_RATE], COCAST_ATTRIBUTE_SIZE, "%.3g bit/use",
                 rate);
    return true;
}

/* Along an axis other than the SNR, the settings that follow the series may change within one
 * curve. */
static bool may_vary(int attribute, bool has_own_axis)
{
    return has_own_axis && attribute > COCAST_ATTRIBUTE_SERIES && attribute < COCAST_ATTRIBUTE_PART;
}

bool cocast_figure_find_curve(struct cocast_figure *figure, const struct cocast_curve *wanted,
                              bool has_own_axis, int *index, struct cocast_error *error)
{
    for (*index = 0; *index < figure->curve_count; ++*index) {
        struct cocast_curve *curve = &figure->curves[*index];
        bool differs[COCAST_ATTRIBUTES], same = true;
        for (int attribute = 0; attribute < COCAST_ATTRIBUTES; attribute++) {
            differs[attribute] =
                strcmp(curve->attributes[attribute], wanted->attributes[attribute]) != 0;
            same &= !differs[attribute] || may_vary(attribute, has_own_axis);
        }
        for (int attribute = 0; same && attribute < COCAST_ATTRIBUTES; attribute++)
            if (differs[attribute])
                set_attribute(curve, attribute, "");
        if (same) {
            cocast_keep_shared_words(curve->conditions, wanted->conditions);
            return true;
        }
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

static bool name_axis(struct cocast_figure *figure, const char *axis, struct cocast_error *error)
{
    if (*figure->axis && strcasecmp(figure->axis, axis) != 0)
        return cocast_fail(error, "", "its x axis is %s, but that of the curves before it is %s",
                           axis, figure->axis);
    snprintf(figure->axis, sizeof figure->axis, "%s", axis);
    return true;
}

/* Only a column that some rows lack may be empty. `*x` is then NAN. */
static bool read_x(struct cocast_figure *figure, const struct cocast_table_row *row, double *x,
                   struct place *place, struct cocast_error *error)
{
    const char *asked = figure->axes.x.column, *axis = cocast_table_text(row, "axis");
    const bool on_axis =
        *axis && (!*asked || !strcasecmp(asked, "value") ||
                  (!cocast_table_has(row, asked) && is_called(axis, strlen(axis), asked)));
    const char *column = on_axis ? "value" : *asked ? asked : "snr_db";
    const bool is_snr = is_called(axis, strlen(axis), "snr_db");
    *place = find_varied(*axis ? "" : cocast_table_text(row, "series"), column);
    if (place->start && !strcasecmp(column, "snr_db"))
        *place = (struct place){0};
    place->has_own_axis |= *axis != '\0';
    if (!name_axis(figure, !on_axis ? column : is_snr ? "snr_db" : axis, error))
        return false;
    char text[COCAST_ATTRIBUTE_SIZE];
    const bool from_series = place->start && !cocast_table_has(row, column);
    if (from_series)
        snprintf(text, sizeof text, "%.*s", (int)(place->end - place->value), place->value);
    else
        snprintf(text, sizeof text, "%.255s", cocast_table_text(row, column));
    const bool is_number = cocast_cell_number(text, column, x, error);
    if (!is_number && is_name(text) && (on_axis ? !is_snr : *asked && !strcasestr(asked, "_db")))
        return (figure->category_count || convert_to_categories(figure, error)) &&
               read_category(figure, text, x, error);
    if (is_number && *text && figure->category_count)
        return read_category(figure, text, x, error);
    return is_number && (*text || (*asked && cocast_table_has(row, column)) ||
                         cocast_table_fail_missing(row, column, error));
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

/* From the PER's, which files of 0.1.0 lack. */
static bool read_goodput_interval(const struct cocast_table_row *row,
                                  struct cocast_plot_point *point, struct cocast_error *error)
{
    double rate_bps, least_lost, most_lost;
    if (!cocast_table_number(row, "rate_bps", &rate_bps, error) ||
        !read_rate(row, "per_low", &least_lost, error) ||
        !read_rate(row, "per_high", &most_lost, error))
        return false;
    point->low = rate_bps * (1 - most_lost);
    point->high = rate_bps * (1 - least_lost);
    return true;
}

static bool read_y(const char *column, const struct cocast_table_row *row,
                   struct cocast_plot_point *point, struct cocast_error *error)
{
    const bool is_ber = strcasecmp(column, "ber") == 0;
    point->low = point->high = point->predicted = point->union_bound = NAN;
    if (!(cocast_is_error_rate(column) ? read_rate(row, column, &point->y, error)
                                       : cocast_table_number(row, column, &point->y, error)))
        return false;
    if (isnan(point->y) && (is_ber || !cocast_table_has(row, column)))
        return cocast_table_fail_missing(row, column, error);
    if (strcasecmp(column, "outage") == 0)
        return read_rate(row, "outage_low", &point->low, error) &&
               read_rate(row, "outage_high", &point->high, error);
    if (strcasecmp(column, "per") == 0)
        return read_rate(row, "per_low", &point->low, error) &&
               read_rate(row, "per_high", &point->high, error);
    if (strcasecmp(column, "goodput_bps") == 0)
        return read_goodput_interval(row, point, error);
    return !is_ber || (read_rate(row, "ber_low", &point->low, error) &&
                       read_rate(row, "ber_high", &point->high, error) &&
                       read_rate(row, "predicted_ber", &point->predicted, error) &&
                       cocast_table_number(row, "union_bound", &point->union_bound, error) &&
                       check_rounding(row, point, error));
}

static bool has_place(const struct cocast_figure *figure, const struct cocast_plot_point *point)
{
    return !isnan(point->x) && !isnan(point->y) &&
           (figure->axes.x.scale != COCAST_SCALE_LOG || figure->category_count || point->x > 0) &&
           (!cocast_figure_has_log_y(figure) || point->y > 0 || point->high > 0);
}

bool cocast_figure_add_point(struct cocast_figure *figure, struct cocast_plot_point point,
                             struct cocast_error *error)
{
    if (figure->point_count == COCAST_MAX_PLOT_POINTS)
        return cocast_fail(error, "", "a figure holds at most %d points", COCAST_MAX_PLOT_POINTS);
    if (has_place(figure, &point))
        figure->points[figure->point_count++] = point;
    else
        figure->undrawn_count++;
    return true;
}

static bool add_row(const struct cocast_table_row *row, void *context, struct cocast_error *error)
{
    const struct source *source = context;
    struct cocast_figure *figure = source->figure;
    struct cocast_plot_point point = {.flagged = *cocast_table_text(row, "flags")};
    struct place place;
    struct cocast_curve curve;
    return read_x(figure, row, &point.x, &place, error) &&
           read_y(cocast_figure_y_column(figure), row, &point, error) &&
           (!has_place(figure, &point) ||
            (read_attributes(row, source->name, &place, &curve, error) &&
             cocast_figure_find_curve(figure, &curve, place.has_own_axis, &point.curve, error))) &&
           cocast_figure_add_point(figure, point, error);
}

bool cocast_figure_add(struct cocast_figure *figure, const char *name, FILE *csv,
                       struct cocast_error *error)
{
    const int before = figure->point_count;
    struct source source = {figure, name};
    const bool read =
        figure->cdf_columns.count
            ? cocast_figure_add_cdfs(figure, name, csv, error)
            : cocast_table_read(csv, cocast_figure_y_column(figure), add_row, &source, error);
    return read && (figure->point_count > before || cocast_fail(error, "", "has no point to draw"));
}

bool cocast_figure_add_file(struct cocast_figure *figure, const char *path,
                            struct cocast_error *error)
{
    if (strcmp(path, "-") == 0)
        return cocast_figure_add(figure, path, stdin, error);
    FILE *csv = fopen(path, "re");
    if (!csv)
        return cocast_fail(error, "", "cannot read it: %s", strerror(errno));
    const bool added = cocast_figure_add(figure, path, csv, error);
    fclose(csv);
    return added;
}
