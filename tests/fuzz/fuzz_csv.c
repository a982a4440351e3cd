/* A CSV file for `cocast plot`. Nothing in it may reach gnuplot as a command. */
#include "cli/plot/figure.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

static void draw(const uint8_t *data, size_t size, const char *x, const char *y, const char *cdf)
{
    struct cocast_figure *figure = calloc(1, sizeof *figure);
    struct cocast_error error;
    FILE *csv = fmemopen((void *)data, size, "r");
    snprintf(figure->axes.x.column, sizeof figure->axes.x.column, "%s", x);
    snprintf(figure->axes.y.column, sizeof figure->axes.y.column, "%s", y);
    figure->cdf_columns = (struct cocast_words){cdf != NULL, {cdf}};
    if (csv && cocast_figure_add(figure, "file", csv, &error)) {
        char *script;
        size_t length;
        FILE *out = open_memstream(&script, &length);
        cocast_figure_script(figure, "svg", out);
        fclose(out);
        if (strpbrk(script, "`@;'!"))
            abort();
        free(script);
    }
    if (csv)
        fclose(csv);
    free(figure);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    draw(data, size, "", "", NULL);
    draw(data, size, "power_split", "bits", NULL);
    draw(data, size, "", "", "snr_db");
    return 0;
}
