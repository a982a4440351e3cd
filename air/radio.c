#include "air/air.h"

#include "dsp/channel/noise.h"

#include <SoapySDR/Time.h>
#include <errno.h>
#include <math.h>
#include <string.h>
#include <sys/mman.h>

static const double WANDER_PER_ROOT_S = 10e-9;
static const double MOST_STEPPED = 1e-3;
static const double AMPLIFIER_DB = 14;
static const double LATEST_ORIGIN_S = 1000;
enum { WANDER_PERIOD_NS = 10000000, SECOND_NS = 1000000000 };

static double draw(const struct air *air, enum air_draw kind, int node, int index)
{
    return cocast_uniform_at(air_key(air, kind, node), index);
}

void air_radio_init(struct air *air, int node, const struct cocast_air_radio *given)
{
    struct air_radio *radio = &air->radios[node];
    *radio = (struct air_radio){
        .node = node,
        .given = *given,
        .profile = air_profile_of(given->driver),
        .oscillator.draw = 2 * draw(air, AIR_DRAW_OSCILLATOR, node, 0) - 1,
        .counts = {.last_sent_s = NAN, .last_carrier_step_s = NAN},
    };
    air_impairments_init(&radio->impairments, &given->impairments,
                         air_key(air, AIR_DRAW_IMPAIRMENT, node));
    air_radio_follow_channel(air, radio);
}

/* One oscillator drives both the carrier and the samples, so they share the draw. */
static double oscillator_error(const struct air_radio *radio, double channel_ppm)
{
    if (radio->radio_settings.external_clock)
        return 0;
    const double impairment = radio->oscillator.stepped + radio->oscillator.warmed;
    if (!isnan(radio->given.oscillator_ppm))
        return radio->given.oscillator_ppm * 1e-6 + impairment;
    if (channel_ppm == 0)
        return impairment;
    const double tolerance_ppm = fmax(channel_ppm, radio->profile->oscillator_ppm);
    return radio->oscillator.draw * tolerance_ppm * 1e-6 + radio->oscillator.wander + impairment;
}

void air_radio_follow_channel(const struct air *air, struct air_radio *radio)
{
    radio->oscillator.carrier_error = oscillator_error(radio, air->channel.carrier_offset_ppm);
    radio->oscillator.clock_error = oscillator_error(radio, air->channel.clock_offset_ppm);
}

void air_radio_step_carrier(const struct air *air, struct air_radio *radio, double step_ppb)
{
    /* Buffers have room for a clock that is 1% fast, so repeated steps must stop short of that. */
    radio->oscillator.stepped = air_within(radio->oscillator.stepped + step_ppb * 1e-9,
                                           (struct air_range){-MOST_STEPPED, MOST_STEPPED});
    radio->counts.carrier_steps++;
    radio->counts.last_carrier_step_s = air_now_s(air);
    air_radio_follow_channel(air, radio);
}

void air_radio_drift(const struct air *air, struct air_radio *radio)
{
    const struct cocast_air_impairments *given = &radio->given.impairments;
    int64_t *steps = &radio->oscillator.periodic_steps;
    if (given->carrier_step_ppb != 0 &&
        air->now_ns / llround(given->carrier_step_period_s * SECOND_NS) > *steps)
        air_radio_step_carrier(air, radio, (++*steps % 2 ? 1 : -1) * given->carrier_step_ppb);
    if (air->now_ns % WANDER_PERIOD_NS != 0)
        return;
    if (given->warm_up_ppm != 0)
        radio->oscillator.warmed =
            given->warm_up_ppm * 1e-6 * -expm1(-air_now_s(air) / given->warm_up_s);
    const uint64_t key = air_key(air, AIR_DRAW_WANDER, radio->node);
    const double normal = sqrt(2) * crealf(cocast_noise_at(key, air->now_ns / WANDER_PERIOD_NS));
    radio->oscillator.wander += normal * WANDER_PER_ROOT_S * sqrt(WANDER_PERIOD_NS * 1e-9);
    air_radio_follow_channel(air, radio);
}

int64_t air_radio_counter_in(const struct air_radio *radio, double from_now_s)
{
    return radio->counter + (int64_t)floor(radio->fraction + from_now_s * air_radio_rate_hz(radio));
}

double air_radio_antenna_in_s(const struct air_radio *radio, int64_t sample)
{
    return ((double)(sample - radio->counter) - radio->fraction + radio->tx_delay_samples) /
           air_radio_rate_hz(radio);
}

double air_radio_gain(const struct air_radio *radio, enum air_direction way)
{
    const struct air_path_profile *profile = &radio->profile->path[way];
    const double gain_db = radio->radio_settings.path[way].gain_db;
    /* The other direction's gain may have switched the amplifier since. */
    const int switched =
        radio->radio_settings.amplifier_on - air_gain_is_amplified(profile, gain_db);
    return pow(10, (gain_db + switched * AMPLIFIER_DB - profile->nominal_gain_db) / 20);
}

bool air_radio_faces(const struct air_radio *radio, enum air_direction way)
{
    return !air_has(radio->profile, AIR_HALF_DUPLEX) ||
           (radio->port->sending != 0) == (way == AIR_TX);
}

/* The device's time stops at 146 years either way, so that no sum of times overflows. */
static int64_t bounded_timestamp(const struct air_radio *radio, int64_t timestamp)
{
    const int64_t most = 4.6e9 * radio->radio_settings.rate_hz;
    return timestamp > most ? most : timestamp < -most ? -most : timestamp;
}

static int64_t device_time_ns(const struct air_radio *radio)
{
    const int64_t timestamp = bounded_timestamp(radio, radio->counter + radio->timestamp_shift);
    return SoapySDR_ticksToTimeNs(timestamp, radio->radio_settings.rate_hz);
}

static void publish_time(const struct air *air, struct air_radio *radio)
{
    radio->port->clock_offset_ns = device_time_ns(radio) - air->now_ns;
    radio->port->now_ns = air->now_ns;
}

void air_radio_shift_time(struct air *air, struct air_radio *radio, int64_t samples)
{
    const int64_t timestamp =
        bounded_timestamp(radio, radio->counter + radio->timestamp_shift + samples);
    radio->timestamp_shift = timestamp - radio->counter;
    air_receiver_restamp(radio);
    publish_time(air, radio);
}

void air_radio_set_time(struct air *air, struct air_radio *radio, int64_t time_ns, bool at_pulse)
{
    if (at_pulse) {
        /* With nothing on its PPS input, the pulse never comes. */
        if (radio->radio_settings.external_time)
            radio->pps_at_ns = (air->now_ns / SECOND_NS + 1) * SECOND_NS;
        radio->pps_time_ns = time_ns;
        return;
    }
    air_frame_map_let_go(air, radio->node);
    const int64_t timestamp = SoapySDR_timeNsToTicks(time_ns, radio->radio_settings.rate_hz);
    air_radio_shift_time(air, radio, timestamp - radio->counter - radio->timestamp_shift);
}

/* The counter starts again from 0 with each rate. */
static void start_clock(struct air *air, struct air_radio *radio, int64_t time_ns)
{
    const struct air_range range = radio->profile->tx_delay_samples;
    const double drawn =
        range.min + (range.max - range.min) * draw(air, AIR_DRAW_DELAY, radio->node, 0);
    const double given_s = radio->given.tx_delay_s;
    radio->tx_delay_samples = isnan(given_s) ? drawn : given_s * radio->radio_settings.rate_hz;
    radio->counter = radio->timestamp_shift = 0;
    radio->fraction = draw(air, AIR_DRAW_ORIGIN, radio->node, 1);
    air_transmitter_restart(radio);
    air_receiver_restart(air, radio);
    air_radio_set_time(air, radio, time_ns, false);
}

bool air_radio_open(struct air *air, struct air_radio *radio, int *port_fd,
                    struct cocast_error *error)
{
    if (air_fault_is_active(air, radio, COCAST_AIR_UNPLUG))
        return cocast_fail(error, "node", "the radio of node %d is unplugged", radio->node);
    if (radio->port)
        return cocast_fail(error, "node", "another program has the radio of node %d open",
                           radio->node);
    radio->port = air_shared_memory(sizeof *radio->port, port_fd);
    if (!radio->port)
        return cocast_fail(error, "", "no memory to share with the device: %s", strerror(errno));

    radio->radio_settings = air_first_radio_settings(radio->profile, air->network.frequency_hz);
    radio->pps_at_ns = 0;
    for (int way = 0; way < AIR_DIRECTIONS; way++) {
        radio->phase[way] = draw(air, AIR_DRAW_PHASE, radio->node, way);
        radio->calibrated_hz[way] = NAN;
    }
    radio->tx_lo_on = radio->profile->tx_lo != AIR_LO_WITH_STREAM;
    air_radio_follow_channel(air, radio);
    const double origin_s = LATEST_ORIGIN_S * draw(air, AIR_DRAW_ORIGIN, radio->node, 0);
    start_clock(air, radio, radio->fault_state.epoch_ns + (int64_t)(origin_s * SECOND_NS));
    radio->counts.opens++;
    air->open |= cocast_node_bit(radio->node);
    air->links.stale = true;
    return true;
}

void air_radio_close(struct air *air, struct air_radio *radio)
{
    if (!radio->port)
        return;
    const cocast_nodeset bit = cocast_node_bit(radio->node);
    if (air->attached & bit && air_fault_explains_close(air, radio))
        air->reopening |= bit;
    air->open &= ~bit;
    air->attached &= ~bit;
    air->links.stale = true;
    air_frame_map_let_go(air, radio->node);
    air_transmitter_free(radio);
    munmap(radio->port, sizeof *radio->port);
    radio->port = NULL;
    radio->rx = (struct air_receiver){0};
    radio->fault_state.hung = false;
    for (int way = 0; way < AIR_DIRECTIONS; way++)
        radio->radio_settings.path[way].open = radio->radio_settings.path[way].active = false;
}

void air_radio_cut_off(struct air *air, struct air_radio *radio)
{
    if (radio->port)
        radio->port->gone = true;
    air_radio_close(air, radio);
    air_wake(air, cocast_node_bit(radio->node));
}

static void attach_if_streaming(struct air *air, const struct air_radio *radio)
{
    const struct air_path *rx = &radio->radio_settings.path[AIR_RX],
                          *tx = &radio->radio_settings.path[AIR_TX];
    if (!rx->active && !(tx->active && (!rx->open || air_has(radio->profile, AIR_HALF_DUPLEX))))
        return;
    air->attached |= cocast_node_bit(radio->node);
    air->reopening &= ~cocast_node_bit(radio->node);
    air->started |= (air->attached & air->scenario_nodes) == air->scenario_nodes ||
                    air_radio_has_loopback(radio);
}

/* A stream that starts or stops has no use for what it asked before. */
static void void_ticket(struct air *air, struct air_radio *radio, enum air_direction way)
{
    struct air_ticket *ticket = &radio->port->tickets[way];
    ticket->granted = ticket->asked;
    air_wake(air, cocast_node_bit(radio->node));
}

static void note_calibration(const struct air *air, struct air_radio *radio, enum air_direction way)
{
    const struct air_path *path = &radio->radio_settings.path[way];
    radio->calibrated_hz[way] = path->frequency_hz;
    if (way == AIR_TX)
        radio->tx_calibrations[radio->counts.tx_calibrations++ % AIR_KEPT_CALIBRATIONS] =
            (struct air_calibration){air_now_s(air), path->frequency_hz, path->gain_db};
}

void air_radio_tune(struct air *air, struct air_radio *radio,
                    const struct air_radio_settings *radio_settings)
{
    const struct air_radio_settings old = radio->radio_settings;
    const int64_t time_ns = device_time_ns(radio);
    if (radio_settings->rate_hz != old.rate_hz ||
        radio_settings->path[AIR_TX].open != old.path[AIR_TX].open)
        air_frame_map_let_go_of_stream(air, radio->node);
    if (radio_settings->rate_hz != old.rate_hz)
        air_frame_map_let_go(air, radio->node);
    radio->radio_settings = *radio_settings;
    air_radio_follow_channel(air, radio);
    if (radio_settings->rate_hz != old.rate_hz)
        start_clock(air, radio, air_has(radio->profile, AIR_RATE_ZEROES_TIME) ? 0 : time_ns);
    if (radio_settings->path[AIR_TX].open != old.path[AIR_TX].open) {
        air_transmitter_flush(radio);
        radio->tx_lo_on =
            radio_settings->path[AIR_TX].open || radio->profile->tx_lo == AIR_LO_WHILE_OPEN;
    }
    if (radio_settings->path[AIR_TX].active && !old.path[AIR_TX].active) {
        air_frame_map_let_go_of_stream(air, radio->node);
        air_transmitter_start_stream(radio);
    }
    if (radio_settings->path[AIR_RX].active != old.path[AIR_RX].active)
        air_receiver_restart(air, radio);
    for (int way = 0; way < AIR_DIRECTIONS; way++) {
        if (radio_settings->path[way].active != old.path[way].active)
            void_ticket(air, radio, way);
        if (radio_settings->path[way].calibrations != old.path[way].calibrations)
            note_calibration(air, radio, way);
    }
    attach_if_streaming(air, radio);
    air->links.stale = true;
}

void air_radio_advance(struct air *air, struct air_radio *radio)
{
    const double step_s = air->step_ns * 1e-9;
    const double reached = radio->fraction + step_s * air_radio_rate_hz(radio);
    radio->counter += (int64_t)floor(reached);
    radio->fraction = reached - floor(reached);
    for (int way = 0; way < AIR_DIRECTIONS; way++) {
        const double cycles = radio->phase[way] + step_s * air_radio_carrier_hz(radio, way);
        radio->phase[way] = cycles - floor(cycles);
    }
    if (radio->pps_at_ns == air->now_ns)
        air_radio_set_time(air, radio, radio->pps_time_ns, false);
    publish_time(air, radio);
}

static bool ticket_is_due(const struct air *air, const struct air_radio *radio,
                          enum air_direction way)
{
    const struct air_ticket *ticket = &radio->port->tickets[way];
    if (air->now_ns >= ticket->deadline_ns)
        return true;
    if (way == AIR_TX)
        return radio->tx.drained >= ticket->position && radio->tx.chunks_done >= ticket->marks;
    return radio->rx.published >= ticket->position || radio->rx.marks != ticket->marks;
}

bool air_radio_grant(const struct air *air, struct air_radio *radio)
{
    bool granted = false;
    for (int way = 0; way < AIR_DIRECTIONS; way++) {
        struct air_ticket *ticket = &radio->port->tickets[way];
        const uint64_t asked = ticket->asked;
        if (asked != ticket->granted && ticket_is_due(air, radio, way)) {
            ticket->granted = asked;
            granted = true;
        }
    }
    return granted;
}

bool air_radio_waits(const struct air_radio *radio)
{
    for (int way = 0; way < AIR_DIRECTIONS; way++) {
        const struct air_ticket *ticket = &radio->port->tickets[way];
        if (ticket->asked != ticket->granted && ticket->yields)
            return true;
    }
    return false;
}
