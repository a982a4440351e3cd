#include "dsp/mac/round_recorder.h"

#include "dsp/mac/station_state.h"
#include "dsp/phy/link_meter.h"

#include <string.h>

/* Beyond this, only some rounds have the taps of their OFDM bursts recorded. */
#define MOST_TAP_BYTES_PER_S 1.5e6

struct open_record {
    struct cocast_round_record head; /* its round is -1 when free */
    struct cocast_burst_record *bursts;
    struct cocast_tap_record *taps;
    uint32_t tap_count;
};

struct cocast_round_recorder {
    const struct cocast_station *station;
    int depth;
    struct open_record *open;
    uint32_t burst_capacity, tap_capacity;
    int tap_stride; /* in rounds */
    struct cocast_round_record *out;

    /* A link has a meter in each slot. OFDM slots of one size share a transform, which the
     * first of them holds. */
    struct cocast_link_meter *meters[COCAST_MAX_SLOTS]; /* for each of the slot's senders */
    struct cocast_fft *ffts[COCAST_MAX_SLOTS];
    bool owns_fft[COCAST_MAX_SLOTS];
};

static const struct cocast_plan *plan_of(const struct cocast_round_recorder *recorder)
{
    return &recorder->station->scheme_plan;
}

static bool listens(const struct cocast_round_recorder *recorder, int slot)
{
    return cocast_nodeset_has(plan_of(recorder)->slots[slot].listeners,
                              recorder->station->setup.node);
}

static bool open_slot(struct cocast_round_recorder *recorder, int index, struct cocast_arena *arena)
{
    const struct cocast_slot *slots = plan_of(recorder)->slots, *slot = &slots[index];
    const int senders = cocast_nodeset_size(cocast_slot_transmitters(slot));
    recorder->burst_capacity += senders;
    recorder->tap_capacity += senders * slot->subcarriers;
    recorder->meters[index] = COCAST_ALLOCATE(arena, struct cocast_link_meter, senders);
    for (int rank = 0; rank < senders && !arena->failed; rank++)
        cocast_link_meter_init(&recorder->meters[index][rank], slot->subcarriers, arena);
    if (!slot->subcarriers)
        return !arena->failed;

    for (int earlier = 0; earlier < index; earlier++)
        if (recorder->ffts[earlier] && slots[earlier].subcarriers == slot->subcarriers)
            return (recorder->ffts[index] = recorder->ffts[earlier]);
    recorder->ffts[index] = COCAST_ALLOCATE(arena, struct cocast_fft, 1);
    recorder->owns_fft[index] = recorder->ffts[index] != NULL;
    return recorder->ffts[index] &&
           cocast_fft_open(recorder->ffts[index], 2 * slot->subcarriers, arena);
}

/* Every node must choose the same rounds, so it goes by the busiest listener. */
static int tap_stride(const struct cocast_schedule *schedule)
{
    double taps[COCAST_NODE_TABLE] = {0}, most = 0;
    for (int index = 0; index < schedule->plan.slot_count; index++) {
        const struct cocast_slot *slot = &schedule->plan.slots[index];
        COCAST_EACH_NODE (node, slot->listeners) {
            taps[node] += cocast_nodeset_size(cocast_slot_transmitters(slot)) * slot->subcarriers;
            most = fmax(most, taps[node]);
        }
    }
    const double rounds_per_s = schedule->symbol_rate_hz / schedule->round_symbols;
    return 1 + (int)(most * sizeof(struct cocast_tap_record) * rounds_per_s / MOST_TAP_BYTES_PER_S);
}

bool cocast_round_recorder_create(struct cocast_station *station)
{
    struct cocast_arena *arena = &station->arena;
    if (!station->setup.records.put)
        return true;
    struct cocast_round_recorder *recorder =
        COCAST_ALLOCATE(arena, struct cocast_round_recorder, 1);
    if (!recorder)
        return false;
    station->recorder = station->error_counter.recorder = recorder;
    recorder->station = station;
    recorder->depth = station->pipeline.depth;
    recorder->tap_stride = tap_stride(&station->schedule);
    for (int slot = 0; slot < plan_of(recorder)->slot_count; slot++)
        if (listens(recorder, slot) && !open_slot(recorder, slot, arena))
            return false;

    recorder->open = COCAST_ALLOCATE(arena, struct open_record, recorder->depth);
    for (int index = 0; index < recorder->depth && !arena->failed; index++) {
        struct open_record *open = &recorder->open[index];
        open->head.round = -1;
        open->bursts = COCAST_ALLOCATE(arena, struct cocast_burst_record, recorder->burst_capacity);
        open->taps = COCAST_ALLOCATE(arena, struct cocast_tap_record, recorder->tap_capacity);
    }
    recorder->out = cocast_arena_allocate(
        arena, 1,
        cocast_record_padded(sizeof *recorder->out + COCAST_MAX_NODES * sizeof(uint32_t) +
                             recorder->burst_capacity * sizeof(struct cocast_burst_record) +
                             recorder->tap_capacity * sizeof(struct cocast_tap_record)));
    if (arena->failed)
        return false;
    cocast_record_reset(recorder);
    return true;
}

void cocast_round_recorder_destroy(struct cocast_round_recorder *recorder)
{
    for (int slot = 0; recorder && slot < COCAST_MAX_SLOTS; slot++)
        if (recorder->owns_fft[slot])
            cocast_fft_close(recorder->ffts[slot]);
}

static struct cocast_round_record head_for(const struct cocast_round_recorder *recorder,
                                           enum cocast_record_kind kind, int64_t round)
{
    const struct cocast_station *station = recorder->station;
    return (struct cocast_round_record){.kind = kind,
                                        .node = (uint8_t)station->setup.node,
                                        .lineage = (uint8_t)station->epoch.lineage,
                                        .generation = station->setup.generation,
                                        .round = round};
}

/* `end` is that of what has been written after the head. */
static void put(const struct cocast_round_recorder *recorder, struct cocast_round_record head,
                void *end)
{
    const struct cocast_record_port *port = &recorder->station->setup.records;
    const size_t size = (char *)end - (char *)recorder->out;
    head.size = (uint32_t)cocast_record_padded(size);
    memset(end, 0, head.size - size);
    *recorder->out = head;
    port->put(port->context, recorder->out);
}

/* ---- Links ---- */

static struct open_record *open_round(struct cocast_round_recorder *recorder, int64_t round)
{
    struct open_record *open = &recorder->open[round % recorder->depth];
    const struct cocast_round_record head = head_for(recorder, COCAST_RECORD_LINKS, round);
    if (open->head.round != round || open->head.lineage != head.lineage) {
        open->head = head;
        open->tap_count = 0;
    }
    return open;
}

void cocast_record_sent(struct cocast_round_recorder *recorder, int64_t round, int slot,
                        const struct cocast_emission *emission)
{
    if (!recorder || round < 0)
        return;
    struct open_record *open = open_round(recorder, round);
    open->head.sent_phases |= 1U << (plan_of(recorder)->slots[slot].phase - 1);
    open->head.forwarded |= emission->forwarded;
}

static void pack_taps(const cocast_cf *taps, int count, struct open_record *open,
                      struct cocast_burst_record *burst)
{
    float largest = 0;
    for (int delay = 0; delay < count; delay++)
        largest = fmaxf(largest, cocast_power(taps[delay]));
    if (!(largest > 1e-12F && isfinite(largest)))
        return;
    const float scale = INT16_MAX / (1.001F * sqrtf(largest));
    burst->denoised = 1 / scale;
    for (int delay = 0; delay < count; delay++) {
        if (taps[delay] == 0)
            continue;
        open->taps[open->tap_count++] = (struct cocast_tap_record){
            (uint16_t)delay, (int16_t)lrintf(scale * crealf(taps[delay])),
            (int16_t)lrintf(scale * cimagf(taps[delay]))};
        burst->tap_count++;
    }
}

void cocast_record_heard(struct cocast_round_recorder *recorder, int64_t round, int slot,
                         const struct cocast_reception *reception)
{
    if (!recorder || round < 0)
        return;
    const struct cocast_station *station = recorder->station;
    const struct cocast_slot *planned = &plan_of(recorder)->slots[slot];
    struct open_record *open = open_round(recorder, round);
    /* After a jump of the frame clock, a slot can be heard again. */
    if (open->head.burst_count && open->bursts[open->head.burst_count - 1].slot >= slot)
        return;
    COCAST_EACH_NODE (sender, station->overheard_plan.slots[slot].senders) {
        const struct cocast_link *link = &station->links[sender];
        const struct cocast_sounding *sounding = link->sounding;
        if (!link->known || !sounding)
            continue;
        struct cocast_link_meter *meter =
            &recorder->meters[slot][cocast_nodeset_rank(cocast_slot_transmitters(planned), sender)];
        const struct cocast_metered_burst metered =
            planned->subcarriers
                ? cocast_link_meter_ofdm(meter, sounding, recorder->ffts[slot])
                : cocast_link_meter_single(meter, planned, sender, sounding, reception);
        struct cocast_burst_record *burst = &open->bursts[open->head.burst_count++];
        *burst = (struct cocast_burst_record){
            .slot = (uint16_t)slot,
            .sender = (uint8_t)sender,
            .settled = metered.settled && round % recorder->tap_stride == 0,
            .gain = metered.gain,
            .channel = metered.channel,
            .offset = (float)((link->tracker.carrier - station->channel_carrier) *
                              link->tracker.clock.step),
            .evm = metered.gain > 0
                       ? sounding->error_power / (metered.gain * planned->energy[sender])
                       : NAN,
            .denoised = metered.denoised,
            .mean_gain = metered.mean_gain,
            .doppler = metered.doppler,
        };
        if (planned->subcarriers && burst->settled)
            pack_taps(recorder->ffts[slot]->out, planned->subcarriers, open, burst);
    }
}

void cocast_record_close(struct cocast_round_recorder *recorder, int64_t round)
{
    if (!recorder || round < 0)
        return;
    struct open_record *open = open_round(recorder, round);
    char *end = (char *)(recorder->out + 1);
    end = mempcpy(end, open->bursts, open->head.burst_count * sizeof *open->bursts);
    end = mempcpy(end, open->taps, open->tap_count * sizeof *open->taps);
    put(recorder, open->head, end);
    open->head.round = -1;
}

/* ---- Counts ---- */

void cocast_record_packets(struct cocast_round_recorder *recorder, int64_t round,
                           cocast_nodeset sources, cocast_nodeset counted,
                           const uint32_t *bit_errors, bool spoilt)
{
    if (!recorder)
        return;
    struct cocast_round_record head = head_for(recorder, COCAST_RECORD_PACKETS, round);
    head.packets = counted;
    head.spoilt = spoilt;
    uint32_t *end = (uint32_t *)(recorder->out + 1);
    COCAST_EACH_NODE (source, counted)
        *end++ = bit_errors[cocast_nodeset_rank(sources, source)];
    put(recorder, head, end);
}

void cocast_record_missed(struct cocast_round_recorder *recorder, uint64_t rounds,
                          cocast_nodeset sources, uint32_t bit_errors, bool spoilt)
{
    if (!recorder)
        return;
    struct cocast_round_record head = head_for(recorder, COCAST_RECORD_MISSED, (int64_t)rounds);
    head.packets = sources;
    head.spoilt = spoilt;
    uint32_t *end = (uint32_t *)(recorder->out + 1);
    for (int left = cocast_nodeset_size(sources); left > 0; left--)
        *end++ = bit_errors;
    put(recorder, head, end);
}

void cocast_record_spoilt(struct cocast_round_recorder *recorder, int64_t round)
{
    if (recorder)
        put(recorder, head_for(recorder, COCAST_RECORD_SPOILT, round), recorder->out + 1);
}

/* The usual reason is another channel, of which the meters' averages say nothing. */
void cocast_record_reset(struct cocast_round_recorder *recorder)
{
    if (!recorder)
        return;
    for (int slot = 0; slot < plan_of(recorder)->slot_count; slot++) {
        const int senders =
            cocast_nodeset_size(cocast_slot_transmitters(&plan_of(recorder)->slots[slot]));
        for (int rank = 0; recorder->meters[slot] && rank < senders; rank++)
            cocast_link_meter_forget(&recorder->meters[slot][rank]);
    }
    put(recorder, head_for(recorder, COCAST_RECORD_RESET, 0), recorder->out + 1);
}
