/* What can be changed while the loop runs on: gains, antennas, limits, the air's channel, and
 * the tap for recordings. */
#include "daemon/radio/emulator.h"
#include "daemon/radio/plant.h"

#include <math.h>
#include <string.h>

void cocast_engine_radio(struct cocast_engine *engine, struct cocast_radio_info *info)
{
    pthread_mutex_lock(&engine->lock);
    *info = engine->abilities.info;
    pthread_mutex_unlock(&engine->lock);
}

static enum cocast_outcome unavailable(const struct cocast_engine *engine,
                                       struct cocast_error *error)
{
    cocast_fail(error, "", "the radio is not open: %s", engine->device_error.message);
    return COCAST_UNAVAILABLE;
}

/* ---- Gains, antennas and limits ---- */

static void set_gate(struct cocast_loop *loop, void *argument)
{
    const struct cocast_engine *engine = argument;
    loop->tx.limits = engine->limits;
    loop->tx.footprint.gain_db = engine->radio->is.info.tx.gain_db;
}

static bool change_fits(const struct cocast_engine *engine,
                        const struct cocast_radio_change *change, struct cocast_error *error)
{
    const struct cocast_radio_info *info = &engine->radio->is.info;
    if (change->tx_gain_db > engine->limits.max_tx_gain_db)
        return cocast_fail(error, "tx_gain_db",
                           "%g dB is above limits.max_tx_gain_db in this node's file, %g dB",
                           change->tx_gain_db, engine->limits.max_tx_gain_db);
    return cocast_gain_fits(&info->rx, SOAPY_SDR_RX, change->rx_gain_db, error) &&
           cocast_gain_fits(&info->tx, SOAPY_SDR_TX, change->tx_gain_db, error) &&
           cocast_antenna_fits(&info->rx, SOAPY_SDR_RX, change->rx_antenna, error) &&
           cocast_antenna_fits(&info->tx, SOAPY_SDR_TX, change->tx_antenna, error);
}

static void configure(struct cocast_engine *engine, const struct cocast_radio_change *change)
{
    struct cocast_radio_config *config = &engine->config;
    pthread_mutex_lock(&engine->lock);
    if (!isnan(change->rx_gain_db))
        config->rx_gain_db = change->rx_gain_db;
    if (!isnan(change->tx_gain_db))
        config->tx_gain_db = change->tx_gain_db;
    if (*change->rx_antenna)
        memcpy(config->rx_antenna, change->rx_antenna, COCAST_NAME_LENGTH);
    if (*change->tx_antenna)
        memcpy(config->tx_antenna, change->tx_antenna, COCAST_NAME_LENGTH);
    pthread_mutex_unlock(&engine->lock);
}

static bool apply(struct cocast_engine *engine, const struct cocast_radio_change *change,
                  struct cocast_error *error)
{
    struct cocast_radio *radio = engine->radio;
    configure(engine, change);
    return cocast_radio_set_antenna(radio, SOAPY_SDR_RX, change->rx_antenna, error) &&
           cocast_radio_set_antenna(radio, SOAPY_SDR_TX, change->tx_antenna, error) &&
           cocast_radio_set_gain(radio, SOAPY_SDR_RX, change->rx_gain_db, error) &&
           (isnan(change->tx_gain_db) || cocast_engine_limit_gain(engine, error));
}

static struct cocast_radio_change undoing(const struct cocast_radio_change *change,
                                          const struct cocast_radio_info *info)
{
    struct cocast_radio_change undo = {
        .rx_gain_db = isnan(change->rx_gain_db) ? NAN : info->rx.gain_db,
        .tx_gain_db = isnan(change->tx_gain_db) ? NAN : info->tx.gain_db,
    };
    if (*change->rx_antenna)
        memcpy(undo.rx_antenna, info->rx.antenna, COCAST_NAME_LENGTH);
    if (*change->tx_antenna)
        memcpy(undo.tx_antenna, info->tx.antenna, COCAST_NAME_LENGTH);
    return undo;
}

static enum cocast_outcome set_radio(struct cocast_engine *engine,
                                     const struct cocast_radio_change *change,
                                     struct cocast_error *error)
{
    if (!engine->radio)
        return unavailable(engine, error);
    if (!change_fits(engine, change, error))
        return COCAST_REFUSED;

    const struct cocast_radio_change undo = undoing(change, &engine->radio->is.info);
    const bool applied = apply(engine, change, error);
    if (!applied)
        apply(engine, &undo, NULL);
    cocast_engine_note_abilities(engine);
    cocast_loop_call(&engine->loop, set_gate, engine);
    return applied ? COCAST_DONE : COCAST_UNAVAILABLE;
}

enum cocast_outcome cocast_engine_set_radio(struct cocast_engine *engine,
                                            const struct cocast_radio_change *change,
                                            struct cocast_error *error)
{
    pthread_mutex_lock(&engine->turn);
    const enum cocast_outcome outcome = set_radio(engine, change, error);
    pthread_mutex_unlock(&engine->turn);
    return outcome;
}

/* Whether the new limits leave the node as it is, but for its gain. */
static bool runs_on(struct cocast_engine *engine)
{
    if (!engine->radio || !engine->loop.station || engine->standing.troubled)
        return false;
    if (!engine->setup.can_transmit) {
        const struct cocast_candidate candidate = {engine->node, &engine->config, &engine->limits,
                                                   &engine->abilities};
        struct cocast_fit fit;
        cocast_fit_role(&candidate, &engine->network, &engine->generation.facts, &fit, NULL);
        return !fit.transmits;
    }
    if (!cocast_engine_limit_gain(engine, NULL))
        return false;
    struct cocast_footprint footprint = engine->loop.tx.footprint;
    footprint.gain_db = engine->radio->is.info.tx.gain_db;
    return cocast_limits_permit(&engine->limits, &footprint, NULL);
}

void cocast_engine_set_limits(struct cocast_engine *engine, const struct cocast_limits *limits)
{
    pthread_mutex_lock(&engine->turn);
    pthread_mutex_lock(&engine->lock);
    engine->limits = *limits;
    pthread_mutex_unlock(&engine->lock);
    if (runs_on(engine)) {
        cocast_engine_note_abilities(engine);
        cocast_loop_call(&engine->loop, set_gate, engine);
    } else {
        cocast_engine_settle(engine, false, NULL);
    }
    pthread_mutex_unlock(&engine->turn);
}

/* ---- The air's channel ---- */

static enum cocast_outcome reach_air(const struct cocast_engine *engine, struct cocast_error *error)
{
    if (engine->abilities.info.traits.known && !engine->abilities.emulated) {
        cocast_fail(error, "", "this radio is not on the virtual air, so it has no channel to set");
        return COCAST_NOT_ON_AIR;
    }
    return engine->radio ? COCAST_DONE : unavailable(engine, error);
}

enum cocast_outcome cocast_engine_channel(struct cocast_engine *engine, char **document,
                                          struct cocast_error *error)
{
    *document = NULL;
    pthread_mutex_lock(&engine->turn);
    enum cocast_outcome outcome = reach_air(engine, error);
    if (outcome == COCAST_DONE)
        outcome = cocast_emulator_channel(engine->radio->device, document, error);
    pthread_mutex_unlock(&engine->turn);
    return outcome;
}

enum cocast_outcome cocast_engine_set_channel(struct cocast_engine *engine, const char *document,
                                              struct cocast_error *error)
{
    pthread_mutex_lock(&engine->turn);
    enum cocast_outcome outcome = reach_air(engine, error);
    if (outcome == COCAST_DONE)
        outcome = cocast_emulator_set_channel(engine->radio->device, document, error);
    pthread_mutex_unlock(&engine->turn);
    return outcome;
}

/* ---- The tap ---- */

static void attach_tap(struct cocast_loop *loop, void *tap)
{
    loop->tap = tap;
}

static void detach_tap(struct cocast_loop *loop, void *tap)
{
    if (loop->tap == tap)
        loop->tap = NULL;
}

static enum cocast_outcome describe_source(struct cocast_engine *engine,
                                           struct cocast_tap_source *source,
                                           struct cocast_error *error)
{
    if (!engine->radio)
        return unavailable(engine, error);
    const struct cocast_radio_info *info = &engine->radio->is.info;
    const char *obstacle = NULL;
    if (!engine->document)
        obstacle = "the radio is not tuned until there is a network; PUT /network first";
    else if (engine->standing.troubled)
        obstacle = engine->standing.trouble.message;
    else if (info->traits.half_duplex && engine->loop.tx.enabled)
        obstacle = "this radio is half duplex, and hears nothing while it is the source";
    else if (!(source->document = strdup(engine->document)))
        obstacle = "out of memory";
    if (obstacle) {
        cocast_fail(error, "", "cannot record: %s", obstacle);
        return COCAST_UNAVAILABLE;
    }

    source->network = engine->network;
    source->schedule = engine->schedule;
    source->setup = engine->loop.station ? engine->setup : (struct cocast_station_setup){0};
    source->setup.network = NULL;
    source->setup.node = engine->node;
    source->setup.facts = engine->generation.facts;
    source->setup.generation = engine->generation.number;
    source->setup.network_hash = engine->generation.hash;
    source->setup.round_limit = engine->loop.round_limit;
    source->encoding = engine->radio->streams[SOAPY_SDR_RX].encoding;
    source->radio = *info;
    source->on_air = engine->radio->is.emulated;
    return COCAST_DONE;
}

enum cocast_outcome cocast_engine_tap(struct cocast_engine *engine, struct cocast_tap *tap,
                                      double seconds, struct cocast_tap_source *source,
                                      struct cocast_error *error)
{
    pthread_mutex_lock(&engine->turn);
    const enum cocast_outcome outcome = describe_source(engine, source, error);
    if (outcome == COCAST_DONE) {
        tap->samples_left = (uint64_t)fmax(1, round(seconds * source->radio.rx.sample_rate_hz));
        tap->opening = engine->loop.opening;
        cocast_loop_call(&engine->loop, attach_tap, tap);
    }
    pthread_mutex_unlock(&engine->turn);
    return outcome;
}

void cocast_engine_tap_emptied(struct cocast_engine *engine, struct cocast_tap *tap)
{
    if (atomic_exchange(&tap->holding, false))
        cocast_engine_release_for_loop(engine, tap->opening);
}

void cocast_engine_untap(struct cocast_engine *engine, struct cocast_tap *tap)
{
    pthread_mutex_lock(&engine->turn);
    cocast_loop_call(&engine->loop, detach_tap, tap);
    pthread_mutex_unlock(&engine->turn);
    tap->ended = true;
    cocast_engine_tap_emptied(engine, tap);
}
