/* A CSV file for `cocast plot`. Nothing in it may reach gnuplot as a command. */
#include "cli/plot/figure.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cocast_figure *figure = calloc(1, sizeof *figure);
    struct cocast_error error;
    figure->y_column = "ber";
    if (cocast_figure_add(figure, "file", (const char *)data, size, &error)) {
        char *script;
        size_t length;
        FILE *out = open_memstream(&script, &length);
        cocast_figure_script(figure, "svg", out);
        fclose(out);
        if (strpbrk(script, "`@;'!"))
            abort();
        free(script);
    }
    free(figure);
    return 0;
}
