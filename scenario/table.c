#include "scenario/table.h"

#include "util/csv.h"
#include "util/text.h"
#include "util/value.h"

#include <csv.h>
#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define DELIMITERS ",;\t|"

enum { MAX_COLUMNS = 1400, CELL_SIZE = 2048, LONGEST_KEY = 64, BLOCK_BYTES = 16 << 20 };

struct cells {
    int count;
    char text[MAX_COLUMNS][CELL_SIZE];
};

struct cocast_table_row {
    struct cells header, cells;
    unsigned headers;
};

struct reader {
    struct cocast_table_row row;
    const struct cocast_table_kind *kind;
    struct csv_parser parser;
    bool (*on_row)(const struct cocast_table_row *, void *, struct cocast_error *);
    void *context;
    struct cocast_error *error;
    bool failed;
    int line, row_line; /* the one being read, and the one on which the row began */
    int filled;         /* how many of the row's cells reach to its last one that is not empty */
};

static int find_column(const struct cells *header, const char *name)
{
    for (int i = 0; i < header->count; i++)
        if (strcasecmp(header->text[i], name) == 0)
            return i;
    return -1;
}

unsigned cocast_table_headers(const struct cocast_table_row *row)
{
    return row->headers;
}

const char *cocast_table_name(const struct cocast_table_row *row, int index)
{
    return index < row->header.count ? row->header.text[index] : NULL;
}

const char *cocast_table_text_at(const struct cocast_table_row *row, int index)
{
    return cocast_csv_plain(index >= 0 && index < row->cells.count ? row->cells.text[index] : "");
}

bool cocast_table_has(const struct cocast_table_row *row, const char *column)
{
    return find_column(&row->header, column) >= 0;
}

bool cocast_table_fail_missing(const struct cocast_table_row *row, const char *column,
                               struct cocast_error *error)
{
    if (cocast_table_has(row, column))
        return cocast_fail(error, column, "is empty");
    const char *known[MAX_COLUMNS + 1] = {0};
    for (int i = 0; i < row->header.count; i++)
        known[i] = row->header.text[i];
    struct cocast_error nearest;
    cocast_fail_unknown(&nearest, "", "column", column, known);
    const char *advice = strstr(nearest.message, "; ");
    return cocast_fail(error, column, "there is no such column%s", advice ? advice : "");
}

const char *cocast_table_text(const struct cocast_table_row *row, const char *column)
{
    return cocast_table_text_at(row, find_column(&row->header, column));
}

static bool read_number(const char *text, const char *column, double *number,
                        struct cocast_error *error)
{
    *number = NAN;
    json_t *value = json_string(text);
    const bool read = !*text || cocast_read_number(value, column, -1e300, 1e300, number, error);
    json_decref(value);
    return read;
}

/* Whether the text is like 1,234,567, with any one of the usual separators. */
static bool is_grouped(const char *text)
{
    const size_t lead = strspn(text, "0123456789");
    const char separator = text[lead];
    if (lead < 1 || lead > 3 || text[0] == '0' || !separator || !strchr(",.' ", separator))
        return false;
    for (text += lead; *text == separator && strspn(text + 1, "0123456789") == 3;)
        text += 4;
    return !*text;
}

bool cocast_cell_number(const char *cell, const char *column, double *number,
                        struct cocast_error *error)
{
    char text[CELL_SIZE];
    const int length = snprintf(text, sizeof text, "%s", cell);
    char *comma = strchr(text, ',');
    if (comma && is_grouped(text))
        return cocast_fail(error, column,
                           "\"%s\" can be read in two ways; save numbers with a decimal point and "
                           "no separators",
                           text);
    if (comma && !strchr(text, '.') && !strchr(comma + 1, ','))
        *comma = '.';
    const bool percent = length > 1 && text[length - 1] == '%';
    if (percent)
        text[length - 1] = '\0';
    if (!read_number(text, column, number, error))
        return false;
    *number /= percent ? 100 : 1;
    return true;
}

bool cocast_table_number(const struct cocast_table_row *row, const char *column, double *number,
                         struct cocast_error *error)
{
    return cocast_cell_number(cocast_table_text(row, column), column, number, error);
}

bool cocast_table_count(const struct cocast_table_row *row, const char *column, double *count,
                        struct cocast_error *error)
{
    const char *text = cocast_table_text(row, column);
    if (!is_grouped(text))
        return cocast_table_number(row, column, count, error);
    for (*count = 0; *text; text++)
        if (isdigit((unsigned char)*text))
            *count = 10 * *count + (*text - '0');
    return true;
}

/* Copies the cell, with every kind of space and control character as a plain space, trimmed. */
static void copy_cell(char cell[CELL_SIZE], const char *bytes, size_t length)
{
    if (length >= CELL_SIZE)
        for (length = CELL_SIZE - 1; length > 0 && (bytes[length] & 0xc0) == 0x80;)
            length--;
    size_t used = 0;
    for (size_t at = 0; at < length; at++) {
        const size_t left = length - at;
        const size_t wide_space = left >= 2 && !memcmp(bytes + at, "\u00a0", 2)   ? 2
                                  : left >= 3 && !memcmp(bytes + at, "\u202f", 3) ? 3
                                                                                  : 0;
        const char c = wide_space || iscntrl((unsigned char)bytes[at]) ? ' ' : bytes[at];
        at += wide_space ? wide_space - 1 : 0;
        if (used > 0 || c != ' ')
            cell[used++] = c;
    }
    while (used > 0 && cell[used - 1] == ' ')
        used--;
    cell[used] = '\0';
}

static void end_cell(void *bytes, size_t length, void *context)
{
    struct reader *reader = context;
    struct cells *cells = &reader->row.cells;
    if (cells->count == MAX_COLUMNS)
        return;
    copy_cell(cells->text[cells->count++], bytes, length);
    if (cells->text[cells->count - 1][0])
        reader->filled = cells->count;
}

/* "BER low" is ber_low, or its intervals would vanish without a word. */
static void make_name(char *text)
{
    while ((text = strpbrk(text, " -")))
        *text = '_';
}

static bool is_key(const struct reader *reader, const char *bytes, size_t length)
{
    char name[CELL_SIZE];
    while (length > 0 && strchr("\" ", bytes[0]))
        bytes++, length--;
    while (length > 0 && strchr("\" ", bytes[length - 1]))
        length--;
    if (length == 0 || length > LONGEST_KEY)
        return false;
    copy_cell(name, bytes, length);
    make_name(name);
    return reader->kind->is_key(name, reader->kind->context);
}

static bool read_header(struct reader *reader)
{
    struct cells *header = &reader->row.header;
    header->count = reader->filled;
    memcpy(header->text, reader->row.cells.text, header->count * sizeof *header->text);
    reader->row.headers++;
    for (int i = 0; i < header->count; i++)
        make_name(header->text[i]);
    for (int i = 0; i < header->count; i++)
        if (header->text[i][0] && find_column(header, header->text[i]) != i)
            return cocast_fail(reader->error, "", "there are two columns \"%s\"", header->text[i]);
    return true;
}

/* Not a spreadsheet's #N/A or ####, nor a series called "#1" in the first column: a point must not
 * be left out unnoticed. */
static bool is_comment(const struct reader *reader)
{
    const struct cocast_table_row *row = &reader->row;
    const char *first = row->cells.text[0];
    const bool is_whole_row = reader->filled > 1 && row->cells.count >= row->header.count;
    const bool is_point_left_out = strcasecmp(row->header.text[0], "snr_db") == 0 &&
                                   first[1] != '#' && !isupper((unsigned char)first[1]);
    return first[0] == '#' && (!is_whole_row || is_point_left_out);
}

/* A row that is too long or too short may have its cells under the wrong names. */
static bool read_row(struct reader *reader)
{
    const struct cocast_table_row *row = &reader->row;
    if (row->header.count == 0 || cocast_table_has(row, row->cells.text[0]))
        for (int i = 0; i < row->cells.count; i++)
            if (is_key(reader, row->cells.text[i], strlen(row->cells.text[i])))
                return read_header(reader);
    if (row->header.count == 0 || reader->filled == 0 || is_comment(reader))
        return true;
    if (reader->filled > row->header.count || row->cells.count < row->header.count)
        return cocast_fail(reader->error, "", "the header has %d cells, but this row has %d",
                           row->header.count, row->cells.count);
    return reader->on_row(row, reader->context, reader->error);
}

static void end_row(int terminator, void *context)
{
    (void)terminator;
    struct reader *reader = context;
    reader->failed = reader->failed || !read_row(reader);
    reader->row.cells.count = reader->filled = 0;
    reader->row_line = reader->line + 1;
}

/* The character that stands beside the first key. A lone column may have decimal commas. */
static char find_delimiter(const char *text, const struct reader *reader)
{
    char left = '\n';
    for (const char *at = text; *at; left = *at++) {
        const size_t length = strcspn(at, DELIMITERS "\r\n");
        const char delimiter = strchr(DELIMITERS, left) ? left : at[length];
        if (is_key(reader, at, length))
            return delimiter && strchr(DELIMITERS, delimiter) ? delimiter : '\t';
        at += length;
        if (!*at)
            break;
    }
    return ',';
}

/* A line at a time, so that a refusal can name it. The text may end inside one. */
static void read_lines(const char *text, bool starts_line, struct reader *reader)
{
    for (; *text && !reader->failed; starts_line = true) {
        size_t length = strcspn(text, "\r\n");
        reader->line += starts_line;
        reader->row_line += starts_line && length == 0 && reader->row_line == reader->line;
        length += strncmp(text + length, "\r\n", 2) == 0 ? 2 : text[length] != '\0';
        if (csv_parse(&reader->parser, text, length, end_cell, end_row, reader) != length)
            reader->failed = !cocast_fail(reader->error, "", "out of memory");
        text += length;
    }
}

static bool finish(struct reader *reader)
{
    csv_set_opts(&reader->parser, CSV_STRICT | CSV_STRICT_FINI);
    if (csv_fini(&reader->parser, end_cell, end_row, reader) != 0 && !reader->failed) {
        reader->line = reader->row_line;
        reader->failed = !cocast_fail(reader->error, "", "a quote in this row is never closed");
    }
    const struct cocast_error *cause = reader->error;
    if (reader->failed)
        return cocast_fail(reader->error, "", "line %d: %s%s%s", reader->line, cause->field,
                           *cause->field ? ": " : "", cause->message);
    return reader->row.header.count > 0 ||
           cocast_fail(reader->error, "", "%s", reader->kind->no_header);
}

/* A file of more than one block is a long log, and is taken to be UTF-8. */
static bool read_blocks(FILE *file, char *block, struct reader *reader)
{
    bool starts_line = true;
    for (size_t blocks = 0; !feof(file) && !reader->failed; blocks++) {
        size_t length = fread(block, 1, BLOCK_BYTES, file);
        if (ferror(file))
            return cocast_fail(reader->error, "", "cannot read it: %s", strerror(errno));
        block[length] = '\0';
        const bool is_whole = !blocks && feof(file);
        const size_t mark = !blocks && !is_whole && strncmp(block, "\ufeff", 3) == 0 ? 3 : 0;
        char *decoded =
            is_whole ? cocast_decode_text(block, &length, "CP1252", reader->error) : NULL;
        const char *text = is_whole ? decoded : block + mark;
        length -= mark;
        const bool is_text =
            text && (strlen(text) == length ||
                     cocast_fail(reader->error, "", "this is not text; save it as CSV"));
        if (is_text && !blocks)
            csv_set_delim(&reader->parser, find_delimiter(text, reader));
        if (is_text)
            read_lines(text, starts_line, reader);
        starts_line = is_text && length && text[length - 1] == '\n';
        free(decoded);
        if (!is_text)
            return false;
        if (!reader->row.header.count)
            break;
    }
    return finish(reader);
}

bool cocast_table_read_kind(FILE *file, const struct cocast_table_kind *kind,
                            bool (*on_row)(const struct cocast_table_row *, void *,
                                           struct cocast_error *),
                            void *context, struct cocast_error *error)
{
    struct reader *reader = calloc(1, sizeof *reader);
    char *block = malloc(BLOCK_BYTES + 1);
    bool read = (reader && block) || cocast_fail(error, "", "out of memory");
    if (reader && block) {
        reader->kind = kind;
        reader->on_row = on_row;
        reader->context = context;
        reader->error = error;
        reader->row_line = 1;
        csv_init(&reader->parser, 0);
        read = read_blocks(file, block, reader);
        csv_free(&reader->parser);
    }
    free(block);
    free(reader);
    return read;
}

static bool is_result_key(const char *name, const void *column)
{
    return strcasecmp(name, column) == 0 || strcasecmp(name, "ber") == 0 ||
           strcasecmp(name, "log_version") == 0;
}

bool cocast_table_read(FILE *file, const char *column,
                       bool (*on_row)(const struct cocast_table_row *, void *,
                                      struct cocast_error *),
                       void *context, struct cocast_error *error)
{
    char no_header[sizeof error->message];
    snprintf(no_header, sizeof no_header,
             "no row names a column \"%s\"; give the CSV of a sweep or a campaign, or a packet log",
             column);
    const struct cocast_table_kind kind = {is_result_key, column, no_header};
    return cocast_table_read_kind(file, &kind, on_row, context, error);
}
