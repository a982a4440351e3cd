#include "daemon/campaign/undo.h"

#include "daemon/campaign/fields.h"
#include "daemon/control/change.h"
#include "daemon/control/heartbeat.h"
#include "daemon/control/network_document.h"
#include "daemon/control/radio_settings.h"
#include "scenario/channel.h"
#include "scenario/network.h"
#include "util/json_build.h"

#define ORIGIN "a cancelled campaign"

/* Either may be NULL. */
static bool same(const json_t *a, const json_t *b)
{
    return a == b || json_equal(a, b);
}

/* Only what was given, so that a default which follows another setting is not taken for a change.
 */
static json_t *present_network(struct cocast_node *node, uint64_t *generation)
{
    struct cocast_record *record = cocast_node_record(node);
    json_t *network = record ? cocast_record_document(record) : NULL;
    *generation = cocast_version_id_of(record).generation;
    cocast_record_release(record);
    return network;
}

static void add_part(json_t *undo, const char *part, const json_t *left, const json_t *wanted)
{
    json_object_set_new(
        undo, part,
        json_pack("{so so}", "left", json_deep_copy(left), "wanted", json_deep_copy(wanted)));
}

static bool is_near(const json_t *gain_db, double db)
{
    return fabs(json_number_value(gain_db) - db) <= COCAST_GAIN_TOLERANCE_DB;
}

static json_t *lowered_gains(const json_t *gains)
{
    json_t *lowered = json_object(), *gain, *ours;
    const char *node;
    size_t i;
    json_object_foreach ((json_t *)gains, node, gain)
        json_array_foreach (json_object_get(gain, "ours"), i, ours)
            if (!json_object_get(gain, "lowered_db") &&
                !is_near(ours, cocast_number_at(gain, "full_db")))
                json_object_set_new(lowered, node, json_deep_copy(gain));
    return lowered;
}

json_t *cocast_undo_make(const struct cocast_target *target, const json_t *before,
                         const json_t *last, const json_t *gains)
{
    struct cocast_problem problem = {0};
    uint64_t tag;
    json_t *undo = json_pack("{so}", "gains", lowered_gains(gains));
    json_t *whole = cocast_node_network(target->node, &tag, &problem);
    json_t *network = present_network(target->node, &tag);
    json_t *wanted = cocast_stored_network(json_object_get(before, "network"));
    if (!same(whole, wanted))
        add_part(undo, "network", network, wanted);
    json_t *channel = cocast_node_channel(target->node, NULL, ORIGIN, &problem);
    const json_t *left = channel ? channel : cocast_json_given(last, "channel");
    if (!same(left, cocast_json_given(before, "channel")))
        add_part(undo, "channel", left, cocast_json_given(before, "channel"));
    json_decref(channel);
    json_decref(wanted);
    json_decref(network);
    json_decref(whole);
    return undo;
}

bool cocast_undo_is_done(const json_t *undo)
{
    return !json_object_get(undo, "network") && !json_object_get(undo, "channel") &&
           !json_object_size(json_object_get(undo, "gains"));
}

static void note_text(json_t *undo, const char *key, const char *text)
{
    json_object_set_new(undo, key, cocast_json_string(text));
}

/* `wanted`, but for what has changed from `left` to `now`. Any may be NULL, and so may the result.
 * `*overruled` is set if a change stands in the way of something that was wanted. */
static json_t *merge_changes(const json_t *left, const json_t *wanted, const json_t *now,
                             bool *overruled)
{
    if (same(left, now))
        return json_deep_copy(wanted);
    if (!json_is_object(left) || !json_is_object(wanted) || !json_is_object(now)) {
        *overruled |= !same(left, wanted) && !same(now, wanted);
        return json_deep_copy(now);
    }
    json_t *keys = json_deep_copy(wanted), *merged = json_object(), *unused;
    json_object_update_missing(keys, (json_t *)now);
    const char *key;
    json_object_foreach (keys, key, unused)
        json_object_set_new(merged, key,
                            merge_changes(json_object_get(left, key), json_object_get(wanted, key),
                                          json_object_get(now, key), overruled));
    json_decref(keys);
    return merged;
}

/* Settings that were changed by hand for one scheme would mean something else under another. */
static void keep_scheme_whole(const json_t *left, json_t *wanted, const json_t *now,
                              bool *overruled)
{
    static const char *const keys[] = {"scheme", "power_split", "coding_vectors", "options"};
    bool changed = false;
    for (size_t i = 0; i < COCAST_COUNT(keys); i++)
        changed |= !same(json_object_get(left, keys[i]), json_object_get(now, keys[i]));
    if (!changed || same(json_object_get(wanted, "scheme"), json_object_get(now, "scheme")))
        return;
    *overruled = true;
    for (size_t i = 0; i < COCAST_COUNT(keys); i++) {
        json_object_del(wanted, keys[i]);
        json_object_set_new(wanted, keys[i], json_deep_copy(json_object_get(now, keys[i])));
    }
}

/* Takes in what has been changed by hand. Gives what is then wanted, or NULL if the part is over.
 */
static const json_t *catch_up(json_t *undo, const char *name, const json_t *now)
{
    const bool is_network = strcmp(name, "network") == 0;
    json_t *part = json_object_get(undo, name), *left = json_object_get(part, "left");
    bool overruled = false;
    if (is_network)
        keep_scheme_whole(left, json_object_get(part, "wanted"), now, &overruled);
    json_t *wanted = merge_changes(left, json_object_get(part, "wanted"), now, &overruled);
    json_t *valid =
        is_network ? cocast_network_tidy(wanted, NULL) : cocast_channel_tidy(wanted, name, NULL);
    if (overruled || !valid)
        json_object_set_new(undo, "given_up", json_sprintf("the %s was changed by hand", name));
    if (valid && !same(wanted, now))
        add_part(undo, name, now, wanted);
    else
        json_object_del(undo, name);
    json_decref(valid);
    json_decref(wanted);
    return json_object_get(json_object_get(undo, name), "wanted");
}

/* Takes the answer of one of the node's calls, and its problem. */
static void conclude(json_t *undo, const char *name, json_t *answer, struct cocast_problem *problem)
{
    if (answer)
        json_object_del(undo, name);
    else if (problem->status)
        note_text(undo, "reason", problem->error.message);
    json_decref(problem->nodes);
    json_decref(answer);
}

static void undo_network(struct cocast_node *node, json_t *undo)
{
    struct cocast_problem problem = {0};
    struct cocast_change change = {.replace = true, .conditional = true, .origin = ORIGIN};
    json_t *now = present_network(node, &change.if_tag), *answer = NULL;
    change.body = now ? catch_up(undo, "network", now) : NULL;
    /* Asked first, or the log would get a failed change every few seconds. */
    if (change.body && cocast_change_ask(node, &change, &problem))
        answer = cocast_node_change_network(node, &change, &(uint64_t){0}, &problem);
    conclude(undo, "network", answer, &problem);
    json_decref(now);
}

static void undo_channel(struct cocast_node *node, json_t *undo)
{
    struct cocast_problem problem = {0};
    struct cocast_change change = {.conditional = true, .origin = ORIGIN};
    uint64_t tag;
    json_t *now = cocast_node_change_channel(node, &(struct cocast_change){0}, &tag, &problem);
    const json_t *wanted = now ? catch_up(undo, "channel", now) : NULL;
    json_t *patch = wanted ? cocast_json_patch_between(now, wanted) : NULL, *answer = NULL;
    if (patch) {
        change.body = patch;
        change.if_tag = tag;
        answer = cocast_node_change_channel(node, &change, &tag, &problem);
    }
    conclude(undo, "channel", answer, &problem);
    json_decref(patch);
    json_decref(now);
}

/* True once the gain is no longer pending. */
static bool undo_gain(const struct cocast_target *target, int node, const json_t *gain,
                      json_t *undo)
{
    struct cocast_error error;
    json_t *radio = cocast_target_radio(target, node, NULL, &error), *ours;
    const double now_db = cocast_number_at(radio, "tx_gain_db");
    const json_t *full_db = json_object_get(gain, "full_db");
    if (radio && isnan(now_db))
        cocast_fail(&error, "", "node %d's radio is not open", node);
    json_decref(radio);
    if (isnan(now_db)) {
        note_text(undo, "reason", error.message);
        return false;
    }
    if (is_near(full_db, now_db))
        return true;
    bool is_ours = false;
    size_t i;
    json_array_foreach (json_object_get(gain, "ours"), i, ours)
        is_ours |= is_near(ours, now_db);
    if (!is_ours) {
        json_object_set_new(undo, "given_up",
                            json_sprintf("node %d's transmit gain was set to %g dB from outside "
                                         "the campaign",
                                         node, now_db));
        return true;
    }
    json_t *patch = json_pack("{sO}", "tx_gain_db", full_db);
    radio = cocast_target_radio(target, node, patch, &error);
    const bool taken = radio != NULL;
    if (!taken)
        note_text(undo, "reason", error.message);
    json_decref(radio);
    json_decref(patch);
    return taken;
}

void cocast_undo_try(const struct cocast_target *target, json_t *undo)
{
    struct cocast_problem problem = {0};
    if (!cocast_heartbeat_network_is_free(target->node, &problem)) {
        note_text(undo, "reason", problem.error.message);
        return;
    }
    if (json_object_get(undo, "network"))
        undo_network(target->node, undo);
    if (json_object_get(undo, "channel"))
        undo_channel(target->node, undo);
    json_t *gains = json_object_get(undo, "gains"), *rest = json_object();
    COCAST_EACH_NODE (node, COCAST_ALL_NODES) {
        json_t *gain = cocast_node_member(gains, node);
        if (gain && !undo_gain(target, node, gain, undo))
            cocast_json_set_node(rest, node, json_incref(gain));
    }
    json_object_set_new(undo, "gains", rest);
}

static void add_item(const json_t *undo, const char *id, const char *setting, int node,
                     const json_t *value, json_t *list)
{
    json_array_append_new(
        list, json_pack("{ss so so so? ss}", "campaign", id, "setting", cocast_json_string(setting),
                        "node", node ? json_integer(node) : json_null(), "value",
                        json_deep_copy(value), "reason", cocast_text_at(undo, "reason")));
}

static void describe_part(const json_t *undo, const char *id, const char *name, json_t *list)
{
    const json_t *left = json_object_get(json_object_get(undo, name), "left");
    const json_t *wanted = json_object_get(json_object_get(undo, name), "wanted");
    json_t *keys = wanted ? cocast_json_patch_between(left, wanted) : NULL, *unused;
    const char *key;
    json_object_foreach (keys, key, unused)
        if (!same(json_object_get(left, key), json_object_get(wanted, key)))
            add_item(undo, id, cocast_field(name, key).text, 0, json_object_get(wanted, key), list);
    json_decref(keys);
}

void cocast_undo_describe(const json_t *undo, const char *id, json_t *list)
{
    describe_part(undo, id, "network", list);
    describe_part(undo, id, "channel", list);
    COCAST_EACH_NODE (node, COCAST_ALL_NODES) {
        const json_t *gain = cocast_node_member(json_object_get(undo, "gains"), node);
        if (gain)
            add_item(undo, id, "radio.tx_gain_db", node, json_object_get(gain, "full_db"), list);
    }
}
