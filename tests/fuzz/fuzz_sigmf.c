/* A recording for `cocast decode`: the metadata, a byte 0, and samples. */
#include "cli/commands.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/scratch.h"

#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const size_t length = size ? strnlen((const char *)data, size) : 0;
    const size_t skipped = length < size ? length + 1 : size;
    scratch_write("take.sigmf-data", data + skipped, size - skipped);
    char *path = scratch_write("take.sigmf-meta", data, length);
    /* Without a network of its own, a file is decoded as the scenario says. */
    char *arguments[] = {"decode", path, "direct", NULL};
    const bool ours = length && memmem(data, length, "cocast:network\"", 15);
    cocast_decode_command(ours ? 2 : 3, arguments);
    return 0;
}
