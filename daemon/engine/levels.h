/* What a node has lately received, for setting gains. Times are radio time. */
#ifndef COCAST_DAEMON_ENGINE_LEVELS_H
#define COCAST_DAEMON_ENGINE_LEVELS_H

#include "dsp/mac/beacon_log.h"

enum { COCAST_INPUT_BINS = 32 };

/* A tenth of a second at the ADC, without the node's own bursts. */
struct cocast_input_bin {
    double start_s;
    float peak;           /* of I or Q, with full scale 1 */
    float least_variance; /* of any short run of samples: about the noise over the sample rate */
    bool clipped;
};

/* The loop's. It starts as {0}. */
struct cocast_input_meter {
    struct cocast_input_bin bins[COCAST_INPUT_BINS];
    uint64_t begun;
    float adc_step;            /* the least difference between two samples; 0 until one is seen */
    double rx_set_s, tx_set_s; /* when the gain or the antenna last changed */
};

struct cocast_levels {
    struct cocast_input_meter input;
    struct cocast_beacon_log beacons[COCAST_NODE_TABLE];
    double now_s; /* on the clock of `input` */
    int64_t now_sample;
    double sample_rate_hz;
    bool transmits; /* or would, with lock */
};

struct cocast_engine;

/* Waits for the loop to end its block. */
void cocast_engine_levels(struct cocast_engine *engine, struct cocast_levels *levels);

#endif
