/* Writes a figure as a gnuplot script. */
#include "cli/plot/labels.h"
#include "util/types.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* In pixels of the SVG. */
enum { PLOT_WIDTH = 600, PLOT_HEIGHT = 420, FONT = 12, LEGEND_ROW = 18, LEGEND_SAMPLE = 150 };
enum { CAPTION_FONT = 10, CAPTION_ROW = 13, MARGIN = 10 };

/* An interval that reaches further below its point than this is cut at the axis, and marked. */
static const double LEAST_LOW_SHARE = 1e-3;

/* Okabe and Ito's colours, which stay apart for colour-blind readers, and marks that do in grey. */
static const char *const colours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                      "#e69f00", "#56b4e9", "#000000"};
static const int filled_marks[] = {7, 5, 9, 13, 15}; /* each has its open form one below */

/* gnuplot runs commands that it finds in strings, so all but plain characters go as octal. */
static void write_string(FILE *out, const char *text)
{
    fputc('"', out);
    for (bool escaped = false; *text; text++) {
        const unsigned char c = (unsigned char)*text;
        /* It would take a digit for a part of the escape before it. */
        escaped = isdigit(c) ? escaped : !isalpha(c) && !strchr(" ,.:()/=+-_", c);
        fprintf(out, escaped ? "\\%03o" : "%c", iscntrl(c) ? ' ' : c);
        /* A space of no width, or it would see an entity, or an escape that is cut short. */
        if ((c == '&' && text[1] == '#') || (c == '\\' && !text[1]))
            fputs("\u200b", out);
    }
    fputs("\" ", out);
}

/* A tick's label is a format for its number. */
static void write_tick_label(FILE *out, const char *text)
{
    char label[2 * COCAST_ATTRIBUTE_SIZE], *end = label;
    for (; *text; *end++ = *text++)
        if (*text == '%')
            *end++ = '%';
    *end = '\0';
    write_string(out, label);
}

static int compare_points(const void *a, const void *b)
{
    const struct cocast_plot_point *first = a, *second = b;
    if (first->curve != second->curve)
        return first->curve - second->curve;
    if (first->x != second->x)
        return first->x > second->x ? 1 : -1;
    return (first->y > second->y) - (first->y < second->y);
}

/* The layers of a curve. Each is a block of data, and a way to draw it. */
enum layer { PREDICTED, UNION_BOUND, INTERVAL, RATE, NO_ERRORS, OPEN_BELOW, FLAGGED, LAYERS };

static const struct {
    const char *style, *legend;
} layers[LAYERS] = {
    [PREDICTED] = {"lines dashtype 2", "predicted by simulation"},
    [UNION_BOUND] = {"lines dashtype 3", "union bound"},
    [INTERVAL] = {"yerrorbars pointtype 0", NULL},
    [RATE] = {"linespoints linewidth 1.5 pointsize 0.7", NULL},
    [NO_ERRORS] = {"points pointtype 10", "no errors: upper bound"},
    [OPEN_BELOW] = {"points pointtype 11 pointsize 0.7", "the interval goes on below the axis"},
    [FLAGGED] = {"points pointtype 2 pointsize 1.5", "flagged point"},
};

struct range {
    double low, high;
    bool log;
};

struct extent {
    struct range x, y;
    bool used[COCAST_MAX_CURVES][LAYERS], any[LAYERS];
};

static bool has_place(const struct range *range, double value)
{
    return range->log ? value > 0 : !isnan(value);
}

/* Where the layer is at this point. It has nothing there unless has_place() says so. */
static double height(const struct cocast_plot_point *point, enum layer layer, const struct range *y)
{
    const bool is_bound = y->log && point->y == 0;
    const double shown = is_bound ? point->high : point->y;
    const double heights[LAYERS] = {
        [PREDICTED] = point->predicted,
        [UNION_BOUND] = point->union_bound <= 1 ? point->union_bound : NAN,
        [INTERVAL] = isnan(point->low + point->high) ? NAN : point->y,
        [RATE] = point->y,
        [NO_ERRORS] = is_bound ? shown : NAN,
        [OPEN_BELOW] = !is_bound && point->y > y->low && point->low < y->low ? y->low : NAN,
        [FLAGGED] = point->flagged ? shown : NAN,
    };
    return heights[layer];
}

static void include(struct range *range, double value)
{
    if (!has_place(range, value))
        return;
    range->low = fmin(range->low, value);
    range->high = fmax(range->high, value);
}

/* Leaves room for the marks at its ends, unless the user has set them. */
static void widen(struct range *range, const struct cocast_plot_axis *axis, bool to_decades)
{
    const double span = range->high - range->low;
    if (axis->range[0] < axis->range[1] && has_place(range, axis->range[0])) {
        range->low = axis->range[0];
        range->high = axis->range[1];
    } else if (range->log && to_decades) {
        range->low = pow(10, floor(log10(0.8 * fmax(range->low, 1e-300))));
        range->high = pow(10, ceil(log10(1.2 * fmax(range->high, 1e-300))));
    } else if (range->log) {
        const double margin = span > 0 ? pow(range->high / range->low, 0.03) : 2;
        range->low /= margin;
        range->high *= margin;
    } else {
        const double margin = span > 0 ? 0.03 * span : fmax(0.5, 0.1 * fabs(range->low));
        range->low -= margin;
        range->high += margin;
    }
}

/* A setting that spans decades, such as a Doppler shift, gets a logarithmic axis. */
static bool has_log_x(const struct cocast_figure *figure)
{
    if (figure->axes.x.scale != COCAST_SCALE_AUTO || figure->category_count)
        return figure->axes.x.scale == COCAST_SCALE_LOG && !figure->category_count;
    struct range range = {INFINITY, -INFINITY, false};
    for (int i = 0; i < figure->point_count; i++)
        include(&range, figure->points[i].x);
    return range.low > 0 && range.high >= 100 * range.low && !figure->cdf_columns.count &&
           !strcasestr(figure->axis, "_db") && !strcasestr(figure->axis, "positions_m") &&
           strcasecmp(figure->axis, "time_s") != 0 && strcasecmp(figure->axis, "round") != 0;
}

static void measure(const struct cocast_figure *figure, struct extent *extent)
{
    *extent = (struct extent){.x = {INFINITY, -INFINITY, has_log_x(figure)},
                              .y = {INFINITY, -INFINITY, cocast_figure_has_log_y(figure)}};
    struct range *y = &extent->y;
    for (int i = 0; i < figure->point_count; i++) {
        const struct cocast_plot_point *point = &figure->points[i];
        include(&extent->x, point->x);
        include(y, point->high);
        if (!y->log || point->low >= LEAST_LOW_SHARE * point->y)
            include(y, point->low);
        for (int layer = 0; layer < LAYERS; layer++)
            if (layer != OPEN_BELOW)
                include(y, height(point, layer, y));
    }
    const bool is_probability =
        y->log && y->high <= 1 && figure->axes.y.range[0] == figure->axes.y.range[1];
    widen(&extent->x, &figure->axes.x, false);
    widen(y, &figure->axes.y, true);
    if (is_probability)
        y->high = fmin(y->high, 1);
    for (int i = 0; i < figure->point_count; i++)
        for (int layer = 0; layer < LAYERS; layer++)
            if (has_place(y, height(&figure->points[i], layer, y)))
                extent->used[figure->points[i].curve][layer] = extent->any[layer] = true;
}

static void write_data(const struct cocast_figure *figure, const struct extent *extent, int curve,
                       enum layer layer, FILE *out)
{
    const struct range *y = &extent->y;
    fprintf(out, "$curve%d_%d << END\n", curve, layer);
    for (int i = 0; i < figure->point_count; i++) {
        const struct cocast_plot_point *point = &figure->points[i];
        if (point->curve != curve || !has_place(y, height(point, layer, y)))
            continue;
        fprintf(out, "%.10g %.7g", point->x, height(point, layer, y));
        if (layer == INTERVAL)
            fprintf(out, " %.7g %.7g", y->log ? fmax(point->low, y->low / 10) : point->low,
                    point->high);
        fputc('\n', out);
    }
    fputs("END\n", out);
}

/* At least the width of `length` bytes of text in a sans-serif font of `size` pixels. */
static double text_width(const char *text, size_t length, int size)
{
    double ems = 0;
    for (size_t i = 0; i < length; i++) {
        const unsigned char c = (unsigned char)text[i];
        if (c >= 0x80)
            ems += c >= 0xc0;
        else
            ems += strchr("MWmw@%", c) ? 1 : isupper(c) || strchr("=+", c) ? 0.8 : 0.62;
    }
    return ems * size;
}

static double label_width(const char *text)
{
    return text ? text_width(text, strlen(text), FONT) : 0;
}

static const char *x_label(const struct cocast_figure *figure)
{
    return *figure->axes.x.label ? figure->axes.x.label : cocast_in_words(figure->axis);
}

static const char *y_label(const struct cocast_figure *figure)
{
    return *figure->axes.y.label ? figure->axes.y.label
                                 : cocast_in_words(cocast_figure_y_column(figure));
}

/* The length of the caption's next row: to the line's end, or as many words as fit. */
static size_t row_length(const char *text, double width)
{
    const size_t line = strcspn(text, "\n");
    size_t length = 0, space = 0;
    for (double used = 0; length < line; length++) {
        space = text[length] == ' ' ? length : space;
        used += text_width(text + length, 1, CAPTION_FONT);
        if (used > width - 2 * MARGIN)
            return space ? space : length;
    }
    return length;
}

/* The legend and the caption are under the axes, where they hide nothing, and the page grows to
 * hold them and every label. */
struct page {
    double width, height, caption_height;
    bool turns_ticks;
    char *caption;
};

static struct page lay_out(const struct cocast_figure *figure, const struct extent *extent)
{
    struct page page = {.width =
                            fmax(PLOT_WIDTH, LEGEND_SAMPLE + fmax(label_width(figure->title),
                                                                  label_width(x_label(figure)))),
                        .height = fmax(PLOT_HEIGHT, LEGEND_SAMPLE + label_width(y_label(figure))),
                        .caption = cocast_figure_caption(figure)};
    for (int i = 0; i < figure->curve_count; i++) {
        char label[COCAST_LABEL_SIZE];
        cocast_curve_label(figure, &figure->curves[i], label);
        page.width = ceil(fmax(page.width, LEGEND_SAMPLE + label_width(label)));
        page.height += LEGEND_ROW;
    }
    for (int layer = 0; layer < LAYERS; layer++)
        page.height += extent->any[layer] && layers[layer].legend ? LEGEND_ROW : 0;
    double widest_tick = 0;
    for (int i = 0; i < figure->category_count; i++)
        widest_tick = fmax(widest_tick, label_width(figure->categories[i]));
    page.turns_ticks = widest_tick * figure->category_count > page.width - LEGEND_SAMPLE;
    for (const char *row = page.caption; row && *row; row += *row == ' ' || *row == '\n') {
        row += row_length(row, page.width);
        page.caption_height += CAPTION_ROW + (page.caption_height ? 0 : MARGIN);
    }
    page.height = ceil(page.height + page.caption_height + (page.turns_ticks ? widest_tick : 0));
    return page;
}

static void write_page(const char *format, const struct page *page, FILE *out)
{
    fputs("set encoding utf8\n", out);
    if (strcmp(format, "pdf") == 0)
        fprintf(out, "set terminal pdfcairo size %gin,%gin font \"Helvetica,12\"\n",
                page->width / 100, page->height / 100);
    else if (strcmp(format, "png") == 0)
        fprintf(out,
                "set terminal pngcairo size %.0f,%.0f font \"Helvetica,10\" fontscale 2 "
                "linewidth 2 pointscale 2\n",
                2 * page->width, 2 * page->height);
    else
        fprintf(out, "set terminal svg size %.0f,%.0f font \"Helvetica,12\" background \"white\"\n",
                page->width, page->height);
    const double strip = page->caption_height / page->height;
    fprintf(out, "set origin 0,%g\nset size 1,%g\n", strip, 1 - strip);
    fputs("set key below left vertical maxcolumns 1 Left reverse height 1 noenhanced\n"
          "set errorbars 0.5\nset pointintervalbox 0\n"
          "set grid xtics ytics linetype 1 linecolor \"#dddddd\"\n",
          out);
}

static void write_caption(const char *format, const struct page *page, FILE *out)
{
    /* Cairo's bitmaps count a font's size in points. */
    const int font = strcmp(format, "png") == 0 ? 3 * CAPTION_FONT / 4 : CAPTION_FONT;
    double y = page->caption_height - CAPTION_ROW / 2.0;
    for (char *row = page->caption; row && *row; row += *row == ' ' || *row == '\n') {
        const size_t length = row_length(row, page->width);
        const char next = row[length];
        row[length] = '\0';
        fputs("set label ", out);
        write_string(out, row);
        fprintf(out, "at screen %g,%g font \",%d\" textcolor \"#555555\" noenhanced\n",
                MARGIN / page->width, y / page->height, font);
        row += length;
        *row = next;
        y -= CAPTION_ROW;
    }
}

static void write_text(FILE *out, const char *setting, const char *text)
{
    fprintf(out, "set %s ", setting);
    write_string(out, text);
    fputs("noenhanced\n", out);
}

static void write_range(FILE *out, char axis, const struct range *range)
{
    fprintf(out, "set %crange [%.10g:%.10g]\n", axis, range->low, range->high);
    if (range->log)
        fprintf(out, "set logscale %c\n", axis);
    /* Over less than a decade, gnuplot puts ticks between the powers of ten. */
    if (range->log && range->high >= 9.99 * range->low)
        fprintf(out, "set format %c \"10^{%%T}\"\n", axis);
}

static void write_axes(const struct cocast_figure *figure, const struct extent *extent,
                       const struct page *page, FILE *out)
{
    struct range x = extent->x;
    if (figure->category_count && figure->axes.x.range[0] == figure->axes.x.range[1])
        x = (struct range){-0.5, figure->category_count - 0.5, false};
    write_range(out, 'x', &x);
    write_range(out, 'y', &extent->y);
    write_text(out, "xlabel", x_label(figure));
    write_text(out, "ylabel", y_label(figure));
    fprintf(out, "set tmargin %d\n", figure->title ? 3 : 2);
    if (figure->title)
        write_text(out, "title", figure->title);
    const char *origin = figure->curves[0].attributes[COCAST_ATTRIBUTE_ORIGIN];
    if (*origin && cocast_curves_share(figure, COCAST_ATTRIBUTE_ORIGIN)) {
        fputs("set label ", out);
        write_string(out, cocast_in_words(origin));
        fputs("at graph 1,1 right offset 0,0.5 textcolor \"#555555\" noenhanced\n", out);
    }
    for (int i = 0; i < figure->category_count; i++) {
        fputs(i ? "set xtics add (" : "set xtics noenhanced (", out);
        write_tick_label(out, figure->categories[i]);
        fprintf(out, "%d)\n", i);
    }
    if (page->turns_ticks)
        fputs("set xtics rotate by 90 right\n", out);
}

/* Curves that differ only in origin share a colour and a mark. */
static int style_of(const struct cocast_figure *figure, int curve)
{
    const struct cocast_curve *curves = figure->curves;
    int styles[COCAST_MAX_CURVES] = {0}, count = 0;
    for (int i = 0; i <= curve; i++) {
        int twin = 0;
        while (twin < i &&
               !(cocast_curves_agree(&curves[i], &curves[twin], COCAST_ATTRIBUTE_ORIGIN) &&
                 !cocast_curves_agree(&curves[i], &curves[twin], COCAST_ATTRIBUTE_ORIGIN + 1)))
            twin++;
        styles[i] = twin < i ? styles[twin] : count++;
    }
    return styles[curve];
}

static void write_curve(const struct cocast_figure *figure, const struct extent *extent, int curve,
                        FILE *out)
{
    const int style = style_of(figure, curve);
    const char *colour = colours[style % COCAST_COUNT(colours)];
    const bool simulated =
        strcmp(figure->curves[curve].attributes[COCAST_ATTRIBUTE_ORIGIN], "simulated") == 0;
    char look[64], label[COCAST_LABEL_SIZE];
    snprintf(look, sizeof look, "pointtype %d dashtype %s",
             filled_marks[style % COCAST_COUNT(filled_marks)] - simulated,
             simulated && !cocast_curves_share(figure, COCAST_ATTRIBUTE_ORIGIN) ? "2" : "solid");
    const bool is_cdf = figure->cdf_columns.count > 0;
    if (is_cdf)
        snprintf(look, sizeof look, "dashtype %d", 1 + style / (int)COCAST_COUNT(colours));
    const char *line = is_cdf ? "steps linewidth 1.5" : layers[RATE].style;
    for (int layer = 0; layer < LAYERS; layer++)
        if (extent->used[curve][layer])
            fprintf(out, ", \\\n  $curve%d_%d with %s %s linecolor \"%s\" notitle", curve, layer,
                    layer == RATE ? line : layers[layer].style, layer == RATE ? look : "", colour);
    cocast_curve_label(figure, &figure->curves[curve], label);
    fprintf(out, ", \\\n  keyentry with %s %s linecolor \"%s\" title ", line, look, colour);
    write_string(out, label);
}

void cocast_figure_script(struct cocast_figure *figure, const char *format, FILE *out)
{
    qsort(figure->points, figure->point_count, sizeof *figure->points, compare_points);
    struct extent extent;
    measure(figure, &extent);
    const struct page page = lay_out(figure, &extent);
    write_page(format, &page, out);
    write_caption(format, &page, out);
    free(page.caption);
    if (figure->script_output) {
        fputs("set output ", out);
        write_string(out, figure->script_output);
        fputc('\n', out);
    }
    write_axes(figure, &extent, &page, out);
    for (int curve = 0; curve < figure->curve_count; curve++)
        for (int layer = 0; layer < LAYERS; layer++)
            if (extent.used[curve][layer])
                write_data(figure, &extent, curve, layer, out);
    fputs("plot NaN notitle", out);
    for (int curve = 0; curve < figure->curve_count; curve++)
        write_curve(figure, &extent, curve, out);
    for (int layer = 0; layer < LAYERS; layer++)
        if (extent.any[layer] && layers[layer].legend)
            fprintf(out, ", \\\n  keyentry with %s linecolor \"#555555\" title \"%s\"",
                    layers[layer].style, layers[layer].legend);
    fputc('\n', out);
}
