/* Writes a figure as a gnuplot script. */
#include "cli/plot/figure.h"
#include "util/types.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { LABEL_SIZE = COCAST_ATTRIBUTES * (COCAST_ATTRIBUTE_SIZE + 32), LEGEND_ROW_PX = 17 };

/* Okabe and Ito's colours, which stay apart for colour-blind readers, and marks that do in grey. */
static const char *const colours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                      "#e69f00", "#56b4e9", "#000000"};
static const int filled_marks[] = {7, 5, 9, 13, 15}; /* each has its open form one below */

static const struct {
    const char *key, *words;
} wordings[] = {
    {"snr_db", "SNR (dB)"},
    {"ebn0_db", "Eb/N0 (dB)"},
    {"measured_snr_db", "Measured SNR (dB)"},
    {"ber", "Bit error rate"},
    {"ser", "Symbol error rate"},
    {"cer", "Codeword error rate"},
    {"per", "Packet error rate"},
    {"air", "virtual air"},
    {"pilots", "channel known"},
    {"none", "channel unknown"},
};

static const char *in_words(const char *key)
{
    for (size_t i = 0; i < COCAST_COUNT(wordings); i++)
        if (strcasecmp(key, wordings[i].key) == 0)
            return wordings[i].words;
    return key;
}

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

static bool all_share(const struct cocast_figure *figure, int attribute)
{
    for (int i = 1; i < figure->curve_count; i++)
        if (strcmp(figure->curves[i].attributes[attribute],
                   figure->curves[0].attributes[attribute]) != 0)
            return false;
    return true;
}

static bool agree_before(const struct cocast_curve *a, const struct cocast_curve *b, int end)
{
    for (int attribute = 0; attribute < end; attribute++)
        if (strcmp(a->attributes[attribute], b->attributes[attribute]) != 0)
            return false;
    return true;
}

/* The file and the seed are named only where nothing else tells two curves apart. */
static bool is_worth_naming(const struct cocast_figure *figure, const struct cocast_curve *curve,
                            int attribute)
{
    if (attribute == COCAST_ATTRIBUTE_EQUALISER)
        return true;
    if (attribute < COCAST_ATTRIBUTE_FILE)
        return !all_share(figure, attribute);
    for (const struct cocast_curve *other = figure->curves;
         other < figure->curves + figure->curve_count; other++)
        if (agree_before(curve, other, attribute) && !agree_before(curve, other, attribute + 1))
            return true;
    return false;
}

/* "network.scheme=dstnc" as "dstnc", and "network.power_split=0.1" as "power_split=0.1". */
static int write_short_name(const char *name, char label[LABEL_SIZE])
{
    static const char *const prefixes[] = {
        "network.scheme=", "network.modulation=", "network.options.", "network.", "channel."};
    int used = 0;
    for (bool word_starts = true; *name; word_starts = strchr(" ,;", *name++)) {
        for (size_t i = 0; word_starts && i < COCAST_COUNT(prefixes); i++)
            if (strstr(name, prefixes[i]) == name && strchr(name, '=') && name[strlen(prefixes[i])])
                name += strlen(prefixes[i]);
        label[used++] = *name;
    }
    return used;
}

static void make_label(const struct cocast_figure *figure, const struct cocast_curve *curve,
                       char label[LABEL_SIZE])
{
    const char *series = curve->attributes[COCAST_ATTRIBUTE_SERIES];
    const char *name = *series ? series : curve->attributes[COCAST_ATTRIBUTE_SCHEME];
    name = *name ? name : curve->attributes[COCAST_ATTRIBUTE_FILE];
    int used = write_short_name(name, label), notes = 0;
    for (int attribute = COCAST_ATTRIBUTE_SCHEME; attribute < COCAST_ATTRIBUTES; attribute++) {
        const char *text = curve->attributes[attribute];
        const bool said =
            text == name || (attribute <= COCAST_ATTRIBUTE_MODULATION && strstr(name, text));
        if (*text && !said && is_worth_naming(figure, curve, attribute))
            used += snprintf(label + used, LABEL_SIZE - used, "%s%s%s", notes++ ? ", " : " (",
                             attribute == COCAST_ATTRIBUTE_SEED ? "seed " : "", in_words(text));
    }
    snprintf(label + used, LABEL_SIZE - used, "%s", notes ? ")" : "");
}

static int compare_points(const void *a, const void *b)
{
    const struct cocast_plot_point *first = a, *second = b;
    if (first->curve != second->curve)
        return first->curve - second->curve;
    return (first->x > second->x) - (first->x < second->x);
}

/* The layers of a curve. Each is a block of data, and a way to draw it. */
enum layer { PREDICTED, UNION_BOUND, INTERVAL, RATE, NO_ERRORS, FLAGGED, LAYERS };

static const struct {
    const char *style, *legend;
} layers[LAYERS] = {
    [PREDICTED] = {"lines dashtype 2", "predicted by simulation"},
    [UNION_BOUND] = {"lines dashtype 3", "union bound"},
    [INTERVAL] = {"yerrorbars pointtype 0", NULL},
    [RATE] = {"linespoints linewidth 1.5 pointsize 0.7", NULL},
    [NO_ERRORS] = {"points pointtype 10", "no errors: upper bound"},
    [FLAGGED] = {"points pointtype 2 pointsize 1.5", "flagged point"},
};

/* 0 or NAN where the layer has nothing at this point. */
static double height(const struct cocast_plot_point *point, enum layer layer)
{
    const double shown = point->y > 0 ? point->y : point->high;
    const double heights[LAYERS] = {
        [PREDICTED] = point->predicted,
        [UNION_BOUND] = point->union_bound <= 1 ? point->union_bound : NAN,
        [INTERVAL] = isnan(point->low + point->high) ? NAN : point->y,
        [RATE] = point->y,
        [NO_ERRORS] = point->y == 0 ? shown : NAN,
        [FLAGGED] = point->flagged ? shown : NAN,
    };
    return heights[layer];
}

struct extent {
    double left, right, bottom, top; /* the last two are powers of ten */
    bool used[COCAST_MAX_CURVES][LAYERS], any[LAYERS];
};

static void measure(const struct cocast_figure *figure, struct extent *extent)
{
    *extent = (struct extent){.left = INFINITY, .right = -INFINITY, .bottom = 1};
    for (int i = 0; i < figure->point_count; i++) {
        const struct cocast_plot_point *point = &figure->points[i];
        extent->left = fmin(extent->left, point->x);
        extent->right = fmax(extent->right, point->x);
        if (point->low > point->y / 10)
            extent->bottom = fmin(extent->bottom, point->low);
        for (int layer = 0; layer < LAYERS; layer++)
            if (height(point, layer) > 0) {
                extent->used[point->curve][layer] = extent->any[layer] = true;
                extent->bottom = fmin(extent->bottom, height(point, layer));
                extent->top = fmax(extent->top, height(point, layer));
            }
    }
    const double span = extent->right - extent->left;
    const double margin = span > 0 ? 0.03 * span : fmax(0.5, 0.1 * fabs(extent->left));
    extent->left -= margin;
    extent->right += margin;
    extent->bottom = pow(10, floor(log10(0.8 * fmax(extent->bottom, 1e-300))));
    extent->top = fmin(1, pow(10, ceil(log10(1.2 * fmax(extent->top, 1e-300)))));
}

static void write_data(const struct cocast_figure *figure, const struct extent *extent, int curve,
                       enum layer layer, FILE *out)
{
    fprintf(out, "$curve%d_%d << END\n", curve, layer);
    for (int i = 0; i < figure->point_count; i++) {
        const struct cocast_plot_point *point = &figure->points[i];
        if (point->curve != curve || !(height(point, layer) > 0))
            continue;
        fprintf(out, "%.10g %.7g", point->x, height(point, layer));
        if (layer == INTERVAL)
            fprintf(out, " %.7g %.7g", fmax(point->low, extent->bottom / 10), point->high);
        fputc('\n', out);
    }
    fputs("END\n", out);
}

/* The legend is under the axes, where it hides nothing, and the page grows to hold it. */
static void write_page(const char *format, int legend_rows, FILE *out)
{
    const int width = 600, height_px = 420 + LEGEND_ROW_PX * legend_rows;
    fputs("set encoding utf8\n", out);
    if (strcmp(format, "pdf") == 0)
        fprintf(out, "set terminal pdfcairo size %gin,%gin font \"Helvetica,12\"\n", width / 100.0,
                height_px / 100.0);
    else if (strcmp(format, "png") == 0)
        fprintf(out,
                "set terminal pngcairo size %d,%d font \"Helvetica,10\" fontscale 2 "
                "linewidth 2 pointscale 2\n",
                2 * width, 2 * height_px);
    else
        fprintf(out, "set terminal svg size %d,%d font \"Helvetica,12\" background \"white\"\n",
                width, height_px);
    fputs("set key below left vertical maxcolumns 1 Left reverse height 1 noenhanced\n"
          "set logscale y\nset format y \"10^{%T}\"\nset errorbars 0.5\nset pointintervalbox 0\n"
          "set grid xtics ytics linetype 1 linecolor \"#dddddd\"\n",
          out);
}

static void write_text(FILE *out, const char *setting, const char *text)
{
    fprintf(out, "set %s ", setting);
    write_string(out, text);
    fputs("noenhanced\n", out);
}

static void write_axes(const struct cocast_figure *figure, const struct extent *extent, FILE *out)
{
    fprintf(out, "set xrange [%.10g:%.10g]\nset yrange [%g:%g]\n", extent->left, extent->right,
            extent->bottom, extent->top);
    write_text(out, "xlabel", in_words(figure->axis));
    write_text(out, "ylabel", in_words(figure->y_column));
    if (figure->title)
        write_text(out, "title", figure->title);
    const char *origin = figure->curves[0].attributes[COCAST_ATTRIBUTE_ORIGIN];
    if (*origin && all_share(figure, COCAST_ATTRIBUTE_ORIGIN)) {
        fputs("set label ", out);
        write_string(out, in_words(origin));
        fputs("at graph 0.98, 0.95 right textcolor \"#555555\" noenhanced\n", out);
    }
    for (int i = 0; i < figure->category_count; i++) {
        fputs(i ? "set xtics add (" : "set xtics noenhanced (", out);
        write_tick_label(out, figure->categories[i]);
        fprintf(out, "%d)\n", i);
    }
}

/* Curves that differ only in origin share a colour and a mark. */
static int style_of(const struct cocast_figure *figure, int curve)
{
    const struct cocast_curve *curves = figure->curves;
    int styles[COCAST_MAX_CURVES] = {0}, count = 0;
    for (int i = 0; i <= curve; i++) {
        int twin = 0;
        while (twin < i && !(agree_before(&curves[i], &curves[twin], COCAST_ATTRIBUTE_ORIGIN) &&
                             !agree_before(&curves[i], &curves[twin], COCAST_ATTRIBUTE_ORIGIN + 1)))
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
    char look[64], label[LABEL_SIZE];
    snprintf(look, sizeof look, "pointtype %d dashtype %s",
             filled_marks[style % COCAST_COUNT(filled_marks)] - simulated,
             simulated && !all_share(figure, COCAST_ATTRIBUTE_ORIGIN) ? "2" : "solid");
    for (int layer = 0; layer < LAYERS; layer++)
        if (extent->used[curve][layer])
            fprintf(out, ", \\\n  $curve%d_%d with %s %s linecolor \"%s\" notitle", curve, layer,
                    layers[layer].style, layer == RATE ? look : "", colour);
    make_label(figure, &figure->curves[curve], label);
    fprintf(out, ", \\\n  keyentry with %s %s linecolor \"%s\" title ", layers[RATE].style, look,
            colour);
    write_string(out, label);
}

void cocast_figure_script(struct cocast_figure *figure, const char *format, FILE *out)
{
    qsort(figure->points, figure->point_count, sizeof *figure->points, compare_points);
    struct extent extent;
    measure(figure, &extent);
    int legend_rows = figure->curve_count;
    for (int layer = 0; layer < LAYERS; layer++)
        legend_rows += extent.any[layer] && layers[layer].legend;
    write_page(format, legend_rows, out);
    if (figure->script_output) {
        fputs("set output ", out);
        write_string(out, figure->script_output);
        fputc('\n', out);
    }
    write_axes(figure, &extent, out);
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
