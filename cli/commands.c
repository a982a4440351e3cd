/* What the commands share. */
#include "cli/commands.h"

#include "scenario/channel.h"

json_t *cocast_open_scenario_quietly(const char *file_or_name, const struct cocast_words *sets,
                                     struct cocast_scenario *scenario)
{
    struct cocast_error error;
    json_t *document = cocast_scenario_load(file_or_name, sets->word, sets->count, &error);
    if (!document || !cocast_scenario_read(document, scenario, &error)) {
        cocast_report(file_or_name, &error, COCAST_EXIT_BAD_INPUT);
        json_decref(document);
        return NULL;
    }
    return document;
}

static void warn_of_plan(const char *file_or_name, const struct cocast_scenario *scenario)
{
    if (*scenario->plan.warning)
        fprintf(stderr, "%s: warning: %s\n", file_or_name, scenario->plan.warning);
}

json_t *cocast_open_scenario(const char *file_or_name, const struct cocast_words *sets,
                             struct cocast_scenario *scenario)
{
    json_t *document = cocast_open_scenario_quietly(file_or_name, sets, scenario);
    if (document)
        warn_of_plan(file_or_name, scenario);
    return document;
}

json_t *cocast_open_scenario_for_nodes(const char *file_or_name, const struct cocast_words *sets,
                                       struct cocast_scenario *scenario)
{
    struct cocast_error error;
    json_t *document = cocast_scenario_load(file_or_name, sets->word, sets->count, &error);
    const char *scheme =
        json_string_value(cocast_json_given(json_object_get(document, "network"), "scheme"));
    const bool is_foreign = scheme && !cocast_scheme_find(scheme);
    const bool valid = is_foreign ? cocast_check_format(document, &error) &&
                                        cocast_channel_read(json_object_get(document, "channel"),
                                                            "channel", &scenario->channel, &error)
                                  : document && cocast_scenario_read(document, scenario, &error);
    if (valid && !is_foreign)
        warn_of_plan(file_or_name, scenario);
    if (valid)
        return document;
    cocast_report(file_or_name, &error, COCAST_EXIT_BAD_INPUT);
    json_decref(document);
    return NULL;
}
