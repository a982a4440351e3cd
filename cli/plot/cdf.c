#include "cli/plot/cdf.h"

#include "scenario/table.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_SAMPLES = 100000000 };

/* A step is drawn once the function has grown by either of these. */
static const double STEP = 1.0 / 200, STEP_RATIO = 1.2;

struct samples {
    double *values;
    size_t count, room;
};

struct gathering {
    struct cocast_figure *figure;
    const char *name;
    size_t total;
    struct samples of_curve[COCAST_MAX_CURVES];
    struct cocast_curve wanted;
};

static bool append(struct samples *samples, double value, struct cocast_error *error)
{
    if (samples->count == samples->room) {
        const size_t room = 2 * samples->room + 1024;
        double *values = realloc(samples->values, room * sizeof *values);
        if (!values)
            return cocast_fail(error, "", "out of memory");
        samples->values = values;
        samples->room = room;
    }
    samples->values[samples->count++] = value;
    return true;
}

static bool add_sample(struct gathering *gathering, const struct cocast_table_row *row,
                       const char *column, struct cocast_error *error)
{
    double value;
    if (!cocast_table_has(row, column))
        return cocast_table_fail_missing(row, column, error);
    if (!cocast_table_number(row, column, &value, error))
        return false;
    if (isnan(value))
        return true;
    if (++gathering->total > MAX_SAMPLES)
        return cocast_fail(error, "", "a figure holds at most %d samples", MAX_SAMPLES);
    char(*attributes)[COCAST_ATTRIBUTE_SIZE] = gathering->wanted.attributes;
    const char *snr_db = strcasecmp(column, "snr_db") ? cocast_table_text(row, "snr_db") : "";
    snprintf(attributes[COCAST_ATTRIBUTE_SERIES], COCAST_ATTRIBUTE_SIZE, "%.255s",
             cocast_table_text(row, "series"));
    snprintf(attributes[COCAST_ATTRIBUTE_PART], COCAST_ATTRIBUTE_SIZE, "%s", column);
    snprintf(attributes[COCAST_ATTRIBUTE_SNR], COCAST_ATTRIBUTE_SIZE,
             *snr_db ? "SNR %.40s dB" : "%s", snr_db);
    snprintf(attributes[COCAST_ATTRIBUTE_FILE], COCAST_ATTRIBUTE_SIZE, "%s", gathering->name);
    int curve;
    return cocast_figure_find_curve(gathering->figure, &gathering->wanted, false, &curve, error) &&
           append(&gathering->of_curve[curve], value, error);
}

static bool add_row(const struct cocast_table_row *row, void *context, struct cocast_error *error)
{
    struct gathering *gathering = context;
    const struct cocast_words *columns = &gathering->figure->cdf_columns;
    for (int i = 0; i < columns->count; i++)
        if (!add_sample(gathering, row, columns->word[i], error))
            return false;
    return true;
}

static int compare(const void *a, const void *b)
{
    const double first = *(const double *)a, second = *(const double *)b;
    return (first > second) - (first < second);
}

static bool add_steps(struct cocast_figure *figure, int curve, const struct samples *samples,
                      struct cocast_error *error)
{
    double *values = samples->values;
    qsort(values, samples->count, sizeof *values, compare);
    struct cocast_plot_point point = {curve, values[0], 0, NAN, NAN, NAN, NAN, false};
    if (!cocast_figure_has_log_y(figure) && !cocast_figure_add_point(figure, point, error))
        return false;
    for (size_t i = 0; i < samples->count; i++) {
        const double share = (double)(i + 1) / (double)samples->count;
        const bool shows = share >= fmin(point.y + STEP, point.y * STEP_RATIO);
        if (i + 1 < samples->count && (values[i + 1] == values[i] || !shows))
            continue;
        point.x = values[i];
        point.y = share;
        if (!cocast_figure_add_point(figure, point, error))
            return false;
    }
    return true;
}

/* The columns of several links share what comes before their nodes: snr_db in snr_db_1_3. */
static void name_axis(struct cocast_figure *figure)
{
    const struct cocast_words *columns = &figure->cdf_columns;
    const char *first = columns->word[0];
    size_t length = strlen(first);
    for (int i = 1; i < columns->count; i++)
        while (length && (strncasecmp(first, columns->word[i], length) != 0 ||
                          strchr("_0123456789", first[length - 1])))
            length--;
    snprintf(figure->axis, sizeof figure->axis, "%.*s", (int)length, first);
}

bool cocast_figure_add_cdfs(struct cocast_figure *figure, const char *name, FILE *csv,
                            struct cocast_error *error)
{
    struct gathering gathering = {figure, name, .total = 0};
    name_axis(figure);
    bool added = cocast_table_read(csv, figure->cdf_columns.word[0], add_row, &gathering, error);
    for (int curve = 0; curve < COCAST_MAX_CURVES; curve++) {
        const struct samples *samples = &gathering.of_curve[curve];
        added = added && (!samples->count || add_steps(figure, curve, samples, error));
        free(samples->values);
    }
    return added;
}
