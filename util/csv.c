#include "util/csv.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

/* An apostrophe is among them so that the one in front can always be taken off again. */
static bool needs_apostrophe(const char *text)
{
    text += strspn(text, " ");
    return *text && strchr("=+-@'\t\r\n", *text);
}

const char *cocast_csv_plain(const char *cell)
{
    return cell + (*cell == '\'' && needs_apostrophe(cell + 1));
}

void cocast_csv_text(FILE *out, const char *text)
{
    /* Spreadsheets also split at semicolons and tabs. */
    const bool quoted = strpbrk(text, ",;\t\"\r\n") != NULL;
    fputs(quoted ? ",\"" : ",", out);
    if (needs_apostrophe(text))
        fputc('\'', out);
    for (; *text; text++) {
        if (*text == '"')
            fputc('"', out);
        fputc(*text, out);
    }
    if (quoted)
        fputc('"', out);
}

void cocast_csv_number(FILE *out, double value)
{
    fputc(',', out);
    if (isfinite(value))
        fprintf(out, "%.7g", value);
}
