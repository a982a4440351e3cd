/* A CSV file, also after it has been through a spreadsheet: with another delimiter,
 * decimal commas, a title above the header, empty rows, or several files joined end to end. */
#ifndef COCAST_SCENARIO_TABLE_H
#define COCAST_SCENARIO_TABLE_H

#include "util/error.h"

#include <stdio.h>

struct cocast_table_row;

/* Calls `on_row` for each row under the header, which is the first row that names `column`, or a
 * column that all results or all packet logs have. */
bool cocast_table_read(FILE *file, const char *column,
                       bool (*on_row)(const struct cocast_table_row *row, void *context,
                                      struct cocast_error *error),
                       void *context, struct cocast_error *error);

/* The same for another kind of file. Its header is the first row with a name for which `is_key`
 * holds. Names have an underscore for each space or hyphen. */
struct cocast_table_kind {
    bool (*is_key)(const char *name, const void *context);
    const void *context;
    const char *no_header; /* the message */
};
bool cocast_table_read_kind(FILE *file, const struct cocast_table_kind *kind,
                            bool (*on_row)(const struct cocast_table_row *row, void *context,
                                           struct cocast_error *error),
                            void *context, struct cocast_error *error);

/* How many headers have been read, since files may be joined. */
unsigned cocast_table_headers(const struct cocast_table_row *row);

/* By a column's index. The name is NULL past the last. */
const char *cocast_table_name(const struct cocast_table_row *row, int index);
const char *cocast_table_text_at(const struct cocast_table_row *row, int index);

bool cocast_table_has(const struct cocast_table_row *row, const char *column);

/* Refuses a column that is absent, with the nearest that is there, or else as empty. */
bool cocast_table_fail_missing(const struct cocast_table_row *row, const char *column,
                               struct cocast_error *error);

/* "" if there is no such column. */
const char *cocast_table_text(const struct cocast_table_row *row, const char *column);

/* NAN for a cell that is empty or absent. */
bool cocast_table_number(const struct cocast_table_row *row, const char *column, double *number,
                         struct cocast_error *error);

/* The same for a cell's text. */
bool cocast_cell_number(const char *cell, const char *column, double *number,
                        struct cocast_error *error);

/* The same for a whole number, which may have thousands separators. */
bool cocast_table_count(const struct cocast_table_row *row, const char *column, double *count,
                        struct cocast_error *error);

#endif
