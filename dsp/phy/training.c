/* A block is three periods of a sequence with a flat spectrum. Its first and last half periods take
 * up the echoes of unknown symbols. The two periods between are a circular convolution with the
 * channel, so one FFT gives the frequency response. Their difference shows the CFO.
 */
#include "dsp/phy/training.h"

#include "dsp/phy/equaliser.h"
#include "dsp/phy/multipath.h"
#include "dsp/phy/preamble.h"
#include "dsp/phy/subspace.h"

#include <stdlib.h>
#include <string.h>

enum {
    BLOCK = COCAST_TRAINING_SYMBOLS,
    PERIOD = BLOCK / 3,
    PREFIX = PERIOD / 2,
    POINTS = 2 * PERIOD, /* samples in a period */
    BINS = COCAST_RESPONSE_BINS,
    MAX_SEGMENT = 512,
    MAX_STEPS = 4, /* instants after the first at which a moving channel is equalised */
};

/* What the pulse's tails leave, against the signal. */
#define SELF_NOISE 3e-5F
#define CARRIER_FLOOR 3e-6F

/* In degrees, from a search by alternating projections. The spectrum is flat to 0.12 dB. No
 * sidelobe exceeds 10 of 24 at any delay and CFO, so unlike a chirp it is not taken for a beacon.
 */
static const short phases[PERIOD] = {0,   170, 284, 109, 80, 135, 132, 114, 46,  210, 122, 1,
                                     205, 166, 211, 84,  18, 319, 7,   119, 169, 261, 3,   221};

struct link {
    struct cocast_paths paths;
    struct cocast_subspace subspace;
    float energy; /* of the last burst */
    struct cocast_sounding equalised;
};

/* What one block shows. */
struct block {
    struct cocast_response level; /* at its middle */
    struct cocast_response slope; /* half of the second period less the first */
    struct cocast_response estimate;
    float power;  /* of the signal, over the block */
    float misfit; /* the mean power of a bin that differs between the periods, but for a gain */
    float noise;  /* of `level`: 1, unless there is plainly more */
};

/* All of a burst's blocks. */
struct sounding {
    int count;
    float noise;                /* of one block's level */
    struct cocast_response sum; /* of the levels, turned to one phase, with noise of variance 1 */
};

struct cocast_training {
    cocast_cf symbols[BLOCK];
    cocast_cf to_level[BINS], to_slope[BINS]; /* take off the sequence, and whiten the noise */
    float to_response[BINS];                  /* from a level to the equaliser's scale */
    float to_delays[BINS];                    /* and to what multipath.h asks for */
    float level_noise;                        /* in all bins together */
    struct cocast_fft period;
    struct cocast_equaliser equaliser;
    struct link *links[COCAST_NODE_TABLE];
    struct block *blocks;
    cocast_cf *samples; /* of the whole burst, from PREFIX symbols before it */
    struct sounding sounding;
    /* Of the burst that those three hold, until it is equalised. The sender is 0 after that. */
    int sender;
    struct cocast_placement at;
};

static int segment_count(int symbols)
{
    return (symbols + MAX_SEGMENT - 1) / MAX_SEGMENT;
}

static int symbols_before(int symbols, int segment)
{
    return (int)((int64_t)segment * symbols / segment_count(symbols));
}

static int block_start(int symbols, int block)
{
    return symbols_before(symbols, block) + block * BLOCK;
}

int cocast_trained_length(int symbols)
{
    return symbols + (segment_count(symbols) + 1) * BLOCK;
}

/* In cycles a period. The bins cover the band, but for one at its very edge. */
static int frequency_of(int bin)
{
    return bin - BINS / 2;
}

static int point_of(int bin)
{
    return (frequency_of(bin) + POINTS) % POINTS;
}

/* The noise in one bin of half the sum of two periods, or of half their difference. Noise is not
 * periodic, so some leaks from the middle of the band to its edge: `cuts` is 1 or 3. */
static double bin_noise(const double spectrum[POINTS], int bin, int cuts)
{
    double sum = 0;
    for (int lag = 1 - PERIOD; lag < PERIOD; lag++) {
        double correlation = 0;
        for (int k = 0; k < POINTS; k++)
            correlation += spectrum[k] * cos(2 * COCAST_PI * k * lag / POINTS) / PERIOD;
        sum += (2 * POINTS - cuts * abs(lag)) * correlation *
               cos(2 * COCAST_PI * frequency_of(bin) * lag / POINTS);
    }
    return sum / 4;
}

/* What leaks is the same noise in the three bins at the edges. They are scaled down, or together
 * they would look like a path. */
static double bin_rms(const double spectrum[POINTS], int bin, int cuts)
{
    const double noise = bin_noise(spectrum, bin, cuts);
    return sqrt(noise + 2 * fmax(noise - POINTS * spectrum[point_of(bin)], 0));
}

/* Returns the level of a flat channel. */
static struct cocast_response make_tables(struct cocast_training *self,
                                          const struct cocast_pulse *pulse)
{
    for (int n = 0; n < BLOCK; n++)
        self->symbols[n] = (cocast_cf)cocast_phasor(phases[(n + PERIOD - PREFIX) % PERIOD] / 360.0);
    double spectrum[POINTS];
    for (int k = 0; k <= PERIOD; k++)
        spectrum[k] = spectrum[(POINTS - k) % POINTS] =
            pow(cocast_pulse_response(pulse, (double)k / PERIOD), 2);
    struct cocast_response flat = {0};
    float window_power = 0;
    for (int bin = 0; bin < BINS; bin++) {
        double complex sent = 0;
        for (int n = 0; n < PERIOD; n++)
            sent +=
                self->symbols[PREFIX + n] * cocast_phasor(-(double)frequency_of(bin) * n / PERIOD);
        const double rms = bin_rms(spectrum, bin, 1);
        self->level_noise += (float)(bin_noise(spectrum, bin, 1) / (rms * rms));
        self->to_level[bin] = (cocast_cf)(conj(sent) / cabs(sent) / rms);
        self->to_slope[bin] = self->to_level[bin] * (float)(rms / bin_rms(spectrum, bin, 3));
        self->to_response[bin] = (float)(rms / (2 * cabs(sent)));
        flat.re[bin] = (float)spectrum[point_of(bin)] / self->to_response[bin];
        if (abs(frequency_of(bin)) < PERIOD / 2)
            self->to_delays[bin] =
                (float)cos(COCAST_PI * frequency_of(bin) / PERIOD) / flat.re[bin];
        window_power += self->to_delays[bin] * self->to_delays[bin];
    }
    for (int bin = 0; bin < BINS; bin++)
        self->to_delays[bin] /= sqrtf(window_power);
    return flat;
}

static bool open_links(struct cocast_training *self, const struct cocast_waveform_setup *setup,
                       struct cocast_arena *arena)
{
    const struct cocast_response flat = make_tables(self, setup->pulse);
    COCAST_EACH_NODE (sender, setup->senders) {
        struct link *link = self->links[sender] = COCAST_ALLOCATE(arena, struct link, 1);
        if (!link || !cocast_paths_open(&link->paths, POINTS, COCAST_EQUALISER_ECHO_SYMBOLS, arena))
            return false;
        cocast_subspace_init(&link->subspace, &flat);
    }
    return true;
}

struct cocast_training *cocast_training_create(const struct cocast_waveform_setup *setup,
                                               int symbols, struct cocast_arena *arena)
{
    struct cocast_training *self = COCAST_ALLOCATE(arena, struct cocast_training, 1);
    if (!self)
        return NULL;
    self->blocks = COCAST_ALLOCATE(arena, struct block, segment_count(symbols) + 1);
    self->samples =
        COCAST_ALLOCATE(arena, cocast_cf, 2 * (cocast_trained_length(symbols) + 2 * PREFIX));
    const int window = cocast_smaller(symbols, MAX_SEGMENT) + 2 * (BLOCK + PREFIX);
    if (!arena->failed && open_links(self, setup, arena) &&
        cocast_fft_open(&self->period, POINTS, arena) &&
        cocast_equaliser_open(&self->equaliser, setup->pulse, window, arena))
        return self;
    cocast_training_destroy(self);
    return NULL;
}

void cocast_training_destroy(struct cocast_training *self)
{
    if (!self)
        return;
    cocast_fft_close(&self->period);
    cocast_equaliser_close(&self->equaliser);
}

void cocast_training_insert(const struct cocast_training *self, cocast_cf *burst, int symbols,
                            float amplitude)
{
    for (int block = segment_count(symbols); block >= 0; block--) {
        const int first = symbols_before(symbols, block);
        cocast_cf *start = burst + block_start(symbols, block);
        if (first < symbols)
            memmove(start + BLOCK, burst + first,
                    (symbols_before(symbols, block + 1) - first) * sizeof *burst);
        for (int n = 0; n < BLOCK; n++)
            start[n] = amplitude * self->symbols[n];
    }
}

/* The spectrum of `period.in`. */
static struct cocast_response transform(const struct cocast_training *self, const cocast_cf *scales)
{
    struct cocast_response response;
    cocast_fft_forward(&self->period);
    for (int bin = 0; bin < BINS; bin++) {
        const cocast_cf value = self->period.out[point_of(bin)] * scales[bin];
        response.re[bin] = crealf(value);
        response.im[bin] = cimagf(value);
    }
    return response;
}

/* The taps, half a symbol apart, into `period.out`. `late` symbols are taken off their delays. */
static void find_taps(const struct cocast_training *self, const struct cocast_response *response,
                      const float *scales, double late)
{
    cocast_cf bins[BINS];
    for (int bin = 0; bin < BINS; bin++)
        bins[bin] = scales[bin] * CMPLXF(response->re[bin], response->im[bin]);
    if (late != 0)
        cocast_spin(bins, BINS, 0, late / PERIOD);
    memset(self->period.in, 0, POINTS * sizeof *self->period.in);
    for (int bin = 0; bin < BINS; bin++)
        self->period.in[point_of(bin)] = bins[bin];
    cocast_fft_backward(&self->period);
}

/* Noise alone passes this about once in 1,000 blocks. */
static bool is_over_noise(float power)
{
    return power > 1.7F * BINS;
}

/* `y` is the block's two whole periods. */
static void read_block(const struct cocast_training *self, const cocast_cf *y, struct block *block)
{
    cocast_cf *in = self->period.in;
    for (int n = 0; n < POINTS; n++)
        in[n] = 0.5F * (y[POINTS + n] - y[n]);
    block->slope = transform(self, self->to_slope);
    for (int n = 0; n < POINTS; n++)
        in[n] = 0.5F * (y[POINTS + n] + y[n]);
    block->level = transform(self, self->to_level);
    const float level = cocast_response_power(&block->level);
    const float slope = cocast_response_power(&block->slope);
    block->power = level - self->level_noise;
    block->noise = 1;
    block->misfit = slope / BINS;
    if (!is_over_noise(slope))
        return;

    /* A CFO or flat fading gives a slope of the same shape as the level. Interference does not, and
     * is no part of the signal. */
    const float along =
        cocast_power(cocast_response_dot(&block->level, &block->slope)) / fmaxf(level, 1);
    block->noise = is_over_noise(slope - along) ? (slope - along) / BINS : 1;
    block->misfit = fmaxf(slope - along, 0) / (BINS - 1);
    block->power += slope - BINS;
    /* A gain that changes within a period would look like echoes. So each sample is interpolated
     * between the periods, to the block's middle. */
    const float share = 1 - BINS / slope;
    for (int n = 0; n < POINTS; n++)
        in[n] += share * (0.5F - (n + 0.5F) / POINTS) * (y[POINTS + n] - y[n]);
    block->level = transform(self, self->to_level);
    block->noise *= 1 + share * share / 3;
}

/* Also scales each block's level to a noise of 1, and turns it to the phase of the one before. */
static struct sounding combine(const struct cocast_training *self, const struct link *link,
                               int count)
{
    struct sounding sounding = {.count = count};
    for (int i = 0; i < count; i++)
        sounding.noise +=
            (self->blocks[i].noise + SELF_NOISE * fmaxf(self->blocks[i].power, 0) / BINS) / count;
    const float scale = 1 / sqrtf(sounding.noise);
    for (struct block *block = self->blocks; block < self->blocks + count; block++) {
        cocast_response_scale(&block->level, scale);
        block->estimate = cocast_subspace_estimate(&link->subspace, &block->level, 1.0F / count);
        const cocast_cf back =
            block > self->blocks ? cocast_response_dot(&block->estimate, &block[-1].estimate) : 1;
        const float size = cabsf(back);
        const cocast_cf turn = size > 1e-15F ? back / size : 1;
        cocast_response_scale(&block->level, turn);
        cocast_response_scale(&block->estimate, turn);
        cocast_response_scale(&block->slope, turn * scale);
        cocast_response_add(&sounding.sum, 1 / sqrtf(count), &block->level);
    }
    return sounding;
}

static void read_burst(struct cocast_training *self, int sender,
                       const struct cocast_slot_capture *capture, struct cocast_placement at,
                       int symbols)
{
    const int count = segment_count(symbols) + 1;
    cocast_capture_match(capture, at, -PREFIX, 0.5,
                         2 * (cocast_trained_length(symbols) + 2 * PREFIX), self->samples);
    for (int i = 0; i < count; i++)
        read_block(self, self->samples + 2 * (block_start(symbols, i) + 2 * PREFIX),
                   &self->blocks[i]);
    self->sounding = combine(self, self->links[sender], count);
    self->sender = sender;
    self->at = at;
}

static void find_delays(const struct cocast_training *self, const struct sounding *sounding,
                        double late, float powers[POINTS])
{
    find_taps(self, &sounding->sum, self->to_delays, late);
    for (int n = 0; n < POINTS; n++)
        powers[n] = cocast_power(self->period.out[(n + POINTS / 2) % POINTS]);
}

static void measure_timing(const struct cocast_training *self, struct cocast_paths *paths,
                           const struct sounding *sounding, struct cocast_burst_measurement *seen)
{
    float powers[POINTS];
    find_delays(self, sounding, 0, powers);
    const bool added = cocast_paths_restart(paths, powers);
    const struct cocast_alignment alignment = cocast_paths_align(paths, powers);
    seen->significance = alignment.significance;
    seen->timing_error = alignment.lateness;
    seen->timing_variance = cocast_paths_judge(paths, alignment);
    if (!added) {
        /* Taking out a plain error keeps the average sharp, and draws its anchor to the middle. */
        if (!paths->shape.off_path && powf(alignment.lateness, 2) > 9 * alignment.variance)
            find_delays(self, sounding, alignment.lateness, powers);
        cocast_paths_add(paths, powers);
    }
    seen->first_path_lead = paths->lead;
}

/* slope = j tan(pi PERIOD offset) level + noise, and the two noises are independent. */
static void measure_carrier(const struct cocast_training *self, const struct sounding *sounding,
                            struct cocast_burst_measurement *seen)
{
    float across = 0, power = 0;
    for (const struct block *block = self->blocks; block < self->blocks + sounding->count;
         block++) {
        across += cimagf(cocast_response_dot(&block->estimate, &block->slope));
        power += cocast_response_power(&block->estimate);
    }
    if (!(power > 1e-6F))
        return;
    const float per_cycle = (float)COCAST_PI * PERIOD;
    seen->carrier_error = (power > 20 ? atanf(across / power) : across / power) / per_cycle;
    seen->carrier_variance =
        1 / (2 * power * per_cycle * per_cycle) + CARRIER_FLOOR * CARRIER_FLOOR;
}

struct cocast_burst_measurement cocast_training_measure(struct cocast_training *self, int sender,
                                                        const struct cocast_slot_capture *capture,
                                                        struct cocast_placement at, int symbols,
                                                        float energy)
{
    struct link *link = self->links[sender];
    struct cocast_burst_measurement seen = cocast_no_measurement;
    read_burst(self, sender, capture, at, symbols);
    const struct sounding *sounding = &self->sounding;
    for (int i = 0; i < sounding->count; i++) {
        seen.gain += self->blocks[i].power / (2 * PERIOD * sounding->count * energy);
        seen.error_power += self->blocks[i].misfit / sounding->count;
    }
    measure_timing(self, &link->paths, sounding, &seen);
    measure_carrier(self, sounding, &seen);
    link->energy = energy;
    seen.sounding = &link->equalised;
    return seen;
}

/* Leaves the best estimate of the channel in each block. False if one serves for them all. A change
 * of gain or phase alone does not count, since the same filter suits it. */
static bool follow_channel(const struct cocast_training *self, const struct link *link,
                           const struct sounding *sounding)
{
    struct block *const end = self->blocks + sounding->count;
    struct cocast_response mean = cocast_subspace_estimate(&link->subspace, &sounding->sum, 1);
    cocast_response_scale(&mean, 1 / sqrtf(sounding->count));
    const float mean_power = fmaxf(cocast_response_power(&mean), 1e-20F);
    float change = 0;
    for (struct block *block = self->blocks; block < end; block++) {
        struct cocast_response across = block->estimate;
        cocast_response_add(&across, -cocast_response_dot(&mean, &across) / mean_power, &mean);
        change += cocast_response_power(&across);
    }
    const float noise = (sounding->count - 1) * fmaxf(link->subspace.rank - 1, 1);
    const float share = change > noise + 3 * sqrtf(noise) + 1 ? 1 - noise / change : 0;
    for (struct block *block = self->blocks; block < end; block++) {
        cocast_response_scale(&block->estimate, share);
        cocast_response_add(&block->estimate, 1 - share, &mean);
    }
    return share > 0;
}

/* Returns the equalised window. An estimate that was scaled down for interference tells the filter
 * of it, and the output keeps the samples' scale. */
static const cocast_cf *equalise_for(struct cocast_training *self, const struct link *link,
                                     const struct cocast_response *estimate)
{
    const struct cocast_fft *wide = &self->equaliser.wide;
    find_taps(self, estimate, self->to_response, 0);
    memset(wide->in, 0, wide->size * sizeof *wide->in);
    /* The taps repeat each period. They are cut as far as can be from the paths and their tails. */
    const int middle = (int)(link->paths.shape.earliest + link->paths.shape.latest);
    for (int n = middle - POINTS / 2; n < middle + POINTS / 2; n++)
        wide->in[n < 0 ? wide->size + n : n] = self->period.out[n < 0 ? POINTS + n : n] / POINTS;
    cocast_fft_forward(wide);
    cocast_equalise(&self->equaliser, wide->out);
    return self->equaliser.narrow.out;
}

/* The channel is a straight line from the middle of one block to the middle of the next. Writes
 * the block and the `count` symbols after it. */
static void equalise_moving(struct cocast_training *self, const struct link *link,
                            const struct block pair[2], int count, cocast_cf *out)
{
    struct cocast_response change = pair[1].estimate;
    cocast_response_add(&change, -1, &pair[0].estimate);
    const float power = fmaxf(cocast_response_power(&pair[0].estimate), 1);
    const int steps = (int)fminf(1 + 10 * sqrtf(cocast_response_power(&change) / power), MAX_STEPS);
    const float spacing = (float)(BLOCK + count) / steps;
    memset(out, 0, (BLOCK + count) * sizeof *out);
    for (int step = 0; step <= steps; step++) {
        struct cocast_response estimate = pair[0].estimate;
        cocast_response_add(&estimate, (float)step / steps, &change);
        const cocast_cf *y = equalise_for(self, link, &estimate) + PREFIX;
        for (int k = 0; k < BLOCK + count; k++) {
            const float time = k > BLOCK / 2 ? k - BLOCK / 2 : 0;
            out[k] += cocast_equaliser_blend(time - step * spacing, spacing) * y[k];
        }
    }
}

/* Undoes a plain rotation during an equalised block, which a differential detector would see as a
 * step between the symbols on either side. */
static cocast_cf turn_across(const struct cocast_training *self, const cocast_cf *block)
{
    enum { EDGE = 8, LAST = BLOCK - EDGE };
    const cocast_cf before = cocast_correlate(self->symbols, block, 1, EDGE);
    const cocast_cf after = cocast_correlate(self->symbols + LAST, block + LAST, 1, EDGE);
    const cocast_cf back = before * conjf(after);
    const float size = cabsf(back);
    return size - crealf(back) > 5 * EDGE ? back / size : 1;
}

/* A measurement usually moves the placement too little to be worth filtering the samples again. */
static bool is_near(struct cocast_placement a, struct cocast_placement b)
{
    return fabs(a.start - b.start) < 0.03 * a.step && fabs(a.carrier - b.carrier) * a.step < 4e-5;
}

void cocast_training_equalise(struct cocast_training *self, int sender,
                              const struct cocast_slot_capture *capture, struct cocast_placement at,
                              int symbols, cocast_cf *out)
{
    struct link *link = self->links[sender];
    const int segments = segment_count(symbols);
    if (self->sender != sender || !is_near(self->at, at))
        read_burst(self, sender, capture, at, symbols);
    self->sender = 0;
    const bool moves = follow_channel(self, link, &self->sounding);
    cocast_subspace_learn(&link->subspace, &self->sounding.sum);

    cocast_cf turn = 1;
    for (int i = 0; i < segments; i++) {
        const int first = symbols_before(symbols, i);
        const int count = symbols_before(symbols, i + 1) - first;
        const int points = 2 * (count + 2 * (BLOCK + PREFIX));
        memcpy(self->equaliser.wide.in, self->samples + 2 * block_start(symbols, i),
               points * sizeof *self->samples);
        cocast_equaliser_load(&self->equaliser, points);
        cocast_cf blended[BLOCK + MAX_SEGMENT];
        if (moves)
            equalise_moving(self, link, self->blocks + i, count, blended);
        const cocast_cf *y =
            moves ? blended : equalise_for(self, link, &self->blocks->estimate) + PREFIX;
        if (i)
            turn *= turn_across(self, y);
        for (int k = 0; k < count; k++)
            out[first + k] = turn * y[BLOCK + k];
    }
    if (link->energy > 0)
        link->equalised = cocast_preamble_sound(sender, out, link->energy);
}
