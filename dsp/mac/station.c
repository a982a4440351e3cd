#include "dsp/mac/bench.h"
#include "dsp/mac/quality_meter.h"
#include "dsp/mac/station_state.h"
#include "dsp/phy/equaliser.h"

#include <stdlib.h>

/* Two radios that are 25 ppm out in opposite ways, or one of them and a dongle at 100 ppm. */
#define CARRIER_RANGE_PPM 130.0
#define WIDEST_CARRIER_RANGE 0.5

/* A longer gap counts as a broken clock. */
#define LONGEST_GAP_S 5.0
/* How far from its timestamp an untimed radio's burst may leave. */
#define UNTIMED_OFFSET_S 0.05

bool cocast_oversampling_suits(double ratio, double least)
{
    return ratio >= least * (1 - 1e-6) && ratio <= COCAST_MAX_OVERSAMPLING;
}

static int longest_burst(const struct cocast_schedule *schedule)
{
    int longest = COCAST_BEACON_SYMBOLS;
    for (int slot = 0; slot < schedule->plan.slot_count; slot++)
        if (schedule->slot_length[slot] > longest)
            longest = schedule->slot_length[slot];
    return longest;
}

static void derive_constants(struct cocast_station *station)
{
    const struct cocast_station_setup *setup = &station->setup;
    const double rate = station->network.symbol_rate_hz;
    const double frequency = station->network.frequency_hz;
    station->samples_per_symbol = setup->sample_rate_hz / rate;
    station->channel_carrier = setup->channel_offset_hz / setup->sample_rate_hz;
    /* The CFO must not move the channel out of the samples. */
    const double room = (station->samples_per_symbol - 1 - COCAST_PULSE_ROLL_OFF) / 2;
    station->carrier_range =
        fmax(COCAST_SCAN_PASS_RANGE,
             fmin(fmin(WIDEST_CARRIER_RANGE, room), CARRIER_RANGE_PPM * 1e-6 * frequency / rate));
    station->lead_samples = setup->lead_s * setup->sample_rate_hz;
    station->free_wander = cocast_wander_expected(frequency, rate, false);
    station->steered_wander = cocast_wander_expected(frequency, rate, true);

    station->scheme_plan = station->overheard_plan = station->schedule.plan;
    station->scheme_plan.slot_count = station->schedule.scheme_slots;
    for (int index = 0; index < station->overheard_plan.slot_count; index++) {
        struct cocast_slot *slot = &station->overheard_plan.slots[index];
        if (cocast_nodeset_has(slot->listeners, setup->node))
            station->receiver.heard_senders |= slot->senders;
        if (slot->candidates)
            station_assign(station, index, cocast_nodeset_next(slot->candidates, 0));
        if (slot->phase == 1 && !cocast_nodeset_has(slot->senders, setup->node))
            slot->listeners |= cocast_node_bit(setup->node);
        if (slot->subcarriers)
            station->echo_symbols = fmax(station->echo_symbols, fmax(1, slot->prefix_s * rate));
        if (slot->equalised)
            station->echo_symbols = fmax(station->echo_symbols, COCAST_EQUALISER_ECHO_SYMBOLS);
    }
}

/* Enough open rounds to span from the furthest burst queued back to the oldest not decided. */
static int pipeline_depth(const struct cocast_station *station)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const double ahead_s =
        station->setup.lead_s + station->network.lead_in_s +
        (station_is_untimed(station, station->setup.node) ? UNTIMED_OFFSET_S : 0);
    const double span =
        ahead_s * schedule->symbol_rate_hz + schedule->search_symbols + COCAST_SCAN_SPAN;
    return (schedule->phases - 1) * schedule->lag_rounds + (int)(span / schedule->round_symbols) +
           4 + cocast_worker_open_rounds(station);
}

static size_t burst_capacity(const struct cocast_station *station)
{
    const struct cocast_schedule *schedule = &station->schedule;
    return (size_t)((schedule->lead_in_symbols + longest_burst(schedule) + 4 * COCAST_PULSE_REACH) *
                    station->samples_per_symbol * (1 + COCAST_CLOCK_TOLERANCE));
}

static bool build_parts(struct cocast_station *station)
{
    const struct cocast_schedule *schedule = &station->schedule;
    struct cocast_arena *arena = &station->arena;
    const double step = station->samples_per_symbol * (1 + COCAST_CLOCK_TOLERANCE);
    const int kept = longest_burst(schedule) + 3 * COCAST_SCAN_SPAN + 3 * schedule->search_symbols;
    const struct cocast_scheme_setup scheme = {&station->network, &station->scheme_plan,
                                               station->setup.node, .real_time = true};

    station->pulse = cocast_pulse_create(station->samples_per_symbol, 2 * COCAST_SCAN_SPAN, arena);
    station->receiver.acquisition =
        cocast_acquisition_create(station->pulse, station->echo_symbols, arena);
    station->modem =
        cocast_burst_modem_create(&station->overheard_plan, station->setup.node,
                                  schedule->symbol_rate_hz, station->samples_per_symbol, arena);
    station->transmitter.samples = COCAST_ALLOCATE(arena, cocast_cf, burst_capacity(station));
    if (arena->failed || !station->modem ||
        !cocast_sample_buffer_init(&station->receiver.buffer, (size_t)(kept * step), arena) ||
        !cocast_pipeline_init(&station->pipeline, &scheme, pipeline_depth(station), arena) ||
        !cocast_downlink_init(station, pipeline_depth(station)))
        return false;

    station->receiver.buffer.dc_in_channel = station_is_centred(station);
    station->pipeline.fill = cocast_traffic_fill;
    station->pipeline.context = station;

    /* An empty round shows whose packets the scheme decodes here. */
    struct cocast_decisions decisions;
    cocast_pipeline_decide(&station->pipeline, 0, &decisions);
    return cocast_error_counter_init(&station->error_counter, &station->network, &schedule->plan,
                                     decisions.sources, arena) &&
           cocast_traffic_init(station);
}

static bool build(struct cocast_station *station, struct cocast_error *error)
{
    struct cocast_station_setup *setup = &station->setup;
    if (!cocast_schedule_make(&station->network, &setup->radios, &station->schedule, error))
        return false;
    if (setup->node < 1 || setup->node > COCAST_MAX_NODES ||
        !cocast_nodeset_has(station->schedule.members, setup->node))
        return cocast_fail(error, "network.roles", "node %d has no role", setup->node);
    const double ratio = setup->sample_rate_hz / station->network.symbol_rate_hz;
    const double least = cocast_least_oversampling(&station->schedule.plan);
    if (!cocast_oversampling_suits(ratio, least))
        return cocast_fail(error, "radio.sample_rate_hz",
                           "%g is %.3g samples a symbol; it must be from %g to %g",
                           setup->sample_rate_hz, ratio, least, COCAST_MAX_OVERSAMPLING);
    /* The destination ranges the others, and has nobody to range it. */
    if (station_is_destination(station) && station_is_untimed(station, setup->node))
        setup->can_transmit = false;

    derive_constants(station);
    if (!build_parts(station) || !cocast_round_recorder_create(station) ||
        !cocast_quality_create(station))
        return cocast_fail(error, "", "out of memory");
    cocast_beacon_preamble(station->transmitter.beacon);
    station->error_counter.round_limit = setup->round_limit;
    station->epoch.highest_term = setup->last_term;
    cocast_sync_init(&station->sync);
    cocast_station_pause(station);
    if (setup->fresh)
        cocast_sync_dispatch(&station->sync, COCAST_SYNC_ON_COMMIT);
    return true;
}

static struct cocast_station *create(const struct cocast_station_setup *setup,
                                     struct cocast_error *error)
{
    struct cocast_station *station = calloc(1, sizeof *station);
    if (!station) {
        cocast_fail(error, "", "out of memory");
        return NULL;
    }
    station->network = *setup->network;
    station->setup = *setup;
    station->setup.network = &station->network;
    if (build(station, error))
        return station;
    cocast_station_destroy(station);
    return NULL;
}

struct cocast_station *cocast_station_create(const struct cocast_station_setup *setup,
                                             struct cocast_error *error)
{
    struct cocast_station *station = create(setup, error);
    if (!station || !station->network.has_bench_channel)
        return station;

    struct cocast_station_setup listener = *setup;
    listener.can_transmit = false;
    listener.records = (struct cocast_record_port){0};
    listener.port = (struct cocast_traffic_port){0};
    struct cocast_station *reference_receiver = create(&listener, error);
    if (reference_receiver) {
        reference_receiver->is_reference_receiver = true;
        station->bench = cocast_bench_create(station, reference_receiver, burst_capacity(station));
    }
    if (station->bench)
        return station;
    cocast_station_destroy(station);
    cocast_fail(error, "", "out of memory");
    return NULL;
}

void cocast_station_destroy(struct cocast_station *station)
{
    if (!station)
        return;
    if (station->bench)
        cocast_station_destroy(station->bench->reference_receiver);
    cocast_worker_stop(station);
    cocast_acquisition_destroy(station->receiver.acquisition);
    cocast_burst_modem_destroy(station->modem);
    cocast_round_recorder_destroy(station->recorder);
    cocast_arena_free(&station->arena);
    free(station);
}

const struct cocast_schedule *cocast_station_schedule(const struct cocast_station *station)
{
    return &station->schedule;
}

void cocast_station_restart(struct cocast_station *station)
{
    if (station->bench)
        cocast_station_restart(station->bench->reference_receiver);
    if (station_in_epoch(station))
        cocast_feedback_begin_outage(station, station->receiver.event.air_round,
                                     COCAST_FAULT_DEVICE);
    cocast_epoch_leave(station);
    station->hearing = false;
}

void cocast_station_forget_noise(struct cocast_station *station)
{
    /* Emulated noise stays as it is. */
    struct cocast_station *clean = station->bench ? station->bench->reference_receiver : station;
    clean->receiver.noises_averaged = 0;
    cocast_station_forget_quality(station);
}

void cocast_station_pause(struct cocast_station *station)
{
    if (station->bench)
        cocast_station_pause(station->bench->reference_receiver);
    cocast_epoch_leave(station);
    cocast_feedback_forget(station);
    station->receiver.numbered = false;
    station->hearing = false;
}

static void start_hearing(struct cocast_station *station, int64_t sample)
{
    station->hearing = true;
    cocast_traffic_resume(station);
    cocast_station_forget_quality(station);
    cocast_sample_buffer_restart(&station->receiver.buffer, sample);
    station->receiver.scan_sample = station->receiver.listening_since = sample;
    station->epoch.searching_since = sample;
    station->epoch.reported.sample = COCAST_NEVER;
    station->epoch.newer_generation = station->epoch.older_peer = station->epoch.other_timekeeper =
        (struct cocast_conflict){.samples = {COCAST_NEVER, COCAST_NEVER}};
    station->epoch.obstacle_sample = station->feedback.sent_sample = COCAST_NEVER;
    station->transmitter.busy_until = COCAST_NEVER;
}

static void cross_gap(struct cocast_station *station, int64_t sample)
{
    cocast_station_note_fault(station, COCAST_FAULT_OVERFLOW, station_now(station), sample);
    cocast_sample_buffer_restart(&station->receiver.buffer, sample);
}

void cocast_station_hear(struct cocast_station *station, const cocast_cf *samples, size_t count,
                         int64_t first_sample)
{
    const double gap = (double)first_sample - (double)station_now(station);
    if (station->hearing && (first_sample < station_now(station) ||
                             gap > LONGEST_GAP_S * station->setup.sample_rate_hz))
        cocast_station_restart(station);
    if (!station->hearing)
        start_hearing(station, first_sample);
    else if (first_sample != station_now(station))
        cross_gap(station, first_sample);

    cocast_traffic_pass_time(station, count);
    while (count > 0 && station->hearing) {
        const size_t block =
            count < COCAST_SAMPLE_BUFFER_BLOCK ? count : COCAST_SAMPLE_BUFFER_BLOCK;
        const cocast_cf *heard = samples;
        if (station->bench) {
            cocast_station_hear(station->bench->reference_receiver, samples, block,
                                station_now(station));
            heard = cocast_bench_receive(station->bench, block);
        }
        cocast_sample_buffer_append(&station->receiver.buffer, heard, block);
        cocast_receiver_run(station);
        samples += block;
        count -= block;
    }
    cocast_epoch_start_if_due(station);
    cocast_quality_run(station);
}

void cocast_station_note_fault(struct cocast_station *station, enum cocast_fault cause,
                               int64_t first_sample, int64_t last_sample)
{
    if (!station_in_epoch(station))
        return;
    const int64_t first = station_round_at(station, first_sample);
    /* A fault of the transmitter is given in timestamps, which are ahead of the frame clock. */
    const double advance = cause == COCAST_FAULT_OVERFLOW ? 0 : station->transmitter.advance;
    cocast_feedback_spoil(station, station_round_at(station, first_sample + (int64_t)advance),
                          station_round_at(station, last_sample + (int64_t)advance), cause);
    if (cause == COCAST_FAULT_UNDERFLOW && station_is_untimed(station, station->setup.node) &&
        !station_keeps_time(station)) {
        cocast_feedback_begin_outage(station, first, cause);
        cocast_sync_dispatch(&station->sync, COCAST_SYNC_ON_TX_OFFSET_UNKNOWN);
    }
}

void cocast_station_status(const struct cocast_station *station,
                           struct cocast_station_status *status)
{
    const struct cocast_epoch *epoch = &station->epoch;
    const struct cocast_receiver *receiver = &station->receiver;
    const struct cocast_station *clean =
        station->bench ? station->bench->reference_receiver : station;
    *status = (struct cocast_station_status){
        .lock = cocast_epoch_lock(station),
        .term = station_in_epoch(station) ? epoch->term : epoch->highest_term,
        .round = -1,
        .beacons_in_place = clean->receiver.beacons_in_place,
        .beacons_misplaced = clean->receiver.beacons_misplaced,
        .advance_samples = station->transmitter.advance,
        .carrier_range_hz = station->carrier_range * station->schedule.symbol_rate_hz,
        .noise_dbfs =
            clean->receiver.noises_averaged ? 10 * log10((double)clean->receiver.noise) : NAN,
    };
    status->obstacle = cocast_epoch_obstacle(station, &status->obstacle_node);
    if (status->obstacle == COCAST_OBSTACLE_NOTHING_HEARD && !station_in_epoch(clean))
        status->obstacle = cocast_epoch_obstacle(clean, &status->obstacle_node);
    if (!station_in_epoch(station))
        return;

    status->calibrated = station->transmitter.calibrated;
    status->timekeeper = epoch->timekeeper;
    status->unheard = cocast_hidden_unheard_senders(station);
    status->other_timekeeper = cocast_epoch_other_timekeeper(station);
    status->parent = station->frame_clock.parent;
    status->round = receiver->event.air_round;
    status->counting =
        receiver->next_round > receiver->count_from && !station->error_counter.counters.frozen;
    status->anchor_frame = receiver->event.frame;
    const struct cocast_instant anchor =
        cocast_instant_plus(cocast_clock_at(&station->frame_clock.clock,
                                            status->anchor_frame * station->schedule.frame_symbols),
                            -station->transmitter.advance);
    status->lineage = epoch->lineage;
    status->anchor_sample = anchor.sample;
    status->anchor_fraction = anchor.fraction;
    status->samples_per_frame =
        station->frame_clock.clock.step * (double)station->schedule.frame_symbols;
}

const struct cocast_counters *cocast_station_counters(const struct cocast_station *station)
{
    return &station->error_counter.counters;
}

const struct cocast_scope *cocast_station_scope(const struct cocast_station *station)
{
    return &station->scope;
}

int cocast_station_differences(struct cocast_station *station, double *differences, int capacity)
{
    return cocast_burst_differences(station->modem, differences, capacity);
}

void cocast_station_reset_counters(struct cocast_station *station, uint64_t round_limit)
{
    cocast_marks_forget(&station->traffic.marks);
    cocast_error_counter_reset(&station->error_counter, round_limit);
    /* The usual reason is another channel, of which the old averages say nothing. */
    for (int node = 1; node <= COCAST_MAX_NODES; node++) {
        station->links[node].gains_averaged = station->links[node].snrs_averaged = 0;
        station->links[node].fades = (struct cocast_fade_meter){0};
        station->links[node].bursts_due = station->links[node].bursts_missed = 0;
    }
    if (!station_in_epoch(station)) {
        station->receiver.listening_since = station_now(station);
        station->receiver.reset_while_away = true;
        return;
    }
    const int64_t ahead =
        (int64_t)(station->schedule.radios.latency_s * station->setup.sample_rate_hz);
    const int64_t next = station_round_at(station, station_now(station) + ahead) + 1;
    if (next > station->receiver.count_from)
        station->receiver.count_from = next;
}
