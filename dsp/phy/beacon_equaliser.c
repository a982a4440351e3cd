/* Everything works on one block of the matched filter's output, at two samples a symbol. The block
 * starts `reach` samples before the path that was found, so a path's lag is from 0 to 2 reach.
 *
 * The preamble is too short for least squares over so many lags. Matching pursuit finds the few
 * that matter, and a linear MMSE equaliser in the frequency domain undoes them. Once the CRC has
 * passed, all the symbols are known, and they give the CFO and the paths far more exactly.
 */
#include "dsp/phy/beacon_equaliser.h"

#include "dsp/fft.h"
#include "dsp/phy/burst_common.h"

#include <string.h>

enum {
    BEACON_SAMPLES = 2 * COCAST_BEACON_SYMBOLS,
    /* A transmitter may still be switching on during the first chirp. */
    MEASURED_SYMBOLS = COCAST_BEACON_SYMBOLS - COCAST_CHIRP_SYMBOLS,
    SMALL_BLOCK = 1024,
    LARGE_BLOCK = 2048,
    MOST_TAPS = 32,
};

/* A tap's power over the mean of all lags. The equaliser loses more by a missed path than by a
 * false one. A measurement must not take noise for an echo. */
#define LIKELY_TAP 4.0F
#define CERTAIN_TAP 7.0F
/* Shares of the beacon's power. */
#define FAINTEST_TAP 1e-3F
#define LEAST_EXPLAINED 0.5F
#define LEAST_ECHO 0.04F
/* Over the power in the preamble. The block's ends hold the neighbouring bursts, and a far louder
 * one correlates with the beacon enough to pass for paths. */
#define MOST_EXPLAINED 4.0F
/* The equaliser is made for this noise, which includes the errors of the taps. */
#define DESIGN_NOISE 0.1F
/* Against the strongest path: one that is listed, and one that is preferred for being earlier. */
#define LISTED_PATH 0.1F
#define STRONG_PATH 0.7F

/* Paths that overlap have no exact peak. */
#define TIMING_FLOOR 0.1F
#define CARRIER_FLOOR 3e-5F

/* Known symbols, prepared for correlation. */
struct pattern {
    cocast_cf *filter; /* by frequency; a lone path comes out as its gain */
    cocast_cf *lobe;   /* what a lone path gives at each lag from -2 reach to 2 reach */
};

struct cocast_beacon_equaliser {
    struct cocast_pulse *pulse;
    struct cocast_fft fft;
    int reach, lags;
    float *pulse_spectrum; /* of both filters together */
    struct pattern chirps[2], preamble, measured;
    cocast_cf known[COCAST_BEACON_SYMBOLS];

    cocast_cf *spectrum;    /* of the block */
    float preamble_power;   /* of the block, where the preamble of the path at `reach` lies */
    cocast_cf *correlation; /* by lag, like the next two */
    cocast_cf *taps;
    float *profile;
};

/* Powers of a symbol. */
struct fit {
    float total, strongest, disturbance;
};

static void prepare(struct cocast_beacon_equaliser *self, int first, int count,
                    const struct pattern *pattern)
{
    const int size = self->fft.size;
    memset(self->fft.in, 0, size * sizeof *self->fft.in);
    for (int k = first; k < first + count; k++)
        self->fft.in[2 * k] = self->known[k];
    cocast_fft_forward(&self->fft);
    const float scale = 1.0F / (size * count);
    for (int q = 0; q < size; q++) {
        pattern->filter[q] = scale * conjf(self->fft.out[q]);
        self->fft.in[q] = scale * cocast_power(self->fft.out[q]) * self->pulse_spectrum[q];
    }
    cocast_fft_backward(&self->fft);
    for (int lag = 0; lag < self->lags; lag++) {
        pattern->lobe[self->lags - 1 + lag] = self->fft.out[lag];
        pattern->lobe[self->lags - 1 - lag] = conjf(self->fft.out[lag]);
    }
}

struct cocast_beacon_equaliser *cocast_beacon_equaliser_create(struct cocast_pulse *pulse,
                                                               double echo_symbols,
                                                               struct cocast_arena *arena)
{
    struct cocast_beacon_equaliser *self =
        COCAST_ALLOCATE(arena, struct cocast_beacon_equaliser, 1);
    if (!self)
        return NULL;
    const int wanted = 2 * ((int)echo_symbols + 4);
    const int least = (SMALL_BLOCK - BEACON_SAMPLES) / 2, most = (LARGE_BLOCK - BEACON_SAMPLES) / 2;
    const int size = wanted > least ? LARGE_BLOCK : SMALL_BLOCK;
    self->pulse = pulse;
    self->reach = cocast_larger(least, cocast_smaller(wanted, most));
    self->lags = 2 * self->reach + 1;
    struct pattern *patterns[] = {self->chirps, self->chirps + 1, &self->preamble, &self->measured};
    for (size_t i = 0; i < COCAST_COUNT(patterns); i++)
        *patterns[i] = (struct pattern){COCAST_ALLOCATE(arena, cocast_cf, size),
                                        COCAST_ALLOCATE(arena, cocast_cf, 2 * self->lags)};
    self->pulse_spectrum = COCAST_ALLOCATE(arena, float, size);
    self->spectrum = COCAST_ALLOCATE(arena, cocast_cf, size);
    self->correlation = COCAST_ALLOCATE(arena, cocast_cf, self->lags);
    self->taps = COCAST_ALLOCATE(arena, cocast_cf, self->lags);
    self->profile = COCAST_ALLOCATE(arena, float, self->lags);
    if (arena->failed || !cocast_fft_open(&self->fft, size, arena)) {
        cocast_beacon_equaliser_destroy(self);
        return NULL;
    }

    for (int q = 0; q <= size * (1 + COCAST_PULSE_ROLL_OFF) / 4; q++)
        self->pulse_spectrum[q] = self->pulse_spectrum[(size - q) % size] =
            (float)(2 * pow(cocast_pulse_response(pulse, 2.0 * q / size), 2));
    cocast_beacon_preamble(self->known);
    for (int i = 0; i < 2; i++)
        prepare(self, i * COCAST_CHIRP_SYMBOLS, COCAST_CHIRP_SYMBOLS, &self->chirps[i]);
    prepare(self, 0, COCAST_BEACON_PREAMBLE, &self->preamble);
    return self;
}

void cocast_beacon_equaliser_destroy(struct cocast_beacon_equaliser *equaliser)
{
    if (equaliser)
        cocast_fft_close(&equaliser->fft);
}

/* What lies outside the capture is taken as silence. */
static void read_block(struct cocast_beacon_equaliser *self,
                       const struct cocast_beacon_capture *capture, struct cocast_placement at)
{
    cocast_cf *block = self->fft.in;
    at.step /= 2;
    at.start -= self->reach * at.step;
    const int first = (int)fmax(0, ceil((capture->first - at.start) / at.step));
    const int end =
        (int)fmin(BEACON_SAMPLES + 2 * self->reach, (capture->last - at.start) / at.step);
    at.start += first * at.step;
    memset(block, 0, self->fft.size * sizeof *block);
    cocast_pulse_match(self->pulse, capture->samples, at, end - first, block + first);
    self->preamble_power =
        cocast_total_power(block + self->reach, 2, COCAST_BEACON_PREAMBLE) / COCAST_BEACON_PREAMBLE;
    cocast_fft_forward(&self->fft);
    memcpy(self->spectrum, self->fft.out, self->fft.size * sizeof *self->spectrum);
}

static void correlate(struct cocast_beacon_equaliser *self, const struct pattern *pattern,
                      cocast_cf *by_lag)
{
    for (int q = 0; q < self->fft.size; q++)
        self->fft.in[q] = self->spectrum[q] * pattern->filter[q];
    cocast_fft_backward(&self->fft);
    memcpy(by_lag, self->fft.out, self->lags * sizeof *by_lag);
}

/* Every path rotates by the same angle from one chirp to the next. In cycles a symbol. */
static double offset_between_chirps(struct cocast_beacon_equaliser *self)
{
    cocast_cf *rising = self->taps, *falling = self->correlation;
    correlate(self, &self->chirps[0], rising);
    correlate(self, &self->chirps[1], falling);
    double complex rotation = 0;
    for (int lag = 0; lag < self->lags; lag++) {
        const double complex product = conjf(rising[lag]) * falling[lag];
        rotation += product * (cocast_power(rising[lag]) + cocast_power(falling[lag]));
    }
    return carg(rotation) / (2 * COCAST_PI * COCAST_CHIRP_SYMBOLS);
}

/* Matching pursuit: moves the strongest lag from `correlation` to `taps`, again and again. */
static struct fit find_taps(struct cocast_beacon_equaliser *self, const struct pattern *pattern,
                            int symbols, float threshold)
{
    cocast_cf *restrict left = self->correlation;
    struct fit fit = {0};
    memset(self->taps, 0, self->lags * sizeof *self->taps);
    for (int tap = 0; tap < MOST_TAPS; tap++) {
        int best = 0;
        float highest = 0, sum = 0;
        for (int lag = 0; lag < self->lags; lag++) {
            const float power = cocast_power(left[lag]);
            sum += power;
            if (power > highest) {
                highest = power;
                best = lag;
            }
        }
        const float mean = sum / self->lags;
        fit.disturbance = mean * symbols;
        if (!(highest > threshold * mean && highest > FAINTEST_TAP * fit.total))
            break;
        const cocast_cf gain = left[best];
        const cocast_cf *restrict lobe = pattern->lobe + self->lags - 1 - best;
        for (int lag = 0; lag < self->lags; lag++)
            left[lag] -= gain * lobe[lag];
        self->taps[best] += gain;
        fit.total += highest;
        fit.strongest = fmaxf(fit.strongest, highest);
    }
    return fit;
}

/* The filter matched to the taps, then the MMSE inverse of what that leaves at the symbol rate. */
static void equalise(struct cocast_beacon_equaliser *self, float power,
                     cocast_cf symbols[COCAST_BEACON_SYMBOLS])
{
    const int size = self->fft.size, half = size / 2;
    const float scale = 1 / power;
    memset(self->fft.in, 0, size * sizeof *self->fft.in);
    memcpy(self->fft.in, self->taps, self->lags * sizeof *self->taps);
    cocast_fft_forward(&self->fft);
    const cocast_cf *channel = self->fft.out;
    for (int q = 0; q < half; q++) {
        const int alias = q + half;
        const float folded = cocast_power(channel[q]) * self->pulse_spectrum[q] +
                             cocast_power(channel[alias]) * self->pulse_spectrum[alias];
        const float weight = scale / (size * (scale * folded / 2 + DESIGN_NOISE));
        self->fft.in[q] = weight * conjf(channel[q]) * self->spectrum[q];
        self->fft.in[alias] = weight * conjf(channel[alias]) * self->spectrum[alias];
    }
    cocast_fft_backward(&self->fft);
    for (int k = 0; k < COCAST_BEACON_SYMBOLS; k++)
        symbols[k] = self->fft.out[2 * k];
}

/* The CFO left in `symbols`, in cycles a symbol: from the rotation between pieces of the beacon,
 * each time with longer pieces. */
static double offset_in_symbols(const struct cocast_beacon_equaliser *self,
                                const cocast_cf symbols[COCAST_BEACON_SYMBOLS])
{
    static const int pieces[] = {36, 9, 2};
    cocast_cf turned[COCAST_BEACON_SYMBOLS];
    memcpy(turned, symbols, sizeof turned);
    double offset = 0;
    for (size_t i = 0; i < COCAST_COUNT(pieces); i++) {
        const int length = COCAST_BEACON_SYMBOLS / pieces[i];
        cocast_cf rotation = 0, before = 0;
        for (int k = 0; k < COCAST_BEACON_SYMBOLS; k += length) {
            const cocast_cf now = cocast_correlate(self->known + k, turned + k, 1, length);
            rotation += conjf(before) * now;
            before = now;
        }
        const double step = cargf(rotation) / (2 * COCAST_PI * length);
        cocast_spin(turned, COCAST_BEACON_SYMBOLS, 0, -step);
        offset += step;
    }
    return isfinite(offset) ? offset : 0;
}

/* Lists the peaks of `profile`, and moves `find->at` from the lag `reach` to the first strong one.
 */
static void list_paths(const struct cocast_beacon_equaliser *self, float strongest,
                       struct cocast_find *find)
{
    const float *profile = self->profile;
    const struct cocast_placement at = find->at;
    bool placed = false;
    find->path_count = 0;
    for (int lag = 1; lag < self->lags - 1; lag++) {
        if (profile[lag] < LISTED_PATH * strongest || profile[lag] < profile[lag - 1] ||
            profile[lag] <= profile[lag + 1])
            continue;
        const double peak = lag + cocast_vertex(sqrtf(profile[lag - 1]), sqrtf(profile[lag]),
                                                sqrtf(profile[lag + 1]));
        const double start = at.start + (peak - self->reach) * at.step / 2;
        if (find->path_count < COCAST_FIND_PATHS)
            find->path_starts[find->path_count++] = start;
        if (!placed && profile[lag] >= STRONG_PATH * strongest) {
            find->at.start = start;
            placed = true;
        }
    }
}

/* Measures `find` on all the symbols of its beacon, which were decoded from `symbols` at
 * `find->at`. */
static struct fit measure(struct cocast_beacon_equaliser *self,
                          const struct cocast_beacon_capture *capture,
                          const cocast_cf symbols[COCAST_BEACON_SYMBOLS], struct cocast_find *find)
{
    cocast_beacon_encode(&find->beacon, self->known);
    prepare(self, COCAST_CHIRP_SYMBOLS, MEASURED_SYMBOLS, &self->measured);
    find->at = cocast_moved(find->at, 0, offset_in_symbols(self, symbols));
    read_block(self, capture, find->at);
    correlate(self, &self->measured, self->correlation);
    for (int lag = 0; lag < self->lags; lag++)
        self->profile[lag] = cocast_power(self->correlation[lag]);
    const struct fit fit = find_taps(self, &self->measured, MEASURED_SYMBOLS, CERTAIN_TAP);
    list_paths(self, fit.strongest, find);

    find->power = fit.total;
    find->disturbance = fmaxf(fit.disturbance, 1e-5F * fit.total);
    /* To the CFO estimate, the other paths are noise. */
    const float snr = fit.strongest / (fit.total - fit.strongest + find->disturbance);
    find->timing_variance = TIMING_FLOOR * TIMING_FLOOR;
    find->carrier_variance =
        cocast_carrier_variance_bound(COCAST_BEACON_SYMBOLS, snr) + CARRIER_FLOOR * CARRIER_FLOOR;
    return fit;
}

bool cocast_beacon_equalise(struct cocast_beacon_equaliser *equaliser,
                            const struct cocast_beacon_capture *capture, struct cocast_placement at,
                            struct cocast_find *find)
{
    read_block(equaliser, capture, at);
    struct cocast_find found = {.at = cocast_moved(at, 0, offset_between_chirps(equaliser)),
                                .decoded = true};
    if (!isfinite(found.at.carrier))
        return false;
    read_block(equaliser, capture, found.at);
    correlate(equaliser, &equaliser->preamble, equaliser->correlation);
    const struct fit fit =
        find_taps(equaliser, &equaliser->preamble, COCAST_BEACON_PREAMBLE, LIKELY_TAP);
    if (!(fit.total > LEAST_EXPLAINED * equaliser->preamble_power))
        return false;

    cocast_cf symbols[COCAST_BEACON_SYMBOLS];
    equalise(equaliser, fit.total, symbols);
    if (!cocast_beacon_decode(symbols, &found.beacon))
        return false;
    const float total = measure(equaliser, capture, symbols, &found).total;
    if (!(total > 0 && total < MOST_EXPLAINED * fit.total))
        return false;
    *find = found;
    return true;
}

void cocast_beacon_correct_for_echoes(struct cocast_beacon_equaliser *equaliser,
                                      const struct cocast_beacon_capture *capture,
                                      const cocast_cf symbols[COCAST_BEACON_SYMBOLS],
                                      struct cocast_find *find)
{
    struct cocast_find again = *find;
    const struct fit fit = measure(equaliser, capture, symbols, &again);
    if (fit.total - fit.strongest > LEAST_ECHO * fit.total &&
        fit.total < MOST_EXPLAINED * equaliser->preamble_power)
        *find = again;
}
