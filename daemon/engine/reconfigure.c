/* The one path by which the radio is set and a station is put to work. */
#include "daemon/engine/internals.h"
#include "radio/emulator.h"

#include <math.h>

/* The LO may be off by this many symbol rates. The station is told, and corrects for it. */
static const double lo_tolerance = 0.05;
/* The station has one offset for both directions, so they must agree more closely. */
static const double lo_mismatch = 0.001;

void cocast_engine_note_device(struct cocast_engine *engine)
{
    pthread_mutex_lock(&engine->lock);
    if (engine->radio)
        engine->description = engine->radio->description;
    else
        engine->description.info.open = false;
    pthread_mutex_unlock(&engine->lock);
}

bool cocast_engine_limit_gain(struct cocast_engine *engine, struct cocast_error *error)
{
    const struct cocast_radio_path *tx = &engine->radio->description.info.tx;
    const double limit_db = fmax(engine->gain_ceiling_db, tx->min_gain_db);
    const double wanted_db =
        isnan(engine->config.tx_gain_db) ? tx->gain_db : engine->config.tx_gain_db;
    /* Bursts may be going out, so the first try must not overshoot. The others are for a driver
     * whose steps are coarser than it says. */
    for (int below_db = 0; below_db <= 8; below_db++) {
        const double gain_db = fmin(wanted_db, cocast_gain_up_to(tx, limit_db - below_db));
        if (!cocast_radio_set_gain(engine->radio, SOAPY_SDR_TX, fmax(gain_db, tx->min_gain_db),
                                   error))
            return false;
        if (tx->gain_db <= limit_db)
            break;
    }
    return true;
}

void cocast_engine_lower_gain(struct cocast_engine *engine)
{
    const struct cocast_radio_path *tx = engine->radio ? &engine->radio->description.info.tx : NULL;
    if (tx && tx->present && tx->gain_db > fmin(engine->config.tx_gain_db, engine->gain_ceiling_db))
        cocast_engine_limit_gain(engine, NULL);
}

static bool rate_suits(const struct cocast_engine *engine, const struct cocast_tuning *tuning)
{
    const double ratio =
        engine->radio->description.info.rx.sample_rate_hz / engine->network.symbol_rate_hz;
    return cocast_oversampling_suits(fmin(ratio, COCAST_MAX_OVERSAMPLING),
                                     tuning->least_oversampling);
}

/* A driver may refuse a rate inside its ranges, or give a lower one. Then higher ones are tried. */
static bool set_rate(struct cocast_engine *engine, const struct cocast_tuning *tuning,
                     struct cocast_error *error)
{
    static const double raises[] = {1, 1.25, 1.5, 2};
    struct cocast_radio *radio = engine->radio;
    const double rate_hz = tuning->sample_rate_hz;
    const bool for_nco =
        tuning->lo_offset_hz[SOAPY_SDR_RX] != 0 || tuning->lo_offset_hz[SOAPY_SDR_TX] != 0;
    bool set = cocast_radio_set_rate(radio, &engine->config, rate_hz, for_nco, error);
    for (size_t k = 0; k < COCAST_COUNT(raises) && !(set && rate_suits(engine, tuning)); k++) {
        const double higher_hz =
            cocast_ranges_step_from(&radio->description.rates, raises[k] * rate_hz);
        /* The room for the NCO was worked out for the first rate. */
        if (engine->config.sample_rate_hz > 0 || isnan(higher_hz) || for_nco)
            break;
        set = cocast_radio_set_rate(radio, &engine->config, higher_hz, false, error);
    }
    const double given_hz = radio->description.info.rx.sample_rate_hz;
    return set && (rate_suits(engine, tuning) ||
                   cocast_fail(error, "network.symbol_rate_hz",
                               "asked for %.10g samples per second, the radio gives %.10g, which "
                               "suits symbol rates up to %.0f Hz",
                               rate_hz, given_hz, floor(given_hz / tuning->least_oversampling)));
}

/* A retune can change a gain and its range, so the gain is set again after it. */
static bool set_receiver(struct cocast_engine *engine, const struct cocast_tuning *tuning,
                         struct cocast_error *error)
{
    struct cocast_radio *radio = engine->radio;
    const struct cocast_radio_path *rx = &radio->description.info.rx;
    const double gain_db = engine->config.rx_gain_db;
    if (!set_rate(engine, tuning, error) ||
        (tuning->bandwidth_hz != radio->asked_bandwidth_hz[SOAPY_SDR_RX] &&
         !cocast_radio_set_bandwidth(radio, SOAPY_SDR_RX, tuning->bandwidth_hz, error)) ||
        !cocast_radio_tune(radio, SOAPY_SDR_RX, tuning->tuned_hz + engine->loop.test.rx_shift_hz,
                           tuning->lo_offset_hz[SOAPY_SDR_RX],
                           lo_tolerance * engine->network.symbol_rate_hz, error) ||
        !cocast_radio_set_gain(
            radio, SOAPY_SDR_RX,
            isnan(gain_db) ? NAN : fmin(fmax(gain_db, rx->min_gain_db), rx->max_gain_db), error))
        return false;
    cocast_radio_calibrate(radio, SOAPY_SDR_RX, &engine->config);
    return true;
}

/* The limits are checked again here, on what the device says that it did. */
static bool set_transmitter(struct cocast_engine *engine, const struct cocast_tuning *tuning,
                            struct cocast_error *error)
{
    const struct cocast_radio_info *info = &engine->radio->description.info;
    const struct cocast_network *network = &engine->network;
    struct cocast_tx *tx = &engine->loop.tx;
    const double rx_hz = info->rx.frequency_hz - engine->loop.test.rx_shift_hz;
    const double miss_hz = fabs(rx_hz - tuning->tuned_hz);
    const double mismatch_hz = lo_mismatch * network->symbol_rate_hz;
    if (!cocast_engine_limit_gain(engine, error) ||
        !cocast_radio_tune(engine->radio, SOAPY_SDR_TX,
                           miss_hz < mismatch_hz / 2 ? tuning->tuned_hz : rx_hz,
                           tuning->lo_offset_hz[SOAPY_SDR_TX], mismatch_hz, error) ||
        !cocast_radio_set_bandwidth(engine->radio, SOAPY_SDR_TX, tuning->bandwidth_hz, error) ||
        !cocast_engine_limit_gain(engine, error))
        return false;
    const struct cocast_tuning read_back = {.sample_rate_hz = info->tx.sample_rate_hz,
                                            .least_oversampling = tuning->least_oversampling,
                                            .tuned_hz = info->tx.frequency_hz,
                                            .lo_offset_hz[SOAPY_SDR_TX] = info->tx.lo_offset_hz};
    tx->limits = engine->limits;
    tx->footprint = cocast_footprint_of(&read_back, network->frequency_hz - rx_hz,
                                        network->symbol_rate_hz, info->tx.gain_db);
    tx->footprint.always_keyed = !info->capabilities.timed;
    return cocast_limits_permit(&tx->limits, &tx->footprint, error);
}

static void retire_station(struct cocast_engine *engine)
{
    struct cocast_loop *loop = &engine->loop;
    cocast_loop_close_counts(loop);
    if (loop->stats.station.term > engine->generation.last_term)
        engine->generation.last_term = loop->stats.station.term;
    if (loop->station)
        cocast_station_destroy(loop->station);
    loop->station = NULL;
    engine->worker_is_at_fault |= atomic_exchange(&engine->worker_failed, false);
    loop->listening = false;
}

static bool provide_station(struct cocast_engine *engine, bool transmits,
                            struct cocast_error *error)
{
    const struct cocast_radio_info *info = &engine->radio->description.info;
    const struct cocast_generation *generation = &engine->generation;
    const struct cocast_station_setup *old = &engine->setup;
    struct cocast_loop *loop = &engine->loop;
    struct cocast_station_setup setup = {
        .network = &engine->network,
        .radios = generation->radios,
        .node = engine->node,
        .generation = generation->number,
        .network_hash = generation->hash,
        .fresh = generation->fresh,
        .sample_rate_hz = info->rx.sample_rate_hz,
        .channel_offset_hz = engine->network.frequency_hz - info->rx.frequency_hz,
        .lead_s = cocast_radio_lead_s(info),
        .can_transmit = transmits,
        .duty_limited = engine->limits.max_duty_cycle < 1,
        .round_limit = loop->round_limit,
        .port = loop->traffic.port,
        .records = cocast_round_history_port(engine->rounds),
    };
    if (loop->station && setup.sample_rate_hz == old->sample_rate_hz &&
        setup.channel_offset_hz == old->channel_offset_hz && setup.lead_s == old->lead_s &&
        setup.can_transmit == old->can_transmit)
        return true;

    if (loop->station)
        retire_station(engine);
    setup.last_term = generation->last_term;
    if (engine->hooks.advance_s)
        setup.advance_s = engine->hooks.advance_s(engine->hooks.context, setup.sample_rate_hz);
    engine->setup = setup;
    loop->station = cocast_station_create(&setup, error);
    return loop->station && cocast_engine_start_worker(engine, error);
}

static bool open_receiver(struct cocast_engine *engine, struct cocast_error *error)
{
    return engine->radio->streams[SOAPY_SDR_RX].handle ||
           cocast_stream_open(engine->radio, SOAPY_SDR_RX, &engine->config, error);
}

static bool open_transmitter(struct cocast_engine *engine, struct cocast_error *error)
{
    struct cocast_radio *radio = engine->radio;
    /* Activating would switch a half-duplex radio to TX, so that waits for its first burst. */
    engine->loop.tx.enabled = open_receiver(engine, error) &&
                              cocast_stream_open(radio, SOAPY_SDR_TX, &engine->config, error) &&
                              (radio->description.info.capabilities.half_duplex ||
                               cocast_stream_activate(radio, SOAPY_SDR_TX, error));
    if (!engine->loop.tx.enabled)
        cocast_stream_close(radio, SOAPY_SDR_TX);
    return engine->loop.tx.enabled;
}

static bool play_part(struct cocast_engine *engine, struct cocast_error *error)
{
    const struct cocast_network *network = &engine->network;
    const struct cocast_network_radios *radios = &engine->generation.radios;
    const struct cocast_candidate candidate = {engine->node, &engine->config, &engine->limits,
                                               &engine->description};
    const enum cocast_role role = network->roles[engine->node];
    struct cocast_role_setup role_setup;
    if (role == COCAST_ROLE_IDLE) {
        /* It still receives if it can, so that it shows a level and can record. */
        if (cocast_check_receiver(&candidate, network, &role_setup, NULL))
            set_receiver(engine, &role_setup.tuning, NULL);
        return true;
    }
    if (!cocast_engine_plugin_may_run(engine, error) ||
        !cocast_check_role(&candidate, network, radios, &role_setup, error) ||
        !set_receiver(engine, &role_setup.tuning, error))
        return false;
    const bool transmits =
        role_setup.transmits && set_transmitter(engine, &role_setup.tuning, error);
    return (transmits || role == COCAST_ROLE_DESTINATION) &&
           provide_station(engine, transmits, error) &&
           (!transmits || engine->silent || open_transmitter(engine, error));
}

/* Whatever else fails, the node reads: in lockstep the others could not go on without it. */
static bool keep_reading(struct cocast_engine *engine, struct cocast_error *error)
{
    return open_receiver(engine, error) &&
           cocast_stream_activate(engine->radio, SOAPY_SDR_RX, error);
}

static bool set_device(struct cocast_engine *engine, bool scheduled, struct cocast_error *error)
{
    struct cocast_radio *radio = engine->radio;
    bool ready =
        scheduled &&
        (!radio->description.emulated ||
         cocast_emulator_announce(radio->device, engine->generation.number, engine->document,
                                  &engine->network, &engine->schedule, error)) &&
        play_part(engine, error);
    if (keep_reading(engine, error)) {
        engine->loop.radio = radio;
    } else {
        ready = false;
        cocast_loop_fail(&engine->loop, COCAST_DEVICE_LOST, "it would not start receiving", 0);
    }
    return ready;
}

static struct cocast_resolved resolve(const struct cocast_engine *engine)
{
    const struct cocast_radio_info *info = &engine->description.info;
    return (struct cocast_resolved){
        .sample_rate_hz = info->rx.sample_rate_hz,
        .tuned_hz = info->rx.frequency_hz,
        .lead_s = cocast_radio_lead_s(info),
    };
}

/* What the station and a recording must know of the break in their samples. */
static void mark_break(struct cocast_engine *engine, bool renewed)
{
    struct cocast_loop *loop = &engine->loop;
    const enum cocast_loop_failure failure = loop->failure;
    loop->stats.radio.clock_jumps += failure == COCAST_CLOCK_JUMPED;
    loop->stats.radio.device_faults += failure == COCAST_DEVICE_LOST && !engine->radio;
    if (failure == COCAST_CLOCK_JUMPED || !engine->radio)
        loop->failure = COCAST_NO_FAILURE;

    if (loop->listening && engine->silent) {
        cocast_station_pause(loop->station);
    } else if (loop->listening && loop->radio) {
        cocast_station_note_fault(loop->station, COCAST_FAULT_DEVICE, loop->rx.last_first,
                                  loop->rx.next);
        cocast_station_restart(loop->station);
    }
    if (loop->tap && (renewed || !engine->radio)) {
        loop->tap->ended = true;
        sem_post(&loop->tap->filled);
        loop->tap = NULL;
    } else if (loop->tap) {
        loop->tap->clock_broke = true;
    }
}

/* A snapshot must never pair one generation's number with another's counts. */
static void begin_generation(struct cocast_engine *engine)
{
    struct cocast_loop *loop = &engine->loop;
    const uint64_t last_term = engine->generation.last_term;
    const enum cocast_role role = engine->network.roles[engine->node];
    pthread_mutex_lock(&engine->lock);
    retire_station(engine);
    engine->worker_is_at_fault = false;
    engine->generation.last_term = last_term;
    loop->generation = engine->generation.number;
    loop->round_limit = engine->generation.round_limit;
    loop->test = engine->generation.test;
    loop->stats.stage =
        role == COCAST_ROLE_DESTINATION ? COCAST_STAGE_DESTINATION : COCAST_STAGE_RELAY;
    cocast_loop_post(loop);
    engine->condition.generation = engine->generation.number;
    engine->condition.role = role;
    pthread_mutex_unlock(&engine->lock);
}

static void publish_condition(struct cocast_engine *engine, bool scheduled,
                              const struct cocast_error *trouble)
{
    cocast_engine_note_device(engine);
    pthread_mutex_lock(&engine->lock);
    engine->condition.silent = engine->silent;
    engine->condition.troubled = trouble;
    if (trouble)
        engine->condition.trouble = *trouble;
    engine->condition.resolved = scheduled ? resolve(engine) : (struct cocast_resolved){0};
    pthread_mutex_unlock(&engine->lock);
}

bool cocast_engine_reconfigure(struct cocast_engine *engine, bool renewed,
                               struct cocast_error *error)
{
    struct cocast_loop *loop = &engine->loop;
    cocast_loop_park(loop);
    if (engine->radio)
        cocast_stream_close(engine->radio, SOAPY_SDR_TX);
    if (renewed)
        begin_generation(engine);
    else if (engine->worker_failed)
        retire_station(engine);
    mark_break(engine, renewed);
    loop->tx.enabled = false;
    loop->radio = NULL;

    struct cocast_error trouble = engine->device_error;
    const bool scheduled =
        engine->document && cocast_schedule_make(&engine->network, &engine->generation.radios,
                                                 &engine->schedule, &trouble);
    const bool ready =
        engine->radio && (!engine->document || set_device(engine, scheduled, &trouble));
    /* Only a station that starts with the commit knows that there is no epoch to listen for. */
    engine->generation.fresh = false;
    /* A station waits for a lost device, and counts the rounds that it missed. */
    if (!ready && loop->radio && loop->station)
        retire_station(engine);
    loop->listening = loop->station && !engine->silent && !loop->test.replaces_station;

    cocast_loop_post(loop);
    publish_condition(engine, scheduled, ready ? NULL : &trouble);
    cocast_loop_go_on(loop);
    if (!ready && error)
        *error = trouble;
    return ready;
}

void cocast_engine_set_silence(struct cocast_engine *engine, bool silent)
{
    if (engine->silent == silent)
        return;
    engine->silent = silent;
    engine->worker_is_at_fault &= silent;
    cocast_engine_reconfigure(engine, false, NULL);
}
