#include "util/value.h"

#include "util/types.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_WORD = 48 };

/* A user's text, short and printable, so that a message that quotes it stays one line of UTF-8. */
struct excerpt {
    char text[MAX_WORD + sizeof "..."];
};

static struct excerpt excerpt(const char *text)
{
    struct excerpt out = {{0}};
    size_t length = strnlen(text, MAX_WORD);
    while (length > 0 && (text[length] & 0xc0) == 0x80)
        length--;
    for (size_t i = 0; i < length; i++)
        out.text[i] = iscntrl((unsigned char)text[i]) ? '?' : text[i];
    if (text[length])
        memcpy(out.text + length, "...", 3);
    return out;
}

static struct excerpt show(const json_t *value)
{
    if (json_is_object(value) || json_is_array(value))
        return excerpt(json_is_object(value) ? "an object" : "a list");
    char *text = cocast_json_text(value, false);
    const struct excerpt out = excerpt(text ? text : "nothing");
    free(text);
    return out;
}

struct cocast_field cocast_field(const char *parent, const char *key)
{
    struct cocast_field field;
    if (snprintf(field.text, sizeof field.text, "%s%s%s", parent, *parent ? "." : "",
                 excerpt(key).text) >= (int)sizeof field.text)
        snprintf(field.text, sizeof field.text, "%s", parent);
    return field;
}

struct cocast_field cocast_field_at(const char *parent, size_t index)
{
    struct cocast_field field;
    snprintf(field.text, sizeof field.text, "%s[%zu]", parent, index);
    return field;
}

/* What may follow a number in quotes, by the end of its key. A millihertz is never meant. */
static const struct unit {
    const char *key_end, *names;
    long double scale;
} units[] = {
    {"_hz", " hz sps s/s sym/s bd ", 1},
    {"_hz", " k khz ksps ks/s ksym/s kbd ", 1e3L},
    {"_hz", " m mhz msps ms/s msym/s mbd ", 1e6L},
    {"_hz", " g ghz ", 1e9L},
    {"_s", " min ", 60},
    {"_s", " s sec ", 1},
    {"_s", " ms ", 1e-3L},
    {"_s", " us \u00b5s \u03bcs ", 1e-6L},
    {"_s", " ns ", 1e-9L},
    {"_db", " db ", 1},
    {"_deg", " deg \u00b0 ", 1},
    {"_ppm", " ppm ", 1},
    {"_bytes", " kb ", 1e3L},
    {"_bytes", " mb ", 1e6L},
    {"_bytes", " gb ", 1e9L},
    {"_bytes", " kib ", 0x1p10L},
    {"_bytes", " mib ", 0x1p20L},
    {"_bytes", " gib ", 0x1p30L},
};

/* Whether the field's last key, before any index, ends so. */
static bool key_ends_with(const char *field, const char *end)
{
    const char *dot = strrchr(field, '.'), *key = dot ? dot + 1 : field;
    const size_t length = strcspn(key, "["), end_length = strlen(end);
    return length >= end_length && strncmp(key + length - end_length, end, end_length) == 0;
}

/* The last three are what a word processor or a paper puts before a unit. */
static const char *skip_blanks(const char *text)
{
    static const char *const blanks[] = {" ", "\t", "\u00a0", "\u2009", "\u202f"};
    for (size_t i = 0; i < COCAST_COUNT(blanks);)
        if (strncmp(text, blanks[i], strlen(blanks[i])) == 0) {
            text += strlen(blanks[i]);
            i = 0;
        } else {
            i++;
        }
    return text;
}

/* 0 if `name` is no unit of this field. */
static long double unit_scale(const char *name, const char *field)
{
    int length = 0;
    while (name[length] && skip_blanks(name + length) == name + length)
        length++;
    if (length == 0)
        return 1;
    char word[MAX_WORD];
    snprintf(word, sizeof word, " %.*s ", length, name);
    for (size_t i = 0; i < COCAST_COUNT(units) && !*skip_blanks(name + length); i++)
        if (key_ends_with(field, units[i].key_end) && strcasestr(units[i].names, word))
            return units[i].scale;
    return 0;
}

/* In long double, so that "433.92 MHz" is exactly 433.92e6. */
static bool parse_quantity(const char *text, const char *field, double *number)
{
    text = skip_blanks(text);
    const bool typeset_minus = strncmp(text, "\u2212", 3) == 0;
    text += typeset_minus ? 3 : 0;
    char *end;
    const long double value = strtold(text, &end);
    if (end == text || (typeset_minus && strchr("+-", *text)) ||
        (size_t)(end - text) > strspn(text, "0123456789+-.eE"))
        return false;
    const long double scale = unit_scale(skip_blanks(end), field);
    *number = (double)((typeset_minus ? -value : value) * scale);
    return scale != 0 && isfinite(*number);
}

static bool read_any_number(const json_t *value, const char *field, double *number,
                            struct cocast_error *error)
{
    const char *text = json_string_value(value);
    *number = json_number_value(value);
    if (json_is_number(value) || (text && parse_quantity(text, field, number)))
        return true;
    if (text && strchr(text, ',') && strpbrk(text, "0123456789"))
        return cocast_fail(error, field,
                           "%s has a comma in it; write a decimal point (0.5), and no separators",
                           show(value).text);
    return cocast_fail(error, field, "must be a number%s, not %s",
                       key_ends_with(field, "_hz") ? " such as 915e6 or \"915 MHz\"" : "",
                       show(value).text);
}

bool cocast_read_number(const json_t *value, const char *field, double min, double max,
                        double *number, struct cocast_error *error)
{
    double read;
    if (!read_any_number(value, field, &read, error))
        return false;
    if (read < min || read > max)
        return cocast_fail(error, field, "must be from %.10g to %.10g, not %s", min, max,
                           show(value).text);
    *number = read;
    return true;
}

bool cocast_read_whole(const json_t *value, const char *field, double min, double max,
                       int64_t *whole, struct cocast_error *error)
{
    double number = 0;
    if (!cocast_read_number(value, field, min, max, &number, error))
        return false;
    if (number != floor(number))
        return cocast_fail(error, field, "must be a whole number, not %s", show(value).text);
    *whole = (int64_t)number;
    return true;
}

bool cocast_read_integer(const json_t *value, const char *field, int min, int max, int *integer,
                         struct cocast_error *error)
{
    int64_t whole = 0;
    if (!cocast_read_whole(value, field, min, max, &whole, error))
        return false;
    *integer = (int)whole;
    return true;
}

/* Whether the value is the text `name`, in any case, and with any blanks around it. */
static bool is_name(const json_t *value, const char *name)
{
    const char *text = json_string_value(value);
    if (!text)
        return false;
    text = skip_blanks(text);
    return strncasecmp(text, name, strlen(name)) == 0 && !*skip_blanks(text + strlen(name));
}

bool cocast_read_flag(const json_t *value, const char *field, bool *flag,
                      struct cocast_error *error)
{
    if (!json_is_boolean(value) && !is_name(value, "true") && !is_name(value, "false"))
        return cocast_fail(error, field, "must be true or false, not %s", show(value).text);
    *flag = json_is_true(value) || is_name(value, "true");
    return true;
}

bool cocast_read_text(const json_t *value, const char *field, char *text, size_t size,
                      struct cocast_error *error)
{
    if (!json_is_string(value))
        return cocast_fail(error, field, "must be text in quotes, not %s", show(value).text);
    if (json_string_length(value) >= size)
        return cocast_fail(error, field, "is %zu bytes long; the limit is %zu",
                           json_string_length(value), size - 1);
    snprintf(text, size, "%s", json_string_value(value));
    return true;
}

/* Edits from one word to the other, in any case; swapping two neighbours is one. */
static int edit_distance(const char *a, const char *b)
{
    const int rows = (int)strnlen(a, MAX_WORD), columns = (int)strnlen(b, MAX_WORD);
    int cost[MAX_WORD + 1][MAX_WORD + 1] = {{0}};
    for (int i = 0; i <= rows; i++)
        for (int j = 0; j <= columns; j++) {
            int best = i + j;
            if (i && j) {
                best = cost[i - 1][j - 1] + (strncasecmp(a + i - 1, b + j - 1, 1) != 0);
                best = cost[i - 1][j] < best ? cost[i - 1][j] + 1 : best;
                best = cost[i][j - 1] < best ? cost[i][j - 1] + 1 : best;
            }
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                best = cost[i - 2][j - 2] < best ? cost[i - 2][j - 2] + 1 : best;
            cost[i][j] = best;
        }
    return cost[rows][columns];
}

/* A word within a few edits, or one that `word` is a part of, as a key without its unit is. */
static const char *nearest(const char *word, const char *const *known)
{
    const char *best = NULL;
    int best_distance = 0;
    for (; *known; known++) {
        const int distance = edit_distance(word, *known);
        /* Beyond a slip or two, or another ending, it is another word, which would mislead. */
        const size_t shorter = strlen(word) < strlen(*known) ? strlen(word) : strlen(*known);
        const bool near = distance <= (shorter < 5    ? 1
                                       : shorter < 14 ? 2
                                                      : 3) ||
                          (shorter >= 8 && strncasecmp(word, *known, strlen(*known) - 1) == 0) ||
                          (strlen(word) >= 3 && strcasestr(*known, word));
        if (near && (!best || distance < best_distance)) {
            best = *known;
            best_distance = distance;
        }
    }
    return best;
}

struct name_list {
    char text[300];
};

static struct name_list list_names(const char *const *names)
{
    struct name_list list = {""};
    for (size_t used = 0; *names && used < sizeof list.text; names++)
        used += (size_t)snprintf(list.text + used, sizeof list.text - used, "%s%s",
                                 used ? ", " : "", *names);
    return list;
}

bool cocast_fail_unknown(struct cocast_error *error, const char *field, const char *what,
                         const char *word, const char *const *known)
{
    const char *near = nearest(word, known);
    if (near)
        return cocast_fail(error, field, "unknown %s \"%s\"; did you mean \"%s\"?", what,
                           excerpt(word).text, near);
    if (!*known)
        return cocast_fail(error, field, "unknown %s \"%s\"; there are none to choose from", what,
                           excerpt(word).text);
    return cocast_fail(error, field, "unknown %s \"%s\"; choose from %s", what, excerpt(word).text,
                       list_names(known).text);
}

bool cocast_read_choice(const json_t *value, const char *field, const char *const *choices,
                        int *index, struct cocast_error *error)
{
    for (int i = 0; choices[i]; i++)
        if (is_name(value, choices[i])) {
            *index = i;
            return true;
        }
    const char *near = json_is_string(value) ? nearest(json_string_value(value), choices) : NULL;
    return cocast_fail(error, field, "must be one of %s, not %s%s%s%s", list_names(choices).text,
                       show(value).text, near ? "; did you mean \"" : "", near ? near : "",
                       near ? "\"?" : "");
}

bool cocast_read_nodes(const json_t *value, const char *field, void *nodes,
                       struct cocast_error *error)
{
    if (!cocast_expect_array(value, field, COCAST_MAX_NODES, error))
        return false;
    for (size_t i = 0; i < json_array_size(value); i++) {
        int node;
        if (!cocast_read_integer(json_array_get(value, i), cocast_field_at(field, i).text, 1,
                                 COCAST_MAX_NODES, &node, error))
            return false;
        *(cocast_nodeset *)nodes |= cocast_node_bit(node);
    }
    return true;
}

bool cocast_read_node_key(const char *key, const char *field, int *node, struct cocast_error *error)
{
    char *end;
    const long id = strtol(key, &end, 10);
    if (*key < '1' || *key > '9' || *end || id > COCAST_MAX_NODES)
        return cocast_fail(error, field, "\"%s\" is not a node; ids are the numbers from 1 to %d",
                           excerpt(key).text, COCAST_MAX_NODES);
    *node = (int)id;
    return true;
}

bool cocast_expect_object(const json_t *value, const char *field, struct cocast_error *error)
{
    return json_is_object(value) ||
           cocast_fail(error, field, "must be an object in braces, not %s", show(value).text);
}

bool cocast_expect_array(const json_t *value, const char *field, size_t max_length,
                         struct cocast_error *error)
{
    if (!json_is_array(value))
        return cocast_fail(error, field, "must be a list in brackets, not %s", show(value).text);
    return json_array_size(value) <= max_length ||
           cocast_fail(error, field, "has %zu entries; the limit is %zu", json_array_size(value),
                       max_length);
}
