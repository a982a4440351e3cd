/* Objects of a document, read into structs by table. A setting is one row, and parsing, writing,
 * the API's description and the check of the manual all read that row.
 *
 *     static const struct cocast_setting rows[] = {
 *         {"node", COCAST_SETTING_INTEGER, COCAST_MEMBER(struct config, node), .min = 1,
 *          .max = 32, .required = true, .help = "This node's id."},
 *     };
 *     const struct cocast_settings config_settings = {rows, COCAST_COUNT(rows)};
 */
#ifndef COCAST_UTIL_SETTINGS_H
#define COCAST_UTIL_SETTINGS_H

#include "util/types.h"
#include "util/value.h"

enum cocast_setting_type {
    COCAST_SETTING_FLAG,    /* bool */
    COCAST_SETTING_INTEGER, /* int */
    COCAST_SETTING_NUMBER,  /* double */
    COCAST_SETTING_CHOICE,  /* int or enum: `min` plus the index in `choices` */
    COCAST_SETTING_TEXT,    /* char[] */
    COCAST_SETTING_OBJECT,  /* a struct, read by `table` */
    COCAST_SETTING_CUSTOM,  /* read by `read`; with no `read`, only a known key */
};

#define COCAST_MEMBER(type, member) \
    .offset = offsetof(type, member), .size = sizeof(((type *)0)->member)

struct cocast_settings;

struct cocast_setting {
    const char *key;
    enum cocast_setting_type type;
    size_t offset, size;
    double min, max;
    const char *const *choices; /* ends with NULL */
    bool required;
    bool inverted;             /* a flag whose member holds the opposite */
    double fallback;           /* the default; may be NAN, or out of range, to mean "not given" */
    const char *fallback_text; /* the default of a text */
    const char *derived;       /* if set, the default is worked out later, and this says how */
    const char *help;

    const struct cocast_settings *table;
    /* These get the member's address; without COCAST_MEMBER, that is the whole struct's. `read`
     * is called only for a key that is given. `write` may return NULL to leave the key out. */
    bool (*read)(const json_t *value, const char *field, void *member, struct cocast_error *error);
    json_t *(*write)(const void *member);
    json_t *(*tidy)(const json_t *value, const void *member); /* if `write` would lose something */
    const char *shape; /* what a description calls a custom type */
};

struct cocast_settings {
    const struct cocast_setting *rows;
    int count;
};

/* Sets every member but the custom ones to its default. */
void cocast_settings_defaults(const struct cocast_settings *table, void *target);

/* Reads the keys that `object` has, in the table's order, over what `target` holds. Keys match in
 * any case; null counts as absent; an unknown key is refused with the nearest known one. `field`
 * is the object's path, or "". On failure `target` is partly written, so read into a copy. */
bool cocast_settings_apply(const struct cocast_settings *table, const json_t *object,
                           const char *field, void *target, struct cocast_error *error);

/* Defaults, then apply. `object` may be NULL. */
bool cocast_settings_read(const struct cocast_settings *table, const json_t *object,
                          const char *field, void *target, struct cocast_error *error);

/* Every setting that has a value; a derived one that still has its fallback is left out. */
json_t *cocast_settings_write(const struct cocast_settings *table, const void *source);

/* Only the keys that `object` has, spelt and typed the plain way. It was read into `source`. */
json_t *cocast_settings_tidy(const struct cocast_settings *table, const json_t *object,
                             const void *source);

/* NULL if the table has no such key. */
const struct cocast_setting *cocast_settings_find(const struct cocast_settings *table,
                                                  const char *key);

/* [{key, type, min, max, choices, required, default, derived, help, settings}, ...] */
json_t *cocast_settings_describe(const struct cocast_settings *table);

/* Refuses a document of a newer format. It comes before any other check, since such a document's
 * new keys are no fault of its user's. */
bool cocast_check_format(const json_t *document, struct cocast_error *error);

/* The first row of a stored file's table, for its "format": 1. It reads into nothing. */
bool cocast_read_format(const json_t *value, const char *field, void *unused,
                        struct cocast_error *error);
#define COCAST_FORMAT_SETTING                                                           \
    {                                                                                   \
        "format", COCAST_SETTING_CUSTOM, .read = cocast_read_format,                    \
                                         .help = "The version of the file's format: 1." \
    }

#endif
