/* Pieces for building documents. */
#ifndef COCAST_UTIL_JSON_BUILD_H
#define COCAST_UTIL_JSON_BUILD_H

#include <jansson.h>

/* A string of `text`, which may be a driver's, a client's, or cut short in mid-character. Bytes
 * that are not UTF-8 become '?', where json_string() would fail and take the document with it. */
json_t *cocast_json_string(const char *text);

/* Sets the member whose key is a node's id, and takes `value` over. */
void cocast_json_set_node(json_t *object, int node, json_t *value);

/* {"a": {"b": value}} for the path "a.b", of `length` bytes. Takes `value` over. NULL if a key is
 * empty or is not UTF-8. */
json_t *cocast_json_nest(const char *path, size_t length, json_t *value);

/* A merge patch that turns the object `from`, which may be NULL, into the object `to`. */
json_t *cocast_json_patch_between(const json_t *from, const json_t *to);

#endif
