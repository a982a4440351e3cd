#include "scenario/conditions.h"

#include "scenario/channel.h"
#include "scenario/network.h"
#include "scenario/schemes.h"

#include <stdlib.h>

/* Longer lists, such as coding vectors, are not for a caption. */
enum { LONGEST_LIST = 3 };

static void write_roles(FILE *out, const struct cocast_network *network)
{
    static const char *const words[] = {[COCAST_ROLE_SOURCE] = "sources",
                                        [COCAST_ROLE_RELAY] = " relays",
                                        [COCAST_ROLE_DESTINATION] = " destination"};
    for (int role = COCAST_ROLE_SOURCE; role <= COCAST_ROLE_DESTINATION; role++) {
        const cocast_nodeset nodes = cocast_nodes_with_role(network, role);
        COCAST_EACH_NODE (node, nodes)
            if (cocast_nodeset_rank(nodes, node))
                fprintf(out, "+%d", node);
            else
                fprintf(out, "%s=%d", words[role], node);
    }
}

static void write_value(FILE *out, const json_t *value)
{
    const size_t length = json_array_size(value);
    if (json_is_number(value))
        fprintf(out, "%.10g", json_number_value(value));
    else if (json_is_string(value))
        fputs(json_string_value(value), out);
    else if (json_is_boolean(value))
        fputs(json_is_true(value) ? "true" : "false", out);
    else if (length > LONGEST_LIST || !json_is_number(json_array_get(value, 0)))
        fprintf(out, "list[%zu]", length);
    else
        for (size_t i = 0; i < length; i++)
            fprintf(out, i ? "/%.10g" : "%.10g", json_number_value(json_array_get(value, i)));
}

static void write_changes(FILE *out, const char *path, const json_t *object, const json_t *defaults)
{
    const char *key;
    json_t *value;
    json_object_foreach ((json_t *)object, key, value) {
        const struct cocast_field field = cocast_field(path, key);
        if (json_is_object(value)) {
            write_changes(out, field.text, value, json_object_get(defaults, key));
        } else if (!json_equal(value, json_object_get(defaults, key))) {
            fprintf(out, " %s=", field.text);
            write_value(out, value);
        }
    }
}

static void write_network(FILE *out, const json_t *document, struct cocast_network *network)
{
    static const char *const elsewhere[] = {"scheme",        "roles",          "modulation",
                                            "options",       "power_split",    "equaliser",
                                            "bench_channel", "packet_symbols", "idealisations"};
    json_t *tidy = cocast_network_tidy(document, NULL);
    if (!tidy || !cocast_network_read(tidy, network, NULL, NULL))
        return;
    write_roles(out, network);
    fprintf(out, " packet_symbols=%d", network->packet_symbols);
    cocast_network_init(network, network->scheme);
    json_t *defaults = cocast_options_write(network, NULL);
    write_changes(out, "", json_object_get(tidy, "options"), defaults);
    json_decref(defaults);
    for (size_t i = 0; i < COCAST_COUNT(elsewhere); i++)
        json_object_del(tidy, elsewhere[i]);
    defaults = cocast_settings_write(&cocast_network_settings, network);
    json_object_set_new(defaults, "lead_in_s", json_integer(0));
    write_changes(out, "", tidy, defaults);
    json_decref(defaults);
    json_decref(tidy);
}

static void write_channel(FILE *out, const json_t *document)
{
    json_t *tidy = cocast_channel_tidy(json_is_null(document) ? NULL : document, "", NULL);
    json_t *defaults = cocast_channel_tidy(NULL, "", NULL);
    json_object_del(defaults, "fading");
    json_object_del(tidy, "snr_db");
    write_changes(out, "", tidy, defaults);
    json_decref(defaults);
    json_decref(tidy);
}

char *cocast_conditions(const json_t *network, const json_t *channel)
{
    char *text = NULL;
    size_t length;
    struct cocast_network *scratch = malloc(sizeof *scratch);
    FILE *out = scratch ? open_memstream(&text, &length) : NULL;
    if (out) {
        write_network(out, network, scratch);
        if (channel)
            write_channel(out, channel);
        fclose(out);
    }
    free(scratch);
    return text;
}
