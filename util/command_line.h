/* Command lines, for both programs. An option is one row, which the parser and --help read. */
#ifndef COCAST_UTIL_COMMAND_LINE_H
#define COCAST_UTIL_COMMAND_LINE_H

#include "util/error.h"
#include "util/types.h"

enum { COCAST_EXIT_OK = 0, COCAST_EXIT_FAILED = 1, COCAST_EXIT_BAD_INPUT = 2 };
enum { COCAST_MAX_WORDS = 64 };

struct cocast_words {
    int count;
    const char *word[COCAST_MAX_WORDS];
};

/* Exactly one of the targets is set. It keeps what it holds unless the option is given. */
struct cocast_flag {
    const char *name;  /* without the dashes */
    const char *value; /* what --help calls the value; NULL with `on` */
    const char *help;
    bool *on;
    int64_t *integer; /* from min to max; may be typed 1e9 */
    double *number;   /* from min to max; a value called HZ or SECONDS may have its unit */
    const char **text;
    struct cocast_words *words; /* may be repeated */
    double min, max;
};

struct cocast_usage {
    const char *command;  /* "cocast lab" */
    const char *operands; /* "SCENARIO" */
    int min_operands, max_operands;
    const char *about; /* a paragraph for --help */
    const struct cocast_flag *flags;
    int flag_count;
};

/* Parses argv[1] onward. False if the command is to end now with `*status`: it has then answered
 * --help or --version, or said what is wrong. */
bool cocast_parse_command_line(const struct cocast_usage *usage, int argc, char **argv,
                               struct cocast_words *operands, int *status);

/* Prints "where: field: message" on standard error, and returns `status`. */
int cocast_report(const char *where, const struct cocast_error *error, int status);

/* "0.1.0" */
const char *cocast_program_version(void);

#endif
