/* Reading JSON text: its limits, and plain words for the usual slips. */
#include "util/json.h"
#include "util/text.h"
#include "util/types.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

struct text {
    char *bytes; /* with a NUL after them */
    size_t length;
};

#define CURLY_QUOTES "curly quotes are not JSON; type straight ones (\")"
#define COMMENT "JSON has no comments; remove this one"

/* What cannot stand between values, and why. */
static const struct {
    const char *mark, *cause;
} slips[] = {
    {"//", COMMENT},
    {"/*", COMMENT},
    {"#", COMMENT},
    {"\u201c", CURLY_QUOTES},
    {"\u201d", CURLY_QUOTES},
    {"\u201e", CURLY_QUOTES},
    {"\u2018", CURLY_QUOTES},
    {"\u2019", CURLY_QUOTES},
    {"\x93", CURLY_QUOTES}, /* in Windows-1252 */
    {"'", "single quotes are not JSON; type double ones (\")"},
    {"\u00a0", "a no-break space is not JSON; type a plain one"},
    {"\u2212", "this minus sign is not JSON; type a hyphen (-)"},
    {"\u2013", "this dash is not JSON; type a hyphen (-)"},
    {"NaN", "NaN is not a number that JSON has"},
    {"Infinity", "infinity is not a number that JSON has"},
    {"```", "this fence belongs to Markdown; remove it"},
    {"None", "write null, not None"},
};

static bool starts_with(struct text text, size_t at, const char *mark)
{
    const size_t length = strlen(mark);
    return length <= text.length - at && memcmp(text.bytes + at, mark, length) == 0;
}

static int byte_at(struct text text, size_t at)
{
    return at < text.length ? (unsigned char)text.bytes[at] : EOF;
}

static size_t skip_space(struct text text, size_t at)
{
    while (isspace(byte_at(text, at)))
        at++;
    return at;
}

/* From a string's opening quote to its closing one, or to the end of its line. */
static size_t string_end(struct text text, size_t at)
{
    for (at++; at < text.length && !strchr("\"\r\n", text.bytes[at]); at++)
        if (text.bytes[at] == '\\' && at + 1 < text.length)
            at++;
    return at;
}

static int line_of(struct text text, size_t position)
{
    int line = 1;
    for (size_t at = 0; at < position && at < text.length; at++)
        line += text.bytes[at] == '\n' || (text.bytes[at] == '\r' && byte_at(text, at + 1) != '\n');
    return line;
}

/* Checked before parsing, since the parser recurses. */
static bool check_depth(struct text text, struct cocast_error *error)
{
    int depth = 0;
    for (size_t at = 0; at < text.length; at++) {
        const char c = text.bytes[at];
        if (c == '"')
            at = string_end(text, at);
        depth += (c == '{' || c == '[') - (depth > 0 && (c == '}' || c == ']'));
        if (depth > COCAST_MAX_JSON_DEPTH)
            return cocast_fail(error, "", "line %d: nested more than %d deep", line_of(text, at),
                               COCAST_MAX_JSON_DEPTH);
    }
    return true;
}

static const char *slip_at(struct text text, size_t at, bool in_object)
{
    for (size_t i = 0; i < COCAST_COUNT(slips); i++)
        if (starts_with(text, at, slips[i].mark))
            return slips[i].cause;
    if (text.bytes[at] != ',')
        return NULL;
    const int next = byte_at(text, skip_space(text, at + 1));
    if (next == '}' || next == ']')
        return "a trailing comma is not JSON; remove it";
    /* In a list, 1,5 is two numbers; only 1,05 cannot be. */
    const bool splits_number = isdigit(byte_at(text, at - 1)) && isdigit(byte_at(text, at + 1));
    if (splits_number && (in_object || (next == '0' && isdigit(byte_at(text, at + 2)))))
        return "a number has a comma in it; write a decimal point (0.5), and no separators";
    return NULL;
}

/* A string that was opened with a straight quote and closed with a curly one. */
static bool ends_curly(struct text text, size_t start, size_t end)
{
    for (size_t at = start; at < end; at++)
        if (starts_with(text, at, "\u201d") && strchr(":,}]\r\n", byte_at(text, at + 3)))
            return true;
    return false;
}

/* The first slip that we can name, up to where the parser gave up. */
static const char *find_slip(struct text text, size_t limit, size_t *position)
{
    uint32_t objects = 0; /* a bit for each open bracket: set for an object */
    for (size_t at = 0; at < text.length && at <= limit; at++) {
        const char c = text.bytes[at];
        const char *cause = slip_at(text, at, objects & 1);
        *position = at;
        if (c == '"') {
            at = string_end(text, at);
            cause = ends_curly(text, *position, at) ? CURLY_QUOTES : NULL;
        } else if (c == '{' || c == '[') {
            objects = objects << 1 | (c == '{');
        } else if (c == '}' || c == ']') {
            objects >>= 1;
        }
        if (cause)
            return cause;
    }
    return NULL;
}

/* `end` is just after the second key's closing quote. */
static void fail_repeated(struct text text, size_t end, const char *how, struct cocast_error *error)
{
    size_t start = 0;
    for (size_t at = 0; at < end; at++)
        if (text.bytes[at] == '"') {
            start = at;
            at = string_end(text, at);
        }
    cocast_fail(error, "", "line %d: the key %.*s is repeated%s; keep one", line_of(text, start),
                end - start < 80 ? (int)(end - start) : 80, text.bytes + start, how);
}

static void explain(struct text text, const json_error_t *fault, struct cocast_error *error)
{
    const size_t stop = fault->position > 0 ? (size_t)fault->position : 0;
    const int line = line_of(text, stop ? stop - 1 : 0);
    size_t position;
    const char *cause = find_slip(text, stop, &position);
    if (cause)
        cocast_fail(error, "", "line %d: %s", line_of(text, position), cause);
    else if (json_error_code(fault) == json_error_duplicate_key)
        fail_repeated(text, stop, "", error);
    else if (json_error_code(fault) == json_error_invalid_utf8)
        cocast_fail(error, "", "line %d: this is not UTF-8; save the text as UTF-8", line);
    else if (json_error_code(fault) == json_error_null_character)
        cocast_fail(error, "", "line %d: text may not hold a NUL character", line);
    else if (json_error_code(fault) == json_error_premature_end_of_input)
        cocast_fail(error, "", "line %d: the text ends before its last bracket is closed", line);
    else
        cocast_fail(error, "", "line %d: not valid JSON: %s", line, fault->text);
}

static size_t skip_digits(struct text text, size_t at)
{
    while (isdigit(byte_at(text, at)))
        at++;
    return at;
}

/* The first bare comma of a list such as [2,5, 5, 7,5], which opens at `at`; 0 for any other. */
static size_t find_doubtful_comma(struct text text, size_t at)
{
    size_t bare = 0;
    int entries = 0;
    do {
        at = skip_space(text, at + 1);
        at = skip_digits(text, at + (byte_at(text, at) == '-'));
        if (byte_at(text, at) == ',' && isdigit(byte_at(text, at + 1))) {
            bare = bare ? bare : at;
            at = skip_digits(text, at + 1);
        }
        entries++;
    } while (byte_at(text, at) == ',' && isspace(byte_at(text, at + 1)));
    return entries > 1 && byte_at(text, skip_space(text, at)) == ']' ? bare : 0;
}

/* Such a list is valid JSON, but no program writes it, and its writer meant other numbers. */
static bool check_lists(struct text text, struct cocast_error *error)
{
    for (size_t at = 0; at < text.length; at++) {
        const size_t comma = text.bytes[at] == '[' ? find_doubtful_comma(text, at) : 0;
        if (comma)
            return cocast_fail(error, "",
                               "line %d: this list can be read in two ways; write a decimal point "
                               "(0.5), or a space after every comma",
                               line_of(text, comma));
        if (text.bytes[at] == '"')
            at = string_end(text, at);
    }
    return true;
}

/* Whether any letter was in upper case. */
static bool lower(struct text text, size_t start, size_t end)
{
    bool changed = false;
    for (char *c = text.bytes + start; c < text.bytes + end; c++) {
        changed |= isupper((unsigned char)*c) != 0;
        *c = (char)tolower((unsigned char)*c);
    }
    return changed;
}

/* Python writes True, and a spreadsheet TRUE. */
static void lower_literals(struct text text)
{
    static const char *const literals[] = {"true", "false", "null"};
    for (size_t at = 0; at < text.length; at++)
        if (text.bytes[at] == '"')
            at = string_end(text, at);
        else if (isalpha(byte_at(text, at)))
            for (size_t i = 0; i < COCAST_COUNT(literals); i++)
                if (strncasecmp(text.bytes + at, literals[i], strlen(literals[i])) == 0)
                    lower(text, at, at + strlen(literals[i]));
}

static json_t *load(struct text text, json_error_t *fault)
{
    return json_loadb(text.bytes, text.length, JSON_REJECT_DUPLICATES | JSON_DECODE_ANY, fault);
}

/* Keys match in any case, so two that differ only in case are one key given twice. It overwrites
 * the text, which is valid JSON. */
static bool check_keys_differ(struct text text, struct cocast_error *error)
{
    bool changed = false;
    for (size_t at = 0; at < text.length; at++)
        if (text.bytes[at] == '"') {
            const size_t start = at;
            at = string_end(text, at);
            changed |= byte_at(text, skip_space(text, at + 1)) == ':' && lower(text, start, at);
        }
    json_error_t fault;
    json_t *value = changed ? load(text, &fault) : json_null();
    const bool differ = value != NULL;
    json_decref(value);
    if (!differ)
        fail_repeated(text, (size_t)fault.position, " in another case", error);
    return differ;
}

static json_t *parse_utf8(struct text text, struct cocast_error *error)
{
    if (skip_space(text, 0) == text.length) {
        cocast_fail(error, "", "line 1: the text is empty; JSON was expected");
        return NULL;
    }
    if (!check_depth(text, error))
        return NULL;
    lower_literals(text);
    json_error_t fault;
    json_t *value = load(text, &fault);
    if (!value)
        explain(text, &fault, error);
    else if (check_lists(text, error) && check_keys_differ(text, error))
        return value;
    json_decref(value);
    return NULL;
}

json_t *cocast_json_parse(const char *bytes, size_t length, struct cocast_error *error)
{
    char *text = cocast_decode_text(length ? bytes : "", &length, NULL, error);
    json_t *value = text ? parse_utf8((struct text){text, length}, error) : NULL;
    free(text);
    return value;
}

json_t *cocast_json_read_large_file(const char *path, int limit_mib, struct cocast_error *error)
{
    size_t length;
    char *bytes = cocast_read_bytes(path, limit_mib, &length, error);
    json_t *value = bytes ? cocast_json_parse(bytes, length, error) : NULL;
    free(bytes);
    return value;
}

json_t *cocast_json_read_file(const char *path, struct cocast_error *error)
{
    return cocast_json_read_large_file(path, COCAST_MAX_FILE_BYTES >> 20, error);
}

json_t *cocast_json_parse_word(const char *word, struct cocast_error *error)
{
    json_t *value = cocast_json_parse(word, strlen(word), error);
    return value || *word == '{' || *word == '[' ? value : json_string(word);
}
