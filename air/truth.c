/* What only the air knows, for tests. */
#include "air/settings.h"

#include <math.h>

#define COUNT(name)                                    \
    {                                                  \
#name, offsetof(struct air_radio_counts, name) \
    }

static const struct {
    const char *key;
    size_t offset;
} counts[] = {
    COUNT(opens),           COUNT(bursts),        COUNT(sent_samples), COUNT(late_bursts),
    COUNT(stray_bursts),    COUNT(collisions),    COUNT(underflows),   COUNT(overflows),
    COUNT(clipped_samples), COUNT(carrier_steps),
};

static void put(json_t *object, const char *key, double number)
{
    json_object_set_new(object, key, cocast_json_number(number));
}

static json_t *describe_path(const struct air_radio *radio, enum air_direction way)
{
    const struct air_path_profile *profile = &radio->profile->path[way];
    const struct air_path *path = &radio->radio_settings.path[way];
    if (!radio->port || !profile->antennas[0])
        return json_null();

    json_t *object = json_pack("{si ss?}", "channel", path->channel, "antenna",
                               profile->antennas[path->antenna]);
    put(object, "frequency_hz", path->frequency_hz);
    put(object, "lo_hz", path->frequency_hz + path->lo_offset_hz);
    put(object, "gain_db", path->gain_db);
    put(object, "calibrated_hz", radio->calibrated_hz[way]);
    if (way == AIR_TX)
        json_object_set_new(object, "lo_on", json_boolean(radio->tx_lo_on));
    return object;
}

static json_t *list_tx_calibrations(const struct air_radio *radio)
{
    const uint64_t count = radio->counts.tx_calibrations;
    json_t *list = json_array();
    for (uint64_t i = count > AIR_KEPT_CALIBRATIONS ? count - AIR_KEPT_CALIBRATIONS : 0; i < count;
         i++) {
        const struct air_calibration *each = &radio->tx_calibrations[i % AIR_KEPT_CALIBRATIONS];
        json_array_append_new(list, json_pack("{sf sf sf}", "at_s", each->at_s, "frequency_hz",
                                              each->frequency_hz, "gain_db", each->gain_db));
    }
    return list;
}

static json_t *describe_radio(const struct air *air, const struct air_radio *radio)
{
    json_t *node =
        json_pack("{ss sb sb sb}", "radio", cocast_air_driver_names[radio->given.driver], "open",
                  radio->port != NULL, "attached", cocast_nodeset_has(air->attached, radio->node),
                  "transmit_stream_open", radio->radio_settings.path[AIR_TX].open);
    for (size_t i = 0; i < COCAST_COUNT(counts); i++)
        put(node, counts[i].key,
            *(const uint64_t *)((const char *)&radio->counts + counts[i].offset));
    put(node, "keyed_s", radio->keyed.total_s);
    put(node, "last_sent_s", radio->counts.last_sent_s);
    put(node, "last_carrier_step_s", radio->counts.last_carrier_step_s);
    put(node, "carrier_error_ppm", radio->oscillator.carrier_error * 1e6);
    put(node, "clock_error_ppm", radio->oscillator.clock_error * 1e6);
    const bool open = radio->port;
    put(node, "sample_rate_hz", open ? radio->radio_settings.rate_hz : NAN);
    put(node, "tx_delay_s", open ? radio->tx_delay_samples / radio->radio_settings.rate_hz : NAN);
    put(node, "stamp",
        open ? (double)(radio->counter + radio->timestamp_shift) + radio->fraction : NAN);
    put(node, "time_queries", open ? (double)radio->port->time_queries : NAN);
    json_object_set_new(node, "amplifier_on",
                        json_boolean(open && radio->radio_settings.amplifier_on));
    json_object_set_new(node, "rx", describe_path(radio, AIR_RX));
    json_object_set_new(node, "tx", describe_path(radio, AIR_TX));
    json_object_set_new(node, "tx_calibrations", list_tx_calibrations(radio));
    return node;
}

json_t *air_truth(struct air *air)
{
    json_t *nodes = json_object(), *warnings = json_array();
    double late_bursts = 0, stray_bursts = 0;
    for (int node = 1; node <= COCAST_MAX_NODES; node++) {
        const struct air_radio *radio = &air->radios[node];
        char key[12];
        snprintf(key, sizeof key, "%d", node);
        if (cocast_nodeset_has(air->scenario_nodes, node) || radio->counts.opens)
            json_object_set_new(nodes, key, describe_radio(air, radio));
        late_bursts += radio->counts.late_bursts;
        stray_bursts += radio->counts.stray_bursts;
    }
    for (int i = 0; i < air->warning_count; i++)
        json_array_append_new(warnings, json_string(air->warnings[i]));

    json_t *truth = json_pack("{sb sb sb}", "lockstep", air->options.lockstep, "started",
                              air->started, "held", air_is_held(air));
    put(truth, "time_s", air->now_ns / 1e9);
    put(truth, "channel_revision", air->channel_revision);
    put(truth, "generation", air->generation);
    put(truth, "term", air->frame_map.anchor.term);
    put(truth, "timekeeper", air->frame_map.anchor.node);
    put(truth, "round", air_frame_map_round(air));
    put(truth, "collisions", air->collisions);
    put(truth, "last_collision_s", air->last_collision_s);
    put(truth, "late_bursts", late_bursts);
    put(truth, "stray_bursts", stray_bursts);
    json_object_set_new(truth, "warnings", warnings);
    json_object_set_new(truth, "nodes", nodes);
    return truth;
}
