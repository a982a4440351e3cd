/* `cocast check-scheme`: gives any scheme the checks that the built-in ones get. */
#include "cli/commands.h"
#include "plugin/checks.h"
#include "scenario/schemes.h"
#include "util/text.h"

#include <string.h>

static int run_checks(const struct cocast_scheme *scheme)
{
    int failed = 0;
    for (enum cocast_check check = 0; check < COCAST_CHECKS; check++) {
        struct cocast_error error;
        const int networks = cocast_check_scheme(scheme, check, &error);
        if (networks) {
            printf("ok      %s (%d network%s)\n", cocast_check_title(check), networks,
                   networks == 1 ? "" : "s");
        } else {
            printf("FAILED  %s\n        ", cocast_check_title(check));
            cocast_print_plain(stdout, error.message, "");
            putchar('\n');
        }
        fflush(stdout);
        failed += !networks;
        if (!networks && check == COCAST_CHECK_PLAN)
            break;
    }
    printf("%s %s\n", scheme->name, failed ? "does not pass" : "passes every check");
    return failed ? COCAST_EXIT_FAILED : COCAST_EXIT_OK;
}

int cocast_check_scheme_command(int argc, char **argv)
{
    const struct cocast_usage usage = {
        .command = "cocast check-scheme",
        .operands = "FILE|NAME",
        .min_operands = 1,
        .max_operands = 1,
        .about = "Checks a scheme of your own, in Python or as a .so, or a built-in one by its "
                 "name. It tries each modulation, each choice of each option, and several numbers "
                 "of relays.",
    };
    struct cocast_words operands;
    int status;
    if (!cocast_parse_command_line(&usage, argc, argv, &operands, &status))
        return status;
    const char *word = operands.word[0];
    struct cocast_error error;
    const struct cocast_scheme *scheme = cocast_scheme_find(word);
    if (!scheme && !strpbrk(word, "./"))
        cocast_fail(&error, "", "no built-in scheme has this name; for your own, give its file");
    else if (!scheme)
        scheme = cocast_plugin_load(word, COCAST_PLUGIN_IN_WORKER, &error);
    return scheme ? run_checks(scheme) : cocast_report(word, &error, COCAST_EXIT_BAD_INPUT);
}
