/* A recording for `cocast decode`: SigMF metadata, a byte 0, and samples. What does not start with
 * a brace is one file: WAV, an archive, or another. */
#include "cli/commands.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/scratch.h"

#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0 || data[0] != '{') {
        char *arguments[] = {"decode", scratch_write("take", data, size), "direct", NULL};
        cocast_decode_command(3, arguments);
        return 0;
    }
    const size_t length = strnlen((const char *)data, size);
    const size_t skipped = length < size ? length + 1 : size;
    scratch_write("take.sigmf-data", data + skipped, size - skipped);
    char *path = scratch_write("take.sigmf-meta", data, length);
    /* Without a network of its own, a file is decoded as the scenario says. */
    char *arguments[] = {"decode", path, "direct", NULL};
    const bool ours = memmem(data, length, "cocast:network\"", 15);
    cocast_decode_command(ours ? 2 : 3, arguments);
    return 0;
}
