#include "api/words.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

json_t *cocast_json_words(const char *text)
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
