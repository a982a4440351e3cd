/* The /packet-logs routes, and the folder behind them. */
#ifndef COCAST_DAEMON_RECORDING_PACKET_LOGS_H
#define COCAST_DAEMON_RECORDING_PACKET_LOGS_H

#include "daemon/control/node.h"
#include "daemon/recording/recordings.h"

struct cocast_packet_logs;

/* Keeps them in STATE_DIR/packet-logs, under the recordings' quota. Close it after the server, and
 * before the recordings and the telemetry. A log that is under way ends there, and is kept. */
struct cocast_packet_logs *cocast_packet_logs_open(struct cocast_node *node,
                                                   struct cocast_recordings *recordings,
                                                   const char *state_dir,
                                                   struct cocast_error *error);
void cocast_packet_logs_close(struct cocast_packet_logs *logs);

struct cocast_routes cocast_packet_log_routes(struct cocast_packet_logs *logs);

#endif
