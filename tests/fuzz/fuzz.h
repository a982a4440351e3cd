/* Each fuzz_NAME.c defines this. `tests/fuzz/run` links it with libFuzzer; `make check` links it
 * with replay.c, which gives it every file in inputs/NAME/. A target aborts on a wrong result. */
#ifndef COCAST_TESTS_FUZZ_FUZZ_H
#define COCAST_TESTS_FUZZ_FUZZ_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define REQUIRE(condition) fuzz_require(condition, #condition)

static inline void fuzz_require(bool holds, const char *condition)
{
    if (holds)
        return;
    fprintf(stderr, "does not hold: %s\n", condition);
    abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#endif
