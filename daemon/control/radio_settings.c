#include "daemon/control/radio_settings.h"

#include "daemon/control/heartbeat.h"
#include "daemon/control/radio_file.h"
#include "daemon/log.h"
#include "dsp/hash.h"
#include "scenario/channel.h"
#include "util/json_build.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static bool is_done(enum cocast_effect outcome, struct cocast_problem *problem)
{
    if (outcome == COCAST_NOT_EMULATED)
        return cocast_refuse(problem, 404, "",
                             "this node's radio is hardware; only the emulator (the emulator) "
                             "has a channel to set");
    return outcome == COCAST_DONE ||
           cocast_problem_is(problem, outcome == COCAST_REFUSED ? 422 : 503);
}

static void log_patch(const char *what, const json_t *patch, const char *origin)
{
    char *text = cocast_json_text(patch, false);
    cocast_log(LOG_NOTICE, "%s patched the %s: %s", origin, what, text ? text : "");
    free(text);
}

static bool change_radio(struct cocast_node *node, const struct cocast_radio_change *change,
                         struct cocast_problem *problem)
{
    enum cocast_effect effect;
    if (!cocast_radio_file_change(node, change, &effect, &problem->error))
        return cocast_problem_is(problem, 507);
    return is_done(effect, problem);
}

/* A null restores the value in the daemon's file. */
static bool read_patch(const struct cocast_node *node, const json_t *patch,
                       struct cocast_radio_change *change, struct cocast_problem *problem)
{
    static const char *const fixed[] = {"device", "limits", "sample_rate_hz"};
    for (size_t i = 0; i < COCAST_COUNT(fixed); i++)
        if (cocast_json_member(patch, fixed[i]))
            return cocast_refuse(problem, 422, fixed[i], "is set in the daemon's file alone");
    bool valid =
        cocast_settings_read(&cocast_radio_change_settings, patch, "", change, &problem->error);
    for (int i = 0; valid && i < cocast_radio_change_settings.count; i++) {
        const char *key = cocast_radio_change_settings.rows[i].key;
        if (!json_is_null(cocast_json_member(patch, key)))
            continue;
        json_t *one = json_pack("{sO}", key, json_object_get(node->radio_in_file, key));
        valid = one ? cocast_settings_apply(&cocast_radio_change_settings, one, "", change,
                                            &problem->error)
                    : cocast_fail(&problem->error, key,
                                  "the daemon's file has no value to go back to; give one");
        json_decref(one);
    }
    return valid || cocast_problem_is(problem, 422);
}

static bool meets_condition(const struct cocast_change *change, const char *what, uint64_t tag,
                            struct cocast_problem *problem)
{
    return !change->conditional || change->if_tag == tag ||
           cocast_refuse(problem, 412, "", "the %s has changed since it was read; read it again",
                         what);
}

/* Of what a patch can set. */
static uint64_t radio_tag(struct cocast_node *node)
{
    struct cocast_radio_info info;
    cocast_engine_radio(node->engine, &info);
    char text[256];
    snprintf(text, sizeof text, "%g %g %s %s", info.rx.gain_db, info.tx.gain_db, info.rx.antenna,
             info.tx.antenna);
    uint64_t hash = 0;
    for (const char *c = text; *c; c++)
        hash = cocast_key(hash, (unsigned char)*c);
    return (uint32_t)hash;
}

static bool patch_radio(struct cocast_node *node, const struct cocast_change *change,
                        struct cocast_problem *problem)
{
    struct cocast_radio_change settings;
    pthread_mutex_lock(&node->radio_lock);
    const bool changed = meets_condition(change, "radio", radio_tag(node), problem) &&
                         read_patch(node, change->body, &settings, problem) &&
                         change_radio(node, &settings, problem);
    pthread_mutex_unlock(&node->radio_lock);
    if (changed)
        log_patch("radio", change->body, change->origin);
    return changed;
}

static json_t *describe_antennas(const struct cocast_radio_path *path)
{
    json_t *names = json_array();
    for (int i = 0; i < path->antenna_count; i++)
        json_array_append_new(names, cocast_json_string(path->antennas[i]));
    return names;
}

static json_t *describe_range(const struct cocast_radio_path *path, double low, double high)
{
    return path->present ? json_pack("[oo]", cocast_json_number(low), cocast_json_number(high))
                         : json_null();
}

static json_t *describe_device(const struct cocast_radio_info *info)
{
    const struct cocast_radio_path *rx = &info->rx, *tx = &info->tx;
    if (!info->open)
        return json_null();
    /* clang-format off */
    return json_pack("{so so si si sb sb sb so so so so so so so}",
        "driver", cocast_json_string(info->driver),
        "hardware", cocast_json_string(info->hardware),
        "channel", info->channel,
        "channels", info->channel_count,
        "can_transmit", info->capabilities.can_transmit,
        "timed_transmit", info->capabilities.timed,
        "full_duplex", info->capabilities.can_transmit && !info->capabilities.half_duplex,
        "clock_source", cocast_json_string(info->clock_source),
        "frequency_range_hz", describe_range(rx, rx->min_frequency_hz, rx->max_frequency_hz),
        "sample_rate_range_hz", describe_range(rx, rx->min_sample_rate_hz, rx->max_sample_rate_hz),
        "rx_gain_range_db", describe_range(rx, rx->min_gain_db, rx->max_gain_db),
        "tx_gain_range_db", describe_range(tx, tx->min_gain_db, tx->max_gain_db),
        "rx_antennas", describe_antennas(rx),
        "tx_antennas", describe_antennas(tx));
    /* clang-format on */
}

static json_t *describe_radio(struct cocast_node *node)
{
    struct cocast_radio_info info;
    struct cocast_engine_snapshot snapshot;
    cocast_engine_radio(node->engine, &info);
    cocast_engine_snapshot(node->engine, &snapshot);
    pthread_mutex_lock(&node->lock);
    json_t *limits = cocast_settings_write(&cocast_limits_settings, &node->limits);
    json_object_set_new(limits, "max_tx_gain_db", cocast_json_number(node->limits.max_tx_gain_db));
    pthread_mutex_unlock(&node->lock);
    const bool hears = info.open && info.rx.present, sends = info.open && info.tx.present;
    /* clang-format off */
    return json_pack("{si so so so so so so so so so so so}",
        "node", node->id,
        "rx_gain_db", cocast_json_number(hears ? info.rx.gain_db : NAN),
        "tx_gain_db", cocast_json_number(sends ? info.tx.gain_db : NAN),
        "rx_antenna", hears ? cocast_json_string(info.rx.antenna) : json_null(),
        "tx_antenna", sends ? cocast_json_string(info.tx.antenna) : json_null(),
        "sample_rate_hz", cocast_json_number(hears ? info.rx.sample_rate_hz : NAN),
        "rx_lo_hz", cocast_json_number(hears ? info.rx.frequency_hz + info.rx.lo_offset_hz : NAN),
        "tx_lo_hz", cocast_json_number(sends ? info.tx.frequency_hz + info.tx.lo_offset_hz : NAN),
        "level_dbfs", cocast_json_number(snapshot.rx_level_dbfs),
        "peak_dbfs", cocast_json_number(snapshot.rx_peak_dbfs),
        "limits", limits,
        "device", describe_device(&info));
    /* clang-format on */
}

json_t *cocast_node_set_radio(struct cocast_node *node, const json_t *patch, const char *origin,
                              struct cocast_problem *problem)
{
    const struct cocast_change change = {patch, .origin = origin};
    return !patch || patch_radio(node, &change, problem) ? describe_radio(node) : NULL;
}

json_t *cocast_node_change_radio(struct cocast_node *node, const struct cocast_change *change,
                                 uint64_t *tag, struct cocast_problem *problem)
{
    if (change->body &&
        !(cocast_heartbeat_network_is_free(node, problem) && patch_radio(node, change, problem)))
        return NULL;
    *tag = radio_tag(node); /* first, so that it is never newer than the document */
    return describe_radio(node);
}

json_t *cocast_node_radio(struct cocast_node *node, const json_t *patch, const char *origin,
                          struct cocast_problem *problem)
{
    const struct cocast_change change = {patch, .origin = origin};
    return cocast_node_change_radio(node, &change, &(uint64_t){0}, problem);
}

static json_t *read_channel(struct cocast_node *node, uint64_t *revision,
                            struct cocast_problem *problem)
{
    char *text = NULL;
    if (!is_done(cocast_engine_channel(node->engine, &text, &problem->error), problem))
        return NULL;
    json_t *answer = cocast_json_parse(text, strlen(text), &problem->error);
    json_t *channel = json_incref(json_object_get(answer, "channel"));
    *revision = json_integer_value(json_object_get(answer, "revision"));
    json_decref(answer);
    free(text);
    return channel ? channel : cocast_problem_is(problem, 503);
}

static json_t *try_patch(struct cocast_node *node, const struct cocast_change *change,
                         uint64_t *revision, struct cocast_problem *problem)
{
    json_t *before = read_channel(node, revision, problem);
    if (!before || !meets_condition(change, "channel", *revision, problem)) {
        json_decref(before);
        return NULL;
    }
    json_t *merged = cocast_json_merge(before, change->body);
    json_t *after = cocast_channel_tidy(merged, "channel", &problem->error);
    json_t *request = json_pack("{sI sO}", "revision", (json_int_t)*revision, "channel", after);
    char *text = request ? cocast_json_text(request, false) : NULL;
    const enum cocast_effect effect =
        text ? cocast_engine_set_channel(node->engine, text, &problem->error) : COCAST_REFUSED;
    free(text);
    json_decref(request);
    json_decref(merged);
    json_decref(before);
    ++*revision;
    if (is_done(effect, problem))
        return after;
    json_decref(after);
    return NULL;
}

/* If another node's patch comes in between, this one is laid over that. */
static json_t *patch_channel(struct cocast_node *node, const struct cocast_change *change,
                             uint64_t *revision, struct cocast_problem *problem)
{
    for (int tries = 0; tries < COCAST_MAX_NODES; tries++) {
        *problem = (struct cocast_problem){0};
        json_t *channel = try_patch(node, change, revision, problem);
        if (problem->status != 503 || strcmp(problem->error.field, "revision") != 0)
            return channel;
    }
    return cocast_refuse(problem, 409, "", "other nodes keep changing the channel; try again");
}

json_t *cocast_node_change_channel(struct cocast_node *node, const struct cocast_change *change,
                                   uint64_t *tag, struct cocast_problem *problem)
{
    if (!change->body)
        return read_channel(node, tag, problem);
    if (!cocast_heartbeat_network_is_free(node, problem))
        return NULL;
    pthread_mutex_lock(&node->radio_lock);
    json_t *channel = patch_channel(node, change, tag, problem);
    pthread_mutex_unlock(&node->radio_lock);
    if (channel)
        log_patch("channel", change->body, change->origin);
    return channel;
}

json_t *cocast_node_channel(struct cocast_node *node, const json_t *patch, const char *origin,
                            struct cocast_problem *problem)
{
    const struct cocast_change change = {patch, .origin = origin};
    return cocast_node_change_channel(node, &change, &(uint64_t){0}, problem);
}
