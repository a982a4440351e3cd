/* `cocast vectors`: prints or checks a set of coding vectors, or a block code's determinant. */
#include "cli/commands.h"

#include <math.h>
#include <stdlib.h>

/* What the user asked for, by a scenario or by a few flags that stand for one. */
struct request {
    struct cocast_words sets;
    int64_t sources;
    const char *modulation, *vectors;
    bool json, check;
};

/* The first scheme that has coding vectors. */
static const char *coding_scheme(void)
{
    int index = 0;
    while (!cocast_scheme_at(index)->has_coding_vectors)
        index++;
    return cocast_scheme_at(index)->name;
}

static json_t *bare_scenario(int sources)
{
    json_t *roles = json_object();
    for (int node = 1; node <= sources + 1; node++) {
        char id[12];
        snprintf(id, sizeof id, "%d", node);
        const enum cocast_role role =
            node <= sources ? COCAST_ROLE_SOURCE : COCAST_ROLE_DESTINATION;
        json_object_set_new(roles, id, json_string(cocast_role_names[role]));
    }
    return json_pack("{s{ss so}}", "network", "scheme", coding_scheme(), "roles", roles);
}

/* Takes over `document`, which may be NULL after an error. A NULL `value` changes nothing. */
static json_t *with_setting(json_t *document, const char *key, const char *value,
                            struct cocast_error *error)
{
    if (!document || !value)
        return document;
    json_t *assignment = json_sprintf("%s%s", key, value), *changed = NULL;
    if (assignment)
        changed = cocast_scenario_set(document, json_string_value(assignment), error);
    else
        cocast_fail(error, "", "the command line is not UTF-8");
    json_decref(assignment);
    json_decref(document);
    return changed;
}

static bool read_request(const char *name, const struct request *request,
                         struct cocast_scenario *scenario, struct cocast_error *error)
{
    const struct cocast_words *sets = &request->sets;
    json_t *document = name ? cocast_scenario_load(name, sets->word, sets->count, error)
                            : bare_scenario((int)request->sources);
    for (int i = 0; !name && i < sets->count; i++)
        document = with_setting(document, "", sets->word[i], error);
    document = with_setting(document, "network.modulation=", request->modulation, error);
    document = with_setting(document, "network.coding_vectors=", request->vectors, error);
    const bool read = document && cocast_scenario_read(document, scenario, error);
    json_decref(document);
    if (read && !scenario->network.scheme->has_coding_vectors &&
        !scenario->network.scheme->min_determinant)
        return cocast_fail(error, "network.scheme", "%s has no coding vectors; %s has",
                           scenario->network.scheme->name, coding_scheme());
    return read;
}

/* Without rounding's dust and its minus signs. */
static double tidy(double x)
{
    return fabs(x) < 1e-12 ? 0 : x;
}

static void print_table(const struct cocast_network *network, const struct cocast_plan *plan)
{
    printf("%s, %s\n", network->scheme->name, cocast_modulation_name(network->modulation));
    COCAST_EACH_NODE (node, plan->sources | plan->relays) {
        printf("node %2d", node);
        for (int m = 0; m < plan->vector_length[node]; m++)
            printf("  % .4f%+.4fj", tidy(creal(plan->vectors[node][m])),
                   tidy(cimag(plan->vectors[node][m])));
        putchar('\n');
    }
    printf("diversity order: %d\nminimum product distance: %s%.4g\n", plan->diversity,
           plan->distance_is_bound ? "at most " : "", plan->product_distance);
}

static void print_json(const struct cocast_plan *plan)
{
    json_t *rows = json_array();
    COCAST_EACH_NODE (node, plan->sources | plan->relays) {
        json_t *row = json_array();
        for (int m = 0; m < plan->vector_length[node]; m++)
            json_array_append_new(row, json_pack("[ff]", tidy(creal(plan->vectors[node][m])),
                                                 tidy(cimag(plan->vectors[node][m]))));
        json_array_append_new(rows, row);
    }
    json_t *result = json_pack("{so si sf sb}", "coding_vectors", rows, "diversity",
                               plan->diversity, "product_distance", plan->product_distance,
                               "distance_is_bound", plan->distance_is_bound);
    cocast_json_print(stdout, result);
    json_decref(result);
}

/* Returns whether the code is proven to have full rank. */
static bool print_determinant(const struct cocast_scenario *scenario, bool json)
{
    const struct cocast_network *network = &scenario->network;
    const struct cocast_plan *plan = &scenario->plan;
    const struct cocast_determinant found = network->scheme->min_determinant(network, plan);
    if (json) {
        json_t *result =
            json_pack("{sf si sf sb}", "weight", found.weight, "diversity", plan->diversity,
                      "min_determinant", found.least, "determinant_is_bound", found.is_bound);
        cocast_json_print(stdout, result);
        json_decref(result);
    } else {
        printf("%s, %s\nweight: %.4g\ndiversity order: %d\nminimum determinant: %s%.4g\n",
               network->scheme->name, cocast_modulation_name(network->modulation), found.weight,
               plan->diversity, found.is_bound ? "at most " : "", found.least);
    }
    return found.least > 0 && !found.is_bound;
}

int cocast_vectors_command(int argc, char **argv)
{
    struct request request = {0};
    const struct cocast_flag flags[] = {
        {"sources", "N", "one group of N sources, in place of a scenario",
         .integer = &request.sources, .min = 2, .max = COCAST_MAX_GROUP},
        {"modulation", "NAME", "bpsk, qpsk, 8psk or 16qam", .text = &request.modulation},
        {"vectors", "SET", "auto, paper, {\"phase_deg\": 20} or rows such as [[1,1],[1,[0,1]]]",
         .text = &request.vectors},
        COCAST_SET_FLAG(&request.sets),
        {"json", NULL, "print JSON, with rows to paste into a scenario", .on = &request.json},
        {"check", NULL, "exit with 1 unless full diversity is proven", .on = &request.check},
    };
    const struct cocast_usage usage = {
        .command = "cocast vectors",
        .operands = "[SCENARIO]",
        .max_operands = 1,
        .about = "Prints a network's coding vectors, with their diversity order and minimum "
                 "product distance; for a space-time block code, its minimum determinant. Give a "
                 "scenario, or --sources.",
        .flags = flags,
        .flag_count = COCAST_COUNT(flags),
    };
    struct cocast_words operands;
    int status;
    if (!cocast_parse_command_line(&usage, argc, argv, &operands, &status))
        return status;

    static struct cocast_scenario scenario;
    struct cocast_error error;
    const char *name = operands.count ? operands.word[0] : NULL;
    if (!name == !request.sources) {
        cocast_fail(&error, "", "give either a scenario or --sources, as in `--sources 3`");
        return cocast_report(usage.command, &error, COCAST_EXIT_BAD_INPUT);
    }
    if (!read_request(name, &request, &scenario, &error))
        return cocast_report(name ? name : usage.command, &error, COCAST_EXIT_BAD_INPUT);

    const struct cocast_plan *plan = &scenario.plan;
    bool proven = plan->vectors_proven;
    if (scenario.network.scheme->min_determinant)
        proven = print_determinant(&scenario, request.json);
    else if (request.json)
        print_json(plan);
    else
        print_table(&scenario.network, plan);
    if (plan->warning[0])
        fprintf(stderr, "%s: warning: %s\n", usage.command, plan->warning);
    return request.check && !proven ? COCAST_EXIT_FAILED : COCAST_EXIT_OK;
}
