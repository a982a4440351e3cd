/* Earlier readings of the counters, so that a window of radio time can be cut from them. Old
 * readings are thinned out: any window holds a few dozen, and memory is fixed. */
#ifndef COCAST_DAEMON_TELEMETRY_COUNTER_HISTORY_H
#define COCAST_DAEMON_TELEMETRY_COUNTER_HISTORY_H

#include "daemon/engine/engine.h"

enum { COCAST_MAX_WINDOW_S = 600 };

struct cocast_counter_history *cocast_counter_history_create(void);
void cocast_counter_history_destroy(struct cocast_counter_history *history);

/* From one thread, several times a second. */
void cocast_counter_history_add(struct cocast_counter_history *history,
                                const struct cocast_engine_snapshot *snapshot);

/* Cuts the snapshot's counters down to those since the last reading that is `window_s` old. */
void cocast_counter_history_window(struct cocast_counter_history *history, double window_s,
                                   struct cocast_engine_snapshot *snapshot);

#endif
