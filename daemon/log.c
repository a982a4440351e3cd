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

void cocast_log(int priority, const char *format, ...)
{
    if (priority > log_last_priority)
        return;
    char line[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    for (char *c = line; *c; c++)
        if ((unsigned char)*c < ' ' || *c == '\x7f')
            *c = '?';
    if (to_journal) {
        fprintf(stderr, "<%d>%s\n", priority, line);
        return;
    }
    const char *label = priority <= LOG_ERR       ? "error: "
                        : priority == LOG_WARNING ? "warning: "
                                                  : "";
    fprintf(stderr, "cocastd %d: %s%s\n", log_node, label, line);
}
