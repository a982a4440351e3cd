/* The bytes of an HTTP request, for a whole node. */
#include "daemon/control/participant.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/whole_node.h"

static void give_network(struct cocast_node *node)
{
    struct cocast_record *record = whole_node_network();
    cocast_participant_adopt(node, record, 2);
    cocast_record_release(record);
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
