/* Single values of a document. Each reader names `field` and the cause when it refuses one. */
#ifndef COCAST_UTIL_VALUE_H
#define COCAST_UTIL_VALUE_H

#include "util/json.h"

#include <stdint.h>

/* A dotted path, by value, so that it can be built in a call: cocast_field("a", "b").text */
struct cocast_field {
    char text[sizeof(((struct cocast_error *)0)->field)];
};

struct cocast_field cocast_field(const char *parent, const char *key);
struct cocast_field cocast_field_at(const char *parent, size_t index); /* parent[index] */

/* A number, also in quotes. A field whose name ends in a unit (_hz, _s, _db, ...) takes that unit
 * and its prefixes too: "915M", "915 MHz", "20 us". */
bool cocast_read_number(const json_t *value, const char *field, double min, double max,
                        double *number, struct cocast_error *error);
bool cocast_read_integer(const json_t *value, const char *field, int min, int max, int *integer,
                         struct cocast_error *error);
bool cocast_read_whole(const json_t *value, const char *field, double min, double max,
                       int64_t *whole, struct cocast_error *error);
bool cocast_read_flag(const json_t *value, const char *field, bool *flag,
                      struct cocast_error *error);
bool cocast_read_text(const json_t *value, const char *field, char *text, size_t size,
                      struct cocast_error *error);

/* One of `choices`, which ends with NULL, in any case. */
bool cocast_read_choice(const json_t *value, const char *field, const char *const *choices,
                        int *index, struct cocast_error *error);

/* A node's id that is the key of an object, as in `roles`. `field` is the object's. */
bool cocast_read_node_key(const char *key, const char *field, int *node,
                          struct cocast_error *error);

/* Adds a list of node ids to the cocast_nodeset at `nodes`. It suits a setting's `read`. */
bool cocast_read_nodes(const json_t *value, const char *field, void *nodes,
                       struct cocast_error *error);

bool cocast_expect_object(const json_t *value, const char *field, struct cocast_error *error);
bool cocast_expect_array(const json_t *value, const char *field, size_t max_length,
                         struct cocast_error *error);

/* Refuses `word` as an unknown `what` ("key", "command"), and suggests the nearest of `known`,
 * which ends with NULL, or else lists them. */
bool cocast_fail_unknown(struct cocast_error *error, const char *field, const char *what,
                         const char *word, const char *const *known);

#endif
