/* A trace's CSV file. Whatever is accepted has gains that a simulation can use. */
#include "scenario/trace.h"
#include "tests/fuzz/fuzz.h"

#include <math.h>
#include <stdlib.h>

static void check(const struct cocast_trace *trace, const struct cocast_traced_link *link)
{
    const struct cocast_link_model model = {.trace = trace, .traced = link};
    if (!(link->mean_gain >= 0))
        abort();
    for (uint64_t round = 0; round <= trace->rounds; round++)
        if (!isfinite(cocast_power(cocast_trace_fade(&model, 0, round))))
            abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct cocast_trace_file file;
    struct cocast_error error;
    FILE *csv = fmemopen((void *)data, size, "r");
    if (!csv)
        return 0;
    const bool read = cocast_trace_file_read(csv, &file, &error);
    for (int from = 1; read && from <= COCAST_MAX_NODES; from++)
        for (int to = 1; to <= COCAST_MAX_NODES; to++)
            if (file.trace.links[from][to].present)
                check(&file.trace, &file.trace.links[from][to]);
    cocast_trace_file_close(&file);
    fclose(csv);
    return 0;
}
