/* What can be changed while the loop runs on: gains, antennas, limits and the emulator's channel.
 */
#include "daemon/engine/internals.h"
#include "radio/emulator.h"

#include <math.h>
#include <string.h>

void cocast_engine_radio(struct cocast_engine *engine, struct cocast_radio_info *info)
{
    pthread_mutex_lock(&engine->lock);
    *info = engine->description.info;
    pthread_mutex_unlock(&engine->lock);
}

double cocast_engine_default_tx_gain_db(struct cocast_engine *engine)
{
    pthread_mutex_lock(&engine->lock);
    const double gain_db = engine->drivers_gain_db;
    pthread_mutex_unlock(&engine->lock);
    return gain_db;
}

enum cocast_effect cocast_engine_unavailable(const struct cocast_engine *engine,
                                             struct cocast_error *error)
{
    cocast_fail(error, "", "the radio is not open: %s", engine->device_error.message);
    return COCAST_UNAVAILABLE;
}

/* ---- Gains, antennas and limits ---- */

static void note_new_tx(struct cocast_loop *loop, void *unused)
{
    (void)unused;
    loop->input_meter.tx_set_s = loop->stats.radio_time_s;
}

static void set_gate(struct cocast_loop *loop, void *argument)
{
    const struct cocast_engine *engine = argument;
    loop->tx.limits = engine->limits;
    const double gain_db = engine->radio->description.info.tx.gain_db;
    if (islessgreater(gain_db, loop->tx.footprint.gain_db))
        note_new_tx(loop, NULL);
    loop->tx.footprint.gain_db = gain_db;
}

static void note_new_rx(struct cocast_loop *loop, void *unused)
{
    (void)unused;
    loop->input_meter.rx_set_s = loop->stats.radio_time_s;
    if (loop->station)
        cocast_station_forget_noise(loop->station);
}

static bool change_fits(const struct cocast_engine *engine,
                        const struct cocast_radio_change *change, struct cocast_error *error)
{
    const struct cocast_radio_info *info = &engine->radio->description.info;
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
    if (!isnan(change->tx_gain_db)) {
        config->tx_gain_db = change->tx_gain_db;
        engine->gain_ceiling_db = engine->limits.max_tx_gain_db;
    }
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

static enum cocast_effect set_radio(struct cocast_engine *engine,
                                    const struct cocast_radio_change *change,
                                    struct cocast_error *error)
{
    if (!engine->radio)
        return cocast_engine_unavailable(engine, error);
    if (!change_fits(engine, change, error))
        return COCAST_REFUSED;

    /* Otherwise a new RX gain could switch the amplifier on in the middle of a burst. */
    const bool pause = engine->radio->description.quirks.shares_amplifier &&
                       engine->loop.tx.enabled && !isnan(change->rx_gain_db);
    if (pause)
        cocast_engine_set_silence(engine, true);
    const struct cocast_radio_change undo = undoing(change, &engine->radio->description.info);
    const bool applied = apply(engine, change, error);
    if (!applied)
        apply(engine, &undo, NULL);
    cocast_engine_note_device(engine);
    cocast_loop_call(&engine->loop, set_gate, engine);
    if (islessgreater(undo.rx_gain_db, engine->radio->description.info.rx.gain_db) ||
        *change->rx_antenna)
        cocast_loop_call(&engine->loop, note_new_rx, NULL);
    if (*change->tx_antenna)
        cocast_loop_call(&engine->loop, note_new_tx, NULL);
    if (pause)
        cocast_engine_set_silence(engine, false);
    return applied ? COCAST_DONE : COCAST_UNAVAILABLE;
}

enum cocast_effect cocast_engine_set_radio(struct cocast_engine *engine,
                                           const struct cocast_radio_change *change,
                                           struct cocast_error *error)
{
    pthread_mutex_lock(&engine->change_lock);
    const enum cocast_effect outcome = set_radio(engine, change, error);
    pthread_mutex_unlock(&engine->change_lock);
    return outcome;
}

/* Whether the new limits leave the node as it is, but for its gain. */
static bool runs_on(struct cocast_engine *engine)
{
    if (!engine->radio || !engine->loop.station || engine->condition.troubled)
        return false;
    const struct cocast_candidate candidate = {engine->node, &engine->config, &engine->limits,
                                               &engine->description};
    struct cocast_role_setup role_setup;
    cocast_check_role(&candidate, &engine->network, &engine->generation.radios, &role_setup, NULL);
    if (!engine->setup.can_transmit)
        return !role_setup.transmits;
    if (!role_setup.transmits || !cocast_engine_limit_gain(engine, NULL))
        return false;
    struct cocast_footprint footprint = engine->loop.tx.footprint;
    footprint.gain_db = engine->radio->description.info.tx.gain_db;
    return cocast_limits_permit(&engine->limits, &footprint, NULL);
}

static void cap_gain(struct cocast_engine *engine, double ceiling_db)
{
    pthread_mutex_lock(&engine->lock);
    engine->gain_ceiling_db = fmin(engine->gain_ceiling_db, ceiling_db);
    pthread_mutex_unlock(&engine->lock);
    cocast_engine_lower_gain(engine);
    cocast_engine_note_device(engine);
}

void cocast_engine_cap_gain(struct cocast_engine *engine, double ceiling_db)
{
    pthread_mutex_lock(&engine->change_lock);
    cap_gain(engine, ceiling_db);
    pthread_mutex_unlock(&engine->change_lock);
}

bool cocast_engine_gain_is_capped(struct cocast_engine *engine)
{
    pthread_mutex_lock(&engine->lock);
    const struct cocast_radio_info *info = &engine->description.info;
    const double wanted_db =
        isnan(engine->config.tx_gain_db) ? engine->drivers_gain_db : engine->config.tx_gain_db;
    const bool capped = info->open && info->tx.present &&
                        wanted_db > fmax(engine->gain_ceiling_db, info->tx.min_gain_db);
    pthread_mutex_unlock(&engine->lock);
    return capped;
}

void cocast_engine_set_limits(struct cocast_engine *engine, const struct cocast_limits *limits)
{
    pthread_mutex_lock(&engine->change_lock);
    pthread_mutex_lock(&engine->lock);
    engine->limits = *limits;
    pthread_mutex_unlock(&engine->lock);
    cap_gain(engine, limits->max_tx_gain_db);
    if (runs_on(engine)) {
        cocast_engine_note_device(engine);
        cocast_loop_call(&engine->loop, set_gate, engine);
    } else {
        cocast_engine_reconfigure(engine, false, NULL);
    }
    pthread_mutex_unlock(&engine->change_lock);
}

/* ---- The emulator's channel ---- */

static enum cocast_effect reach_air(const struct cocast_engine *engine, struct cocast_error *error)
{
    if (engine->description.info.capabilities.known && !engine->description.emulated) {
        cocast_fail(error, "", "this radio is not on the emulator, so it has no channel to set");
        return COCAST_NOT_EMULATED;
    }
    return engine->radio ? COCAST_DONE : cocast_engine_unavailable(engine, error);
}

enum cocast_effect cocast_engine_channel(struct cocast_engine *engine, char **document,
                                         struct cocast_error *error)
{
    *document = NULL;
    pthread_mutex_lock(&engine->change_lock);
    enum cocast_effect outcome = reach_air(engine, error);
    if (outcome == COCAST_DONE)
        outcome = cocast_emulator_channel(engine->radio->device, document, error);
    pthread_mutex_unlock(&engine->change_lock);
    return outcome;
}

enum cocast_effect cocast_engine_set_channel(struct cocast_engine *engine, const char *document,
                                             struct cocast_error *error)
{
    pthread_mutex_lock(&engine->change_lock);
    enum cocast_effect outcome = reach_air(engine, error);
    if (outcome == COCAST_DONE)
        outcome = cocast_emulator_set_channel(engine->radio->device, document, error);
    pthread_mutex_unlock(&engine->change_lock);
    return outcome;
}
