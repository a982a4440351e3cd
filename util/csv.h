/* CSV cells that a spreadsheet reads as they were meant. */
#ifndef COCAST_UTIL_CSV_H
#define COCAST_UTIL_CSV_H

#include <stdio.h>

/* One more cell, with the comma before it. Text is quoted where it has to be, and gets an
 * apostrophe in front where a spreadsheet would run it as a formula. */
void cocast_csv_text(FILE *out, const char *text);
void cocast_csv_number(FILE *out, double value);

/* A cell's text without that apostrophe. */
const char *cocast_csv_plain(const char *cell);

#endif
