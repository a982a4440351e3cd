#include "util/settings.h"

#include <string.h>

enum { MAX_ROWS = 63 };

static void *member_of(const struct cocast_setting *row, const void *base)
{
    return (char *)base + row->offset;
}

static void set_default(const struct cocast_setting *row, void *member)
{
    switch (row->type) {
    case COCAST_SETTING_FLAG:
        *(bool *)member = (row->fallback != 0) != row->inverted;
        break;
    case COCAST_SETTING_INTEGER:
    case COCAST_SETTING_CHOICE:
        *(int *)member = (int)row->fallback;
        break;
    case COCAST_SETTING_NUMBER:
        *(double *)member = row->fallback;
        break;
    case COCAST_SETTING_TEXT:
        snprintf(member, row->size, "%s", row->fallback_text ? row->fallback_text : "");
        break;
    case COCAST_SETTING_OBJECT:
        cocast_settings_defaults(row->table, member);
        break;
    case COCAST_SETTING_CUSTOM:
        break;
    }
}

void cocast_settings_defaults(const struct cocast_settings *table, void *target)
{
    for (int i = 0; i < table->count; i++)
        set_default(&table->rows[i], member_of(&table->rows[i], target));
}

static bool read_row(const struct cocast_setting *row, const json_t *value, const char *field,
                     void *member, struct cocast_error *error)
{
    switch (row->type) {
    case COCAST_SETTING_FLAG:
        if (!cocast_read_flag(value, field, member, error))
            return false;
        *(bool *)member ^= row->inverted;
        return true;
    case COCAST_SETTING_INTEGER:
        return cocast_read_integer(value, field, (int)row->min, (int)row->max, member, error);
    case COCAST_SETTING_NUMBER:
        return cocast_read_number(value, field, row->min, row->max, member, error);
    case COCAST_SETTING_CHOICE:
        if (!cocast_read_choice(value, field, row->choices, member, error))
            return false;
        *(int *)member += (int)row->min;
        return true;
    case COCAST_SETTING_TEXT:
        return cocast_read_text(value, field, member, row->size, error);
    case COCAST_SETTING_OBJECT:
        return cocast_settings_apply(row->table, value, field, member, error);
    case COCAST_SETTING_CUSTOM:
        break;
    }
    return !row->read || row->read(value, field, member, error);
}

const struct cocast_setting *cocast_settings_find(const struct cocast_settings *table,
                                                  const char *key)
{
    for (int i = 0; i < table->count; i++)
        if (strcasecmp(table->rows[i].key, key) == 0)
            return &table->rows[i];
    return NULL;
}

static bool check_keys(const struct cocast_settings *table, const json_t *object, const char *field,
                       struct cocast_error *error)
{
    const char *known[MAX_ROWS + 1] = {0}, *key;
    for (int i = 0; i < table->count && i < MAX_ROWS; i++)
        known[i] = table->rows[i].key;
    json_t *value;
    json_object_foreach ((json_t *)object, key, value)
        if (!cocast_settings_find(table, key))
            return cocast_fail_unknown(error, cocast_field(field, key).text, "key", key, known);
    return true;
}

static bool has_format(const struct cocast_settings *table)
{
    return table->count > 0 && table->rows[0].read == cocast_read_format;
}

bool cocast_settings_apply(const struct cocast_settings *table, const json_t *object,
                           const char *field, void *target, struct cocast_error *error)
{
    if (object && !(cocast_expect_object(object, field, error) &&
                    (!has_format(table) || cocast_check_format(object, error)) &&
                    check_keys(table, object, field, error)))
        return false;
    for (int i = 0; i < table->count; i++) {
        const struct cocast_setting *row = &table->rows[i];
        const struct cocast_field path = cocast_field(field, row->key);
        const json_t *value = cocast_json_given(object, row->key);
        if (!value && row->required)
            return cocast_fail(error, path.text, "is missing. %s", row->help ? row->help : "");
        if (value && !read_row(row, value, path.text, member_of(row, target), error))
            return false;
    }
    return true;
}

bool cocast_settings_read(const struct cocast_settings *table, const json_t *object,
                          const char *field, void *target, struct cocast_error *error)
{
    cocast_settings_defaults(table, target);
    return cocast_settings_apply(table, object, field, target, error);
}

/* A flag, number or choice as JSON; NULL for a value that stands for "not given". */
static json_t *write_scalar(const struct cocast_setting *row, double value)
{
    if (row->type == COCAST_SETTING_FLAG)
        return json_boolean(value != 0);
    if (row->type != COCAST_SETTING_CHOICE)
        return value >= row->min && value <= row->max ? cocast_json_number(value) : NULL;
    for (int i = 0; row->choices && row->choices[i]; i++)
        if (row->min + i == value)
            return json_string(row->choices[i]);
    return NULL;
}

static double scalar_of(const struct cocast_setting *row, const void *member)
{
    if (row->type == COCAST_SETTING_FLAG)
        return *(const bool *)member != row->inverted;
    return row->type == COCAST_SETTING_NUMBER ? *(const double *)member : *(const int *)member;
}

static bool is_scalar(const struct cocast_setting *row)
{
    return row->type <= COCAST_SETTING_CHOICE;
}

static json_t *write_row(const struct cocast_setting *row, const void *member)
{
    if (is_scalar(row))
        return write_scalar(row, scalar_of(row, member));
    if (row->type == COCAST_SETTING_TEXT)
        return *(const char *)member ? json_string(member) : NULL;
    if (row->type == COCAST_SETTING_OBJECT)
        return cocast_settings_write(row->table, member);
    return row->write ? row->write(member) : NULL;
}

/* jansson's setters ignore a NULL value, which is how keys are left out below. */

json_t *cocast_settings_write(const struct cocast_settings *table, const void *source)
{
    json_t *object = json_object();
    for (int i = 0; i < table->count; i++) {
        const struct cocast_setting *row = &table->rows[i];
        const void *member = member_of(row, source);
        if (!(row->derived && is_scalar(row) && scalar_of(row, member) == row->fallback))
            json_object_set_new(object, row->key, write_row(row, member));
    }
    return object;
}

json_t *cocast_settings_tidy(const struct cocast_settings *table, const json_t *object,
                             const void *source)
{
    json_t *tidy = json_object();
    for (int i = 0; i < table->count; i++) {
        const struct cocast_setting *row = &table->rows[i];
        const json_t *value = cocast_json_given(object, row->key);
        const void *member = member_of(row, source);
        if (value && row->type == COCAST_SETTING_OBJECT)
            json_object_set_new(tidy, row->key, cocast_settings_tidy(row->table, value, member));
        else if (value)
            json_object_set_new(tidy, row->key,
                                row->tidy ? row->tidy(value, member) : write_row(row, member));
    }
    return tidy;
}

static json_t *describe_default(const struct cocast_setting *row)
{
    if (row->required || row->derived)
        return NULL;
    return is_scalar(row) ? write_scalar(row, row->fallback) : json_string(row->fallback_text);
}

static json_t *describe_row(const struct cocast_setting *row)
{
    static const char *const types[] = {"flag", "integer", "number", "choice",
                                        "text", "object",  "other"};
    json_t *entry =
        json_pack("{ss ss}", "key", row->key, "type", row->shape ? row->shape : types[row->type]);
    if (row->min < row->max) {
        json_object_set_new(entry, "min", cocast_json_number(row->min));
        json_object_set_new(entry, "max", cocast_json_number(row->max));
    }
    json_t *choices = row->choices ? json_array() : NULL;
    for (int i = 0; row->choices && row->choices[i]; i++)
        json_array_append_new(choices, json_string(row->choices[i]));
    json_object_set_new(entry, "choices", choices);
    json_object_set_new(entry, "required", row->required ? json_true() : NULL);
    json_object_set_new(entry, "default", describe_default(row));
    json_object_set_new(entry, "derived", json_string(row->derived));
    json_object_set_new(entry, "help", json_string(row->help));
    json_object_set_new(entry, "settings",
                        row->table ? cocast_settings_describe(row->table) : NULL);
    return entry;
}

json_t *cocast_settings_describe(const struct cocast_settings *table)
{
    json_t *rows = json_array();
    for (int i = 0; i < table->count; i++)
        json_array_append_new(rows, describe_row(&table->rows[i]));
    return rows;
}

bool cocast_read_format(const json_t *value, const char *field, void *unused,
                        struct cocast_error *error)
{
    (void)unused;
    int format = 0;
    if (!cocast_read_integer(value, field, 1, 1000000, &format, error))
        return false;
    return format == 1 ||
           cocast_fail(error, field, "format %d needs a newer cocast; this one reads format 1",
                       format);
}

bool cocast_check_format(const json_t *document, struct cocast_error *error)
{
    const json_t *format = cocast_json_given(document, "format");
    return !format || cocast_read_format(format, "format", NULL, error);
}
