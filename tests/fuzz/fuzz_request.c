/* The bytes of an HTTP request, for a whole node. */
#include "daemon/control/participant.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/whole_node.h"

static void give_network(struct cocast_node *node)
{
    json_t *document = json_pack("{ss s{ss ss ss}}", "scheme", "dstnc", "roles", "1", "source", "2",
                                 "source", "3", "destination");
    const struct cocast_version_id version_id = cocast_version_id_new(1);
    struct cocast_record *record =
        cocast_record_make(&version_id, 2, document, (struct cocast_split_choice){0},
                           &(struct cocast_gathered_radios){0}, NULL);
    REQUIRE(record);
    cocast_participant_adopt(node, record, 2);
    cocast_record_release(record);
    json_decref(document);
}

/* Or every later change would wait for it. */
static void drop_participant(struct cocast_node *node)
{
    struct cocast_control_state control_state;
    cocast_node_control_state(node, &control_state);
    if (control_state.prepared)
        cocast_participant_abort(node, &control_state.prepared->version_id);
    cocast_control_state_release(&control_state);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct cocast_node *node;
    if (!node) {
        node = whole_node_start();
        REQUIRE(node && atexit(whole_node_stop) == 0);
        give_network(node);
    }
    whole_node_ask(data, size);
    drop_participant(node);
    return 0;
}
