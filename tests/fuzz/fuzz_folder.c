/* A state folder, as one JSON object with a member for each file. A whole node starts on it, or
 * says why not, and then tells all that it knows. */
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/scratch.h"
#include "tests/fuzz/whole_node.h"

#include <string.h>

static const char *const FILES[] = {
    "network.json",     "prepared.json",     "latch.json",
    "term.json",        "delays.json",       "radio.json",
    "campaigns/1.json", "campaigns/2.json",  "recordings/node3-1.json",
    "autogain.json",    "packet-logs/1.json"};

static const char *const PATHS[] = {
    "status",      "network",         "nodes",      "campaigns",
    "campaigns/1", "campaigns/1/csv", "recordings", "recordings/node3-1",
    "campaigns/2", "counters",        "radio",      "autogain",
    "packet-logs", "packet-logs/1"};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_t *files = json_loadb((const char *)data, size, 0, NULL);
    if (!files)
        return 0;
    scratch_empty();
    for (size_t i = 0; i < COCAST_COUNT(FILES); i++) {
        char *text = json_dumps(json_object_get(files, FILES[i]), JSON_ENCODE_ANY);
        if (text)
            scratch_write(FILES[i], text, strlen(text));
        free(text);
    }
    json_decref(files);
    if (!whole_node_start())
        return 0;
    for (size_t i = 0; i < COCAST_COUNT(PATHS); i++) {
        char request[80];
        whole_node_ask(request, snprintf(request, sizeof request,
                                         "GET /api/v1/%s HTTP/1.1\nHost: localhost\n\n", PATHS[i]));
    }
    static const char undo[] = "POST /api/v1/autogain/undo HTTP/1.1\nHost: localhost\n\n";
    whole_node_ask(undo, sizeof undo - 1);
    whole_node_stop();
    return 0;
}
