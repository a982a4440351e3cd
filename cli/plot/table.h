/* A CSV file of results, also after it has been through a spreadsheet: with another delimiter,
 * decimal commas, a title above the header, empty rows, or several files joined end to end. */
#ifndef COCAST_CLI_PLOT_TABLE_H
#define COCAST_CLI_PLOT_TABLE_H

#include "util/error.h"

#include <stdio.h>

struct cocast_table_row;

/* Calls `on_row` for each row under the header, which is the first row that names `column`, or a
 * column that all results or all packet logs have. */
bool cocast_table_read(FILE *file, const char *column,
                       bool (*on_row)(const struct cocast_table_row *row, void *context,
                                      struct cocast_error *error),
                       void *context, struct cocast_error *error);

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
