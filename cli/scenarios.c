/* `cocast scenarios`: lists the shipped scenarios, or checks and prints one. */
#include "cli/commands.h"
#include "scenario/scenario.h"
#include "scenario/schemes.h"

#include <string.h>

static int list_scenarios(void)
{
    json_t *names = cocast_scenario_names(), *name;
    size_t i, width = 0;
    json_array_foreach (names, i, name)
        width = json_string_length(name) > width ? json_string_length(name) : width;
    json_array_foreach (names, i, name) {
        json_t *document = cocast_scenario_shipped(json_string_value(name), NULL);
        const char *about = json_string_value(json_object_get(document, "description"));
        printf("%-*s  %s\n", (int)width, json_string_value(name), about ? about : "");
        json_decref(document);
    }
    json_decref(names);
    if (width == 0)
        fputs("cocast scenarios: none found; is cocast fully installed?\n", stderr);
    return width ? COCAST_EXIT_OK : COCAST_EXIT_FAILED;
}

/* The scenario as it was understood, with its defaults. */
static int print_scenario(const char *name, const struct cocast_words *sets)
{
    static struct cocast_scenario scenario;
    json_t *document = cocast_open_scenario(name, sets, &scenario);
    if (!document)
        return COCAST_EXIT_BAD_INPUT;
    json_t *network = cocast_network_write(&scenario.network, &scenario.plan);
    json_t *given = cocast_network_tidy(json_object_get(document, "network"), NULL);
    json_object_update_recursive(network, given);
    json_t *channel = cocast_channel_tidy(json_object_get(document, "channel"), "channel", NULL);
    json_t *whole = json_pack("{si sO* so so sO*}", "format", 1, "description",
                              json_object_get(document, "description"), "network", network,
                              "channel", channel, "air", json_object_get(document, "air"));
    cocast_json_print(stdout, whole);
    json_decref(whole);
    json_decref(given);
    json_decref(document);
    return COCAST_EXIT_OK;
}

static int print_schemes(void)
{
    json_t *schemes = cocast_schemes_describe();
    cocast_json_print(stdout, schemes);
    json_decref(schemes);
    return COCAST_EXIT_OK;
}

int cocast_scenarios_command(int argc, char **argv)
{
    struct cocast_words sets = {0}, plugins = {0}, operands;
    bool schemes = false;
    const struct cocast_flag flags[] = {
        COCAST_SET_FLAG(&sets),
        COCAST_PLUGIN_FLAG_ROW(&plugins),
        {"schemes", NULL, "print every scheme and setting as JSON instead", .on = &schemes},
    };
    const struct cocast_usage usage = {
        .command = "cocast scenarios",
        .operands = "[SCENARIO]",
        .max_operands = 1,
        .about = "Lists the shipped scenarios. Given a name or a file, checks that scenario and "
                 "prints it with its defaults filled in, ready to save and edit.",
        .flags = flags,
        .flag_count = COCAST_COUNT(flags),
    };
    int status;
    if (!cocast_parse_command_line(&usage, argc, argv, &operands, &status))
        return status;
    if (schemes ? operands.count + sets.count > 0 : operands.count == 0 && sets.count > 0) {
        fprintf(stderr, "cocast scenarios: %s\n",
                schemes ? "--schemes takes no scenario" : "--set needs a scenario to change");
        return COCAST_EXIT_BAD_INPUT;
    }
    if (!cocast_plugins_load(&plugins, COCAST_PLUGIN_IN_WORKER))
        return COCAST_EXIT_BAD_INPUT;
    if (schemes)
        return print_schemes();
    return operands.count ? print_scenario(operands.word[0], &sets) : list_scenarios();
}
