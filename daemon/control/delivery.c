#include "daemon/control/delivery.h"

#include "daemon/control/message.h"
#include "scenario/report.h"

/* The next report waits behind this one, so a peer that is known to hang is hardly waited for. */
void cocast_report_deliver(void *context, const struct cocast_report *report)
{
    struct cocast_node *node = context;
    struct cocast_record *record = cocast_node_record(node);
    const cocast_nodeset members = record ? record->schedule.members : 0;
    cocast_record_release(record);

    json_t *message = cocast_message_view(node);
    json_object_set_new(message, "report", cocast_report_write(report));
    const struct cocast_question question = {COCAST_PEER "/report", message, .to = members,
                                             .needed = ~cocast_peers_hung(node->peers),
                                             .timeout = {.timeout_s = 2, .grace_s = 0.05}};
    struct cocast_answers answers = {0};
    cocast_peers_ask(node->peers, &question, &answers);
    cocast_answers_clear(&answers);
    json_decref(message);
}
