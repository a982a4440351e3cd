/* The `point` and `rows` of a sweep's checkpoint, from which the sweep then goes on. */
#include "cli/commands.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/scratch.h"

#include <string.h>

static int sweep(char *checkpoint)
{
    char *arguments[] = {"sweep",       "direct",       "--snr=5,10", "--max-bits=5000",
                         "--threads=1", "--checkpoint", checkpoint,   NULL};
    return cocast_sweep_command((int)COCAST_COUNT(arguments) - 1, arguments);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static json_t *finished;
    if (!finished) {
        char *path = scratch_write("checkpoint", "", 0);
        REQUIRE(sweep(path) == COCAST_EXIT_OK);
        finished = json_load_file(path, 0, NULL);
    }
    json_t *document = json_loadb((const char *)data, size, 0, NULL);
    json_object_update_missing(document, finished);
    char *text = json_dumps(document, 0);
    sweep(text ? scratch_write("checkpoint", text, strlen(text))
               : scratch_write("checkpoint", data, size));
    free(text);
    json_decref(document);
    return 0;
}
