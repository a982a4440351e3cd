/* What the commands share. */
#include "cli/commands.h"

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

json_t *cocast_open_scenario(const char *file_or_name, const struct cocast_words *sets,
                             struct cocast_scenario *scenario)
{
    json_t *document = cocast_open_scenario_quietly(file_or_name, sets, scenario);
    if (document && *scenario->plan.warning)
        fprintf(stderr, "%s: warning: %s\n", file_or_name, scenario->plan.warning);
    return document;
}
