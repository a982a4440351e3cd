#include "dsp/mac/quality_meter.h"

#include "dsp/hash.h"
#include "dsp/phy/beacon_trace.h"

#include <string.h>

/* The figures cover the last one or two of these. */
#define PERIOD_S 2.0
#define PERIOD_FRAMES 8
#define PUBLISHING_S 0.1
#define SHORTEST_SPAN_S 1.0

/* A beacon is traced only once none has been decoded for this long, and not often. */
#define LOST_S 0.5
#define TRACING_S 0.05 /* for each member */
#define SCANS_FOR_A_TRACE 4
#define HEADLESS_SYMBOLS 20

bool cocast_quality_create(struct cocast_station *station)
{
    struct cocast_quality_meter *meter =
        COCAST_ALLOCATE(&station->arena, struct cocast_quality_meter, 1);
    station->quality_meter = meter;
    if (!meter)
        return false;
    const struct cocast_beacon network = {
        .version = station->schedule.air_version,
        .generation = cocast_low_bits(station->setup.generation, COCAST_GENERATION_BITS),
        .hash = station->setup.network_hash,
    };
    const struct cocast_plan *plan = &station->schedule.plan;
    for (int slot = 0; slot < plan->slot_count; slot++)
        if (cocast_nodeset_has(plan->slots[slot].listeners, station->setup.node))
            meter->watched |= cocast_slot_transmitters(&plan->slots[slot]) & station_peers(station);
    meter->isa = cocast_best_isa();
    meter->tracer = cocast_beacon_tracer_create(station->pulse, network, station->schedule.members,
                                                &station->arena);
    for (int k = 0; k < COCAST_NOISE_SYMBOLS; k++)
        meter->twiddles[k] = (cocast_cf)cocast_phasor(-(double)k / COCAST_NOISE_SYMBOLS);
    cocast_station_forget_quality(station);
    return meter->tracer != NULL;
}

void cocast_station_forget_quality(struct cocast_station *station)
{
    struct cocast_quality_meter *meter = station->quality_meter;
    memset(&meter->now, 0, sizeof meter->now);
    meter->before = meter->now;
    memset(&meter->quality, 0, sizeof meter->quality);
    meter->now_sample = COCAST_NEVER;
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        meter->fitted_samples[node] = meter->traced_samples[node] = meter->decoded_samples[node] =
            COCAST_NEVER;
}

const struct cocast_quality *cocast_station_quality(const struct cocast_station *station)
{
    return &station->quality_meter->quality;
}

static void add_doubles(void *sum, const void *a, const void *b, size_t size)
{
    for (size_t at = 0; at < size; at += sizeof(double)) {
        double first, second;
        memcpy(&first, (const char *)a + at, sizeof first);
        memcpy(&second, (const char *)b + at, sizeof second);
        first += second;
        memcpy((char *)sum + at, &first, sizeof first);
    }
}

static void publish(struct cocast_station *station)
{
    struct cocast_quality_meter *meter = station->quality_meter;
    struct cocast_quality *quality = &meter->quality;
    struct cocast_noise_sums noise;
    add_doubles(&noise, &meter->now.noise, &meter->before.noise, sizeof noise);
    quality->span_s = (float)station_seconds_since(station, meter->before_sample);
    struct cocast_search_sums search;
    add_doubles(&search, &meter->now.search, &meter->before.search, sizeof search);
    cocast_quality_judge_noise(&search, &noise, quality);

    const double silence = noise.silences > 0 ? fmax(noise.capped_power / noise.silences, 1) : 1;
    const double silence_error = silence / sqrt(noise.silences * COCAST_NOISE_SYMBOLS);
    quality->inverted = quality->beacons_heard = 0;
    COCAST_EACH_NODE (node, station_peers(station)) {
        struct cocast_link_sums sums;
        add_doubles(&sums, &meter->now.links[node], &meter->before.links[node], sizeof sums);
        cocast_quality_judge_link(&sums, silence, silence_error, &quality->links[node]);
        quality->links[node].measured &= quality->span_s >= SHORTEST_SPAN_S;
        if (sums.decoded_beacons > 0)
            quality->beacons_heard |= cocast_node_bit(node);
        else if (sums.inverted_beacons > 0)
            quality->inverted |= cocast_node_bit(node);
    }
}

static double frame_s(const struct cocast_station *station)
{
    return (double)station->schedule.frame_symbols / station->schedule.symbol_rate_hz;
}

void cocast_quality_run(struct cocast_station *station)
{
    struct cocast_quality_meter *meter = station->quality_meter;
    const int64_t now = station_now(station);
    if (meter->now_sample == COCAST_NEVER)
        meter->now_sample = meter->before_sample = meter->published_sample = now;
    /* The bursts of an epoch that it has since joined were no interference. */
    if (!station_in_epoch(station) || station->epoch.lineage != meter->lineage)
        meter->now.noise = meter->before.noise = (struct cocast_noise_sums){0};
    meter->lineage = station->epoch.lineage;
    if (station_seconds_since(station, meter->published_sample) < PUBLISHING_S)
        return;
    meter->published_sample = now;
    if (station_seconds_since(station, meter->now_sample) >=
        fmax(PERIOD_S, PERIOD_FRAMES * frame_s(station))) {
        meter->before = meter->now;
        meter->before_sample = meter->now_sample;
        memset(&meter->now, 0, sizeof meter->now);
        meter->now_sample = now;
    }
    publish(station);
}

static bool is_lost(const struct cocast_station *station, int sender)
{
    return station_seconds_since(station, station->quality_meter->decoded_samples[sender]) > LOST_S;
}

static bool is_due_for_a_trace(struct cocast_station *station, int sender)
{
    struct cocast_quality_meter *meter = station->quality_meter;
    if (station->is_reference_receiver || meter->now_sample == COCAST_NEVER ||
        station_seconds_since(station, meter->before_sample) < LOST_S)
        return false;
    if (sender) {
        if (!is_lost(station, sender) ||
            station_seconds_since(station, meter->traced_samples[sender]) <
                TRACING_S * cocast_nodeset_size(station->schedule.members))
            return false;
        meter->traced_samples[sender] = station_now(station);
        return true;
    }
    bool any_lost = false;
    COCAST_EACH_NODE (node, station_peers(station))
        any_lost |= node != station->schedule.plan.destination && is_lost(station, node);
    /* At random, since any stride could keep missing the frame's beacons. */
    const double stride = fmin(fmax(1, SCANS_FOR_A_TRACE * 0.09 / frame_s(station)), 1000);
    return any_lost && cocast_mix(++meter->scans) % (uint64_t)lround(stride) == 0;
}

void cocast_quality_miss(struct cocast_station *station, int sender, const cocast_cf *samples,
                         struct cocast_placement from, int span)
{
    struct cocast_quality_meter *meter = station->quality_meter;
    if (!station_in_epoch(station) && !station->is_reference_receiver)
        cocast_quality_probe_search(station, samples, from);
    if (!is_due_for_a_trace(station, sender))
        return;
    /* IQ imbalance gives every beacon a faint image, so one that is there upright comes first. */
    struct cocast_beacon_trace trace;
    span = span < COCAST_SCAN_SPAN ? span : COCAST_SCAN_SPAN;
    if (cocast_beacon_trace(meter->tracer, samples, from, span, &trace)) {
        if (trace.mirrored) {
            meter->now.links[trace.sender].inverted_beacons++;
        } else if (trace.muted_symbols >= HEADLESS_SYMBOLS) {
            meter->now.links[trace.sender].headless_beacons++;
            meter->now.links[trace.sender].muted_symbols += trace.muted_symbols;
        }
        return;
    }
    from.carrier = -from.carrier;
    if (!station_is_centred(station) &&
        cocast_beacon_trace(meter->tracer, samples, from, span, &trace))
        meter->now.links[trace.sender].inverted_beacons++;
}
