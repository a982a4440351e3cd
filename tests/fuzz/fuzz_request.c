/* The bytes of an HTTP request, for a whole node. */
#include "daemon/control/participant.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/whole_node.h"

static void give_network(struct cocast_node *node)
{
    json_t *document = json_pack("{ss s{ss ss ss}}", "scheme", "dstnc", "roles", "1", "source", "2",
                                 "source", "3", "destination");
    const struct cocast_stamp stamp = cocast_stamp_new(1);
    struct cocast_record *record = cocast_record_make(
        &stamp, 2, document, (struct cocast_split_choice){0}, &(struct cocast_radios){0}, NULL);
    REQUIRE(record);
    cocast_promise_adopt(node, record, 2);
    cocast_record_release(record);
    json_decref(document);
}

/* Or every later change would wait for it. */
static void drop_promise(struct cocast_node *node)
{
    struct cocast_standing standing;
    cocast_node_standing(node, &standing);
    if (standing.prepared)
        cocast_promise_abort(node, &standing.prepared->stamp);
    cocast_standing_release(&standing);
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
    drop_promise(node);
    return 0;
}
