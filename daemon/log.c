#include "daemon/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static atomic_int log_node, log_last_priority = LOG_INFO;
static atomic_bool to_journal;

/* The variable is inherited, so it counts only if it names our own standard error. */
static bool stderr_is_journal(void)
{
    const char *journal = getenv("JOURNAL_STREAM");
    struct stat about;
    if (!journal || fstat(fileno(stderr), &about) != 0)
        return false;
    char own[48];
    snprintf(own, sizeof own, "%ju:%ju", (uintmax_t)about.st_dev, (uintmax_t)about.st_ino);
    return strcmp(journal, own) == 0;
}

void cocast_log_configure(int node, int last_priority)
{
    log_node = node;
    log_last_priority = last_priority;
    to_journal = stderr_is_journal();
}

/* The length of the UTF-8 character at `text`; 0 if it is malformed, or could end a line or steer
 * a terminal. */
static int printable_length(const unsigned char *text)
{
    static const uint32_t lowest[] = {0, ' ', 0xa0, 0x800, 0x10000};
    const int length = *text < 0x80   ? 1
                       : *text < 0xc0 ? 0
                       : *text < 0xe0 ? 2
                       : *text < 0xf0 ? 3
                                      : 4;
    uint32_t code = length == 1 ? *text : *text & (0xffU >> length);
    for (int i = 1; i < length; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (text[i] & 0x3fU);
    }
    const bool is_character = code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
    const bool steers =
        code == 0x7f || (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
    return code >= lowest[length] && is_character && !steers ? length : 0;
}

static void make_printable(char *line)
{
    while (*line) {
        const int length = printable_length((const unsigned char *)line);
        if (length)
            line += length;
        else
            *line++ = '?';
    }
}

void cocast_log(int priority, const char *format, ...)
{
    if (priority > log_last_priority)
        return;
    char line[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    make_printable(line);
    if (to_journal) {
        fprintf(stderr, "<%d>%s\n", priority, line);
        return;
    }
    const char *label = priority <= LOG_ERR       ? "error: "
                        : priority == LOG_WARNING ? "warning: "
                                                  : "";
    fprintf(stderr, "cocastd %d: %s%s\n", log_node, label, line);
}
