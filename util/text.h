/* Text files as editors and spreadsheets save them, and text for a terminal. */
#ifndef COCAST_UTIL_TEXT_H
#define COCAST_UTIL_TEXT_H

#include "util/error.h"

#include <stdio.h>

/* The bytes of a file of at most `limit_mib`; "-" is standard input. The caller frees them. The
 * message leaves the path out. */
char *cocast_read_bytes(const char *path, int limit_mib, size_t *length,
                        struct cocast_error *error);

/* A copy in UTF-8, with no BOM and with a final NUL, of text in UTF-8 or UTF-16. Text that is
 * neither is read as `fallback`, such as "CP1252", or with NULL is left as it is. */
char *cocast_decode_text(const char *bytes, size_t *length, const char *fallback,
                         struct cocast_error *error);

/* Prints a user's or a node's text so that it cannot steer a terminal: each control character
 * becomes '?', but for those in `kept`. */
void cocast_print_plain(FILE *out, const char *text, const char *kept);

#endif
