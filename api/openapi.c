#include "api/openapi.h"

#include "scenario/channel.h"
#include "scenario/network.h"
#include "util/command_line.h"

/* A setting with a shape of its own keeps what the file says of that. */
static void describe_setting(const struct cocast_setting *row, json_t *properties)
{
    static const char *const types[COCAST_SETTING_CUSTOM + 1] = {"boolean", "integer", "number",
                                                                 "string",  "string",  "object"};
    if (!json_object_get(properties, row->key))
        json_object_set_new(properties, row->key, json_pack("{ss*}", "type", types[row->type]));
    json_t *schema = json_object_get(properties, row->key);
    json_object_set_new(schema, "description", json_string(row->help));
    if (row->min < row->max && row->type <= COCAST_SETTING_NUMBER) {
        json_object_set_new(schema, "minimum", cocast_json_number(row->min));
        json_object_set_new(schema, "maximum", cocast_json_number(row->max));
    }
    json_t *choices = row->type == COCAST_SETTING_CHOICE ? json_array() : NULL;
    for (int i = 0; choices && row->choices[i]; i++)
        json_array_append_new(choices, json_string(row->choices[i]));
    json_object_set_new(schema, "enum", choices);
}

static void describe_settings(json_t *document, const char *name,
                              const struct cocast_settings *table)
{
    json_t *schemas = json_object_get(json_object_get(document, "components"), "schemas");
    json_t *properties = json_object_get(json_object_get(schemas, name), "properties");
    for (int i = 0; i < table->count; i++)
        describe_setting(&table->rows[i], properties);
}

/* The file closes its objects, so that the tests find any key that it lacks. A client that is
 * generated from it must still take the keys that later versions add. */
static void open_objects(json_t *value)
{
    if (json_is_false(json_object_get(value, "additionalProperties")))
        json_object_del(value, "additionalProperties");
    const char *key;
    size_t index;
    json_t *member;
    json_object_foreach (value, key, member)
        open_objects(member);
    json_array_foreach (value, index, member)
        open_objects(member);
}

json_t *cocast_openapi_describe(const char *prefix)
{
    json_t *document = json_loads((const char *)cocast_openapi_text, 0, NULL);
    json_object_set_new(json_object_get(document, "info"), "version",
                        json_string(cocast_program_version()));
    json_object_set_new(document, "servers", json_pack("[{ss}]", "url", prefix[0] ? prefix : "/"));
    describe_settings(document, "Network", &cocast_network_settings);
    describe_settings(document, "Channel", &cocast_channel_settings);
    open_objects(document);
    return document;
}
