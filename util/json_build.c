#include "util/json_build.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

json_t *cocast_json_string(const char *text)
{
    json_t *string = json_string(text);
    char *plain = string ? NULL : strdup(text);
    if (!plain)
        return string;
    for (char *c = plain; *c; c++)
        if (*c & 0x80)
            *c = '?';
    string = json_string(plain);
    free(plain);
    return string;
}

void cocast_json_set_node(json_t *object, int node, json_t *value)
{
    char key[12];
    snprintf(key, sizeof key, "%d", node);
    json_object_set_new(object, key, value);
}

json_t *cocast_json_nest(const char *path, size_t length, json_t *value)
{
    const char *dot = memrchr(path, '.', length), *key = dot ? dot + 1 : path;
    const size_t key_length = length - (size_t)(key - path);
    json_t *object = key_length ? json_pack("{s%O}", key, key_length, value) : NULL;
    json_decref(value);
    return dot && object ? cocast_json_nest(path, (size_t)(dot - path), object) : object;
}

json_t *cocast_json_patch_between(const json_t *from, const json_t *to)
{
    json_t *patch = json_deep_copy(to), *old;
    const char *key;
    json_object_foreach ((json_t *)from, key, old) {
        const json_t *wanted = json_object_get(to, key);
        if (!wanted)
            json_object_set_new(patch, key, json_null());
        else if (json_is_object(old) && json_is_object(wanted))
            json_object_set_new(patch, key, cocast_json_patch_between(old, wanted));
    }
    return patch;
}
