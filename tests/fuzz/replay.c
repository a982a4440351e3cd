#include "tests/fuzz/fuzz.h"
#include "tests/unit/unit.h"
#include "util/text.h"

#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static glob_t inputs;

START_TEST(a_saved_input_does_no_harm)
{
    ck_assert_msg(inputs.gl_pathc > 0, "no inputs; run this through make check");
    size_t length;
    char *bytes = cocast_read_bytes(inputs.gl_pathv[_i], 16, &length, NULL);
    ck_assert_msg(bytes, "cannot read %s", inputs.gl_pathv[_i]);
    /* Cut to size, so that a sanitizer sees a read past the end. */
    uint8_t *data = malloc(length ? length : 1);
    ck_assert_int_eq(LLVMFuzzerTestOneInput(memcpy(data, bytes, length), length), 0);
    free(data);
    free(bytes);
}
END_TEST

void unit_tests(TCase *tests)
{
    const char *source = getenv("srcdir"), *name = strchr(program_invocation_short_name, '_');
    char pattern[PATH_MAX];
    snprintf(pattern, sizeof pattern, "%s/tests/fuzz/inputs/%s/*", source ? source : ".",
             name ? name + 1 : "");
    glob(pattern, 0, NULL, &inputs);
    tcase_add_loop_test(tests, a_saved_input_does_no_harm, 0,
                        inputs.gl_pathc ? (int)inputs.gl_pathc : 1);
}
