/* Stations in one process, on a plain air that a test can cut and upset at any sample. Clocks
 * here run at one rate; the system tests cover free-running ones. */
#ifndef COCAST_TESTS_UNIT_WORLD_H
#define COCAST_TESTS_UNIT_WORLD_H

#include "dsp/channel/fader.h"
#include "dsp/mac/station.h"

enum { WORLD_NODES = 5, WORLD_RING = 1 << 17 };
#define WORLD_RATE_HZ 1e6

struct world_node {
    struct cocast_station *station; /* NULL while it is off */
    struct cocast_station_setup setup;
    int64_t origin;    /* its sample count at the world's time 0 */
    int delay;         /* samples from timestamp to antenna */
    double offset;     /* of its carrier, in cycles a sample */
    cocast_cf *sent;   /* a ring, by the world's time */
    cocast_cf *echoed; /* likewise, what reaches it over a frozen channel */
    bool blank;        /* its driver gives zeros */
    uint64_t bursts;
};

struct world {
    struct cocast_network network;
    struct cocast_network_radios radios;
    struct world_node nodes[WORLD_NODES + 1];
    int64_t now;
    double snr_db;
    bool cut[WORLD_NODES + 1][WORLD_NODES + 1];
    bool reports_lost;             /* the IP network is down */
    struct cocast_channel channel; /* these three are for world_freeze_channel */
    struct cocast_fader fader;
    float amplitudes[WORLD_NODES + 1][WORLD_NODES + 1];
    struct cocast_arena arena;
    uint64_t collided_samples;
    int64_t last_collision;
};

/* Sources from 1 up, then the destination. No node is on yet. */
struct world *world_create(const char *scheme, int sources, cocast_nodeset untimed);
void world_destroy(struct world *world);
/* Gives each link echoes that never change: a Rayleigh draw of its own, or the taps as they are
 * with COCAST_FADING_NONE. Each link is then scaled to `snr_db`, so none is in a deep fade. */
void world_freeze_channel(struct world *world, const struct cocast_taps *taps,
                          enum cocast_fading fading, uint64_t seed);
void world_start(struct world *world, int node);
void world_start_all(struct world *world);
void world_kill(struct world *world, int node);
void world_cut(struct world *world, int a, int b, bool cut);
void world_run(struct world *world, double seconds);
struct cocast_station_status world_status(const struct world *world, int node);

#endif
