#include "dsp/hash.h"
#include "dsp/mac/bench.h"
#include "dsp/mac/station_state.h"

#include <string.h>

/* The timestamp that is leaving the antenna. Each slip of a stream puts it further behind, and a
 * lead that took no account of that would outgrow the radio's queue and the lag. */
static int64_t sending_now(const struct cocast_station *station)
{
    const bool streams = station_is_untimed(station, station->setup.node);
    return station_now(station) - (streams ? llround(station->transmitter.advance) : 0);
}

void cocast_transmitter_jump(struct cocast_station *station, int64_t frame)
{
    station->transmitter.event = cocast_frame_start(&station->schedule, frame);
    station->transmitter.resume_sample =
        sending_now(station) + (int64_t)(station->lead_samples / 2);
    station->worker.ahead = station->transmitter.event;
    station->worker.due_from =
        sending_now(station) + (int64_t)(station->lead_samples + station->worker.budget_samples);
}

void cocast_transmitter_enter(struct cocast_station *station)
{
    struct cocast_transmitter *transmitter = &station->transmitter;
    const int node = station->setup.node;
    /* A timing advance that is still on its way was measured against the frame clock that this node
     * has left. */
    transmitter->placement =
        (int)cocast_low_bits(transmitter->placement + 2, COCAST_PLACEMENT_BITS);
    transmitter->calibrated = false;

    /* An untimed radio's last offset is the best guess at its next. */
    if (station_is_untimed(station, node) && !station_keeps_time(station))
        return;
    const double known = station->setup.advance_s * station->setup.sample_rate_hz;
    const bool in_guard =
        fabs(known) < station->schedule.search_symbols * station->samples_per_symbol;
    const bool aligns =
        cocast_nodeset_has(station->schedule.aligned, node) && !station_keeps_time(station);
    transmitter->advance = in_guard && aligns ? known : 0;
}

void cocast_transmitter_move(struct cocast_station *station, double samples)
{
    if (samples > station->lead_samples / 32)
        station->transmitter.resume_sample = sending_now(station) + (int64_t)station->lead_samples;
    station->transmitter.advance += samples;
    station->transmitter.calibrated =
        cocast_nodeset_has(station->schedule.aligned, station->setup.node);
    if (station->transmitter.calibrated)
        station->setup.advance_s = station->transmitter.advance / station->setup.sample_rate_hz;
}

/* One spot in each half. Up to four nodes get different ones, shuffled in each frame, since
 * unknown offsets can still lay one beacon over another. */
static bool is_own_ranging_spot(const struct cocast_station *station,
                                const struct cocast_event *event)
{
    const unsigned half = COCAST_RANGING_SPOTS / 2;
    const unsigned spot = event->index;
    const unsigned rank = cocast_nodeset_rank(
        station->schedule.radios.untimed & station->schedule.members, station->setup.node);
    const uint64_t shuffle = cocast_key(cocast_key(event->frame, spot / half), rank / half);
    return (rank ^ shuffle) % half == spot % half;
}

static bool sends_in(struct cocast_station *station, const struct cocast_event *event)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const struct cocast_epoch *epoch = &station->epoch;
    const enum cocast_lock lock = cocast_epoch_lock(station);
    const int node = station->setup.node;
    switch (event->kind) {
    case COCAST_EVENT_BEACON:
        return lock == COCAST_LOCKED && event->index == node &&
               !cocast_frame_is_quiet(schedule, epoch->lineage, event->frame);
    case COCAST_EVENT_RANGING:
        return lock == COCAST_SETTLING && cocast_sync_is(&station->sync, COCAST_SYNC_UNRANGED) &&
               cocast_sync_is(&station->sync, COCAST_SYNC_TIMEKEEPER_TRUSTED) &&
               is_own_ranging_spot(station, event);
    case COCAST_EVENT_SLOT:
        return lock == COCAST_LOCKED &&
               cocast_nodeset_has(cocast_slot_transmitters(&schedule->plan.slots[event->index]),
                                  node) &&
               cocast_round_is_scheduled(schedule, epoch->lineage,
                                         cocast_round_of_slot(schedule, event)) &&
               cocast_slot_is_own(station, event);
    default:
        return false;
    }
}

static void shape(struct cocast_station *station, const struct cocast_event *event,
                  struct cocast_placement at)
{
    struct cocast_transmitter *transmitter = &station->transmitter;
    const struct cocast_schedule *schedule = &station->schedule;
    if (event->kind != COCAST_EVENT_SLOT) {
        const struct cocast_beacon beacon = cocast_epoch_beacon(station, event);
        cocast_beacon_encode(&beacon, transmitter->beacon);
        cocast_pulse_shape(station->pulse, transmitter->beacon, COCAST_BEACON_SYMBOLS,
                           schedule->unit_amplitude, at, transmitter->samples);
        return;
    }
    struct cocast_emission emission = {.reported_gain = transmitter->reported_gain};
    cocast_slot_transmit(station, event, &emission);
    cocast_burst_modulate(station->modem, event->index, &emission, schedule->unit_amplitude, at,
                          transmitter->samples);
}

static void make_burst(struct cocast_station *station, const struct cocast_event *event,
                       struct cocast_instant start, struct cocast_tx_burst *burst)
{
    const struct cocast_frame_clock *frame_clock = &station->frame_clock;
    const struct cocast_placement at = {
        (double)(start.sample - burst->first_sample) + start.fraction, frame_clock->clock.step,
        station->network.leave_carrier_offset ? station->channel_carrier : frame_clock->carrier};
    /* The last two symbols' time is zeros: some radios hold a burst's last sample. */
    burst->count = (size_t)(at.start + (event->length + COCAST_PULSE_REACH + 2) * at.step);
    burst->samples = station->transmitter.samples;
    memset(station->transmitter.samples, 0, burst->count * sizeof *burst->samples);
    shape(station, event, at);
    if (station->bench)
        cocast_bench_send(station->bench, event, burst);
    station->transmitter.busy_until = burst->first_sample + (int64_t)burst->count;
}

/* From a burst's first sample to its first symbol. The lead-in is zeros, which a radio that streams
 * is sending anyway. */
static int symbols_before_first(const struct cocast_station *station)
{
    const bool streams = station_is_untimed(station, station->setup.node);
    return (streams ? 0 : station->schedule.lead_in_symbols) + COCAST_PULSE_REACH + 1;
}

static bool is_passed_over(const struct cocast_station *station, const struct cocast_event *event)
{
    return event->kind == COCAST_EVENT_RANGING &&
           !cocast_frame_is_quiet(&station->schedule, station->epoch.lineage, event->frame);
}

static struct cocast_instant start_of(const struct cocast_station *station,
                                      const struct cocast_event *event)
{
    return cocast_instant_plus(cocast_clock_at(&station->frame_clock.clock, event->time),
                               -station->transmitter.advance);
}

static int64_t first_sample_of(const struct cocast_station *station, struct cocast_instant start)
{
    return start.sample -
           (int64_t)(symbols_before_first(station) * station->frame_clock.clock.step);
}

static void ask_worker_ahead(struct cocast_station *station)
{
    struct cocast_worker *worker = &station->worker;
    while (worker->started && station_in_epoch(station)) {
        const int64_t first = first_sample_of(station, start_of(station, &worker->ahead));
        const double early = (double)(first - sending_now(station));
        if (!is_passed_over(station, &worker->ahead) &&
            early > station->lead_samples + worker->budget_samples)
            return;
        if (early > 0)
            cocast_worker_ask_burst(station, &worker->ahead);
        cocast_event_advance(&station->schedule, &worker->ahead);
    }
}

bool cocast_station_next_burst(struct cocast_station *station, struct cocast_tx_burst *burst)
{
    struct cocast_transmitter *transmitter = &station->transmitter;
    struct cocast_counters *counters = &station->error_counter.counters;
    ask_worker_ahead(station);
    while (station_in_epoch(station)) {
        const struct cocast_event event = transmitter->event;
        cocast_feedback_apply_command(station, event.frame);
        const int64_t now = sending_now(station);
        const struct cocast_instant start = start_of(station, &event);
        burst->first_sample = first_sample_of(station, start);
        const bool passed_over = is_passed_over(station, &event);
        if (!passed_over && (double)(burst->first_sample - now) > station->lead_samples)
            return false;

        cocast_event_advance(&station->schedule, &transmitter->event);
        if (passed_over || !station->setup.can_transmit ||
            burst->first_sample < transmitter->resume_sample ||
            burst->first_sample < transmitter->busy_until || !sends_in(station, &event))
            continue;
        if (burst->first_sample > now) {
            if (!cocast_worker_has_burst(station, &event, burst->first_sample))
                continue;
            make_burst(station, &event, start, burst);
            counters->bursts_sent += !counters->frozen;
            return true;
        }
        counters->bursts_skipped += !counters->frozen;
        if (event.kind == COCAST_EVENT_SLOT)
            cocast_feedback_spoil(station, event.air_round, event.air_round,
                                  COCAST_FAULT_LATE_BURST);
    }
    return false;
}
