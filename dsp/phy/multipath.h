/* One link's paths: the power that arrives at each delay, averaged over bursts.
 *
 * Any one path can fade, so nothing here rests on a single burst. Timing is measured by laying a
 * burst's delays over the average, and refers to the anchor: the path that the listener's
 * placement is on. The payload's phase refers to the first path, as it does in the sweep.
 *
 * A response has a bin for every half symbol, with no delay in the middle bin and noise of mean 1
 * in each. It comes through a sine window, which parts paths 1.5 symbols apart.
 */
#ifndef COCAST_DSP_PHY_MULTIPATH_H
#define COCAST_DSP_PHY_MULTIPATH_H

#include "dsp/phy/burst_common.h"

/* Delays in symbols. */
struct cocast_path_shape {
    float top;     /* the strongest bin, less the noise; 0 if no bin stands out */
    float bound;   /* noise stays under this */
    bool off_path; /* there are paths, and none where the placement is */
    bool crowded;  /* some paths are too close to tell apart */
    float anchor, first;
    float earliest, latest; /* all that matters lies between these */
};

struct cocast_paths {
    int bins;
    int reach; /* paths are looked for this many bins either side of the middle */
    float *power;
    int count;
    struct cocast_path_shape shape;

    /* Paths too close to tell apart move their common peak as they fade. */
    struct cocast_excess jitter;
    float last_lateness, last_variance;

    float lead; /* of the first path over the anchor, on a longer average */
    int leads_averaged;

    float offset, offset_variance; /* of the anchor from the placement, over recent bursts */
};

/* How late a burst's anchor is. */
struct cocast_alignment {
    float lateness, variance; /* INFINITY if the burst is too weak to tell */
    float significance;
};

/* False if memory runs out. */
bool cocast_paths_open(struct cocast_paths *paths, int bins, int prefix,
                       struct cocast_arena *arena);

/* A response's mean power far from its paths, and its highest where paths are looked for. */
float cocast_paths_floor(const struct cocast_paths *paths, const float *response);
float cocast_paths_strongest(const struct cocast_paths *paths, const float *response);

/* Scales a response down if there is plainly more than noise between its paths, and returns the
 * factor, or 1. */
float cocast_paths_whiten(const struct cocast_paths *paths, float *response);

/* Forgets the average and starts from this response, if the average is blank or the burst
 * contradicts it. True if so. */
bool cocast_paths_restart(struct cocast_paths *paths, const float *response);

struct cocast_alignment cocast_paths_align(const struct cocast_paths *paths, const float *response);

/* Learns the jitter, and returns the variance with it. Once for each burst. */
float cocast_paths_judge(struct cocast_paths *paths, struct cocast_alignment alignment);

void cocast_paths_add(struct cocast_paths *paths, const float *response);

/* Moves the average by whole bins until its anchor is in the middle, if it is far from there.
 * Returns how many symbols later the placement must be from now on. */
float cocast_paths_centre(struct cocast_paths *paths);

void cocast_paths_forget(struct cocast_paths *paths);

/* What to add to the shape's delays to make them delays from the placement. Once for each burst. */
float cocast_paths_update(struct cocast_paths *paths, struct cocast_alignment alignment);

#endif
