/* Measures and demodulates the OFDM bursts that ofdm.c describes. */
#include "dsp/phy/burst_finder.h"
#include "dsp/phy/ofdm.h"
#include "dsp/phy/prefix_tracker.h"

#include <string.h>

/* How far outside the burst a window may lie; the rest of the margin is the filter's. */
enum { MAX_OVERHANG = COCAST_BURST_MARGIN - 16 };

#define CARRIER_FLOOR 1e-7F
/* In cycles a symbol: 4 kHz at 250 ksym/s. Beacons find a carrier that is further off. */
#define CARRIER_SEARCH_RANGE 0.016

/* How symbols are read. Times are in symbols after the end of the prefix. */
struct view {
    const struct cocast_slot_capture *capture;
    struct cocast_placement at;
    double window;    /* where the transform's input begins */
    double reference; /* the delay that gets no slope of phase across the subcarriers */
};

/* Leaves as much prefix to spare before the earliest path as after the latest. */
static double window_for(const struct ofdm *self, double earliest, double latest)
{
    const double window = (earliest + latest - self->prefix) / 2;
    return fmin(fmax(window, -self->prefix - MAX_OVERHANG), MAX_OVERHANG);
}

static double window_start(const struct ofdm *self, const struct view *view, int index)
{
    return (double)index * (self->subcarriers + self->prefix) + self->prefix + view->window;
}

/* Turns the window's samples, which are in the transform's input, into subcarriers. They are
 * rotated by `cycles`. */
static void analyse(struct ofdm *self, const struct view *view, double cycles,
                    const cocast_cf *scrambling, cocast_cf *values)
{
    const int n = self->subcarriers;
    const int middle = n / 2;
    cocast_fft_forward(&self->fft);
    const cocast_cf *bins = self->fft.out;
    for (int q = 0; q < middle; q++)
        values[q] = self->scales[q] * conjf(scrambling[q]) * bins[2 * n - middle + q];
    for (int q = middle; q < n; q++)
        values[q] = self->scales[q] * conjf(scrambling[q]) * bins[q - middle];
    const double slope = (view->reference - view->window) / n;
    cocast_spin(values, n, cycles - slope * middle, slope);
}

static void read_symbol(struct ofdm *self, const struct view *view, int index,
                        const cocast_cf *scrambling, cocast_cf *values)
{
    const double begin = window_start(self, view, index);
    cocast_capture_match(view->capture, view->at, begin, 0.5, 2 * self->subcarriers, self->fft.in);
    analyse(self, view, -view->at.carrier * view->at.step * begin, scrambling, values);
}

/* Fills `response` from a training's subcarriers, as if that had come `earlier` symbols sooner. */
static void find_raw_response(struct ofdm *self, const cocast_cf *training, double earlier)
{
    const int n = self->subcarriers;
    cocast_cf *bins = self->fft.in;
    for (int q = 0; q < n; q++)
        bins[q] = self->taper[q] * training[q];
    memset(bins + n, 0, n * sizeof *bins);
    cocast_spin(bins, n, 0, earlier / n + 0.5); /* half a cycle puts zero delay in the middle */
    cocast_fft_backward(&self->fft);
    for (int i = 0; i < 2 * n; i++)
        self->response[i] = cocast_power(self->fft.out[i]);
}

/* Likewise from the training in `first`, and whitened. Returns the noise that it shows. */
static float find_response(struct ofdm *self, const struct cocast_paths *paths, double earlier)
{
    find_raw_response(self, self->first, earlier);
    return cocast_paths_whiten(paths, self->response);
}

/* Reads a sender's training into `first`. */
static struct view read_training(struct ofdm *self, const struct link *link, int index,
                                 const struct cocast_slot_capture *capture,
                                 struct cocast_placement at)
{
    const struct cocast_path_shape *shape = &link->paths.shape;
    const struct view view = {capture, at, window_for(self, shape->earliest, shape->latest), 0};
    read_symbol(self, &view, index, link->training, self->first);
    return view;
}

/* What a sender's head shows at one placement. */
struct look {
    struct view view;
    float power, floor; /* of the training: on a subcarrier, and far from its paths */
    float noise;        /* as cocast_paths_whiten */
    /* Summed over the known subcarriers of the side symbol: */
    int count;
    cocast_cf rotation;
    float before, after;
};

/* Leaves the training in `first`, and its whitened response in `response`. */
static struct look look_at_head(struct ofdm *self, const struct link *link,
                                const struct cocast_slot *slot, int sender,
                                const struct cocast_slot_capture *capture,
                                struct cocast_placement at)
{
    const int n = self->subcarriers;
    const int stride = slot->side_bits ? 2 : 1;
    struct look look = {.view = read_training(self, link, head_start(slot, sender), capture, at),
                        .count = (n + stride - 1) / stride};
    look.power = cocast_total_power(self->first, 1, n) / n;
    find_raw_response(self, self->first, 0);
    look.floor = cocast_paths_floor(&link->paths, self->response);
    look.noise = cocast_paths_whiten(&link->paths, self->response);
    read_symbol(self, &look.view, head_start(slot, sender) + 1, link->training + n, self->second);
    for (int q = 0; q < n; q += stride)
        look.rotation += conjf(self->first[q]) * self->second[q];
    look.before = cocast_total_power(self->first, stride, look.count);
    look.after = cocast_total_power(self->second, stride, look.count);
    return look;
}

static bool shows_rotation(const struct look *look)
{
    return cabsf(look->rotation) > 3 * look->noise * sqrtf(look->count);
}

/* ICI spreads a training's power evenly over all delays. */
static bool may_be_ambiguous(const struct ofdm *self, const struct look *look)
{
    const float scatter = 1 / sqrtf(self->subcarriers);
    return (shows_rotation(look) && crealf(look->rotation) < 0) ||
           (look->power - 1 > 4 * scatter &&
            look->floor - 1 > fmaxf(4 * scatter, 0.15F * (look->power - 1)));
}

/* The strongest path of the training in `heard`, if that is `offset` cycles a symbol high. */
static float strongest_path_at(struct ofdm *self, const struct link *link, const struct view *view,
                               double offset)
{
    memcpy(self->fft.in, self->heard, 2 * self->subcarriers * sizeof *self->heard);
    cocast_spin(self->fft.in, 2 * self->subcarriers, 0, -offset / 2);
    analyse(self, view, 0, link->training, self->second);
    find_raw_response(self, self->second, 0);
    return cocast_paths_strongest(&link->paths, self->response);
}

/* The CFO at which the training's paths stand out most, in steps of half a subcarrier and then
 * interpolated. 0 if they stand out at none. */
static double search_carrier(struct ofdm *self, const struct link *link, int index,
                             const struct look *look)
{
    const int n = self->subcarriers;
    const struct view *view = &look->view;
    const double pitch = 0.5 / n;
    const int reach = cocast_larger(3, (int)(CARRIER_SEARCH_RANGE / pitch));
    cocast_capture_match(view->capture, view->at, window_start(self, view, index), 0.5, 2 * n,
                         self->heard);
    int best = 0;
    float top = 0;
    for (int k = -reach; k <= reach; k++) {
        const float power = strongest_path_at(self, link, view, k * pitch);
        best = power > top ? k : best;
        top = fmaxf(top, power);
    }
    /* A path's share of the power is tested as in burst_finder.c. */
    const double false_alarm = 1e-4 / ((2 * reach + 1) * (2 * link->paths.reach + 1));
    if (!(top > look->power * n * (1 - pow(false_alarm, 1.0 / (n - 1)))))
        return 0;
    const float rise = top - strongest_path_at(self, link, view, (best - 1) * pitch);
    const float fall = top - strongest_path_at(self, link, view, (best + 1) * pitch);
    return pitch * (best + (rise > 0 && fall > 0 ? (rise - fall) / (2 * (rise + fall)) : 0));
}

/* Radians from the training to the side symbol, for a CFO of one cycle a symbol. */
static float rotation_per_cycle(const struct ofdm *self)
{
    return 2 * (float)COCAST_PI * (self->subcarriers + self->prefix);
}

/* As look_at_head, but moves to the head's own carrier if ICI would spoil the measurements. */
static struct look look_on_carrier(struct ofdm *self, const struct link *link,
                                   const struct cocast_slot *slot, int sender,
                                   const struct cocast_slot_capture *capture,
                                   struct cocast_placement at)
{
    struct look look = look_at_head(self, link, slot, sender, capture, at);
    if (may_be_ambiguous(self, &look)) {
        at = cocast_moved(at, 0, search_carrier(self, link, head_start(slot, sender), &look));
        look = look_at_head(self, link, slot, sender, capture, at);
    }
    const float offset = cargf(look.rotation) / rotation_per_cycle(self);
    const float ici = powf((float)COCAST_PI * offset * self->subcarriers, 2) / 3;
    if (shows_rotation(&look) && ici * (look.power - 1) > 0.2F)
        look = look_at_head(self, link, slot, sender, capture, cocast_moved(at, 0, offset));
    return look;
}

static void measure_carrier(const struct ofdm *self, struct link *link, const struct look *look,
                            float energy, struct cocast_burst_measurement *seen)
{
    const int count = look->count;
    const float noise = look->noise;
    const float size = cabsf(look->rotation);
    /* A weak rotation that passes the test is likelier to be lifted by noise than not. */
    const float signal = fminf(size, (look->before + look->after) / 2 - count * noise);
    if (!(shows_rotation(look) && signal > 0))
        return;
    /* Fading changes the power as much as the phase; a carrier error, the phase alone. */
    const float spread = noise * (size + count * noise / 2);
    const float growth = (look->after - look->before) / 2;
    const float churn =
        energy * cocast_excess_add(&link->churn, growth / spread * growth / energy, 1 / energy);
    const float per_cycle = rotation_per_cycle(self);
    seen->carrier_error = cargf(look->rotation) / per_cycle;
    seen->carrier_variance = spread / size * (1 + churn) / (signal * per_cycle * per_cycle) +
                             CARRIER_FLOOR * CARRIER_FLOOR;
}

/* A training that is weaker than the side symbol, burst after burst, was partly muted. */
static void measure_gain(const struct ofdm *self, struct link *link, const struct look *look,
                         float energy, struct cocast_burst_measurement *seen)
{
    enum { MEMORY = 1024, FEWEST = 8, SIGMAS = 5 };
    const int n = self->subcarriers;
    const float training = look->power;
    const float side = cocast_total_power(self->second, 1, n) / n;
    const float rise = (side - training) / (side + training + 1e-6F);
    link->rises += link->rises < MEMORY;
    link->rise += (rise - link->rise) / link->rises;
    link->rise_squared += (rise * rise - link->rise_squared) / link->rises;
    const float variance = fmaxf(link->rise_squared - link->rise * link->rise, 0) / link->rises;
    const bool muted = link->rises >= FEWEST && link->rise > 0.01F + SIGMAS * sqrtf(variance);
    seen->gain = ((muted ? side : training) - 1) / energy;
    const float window = (float)(self->prefix + look->view.window);
    seen->damaged_symbols = muted ? window + n * 2 * link->rise / (1 + link->rise) : 0;
}

/* All but the response. Fading changes the power from the training to the side symbol. */
static void sound(const struct ofdm *self, struct link *link, const struct look *look, float energy)
{
    const float noise = look->noise, apart = (float)(self->subcarriers + self->prefix);
    const float signal = fmaxf((look->before + look->after) / 2 - look->count * noise, 0);
    const float growth = (look->after - look->before) / 2;
    const float explained = noise * (signal + look->count * noise / 2);
    link->sounding = (struct cocast_sounding){
        .response = link->response,
        .variance = 1 / energy,
        .slope = signal > look->count * noise / 2
                     ? 2 * (growth / signal * growth - explained / signal) /
                           (look->count * energy * apart * apart)
                     : NAN,
        .error_power = look->floor,
    };
}

static struct cocast_burst_measurement measure_link(struct ofdm *self, struct link *link,
                                                    const struct cocast_slot *slot, int sender,
                                                    const struct cocast_slot_capture *capture,
                                                    struct cocast_placement at, bool tracked)
{
    struct cocast_paths *paths = &link->paths;
    const float energy = cocast_overhead_energy(slot, sender);
    const struct look look = look_on_carrier(self, link, slot, sender, capture, at);
    const bool added = cocast_paths_restart(paths, self->response);
    const struct cocast_alignment alignment = cocast_paths_align(paths, self->response);

    struct cocast_burst_measurement seen = cocast_no_measurement;
    measure_gain(self, link, &look, energy, &seen);
    seen.significance = alignment.significance;
    seen.error_power = look.floor;
    sound(self, link, &look, energy);
    seen.sounding = &link->sounding;
    seen.timing_error = alignment.lateness;
    seen.timing_variance = cocast_paths_judge(paths, alignment);
    const float anchor = paths->shape.anchor;
    if (!added) {
        /* Taking out a plain error keeps the average sharp, and draws its anchor to the middle. */
        if (!paths->shape.off_path && powf(seen.timing_error, 2) > 9 * alignment.variance)
            find_response(self, paths, seen.timing_error);
        cocast_paths_add(paths, self->response);
    }
    seen.path_step = tracked ? cocast_paths_centre(paths) : 0;
    if (seen.path_step != 0)
        seen.timing_error += paths->shape.anchor - anchor;
    seen.first_path_lead = paths->lead;
    if (isfinite(seen.timing_variance)) {
        measure_carrier(self, link, &look, energy, &seen);
        seen.carrier_error += (float)((look.view.at.carrier - at.carrier) * at.step);
    }
    return seen;
}

struct cocast_burst_measurement cocast_ofdm_measure(void *context, const struct cocast_slot *slot,
                                                    int sender,
                                                    const struct cocast_slot_capture *capture,
                                                    const struct cocast_expectation *expected)
{
    struct ofdm *self = context;
    struct link *link = &self->links[sender];
    if (expected->restarted)
        cocast_paths_forget(&link->paths);
    return measure_link(self, link, slot, sender, capture, expected->at, expected->tracked);
}

bool cocast_ofdm_search(void *context, const struct cocast_slot *slot, int sender,
                        const struct cocast_slot_capture *capture, struct cocast_placement at,
                        int range, struct cocast_burst_measurement *seen)
{
    struct ofdm *self = context;
    const int n = self->subcarriers;
    /* Taking in some of the prefix tells the symbol from a long prefix's copy of it. */
    const int lead = cocast_smaller(self->prefix, COCAST_FINDER_MAX_SYMBOLS / 4);
    const int count = cocast_smaller(lead + n, COCAST_FINDER_MAX_SYMBOLS);
    cocast_cf known[COCAST_FINDER_MAX_SYMBOLS];
    for (int q = 0; q < n; q++)
        self->first[q] = 1 / self->scales[q];
    cocast_ofdm_synthesise(self, self->first, self->links[sender].training);
    for (int k = 0; k < count; k++)
        known[k] = self->fft.out[2 * ((k + n - lead) % n)] / sqrtf(n);
    const struct cocast_placement from = cocast_moved(
        at, (double)head_start(slot, sender) * (n + self->prefix) + self->prefix - lead, 0);
    double late;
    /* A path where it is expected comes before a stronger one elsewhere. */
    if (!(range > 1 && cocast_find_symbols(capture, from, known, count, 1, &late)) &&
        !cocast_find_symbols(capture, from, known, count, range, &late))
        return false;
    struct link fresh = {.training = self->links[sender].training, .paths = self->blank_paths};
    *seen = measure_link(self, &fresh, slot, sender, capture, cocast_moved(at, late, 0), false);
    seen->timing_error += (float)late;
    seen->sounding = NULL;
    return true;
}

/* Each cell is compared with the training on its own subcarrier, which is in `first`. */
static uint32_t read_side(struct ofdm *self, const struct cocast_slot *slot, int sender,
                          const struct view *view)
{
    const int n = self->subcarriers;
    const int chip_count = cocast_side_chip_count(slot->side_bits);
    cocast_cf sums[COCAST_MAX_SIDE_CHIPS] = {0};
    cocast_cf known = sqrtf(2.0F * n); /* in a fade, trust the CFO: no rotation */
    for (int symbol = 1; symbol < head_length(n, slot->side_bits); symbol++) {
        read_symbol(self, view, head_start(slot, sender) + symbol,
                    self->links[sender].training + symbol * n, self->second);
        for (int q = 0; q < n; q++) {
            const int cell = (symbol - 1) * n + q;
            *(cell % 2 ? &sums[cell / 2 % chip_count] : &known) +=
                conjf(self->first[q]) * self->second[q];
        }
    }
    float chips[COCAST_MAX_SIDE_CHIPS];
    const cocast_cf back = conjf(known) / (cabsf(known) + 1);
    for (int k = 0; k < chip_count; k++)
        chips[k] = crealf(sums[k] * back);
    return cocast_side_decide(chips, slot->side_bits);
}

/* Reads a sender's head. Returns what to add to its paths' delays, as cocast_paths_update. */
static float read_head(struct ofdm *self, const struct cocast_slot *slot, int sender,
                       const struct cocast_slot_capture *capture, struct cocast_placement at,
                       struct cocast_arrival *arrival)
{
    struct cocast_paths *paths = &self->links[sender].paths;
    const struct view view =
        read_training(self, &self->links[sender], head_start(slot, sender), capture, at);
    self->links[sender].interference = find_response(self, paths, 0) - 1;
    const float shift = cocast_paths_update(paths, cocast_paths_align(paths, self->response));
    if (slot->side_bits)
        arrival->side = read_side(self, slot, sender, &view);
    const int middle = self->subcarriers / 2;
    const double slope = (double)(paths->shape.first + shift) / self->subcarriers;
    cocast_spin(self->first, self->subcarriers, -slope * middle - at.carrier * at.start, slope);
    if (self->measures_selectivity && paths->shape.top > 0)
        cocast_selectivity_add(&self->selectivity, self->first);
    const float scale = 1 / sqrtf(cocast_overhead_energy(slot, sender));
    for (int q = 0; q < self->subcarriers; q++)
        self->links[sender].response[q] = scale * self->first[q];
    return shift;
}

/* The payload's CFO is that of the senders that are strongest in this burst. */
static struct cocast_prefix_tracker start_tracker(const struct ofdm *self,
                                                  const struct cocast_slot *slot,
                                                  const struct cocast_expectation *expected,
                                                  const struct cocast_compromise *compromise)
{
    struct cocast_prefix_tracker tracker = {.interference = INFINITY};
    COCAST_EACH_NODE (sender, slot->senders) {
        const struct cocast_expectation *own = &expected[sender];
        const double weight = compromise->weights[sender];
        const double apart = (own->at.carrier - compromise->at.carrier) * own->at.step;
        tracker.interference = fmin(tracker.interference, self->links[sender].interference);
        tracker.variance += weight * (own->carrier_variance + apart * apart);
        tracker.wander += weight * own->carrier_wander * (self->subcarriers + self->prefix);
    }
    return tracker;
}

/* Takes each symbol's own CFO off it, but for `left_on`, and keeps the phase continuous. `spread`
 * is the time from the earliest path to the latest. */
static void read_payload(struct ofdm *self, const struct cocast_slot *slot, const struct view *view,
                         double spread, double left_on, struct cocast_prefix_tracker tracker)
{
    const int n = self->subcarriers;
    /* The symbols that every path repeats lie on both sides of the window's start. */
    const double clean = fmax(self->prefix - spread, self->prefix / 2.0);
    const int half = (int)fmin(clean / 2, MAX_OVERHANG - view->window);
    double phase = 0; /* in cycles, half a prefix before the window */
    for (int symbol = 0; symbol < slot->symbols / n; symbol++) {
        const double begin = window_start(self, view, payload_start(slot) + symbol);
        cocast_capture_match(view->capture, view->at, begin - half, 0.5, 2 * (n + 2 * half),
                             self->heard);
        cocast_prefix_tracker_add(&tracker, self->heard, 2 * half, n);
        memcpy(self->fft.in, self->heard + 2 * half, 2 * n * sizeof *self->heard);
        cocast_spin(self->fft.in, 2 * n,
                    left_on * begin - phase - tracker.offset * self->prefix / 2,
                    (left_on - tracker.offset) / 2);
        analyse(self, view, -view->at.carrier * view->at.step * (begin - half), self->scrambler,
                self->payload + symbol * n);
        phase += tracker.offset * (n + self->prefix);
    }
}

void cocast_ofdm_demodulate(void *context, const struct cocast_slot *slot,
                            const struct cocast_slot_capture *capture,
                            const struct cocast_expectation *expected,
                            const struct cocast_compromise *compromise,
                            struct cocast_reception *reception)
{
    struct ofdm *self = context;
    struct view view = {capture, compromise->at, 0, 0};
    double earliest = INFINITY;
    double latest = -INFINITY;
    COCAST_EACH_NODE (sender, slot->senders) {
        const struct cocast_placement at = expected[sender].at;
        const double shift = read_head(self, slot, sender, capture, at, &reception->from[sender]) +
                             (at.start - view.at.start) / view.at.step;
        const struct cocast_path_shape *shape = &self->links[sender].paths.shape;
        if (compromise->weights[sender] > 1e-4F) {
            earliest = fmin(earliest, shape->earliest + shift);
            latest = fmax(latest, shape->latest + shift);
            view.reference += compromise->weights[sender] * (shape->first + shift);
        }
    }
    view.window = window_for(self, earliest, latest);
    read_payload(self, slot, &view, latest - earliest, compromise->payload_offset,
                 start_tracker(self, slot, expected, compromise));
    reception->symbols = self->payload;
}

int cocast_ofdm_differences(void *context, double *difference, int capacity)
{
    const struct ofdm *self = context;
    return capacity >= self->subcarriers && cocast_selectivity_read(&self->selectivity, difference)
               ? self->subcarriers
               : 0;
}
