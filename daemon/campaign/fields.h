/* Members of the documents that campaigns read. Each accepts NULL, and a member of the wrong type.
 */
#ifndef COCAST_DAEMON_CAMPAIGN_FIELDS_H
#define COCAST_DAEMON_CAMPAIGN_FIELDS_H

#include <jansson.h>
#include <math.h>
#include <stdbool.h>
#include <string.h>
#include <time.h>

/* NAN if there is none. */
static inline double cocast_number_at(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    return json_is_number(value) ? json_number_value(value) : NAN;
}

/* "" if there is none. */
static inline const char *cocast_text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

static inline bool cocast_state_is(const json_t *object, const char *state)
{
    return strcmp(cocast_text_at(object, "state"), state) == 0;
}

/* The member whose key is a node's id. */
static inline json_t *cocast_node_member(const json_t *object, int node)
{
    char key[12];
    snprintf(key, sizeof key, "%d", node);
    return json_object_get(object, key);
}

/* A node's "status" or "counters" in the document of GET /nodes. */
static inline json_t *cocast_node_part(const json_t *nodes, int node, const char *part)
{
    return json_object_get(cocast_node_member(json_object_get(nodes, "nodes"), node), part);
}

/* The time of day, as RFC 3339 writes it. */
static inline json_t *cocast_json_now(void)
{
    const time_t now = time(NULL);
    struct tm parts;
    char text[32];
    strftime(text, sizeof text, "%FT%TZ", gmtime_r(&now, &parts));
    return json_string(text);
}

#endif
