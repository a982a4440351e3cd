/* How early this node must send for its bursts to meet the others' in a shared slot. The
 * destination measures it; it is kept by device and sample rate, as the next epoch's starting
 * point. */
#ifndef COCAST_DAEMON_CONTROL_DELAYS_H
#define COCAST_DAEMON_CONTROL_DELAYS_H

#include "daemon/engine/engine.h"
#include "daemon/store.h"

#include <pthread.h>

struct cocast_delays {
    const struct cocast_store *store;
    char device[COCAST_ARGS_LENGTH];
    pthread_mutex_t lock;
    json_t *devices; /* {"driver=uhd": {"1000000": seconds}} */
};

bool cocast_delays_open(struct cocast_delays *delays, const struct cocast_store *store,
                        const char *device, struct cocast_error *error);
void cocast_delays_close(struct cocast_delays *delays);

/* 0 if none is stored. Any thread may ask. */
double cocast_delays_advance_s(struct cocast_delays *delays, double sample_rate_hz);

/* Takes what the station has learnt, and says whether that is news. For one thread. */
bool cocast_delays_learn(struct cocast_delays *delays,
                         const struct cocast_engine_snapshot *snapshot);
bool cocast_delays_store(struct cocast_delays *delays, struct cocast_error *error);

#endif
