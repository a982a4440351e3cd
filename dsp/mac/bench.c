#include "dsp/mac/bench.h"

#include "dsp/channel/noise.h"
#include "dsp/hash.h"
#include "dsp/phy/burst_common.h"

#include <string.h>

/* At the matched filter's output. Any level would do: the samples go to no converter. */
#define EMULATED_NOISE 1e-6
/* Between known bursts the real air passes with its noise this far down, so that ranging
 * beacons and other epochs are still heard. */
#define PASSED_NOISE_SHARE 0.01
#define SENDER_HEADROOM 10.0

struct cocast_bench *cocast_bench_create(struct cocast_station *station,
                                         struct cocast_station *reference_receiver,
                                         size_t longest_burst)
{
    struct cocast_arena *arena = &station->arena;
    const struct cocast_station_setup *setup = &station->setup;
    const struct cocast_channel *channel = &station->network.bench_channel;
    const uint64_t seed = cocast_key(setup->generation, setup->network_hash);
    struct cocast_bench *bench = COCAST_ALLOCATE(arena, struct cocast_bench, 1);
    if (bench &&
        cocast_fader_init(&bench->fader, channel, seed, cocast_link_context(&station->network),
                          setup->sample_rate_hz, arena)) {
        bench->faded =
            COCAST_ALLOCATE(arena, cocast_cf, 2 * (COCAST_SAMPLE_BUFFER_BLOCK + bench->fader.tail));
        bench->sent = COCAST_ALLOCATE(arena, cocast_cf, longest_burst + bench->fader.tail);
    }
    if (!bench || arena->failed) {
        cocast_station_destroy(reference_receiver);
        return NULL;
    }
    bench->station = station;
    bench->reference_receiver = reference_receiver;
    bench->snr = pow(10, channel->snr_db / 10);
    bench->noise_key = cocast_key(seed, setup->node);
    bench->event.time = COCAST_NEVER;
    return bench;
}

static cocast_nodeset senders_of(const struct cocast_schedule *schedule,
                                 const struct cocast_event *event)
{
    if (event->kind == COCAST_EVENT_SLOT)
        return schedule->plan.slots[event->index].senders;
    return event->kind == COCAST_EVENT_BEACON ? cocast_node_bit(event->index) : 0;
}

/* In an assigned slot, the one that was named. The reference receiver always decodes the downlink,
 * but only the station proper runs the scheme. */
static cocast_nodeset passing_senders(const struct cocast_bench *bench)
{
    const struct cocast_schedule *schedule = &bench->reference_receiver->schedule;
    const struct cocast_event *event = &bench->event;
    if (event->kind != COCAST_EVENT_SLOT || !schedule->plan.slots[event->index].candidates)
        return senders_of(schedule, event);
    struct cocast_station *station = cocast_slot_is_downlink(schedule, event->index)
                                         ? bench->reference_receiver
                                         : bench->station;
    const int lineage = bench->reference_receiver->epoch.lineage;
    const bool listens =
        cocast_nodeset_has(schedule->plan.slots[event->index].listeners, station->setup.node) &&
        station_in_epoch(station) && station->epoch.lineage == lineage &&
        cocast_round_is_scheduled(schedule, lineage, cocast_round_of_slot(schedule, event));
    const int named = listens ? cocast_slot_named(station, event) : 0;
    return named ? cocast_node_bit(named) : 0;
}

/* The first sample that belongs to an event: a little before its earliest burst. */
static int64_t boundary_of(const struct cocast_station *reference_receiver,
                           const struct cocast_event *event)
{
    int64_t first = INT64_MAX;
    const struct cocast_schedule *schedule = &reference_receiver->schedule;
    const cocast_nodeset senders =
        event->kind == COCAST_EVENT_SLOT
            ? cocast_slot_transmitters(&schedule->plan.slots[event->index])
            : senders_of(schedule, event);
    COCAST_EACH_NODE (sender, senders) {
        const struct cocast_link *link = &reference_receiver->links[sender];
        const int64_t start = cocast_clock_at(&link->tracker.clock, event->time).sample;
        if (link->known && start < first)
            first = start;
    }
    if (first == INT64_MAX)
        first =
            cocast_clock_at(&reference_receiver->frame_clock.clock, event->time).sample +
            (int64_t)(senders ? 0 : COCAST_PULSE_REACH * reference_receiver->samples_per_symbol);
    return first - (int64_t)((COCAST_PULSE_REACH + 1) * reference_receiver->samples_per_symbol);
}

static void advance(struct cocast_bench *bench)
{
    bench->event = bench->next;
    do
        cocast_event_advance(&bench->reference_receiver->schedule, &bench->next);
    while (bench->next.kind == COCAST_EVENT_RANGING || bench->next.kind == COCAST_EVENT_ROUND_END);
}

/* Moves to the event that holds a sample, and returns the first sample of the next. */
static int64_t seek(struct cocast_bench *bench, int64_t sample, int64_t time)
{
    const struct cocast_schedule *schedule = &bench->reference_receiver->schedule;
    const int64_t ahead = time - bench->event.time;
    if (ahead > schedule->frame_symbols || ahead < -2 * schedule->guard_symbols) {
        bench->next = cocast_frame_start(schedule, time / schedule->frame_symbols);
        advance(bench);
    }
    while (boundary_of(bench->reference_receiver, &bench->next) <= sample)
        advance(bench);
    return boundary_of(bench->reference_receiver, &bench->next);
}

static struct cocast_passage passage_of(const struct cocast_bench *bench)
{
    const struct cocast_station *reference_receiver = bench->reference_receiver;
    const struct cocast_schedule *schedule = &reference_receiver->schedule;
    const struct cocast_event *event = &bench->event;
    const cocast_nodeset senders = passing_senders(bench);
    const int node = reference_receiver->setup.node;
    const double wanted = bench->snr * EMULATED_NOISE;
    double power = 0;
    struct cocast_passage passage = {.to = node, .is_beacon = event->kind == COCAST_EVENT_BEACON};

    if (!senders ||
        cocast_frame_is_quiet(schedule, reference_receiver->epoch.lineage, event->frame)) {
        power = PASSED_NOISE_SHARE * EMULATED_NOISE / reference_receiver->receiver.noise;
    } else if (cocast_nodeset_size(senders) > 1) {
        power = bench->shared_level > 0 ? wanted / bench->shared_level : 0;
    } else {
        passage.from = cocast_nodeset_next(senders, 0);
        passage.round =
            passage.is_beacon ? event->air_round : cocast_round_of_slot(schedule, event);
        const struct cocast_link *link = &reference_receiver->links[passage.from];
        if (link->known && link->level > 0)
            power = wanted * cocast_fader_gain(&bench->fader, passage.from, node) / link->level;
    }
    passage.amplitude = (float)sqrt(power);
    return passage;
}

const cocast_cf *cocast_bench_receive(struct cocast_bench *bench, size_t count)
{
    const struct cocast_station *reference_receiver = bench->reference_receiver;
    const int64_t end = station_now(reference_receiver);
    const int64_t first = end - (int64_t)count;
    const cocast_cf *clean =
        cocast_sample_buffer_window(&reference_receiver->receiver.buffer, first, end);
    const size_t tail = bench->fader.tail;
    cocast_cf *carried = bench->faded + COCAST_SAMPLE_BUFFER_BLOCK + tail;
    memset(bench->faded, 0, (count + tail) * sizeof *bench->faded);
    memcpy(bench->faded, carried, tail * sizeof *carried);

    for (int64_t sample = first; station_in_epoch(reference_receiver) && sample < end;) {
        const struct cocast_clock *clock = &reference_receiver->frame_clock.clock;
        const double time =
            (double)clock->time +
            cocast_instant_minus((struct cocast_instant){sample, 0}, clock->at) / clock->step;
        const int64_t boundary = seek(bench, sample, (int64_t)fmax(0, time));
        const int64_t stop = boundary < end ? boundary : end;
        const struct cocast_passage passage = passage_of(bench);
        if (passage.amplitude > 0)
            cocast_fader_add(&bench->fader, &passage, time, clean + (sample - first),
                             (size_t)(stop - sample), bench->faded + (sample - first));
        sample = stop;
    }
    memcpy(carried, bench->faded + count, tail * sizeof *carried);
    cocast_noise_add(bench->fader.isa, bench->noise_key, (uint64_t)first,
                     (float)sqrt(EMULATED_NOISE * reference_receiver->samples_per_symbol),
                     bench->faded, count);
    return bench->faded;
}

void cocast_bench_send(struct cocast_bench *bench, const struct cocast_event *event,
                       struct cocast_tx_burst *burst)
{
    const struct cocast_schedule *schedule = &bench->reference_receiver->schedule;
    if (cocast_nodeset_size(senders_of(schedule, event)) < 2)
        return;
    const struct cocast_passage passage = {.from = bench->reference_receiver->setup.node,
                                           .to = schedule->plan.destination,
                                           .round = cocast_round_of_slot(schedule, event),
                                           .amplitude = (float)sqrt(bench->send_gain)};
    const size_t count = burst->count + bench->fader.tail;
    memset(bench->sent, 0, count * sizeof *bench->sent);
    const int64_t keyed = event->time - schedule->lead_in_symbols - COCAST_PULSE_REACH - 1;
    cocast_fader_add(&bench->fader, &passage, (double)keyed, burst->samples, burst->count,
                     bench->sent);
    cocast_limit(bench->sent, (int)count, COCAST_PEAK_LIMIT);
    *burst =
        (struct cocast_tx_burst){burst->first_sample - bench->fader.latency, count, bench->sent};
}

/* A sender's real level, for each unit of its emulated gain. */
static double level_per_gain(const struct cocast_bench *bench, int sender)
{
    return bench->reference_receiver->links[sender].level /
           cocast_fader_gain(&bench->fader, sender, bench->reference_receiver->setup.node);
}

double cocast_bench_gain_for(struct cocast_bench *bench, int sender)
{
    if (!(level_per_gain(bench, sender) > 0))
        return 0;
    double weakest = INFINITY;
    COCAST_EACH_NODE (node, bench->reference_receiver->schedule.aligned)
        if (level_per_gain(bench, node) > 0)
            weakest = fmin(weakest, level_per_gain(bench, node));
    bench->shared_level = weakest / SENDER_HEADROOM;
    return bench->shared_level / level_per_gain(bench, sender);
}

double cocast_bench_margin(const struct cocast_bench *bench, int sender)
{
    const struct cocast_station *reference_receiver = bench->reference_receiver;
    if (!(reference_receiver->receiver.noise > 0))
        return 0;
    const bool shares = station_is_destination(reference_receiver) &&
                        cocast_nodeset_has(reference_receiver->schedule.aligned, sender);
    return (shares ? bench->shared_level : level_per_gain(bench, sender)) /
           reference_receiver->receiver.noise / bench->snr;
}
