/* Where samples leave the loop for a recording. */
#ifndef COCAST_DAEMON_ENGINE_TAP_H
#define COCAST_DAEMON_ENGINE_TAP_H

#include "daemon/engine/engine.h"
#include "radio/samples.h"
#include "util/ring.h"

#include <semaphore.h>

/* In the ring, before each block's samples, which are in the stream's format. */
struct cocast_tap_block {
    int64_t first; /* its timestamp */
    size_t count;
    bool is_report;   /* a peer's cocast_report follows instead, and the rest is 0 */
    bool clock_broke; /* the station started its search again before it */
    struct cocast_station_status station; /* after hearing it */
};

struct cocast_tap {
    struct cocast_ring ring;
    sem_t filled;
    /* The loop's. */
    uint64_t samples_left;
    bool clock_broke;
    /* The loop holds lockstep time when the ring is half full, and the writer releases it. */
    atomic_bool holding;
    uint64_t opening; /* of the device */
    atomic_bool ended;
    atomic_uint_fast64_t dropped_samples; /* the disk did not keep up */
};

/* What the samples are of. */
struct cocast_tap_source {
    char *document; /* the network's JSON; the caller frees it */
    struct cocast_network network;
    struct cocast_schedule schedule;
    struct cocast_station_setup setup; /* its network is NULL */
    struct cocast_encoding encoding;
    struct cocast_radio_info radio;
    bool emulated;
};

/* Taps up to `seconds` of samples; one tap at a time. It ends early if the network changes or the
 * device is lost. `tap` has its ring and semaphore ready. */
enum cocast_effect cocast_engine_tap(struct cocast_engine *engine, struct cocast_tap *tap,
                                     double seconds, struct cocast_tap_source *source,
                                     struct cocast_error *error);
/* Call whenever the ring has been emptied. */
void cocast_engine_tap_emptied(struct cocast_engine *engine, struct cocast_tap *tap);
/* Ends the tap if it has not ended. The loop does not touch it again. */
void cocast_engine_untap(struct cocast_engine *engine, struct cocast_tap *tap);

#endif
