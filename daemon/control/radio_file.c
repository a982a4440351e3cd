#include "daemon/control/radio_file.h"

#include "util/json_build.h"

#include <math.h>
#include <string.h>

#define RADIO_FILE "radio.json"
#define CEILING_KEY "tx_gain_ceiling_db"
#define LEAST_GAIN_DB (-200)
#define CHANGE(member) COCAST_MEMBER(struct cocast_radio_change, member)

static const struct cocast_setting change_rows[] = {
    {"rx_gain_db", COCAST_SETTING_NUMBER, CHANGE(rx_gain_db), .min = -200, .max = 200,
     .fallback = NAN},
    {"tx_gain_db", COCAST_SETTING_NUMBER, CHANGE(tx_gain_db), .min = LEAST_GAIN_DB, .max = 200,
     .fallback = NAN},
    {"rx_antenna", COCAST_SETTING_TEXT, CHANGE(rx_antenna)},
    {"tx_antenna", COCAST_SETTING_TEXT, CHANGE(tx_antenna)},
};
const struct cocast_settings cocast_radio_change_settings = {change_rows,
                                                             COCAST_COUNT(change_rows)};

static bool same_or_both_absent(const json_t *a, const json_t *b)
{
    return a == b || json_equal(a, b);
}

static bool is_unedited(const struct cocast_node *node, const json_t *stored, const char *key)
{
    return same_or_both_absent(json_object_get(json_object_get(stored, "in_file"), key),
                               json_object_get(node->radio_in_file, key));
}

static bool is_whole(const json_t *stored, struct cocast_error *cause)
{
    const json_t *changes = json_object_get(stored, "changes");
    const json_t *ceiling = json_object_get(stored, CEILING_KEY);
    struct cocast_radio_change change;
    if (!json_is_object(changes) || !json_is_object(json_object_get(stored, "in_file")) ||
        (ceiling && !json_is_number(ceiling)))
        return cocast_fail(cause, "", "a member is missing, or of the wrong type");
    return cocast_settings_read(&cocast_radio_change_settings, changes, "", &change, cause);
}

static void restore_changes(struct cocast_node *node, const json_t *stored,
                            struct cocast_radio_change *settings)
{
    const char *key;
    json_t *value;
    json_object_foreach (json_object_get(stored, "changes"), key, value)
        if (is_unedited(node, stored, "device") && is_unedited(node, stored, key))
            json_object_set(node->radio_changes, key, value);
    cocast_settings_apply(&cocast_radio_change_settings, node->radio_changes, "", settings, NULL);
}

static double number_or(const json_t *object, const char *key, double otherwise)
{
    const json_t *number = json_object_get(object, key);
    return json_is_number(number) ? json_number_value(number) : otherwise;
}

static double restore_ceiling(const struct cocast_node *node, const json_t *stored)
{
    if (json_is_number(json_object_get(node->radio_in_file, "tx_gain_db")) &&
        !is_unedited(node, stored, "tx_gain_db"))
        return INFINITY;
    const double in_file_db = number_or(json_object_get(stored, "in_file"), "tx_gain_db", INFINITY);
    const double given_db = number_or(json_object_get(stored, "changes"), "tx_gain_db", in_file_db);
    const bool kept =
        is_unedited(node, stored, "device") && is_unedited(node, stored, "tx_gain_db");
    return fmin(number_or(stored, CEILING_KEY, INFINITY), kept ? INFINITY : given_db);
}

static json_t *describe_file(const struct cocast_node *node, json_t *changes, double ceiling_db)
{
    return json_pack("{sO sO so*}", "in_file", node->radio_in_file, "changes", changes, CEILING_KEY,
                     isfinite(ceiling_db) ? json_real(ceiling_db) : NULL);
}

static bool write_file(struct cocast_node *node, json_t *changes, double ceiling_db,
                       struct cocast_error *error)
{
    json_t *object = describe_file(node, changes, ceiling_db);
    const bool stored = cocast_store_write(&node->store, RADIO_FILE, object, error);
    json_decref(object);
    return stored;
}

/* Stores what is in effect. Hold `radio_lock`. */
static void keep(struct cocast_node *node)
{
    struct cocast_error error;
    const bool stored = write_file(node, node->radio_changes, node->tx_gain_ceiling_db, &error);
    cocast_backlog_note(&node->backlog, COCAST_SAVED_RADIO, stored ? NULL : &error);
}

bool cocast_radio_file_load(struct cocast_node *node, struct cocast_radio_config *radio,
                            struct cocast_error *error)
{
    struct cocast_radio_change settings = {radio->rx_gain_db, radio->tx_gain_db, "", ""};
    memcpy(settings.rx_antenna, radio->rx_antenna, sizeof settings.rx_antenna);
    memcpy(settings.tx_antenna, radio->tx_antenna, sizeof settings.tx_antenna);
    node->radio_in_file = cocast_settings_write(&cocast_radio_change_settings, &settings);
    json_object_set_new(node->radio_in_file, "device", cocast_json_string(radio->device));
    node->radio_changes = json_object();

    json_t *stored = NULL;
    if (!cocast_store_read(&node->store, RADIO_FILE, &stored, error))
        return false;
    struct cocast_error cause;
    double ceiling_db = INFINITY;
    if (stored && is_whole(stored, &cause)) {
        restore_changes(node, stored, &settings);
        ceiling_db = restore_ceiling(node, stored);
    } else if (cocast_store_has_or_had(&node->store, RADIO_FILE)) {
        if (stored)
            cocast_store_set_aside(&node->store, RADIO_FILE, cause.message);
        ceiling_db = LEAST_GAIN_DB; /* it may have held any gain */
    }
    node->tx_gain_ceiling_db = fmin(ceiling_db, node->limits.max_tx_gain_db);
    json_t *now = describe_file(node, node->radio_changes, node->tx_gain_ceiling_db);
    if (!json_equal(now, stored)) /* what is forgotten now must not come back with an older file */
        keep(node);
    json_decref(now);
    json_decref(stored);

    radio->rx_gain_db = settings.rx_gain_db;
    radio->tx_gain_db = settings.tx_gain_db;
    memcpy(radio->rx_antenna, settings.rx_antenna, sizeof radio->rx_antenna);
    memcpy(radio->tx_antenna, settings.tx_antenna, sizeof radio->tx_antenna);
    return true;
}

void cocast_radio_file_set_limits(struct cocast_node *node, const struct cocast_limits *limits)
{
    cocast_engine_set_limits(node->engine, limits); /* first, since the disk may be slow */
    pthread_mutex_lock(&node->radio_lock);
    if (limits->max_tx_gain_db < node->tx_gain_ceiling_db) {
        node->tx_gain_ceiling_db = limits->max_tx_gain_db;
        keep(node);
    }
    pthread_mutex_unlock(&node->radio_lock);
}

void cocast_radio_file_retry(struct cocast_node *node)
{
    if (!cocast_backlog_has(&node->backlog, COCAST_SAVED_RADIO, NULL) ||
        pthread_mutex_trylock(&node->radio_lock) != 0)
        return;
    keep(node);
    pthread_mutex_unlock(&node->radio_lock);
}

void cocast_radio_file_warn(struct cocast_node *node, json_t *warnings)
{
    struct cocast_radio_info info;
    cocast_engine_radio(node->engine, &info);
    pthread_mutex_lock(&node->lock);
    const struct cocast_limits limits = node->limits;
    pthread_mutex_unlock(&node->lock);
    const double ceiling_db = node->tx_gain_ceiling_db;
    if (!limits.allow_transmit || ceiling_db >= limits.max_tx_gain_db ||
        !cocast_engine_gain_is_capped(node->engine))
        return;
    json_array_append_new(
        warnings, json_sprintf("the transmit gain stays at %g dB, %s; to raise it, set tx_gain_db",
                               info.tx.gain_db,
                               ceiling_db > LEAST_GAIN_DB
                                   ? "where an earlier limit or setting left it"
                                   : "this radio's minimum, since " RADIO_FILE " was damaged"));
}

bool cocast_radio_file_change(struct cocast_node *node, const struct cocast_radio_change *change,
                              enum cocast_effect *effect, struct cocast_error *error)
{
    json_t *changes = json_copy(node->radio_changes);
    json_object_update_new(changes, cocast_settings_write(&cocast_radio_change_settings, change));
    pthread_mutex_lock(&node->lock);
    const double ceiling_db =
        isnan(change->tx_gain_db) ? node->tx_gain_ceiling_db : node->limits.max_tx_gain_db;
    pthread_mutex_unlock(&node->lock);
    const bool stored = write_file(node, changes, ceiling_db, error);
    if (stored) {
        *effect = cocast_engine_set_radio(node->engine, change, error);
        if (*effect == COCAST_DONE) {
            json_object_update(node->radio_changes, changes);
            node->tx_gain_ceiling_db = ceiling_db;
        } else {
            keep(node);
        }
    }
    json_decref(changes);
    return stored;
}
