/* The levels of a sender's latest beacons, before any bench channel. Each has its time, so that a
 * reader can leave out those from before a change of gain. */
#ifndef COCAST_DSP_MAC_BEACON_LOG_H
#define COCAST_DSP_MAC_BEACON_LOG_H

#include "util/types.h"

enum { COCAST_BEACON_BINS = 40 };

/* Where frames are short, a bin holds several beacons. */
#define COCAST_BEACON_BIN_S 0.075

struct cocast_beacon_log {
    struct cocast_beacon_bin {
        int64_t sample;        /* when its first beacon was handled */
        float power_sum;       /* of those heard, for a symbol of energy E, with full scale 1 */
        float disturbance_sum; /* likewise, of the noise and distortion under them */
        uint16_t heard, missed;
    } bins[COCAST_BEACON_BINS];
    uint64_t begun; /* the newest bin is this, less one, modulo their number */
};

struct cocast_station;

/* `power` is 0 for a beacon that was due and did not decode. */
void cocast_beacon_log_add(struct cocast_station *station, int sender, float power,
                           float disturbance);

/* Empty without an epoch. */
const struct cocast_beacon_log *cocast_station_beacon_log(const struct cocast_station *station,
                                                          int sender);

#endif
