#include "dsp/mac/bench.h"
#include "dsp/mac/quality_meter.h"
#include "dsp/mac/station_state.h"

/* Noise alone passes this about once in 1e6 bursts. It is an SNR of -3.6 dB. */
#define HEARD_SIGNIFICANCE 14.0F
#define MISSES_TO_SEARCH 2
#define MISSES_TO_BE_ABSENT 6
#define MISSES_FOR_A_BEACON 3

#define PULL_IN_SYMBOLS 0.4

#define FIRST_RATE_PPM 70.0  /* between free clocks */
#define STEERED_RATE_PPM 2.0 /* between a sender and the frame clock that it follows too */
#define STEERED_CARRIER_ERROR 1e-3
#define LARGEST_STEP_PPM 0.3 /* of a digitally compensated TCXO */

/* Cycles a symbol by which a beacon can be found outside the range that is searched. */
#define CARRIER_OVERREACH 0.25

#define LEVEL_MEMORY_BEACONS 16
#define FEW_BEACONS 3
#define GAIN_MEMORY_BURSTS 4096
#define RECENT_SNR_S 0.5
#define RECENT_SNR_ROUNDS 32.0 /* where idle time makes these last longer */

static double square(double x)
{
    return x * x;
}

void cocast_links_forget(struct cocast_station *station)
{
    station->dropout = (struct cocast_dropout){0};
    for (int node = 1; node <= COCAST_MAX_NODES; node++) {
        struct cocast_link *link = &station->links[node];
        *link = (struct cocast_link){
            .misses = MISSES_TO_BE_ABSENT,
            .heard_time = COCAST_NEVER,
            .beacon_time = COCAST_NEVER,
            .reported_time = COCAST_NEVER,
            .hops = COCAST_HOPS_UNKNOWN,
            .mean_gain = link->mean_gain,
            .gains_averaged = link->gains_averaged,
            .fades = link->fades,
        };
    }
}

bool cocast_link_is_absent(const struct cocast_link *link)
{
    return !link->known || link->misses >= MISSES_TO_BE_ABSENT;
}

bool cocast_links_all_absent(const struct cocast_station *station)
{
    COCAST_EACH_NODE (node, station_peers(station))
        if (!cocast_link_is_absent(&station->links[node]))
            return false;
    return true;
}

int64_t cocast_links_heard_time(const struct cocast_station *station)
{
    int64_t latest = COCAST_NEVER;
    COCAST_EACH_NODE (node, station_peers(station))
        if (station->links[node].heard_time > latest)
            latest = station->links[node].heard_time;
    return latest;
}

static const struct cocast_wander *wander_of(const struct cocast_station *station, int sender)
{
    return sender == station->epoch.timekeeper ? &station->free_wander : &station->steered_wander;
}

/* Samples from the frame clock to a sender's bursts at a time. */
static double lateness_at(const struct cocast_station *station, int sender, int64_t time)
{
    return cocast_instant_minus(cocast_clock_at(&station->links[sender].tracker.clock, time),
                                cocast_clock_at(&station->frame_clock.clock, time));
}

double cocast_link_lateness(const struct cocast_station *station, int sender)
{
    return lateness_at(station, sender, station->receiver.event.time);
}

double cocast_link_first_lateness(const struct cocast_station *station, int sender)
{
    return cocast_link_lateness(station, sender) -
           station->links[sender].first_path_lead * station->samples_per_symbol;
}

static void set_bias(struct cocast_station *station, double bias)
{
    struct cocast_frame_clock *frame_clock = &station->frame_clock;
    const struct cocast_tracker *parent = &station->links[frame_clock->parent].tracker;
    const double limit = (station->schedule.search_symbols - 1) * parent->clock.step;
    frame_clock->bias = fmax(-limit, fmin(limit, bias));
    frame_clock->clock = parent->clock;
    frame_clock->carrier = parent->carrier;
    cocast_clock_shift(&frame_clock->clock, frame_clock->bias);
}

void cocast_frame_clock_follow(struct cocast_station *station, int parent)
{
    const double bias = -cocast_link_lateness(station, parent);
    station->frame_clock.parent = parent;
    set_bias(station, bias);
}

/* Every radio sends late by its own delay, which the guard covers. A node that set its frame clock
 * by a late sender, or by an echo, would add its delay to that one's. */
void cocast_frame_clock_align_to_earliest(struct cocast_station *station)
{
    double earliest = 0;
    COCAST_EACH_NODE (node, station_peers(station))
        if (station->links[node].known)
            earliest = fmin(earliest, cocast_link_first_lateness(station, node));
    set_bias(station, station->frame_clock.bias + earliest);
}

double cocast_frame_clock_uncertainty(const struct cocast_station *station, int64_t time)
{
    const int parent = station->frame_clock.parent;
    return parent ? sqrt(cocast_tracker_timing_variance(&station->links[parent].tracker,
                                                        wander_of(station, parent), time))
                  : 0;
}

static double within(double value, double centre, double reach)
{
    return fmax(centre - reach, fmin(centre + reach, value));
}

/* A node sends on the clock and the carrier that it follows. Whatever it hears, they must not
 * creep out of its buffers or its channel. */
static void clamp_tracker(const struct cocast_station *station, struct cocast_tracker *tracker)
{
    const double step = station->samples_per_symbol;
    tracker->clock.step = within(tracker->clock.step, step, step * COCAST_CLOCK_TOLERANCE);
    tracker->carrier = within(tracker->carrier, station->channel_carrier,
                              (station->carrier_range + CARRIER_OVERREACH) / step);
}

/* Brings the frame clock up to date with a link that has just been corrected, or has stepped. A
 * step is the sender's own move or another path, so the frame clock stays; only an untimed
 * timekeeper that slips moves the frame clock too. */
static void propagate(struct cocast_station *station, int sender, double step_samples)
{
    clamp_tracker(station, &station->links[sender].tracker);
    if (sender != station->frame_clock.parent)
        return;
    const bool slipped = sender == station->epoch.timekeeper && station_is_untimed(station, sender);
    set_bias(station, station->frame_clock.bias - (slipped ? 0 : step_samples));
}

void cocast_link_shift(struct cocast_station *station, int sender, double samples)
{
    cocast_clock_shift(&station->links[sender].tracker.clock, samples);
    propagate(station, sender, samples);
}

/* Starts a tracker on the frame clock, `late` symbols behind it. */
static void start_link(struct cocast_station *station, int sender, int64_t time, double late,
                       double timing_variance)
{
    const struct cocast_link *parent = &station->links[station->frame_clock.parent];
    struct cocast_tracker tracker = {
        .clock = station->frame_clock.clock,
        .carrier = station->frame_clock.carrier,
        .timing_variance = timing_variance,
        .rate_variance = square(STEERED_RATE_PPM * 1e-6),
        .carrier_variance = square(STEERED_CARRIER_ERROR),
    };
    if (station->frame_clock.parent)
        tracker.rate_variance +=
            parent->known ? parent->tracker.rate_variance : square(FIRST_RATE_PPM * 1e-6);
    cocast_clock_rebase(&tracker.clock, time);
    cocast_clock_shift(&tracker.clock, late * tracker.clock.step);
    station->links[sender].tracker = tracker;
    station->links[sender].known = true;
    station->links[sender].paths_measured = false;
}

/* The rounds in which an untimed sender was somewhere else were lost to its radio. Where it
 * keeps the time, the others have yet to follow it. */
static void note_step(struct cocast_station *station, int sender, int64_t time)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const int64_t heard_time = station->links[sender].heard_time;
    if (station_is_untimed(station, sender) && time - heard_time < 4 * schedule->frame_symbols)
        cocast_feedback_spoil(station, cocast_air_round_at(schedule, heard_time),
                              cocast_air_round_at(schedule, time) + 2 * MISSES_TO_SEARCH,
                              COCAST_FAULT_UNDERFLOW);
}

static void note_heard(struct cocast_station *station, int sender, int64_t time)
{
    station->links[sender].misses = 0;
    station->links[sender].heard_time = time;
    if (sender == station->epoch.timekeeper) {
        station->epoch.timekeeper_heard_time = time;
        cocast_sync_dispatch(&station->sync, COCAST_SYNC_ON_TIMEKEEPER_HEARD);
    }
}

static void note_missed(struct cocast_link *link, int misses)
{
    if (link->misses < MISSES_TO_BE_ABSENT)
        link->misses += misses;
}

static struct cocast_link_counters *open_counters(struct cocast_station *station, int sender)
{
    return station->error_counter.counters.frozen ? NULL
                                                  : &station->error_counter.counters.links[sender];
}

static void note_snr(struct cocast_station *station, int sender, int64_t time, double snr,
                     double error_power)
{
    struct cocast_link *link = &station->links[sender];
    struct cocast_link_counters *counters = open_counters(station, sender);
    const struct cocast_schedule *schedule = &station->schedule;
    const double memory = fmax(RECENT_SNR_S * schedule->symbol_rate_hz,
                               RECENT_SNR_ROUNDS * schedule->radios.idle_symbols);
    const double share = (double)(time - link->snr_time) / memory;
    link->snr_time = time;
    link->snrs_averaged += link->snrs_averaged < GAIN_MEMORY_BURSTS;
    if (!counters)
        return;
    const double weight = fmin(1, fmax(share, 1.0 / link->snrs_averaged));
    counters->recent_snr += weight * (snr - counters->recent_snr);
    counters->recent_error += weight * (error_power - counters->recent_error);
}

static void note_level(struct cocast_station *station, const struct cocast_find *find)
{
    struct cocast_link *link = &station->links[find->beacon.sender];
    const double level = find->power;
    /* A bench is still, so there a sudden change is a gain that somebody has set. */
    const double spread = sqrtf(2 * find->disturbance / (COCAST_BEACON_PREAMBLE * find->power));
    if (station->is_reference_receiver && fabs(level - link->level) > (0.02 + 5 * spread) * level)
        link->levels_averaged = 0;
    link->levels_averaged += link->levels_averaged < LEVEL_MEMORY_BEACONS;
    link->level += (level - link->level) / link->levels_averaged;
    link->muted_mean += (find->muted_symbols - link->muted_mean) / link->levels_averaged;
    link->muted_square +=
        (square(find->muted_symbols) - link->muted_square) / link->levels_averaged;
}

/* A slow transmitter takes the same from each beacon. Fading takes from some and adds to others. */
static double muted_symbols(const struct cocast_link *link)
{
    const double variance = link->muted_square - square(link->muted_mean);
    const bool steady = link->levels_averaged >= FEW_BEACONS && square(link->muted_mean) > variance;
    return steady ? fmax(link->muted_mean, 0) : 0;
}

/* Whether a measurement this far from the prediction is of another place altogether. */
static bool is_elsewhere(const struct cocast_station *station, const struct cocast_tracker *tracker,
                         double error, double variance)
{
    return fabs(error) >
           0.03 + station->echo_symbols +
               4 * sqrt(tracker->timing_variance + tracker->timing_gate.scatter + variance);
}

/* Until the SFO is known, idle time can move a sender further from its predicted place than a
 * preamble is measured. What is measured there is noise, and would confirm a wrong SFO. */
static bool is_lost_in_idle_time(const struct cocast_station *station,
                                 const struct cocast_tracker *tracker)
{
    return station->schedule.radios.idle_symbols > 0 &&
           sqrt(tracker->timing_variance) > PULL_IN_SYMBOLS + station->echo_symbols / 2;
}

/* For a beacon, or a preamble that a search found. Returns as cocast_tracker_correct_timing. */
static double correct_found_timing(const struct cocast_station *station,
                                   struct cocast_tracker *tracker, double error, double variance)
{
    if (!is_lost_in_idle_time(station, tracker) || is_elsewhere(station, tracker, error, variance))
        return cocast_tracker_correct_timing(tracker, error, variance);
    cocast_tracker_acquire_timing(tracker, error, variance);
    return 0;
}

void cocast_link_handle_beacon(struct cocast_station *station, int64_t time,
                               const struct cocast_heard_beacon *heard)
{
    const struct cocast_find *find = &heard->find;
    const int sender = find->beacon.sender;
    struct cocast_link *link = &station->links[sender];
    struct cocast_tracker *tracker = &link->tracker;
    /* A beacon shows whichever path is strongest at the moment, and a chirp's echo looks like a
     * carrier offset. */
    const double variance = find->timing_variance + square(station->echo_symbols / 8);
    const double carrier_variance =
        find->carrier_variance + (station->echo_symbols > 0 ? square(STEERED_CARRIER_ERROR) : 0);

    double error = 0;
    bool anew = !link->known;
    if (link->known) {
        cocast_tracker_predict(tracker, wander_of(station, sender), time);
        error = cocast_instant_minus(heard->at, tracker->clock.at) / tracker->clock.step;
        const double carrier_error = (find->at.carrier - tracker->carrier) * tracker->clock.step;
        anew = link->misses >= MISSES_TO_SEARCH &&
               (is_elsewhere(station, tracker, error, variance) || fabs(carrier_error) > 0.01);
        if (anew) {
            note_step(station, sender, time);
        } else {
            error = correct_found_timing(station, tracker, error, variance);
            cocast_tracker_correct_carrier(tracker, carrier_error, carrier_variance);
        }
    }
    if (anew) {
        const double late =
            cocast_instant_minus(heard->at, cocast_clock_at(&station->frame_clock.clock, time));
        start_link(station, sender, time, late / station->frame_clock.clock.step, variance);
        tracker->carrier = find->at.carrier;
        tracker->carrier_variance = carrier_variance;
    }
    propagate(station, sender, error * tracker->clock.step);
    note_heard(station, sender, time);
    note_level(station, find);

    if (!cocast_nodeset_has(station->receiver.heard_senders, sender))
        note_snr(station, sender, time, find->power / station->receiver.noise,
                 find->disturbance / station->receiver.noise);
    if (open_counters(station, sender))
        open_counters(station, sender)->beacons++;
}

void cocast_link_miss_beacon(struct cocast_station *station, int sender)
{
    note_missed(&station->links[sender], MISSES_FOR_A_BEACON);
    if (!cocast_nodeset_has(station->receiver.heard_senders, sender))
        note_snr(station, sender, station->receiver.event.time, 0, 1);
}

static struct cocast_expectation expect(struct cocast_station *station, int sender, int64_t time,
                                        int64_t first)
{
    struct cocast_link *link = &station->links[sender];
    const struct cocast_tracker *tracker = &link->tracker;
    /* One that has drifted out of the guard is no longer worth following. */
    if (link->known && sender != station->frame_clock.parent) {
        const double late = lateness_at(station, sender, time) / tracker->clock.step;
        link->known = late >= -station->schedule.search_symbols - 1 &&
                      late <= station_late_reach(station) + 1;
    }
    if (!link->known)
        return (struct cocast_expectation){.at = station_placement(&station->frame_clock.clock,
                                                                   station->frame_clock.carrier,
                                                                   time, first)};

    const double offset = (tracker->carrier - station->channel_carrier) * tracker->clock.step;
    return (struct cocast_expectation){
        .known = true,
        .tracked = true,
        .restarted = !link->paths_measured,
        .at = station_placement(&tracker->clock, tracker->carrier, time, first),
        .carrier_variance = (float)tracker->carrier_variance,
        .carrier_wander = (float)wander_of(station, sender)->carrier,
        .payload_offset = station->network.leave_carrier_offset ? (float)offset : 0,
        .mean_gain = (float)fmax(0, link->mean_gain),
        .muted_symbols = (float)muted_symbols(link),
    };
}

bool cocast_link_search_guard(struct cocast_station *station, const struct cocast_event *event,
                              int sender, const cocast_cf *samples, int64_t first,
                              struct cocast_burst_measurement *seen)
{
    const struct cocast_link *link = &station->links[sender];
    const int early = station->schedule.search_symbols;
    const int centre = (station_late_reach(station) - early) / 2;
    const struct cocast_placement at =
        station_placement(&station->frame_clock.clock,
                          link->known ? link->tracker.carrier : station->frame_clock.carrier,
                          event->time + centre, first);
    const bool found = cocast_burst_search(station->modem, event->index, sender, samples,
                                           station->receiver.noise, at, early + centre, seen);
    seen->timing_error += (float)centre;
    return found;
}

/* For a sender that is unknown, or may not be where it was. */
static void search(struct cocast_station *station, const struct cocast_event *event, int sender,
                   const cocast_cf *samples, int64_t first)
{
    struct cocast_link *link = &station->links[sender];
    struct cocast_tracker *tracker = &link->tracker;
    const bool vague =
        link->known && sqrt(tracker->timing_variance) > 0.2 + station->echo_symbols / 2;
    if (link->known ? link->misses < MISSES_TO_SEARCH && !vague
                    : station->network.leave_carrier_offset)
        return;

    const double step = station->frame_clock.clock.step;
    struct cocast_burst_measurement seen;
    if (!cocast_link_search_guard(station, event, sender, samples, first, &seen))
        return;
    /* The measurement that follows uses the same preamble, so this one only has to be near. */
    const double variance = square(0.15) + square(station->echo_symbols / 4);
    if (!link->known) {
        start_link(station, sender, event->time, seen.timing_error, variance);
        return;
    }
    const double error = seen.timing_error - lateness_at(station, sender, event->time) / step;
    if (is_elsewhere(station, tracker, error, seen.timing_variance)) {
        note_step(station, sender, event->time);
        cocast_tracker_step(tracker, error, variance);
        link->paths_measured = false;
        propagate(station, sender, error * step);
    } else if (vague) {
        propagate(station, sender, correct_found_timing(station, tracker, error, variance) * step);
    }
}

/* Subcarriers and shared slots cannot wait for a step of the carrier to be seen several times. A
 * lone sender on a single carrier can, and is then safer from a wild measurement. */
static void correct_carrier(const struct cocast_station *station, const struct cocast_slot *slot,
                            struct cocast_tracker *tracker,
                            const struct cocast_burst_measurement *seen)
{
    if (!slot->subcarriers && !station->schedule.simultaneous) {
        cocast_tracker_correct_carrier(tracker, seen->carrier_error, seen->carrier_variance);
        return;
    }
    const double step =
        cocast_tracker_follow_carrier(tracker, seen->carrier_error, seen->carrier_variance);
    /* The oscillator that stepped may drive a sample clock too. */
    const double share = step * station->schedule.symbol_rate_hz / station->network.frequency_hz;
    tracker->rate_variance += square(fmin(fabs(share), LARGEST_STEP_PPM * 1e-6));
}

static void update_link(struct cocast_station *station, const struct cocast_event *event,
                        int sender, const struct cocast_burst_measurement *seen)
{
    struct cocast_link *link = &station->links[sender];
    struct cocast_tracker *tracker = &link->tracker;
    const struct cocast_slot *slot = &station->schedule.plan.slots[event->index];
    cocast_quality_burst(station, event, sender, seen);
    if (seen->path_step != 0)
        cocast_link_shift(station, sender, seen->path_step * tracker->clock.step);
    link->paths_measured = true;
    const double step =
        cocast_tracker_correct_timing(tracker, seen->timing_error, seen->timing_variance);
    correct_carrier(station, slot, tracker, seen);
    propagate(station, sender, step * tracker->clock.step);
    link->first_path_lead = seen->first_path_lead;
    link->sounding = seen->sounding;
    link->damaged_symbols = seen->damaged_symbols;
    const bool heard = seen->significance > HEARD_SIGNIFICANCE && isfinite(seen->timing_variance);
    if (heard)
        note_heard(station, sender, event->time);
    /* A named node may be silent, and is named when its channel is good: no fair sample of it. */
    if (slot->candidates)
        return;
    cocast_dropout_watch(station, sender, event->air_round, heard);
    if (!heard)
        note_missed(link, 1);

    if (!cocast_nodeset_has(slot->listeners, station->setup.node) || !isfinite(seen->gain))
        return;
    link->gains_averaged += link->gains_averaged < GAIN_MEMORY_BURSTS;
    link->mean_gain += (seen->gain - link->mean_gain) / link->gains_averaged;
    if (link->metered_round != event->air_round)
        cocast_fade_meter_add(&link->fades, seen->gain);
    link->metered_round = event->air_round;
    const double snr = seen->gain * slot->energy[sender];
    note_snr(station, sender, event->time, snr, seen->error_power);
    struct cocast_link_counters *counters = open_counters(station, sender);
    if (counters &&
        cocast_round_of_slot(&station->schedule, event) >= station->receiver.count_from) {
        counters->bursts++;
        counters->snr_sum += snr;
        counters->snr_square_sum += snr * snr;
    }
}

bool cocast_links_track_slot(struct cocast_station *station, const struct cocast_event *event,
                             const cocast_cf *samples, int64_t first,
                             struct cocast_expectation *expected)
{
    const cocast_nodeset senders = station->overheard_plan.slots[event->index].senders;
    cocast_nodeset known = 0;
    COCAST_EACH_NODE (sender, senders) {
        if (station->links[sender].known)
            cocast_tracker_predict(&station->links[sender].tracker, wander_of(station, sender),
                                   event->time);
        search(station, event, sender, samples, first);
        expected[sender] = expect(station, sender, event->time, first);
        known |= expected[sender].known ? cocast_node_bit(sender) : 0;
    }
    if (!known)
        return false;

    struct cocast_burst_measurement seen[COCAST_NODE_TABLE];
    cocast_burst_measure(station->modem, event->index, samples, station->receiver.noise, expected,
                         seen);
    COCAST_EACH_NODE (sender, known) {
        if (is_lost_in_idle_time(station, &station->links[sender].tracker))
            seen[sender].timing_variance = seen[sender].carrier_variance = INFINITY;
        update_link(station, event, sender, &seen[sender]);
        expected[sender] = expect(station, sender, event->time, first);
        /* Only a scheme's own symbols are made to bear a CFO. */
        if (cocast_slot_is_downlink(&station->schedule, event->index) ||
            station->schedule.plan.slots[event->index].feedback_bits)
            expected[sender].payload_offset = 0;
    }
    cocast_quality_guard(station, event, samples, first);
    cocast_quality_alignment(station, event);
    return true;
}

void cocast_links_publish(struct cocast_station *station)
{
    const double sample_rate = station->setup.sample_rate_hz;
    const int reference = cocast_alignment_reference(station);
    const double reference_late = reference ? cocast_link_first_lateness(station, reference) : 0;
    const double reference_carrier =
        reference ? station->links[reference].tracker.carrier : station->frame_clock.carrier;
    const struct cocast_station *clean =
        station->bench ? station->bench->reference_receiver : station;
    double coherence_rounds = 1;
    COCAST_EACH_NODE (node, station_peers(station)) {
        coherence_rounds =
            fmax(coherence_rounds, cocast_fade_meter_rounds(&station->links[node].fades));
        const struct cocast_tracker *tracker = &station->links[node].tracker;
        struct cocast_link_counters *counters = &station->error_counter.counters.links[node];
        counters->level = clean->links[node].level;
        counters->clean_snr = counters->level > 0 ? counters->level / clean->receiver.noise : 0;
        counters->bench_margin = station->bench ? cocast_bench_margin(station->bench, node) : 0;
        counters->damaged_start_s =
            fmax(clean->links[node].damaged_symbols, muted_symbols(&clean->links[node])) /
            station->schedule.symbol_rate_hz;
        counters->tracked = station->links[node].known;
        if (!counters->tracked)
            continue;
        counters->carrier_offset_hz = (tracker->carrier - station->channel_carrier) * sample_rate;
        counters->clock_offset_ppm = (station->samples_per_symbol / tracker->clock.step - 1) * 1e6;
        counters->timing_error_s =
            (cocast_link_first_lateness(station, node) - reference_late) / sample_rate;
        counters->carrier_error_hz = (tracker->carrier - reference_carrier) * sample_rate;
    }
    cocast_error_counter_set_coherence(&station->error_counter, coherence_rounds);
}
