#include "daemon/control/node.h"

#include "daemon/control/delivery.h"
#include "daemon/control/heartbeat.h"
#include "daemon/control/latch_file.h"
#include "daemon/control/radio_file.h"
#include "daemon/control/roster.h"
#include "daemon/control/stop.h"
#include "daemon/log.h"
#include "daemon/traffic/gateway.h"
#include "util/clock.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define TERM_FILE "term.json"

static const double longest_wind_down_s = 3;

void cocast_node_control_state(struct cocast_node *node, struct cocast_control_state *control_state)
{
    pthread_mutex_lock(&node->lock);
    *control_state = node->control_state;
    cocast_record_share(control_state->record);
    cocast_record_share(control_state->prepared);
    pthread_mutex_unlock(&node->lock);
}

void cocast_control_state_release(struct cocast_control_state *control_state)
{
    cocast_record_release(control_state->record);
    cocast_record_release(control_state->prepared);
    control_state->record = control_state->prepared = NULL;
}

struct cocast_record *cocast_node_record(struct cocast_node *node)
{
    pthread_mutex_lock(&node->lock);
    struct cocast_record *record = cocast_record_share(node->control_state.record);
    pthread_mutex_unlock(&node->lock);
    return record;
}

static bool must_be_silent(const struct cocast_control_state *control_state)
{
    return cocast_latch_holders(&control_state->latch) || control_state->prepared ||
           !control_state->confirmed || control_state->closing;
}

void cocast_node_update_gate(struct cocast_node *node)
{
    pthread_mutex_lock(&node->gate);
    pthread_mutex_lock(&node->lock);
    const bool silent = must_be_silent(&node->control_state),
               has_network = node->control_state.record;
    pthread_mutex_unlock(&node->lock);
    if (has_network && silent != node->silent)
        (silent ? cocast_engine_silence : cocast_engine_resume)(node->engine);
    node->silent = silent;
    pthread_mutex_unlock(&node->gate);
}

static void replace_record(struct cocast_control_state *control_state, struct cocast_record *record,
                           bool fresh)
{
    cocast_record_release(control_state->record);
    control_state->record = cocast_record_share(record);
    if (control_state->prepared &&
        control_state->prepared->version_id.generation <= record->version_id.generation) {
        cocast_record_release(control_state->prepared);
        control_state->prepared = NULL;
    }
    control_state->confirmed = fresh;
    control_state->doubt[0] = '\0';
}

/* The gate is taken first, or another thread could resume the old generation in between. */
void cocast_node_install(struct cocast_node *node, struct cocast_record *record, bool fresh)
{
    pthread_mutex_lock(&node->gate);
    pthread_mutex_lock(&node->lock);
    replace_record(&node->control_state, record, fresh);
    const struct cocast_generation generation = {
        .number = record->version_id.generation,
        .document = record->text,
        .network = &record->network,
        .radios = record->schedule.radios,
        .hash = record->hash,
        .fresh = fresh,
        .last_term = node->term_generation == record->version_id.generation ? node->term : 0,
        .round_limit = node->round_limit,
        .stopped = must_be_silent(&node->control_state),
    };
    pthread_mutex_unlock(&node->lock);
    node->silent = generation.stopped;
    cocast_gateway_set_network(node->gateway, &record->network);
    struct cocast_error error;
    if (!cocast_engine_run(node->engine, &generation, &error))
        cocast_log(LOG_WARNING, "generation %" PRIu64 " cannot run yet: %s", generation.number,
                   error.message);
    pthread_mutex_unlock(&node->gate);
}

/* It polls, because ThreadSanitizer does not know pthread_mutex_clocklock(). */
bool cocast_node_begin_coordinating(struct cocast_node *node, double timeout_s)
{
    const double deadline_s = cocast_now_s() + timeout_s;
    while (pthread_mutex_trylock(&node->coordinating) != 0) {
        if (cocast_now_s() > deadline_s)
            return false;
        cocast_sleep_s(0.005);
    }
    return true;
}

void cocast_node_reserve(struct cocast_node *node, const char *why)
{
    pthread_mutex_lock(&node->lock);
    snprintf(node->control_state.reserved, sizeof node->control_state.reserved, "%s",
             why ? why : "");
    node->reserver = pthread_self();
    pthread_mutex_unlock(&node->lock);
}

bool cocast_node_is_free(struct cocast_node *node, struct cocast_problem *problem)
{
    pthread_mutex_lock(&node->lock);
    const bool available =
        !node->control_state.reserved[0] || pthread_equal(node->reserver, pthread_self());
    if (!available)
        cocast_refuse(problem, 409, "", "%s", node->control_state.reserved);
    pthread_mutex_unlock(&node->lock);
    return available;
}

/* A timekeeper that restarts must start a higher term than any that it has been part of. */
static void keep_term(struct cocast_node *node, uint64_t generation, uint64_t term)
{
    pthread_mutex_lock(&node->lock);
    const bool higher = term > (generation == node->term_generation ? node->term : 0);
    if (higher) {
        node->term_generation = generation;
        node->term = term;
    }
    generation = node->term_generation;
    term = node->term;
    pthread_mutex_unlock(&node->lock);
    if (!higher && !cocast_backlog_has(&node->backlog, COCAST_SAVED_TERM, NULL))
        return;
    json_t *object =
        json_pack("{sI sI}", "generation", (json_int_t)generation, "term", (json_int_t)term);
    struct cocast_error error;
    const bool stored = cocast_store_write(&node->store, TERM_FILE, object, &error);
    cocast_backlog_note(&node->backlog, COCAST_SAVED_TERM, stored ? NULL : &error);
    json_decref(object);
}

static void keep_delays(struct cocast_node *node, const struct cocast_engine_snapshot *snapshot)
{
    if (!cocast_delays_learn(&node->delays, snapshot) &&
        !cocast_backlog_has(&node->backlog, COCAST_SAVED_DELAYS, NULL))
        return;
    struct cocast_error error;
    const bool stored = cocast_delays_store(&node->delays, &error);
    cocast_backlog_note(&node->backlog, COCAST_SAVED_DELAYS, stored ? NULL : &error);
}

bool cocast_node_store_network(struct cocast_node *node, const struct cocast_record *record)
{
    struct cocast_error error;
    const bool stored =
        cocast_store_write(&node->store, COCAST_NETWORK_FILE, record->stored, &error);
    cocast_backlog_note(&node->backlog, COCAST_SAVED_NETWORK, stored ? NULL : &error);
    return stored;
}

static void retry_network(struct cocast_node *node)
{
    if (!cocast_backlog_has(&node->backlog, COCAST_SAVED_NETWORK, NULL) ||
        pthread_mutex_trylock(&node->change_lock) != 0)
        return;
    struct cocast_record *record = cocast_node_record(node);
    cocast_node_store_network(node, record);
    cocast_record_release(record);
    pthread_mutex_unlock(&node->change_lock);
}

static bool load_term(struct cocast_node *node, struct cocast_error *error)
{
    json_t *object = NULL;
    const bool readable = cocast_store_read(&node->store, TERM_FILE, &object, error);
    node->term_generation = json_integer_value(json_object_get(object, "generation"));
    node->term = json_integer_value(json_object_get(object, "term"));
    json_decref(object);
    return readable;
}

void cocast_node_tick(struct cocast_node *node)
{
    struct cocast_engine_snapshot snapshot;
    cocast_engine_snapshot(node->engine, &snapshot);
    cocast_latch_file_retry(node); /* first, since there may be room for one file only */
    cocast_radio_file_retry(node);
    retry_network(node);
    keep_term(node, snapshot.generation, snapshot.station.term);
    keep_delays(node, &snapshot);
}

void cocast_node_warn(struct cocast_node *node, json_t *warnings)
{
    cocast_backlog_warn(&node->backlog, warnings);
    cocast_radio_file_warn(node, warnings);
    cocast_roster_warn(node, warnings);
    cocast_peers_warn(node->peers, warnings);
    cocast_delivery_warn(node->delivery, warnings);
}

static bool load_record(struct cocast_node *node, const char *name, struct cocast_record **record,
                        struct cocast_error *error)
{
    json_t *stored = NULL;
    if (!cocast_store_read(&node->store, name, &stored, error))
        return false;
    struct cocast_error cause;
    *record = stored ? cocast_record_read(stored, &cause) : NULL;
    if (stored && !*record)
        cocast_store_set_aside(&node->store, name, cause.message);
    json_decref(stored);
    return true;
}

/* A change that this node coordinated and did not commit before it died never will be. */
static bool load_control_state(struct cocast_node *node, struct cocast_error *error)
{
    struct cocast_control_state *control_state = &node->control_state;
    if (!load_record(node, COCAST_NETWORK_FILE, &control_state->record, error) ||
        !load_record(node, COCAST_PREPARED_FILE, &control_state->prepared, error))
        return false;
    const struct cocast_record *prepared = control_state->prepared;
    if (prepared && (prepared->coordinator == node->id ||
                     prepared->version_id.generation <=
                         cocast_version_id_of(control_state->record).generation)) {
        cocast_store_remove(&node->store, COCAST_PREPARED_FILE, NULL);
        cocast_record_release(control_state->prepared);
        control_state->prepared = NULL;
    }
    return cocast_stop_load(node, error);
}

static void log_for_engine(void *node, int priority, const char *line)
{
    (void)node;
    cocast_log(priority, "%s", line);
}

static double advance_for_engine(void *node, double sample_rate_hz)
{
    return cocast_delays_advance_s(&((struct cocast_node *)node)->delays, sample_rate_hz);
}

static bool open_engine(struct cocast_node *node, const struct cocast_config *config,
                        struct cocast_error *error)
{
    struct cocast_radio_config radio = config->radio;
    const struct cocast_engine_hooks hooks = {.context = node,
                                              .log = log_for_engine,
                                              .deliver_report = cocast_report_deliver,
                                              .advance_s = advance_for_engine,
                                              .traffic = cocast_gateway_hooks(node->gateway)};
    if (!cocast_radio_file_load(node, &radio, error) ||
        !cocast_delays_open(&node->delays, &node->store, radio.device, error))
        return false;
    node->engine = cocast_engine_open(node->id, &radio, &config->limits, &hooks, error);
    if (!node->engine)
        return false;
    cocast_engine_cap_gain(node->engine, node->tx_gain_ceiling_db);
    struct cocast_record *record = cocast_node_record(node);
    if (record)
        cocast_node_install(node, record, false);
    cocast_record_release(record);
    return true;
}

static void copy_settings(struct cocast_node *node, const struct cocast_config *config)
{
    const char *listed = config->peers.url[node->id];
    const char *scheme = config->tls.certificate_file[0] ? "https://" : "http://";
    pthread_mutex_lock(&node->lock);
    node->limits = config->limits;
    snprintf(node->url, sizeof node->url, "%s%s", listed[0] ? "" : scheme,
             listed[0] ? listed : config->listen);
    pthread_mutex_unlock(&node->lock);
}

void cocast_node_configure(struct cocast_node *node, const struct cocast_config *config)
{
    copy_settings(node, config);
    cocast_peers_configure(node->peers, config);
    cocast_radio_file_set_limits(node, &config->limits);
    cocast_heartbeat_soon(node->heartbeat);
}

static bool create_parts(struct cocast_node *node, const struct cocast_config *config,
                         struct cocast_error *error)
{
    pthread_mutex_t *const locks[] = {&node->coordinating, &node->change_lock, &node->radio_lock,
                                      &node->latch_file,   &node->gate,        &node->lock,
                                      &node->backlog.lock};
    for (size_t i = 0; i < COCAST_COUNT(locks); i++)
        pthread_mutex_init(locks[i], NULL);
    copy_settings(node, config);
    node->peers = cocast_peers_create(config);
    node->heartbeat = cocast_heartbeat_create(node);
    node->delivery = cocast_delivery_create(node);
    return (node->peers && node->heartbeat && node->delivery) ||
           cocast_fail(error, "", "out of memory");
}

struct cocast_node *cocast_node_open(const struct cocast_config *config, uint64_t round_limit,
                                     struct cocast_error *error)
{
    struct cocast_node *node = calloc(1, sizeof *node);
    if (!node) {
        cocast_fail(error, "", "out of memory");
        return NULL;
    }
    node->id = config->node;
    node->store.folder = -1;
    node->started_s = cocast_now_s();
    node->round_limit = node->default_round_limit = round_limit;
    if (create_parts(node, config, error) &&
        cocast_store_open(&node->store, config->state_dir, error) &&
        load_control_state(node, error) && load_term(node, error) &&
        cocast_gateway_open(config, &node->gateway, error) && open_engine(node, config, error) &&
        cocast_heartbeat_start(node->heartbeat, error))
        return node;
    cocast_node_close(node);
    return NULL;
}

void cocast_node_wind_down(struct cocast_node *node)
{
    pthread_mutex_lock(&node->lock);
    node->control_state.closing = true;
    pthread_mutex_unlock(&node->lock);
    cocast_node_update_gate(node);

    if (cocast_node_begin_coordinating(node, longest_wind_down_s))
        pthread_mutex_unlock(&node->coordinating);
    cocast_peers_cancel(node->peers);
}

void cocast_node_close(struct cocast_node *node)
{
    if (!node)
        return;
    cocast_heartbeat_destroy(node->heartbeat);
    if (node->engine) {
        cocast_node_tick(node);
        cocast_engine_close(node->engine);
    }
    cocast_delivery_destroy(node->delivery);
    cocast_gateway_close(node->gateway);
    cocast_peers_destroy(node->peers);
    cocast_delays_close(&node->delays);
    cocast_store_close(&node->store);
    cocast_control_state_release(&node->control_state);
    json_decref(node->radio_in_file);
    json_decref(node->radio_changes);
    free(node);
}
