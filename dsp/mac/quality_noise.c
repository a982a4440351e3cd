/* Steady interference cannot be told from noise in the channel alone. But the LO lies beside the
 * channel, and the band on its other side passes the same analogue filters and holds only noise.
 * A wide channel has no such band. It is compared with the two shoulders between its edges and
 * those of the radio's passband, and its parts with one another.
 * The silence is too short and too rare to catch bursts, so those are looked for in the guards. */
#include "dsp/mac/bench.h"
#include "dsp/mac/epoch.h"
#include "dsp/mac/quality_meter.h"
#include "dsp/phy/burst_common.h"

enum {
    SYMBOLS = COCAST_NOISE_SYMBOLS,
    PROBE_SYMBOLS = 20,
    CLEARANCE_SYMBOLS = 2 * COCAST_PULSE_REACH, /* the pulse's tail, and the matched filter's */
    FEWEST_LOUD_GUARDS = 3,
    FEWEST_PROBES = 1000,
    SHOULDER_BINS = 3,
};

#define SIGMAS 5.0
#define LEAST_BENCH_MARGIN 10.0
/* Noise alone passes this in one guard of 1e9. */
#define LOUD 3.0F
/* Without an epoch the guards cannot be found, but any network of ours leaves this many. */
#define QUIET 1.5
#define LEAST_QUIET_SHARE 0.003
/* So that one of our own bursts in one silence does not pass for a steady level. */
#define LOUDEST_SILENCE 2.5F
/* In symbol rates from the carrier. At 1.5 samples a symbol, a radio is flat to 0.6. */
#define SHOULDER 0.575
/* What a radio's filters may take off its noise: in the better shoulder, and inside the channel. */
#define SHOULDER_DROOP 1.2
#define RIPPLE 2.0

static void add_spectrum(const struct cocast_quality_meter *meter, const cocast_cf *matched,
                         float power, double *spectrum)
{
    for (int bin = 0; bin < SYMBOLS; bin++) {
        cocast_cf sum = 0;
        for (int k = 0; k < SYMBOLS; k++)
            sum += matched[k] * meter->twiddles[bin * k % SYMBOLS];
        spectrum[bin] += cocast_power(sum) / (SYMBOLS * power);
    }
}

/* On the scale of the matched filter's output. The window keeps the channel's own power out. */
static double shoulder_power(struct cocast_station *station, const cocast_cf *samples,
                             struct cocast_placement at, int side)
{
    const cocast_cf *twiddles = station->quality_meter->twiddles;
    cocast_cf matched[SYMBOLS];
    at.carrier += (side ? SHOULDER : -SHOULDER) / at.step;
    cocast_pulse_match(station->pulse, samples, at, SYMBOLS, matched);
    for (int k = 0; k < SYMBOLS; k++)
        matched[k] *= 1 - crealf(twiddles[k]);
    double power = 0;
    for (int bin = SYMBOLS - SHOULDER_BINS / 2; bin <= SYMBOLS + SHOULDER_BINS / 2; bin++) {
        cocast_cf sum = 0;
        for (int k = 0; k < SYMBOLS; k++)
            sum += matched[k] * twiddles[bin * k % SYMBOLS];
        power += cocast_power(sum);
    }
    const double window_power = 1.5;
    return power / (window_power * SYMBOLS * SHOULDER_BINS);
}

static void note_probe(struct cocast_noise_sums *sums, float power)
{
    sums->guards++;
    sums->loud_guards += power > LOUD;
    sums->loud_power += power > LOUD ? power - 1 : 0;
}

void cocast_quality_silence(struct cocast_station *station, const cocast_cf *samples,
                            struct cocast_placement at, const cocast_cf *matched)
{
    struct cocast_noise_sums *sums = &station->quality_meter->now.noise;
    const float noise = station->receiver.noise;
    if (station->is_reference_receiver || cocast_epoch_lock(station) != COCAST_LOCKED ||
        !station->quality_meter->watched || !(noise > 0))
        return;
    /* Until it has found its followers, an untimed timekeeper does not know where the silence is.
     */
    if (station_keeps_time(station) && station_is_untimed(station, station->setup.node) &&
        followers_are_elsewhere(station))
        return;
    cocast_cf image[SYMBOLS] = {0};
    if (station_is_centred(station)) {
        for (int side = 0; side < 2; side++)
            sums->shoulder_power[side] += shoulder_power(station, samples, at, side) / noise;
    } else {
        at.carrier = -at.carrier;
        cocast_pulse_match(station->pulse, samples, at, SYMBOLS, image);
    }
    const float power = cocast_total_power(matched, 1, SYMBOLS) / SYMBOLS;
    const float image_power = cocast_total_power(image, 1, SYMBOLS) / SYMBOLS;
    sums->silences++;
    sums->power += power / noise;
    sums->image_power += image_power / noise;
    sums->capped_power += fminf(power / noise, LOUDEST_SILENCE);
    sums->capped_image_power += fminf(image_power / noise, LOUDEST_SILENCE);
    add_spectrum(station->quality_meter, matched, power, sums->spectrum);
    note_probe(sums, power / noise);
}

/* Symbols after the frame clock between which the senders' bursts and echoes begin. False if any
 * is not placed for sure, as this node's own are not. */
static bool place_senders(const struct cocast_station *station, cocast_nodeset senders,
                          int64_t time, double *earliest, double *latest)
{
    *earliest = INFINITY;
    *latest = -INFINITY;
    COCAST_EACH_NODE (sender, senders) {
        const struct cocast_link *link = &station->links[sender];
        if (!link->known || time - link->beacon_time > symbols_in(station, STALE))
            return false;
        /* A bench scales the real noise with the sender's bursts, into the guard too. */
        if (station->bench && cocast_bench_margin(station->bench, sender) < LEAST_BENCH_MARGIN)
            return false;
        const double late = cocast_link_lateness(station, sender) / station->samples_per_symbol;
        const double reach = station->quality_meter->echo_reach[sender];
        *earliest = fmin(*earliest, late - link->first_path_lead);
        *latest = fmax(*latest, late + reach);
    }
    return senders != 0;
}

void cocast_quality_guard(struct cocast_station *station, const struct cocast_event *event,
                          const cocast_cf *samples, int64_t first)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const struct cocast_plan *plan = &schedule->plan;
    const int previous = (event->index + plan->slot_count - 1) % plan->slot_count;
    double start, end, unused;
    if (station->is_reference_receiver || !station->quality_meter->now.noise.silences ||
        event->air_round < station->receiver.count_from ||
        !place_senders(station, cocast_slot_transmitters(&plan->slots[event->index]), event->time,
                       &end, &unused) ||
        !place_senders(station, cocast_slot_transmitters(&plan->slots[previous]), event->time,
                       &unused, &start))
        return;
    start += CLEARANCE_SYMBOLS - schedule->guard_symbols - schedule->lead_in_symbols;
    end -= CLEARANCE_SYMBOLS;
    if (end - start < PROBE_SYMBOLS ||
        end - PROBE_SYMBOLS < -schedule->search_symbols - COCAST_BURST_MARGIN / 2.0)
        return;
    cocast_cf matched[PROBE_SYMBOLS];
    const struct cocast_placement at = station_placement(
        &station->frame_clock.clock, station->frame_clock.carrier, event->time, first);
    cocast_pulse_match(station->pulse, samples, cocast_moved(at, end - PROBE_SYMBOLS, 0),
                       PROBE_SYMBOLS, matched);
    note_probe(&station->quality_meter->now.noise, cocast_total_power(matched, 1, PROBE_SYMBOLS) /
                                                       (PROBE_SYMBOLS * station->receiver.noise));
}

void cocast_quality_probe_search(struct cocast_station *station, const cocast_cf *samples,
                                 struct cocast_placement at)
{
    struct cocast_search_sums *sums = &station->quality_meter->now.search;
    cocast_cf matched[PROBE_SYMBOLS];
    cocast_pulse_match(station->pulse, samples, at, PROBE_SYMBOLS, matched);
    const float power = cocast_total_power(matched, 1, PROBE_SYMBOLS);
    if (station_is_centred(station)) {
        sums->image_power +=
            PROBE_SYMBOLS * shoulder_power(station, samples, at, (int)fmod(sums->probes, 2));
    } else {
        at.carrier = -at.carrier;
        cocast_pulse_match(station->pulse, samples, at, PROBE_SYMBOLS, matched);
        sums->image_power += cocast_total_power(matched, 1, PROBE_SYMBOLS);
    }
    sums->probes++;
    sums->power += power;
    sums->quiet_probes += power <= QUIET * sums->image_power / sums->probes;
}

/* The highest bin's power, over that of all the rest. */
static float find_tone(const struct cocast_noise_sums *sums)
{
    double highest = 0;
    for (int bin = 0; bin < SYMBOLS; bin++)
        highest = fmax(highest, sums->spectrum[bin] / sums->silences);
    const bool clear = highest > 1 + (SIGMAS + 1) / sqrt(sums->silences) + 12 / sums->silences;
    return clear ? (float)((highest - 1) / fmax(SYMBOLS - highest, 1e-3)) : 0;
}

/* The power over that of the quietest eighth of the channel, less 1. The outer two eighths cannot
 * be that one. This finds a signal that covers one shoulder. */
static float find_uneven_noise(const struct cocast_noise_sums *sums)
{
    enum { PART = SYMBOLS / 8, PARTS = 6 };
    const double mean = sums->silences * PART; /* each spectrum's bins have a mean of 1 */
    double quietest = INFINITY;
    for (int part = 0; part < PARTS; part++) {
        double power = 0;
        for (int bin = 0; bin < PART; bin++)
            power += sums->spectrum[(SYMBOLS + (part - PARTS / 2) * PART + bin) % SYMBOLS];
        quietest = fmin(quietest, power);
    }
    const double chance = exp(SIGMAS / sqrt(sums->silences * PART));
    return mean > RIPPLE * chance * quietest && quietest > 0 ? (float)(mean / quietest - 1) : 0;
}

static float find_excess_over_shoulders(const struct cocast_noise_sums *sums)
{
    const double shoulder = fmax(sums->shoulder_power[0], sums->shoulder_power[1]);
    /* The window ties neighbouring bins together. */
    const double chance = exp(SIGMAS / sqrt(sums->silences * SHOULDER_BINS / 2));
    return shoulder > 0 && sums->capped_power > SHOULDER_DROOP * chance * shoulder
               ? (float)(sums->power / shoulder - 1)
               : 0;
}

static bool peaks_at_centre(const struct cocast_noise_sums *sums)
{
    for (int bin = 1; bin < SYMBOLS; bin++)
        if (sums->spectrum[bin] > sums->spectrum[0])
            return false;
    return true;
}

void cocast_quality_judge_noise(const struct cocast_search_sums *search,
                                const struct cocast_noise_sums *sums,
                                struct cocast_quality *quality)
{
    quality->steady_interference = quality->tone = 0;
    quality->burst_interference = quality->burst_share = 0;
    if (sums->silences < 2) {
        if (search->probes >= FEWEST_PROBES && search->image_power > 0 &&
            search->quiet_probes < LEAST_QUIET_SHARE * search->probes)
            quality->steady_interference = (float)(search->power / search->image_power - 1);
        return;
    }
    const double chance = exp(SIGMAS * sqrt(2 / (sums->silences * SYMBOLS)));
    if (!(sums->image_power > 0))
        quality->steady_interference =
            fmaxf(find_excess_over_shoulders(sums), find_uneven_noise(sums));
    else if (sums->capped_power > chance * sums->capped_image_power)
        quality->steady_interference = (float)fmax(sums->power / sums->image_power - 1, 0);
    quality->tone = find_tone(sums);
    quality->tone_is_central = !(sums->image_power > 0) && peaks_at_centre(sums);
    if (sums->loud_guards >= FEWEST_LOUD_GUARDS) {
        quality->burst_interference = (float)(sums->loud_power / sums->loud_guards);
        quality->burst_share = (float)(sums->loud_guards / sums->guards);
    }
}
