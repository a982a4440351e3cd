#include "dsp/phy/multipath.h"

#include <stdlib.h>
#include <string.h>

enum {
    MEMORY = 64,         /* bursts */
    MAX_SLIDE = 3,       /* bins that a burst is slid either way over the average */
    MAX_CLIMB = 4,       /* bins from the placement to its anchor */
    SIDELOBE_REACH = 12, /* bins beyond which a faint peak is a path of its own */
};

/* Against the strongest path. */
#define FIRST_PATH_SHARE 0.05F
#define FAINT_SHARE 0.01F

/* Of a lone path through the window: the sum of its bins' squared powers, and the variance
 * of its measured delay times its power. */
#define LOBE_WEIGHT 1.74F
#define LOBE_VARIANCE 0.23F

#define TIMING_FLOOR 3e-3F  /* symbols: what interpolating between bins leaves */
#define OFFSET_WANDER 3e-3F /* symbols a burst */

bool cocast_paths_open(struct cocast_paths *paths, int bins, int prefix, struct cocast_arena *arena)
{
    const int reach = 2 * prefix + MAX_CLIMB;
    const int room = bins / 2 - 1 - MAX_SLIDE;
    *paths = (struct cocast_paths){
        .bins = bins,
        .reach = reach < room ? reach : (room > 0 ? room : 0),
        .power = COCAST_ALLOCATE(arena, float, bins),
    };
    return paths->power != NULL;
}

float cocast_paths_floor(const struct cocast_paths *paths, const float *response)
{
    const int far = (paths->bins + 7) / 8;
    float sum = 0;
    for (int i = 0; i < far; i++)
        sum += response[i] + response[paths->bins - 1 - i];
    return sum / (2 * far);
}

float cocast_paths_whiten(const struct cocast_paths *paths, float *response)
{
    const float level = cocast_paths_floor(paths, response);
    if (level < 1 + 14 / sqrtf(paths->bins))
        return 1;
    for (int i = 0; i < paths->bins; i++)
        response[i] /= level;
    return level;
}

/* Where the Gaussian through three neighbours peaks, in bins from the middle one. */
static float summit(float before, float middle, float after)
{
    const float rise = -logf(fmaxf(before / middle, 0.05F));
    const float fall = -logf(fmaxf(after / middle, 0.05F));
    const float place = rise + fall > 0.05F ? (rise - fall) / (2 * (rise + fall)) : rise - fall;
    return fminf(fmaxf(place, -1), 1);
}

static int climb(const float *heights, int bin, int lowest, int highest)
{
    const int way = heights[bin + 1] > heights[bin - 1] ? 1 : -1;
    while (bin + way >= lowest && bin + way <= highest && heights[bin + way] > heights[bin])
        bin += way;
    return bin;
}

static int strongest_bin(const float *centre, int reach)
{
    int best = 0;
    for (int bin = -reach; bin <= reach; bin++)
        best = centre[bin] > centre[best] ? bin : best;
    return best;
}

float cocast_paths_strongest(const struct cocast_paths *paths, const float *response)
{
    const float *centre = response + paths->bins / 2;
    return centre[strongest_bin(centre, paths->reach)];
}

static float delay_of_peak(const float *centre, int bin)
{
    return (bin + summit(centre[bin - 1] - 1, centre[bin] - 1, centre[bin + 1] - 1)) / 2;
}

/* The first bin above `level`, going one way from an end. One must be. */
static int first_above(const float *centre, int from, int way, float level)
{
    while (!(centre[from] > level))
        from += way;
    return from;
}

/* A lone path is 9 dB down on at least one of any two bins that are this far apart. */
static bool is_crowded(const float *centre, int reach, float level)
{
    enum { APART = 4 };
    bool crowded = false;
    for (int bin = -reach; bin + APART <= reach; bin++)
        crowded |= centre[bin] > level && centre[bin + APART] > level;
    return crowded;
}

static struct cocast_path_shape find_shape(const struct cocast_paths *paths)
{
    const float *centre = paths->power + paths->bins / 2;
    const int reach = paths->reach;
    /* The mean of `count` noise powers passes this about once in 1e5. */
    struct cocast_path_shape shape = {.bound =
                                          1 + 4.3F / sqrtf(paths->count) + 7.0F / paths->count};
    const float highest = centre[strongest_bin(centre, reach)];
    if (!(highest > shape.bound))
        return shape;
    shape.top = highest - 1;

    shape.crowded = is_crowded(centre, reach, shape.bound + 0.15F * shape.top);

    const float faint = fmaxf(shape.bound, 1 + FAINT_SHARE * shape.top);
    const int earliest = first_above(centre, -reach, 1, faint);
    shape.earliest = earliest / 2.0F;
    shape.latest = first_above(centre, reach, -1, faint) / 2.0F;

    int first =
        first_above(centre, -reach, 1, fmaxf(shape.bound, 1 + FIRST_PATH_SHARE * shape.top));
    /* Senders are aligned by their first paths. One left out would lengthen their joint spread. */
    if (first - earliest > SIDELOBE_REACH)
        first = earliest;
    while (first < reach && centre[first + 1] > centre[first])
        first++;
    shape.first = delay_of_peak(centre, first);

    const int limit = reach < MAX_CLIMB ? reach : MAX_CLIMB;
    const int nearest = climb(centre, 0, -limit, limit);
    if (centre[nearest] > faint)
        shape.anchor = delay_of_peak(centre, nearest);
    else if (shape.bound < 1 + 10 * FAINT_SHARE * shape.top)
        shape.off_path = true;
    if (shape.off_path)
        shape.anchor = shape.first;
    return shape;
}

/* A step means that another path has become the first. */
static void average_lead(struct cocast_paths *paths)
{
    const float lead = paths->shape.anchor - paths->shape.first;
    if (fabsf(lead - paths->lead) > 0.5F)
        paths->leads_averaged = 0;
    /* While the average profile is young, it is itself the mean of all that has been heard. */
    paths->leads_averaged = paths->count < MEMORY ? 0 : paths->leads_averaged;
    paths->leads_averaged += paths->leads_averaged < 4 * MEMORY;
    paths->lead += (lead - paths->lead) / paths->leads_averaged;
}

void cocast_paths_add(struct cocast_paths *paths, const float *response)
{
    paths->count += paths->count < MEMORY;
    const float weight = 1.0F / paths->count;
    for (int i = 0; i < paths->bins; i++)
        paths->power[i] = (1 - weight) * paths->power[i] + weight * response[i];
    paths->shape = find_shape(paths);
    average_lead(paths);
}

/* An average that stayed behind when the placement moved would show each path twice. */
float cocast_paths_centre(struct cocast_paths *paths)
{
    if (!(fabsf(paths->shape.anchor) > 0.5F))
        return 0;
    const int by = (int)lrintf(2 * paths->shape.anchor);
    const int kept = paths->bins - abs(by);
    memmove(paths->power + (by < 0 ? -by : 0), paths->power + (by > 0 ? by : 0),
            kept * sizeof *paths->power);
    for (int i = 0; i < abs(by); i++)
        paths->power[by > 0 ? kept + i : i] = 1;
    const float symbols = by / 2.0F;
    paths->shape = find_shape(paths);
    paths->lead = paths->shape.anchor - paths->shape.first;
    paths->leads_averaged = 0;
    paths->offset = paths->shape.anchor;
    paths->last_variance = 0;
    return symbols;
}

void cocast_paths_forget(struct cocast_paths *paths)
{
    paths->count = 0;
    paths->shape = (struct cocast_path_shape){0};
}

/* The power of the burst's paths that lie where the average has them, for each slide. */
struct overlap {
    float powers[2 * MAX_SLIDE + 1];
    float lobes; /* the weight of all the average's paths, in lone paths of the top power */
    float significance;
};

static struct overlap slide(const struct cocast_paths *paths, const float *response)
{
    const struct cocast_path_shape *shape = &paths->shape;
    const float *average = paths->power + paths->bins / 2;
    const float *centre = response + paths->bins / 2;
    const float scale = 1 / (shape->top + 1 - shape->bound);
    struct overlap overlap = {0};
    float total = 0;
    for (int bin = -paths->reach; bin <= paths->reach; bin++) {
        const float weight = (average[bin] - shape->bound) * scale;
        if (weight <= 0)
            continue;
        total += weight;
        overlap.lobes += weight * weight / LOBE_WEIGHT;
        for (int by = -MAX_SLIDE; by <= MAX_SLIDE; by++)
            overlap.powers[by + MAX_SLIDE] += weight / LOBE_WEIGHT * (centre[bin + by] - 1);
    }
    overlap.significance = 1 + overlap.powers[MAX_SLIDE] * LOBE_WEIGHT / total;
    return overlap;
}

bool cocast_paths_restart(struct cocast_paths *paths, const float *response)
{
    if (paths->shape.top > 0) {
        const float *centre = response + paths->bins / 2;
        const int bin = strongest_bin(centre, paths->reach);
        const float known = paths->power[paths->bins / 2 + bin];
        if (centre[bin] < 30 || known > fmaxf(paths->shape.bound, FAINT_SHARE * paths->shape.top) ||
            slide(paths, response).powers[MAX_SLIDE] > 0.05F * centre[bin])
            return false;
        paths->count = 0;
    }
    cocast_paths_add(paths, response);
    return true;
}

struct cocast_alignment cocast_paths_align(const struct cocast_paths *paths, const float *response)
{
    struct cocast_alignment alignment = {0, INFINITY, response[paths->bins / 2]};
    if (paths->shape.top == 0 || paths->reach == 0)
        return alignment;
    const struct overlap overlap = slide(paths, response);
    alignment.significance = overlap.significance;
    const float *powers = overlap.powers + MAX_SLIDE;
    const int by = climb(powers, 0, 1 - MAX_SLIDE, MAX_SLIDE - 1);
    const float power = powers[by];
    if (!(power > 4 + 3 * sqrtf(overlap.lobes)))
        return alignment;
    alignment.lateness =
        paths->shape.anchor + (by + summit(powers[by - 1], power, powers[by + 1])) / 2;
    alignment.variance =
        LOBE_VARIANCE / power * (1 + 2 * overlap.lobes / power) + TIMING_FLOOR * TIMING_FLOOR;
    return alignment;
}

/* Jitter shows from one burst to the next, where a placement's error hardly changes; and it is
 * not the cause where the error has just been corrected. */
float cocast_paths_judge(struct cocast_paths *paths, struct cocast_alignment alignment)
{
    if (alignment.variance < 0.02F && !paths->shape.off_path) {
        const float change = alignment.lateness - paths->last_lateness;
        if (paths->last_variance > 0)
            cocast_excess_add(
                &paths->jitter,
                fminf(change * change / 2, 8 * alignment.lateness * alignment.lateness),
                (alignment.variance + paths->last_variance) / 2);
        paths->last_lateness = alignment.lateness;
        paths->last_variance = alignment.variance;
    }
    /* A young average may hide paths, and its anchor wanders while crowded ones fade. */
    const float unsettled =
        paths->shape.crowded ? 0.3F / paths->count : 0.3F * exp2f(-paths->count / 2.0F);
    return alignment.variance + fmaxf(paths->jitter.mean, 0) + unsettled;
}

/* A Kalman filter that averages small errors over bursts, and takes a plain one at once. */
float cocast_paths_update(struct cocast_paths *paths, struct cocast_alignment alignment)
{
    paths->offset_variance += OFFSET_WANDER * OFFSET_WANDER;
    if (isfinite(alignment.variance)) {
        const float variance = alignment.variance + fmaxf(paths->jitter.mean, 0);
        const float surprise = alignment.lateness - paths->offset;
        if (surprise * surprise > 12 * (paths->offset_variance + variance))
            paths->offset_variance += surprise * surprise;
        const float gain = paths->offset_variance / (paths->offset_variance + variance);
        paths->offset += gain * surprise;
        paths->offset_variance *= 1 - gain;
    }
    return paths->offset - paths->shape.anchor;
}
