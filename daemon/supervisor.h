/* What the daemon tells systemd. Without systemd, none of this does anything. */
#ifndef COCAST_DAEMON_SUPERVISOR_H
#define COCAST_DAEMON_SUPERVISOR_H

#include "daemon/control/node.h"

/* Starts as {0}. */
struct cocast_supervisor {
    double feeding_period_s, last_fed_s;
    uint64_t heartbeat;
    char status[COCAST_REASON_LENGTH + 32];
};

void cocast_supervisor_ready(struct cocast_supervisor *supervisor);
void cocast_supervisor_reloading(void);
void cocast_supervisor_stopping(void);

/* Feeds the watchdog if the real-time loop has moved, and keeps `systemctl status` current. */
void cocast_supervisor_tick(struct cocast_supervisor *supervisor, struct cocast_node *node);

#endif
