/* The /recordings routes, and the folder behind them. */
#ifndef COCAST_DAEMON_RECORDING_RECORDINGS_H
#define COCAST_DAEMON_RECORDING_RECORDINGS_H

#include "api/exchange.h"
#include "daemon/recording/recorder.h"

struct cocast_recordings;

/* Keeps them in STATE_DIR/recordings. Close it after the server and before the engine. */
struct cocast_recordings *cocast_recordings_open(struct cocast_engine *engine, int node,
                                                 const char *state_dir, double quota_bytes,
                                                 struct cocast_error *error);
/* A recording that is under way ends here, and is kept. */
void cocast_recordings_close(struct cocast_recordings *recordings);

void cocast_recordings_set_quota(struct cocast_recordings *recordings, double quota_bytes);

/* Packet logs count against the same quota. Returns how much more they may take. */
double cocast_recordings_share_quota(struct cocast_recordings *recordings, double packet_log_bytes);

struct cocast_routes cocast_recording_routes(struct cocast_recordings *recordings);

#endif
