/* A scenario's text, and after a byte 1 an assignment for it. What is accepted must read back. */
#include "scenario/scenario.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

static void require(bool holds, const struct cocast_error *error)
{
    if (holds)
        return;
    fprintf(stderr, "%s: %s\n", error->field, error->message);
    abort();
}

/* Takes `network`. */
static void read_back(json_t *network, const struct cocast_plan *plan)
{
    static struct cocast_network read;
    static struct cocast_plan again;
    struct cocast_error error = {"", "the plan changed"};
    require(cocast_network_read(network, &read, &again, &error), &error);
    require(again.slot_count == plan->slot_count && again.power_split == plan->power_split, &error);
    json_decref(network);
}

static void try_document(const json_t *document)
{
    static struct cocast_scenario scenario;
    struct cocast_error error = {0};
    if (!cocast_scenario_read(document, &scenario, &error)) {
        require(*error.message, &error);
        return;
    }
    read_back(cocast_network_tidy(cocast_json_given(document, "network"), &error), &scenario.plan);
    read_back(cocast_network_write(&scenario.network, &scenario.plan), &scenario.plan);
    json_t *channels[] = {cocast_channel_tidy(cocast_json_given(document, "channel"), "", &error),
                          cocast_channel_write(&scenario.channel)};
    for (size_t i = 0; i < COCAST_COUNT(channels); i++) {
        require(channels[i] && cocast_channel_read(channels[i], "", &scenario.channel, &error),
                &error);
        json_decref(channels[i]);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const char *text = (const char *)data, *mark = memchr(text, 1, size);
    const size_t length = mark ? (size_t)(mark - text) : size;
    struct cocast_error error;
    json_t *document = cocast_json_parse(text, length, &error);
    if (document && mark) {
        char *assignment = strndup(mark + 1, size - length - 1);
        json_t *changed = cocast_scenario_set(document, assignment, &error);
        free(assignment);
        json_decref(document);
        document = changed;
    }
    if (document)
        try_document(document);
    json_decref(document);
    return 0;
}
