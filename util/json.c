/* Small operations on JSON values, and writing them as text. */
#include "util/json.h"

#include <math.h>
#include <strings.h>

static const char *find_key(const json_t *object, const char *key)
{
    if (json_object_get(object, key))
        return key;
    const char *name;
    json_t *value;
    json_object_foreach ((json_t *)object, name, value)
        if (strcasecmp(name, key) == 0)
            return name;
    return NULL;
}

json_t *cocast_json_member(const json_t *object, const char *key)
{
    const char *name = find_key(object, key);
    return name ? json_object_get(object, name) : NULL;
}

json_t *cocast_json_given(const json_t *object, const char *key)
{
    json_t *value = cocast_json_member(object, key);
    return json_is_null(value) ? NULL : value;
}

json_t *cocast_json_merge(const json_t *target, const json_t *patch)
{
    if (!json_is_object(patch))
        return json_deep_copy(patch);
    json_t *merged = json_is_object(target) ? json_deep_copy(target) : json_object();
    const char *key;
    json_t *value;
    json_object_foreach ((json_t *)patch, key, value) {
        const char *known = find_key(target, key);
        const char *name = known ? known : key;
        if (json_is_null(value))
            json_object_del(merged, name);
        else
            json_object_set_new(merged, name,
                                cocast_json_merge(json_object_get(target, name), value));
    }
    return merged;
}

json_t *cocast_json_number(double value)
{
    if (!isfinite(value))
        return json_null();
    if (value == floor(value) && fabs(value) <= 0x1p53)
        return json_integer((json_int_t)value);
    return json_real(value);
}

static size_t dump_flags(bool indented)
{
    return JSON_ENCODE_ANY | JSON_REAL_PRECISION(15) | (indented ? JSON_INDENT(2) : JSON_COMPACT);
}

char *cocast_json_text(const json_t *value, bool indented)
{
    return json_dumps(value, dump_flags(indented));
}

bool cocast_json_print(FILE *out, const json_t *value)
{
    return json_dumpf(value, out, dump_flags(true)) == 0 && fputc('\n', out) != EOF;
}
