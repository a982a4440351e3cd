/* Three correlations of unit noise come from the matched filter's output:
 *
 *     level = a + noise                            a = h sqrt(32 energy)
 *     edge  = a edge_slope lateness + noise        early minus late
 *     tilt  = j a 2 pi SPREAD offset + noise       weighted by the time from the centre
 *
 * Their noises are independent. So with A the mean of a given `level`, edge / A and tilt / A are
 * unbiased at any SNR once each is weighted by its variance, and noise alone moves nothing on
 * average. Searching for a peak has neither property. It is used only on a clear burst, to get
 * near enough for the equations to be linear.
 */
#include "dsp/phy/preamble.h"

#include "dsp/phasor.h"

#include <stdlib.h>

enum { N = COCAST_PREAMBLE_SYMBOLS, MAX_MOVES = 3 };

#define ROOT_N 5.656854F
#define SPREAD 9.233093F /* the rms time from the centre: sqrt((N^2 - 1) / 12) */
/* What the tails of the following symbols leave at any SNR. */
#define TIMING_FLOOR 2.5e-3F
#define CARRIER_FLOOR 3e-6F

/* QPSK symbols, two bits each, from a random search. No autocorrelation sidelobe exceeds 5.1 of
 * 32. No cross-correlation exceeds 13.1 at any lag, or about 15 at any offset up to 0.05 cycle a
 * symbol. Sum p^2 is near 0, so BPSK data cannot imitate one; and a timing error does not look
 * like a carrier error. */
static const uint64_t sequences[COCAST_MAX_NODES] = {
    0x98e6b1086feb9cdf, 0x7387f07be02164cb, 0x5f0fd108a6f549c8, 0x7e269c65a5f2e023,
    0x02b259535d2cb8cc, 0xb00b8f851d38bc7f, 0x7e08ad5d5523e811, 0x25bbe52c2b926576,
    0x85e4a76f3fa56889, 0xecc72492fd1f203c, 0xc0e405bee86ddcd3, 0xe0b2f8d59694c9ad,
    0xcbe32f8d54e9b818, 0xa2e9e706f2147a9f, 0x5316430768a29fbb, 0x69bd7ae95c4b88f1,
    0x7a07c32589917e11, 0xfe9e2c5dab4e8464, 0x17b3eb84f6235058, 0xd89e46fd9310aefe,
    0x144e589b307604f4, 0x714c247e7bb6e010, 0x395ad9a184e0dd65, 0x671d2907d9699c02,
    0xab919ca58adf3530, 0xef87b9b4b53c1a64, 0x2442f511c26ad9f9, 0xe7631406f9121464,
    0x1a10c8de4f115eb6, 0x6e84e366a716de0f, 0x5496733db018384d, 0x0536eb697a225bd9,
};

_Static_assert((int)COCAST_BURST_START_SYMBOLS == N, "the start that is watched is the preamble");

struct look {
    cocast_cf symbols[N]; /* without their modulation */
    cocast_cf level, edge, tilt;
    float power;  /* of all N symbols */
    float misfit; /* the mean power that `level` and `tilt` leave unexplained */
    float noise;  /* 1, unless the symbols plainly fit worse than noise explains */
};

/* In symbols and in cycles a symbol. */
struct errors {
    float timing, carrier;
};

void cocast_preamble_symbols(int node, cocast_cf symbols[N])
{
    for (int k = 0; k < N; k++)
        symbols[k] = cocast_qpsk_phasor(sequences[node - 1] >> (2 * k));
}

/* `received` has `stride` values for each symbol. Leaves `edge` at 0. */
static inline struct look fit(const cocast_cf *known, const cocast_cf *received, int stride)
{
    struct look look = {0};
    cocast_quad level = {0}, tilt = {0}, time = (cocast_quad){0, 0, 1, 1} - (N - 1) / 2.0F;
    for (int k = 0; k < N; k += 2, time += 2) {
        const cocast_quad z =
            cocast_quad_product(cocast_quad_at(received + stride * k, stride),
                                cocast_quad_at(known + k, 1) * (cocast_quad){1, -1, 1, -1});
        *(cocast_quad *)(look.symbols + k) = z;
        level += z;
        tilt += z * time;
    }
    look.level = cocast_quad_sum(level);
    look.tilt = cocast_quad_sum(tilt);
    look.power = cocast_total_power(look.symbols, 1, N);
    look.level /= ROOT_N;
    look.tilt /= ROOT_N * SPREAD;
    /* Noise alone passes 1.7 once in 1,500 bursts. */
    look.misfit = (look.power - cocast_power(look.level) - cocast_power(look.tilt)) / (N - 2);
    look.noise = look.misfit > 1.7F ? look.misfit : 1;
    return look;
}

static struct look look_at(const struct cocast_preamble *preamble,
                           const struct cocast_slot_capture *capture, struct cocast_placement at)
{
    cocast_cf y[2 * N];
    cocast_capture_match(capture, at, -0.5, 0.5, 2 * N, y);
    struct look look = fit(preamble->symbols, y + 1, 2);
    look.edge = cocast_correlate(preamble->edges, y, 2, COCAST_PREAMBLE_EDGES) -
                preamble->edge_for_level * look.level - preamble->edge_for_tilt * look.tilt;
    return look;
}

static void find_edges(struct cocast_preamble *preamble)
{
    cocast_cf *edges = preamble->edges;
    for (int k = 0; k < COCAST_PREAMBLE_EDGES; k++)
        edges[k] = (k ? preamble->symbols[k - 1] : 0) - preamble->symbols[k];
    const float norm = sqrtf(cocast_total_power(edges, 1, COCAST_PREAMBLE_EDGES));
    for (int k = 0; k < COCAST_PREAMBLE_EDGES; k++)
        edges[k] /= norm;
}

/* Sends the preamble through the filters to find what moves its edges. */
static void calibrate(struct cocast_preamble *preamble, const struct cocast_slot_capture *capture,
                      struct cocast_placement at)
{
    const struct look right = look_at(preamble, capture, at);
    preamble->edge_for_level = right.edge / right.level;
    const struct look high = look_at(preamble, capture, cocast_moved(at, 0, -1e-3));
    preamble->edge_for_tilt = high.edge / high.tilt;
    const double nudge = 1.0 / 16;
    const struct look late = look_at(preamble, capture, cocast_moved(at, -nudge, 0));
    const struct look early = look_at(preamble, capture, cocast_moved(at, nudge, 0));
    preamble->edge_slope = crealf(late.edge / late.level - early.edge / early.level) / (2 * nudge);
}

bool cocast_preambles_prepare(struct cocast_preamble table[COCAST_NODE_TABLE], cocast_nodeset nodes,
                              struct cocast_pulse *pulse, double samples_per_symbol)
{
    const struct cocast_placement at = {COCAST_BURST_MARGIN * samples_per_symbol,
                                        samples_per_symbol, 0};
    const size_t count = (size_t)((N + 2 * COCAST_BURST_MARGIN) * samples_per_symbol);
    COCAST_EACH_NODE (node, nodes) {
        cocast_cf *samples = calloc(count, sizeof *samples);
        if (!samples)
            return false;
        struct cocast_preamble *preamble = &table[node];
        cocast_preamble_symbols(node, preamble->symbols);
        find_edges(preamble);
        cocast_pulse_shape(pulse, preamble->symbols, N, 1, at, samples);
        calibrate(preamble, &(struct cocast_slot_capture){pulse, samples, 1}, at);
        free(samples);
    }
    return true;
}

/* The equations at the top, with A = share * level. `churn` is what fading adds to the noise of
 * the tilt. */
static struct cocast_burst_measurement solve(const struct cocast_preamble *preamble,
                                             const struct look *look, float share, float churn)
{
    const float power = share * share * cocast_power(look->level);
    if (!(power > 1e-6F))
        return cocast_no_measurement;
    const cocast_cf inverse = share * conjf(look->level) / power;
    const float per_symbol = preamble->edge_slope;
    const float per_cycle = 2 * (float)COCAST_PI * SPREAD;
    return (struct cocast_burst_measurement){
        .timing_error = crealf(look->edge * inverse) / per_symbol,
        .timing_variance =
            look->noise / (2 * power * per_symbol * per_symbol) + TIMING_FLOOR * TIMING_FLOOR,
        .carrier_error = cimagf(look->tilt * inverse) / per_cycle,
        .carrier_variance = (look->noise + churn) / (2 * power * per_cycle * per_cycle) +
                            CARRIER_FLOOR * CARRIER_FLOOR,
    };
}

/* The step toward a clear burst's peak; zeros if it is not clear, or is near enough. */
static struct errors step_to_peak(const struct cocast_preamble *preamble, const struct look *look,
                                  float churn)
{
    struct errors step = {0};
    const float power =
        cocast_power(look->level) + cocast_power(look->edge) + cocast_power(look->tilt);
    if (power < 20 * look->noise)
        return step;
    const struct cocast_burst_measurement seen = solve(preamble, look, 1, churn);
    const float late = seen.timing_error;
    const float high = seen.carrier_error;
    /* Both ratios grow like a tangent. A strong burst's misfit shows even a small error. */
    if (late * late > 6 * seen.timing_variance && fabsf(late) > (look->noise > 1 ? 0.01F : 0.1F))
        step.timing = late / sqrtf(1 + 1.5F * late * late);
    if (high * high > 6 * seen.carrier_variance && fabsf(high) > 0.002F)
        step.carrier = high / sqrtf(1 + 1350 * high * high);
    return step;
}

/* The mean of a over `level`, for Rayleigh fading. A burst far stronger than `mean_power`
 * shows that the mean is out of date. */
static float believable_share(const struct look *look, float mean_power)
{
    const float power = cocast_power(look->level) / look->noise;
    const float prior =
        mean_power > 0 ? fmaxf(mean_power / look->noise, power / 8 - 1) : fmaxf(power - 1, 0);
    return 1 - 1 / (1 + prior);
}

/* Fading moves h along itself as much as across; a carrier error moves it only across. */
static float fading_in_tilt(const struct look *look)
{
    const float along = crealf(look->tilt * conjf(look->level));
    const float power = cocast_power(look->level);
    return power > 0 ? 2 * along * (along / power) : 0;
}

static float learn_churn(struct cocast_preamble *preamble, const struct look *look, float energy)
{
    return energy *
           cocast_excess_add(&preamble->churn, fading_in_tilt(look) / energy, look->noise / energy);
}

static struct cocast_sounding sound(const struct look *look, float energy)
{
    return (struct cocast_sounding){
        .channel = look->level / sqrtf(N * energy),
        .variance = 1 / (N * energy),
        .slope = (fading_in_tilt(look) - look->noise) / (N * energy * SPREAD * SPREAD),
        .error_power = fmaxf(look->misfit, 0),
    };
}

struct cocast_sounding cocast_preamble_sound(int node, const cocast_cf *received, float energy)
{
    cocast_cf known[N];
    cocast_preamble_symbols(node, known);
    const struct look look = fit(known, received, 1);
    return sound(&look, energy);
}

struct cocast_burst_measurement cocast_preamble_measure(struct cocast_preamble *preamble,
                                                        const struct cocast_slot_capture *capture,
                                                        struct cocast_placement at, float energy,
                                                        float mean_gain)
{
    struct errors moved = {0};
    struct look look = look_at(preamble, capture, at);
    for (int move = 0; move < MAX_MOVES; move++) {
        const struct errors step =
            step_to_peak(preamble, &look, energy * fmaxf(preamble->churn.mean, 0));
        if (step.timing == 0 && step.carrier == 0)
            break;
        moved.timing += step.timing;
        moved.carrier += step.carrier;
        look = look_at(preamble, capture, cocast_moved(at, moved.timing, moved.carrier));
    }
    const float churn = learn_churn(preamble, &look, energy);
    struct cocast_burst_measurement seen =
        solve(preamble, &look, believable_share(&look, N * energy * mean_gain), churn);
    seen.timing_error += moved.timing;
    seen.carrier_error += moved.carrier;
    seen.significance = cocast_power(look.level) / look.noise;
    seen.error_power = fmaxf(look.misfit, 0);
    /* Fast fading spreads the power beyond the level. */
    const bool fast = churn > 1 + 0.03F * N * energy * mean_gain;
    seen.gain = (fast ? look.power - N : cocast_power(look.level) - 1) / (N * energy);
    cocast_burst_start_learn(&preamble->start, look.symbols);
    seen.damaged_symbols = (float)preamble->start.damaged;
    struct cocast_sounding *sounding = &preamble->sounding;
    *sounding = sound(&look, energy);
    if (preamble->start.damaged) {
        seen.gain = cocast_burst_start_power(&preamble->start, look.symbols) / energy;
        sounding->channel *=
            sqrtf(fmaxf(seen.gain, 0) / fmaxf(cocast_power(sounding->channel), 1e-12F));
    }
    sounding->channel *=
        (cocast_cf)cocast_phasor(-at.carrier * cocast_moved(at, moved.timing - 0.5, 0).start);
    seen.sounding = sounding;
    return seen;
}
