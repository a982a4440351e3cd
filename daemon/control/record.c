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

struct cocast_stamp cocast_stamp_new(uint64_t generation)
{
    uint64_t id;
    if (getrandom(&id, sizeof id, GRND_NONBLOCK) != sizeof id)
        id = cocast_key(getpid(), (uint64_t)(1e9 * cocast_now_s()));
    struct cocast_stamp stamp = {.generation = generation};
    snprintf(stamp.change, sizeof stamp.change, "%016" PRIx64, id);
    return stamp;
}

int cocast_stamp_compare(const struct cocast_stamp *a, const struct cocast_stamp *b)
{
    if (a->generation != b->generation)
        return a->generation < b->generation ? -1 : 1;
    return strcmp(a->change, b->change);
}

struct cocast_stamp cocast_stamp_of(const struct cocast_record *record)
{
    return record ? record->stamp : (struct cocast_stamp){0};
}

json_t *cocast_stamp_write(const struct cocast_stamp *stamp)
{
    return json_pack("{sI ss}", "generation", (json_int_t)stamp->generation, "change",
                     stamp->change);
}

struct cocast_stamp cocast_stamp_read(const json_t *object)
{
    struct cocast_stamp stamp = {0};
    const json_int_t generation = json_integer_value(json_object_get(object, "generation"));
    const char *change = json_string_value(json_object_get(object, "change"));
    const size_t length = sizeof stamp.change - 1;
    if (generation > 0 && change && strspn(change, "0123456789abcdef") == length) {
        stamp.generation = generation;
        memcpy(stamp.change, change, length);
    }
    return stamp;
}

static bool read_nodes(const json_t *value, const char *field, void *member,
                       struct cocast_error *error)
{
    if (!cocast_expect_array(value, field, COCAST_MAX_NODES, error))
        return false;
    for (size_t i = 0; i < json_array_size(value); i++) {
        int node;
        if (!cocast_read_integer(json_array_get(value, i), field, 1, COCAST_MAX_NODES, &node,
                                 error))
            return false;
        *(cocast_nodeset *)member |= cocast_node_bit(node);
    }
    return true;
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

#define FACTS(member) COCAST_MEMBER(struct cocast_radio_facts, member)

static const struct cocast_setting facts_rows[] = {
    {"untimed", COCAST_SETTING_CUSTOM, FACTS(untimed), .read = read_nodes, .write = write_nodes},
    {"deaf_sending", COCAST_SETTING_CUSTOM, FACTS(deaf_sending), .read = read_nodes,
     .write = write_nodes},
    {"lead_s", COCAST_SETTING_NUMBER, FACTS(lead_s), .max = LONGEST_DELAY_S},
    {"latency_s", COCAST_SETTING_NUMBER, FACTS(latency_s), .max = LONGEST_DELAY_S},

    /* 0.1.0 refuses a record with any of these, and so never runs a network that needs more. */
    {"air_protocol", COCAST_SETTING_CUSTOM, .read = read_air_version},
    {"peers", COCAST_SETTING_CUSTOM, FACTS(peers), .read = read_nodes, .write = write_nodes},
    {"idle_symbols", COCAST_SETTING_INTEGER, FACTS(idle_symbols), .max = COCAST_MAX_IDLE_SYMBOLS},
    {"rounds_per_frame", COCAST_SETTING_INTEGER, FACTS(rounds_per_frame),
     .max = COCAST_MAX_ROUNDS_PER_FRAME},
};
enum { FIRST_VERSION_FACTS = 4 };
static const struct cocast_settings facts_settings = {facts_rows, COCAST_COUNT(facts_rows)};

static json_t *write_facts(const struct cocast_radio_facts *facts, int air_version)
{
    if (air_version == COCAST_FIRST_AIR_VERSION)
        return cocast_settings_write(&(struct cocast_settings){facts_rows, FIRST_VERSION_FACTS},
                                     facts);
    json_t *object = json_pack("{si}", "air_protocol", air_version);
    json_object_update_new(object, cocast_settings_write(&facts_settings, facts));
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

#define TRAITS(member) COCAST_MEMBER(struct cocast_radio_traits, member)

static const struct cocast_setting traits_rows[] = {
    {"can_transmit", COCAST_SETTING_FLAG, TRAITS(can_transmit)},
    {"timed", COCAST_SETTING_FLAG, TRAITS(timed)},
    {"half_duplex", COCAST_SETTING_FLAG, TRAITS(half_duplex)},
    {"lead_s", COCAST_SETTING_NUMBER, TRAITS(lead_s), .max = LONGEST_DELAY_S, .required = true},
    {"latency_s", COCAST_SETTING_NUMBER, TRAITS(latency_s), .max = LONGEST_DELAY_S},
};
static const struct cocast_settings traits_settings = {traits_rows, COCAST_COUNT(traits_rows)};

json_t *cocast_traits_write(const struct cocast_radio_traits *traits)
{
    return cocast_settings_write(&traits_settings, traits);
}

bool cocast_traits_read(const json_t *object, struct cocast_radio_traits *traits,
                        struct cocast_error *error)
{
    return cocast_settings_read(&traits_settings, object, "traits", traits, error);
}

void cocast_facts_add(struct cocast_radio_facts *facts, const struct cocast_network *network,
                      int node, const struct cocast_radio_traits *traits)
{
    const enum cocast_role role = network->roles[node];
    if (role == COCAST_ROLE_IDLE)
        return;
    if (!traits->timed)
        facts->untimed |= cocast_node_bit(node);
    if (traits->half_duplex)
        facts->deaf_sending |= cocast_node_bit(node);
    if (role == COCAST_ROLE_DESTINATION && (!traits->can_transmit || traits->half_duplex))
        return;
    facts->lead_s = fmax(facts->lead_s, traits->lead_s);
    facts->latency_s = fmax(facts->latency_s, traits->latency_s);
}

cocast_nodeset cocast_active_nodes(const struct cocast_network *network)
{
    return ~cocast_nodes_with_role(network, COCAST_ROLE_IDLE);
}

/* The radios' facts shape the schedule too, so nodes that differ in them must not mix. */
static uint32_t hash_of(const char *text, const struct cocast_radio_facts *facts)
{
    uint64_t hash = cocast_key(facts->untimed, facts->deaf_sending);
    hash =
        cocast_key(cocast_key(hash, llround(1e9 * facts->lead_s)), llround(1e9 * facts->latency_s));
    if (facts->idle_symbols)
        hash = cocast_key(cocast_key(hash, facts->idle_symbols), facts->rounds_per_frame);
    for (const char *c = text; *c; c++)
        hash = cocast_key(hash, (unsigned char)*c);
    return (uint32_t)hash;
}

static bool fill(struct cocast_record *record, struct cocast_error *error)
{
    const json_t *stored = record->stored;
    struct cocast_radio_facts facts = {0};
    record->stamp = cocast_stamp_read(stored);
    record->text = json_string_value(json_object_get(stored, "network"));
    if (!record->stamp.generation || !record->text)
        return cocast_fail(error, "", "the record lacks its generation or its network");
    if (!cocast_read_integer(json_object_get(stored, "coordinator"), "coordinator", 1,
                             COCAST_MAX_NODES, &record->coordinator, error) ||
        !cocast_settings_read(&facts_settings, json_object_get(stored, "radios"), "radios", &facts,
                              error) ||
        !read_duty_limits(json_object_get(stored, "duty_limits"), record->duty_limits, error))
        return false;
    record->hash = hash_of(record->text, &facts);
    record->document = cocast_json_parse(record->text, strlen(record->text), error);
    if (!record->document || !cocast_network_read(record->document, &record->network, NULL, error))
        return false;
    const json_t *auto_split = json_object_get(stored, "auto_split");
    record->split_is_provisional = json_is_true(json_object_get(auto_split, "provisional"));
    record->network.auto_split = auto_split != NULL;
    if (auto_split)
        json_object_set_new(record->document, "power_split", json_string("auto"));
    return cocast_schedule_make(&record->network, &facts, &record->schedule, error);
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

static bool add_radios(json_t *stored, const json_t *document, const struct cocast_radios *radios,
                       struct cocast_error *error)
{
    struct cocast_network network;
    struct cocast_radio_facts facts = radios->facts;
    if (!cocast_network_read(document, &network, NULL, error) ||
        !cocast_duty_choose_idle(&network, radios->duty_limits, &facts, error))
        return false;
    json_object_set_new(stored, "radios",
                        write_facts(&facts, cocast_air_version(&network, &facts)));
    json_object_set_new(stored, "duty_limits", write_duty_limits(radios->duty_limits));
    return true;
}

struct cocast_record *cocast_record_make(const struct cocast_stamp *stamp, int coordinator,
                                         const json_t *document, struct cocast_split_choice split,
                                         const struct cocast_radios *radios,
                                         struct cocast_error *error)
{
    json_t *stored = cocast_stamp_write(stamp), *running = json_deep_copy(document);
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
        add_radios(stored, running, radios, error) ? cocast_record_read(stored, error) : NULL;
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
