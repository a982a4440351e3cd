#include "util/command_line.h"

#include "config.h"
#include "util/json_build.h"
#include "util/text.h"
#include "util/value.h"

#include <limits.h>
#include <string.h>

enum { MAX_FLAGS = 32, MAX_FLAG_NAME = 40, HELP_COLUMN = 24, PAGE_WIDTH = 80 };

const char *cocast_program_version(void)
{
    return PACKAGE_VERSION;
}

int cocast_report(const char *where, const struct cocast_error *error, int status)
{
    char line[PATH_MAX + sizeof *error];
    snprintf(line, sizeof line, "%.*s: %s%s%s", PATH_MAX - 8, where, error->field,
             *error->field ? ": " : "", error->message);
    cocast_print_plain(stderr, line, "");
    fputc('\n', stderr);
    return status;
}

/* Fills lines with `text`, from `column` on. Empty and indented lines stay as they are. */
static void print_wrapped(const char *text, int column, int indent)
{
    for (bool verbatim = false; *text;) {
        const int word = (int)strcspn(text, verbatim ? "\n" : " \n");
        if (column > indent && column + 1 + word >= PAGE_WIDTH)
            column = printf("\n%*s", indent, "") - 1;
        else if (column > indent)
            column += printf(" ");
        column += printf("%.*s", word, text);
        text += word;
        if (!*text++)
            break;
        const bool line_ended = text[-1] == '\n', next_verbatim = *text == ' ' || *text == '\n';
        if (line_ended && *text && (verbatim || next_verbatim))
            column = printf("\n%*s", indent, "") - 1;
        verbatim = line_ended && next_verbatim;
    }
    putchar('\n');
}

static void print_flag(const char *name, const char *value, const char *help)
{
    const int width = printf("  --%s%s%s", name, value ? "=" : "", value ? value : "");
    if (width + 2 > HELP_COLUMN)
        printf("\n%*s", HELP_COLUMN, "");
    else
        printf("%*s", HELP_COLUMN - width, "");
    print_wrapped(help, HELP_COLUMN, HELP_COLUMN);
}

static void print_help(const struct cocast_usage *usage)
{
    const bool operands = usage->operands && *usage->operands;
    printf("Usage: %s%s%s [OPTION]...\n\n", usage->command, operands ? " " : "",
           operands ? usage->operands : "");
    print_wrapped(usage->about ? usage->about : "", 0, 0);
    puts("\nOptions:");
    for (int i = 0; i < usage->flag_count; i++)
        print_flag(usage->flags[i].name, usage->flags[i].value, usage->flags[i].help);
    print_flag("help", NULL, "print this and exit");
    print_flag("version", NULL, "print the version and exit");
}

static bool add_word(struct cocast_words *words, const char *word, const char *field,
                     struct cocast_error *error)
{
    if (words->count == COCAST_MAX_WORDS)
        return cocast_fail(error, field, "at most %d may be given", COCAST_MAX_WORDS);
    words->word[words->count++] = word;
    return true;
}

static bool store(const struct cocast_flag *flag, const char *field, const char *text,
                  struct cocast_error *error)
{
    if (flag->words)
        return add_word(flag->words, text, field, error);
    if (flag->text) {
        *flag->text = text;
        return true;
    }
    /* A reader takes the unit that its field ends in: "2.4 MHz", "500 ms". */
    const char *unit = strcmp(flag->value, "HZ") == 0        ? "_hz"
                       : strcmp(flag->value, "SECONDS") == 0 ? "_s"
                                                             : "";
    json_t *value = cocast_json_string(text);
    const bool read =
        flag->integer ? cocast_read_whole(value, unit, flag->min, flag->max, flag->integer, error)
                      : cocast_read_number(value, unit, flag->min, flag->max, flag->number, error);
    json_decref(value);
    return read || cocast_fail(error, field, "%s", error->message);
}

static const struct cocast_flag *find_flag(const struct cocast_usage *usage, const char *typed,
                                           struct cocast_error *error)
{
    char names[MAX_FLAGS][MAX_FLAG_NAME];
    const char *known[MAX_FLAGS + 2] = {"--help"};
    for (int i = 0; i < usage->flag_count && i < MAX_FLAGS; i++) {
        snprintf(names[i], sizeof names[i], "--%s", usage->flags[i].name);
        if (strcmp(typed, names[i]) == 0)
            return &usage->flags[i];
        known[i + 1] = names[i];
    }
    cocast_fail_unknown(error, "", "option", typed, known);
    return NULL;
}

/* Takes the option at argv[*at], and its value. getopt is not used because it takes any prefix of
 * a name, and then adding an option could break a user's script. */
static bool parse_flag(const struct cocast_usage *usage, int argc, char **argv, int *at,
                       struct cocast_error *error)
{
    const char *equals = strchr(argv[*at], '=');
    char name[MAX_FLAG_NAME];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(argv[*at], "="), argv[*at]);
    const struct cocast_flag *flag = find_flag(usage, name, error);
    if (!flag)
        return false;
    if (flag->on) {
        *flag->on = true;
        return !equals || cocast_fail(error, name, "takes no value");
    }
    if (!equals && (*at + 1 == argc || strncmp(argv[*at + 1], "--", 2) == 0))
        return cocast_fail(error, name, "needs a value, as in %s %s", name, flag->value);
    return store(flag, name, equals ? equals + 1 : argv[++*at], error);
}

static bool is_flag(const char *word)
{
    return word[0] == '-' && word[1] && !strchr("0123456789.", word[1]);
}

static bool parse_all(const struct cocast_usage *usage, int argc, char **argv,
                      struct cocast_words *operands, struct cocast_error *error)
{
    bool flags_ended = false;
    for (int at = 1; at < argc; at++) {
        if (!flags_ended && strcmp(argv[at], "--") == 0)
            flags_ended = true;
        else if (!flags_ended && is_flag(argv[at]) ? !parse_flag(usage, argc, argv, &at, error)
                                                   : !add_word(operands, argv[at], "", error))
            return false;
    }
    if (operands->count < usage->min_operands)
        return cocast_fail(error, "", "needs %s; see `%s --help`", usage->operands, usage->command);
    if (operands->count > usage->max_operands)
        return cocast_fail(error, "", "did not expect \"%.80s\"; see `%s --help`",
                           operands->word[usage->max_operands], usage->command);
    return true;
}

static bool answer_question(const struct cocast_usage *usage, int argc, char **argv)
{
    for (int at = 1; at < argc && strcmp(argv[at], "--") != 0; at++) {
        if (strcmp(argv[at], "--help") == 0 || strcmp(argv[at], "-h") == 0) {
            print_help(usage);
            return true;
        }
        if (strcmp(argv[at], "--version") == 0) {
            printf("%.*s %s\n", (int)strcspn(usage->command, " "), usage->command, PACKAGE_VERSION);
            return true;
        }
    }
    return false;
}

bool cocast_parse_command_line(const struct cocast_usage *usage, int argc, char **argv,
                               struct cocast_words *operands, int *status)
{
    *status = COCAST_EXIT_OK;
    if (answer_question(usage, argc, argv))
        return false;
    struct cocast_words found = {0};
    struct cocast_error error;
    if (!parse_all(usage, argc, argv, &found, &error)) {
        *status = cocast_report(usage->command, &error, COCAST_EXIT_BAD_INPUT);
        return false;
    }
    if (operands)
        *operands = found;
    return true;
}
