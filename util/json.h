/* JSON text, as people type and save it, to and from jansson's values.
 *
 * Throughout the project, a function that returns a json_t * returns a new reference, or NULL with
 * `error` filled in, and leaves its arguments unchanged.
 */
#ifndef COCAST_UTIL_JSON_H
#define COCAST_UTIL_JSON_H

#include "util/error.h"

#include <jansson.h>
#include <stdio.h>

enum {
    COCAST_MAX_BODY_BYTES = 64 * 1024,
    COCAST_MAX_FILE_BYTES = 1024 * 1024,
    COCAST_MAX_JSON_DEPTH = 16,
};

/* Takes UTF-8 or UTF-16, with or without a BOM. The error has no field, and its message starts
 * with the line. The caller bounds `length`. */
json_t *cocast_json_parse(const char *text, size_t length, struct cocast_error *error);

/* The same for a file of at most COCAST_MAX_FILE_BYTES; "-" is standard input. The message
 * leaves the path out: cocast_report() adds it. */
json_t *cocast_json_read_file(const char *path, struct cocast_error *error);
json_t *cocast_json_read_large_file(const char *path, int limit_mib, struct cocast_error *error);

/* The VALUE of a command line's KEY=VALUE. What is not JSON is text, unless it opens with a bracket
 * and so was meant as JSON. */
json_t *cocast_json_parse_word(const char *word, struct cocast_error *error);

/* RFC 7396. `target` may be NULL. A key matches in any case. */
json_t *cocast_json_merge(const json_t *target, const json_t *patch);

/* A number; an integer if it is whole; null for NaN and infinity, which JSON lacks. */
json_t *cocast_json_number(double value);

/* Text with 15 significant digits, so that 0.1 stays 0.1. The caller frees it. */
char *cocast_json_text(const json_t *value, bool indented);

/* Indented, with a final newline. False if it could not be written. */
bool cocast_json_print(FILE *out, const json_t *value);

/* The value of `key`, matched in any case, or NULL. Borrowed. */
json_t *cocast_json_member(const json_t *object, const char *key);

/* The same, but NULL for a null too. */
json_t *cocast_json_given(const json_t *object, const char *key);

#endif
