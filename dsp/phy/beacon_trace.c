#include "dsp/phy/beacon_trace.h"

#include "dsp/phy/burst_common.h"

/* Places are in half symbols. */
enum {
    STARTS = 2 * COCAST_SCAN_SPAN,
    POINTS = STARTS + 2 * COCAST_BEACON_SYMBOLS,
    KNOWN = COCAST_BEACON_FIXED_BITS,
    LEVEL_SYMBOLS = 64,
};

/* Of KNOWN at most. */
#define SIGNIFICANCE 44.0F
/* Of COCAST_BEACON_PREAMBLE at most. Noise gives 1, and the other way round about 4. */
#define CHIRP_SIGNIFICANCE 25.0F

struct cocast_beacon_tracer {
    struct cocast_pulse *pulse;
    cocast_nodeset senders;
    struct cocast_fixed_bit bits[COCAST_NODE_TABLE][KNOWN];
    cocast_cf preamble[COCAST_BEACON_PREAMBLE];
    cocast_cf matched[POINTS];
    float real[POINTS], imaginary[POINTS], power[POINTS]; /* of neighbours' products */
};

struct cocast_beacon_tracer *cocast_beacon_tracer_create(struct cocast_pulse *pulse,
                                                         struct cocast_beacon network,
                                                         cocast_nodeset senders,
                                                         struct cocast_arena *arena)
{
    struct cocast_beacon_tracer *tracer = COCAST_ALLOCATE(arena, struct cocast_beacon_tracer, 1);
    if (!tracer)
        return NULL;
    tracer->pulse = pulse;
    tracer->senders = senders;
    cocast_beacon_preamble(tracer->preamble);
    COCAST_EACH_NODE (sender, senders) {
        network.sender = sender;
        cocast_beacon_fixed_bits(&network, tracer->bits[sender]);
    }
    return tracer;
}

static void multiply_neighbours(struct cocast_beacon_tracer *tracer, int points)
{
    const float scale = points / (cocast_total_power(tracer->matched, 1, points) + 1e-30F);
    for (int n = 2; n < points; n++) {
        const cocast_cf product = scale * tracer->matched[n] * conjf(tracer->matched[n - 2]);
        tracer->real[n] = crealf(product);
        tracer->imaginary[n] = cimagf(product);
        tracer->power[n] = cocast_power(product);
    }
}

/* By the bits that are the same for every sender. */
static int likeliest_start(const struct cocast_beacon_tracer *tracer, int starts)
{
    const struct cocast_fixed_bit *bits = tracer->bits[cocast_nodeset_next(tracer->senders, 0)];
    float real[STARTS] = {0}, imaginary[STARTS] = {0}, power[STARTS] = {0};
    for (int bit = COCAST_BEACON_SENDER_BITS; bit < KNOWN; bit++) {
        const int place = 2 * bits[bit].symbol;
        for (int n = 0; n < starts; n++) {
            real[n] += bits[bit].sign * tracer->real[place + n];
            imaginary[n] += bits[bit].sign * tracer->imaginary[place + n];
            power[n] += tracer->power[place + n];
        }
    }
    int best = 0;
    float top = 0;
    for (int n = 0; n < starts; n++) {
        const float score = (real[n] * real[n] + imaginary[n] * imaginary[n]) / (power[n] + 1e-30F);
        best = score > top ? n : best;
        top = fmaxf(top, score);
    }
    return best;
}

static float significance(const struct cocast_beacon_tracer *tracer, int sender, int start)
{
    cocast_cf sum = 0;
    float power = 1e-30F;
    for (const struct cocast_fixed_bit *bit = tracer->bits[sender];
         bit < tracer->bits[sender] + KNOWN; bit++) {
        const int place = start + 2 * bit->symbol;
        sum += bit->sign * CMPLXF(tracer->real[place], tracer->imaginary[place]);
        power += tracer->power[place];
    }
    return cocast_power(sum) / power;
}

static bool has_mirrored_chirps(const struct cocast_beacon_tracer *tracer, int start)
{
    cocast_cf sum = 0;
    float power = 1e-30F;
    for (int k = 1; k < COCAST_BEACON_PREAMBLE; k++) {
        const int place = start + 2 * k;
        sum += CMPLXF(tracer->real[place], tracer->imaginary[place]) * tracer->preamble[k] *
               conjf(tracer->preamble[k - 1]);
        power += tracer->power[place];
    }
    return cocast_power(sum) > CHIRP_SIGNIFICANCE * power;
}

/* The likeliest place of a step up to the level of the beacon's end. */
static int count_muted(const cocast_cf *beacon)
{
    const float level =
        cocast_total_power(beacon + 2 * (COCAST_BEACON_SYMBOLS - LEVEL_SYMBOLS), 2, LEVEL_SYMBOLS) /
        LEVEL_SYMBOLS;
    float deficit = 0, largest = 0;
    int muted = 0;
    for (int k = 0; k < COCAST_BEACON_SYMBOLS - LEVEL_SYMBOLS; k++) {
        deficit += 0.4F * level - cocast_power(beacon[2 * k]);
        muted = deficit > largest ? k + 1 : muted;
        largest = fmaxf(largest, deficit);
    }
    return muted;
}

bool cocast_beacon_trace(struct cocast_beacon_tracer *tracer, const cocast_cf *samples,
                         struct cocast_placement from, int span, struct cocast_beacon_trace *trace)
{
    const int points = 2 * (span + COCAST_BEACON_SYMBOLS);
    from.step /= 2;
    cocast_pulse_match(tracer->pulse, samples, from, points, tracer->matched);
    multiply_neighbours(tracer, points);
    const int start = likeliest_start(tracer, 2 * span);
    float top = SIGNIFICANCE;
    *trace = (struct cocast_beacon_trace){0};
    COCAST_EACH_NODE (sender, tracer->senders) {
        const float score = significance(tracer, sender, start);
        trace->sender = score > top ? sender : trace->sender;
        top = fmaxf(top, score);
    }
    if (!trace->sender)
        return false;
    trace->muted_symbols = count_muted(tracer->matched + start);
    trace->mirrored = has_mirrored_chirps(tracer, start);
    return true;
}
