#include "dsp/phy/acquisition.h"

#include "dsp/phy/beacon_equaliser.h"
#include "dsp/phy/burst_common.h"
#include "dsp/phy/native/table.h"

#include <math.h>
#include <string.h>

/* A carrier offset of one cycle a symbol would move a chirp's peak by this many symbols. */
#define SHIFT_PER_CARRIER (COCAST_CHIRP_SYMBOLS / COCAST_CHIRP_SWEEP)

/* Shares of the energy that the preamble explains. Noise gives 1/48 on a chirp and 1/96 on the
 * whole; it passes the last test about once in 1e14 tries. That is an SNR of -3.7 dB. */
#define ONE_CHIRP_THRESHOLD 0.15F
#define BOTH_CHIRPS_THRESHOLD 0.45F
#define PREAMBLE_THRESHOLD 0.3F

/* Echoes divide a chirp's share among several peaks. Only what exceeds the floor counts. */
#define PEAK_FLOOR 0.06F
#define GROUP_THRESHOLD 0.015F
#define RIVAL_SHARE 0.4F /* of the best candidate's score */
/* A preamble that fits one path this well, or as well as noise allows, has no echo that matters. */
#define CLEAN_SNR 100.0F
#define NOISE_SPREAD 1.3F

enum {
    ECHO_CANDIDATES = 3,
    USABLE_MARGIN = COCAST_SCAN_MARGIN - 16, /* the rest is the matched filter's */
};

/* The first pass works in half symbols. */
enum {
    SLACK = 18, /* the furthest that a pass's offsets move a peak */
    STARTS = 2 * (COCAST_SCAN_SPAN + SLACK),
    PLACES = COCAST_MOST_CHIRP_PLACES,
    POINTS = PLACES + 2 * COCAST_CHIRP_SYMBOLS,
    MOST_SHIFT = 2 * SLACK,
    SHIFTS = COCAST_PEAK_SHIFTS,
};

_Static_assert(STARTS + 2 * COCAST_CHIRP_SYMBOLS <= PLACES && SHIFTS == 2 * MOST_SHIFT,
               "the kernels have room");

struct cocast_acquisition {
    struct cocast_pulse *pulse;
    struct cocast_beacon_equaliser *equaliser;
    const struct cocast_phy_native *native;
    cocast_cf preamble[COCAST_BEACON_PREAMBLE];
    cocast_cf matched[POINTS];
    float rising[PLACES], falling[PLACES];
    float excess[STARTS + SHIFTS + COCAST_LANES]; /* of `falling`, MOST_SHIFT later */
    float match[SHIFTS];                          /* of the two chirps' excesses */
    uint16_t peaks[STARTS];                       /* where `rising` has any */
    int peak_count;
};

struct candidate {
    float score;
    struct cocast_placement at;
};

struct cocast_acquisition *cocast_acquisition_create(struct cocast_pulse *pulse,
                                                     double echo_symbols,
                                                     struct cocast_arena *arena)
{
    struct cocast_acquisition *acquisition = COCAST_ALLOCATE(arena, struct cocast_acquisition, 1);
    if (!acquisition)
        return NULL;
    acquisition->pulse = pulse;
    acquisition->native = cocast_phy_native(cocast_best_isa());
    cocast_beacon_preamble(acquisition->preamble);
    acquisition->equaliser = cocast_beacon_equaliser_create(pulse, echo_symbols, arena);
    return acquisition->equaliser ? acquisition : NULL;
}

void cocast_acquisition_destroy(struct cocast_acquisition *acquisition)
{
    if (acquisition)
        cocast_beacon_equaliser_destroy(acquisition->equaliser);
}

static double peak_position(const float *values, int index)
{
    return index + cocast_vertex(values[index - 1], values[index], values[index + 1]);
}

static int highest(const float *values, int first, int last)
{
    int best = first;
    for (int n = first + 1; n <= last; n++)
        if (values[n] > values[best])
            best = n;
    return best;
}

/* Fills `rising` and all after it at one carrier, from SLACK before the span to SLACK after it. */
static void correlate_span(struct cocast_acquisition *acquisition, const cocast_cf *samples,
                           struct cocast_placement from, int span)
{
    const double half = from.step / 2;
    const struct cocast_placement first = {from.start - SLACK * half, half, from.carrier};
    const int starts = 2 * (span + SLACK);
    const int points = starts + 2 * COCAST_BEACON_PREAMBLE;
    cocast_pulse_match(acquisition->pulse, samples, first, points, acquisition->matched);
    acquisition->native->correlate_chirps(acquisition->matched, acquisition->preamble,
                                          starts + 2 * COCAST_CHIRP_SYMBOLS, acquisition->rising,
                                          acquisition->falling);
    const float *falling = acquisition->falling + 2 * COCAST_CHIRP_SYMBOLS;
    float *excess = acquisition->excess + MOST_SHIFT;
    for (int n = 0; n < starts; n++)
        excess[n] = falling[n] > PEAK_FLOOR ? falling[n] - PEAK_FLOOR : 0;
    memset(excess + starts, 0, MOST_SHIFT * sizeof *excess);
    acquisition->peak_count = acquisition->native->overlay_peaks(
        acquisition->rising, starts, PEAK_FLOOR, acquisition->excess, acquisition->peaks,
        acquisition->match);
}

static bool is_in_span(double up, double down, int span)
{
    const double middle = (up + down) / 2;
    return middle >= SLACK - 1 && middle <= SLACK + 2 * span + 1;
}

/* The path whose chirps peak at `up` in `rising` and at `down` in `falling`. */
static struct cocast_placement place(struct cocast_placement from, double up, double down)
{
    const double half = from.step / 2;
    const double offset = (down - up) / 4 / SHIFT_PER_CARRIER;
    return (struct cocast_placement){from.start - SLACK * half + (up + down) / 2 * half, from.step,
                                     from.carrier + offset / from.step};
}

/* Looks for the two peaks of one path, and keeps them if they beat `best`. */
static void find_peak_pair(const struct cocast_acquisition *acquisition,
                           struct cocast_placement from, int span, struct candidate *best)
{
    const int starts = 2 * (span + SLACK);
    const float *rising = acquisition->rising;
    const float *falling = acquisition->falling + 2 * COCAST_CHIRP_SYMBOLS;
    for (int peak = 0; peak < acquisition->peak_count; peak++) {
        const int n = acquisition->peaks[peak];
        if (!(rising[n] > ONE_CHIRP_THRESHOLD) || n == 0 || n == starts - 1 ||
            rising[n] < rising[n - 1] || rising[n] < rising[n + 1])
            continue;
        const int m = highest(falling, cocast_larger(1, n - MOST_SHIFT),
                              cocast_smaller(starts - 2, n + MOST_SHIFT));
        const double up = peak_position(rising, n);
        const double down = peak_position(falling, m);
        const float score = rising[n] + falling[m];
        if (score > best->score && is_in_span(up, down, span))
            *best = (struct candidate){score, place(from, up, down)};
    }
}

static void rank(struct candidate ranking[ECHO_CANDIDATES], struct candidate candidate)
{
    for (int i = 0; i < ECHO_CANDIDATES; i++) {
        if (candidate.score > ranking[i].score) {
            const struct candidate displaced = ranking[i];
            ranking[i] = candidate;
            candidate = displaced;
        }
    }
}

/* With echoes, the highest peaks of the two chirps may belong to different paths. But a CFO moves
 * all paths alike, so it shows as the shift at which the two groups of peaks match. */
static void find_peak_groups(const struct cocast_acquisition *acquisition,
                             struct cocast_placement from, int span,
                             struct candidate ranking[ECHO_CANDIDATES])
{
    const int starts = 2 * (span + SLACK);
    const float *rising = acquisition->rising, *excess = acquisition->excess;
    const float *match = acquisition->match;
    for (int shift = 1; shift < SHIFTS - 1; shift++) {
        if (!(match[shift] > GROUP_THRESHOLD) || match[shift] < match[shift - 1] ||
            match[shift] <= match[shift + 1])
            continue;
        int up = 0;
        float top = 0;
        for (int n = 0; n < starts; n++) {
            if (rising[n] * excess[n + shift] > top) {
                up = n;
                top = rising[n] * excess[n + shift];
            }
        }
        const double down = up + peak_position(match, shift) - MOST_SHIFT;
        if (is_in_span(up, down, span))
            rank(ranking, (struct candidate){match[shift], place(from, up, down)});
    }
}

/* The correlation of matched symbols with the preamble, `offset` cycles a symbol off tune. */
static float preamble_magnitude(const struct cocast_acquisition *acquisition, double offset)
{
    cocast_cf tuned[COCAST_BEACON_PREAMBLE];
    memcpy(tuned, acquisition->matched, sizeof tuned);
    if (offset != 0)
        cocast_spin(tuned, COCAST_BEACON_PREAMBLE, 0, -offset);
    return cabsf(cocast_correlate(acquisition->preamble, tuned, 1, COCAST_BEACON_PREAMBLE));
}

static void match_preamble(struct cocast_acquisition *acquisition, const cocast_cf *samples,
                           struct cocast_placement at, double shift_symbols)
{
    at.start += shift_symbols * at.step;
    cocast_pulse_match(acquisition->pulse, samples, at, COCAST_BEACON_PREAMBLE,
                       acquisition->matched);
}

static void refine(struct cocast_acquisition *acquisition, const cocast_cf *samples,
                   struct cocast_placement *at)
{
    const double carrier_step = 0.25 / COCAST_BEACON_PREAMBLE;
    const double timing_step = 0.25;
    for (int pass = 0; pass < 2; pass++) {
        match_preamble(acquisition, samples, *at, 0);
        const float middle = preamble_magnitude(acquisition, 0);
        const double offset =
            carrier_step * cocast_vertex(preamble_magnitude(acquisition, -carrier_step), middle,
                                         preamble_magnitude(acquisition, carrier_step));
        const float on_time = preamble_magnitude(acquisition, offset);
        at->carrier += offset / at->step;

        match_preamble(acquisition, samples, *at, -timing_step);
        const float early = preamble_magnitude(acquisition, 0);
        match_preamble(acquisition, samples, *at, timing_step);
        const float late = preamble_magnitude(acquisition, 0);
        at->start += timing_step * cocast_vertex(early, on_time, late) * at->step;
    }
}

/* Judges the preamble in `matched`. The variances are the Cramer-Rao bounds, with a floor. */
static bool appraise(const struct cocast_acquisition *acquisition, struct cocast_find *find)
{
    const float count = COCAST_BEACON_PREAMBLE;
    const float energy =
        cocast_total_power(acquisition->matched, 1, COCAST_BEACON_PREAMBLE) / count;
    const float amplitude = preamble_magnitude(acquisition, 0) / count;
    if (!(amplitude * amplitude > PREAMBLE_THRESHOLD * energy))
        return false;
    find->power = amplitude * amplitude;
    find->disturbance = fmaxf(energy - find->power, 1e-5F * energy);

    const float snr = find->power / find->disturbance;
    const float two_pi = 2 * COCAST_PI;
    const float spread = two_pi * two_pi * COCAST_CHIRP_SWEEP * COCAST_CHIRP_SWEEP / 12;
    find->timing_variance = 1 / (2 * count * snr * spread) + 1e-4F;
    find->carrier_variance = cocast_carrier_variance_bound(count, snr) + 1e-9F;
    return true;
}

/* Where the chirps plainly differ, the second has the true level. It is taken if it is the weaker
 * too, so that fading within the beacon adds no bias. */
static void compare_chirps(const struct cocast_acquisition *acquisition, struct cocast_find *find)
{
    enum { CHIRP = COCAST_CHIRP_SYMBOLS, SIGMAS = 4 };
    const cocast_cf *known = acquisition->preamble, *heard = acquisition->matched;
    const float first = cabsf(cocast_correlate(known, heard, 1, CHIRP)) / CHIRP;
    const float second = cabsf(cocast_correlate(known + CHIRP, heard + CHIRP, 1, CHIRP)) / CHIRP;
    const float noise = cocast_total_power(heard + CHIRP, 1, CHIRP) / CHIRP - second * second;
    find->muted_symbols = 0;
    if (fabsf(second - first) <= 0.02F * second + SIGMAS * sqrtf(fmaxf(noise, 0) / CHIRP))
        return;
    find->power = second * second;
    find->muted_symbols = CHIRP * (second - first) / fmaxf(first, second);
}

/* Takes the beacon as one path. True if its preamble is certain. */
static bool read_one_path(struct cocast_acquisition *acquisition, const cocast_cf *samples,
                          struct cocast_placement at, struct cocast_find *find)
{
    *find = (struct cocast_find){.at = at};
    refine(acquisition, samples, &find->at);
    cocast_pulse_match(acquisition->pulse, samples, find->at, COCAST_BEACON_SYMBOLS,
                       acquisition->matched);
    if (!appraise(acquisition, find))
        return false;
    compare_chirps(acquisition, find);
    find->decoded = cocast_beacon_decode(acquisition->matched, &find->beacon);
    return true;
}

bool cocast_acquisition_find(struct cocast_acquisition *acquisition, const cocast_cf *samples,
                             struct cocast_placement from, int span, double range, float noise,
                             struct cocast_find *find)
{
    const int side_passes = (int)ceil(range / (2 * COCAST_SCAN_PASS_RANGE) - 0.5 - 1e-9);
    struct candidate best = {.score = BOTH_CHIRPS_THRESHOLD};
    struct candidate echoed[ECHO_CANDIDATES] = {0};
    for (int pass = -side_passes; pass <= side_passes; pass++) {
        struct cocast_placement tuned = from;
        tuned.carrier += pass * 2 * COCAST_SCAN_PASS_RANGE / from.step;
        correlate_span(acquisition, samples, tuned, span);
        find_peak_pair(acquisition, tuned, span, &best);
        find_peak_groups(acquisition, tuned, span, echoed);
    }

    const struct cocast_beacon_capture capture = {
        samples, from.start - USABLE_MARGIN * from.step,
        from.start + (span + COCAST_BEACON_SYMBOLS + USABLE_MARGIN) * from.step};
    const bool found =
        best.score > BOTH_CHIRPS_THRESHOLD && read_one_path(acquisition, samples, best.at, find);
    if (found && find->decoded) {
        if (find->disturbance > fmaxf(find->power / CLEAN_SNR, NOISE_SPREAD * noise))
            cocast_beacon_correct_for_echoes(acquisition->equaliser, &capture, acquisition->matched,
                                             find);
        return true;
    }
    for (int i = 0; i < ECHO_CANDIDATES && echoed[i].score > RIVAL_SHARE * echoed[0].score; i++)
        if (cocast_beacon_equalise(acquisition->equaliser, &capture, echoed[i].at, find))
            return true;
    return found;
}

void cocast_find_prefer_path(struct cocast_find *find, double start)
{
    for (int path = 0; path < find->path_count; path++)
        if (fabs(find->path_starts[path] - start) < fabs(find->at.start - start))
            find->at.start = find->path_starts[path];
}
