#include "scenario/scenario.h"

#include "scenario/schemes.h"
#include "scenario/trace.h"
#include "util/json_build.h"
#include "util/paths.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define EXTENSION ".json"

enum { MAX_SHIPPED = 255 };

static bool read_description(const json_t *value, const char *field, void *unused,
                             struct cocast_error *error)
{
    (void)unused;
    char text[1024];
    return cocast_read_text(value, field, text, sizeof text, error);
}

static bool read_network(const json_t *value, const char *field, void *member,
                         struct cocast_error *error)
{
    (void)field;
    struct cocast_scenario *scenario = member;
    return cocast_network_read(value, &scenario->network, &scenario->plan, error);
}

static bool read_channel(const json_t *value, const char *field, void *channel,
                         struct cocast_error *error)
{
    return cocast_channel_read(value, field, channel, error);
}

static bool read_air(const json_t *value, const char *field, void *air, struct cocast_error *error)
{
    (void)field;
    return cocast_air_part_parse(value, air, error);
}

static const struct cocast_setting scenario_rows[] = {
    COCAST_FORMAT_SETTING,
    {"description", COCAST_SETTING_CUSTOM, .shape = "text", .read = read_description,
     .help = "A line for people to read."},
    {"network", COCAST_SETTING_CUSTOM, .shape = "object", .table = &cocast_network_settings,
     .required = true, .read = read_network, .help = "It gives the scheme and the nodes' roles."},
    {"channel", COCAST_SETTING_CUSTOM, COCAST_MEMBER(struct cocast_scenario, channel),
     .shape = "object", .table = &cocast_channel_settings, .read = read_channel,
     .help = "The emulated or simulated channel."},
    {"air", COCAST_SETTING_CUSTOM, COCAST_MEMBER(struct cocast_scenario, air), .shape = "object",
     .table = &cocast_air_part_settings, .read = read_air,
     .help = "The emulator's radios and faults."},
};
const struct cocast_settings cocast_scenario_settings = {scenario_rows,
                                                         COCAST_COUNT(scenario_rows)};

/* Catches a key that is spelt right but stands outside its part. */
static bool check_placement(const json_t *document, struct cocast_error *error)
{
    const char *key;
    json_t *value;
    json_object_foreach ((json_t *)document, key, value)
        for (size_t i = 0; i < COCAST_COUNT(scenario_rows); i++) {
            const struct cocast_setting *part = &scenario_rows[i];
            if (part->table && cocast_settings_find(part->table, key))
                return cocast_fail(error, key, "belongs inside \"%s\", as %s.%s", part->key,
                                   part->key, key);
        }
    return true;
}

cocast_nodeset cocast_scenario_nodes(const json_t *document)
{
    json_t *roles = cocast_json_given(cocast_json_given(document, "network"), "roles"), *role;
    cocast_nodeset nodes = 0;
    const char *key;
    int node;
    json_object_foreach (roles, key, role)
        if (!json_is_null(role) && cocast_read_node_key(key, "", &node, NULL))
            nodes |= cocast_node_bit(node);
    return nodes;
}

/* An override for a node that is not there would silently do nothing. */
static bool check_links(const struct cocast_channel *channel, const char *field,
                        cocast_nodeset nodes, struct cocast_error *error)
{
    for (int i = 0; i < channel->override_count; i++) {
        const struct cocast_link_override *link = &channel->overrides[i];
        const int end = cocast_nodeset_has(nodes, link->from) ? link->to : link->from;
        if (!cocast_nodeset_has(nodes, end))
            return cocast_fail(error, field,
                               "\"%d-%d\" names node %d, which is not in network.roles", link->from,
                               link->to, end);
    }
    return true;
}

static bool check_positions(const struct cocast_channel *channel, const char *field,
                            cocast_nodeset nodes, struct cocast_error *error)
{
    COCAST_EACH_NODE (node, channel->geometry.placed & ~nodes)
        return cocast_fail(error, field, "names node %d, which is not in network.roles", node);
    return true;
}

/* Likewise a fault that never comes, which would pass for one that was survived. */
static bool check_faults(const struct cocast_air_part *air, cocast_nodeset nodes,
                         struct cocast_error *error)
{
    for (int i = 0; i < air->fault_count; i++)
        if (!cocast_nodeset_has(nodes, air->faults[i].node))
            return cocast_fail(error, cocast_field_at("air.faults", i).text,
                               "names node %d, which is not in network.roles", air->faults[i].node);
    return true;
}

static bool check_interferers(const struct cocast_air_part *air, cocast_nodeset nodes,
                              struct cocast_error *error)
{
    for (int i = 0; i < air->interferer_count; i++)
        COCAST_EACH_NODE (node, air->interferers[i].nodes & ~nodes)
            return cocast_fail(
                error, cocast_field(cocast_field_at("air.interferers", i).text, "nodes").text,
                "names node %d, which is not in network.roles", node);
    return true;
}

bool cocast_scenario_read(const json_t *document, struct cocast_scenario *scenario,
                          struct cocast_error *error)
{
    const cocast_nodeset nodes = cocast_scenario_nodes(document);
    return cocast_expect_object(document, "", error) && cocast_check_format(document, error) &&
           check_placement(document, error) &&
           cocast_channel_read(NULL, "channel", &scenario->channel, error) &&
           cocast_air_part_parse(NULL, &scenario->air, error) &&
           cocast_settings_apply(&cocast_scenario_settings, document, "", scenario, error) &&
           check_links(&scenario->channel, "channel.links", nodes, error) &&
           check_links(&scenario->network.bench_channel, "network.bench_channel.links", nodes,
                       error) &&
           check_positions(&scenario->channel, "channel.positions_m", nodes, error) &&
           check_positions(&scenario->network.bench_channel, "network.bench_channel.positions_m",
                           nodes, error) &&
           cocast_channel_check(&scenario->channel, &scenario->network, "channel", error) &&
           check_faults(&scenario->air, nodes, error) &&
           check_interferers(&scenario->air, nodes, error) &&
           cocast_trace_load(&scenario->channel, error) &&
           cocast_trace_check(&scenario->channel, cocast_link_context(&scenario->network),
                              &scenario->plan, error);
}

/* Takes `document`, and gives its parts their plain names, so that callers can look them up. */
static json_t *name_parts(json_t *document)
{
    json_t *named = json_object(), *value;
    const char *key;
    json_object_foreach (document, key, value) {
        const struct cocast_setting *part = cocast_settings_find(&cocast_scenario_settings, key);
        if (!part || !json_is_null(value))
            json_object_set(named, part ? part->key : key, value);
    }
    json_decref(document);
    return named;
}

static json_t *apply_set(const json_t *document, const json_t *removal, const json_t *patch)
{
    const json_t *network = cocast_json_member(patch, "network");
    if (cocast_json_given(network, "scheme") && cocast_json_given(removal, "network")) {
        json_t *changed = json_deep_copy(document);
        json_object_set_new(changed, "network",
                            cocast_network_patch(json_object_get(document, "network"), network));
        return changed;
    }
    json_t *without = cocast_json_merge(document, removal);
    json_t *changed = cocast_json_merge(without, patch);
    json_decref(without);
    return name_parts(changed);
}

json_t *cocast_scenario_set(const json_t *document, const char *assignment,
                            struct cocast_error *error)
{
    const char *equals = strchr(assignment, '=');
    const size_t key_length = equals ? (size_t)(equals - assignment) : 0;
    struct cocast_field key;
    json_t *removal =
        key_length < sizeof key.text ? cocast_json_nest(assignment, key_length, json_null()) : NULL;
    if (!equals || !removal) {
        cocast_fail(error, "", "\"%.80s\" is not KEY=VALUE, as in network.modulation=qpsk",
                    assignment);
        return NULL;
    }
    snprintf(key.text, sizeof key.text, "%.*s", (int)key_length, assignment);
    struct cocast_error cause;
    json_t *value = cocast_json_parse_word(equals + 1, &cause);
    if (!value)
        cocast_fail(error, key.text, "%s", cause.message);
    json_t *patch = value ? cocast_json_nest(assignment, key_length, value) : NULL;
    json_t *changed = patch ? apply_set(document, removal, patch) : NULL;
    json_decref(patch);
    json_decref(removal);
    return changed;
}

static int is_scenario_file(const struct dirent *entry)
{
    const char *dot = strrchr(entry->d_name, '.');
    return dot && entry->d_name[0] != '.' && strcmp(dot, EXTENSION) == 0;
}

/* By the name without its extension, so that "dstnc" comes before "dstnc-4". */
static int compare_names(const struct dirent **a, const struct dirent **b)
{
    const size_t a_length = strlen((*a)->d_name), b_length = strlen((*b)->d_name);
    const size_t shared = (a_length < b_length ? a_length : b_length) - strlen(EXTENSION);
    const int order = strncmp((*a)->d_name, (*b)->d_name, shared);
    return order ? order : (int)a_length - (int)b_length;
}

json_t *cocast_scenario_names(void)
{
    char folder[PATH_MAX];
    struct dirent **entries = NULL;
    const int count = cocast_locate(COCAST_PLACE_SCENARIOS, folder, NULL)
                          ? scandir(folder, &entries, is_scenario_file, compare_names)
                          : 0;
    json_t *names = json_array();
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        json_array_append_new(names, json_stringn(name, strlen(name) - strlen(EXTENSION)));
        free(entries[i]);
    }
    free(entries);
    return names;
}

json_t *cocast_scenario_shipped(const char *name, struct cocast_error *error)
{
    json_t *document = cocast_plugin_scenario(name);
    if (document)
        return document;
    json_t *names = cocast_scenario_names();
    const char *known[MAX_SHIPPED + 1] = {0}, *found = NULL;
    for (size_t i = 0; i < json_array_size(names) && i < MAX_SHIPPED; i++) {
        known[i] = json_string_value(json_array_get(names, i));
        const size_t length = strlen(known[i]);
        if (strncasecmp(name, known[i], length) == 0 &&
            (!name[length] || strcmp(name + length, EXTENSION) == 0))
            found = known[i];
    }
    char folder[PATH_MAX], path[PATH_MAX + NAME_MAX + 1];
    if (!found) {
        cocast_fail_unknown(error, "", "file or scenario", name, known);
    } else if (cocast_locate(COCAST_PLACE_SCENARIOS, folder, error)) {
        snprintf(path, sizeof path, "%s/%s" EXTENSION, folder, found);
        document = cocast_json_read_file(path, error);
    }
    json_decref(names);
    return document;
}

static bool names_a_file(const char *name)
{
    struct stat status;
    return strchr(name, '/') || strcmp(name, "-") == 0 ||
           (stat(name, &status) == 0 && !S_ISDIR(status.st_mode));
}

static bool assigns(const char *assignment, const char *key)
{
    return strncasecmp(assignment, key, strlen(key)) == 0 && assignment[strlen(key)] == '=';
}

/* A whole network goes first, and then the scheme, or they would undo what is set beside them. */
enum { PASSES = 3 };
static int pass_of(const char *assignment)
{
    return assigns(assignment, "network") ? 0 : assigns(assignment, "network.scheme") ? 1 : 2;
}

json_t *cocast_scenario_with(const json_t *given, const char *const *sets, int set_count,
                             struct cocast_error *error)
{
    if (!cocast_expect_object(given, "", error))
        return NULL;
    json_t *document = name_parts(json_deep_copy(given));
    for (int pass = 0; pass < PASSES; pass++)
        for (int i = 0; i < set_count && document; i++)
            if (pass_of(sets[i]) == pass) {
                json_t *changed = cocast_scenario_set(document, sets[i], error);
                json_decref(document);
                document = changed;
            }
    return document;
}

/* A relative path of a trace starts at the folder of `file`, or without one at the working folder.
 * It is made absolute, since the lab hands the document on in a file of its own. */
static void anchor_trace(json_t *document, const char *file)
{
    json_t *trace = cocast_json_given(cocast_json_given(document, "channel"), "trace");
    const char *path = json_string_value(trace), *slash = file ? strrchr(file, '/') : NULL;
    char here[PATH_MAX] = "";
    if (!path || !*path || *path == '/' || (!(slash && *file == '/') && !getcwd(here, sizeof here)))
        return;
    json_t *anchored = json_sprintf("%s%s%.*s%s", here, *here ? "/" : "",
                                    slash ? (int)(slash + 1 - file) : 0, slash ? file : "", path);
    if (anchored)
        json_string_set(trace, json_string_value(anchored));
    json_decref(anchored);
}

json_t *cocast_scenario_load(const char *file_or_name, const char *const *sets, int set_count,
                             struct cocast_error *error)
{
    json_t *given = names_a_file(file_or_name) ? cocast_json_read_file(file_or_name, error)
                                               : cocast_scenario_shipped(file_or_name, error);
    anchor_trace(given, file_or_name);
    json_t *document = given ? cocast_scenario_with(given, sets, set_count, error) : NULL;
    anchor_trace(document, NULL);
    json_decref(given);
    return document;
}
