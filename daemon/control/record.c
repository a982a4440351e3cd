#include "daemon/control/record.h"

#include "dsp/hash.h"
#include "dsp/mac/features.h"
#include "dsp/phy/beacon.h"
#include "scenario/network.h"
#include "util/clock.h"
#include "util/json_build.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

enum { LONGEST_DELAY_S = 60 };

struct cocast_version_id cocast_version_id_new(uint64_t generation)
{
    uint64_t id;
    if (getrandom(&id, sizeof id, GRND_NONBLOCK) != sizeof id)
        id = cocast_key(getpid(), (uint64_t)(1e9 * cocast_now_s()));
    struct cocast_version_id version_id = {.generation = generation};
    snprintf(version_id.change, sizeof version_id.change, "%016" PRIx64, id);
    return version_id;
}

int cocast_version_id_compare(const struct cocast_version_id *a, const struct cocast_version_id *b)
{
    if (a->generation != b->generation)
        return a->generation < b->generation ? -1 : 1;
    return strcmp(a->change, b->change);
}

struct cocast_version_id cocast_version_id_of(const struct cocast_record *record)
{
    return record ? record->version_id : (struct cocast_version_id){0};
}

json_t *cocast_version_id_write(const struct cocast_version_id *version_id)
{
    return json_pack("{sI ss}", "generation", (json_int_t)version_id->generation, "change",
                     version_id->change);
}

struct cocast_version_id cocast_version_id_read(const json_t *object)
{
    struct cocast_version_id version_id = {0};
    const json_int_t generation = json_integer_value(json_object_get(object, "generation"));
    const char *change = json_string_value(json_object_get(object, "change"));
    const size_t length = sizeof version_id.change - 1;
    if (generation > 0 && change && strspn(change, "0123456789abcdef") == length) {
        version_id.generation = generation;
        memcpy(version_id.change, change, length);
    }
    return version_id;
}

static json_t *write_nodes(const void *member)
{
    json_t *nodes = json_array();
    COCAST_EACH_NODE (node, *(const cocast_nodeset *)member)
        json_array_append_new(nodes, json_integer(node));
    return nodes;
}

static bool read_air_version(const json_t *value, const char *field, void *unused,
                             struct cocast_error *error)
{
    (void)unused;
    int version;
    return cocast_read_integer(value, field, 1, 15, &version, error) &&
           (version <= COCAST_AIR_VERSION ||
            cocast_fail(error, field, "version %d of the air protocol needs a newer cocast",
                        version));
}

#define RADIOS(member) COCAST_MEMBER(struct cocast_network_radios, member)

static const struct cocast_setting radios_rows[] = {
    {"untimed", COCAST_SETTING_CUSTOM, RADIOS(untimed), .read = cocast_read_nodes,
     .write = write_nodes},
    {"deaf_sending", COCAST_SETTING_CUSTOM, RADIOS(deaf_sending), .read = cocast_read_nodes,
     .write = write_nodes},
    {"lead_s", COCAST_SETTING_NUMBER, RADIOS(lead_s), .max = LONGEST_DELAY_S},
    {"latency_s", COCAST_SETTING_NUMBER, RADIOS(latency_s), .max = LONGEST_DELAY_S},

    /* 0.1.0 refuses a record with any of these, and so never runs a network that needs more. */
    {"air_protocol", COCAST_SETTING_CUSTOM, .read = read_air_version},
    {"peers", COCAST_SETTING_CUSTOM, RADIOS(peers), .read = cocast_read_nodes,
     .write = write_nodes},
    {"idle_symbols", COCAST_SETTING_INTEGER, RADIOS(idle_symbols), .max = COCAST_MAX_IDLE_SYMBOLS},
    {"rounds_per_frame", COCAST_SETTING_INTEGER, RADIOS(rounds_per_frame),
     .max = COCAST_MAX_ROUNDS_PER_FRAME},
    {"wide", COCAST_SETTING_FLAG, RADIOS(wide)},
    {"plugin_hash", COCAST_SETTING_TEXT, RADIOS(plugin_hash), .derived = "none"},
};
enum { FIRST_VERSION_RADIOS = 4 };
static const struct cocast_settings radios_settings = {radios_rows, COCAST_COUNT(radios_rows)};

static json_t *write_radios(const struct cocast_network_radios *radios, int air_version)
{
    if (air_version == COCAST_FIRST_AIR_VERSION)
        return cocast_settings_write(&(struct cocast_settings){radios_rows, FIRST_VERSION_RADIOS},
                                     radios);
    json_t *object = json_pack("{si}", "air_protocol", air_version);
    json_object_update_new(object, cocast_settings_write(&radios_settings, radios));
    return object;
}

#define DUTY(member) COCAST_MEMBER(struct cocast_duty_limit, member)

static const struct cocast_setting duty_rows[] = {
    {"max_duty_cycle", COCAST_SETTING_NUMBER, DUTY(max_duty_cycle), .max = 1},
    {"padding_s", COCAST_SETTING_NUMBER, DUTY(padding_s), .max = LONGEST_DELAY_S},
};
static const struct cocast_settings duty_settings = {duty_rows, COCAST_COUNT(duty_rows)};

json_t *cocast_duty_limit_write(const struct cocast_duty_limit *limit)
{
    return cocast_duty_is_limited(limit) ? cocast_settings_write(&duty_settings, limit) : NULL;
}

bool cocast_duty_limit_read(const json_t *object, struct cocast_duty_limit *limit,
                            struct cocast_error *error)
{
    return cocast_settings_read(&duty_settings, object, "duty_limit", limit, error);
}

static json_t *write_duty_limits(const struct cocast_duty_limit *limits)
{
    json_t *object = json_object();
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        if (cocast_duty_is_limited(&limits[node]))
            cocast_json_set_node(object, node, cocast_duty_limit_write(&limits[node]));
    return object;
}

static bool read_duty_limits(const json_t *object, struct cocast_duty_limit *limits,
                             struct cocast_error *error)
{
    for (int node = 1; node <= COCAST_MAX_NODES; node++) {
        char key[12];
        snprintf(key, sizeof key, "%d", node);
        if (!cocast_duty_limit_read(json_object_get(object, key), &limits[node], error))
            return false;
    }
    return true;
}

#define CAPABILITIES(member) COCAST_MEMBER(struct cocast_radio_capabilities, member)

static const struct cocast_setting capabilities_rows[] = {
    {"can_transmit", COCAST_SETTING_FLAG, CAPABILITIES(can_transmit)},
    {"timed", COCAST_SETTING_FLAG, CAPABILITIES(timed)},
    {"half_duplex", COCAST_SETTING_FLAG, CAPABILITIES(half_duplex)},
    {"lead_s", COCAST_SETTING_NUMBER, CAPABILITIES(lead_s), .max = LONGEST_DELAY_S,
     .required = true},
    {"latency_s", COCAST_SETTING_NUMBER, CAPABILITIES(latency_s), .max = LONGEST_DELAY_S},
};
static const struct cocast_settings capabilities_settings = {capabilities_rows,
                                                             COCAST_COUNT(capabilities_rows)};

json_t *cocast_capabilities_write(const struct cocast_radio_capabilities *capabilities)
{
    return cocast_settings_write(&capabilities_settings, capabilities);
}

bool cocast_capabilities_read(const json_t *object, struct cocast_radio_capabilities *capabilities,
                              struct cocast_error *error)
{
    return cocast_settings_read(&capabilities_settings, object, "traits", capabilities, error);
}

void cocast_network_radios_add(struct cocast_network_radios *radios,
                               const struct cocast_network *network, int node,
                               const struct cocast_radio_capabilities *capabilities)
{
    const enum cocast_role role = network->roles[node];
    if (role == COCAST_ROLE_IDLE)
        return;
    radios->wide |= capabilities->wide;
    if (!capabilities->timed)
        radios->untimed |= cocast_node_bit(node);
    if (capabilities->half_duplex)
        radios->deaf_sending |= cocast_node_bit(node);
    if (role == COCAST_ROLE_DESTINATION &&
        (!capabilities->can_transmit || capabilities->half_duplex))
        return;
    radios->lead_s = fmax(radios->lead_s, capabilities->lead_s);
    radios->latency_s = fmax(radios->latency_s, capabilities->latency_s);
}

cocast_nodeset cocast_active_nodes(const struct cocast_network *network)
{
    return ~cocast_nodes_with_role(network, COCAST_ROLE_IDLE);
}

/* The radios' capabilities shape the schedule too, so nodes that differ in them must not mix. */
static uint32_t hash_of(const char *text, const struct cocast_network_radios *radios)
{
    uint64_t hash = cocast_key(radios->untimed, radios->deaf_sending);
    hash = cocast_key(cocast_key(hash, llround(1e9 * radios->lead_s)),
                      llround(1e9 * radios->latency_s));
    if (radios->idle_symbols)
        hash = cocast_key(cocast_key(hash, radios->idle_symbols), radios->rounds_per_frame);
    if (radios->wide)
        hash = cocast_key(hash, 1);
    for (const char *c = radios->plugin_hash; *c; c++)
        hash = cocast_key(hash, (unsigned char)*c);
    for (const char *c = text; *c; c++)
        hash = cocast_key(hash, (unsigned char)*c);
    return (uint32_t)hash;
}

static bool fill(struct cocast_record *record, struct cocast_error *error)
{
    const json_t *stored = record->stored;
    struct cocast_network_radios radios = {0};
    record->version_id = cocast_version_id_read(stored);
    record->text = json_string_value(json_object_get(stored, "network"));
    if (!record->version_id.generation || !record->text)
        return cocast_fail(error, "", "the record lacks its generation or its network");
    if (!cocast_read_integer(json_object_get(stored, "coordinator"), "coordinator", 1,
                             COCAST_MAX_NODES, &record->coordinator, error) ||
        !cocast_settings_read(&radios_settings, json_object_get(stored, "radios"), "radios",
                              &radios, error) ||
        !read_duty_limits(json_object_get(stored, "duty_limits"), record->duty_limits, error))
        return false;
    record->lead_in_needed_s = json_number_value(json_object_get(stored, "lead_in_needed_s"));
    record->hash = hash_of(record->text, &radios);
    record->document = cocast_json_parse(record->text, strlen(record->text), error);
    if (!record->document || !cocast_network_read(record->document, &record->network, NULL, error))
        return false;
    const json_t *auto_split = json_object_get(stored, "auto_split");
    record->split_is_provisional = json_is_true(json_object_get(auto_split, "provisional"));
    record->network.auto_split = auto_split != NULL;
    if (auto_split)
        json_object_set_new(record->document, "power_split", json_string("auto"));
    return cocast_schedule_make(&record->network, &radios, &record->schedule, error);
}

static void destroy(struct cocast_record *record)
{
    json_decref(record->stored);
    json_decref(record->document);
    free(record);
}

struct cocast_record *cocast_record_read(const json_t *stored, struct cocast_error *error)
{
    struct cocast_record *record = calloc(1, sizeof *record);
    if (!record) {
        cocast_fail(error, "", "out of memory");
        return NULL;
    }
    record->references = 1;
    record->stored = json_deep_copy(stored);
    if (fill(record, error))
        return record;
    destroy(record);
    return NULL;
}

static bool add_radios(json_t *stored, const json_t *document,
                       const struct cocast_gathered_radios *gathered, struct cocast_error *error)
{
    struct cocast_network network;
    struct cocast_network_radios radios = gathered->radios;
    struct cocast_plan plan;
    if (!cocast_network_read(document, &network, &plan, error) ||
        !cocast_duty_choose_idle(&network, gathered->duty_limits, &radios, error))
        return false;
    memcpy(radios.plugin_hash, plan.plugin_hash, sizeof radios.plugin_hash);
    json_object_set_new(stored, "radios",
                        write_radios(&radios, cocast_air_version(&network, &radios)));
    json_object_set_new(stored, "duty_limits", write_duty_limits(gathered->duty_limits));
    if (gathered->lead_in_needed_s > 0)
        json_object_set_new(stored, "lead_in_needed_s", json_real(gathered->lead_in_needed_s));
    return true;
}

struct cocast_record *cocast_record_make(const struct cocast_version_id *version_id,
                                         int coordinator, const json_t *document,
                                         struct cocast_split_choice split,
                                         const struct cocast_gathered_radios *gathered,
                                         struct cocast_error *error)
{
    json_t *stored = cocast_version_id_write(version_id), *running = json_deep_copy(document);
    if (json_is_string(json_object_get(document, "power_split"))) {
        json_object_set_new(stored, "auto_split",
                            json_pack("{sb}", "provisional", split.provisional));
        json_object_set_new(running, "power_split",
                            split.value > 0 ? json_real(split.value) : json_null());
    }
    char *text = cocast_json_text(running, false);
    json_object_set_new(stored, "coordinator", json_integer(coordinator));
    json_object_set_new(stored, "network", json_string(text));
    struct cocast_record *record =
        add_radios(stored, running, gathered, error) ? cocast_record_read(stored, error) : NULL;
    json_decref(running);
    json_decref(stored);
    free(text);
    return record;
}

struct cocast_record *cocast_record_share(struct cocast_record *record)
{
    if (record)
        record->references++;
    return record;
}

void cocast_record_release(struct cocast_record *record)
{
    if (record && --record->references == 0)
        destroy(record);
}
