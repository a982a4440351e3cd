#include "daemon/telemetry/telemetry.h"

#include "daemon/engine/round_history.h"
#include "daemon/telemetry/baseline.h"
#include "daemon/telemetry/counter_history.h"
#include "daemon/telemetry/diagnoses.h"
#include "daemon/telemetry/round_watch.h"
#include "daemon/telemetry/unexplained.h"

bool cocast_telemetry_open(struct cocast_node *node, struct cocast_error *error)
{
    node->history = cocast_counter_history_create();
    node->baseline = cocast_baseline_create();
    node->peer_diagnoses = cocast_peer_diagnoses_create();
    node->round_watch = cocast_round_watch_open(node);
    node->unexplained = node->round_watch ? cocast_unexplained_create(node) : NULL;
    return (node->unexplained && node->history && node->baseline && node->peer_diagnoses) ||
           cocast_fail(error, "", "out of memory");
}

void cocast_telemetry_tick(struct cocast_node *node)
{
    struct cocast_engine_snapshot snapshot;
    cocast_engine_snapshot(node->engine, &snapshot);
    cocast_counter_history_add(node->history, &snapshot);
    cocast_round_history_collect(cocast_engine_rounds(node->engine));
}

void cocast_telemetry_close(struct cocast_node *node)
{
    if (!node)
        return;
    cocast_round_watch_close(node->round_watch);
    cocast_unexplained_destroy(node->unexplained);
    cocast_peer_diagnoses_destroy(node->peer_diagnoses);
    cocast_baseline_destroy(node->baseline);
    cocast_counter_history_destroy(node->history);
}
