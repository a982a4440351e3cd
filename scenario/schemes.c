#include "scenario/schemes.h"

#include "dsp/scheme/plugin.h"
#include "scenario/channel.h"
#include "scenario/network.h"
#include "util/json_build.h"

#include <strings.h>

/* Written only before the program has threads. Ends with NULL. */
static const struct cocast_scheme *added[COCAST_MAX_PLUGINS + 1];

const struct cocast_scheme *cocast_known_scheme(int index)
{
    int built_in = 0;
    while (cocast_scheme_at(built_in))
        built_in++;
    if (index < built_in)
        return cocast_scheme_at(index);
    return index - built_in < COCAST_MAX_PLUGINS ? added[index - built_in] : NULL;
}

const struct cocast_scheme *cocast_known_scheme_named(const char *name)
{
    for (int i = 0; added[i]; i++)
        if (strcasecmp(added[i]->name, name) == 0)
            return added[i];
    return cocast_scheme_find(name);
}

bool cocast_schemes_add(const struct cocast_scheme *scheme, struct cocast_error *error)
{
    const struct cocast_scheme *namesake = cocast_known_scheme_named(scheme->name);
    if (namesake)
        return cocast_fail(error, "name", "%s is taken by %s; give the scheme another",
                           scheme->name,
                           namesake->plugin ? namesake->plugin->file : "a built-in scheme");
    int count = 0;
    while (added[count])
        count++;
    if (count == COCAST_MAX_PLUGINS)
        return cocast_fail(error, "", "at most %d plug-ins can be loaded", COCAST_MAX_PLUGINS);
    added[count] = scheme;
    return true;
}

json_t *cocast_plugin_files(void)
{
    json_t *files = added[0] ? json_object() : NULL;
    for (int i = 0; added[i]; i++)
        json_object_set_new(files, added[i]->name, json_string(added[i]->plugin->file_hash));
    return files;
}

json_t *cocast_plugin_scenario(const char *name)
{
    const struct cocast_scheme *scheme = cocast_known_scheme_named(name);
    if (!scheme || !scheme->plugin)
        return NULL;
    const int sources = scheme->min_sources;
    const int relays = scheme->min_relays || !scheme->max_relays ? scheme->min_relays : 1;
    json_t *roles = json_object();
    for (int node = 1; node <= sources + relays + 1; node++)
        cocast_json_set_node(roles, node,
                             json_string(node <= sources            ? "source"
                                         : node <= sources + relays ? "relay"
                                                                    : "destination"));
    return json_pack("{si ss s{ss ss so}}", "format", 1, "description", scheme->summary, "network",
                     "scheme", scheme->name, "modulation",
                     cocast_modulation_name(__builtin_ctz(scheme->modulations)), "roles", roles);
}

/* A scheme's options as a table of settings, and the struct that the table reads into. */
struct option_table {
    struct cocast_setting rows[COCAST_MAX_OPTIONS];
    struct cocast_settings settings;
    union {
        bool flag;
        int integer;
        double number;
    } scalar[COCAST_MAX_OPTIONS];
    struct cocast_options options;
    int list_min, list_max;
};

static bool read_list(const json_t *value, const char *field, void *member,
                      struct cocast_error *error)
{
    struct option_table *table = member;
    if (!cocast_expect_array(value, field, COCAST_MAX_OPTION_LIST, error))
        return false;
    table->options.list_length = (int)json_array_size(value);
    for (int i = 0; i < table->options.list_length; i++) {
        int entry;
        if (!cocast_read_integer(json_array_get(value, i), cocast_field_at(field, i).text,
                                 table->list_min, table->list_max, &entry, error))
            return false;
        table->options.list[i] = (uint16_t)entry;
    }
    return true;
}

static json_t *write_list(const void *member)
{
    const struct cocast_options *options = &((const struct option_table *)member)->options;
    json_t *list = options->list_length ? json_array() : NULL;
    for (int i = 0; i < options->list_length; i++)
        json_array_append_new(list, json_integer(options->list[i]));
    return list;
}

static struct cocast_setting setting_of(const struct cocast_option *option, int index)
{
    static const struct cocast_setting by_type[] = {
        [COCAST_OPTION_CHOICE] = {.type = COCAST_SETTING_CHOICE},
        [COCAST_OPTION_FLAG] = {.type = COCAST_SETTING_FLAG},
        [COCAST_OPTION_INTEGER] = {.type = COCAST_SETTING_INTEGER},
        [COCAST_OPTION_NUMBER] = {.type = COCAST_SETTING_NUMBER},
        [COCAST_OPTION_TAPS] = {.type = COCAST_SETTING_CUSTOM,
                                COCAST_MEMBER(struct option_table, options.taps),
                                COCAST_TAPS_SETTING},
        [COCAST_OPTION_LIST] = {.type = COCAST_SETTING_CUSTOM,
                                .shape = "list",
                                .read = read_list,
                                .write = write_list},
    };
    struct cocast_setting row = by_type[option->type];
    if (row.type != COCAST_SETTING_CUSTOM)
        row.offset = offsetof(struct option_table, scalar) + index * sizeof(double);
    row.key = option->key;
    row.choices = option->choices;
    if (!option->choices) {
        row.min = option->min;
        row.max = option->max;
    }
    row.fallback = option->fallback;
    row.derived = option->derived;
    row.help = option->help;
    return row;
}

static void make_table(const struct cocast_scheme *scheme, struct option_table *table)
{
    *table = (struct option_table){.settings = {table->rows, scheme->option_count}};
    for (int i = 0; i < scheme->option_count; i++) {
        const struct cocast_option *option = &scheme->options[i];
        table->rows[i] = setting_of(option, i);
        if (option->type == COCAST_OPTION_LIST) {
            table->list_min = (int)option->min;
            table->list_max = (int)option->max;
        }
    }
}

static double get_scalar(const struct option_table *table, int i)
{
    if (table->rows[i].type == COCAST_SETTING_FLAG)
        return table->scalar[i].flag;
    return table->rows[i].type == COCAST_SETTING_NUMBER ? table->scalar[i].number
                                                        : table->scalar[i].integer;
}

static void set_scalar(struct option_table *table, int i, double value)
{
    if (table->rows[i].type == COCAST_SETTING_FLAG)
        table->scalar[i].flag = value != 0;
    else if (table->rows[i].type == COCAST_SETTING_NUMBER)
        table->scalar[i].number = value;
    else
        table->scalar[i].integer = (int)value;
}

bool cocast_options_read(const json_t *object, const char *field, struct cocast_network *network,
                         struct cocast_error *error)
{
    struct option_table table;
    make_table(network->scheme, &table);
    if (!cocast_settings_read(&table.settings, object, field, &table, error))
        return false;
    for (int i = 0; i < table.settings.count; i++) {
        table.options.given[i] = cocast_json_given(object, table.rows[i].key) != NULL;
        table.options.value[i] = get_scalar(&table, i);
    }
    network->options = table.options;
    return true;
}

static void fill_table(const struct cocast_network *network, const double *values,
                       struct option_table *table)
{
    make_table(network->scheme, table);
    table->options = network->options;
    for (int i = 0; i < table->settings.count; i++)
        set_scalar(table, i, values[i]);
}

json_t *cocast_options_write(const struct cocast_network *network, const struct cocast_plan *plan)
{
    struct option_table table;
    fill_table(network, plan ? plan->option_values : network->options.value, &table);
    for (int i = 0; i < table.settings.count; i++)
        if (plan || network->options.given[i])
            table.rows[i].derived = NULL;
    json_t *object = cocast_settings_write(&table.settings, &table);
    for (int i = 0; !plan && i < table.settings.count; i++)
        if (network->scheme->options[i].added_later && !network->options.given[i])
            json_object_del(object, table.rows[i].key);
    return object;
}

json_t *cocast_options_tidy(const json_t *object, const struct cocast_network *network)
{
    struct option_table table;
    fill_table(network, network->options.value, &table);
    return cocast_settings_tidy(&table.settings, object, &table);
}

static json_t *describe_plugin(const struct cocast_plugin_hooks *plugin)
{
    return plugin ? json_pack("{ss? ss}", "file", plugin->file, "file_hash", plugin->file_hash)
                  : NULL;
}

static json_t *describe_scheme(const struct cocast_scheme *scheme)
{
    json_t *modulations = json_array();
    for (int modulation = COCAST_BPSK; cocast_modulation_name(modulation); modulation++)
        if (scheme->modulations >> modulation & 1)
            json_array_append_new(modulations, json_string(cocast_modulation_name(modulation)));
    struct option_table table;
    make_table(scheme, &table);
    /* clang-format off */
    return json_pack("{ss ss? ss? s{si si} s{si si} so sb sb sb so so*}",
                     "name", scheme->name, "title", scheme->title, "summary", scheme->summary,
                     "sources", "min", scheme->min_sources, "max", scheme->max_sources,
                     "relays", "min", scheme->min_relays, "max", scheme->max_relays,
                     "modulations", modulations,
                     "has_power_split", scheme->has_power_split,
                     "has_coding_vectors", scheme->has_coding_vectors,
                     "has_offer", scheme->fit_map != NULL,
                     "options", cocast_settings_describe(&table.settings),
                     "plugin", describe_plugin(scheme->plugin));
    /* clang-format on */
}

json_t *cocast_schemes_describe(void)
{
    json_t *schemes = json_array();
    for (int i = 0; cocast_known_scheme(i); i++)
        json_array_append_new(schemes, describe_scheme(cocast_known_scheme(i)));
    return json_pack("{so s{so so}}", "schemes", schemes, "settings", "network",
                     cocast_settings_describe(&cocast_network_settings), "channel",
                     cocast_settings_describe(&cocast_channel_settings));
}
