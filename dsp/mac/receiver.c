#include "dsp/mac/quality_meter.h"
#include "dsp/mac/station_state.h"

#include <string.h>

#define NOISE_MEMORY 64
/* 64 symbols of noise alone are this far from their mean about once in 1e9 frames. */
#define NOISE_SURPRISE 2.2F
#define LOUD_NOISES_TO_BELIEVE 4
#define LEAST_NOISE 1e-12F

/* A jump of more rounds than this is a new count, not an absence: about a week. */
#define LONGEST_ABSENCE_ROUNDS 100000000
#define SAMPLED_ROUNDS 16384

/* The samples that hold an event wherever in the guard it may lie. */
struct window {
    int64_t first, end;
    const cocast_cf *samples; /* NULL if some were lost */
};

static struct window window_of(const struct cocast_station *station,
                               const struct cocast_event *event)
{
    const struct cocast_clock *clock = &station->frame_clock.clock;
    const int before = station->schedule.search_symbols + COCAST_BURST_MARGIN + 2;
    const int after = station_late_reach(station) + COCAST_BURST_MARGIN + 2;
    const int64_t start = cocast_clock_at(clock, event->time).sample;
    struct window window = {.first = start - (int64_t)(before * clock->step),
                            .end = start + (int64_t)((event->length + after) * clock->step)};
    window.samples =
        cocast_sample_buffer_window(&station->receiver.buffer, window.first, window.end);
    return window;
}

static struct cocast_placement frame_clock_placement(const struct cocast_station *station,
                                                     int64_t time, int64_t first)
{
    return station_placement(&station->frame_clock.clock, station->frame_clock.carrier, time,
                             first);
}

static bool find_beacon(struct cocast_station *station, const cocast_cf *samples, int64_t first,
                        struct cocast_placement from, int span, double range,
                        const struct cocast_instant *expected, struct cocast_heard_beacon *heard)
{
    const float noise = station->receiver.noises_averaged ? station->receiver.noise : 0;
    if (!cocast_acquisition_find(station->receiver.acquisition, samples, from, span, range, noise,
                                 &heard->find))
        return false;
    const struct cocast_instant origin = {first, 0};
    if (expected)
        cocast_find_prefer_path(&heard->find, cocast_instant_minus(*expected, origin));
    heard->at = cocast_instant_plus(origin, heard->find.at.start);
    if (!station->receiver.noises_averaged)
        station->receiver.noise = fmaxf(heard->find.disturbance, LEAST_NOISE);
    return true;
}

static void handle_beacon(struct cocast_station *station, const struct cocast_event *event,
                          struct window window)
{
    const int search = station->schedule.search_symbols;
    const struct cocast_link *link = &station->links[event->index];
    struct cocast_placement from =
        frame_clock_placement(station, event->time - search, window.first);
    double range = COCAST_SCAN_PASS_RANGE;
    if (station->network.leave_carrier_offset) {
        const bool absent = cocast_link_is_absent(link);
        from.carrier = absent ? station->channel_carrier : link->tracker.carrier;
        range = absent ? station->carrier_range : range;
    }
    const struct cocast_instant tracked = cocast_clock_at(&link->tracker.clock, event->time);

    for (int left = search + station_late_reach(station); left > 0; left -= COCAST_SCAN_SPAN) {
        struct cocast_heard_beacon heard;
        const int span = left < COCAST_SCAN_SPAN ? left : COCAST_SCAN_SPAN;
        if (find_beacon(station, window.samples, window.first, from, span, range,
                        link->known ? &tracked : NULL, &heard) &&
            heard.find.decoded) {
            if (!cocast_epoch_expects(station, &heard)) {
                cocast_epoch_handle_unexpected(station, &heard);
            } else if (heard.find.beacon.sender == event->index) {
                cocast_beacon_log_add(station, event->index, heard.find.power,
                                      heard.find.disturbance);
                station->receiver.beacons_in_place += event->index == station->epoch.timekeeper;
                cocast_quality_beacon(station, event, &heard, window.samples, window.first);
                cocast_epoch_handle_beacon(station, event->time, &heard);
                return;
            }
            break;
        }
        from.start += span * from.step;
    }
    cocast_beacon_log_add(station, event->index, 0, 0);
    /* A trace covers one span, and a TX latency makes a beacon late. */
    const int early = search <= COCAST_SCAN_SPAN / 2 ? search : COCAST_SCAN_SPAN / 4;
    cocast_quality_miss(station, event->index, window.samples,
                        frame_clock_placement(station, event->time - early, window.first),
                        early + search);
    cocast_link_miss_beacon(station, event->index);
}

/* Some drivers put zeros in the place of lost samples. A real signal is never constant. */
static bool is_filling(struct window window)
{
    enum { RUN = 64 };
    const cocast_cf *middle = window.samples + (window.end - window.first - RUN) / 2;
    for (int n = 1; n < RUN; n++)
        if (middle[n] != middle[0])
            return false;
    return true;
}

static void measure_noise(struct cocast_station *station, const struct cocast_event *event,
                          struct window window)
{
    struct cocast_receiver *receiver = &station->receiver;
    cocast_cf matched[COCAST_NOISE_SYMBOLS];
    cocast_pulse_match(station->pulse, window.samples,
                       frame_clock_placement(station, event->time, window.first), event->length,
                       matched);
    float power = 0;
    for (int k = 0; k < COCAST_NOISE_SYMBOLS; k++)
        power += cocast_power(matched[k]) / COCAST_NOISE_SYMBOLS;
    if (!(power > LEAST_NOISE))
        return;

    cocast_quality_silence(station, window.samples,
                           frame_clock_placement(station, event->time, window.first), matched);
    /* A loud silence is someone else's burst, unless it lasts, as after a change of gain. */
    const bool loud = receiver->noises_averaged && power > NOISE_SURPRISE * receiver->noise;
    receiver->loud_noises = loud ? receiver->loud_noises + 1 : 0;
    if (loud && receiver->loud_noises < LOUD_NOISES_TO_BELIEVE)
        return;
    if (loud || power * NOISE_SURPRISE * NOISE_SURPRISE < receiver->noise)
        receiver->noises_averaged = 0;
    receiver->noises_averaged += receiver->noises_averaged < NOISE_MEMORY;
    receiver->noise += (power - receiver->noise) / receiver->noises_averaged;
}

static void show_on_scope(struct cocast_station *station, const struct cocast_event *event,
                          const cocast_cf *symbols)
{
    struct cocast_scope *scope = &station->scope;
    int place = 0;
    while (place < scope->slot_count && scope->slots[place].slot != event->index)
        place++;
    if (place == COCAST_SCOPE_SLOTS)
        return;
    scope->slot_count += place == scope->slot_count;
    scope->round = event->air_round;
    const int count = station->schedule.plan.slots[event->index].symbols;
    struct cocast_scope_slot *shown = &scope->slots[place];
    shown->slot = event->index;
    shown->count = count < COCAST_SCOPE_SYMBOLS ? count : COCAST_SCOPE_SYMBOLS;
    memcpy(shown->symbols, symbols, shown->count * sizeof *symbols);
}

static void handle_slot(struct cocast_station *station, const struct cocast_event *event,
                        struct window window)
{
    const struct cocast_slot *slot = &station->overheard_plan.slots[event->index];
    const int node = station->setup.node;
    const int timekeeper = station->epoch.timekeeper;
    const bool listens =
        cocast_nodeset_has(station->schedule.plan.slots[event->index].listeners, node);
    /* Every clock follows the timekeeper's bursts, even where the scheme has no use for them. */
    const bool overhears = cocast_nodeset_has(slot->listeners, node) &&
                           cocast_nodeset_has(slot->senders, timekeeper) &&
                           !cocast_nodeset_has(station->receiver.heard_senders, timekeeper);
    const int64_t round = cocast_round_of_slot(&station->schedule, event);
    if (!(listens || overhears) ||
        !cocast_round_is_scheduled(&station->schedule, station->epoch.lineage, round))
        return;
    if (listens)
        cocast_slot_count(station, event);
    if (!window.samples) {
        if (listens)
            cocast_feedback_spoil(station, event->air_round, event->air_round,
                                  COCAST_FAULT_OVERFLOW);
        return;
    }

    struct cocast_expectation expected[COCAST_NODE_TABLE];
    /* A bench must know whose link to fade in the downlink's second slot. */
    const bool demodulates = !station->is_reference_receiver ||
                             cocast_slot_is_downlink(&station->schedule, event->index);
    if (station->receiver.noise <= 0 ||
        !cocast_slot_find_sender(station, event, window.samples, window.first) ||
        !cocast_links_track_slot(station, event, window.samples, window.first, expected) ||
        !listens || !demodulates)
        return;
    struct cocast_reception reception;
    cocast_burst_demodulate(station->modem, event->index, window.samples, station->receiver.noise,
                            expected, &reception);
    cocast_slot_receive(station, event, &reception);
    show_on_scope(station, event, reception.symbols);
}

static bool is_counted(const struct cocast_station *station, int64_t round)
{
    return !station->is_reference_receiver && round >= station->receiver.count_from &&
           cocast_round_is_scheduled(&station->schedule, station->epoch.lineage, round);
}

static void close_round(struct cocast_station *station, int64_t round)
{
    if (round < station->receiver.next_round)
        return;
    station->receiver.next_round = round + 1;
    cocast_record_close(station->recorder, round);
    const bool counts = is_counted(station, round) && !station->error_counter.counters.frozen;
    if (!counts && !(cocast_traffic_wants_decisions(station) &&
                     cocast_round_is_scheduled(&station->schedule, station->epoch.lineage, round)))
        return;
    struct cocast_decisions decisions;
    cocast_pipeline_decide(&station->pipeline, round, &decisions);
    cocast_traffic_close_round(station, round, &decisions, counts,
                               cocast_epoch_lock(station) != COCAST_SEARCHING);
}

static void close_decided_rounds(struct cocast_station *station)
{
    while (cocast_worker_has_decided(station, station->receiver.next_round))
        close_round(station, station->receiver.next_round);
}

static void end_round(struct cocast_station *station, int64_t round)
{
    if (!station->worker.started) {
        close_round(station, round);
        return;
    }
    cocast_worker_ask_decisions(station, round);
    close_decided_rounds(station);
}

/* A node counts from the epoch's fixed round, heard or not. One that was not listening by the
 * epoch's start gets as long to acquire as the others had. */
static int64_t first_to_count(const struct cocast_station *station, int64_t listened_from)
{
    const int64_t allowance = station->schedule.first_counted_round;
    return allowance + (listened_from > allowance / 2 ? listened_from : 0);
}

static void number_rounds_anew(struct cocast_station *station, int64_t round)
{
    struct cocast_receiver *receiver = &station->receiver;
    receiver->count_from = first_to_count(
        station, receiver->numbered ? round : station_round_at(station, receiver->listening_since));
    receiver->next_round = receiver->count_from < round ? receiver->count_from : round;
    receiver->numbered = true;
    receiver->numbered_lineage = station->epoch.lineage;
    cocast_traffic_renumber(station);
    cocast_error_counter_forget_rounds(&station->error_counter);
    cocast_feedback_forget(station);
}

/* Each is spoilt as it is counted, since an outage can be longer than the error counter remembers.
 */
static void miss_one_by_one(struct cocast_station *station, int64_t end)
{
    struct cocast_receiver *receiver = &station->receiver;
    const struct cocast_feedback *feedback = &station->feedback;
    for (; receiver->next_round < end; receiver->next_round++) {
        const int64_t round = receiver->next_round;
        if (!is_counted(station, round))
            continue;
        cocast_marks_count_missed(&station->traffic.marks, round);
        if (feedback->in_outage &&
            round + station->schedule.decision_lag_rounds >= feedback->outage_round)
            cocast_error_counter_spoil(&station->error_counter, round, round,
                                       feedback->outage_cause);
    }
}

static int64_t count_each_scheduled(const struct cocast_station *station, int64_t first,
                                    int64_t end)
{
    int64_t count = 0;
    for (int64_t round = first; round < end; round++)
        count += cocast_round_is_scheduled(&station->schedule, station->epoch.lineage, round);
    return count;
}

/* Each quiet period leaves out as many rounds as any other, so a few stand for all. Only with a lag
 * of over half a period does that number vary a little, and the result is then an estimate. */
static int64_t count_scheduled(const struct cocast_station *station, int64_t first, int64_t end)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const int64_t period = (int64_t)schedule->quiet_period * schedule->rounds_per_frame;
    const int64_t start = (first + period - 1) / period * period;
    const int64_t periods = (end - start) / period, sampled = 1 + SAMPLED_ROUNDS / period;
    if (periods <= sampled)
        return count_each_scheduled(station, first, end);
    return count_each_scheduled(station, first, start) +
           count_each_scheduled(station, start, start + sampled * period) * periods / sampled +
           count_each_scheduled(station, start + periods * period, end);
}

static void miss_at_once(struct cocast_station *station, int64_t end,
                         const enum cocast_fault *cause)
{
    struct cocast_receiver *receiver = &station->receiver;
    if (end <= receiver->next_round)
        return;
    cocast_error_counter_count_missed(&station->error_counter,
                                      count_scheduled(station, receiver->next_round, end), cause);
    receiver->next_round = end;
}

static int64_t earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

/* The work does not grow with the absence. Only its ends go through the error counter's memory:
 * peers may have reported on its first rounds, and may yet report on its last. */
static void miss_rounds(struct cocast_station *station, int64_t end)
{
    struct cocast_receiver *receiver = &station->receiver;
    const struct cocast_feedback *feedback = &station->feedback;
    const int64_t first = station->is_reference_receiver ? end : earlier(receiver->count_from, end);
    if (receiver->next_round < first)
        receiver->next_round = first;

    const int64_t last_part = end - COCAST_ERROR_COUNTER_ROUNDS;
    const int64_t spoilt_from =
        feedback->in_outage ? feedback->outage_round - station->schedule.decision_lag_rounds : end;
    miss_one_by_one(station, earlier(receiver->next_round + COCAST_ERROR_COUNTER_ROUNDS, end));
    miss_at_once(station, earlier(spoilt_from, last_part), NULL);
    miss_at_once(station, last_part, &feedback->outage_cause);
    miss_one_by_one(station, end);
}

void cocast_receiver_jump(struct cocast_station *station, struct cocast_event event)
{
    struct cocast_receiver *receiver = &station->receiver;
    const int64_t round = event.air_round - station->schedule.decision_lag_rounds;
    const int64_t passed_over = round - receiver->next_round;
    const bool same_numbers = receiver->numbered &&
                              receiver->numbered_lineage == station->epoch.lineage &&
                              passed_over <= LONGEST_ABSENCE_ROUNDS &&
                              passed_over >= -station->schedule.first_counted_round;
    if (same_numbers && !receiver->reset_while_away)
        close_decided_rounds(station);
    cocast_worker_forget_decisions(station, same_numbers);
    cocast_marks_flush(&station->traffic.marks);
    if (!same_numbers)
        number_rounds_anew(station, round);
    else if (receiver->reset_while_away)
        receiver->count_from =
            first_to_count(station, station_round_at(station, receiver->listening_since));
    receiver->reset_while_away = false;

    miss_rounds(station, round);
    if (station->feedback.in_outage)
        cocast_feedback_spoil(station, station->feedback.outage_round, event.air_round,
                              station->feedback.outage_cause);
    cocast_pipeline_clear(&station->pipeline);
    cocast_downlink_clear(station);
    receiver->event = event;
}

/* Where the samples end that the next scan needs. */
static int64_t scan_end(const struct cocast_station *station)
{
    const double step = station->samples_per_symbol;
    return station->receiver.scan_sample + (int64_t)(COCAST_SCAN_SPAN * step) +
           (int64_t)(COCAST_BEACON_SYMBOLS * step) + (int64_t)(COCAST_SCAN_MARGIN * step);
}

/* Events and scans go in the order in which their samples end, however those were handed over,
 * so that a recording decodes as it did live. False if the event's samples are not all in yet. */
static bool handle_event(struct cocast_station *station)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const struct cocast_event event = station->receiver.event;
    const struct window window = window_of(station, &event);
    if (event.kind != COCAST_EVENT_RANGING &&
        (window.end > station_now(station) || window.end > scan_end(station)))
        return false;
    /* First, because a beacon may make the receiver jump. */
    cocast_event_advance(schedule, &station->receiver.event);

    switch (event.kind) {
    case COCAST_EVENT_BEACON:
        if (window.samples && event.index != station->setup.node &&
            !cocast_frame_is_quiet(schedule, station->epoch.lineage, event.frame))
            handle_beacon(station, &event, window);
        break;
    case COCAST_EVENT_NOISE:
        if (window.samples && !is_filling(window))
            measure_noise(station, &event, window);
        break;
    case COCAST_EVENT_RANGING:
        break;
    case COCAST_EVENT_SLOT:
        handle_slot(station, &event, window);
        break;
    case COCAST_EVENT_ROUND_END:
        cocast_epoch_end_round(station, &event);
        if (!station_in_epoch(station))
            break;
        cocast_feedback_end_round(station, &event);
        cocast_traffic_end_round(station, event.air_round);
        if (!station->error_counter.counters.frozen)
            cocast_links_publish(station);
        end_round(station, event.air_round - schedule->decision_lag_rounds);
        break;
    }
    return true;
}

static bool is_scanned_at(const struct cocast_station *station, int64_t sample)
{
    return cocast_time_is_scanned(&station->schedule, station->epoch.lineage,
                                  cocast_clock_time(&station->frame_clock.clock, sample));
}

/* Looks for beacons that the schedule does not foresee. False if it must wait for samples. */
static bool scan(struct cocast_station *station)
{
    struct cocast_receiver *receiver = &station->receiver;
    const double step = station->samples_per_symbol;
    const int64_t margin = (int64_t)(COCAST_SCAN_MARGIN * step);
    const int64_t span = (int64_t)(COCAST_SCAN_SPAN * step);
    if (receiver->scan_sample < receiver->buffer.first + margin)
        receiver->scan_sample = receiver->buffer.first + margin;
    const int64_t first = receiver->scan_sample - margin;
    const cocast_cf *samples =
        cocast_sample_buffer_window(&receiver->buffer, first, scan_end(station));
    if (!samples)
        return false;

    receiver->scan_sample += span;
    if (!cocast_epoch_wants_scanning(station) && !is_scanned_at(station, first) &&
        !is_scanned_at(station, first + span))
        return true;
    const struct cocast_placement from = {(double)margin, step, station->channel_carrier};
    struct cocast_heard_beacon heard;
    const bool found = find_beacon(station, samples, first, from, COCAST_SCAN_SPAN,
                                   station->carrier_range, NULL, &heard);
    if (!found || !heard.find.decoded)
        cocast_quality_miss(station, 0, samples, from, COCAST_SCAN_SPAN);
    if (!found)
        return true;
    /* So that one at the span's very end is not found twice. */
    const int64_t past = heard.at.sample + (int64_t)(COCAST_BEACON_PREAMBLE * step);
    if (receiver->scan_sample < past)
        receiver->scan_sample = past;
    if (!heard.find.decoded || !cocast_epoch_expects(station, &heard))
        cocast_epoch_handle_unexpected(station, &heard);
    return true;
}

void cocast_receiver_run(struct cocast_station *station)
{
    do {
        while (station_in_epoch(station) && handle_event(station))
            continue;
    } while (scan(station));
}
