#include "daemon/supervisor.h"

#include "daemon/telemetry/status.h"
#include "util/clock.h"

#include <string.h>
#include <systemd/sd-daemon.h>

void cocast_supervisor_ready(struct cocast_supervisor *supervisor)
{
    uint64_t limit_us = 0;
    supervisor->feeding_period_s =
        sd_watchdog_enabled(0, &limit_us) > 0 ? 1e-6 * (double)limit_us / 4 : INFINITY;
    sd_notify(0, "READY=1");
}

void cocast_supervisor_reloading(void)
{
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%.0f", 1e6 * cocast_now_s());
}

void cocast_supervisor_stopping(void)
{
    sd_notify(0, "STOPPING=1");
}

static void show_status(struct cocast_supervisor *supervisor, struct cocast_node *node)
{
    struct cocast_engine_snapshot snapshot;
    cocast_engine_snapshot(node->engine, &snapshot);
    const struct cocast_condition condition = cocast_node_condition(node, &snapshot);
    char status[sizeof supervisor->status];
    snprintf(status, sizeof status, "%s%s%.*s", cocast_state_names[condition.state],
             condition.reason[0] ? ": " : "", (int)strcspn(condition.reason, "\n"),
             condition.reason);
    if (strcmp(status, supervisor->status) != 0)
        sd_notifyf(0, "STATUS=%s", status);
    memcpy(supervisor->status, status, sizeof status);
}

void cocast_supervisor_tick(struct cocast_supervisor *supervisor, struct cocast_node *node)
{
    const uint64_t heartbeat = cocast_engine_progress(node->engine);
    if (heartbeat != supervisor->heartbeat &&
        cocast_now_s() >= supervisor->last_fed_s + supervisor->feeding_period_s) {
        sd_notify(0, "WATCHDOG=1");
        supervisor->last_fed_s = cocast_now_s();
    }
    supervisor->heartbeat = heartbeat;
    show_status(supervisor, node);
}
