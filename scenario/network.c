#include "scenario/network.h"

#include "scenario/channel.h"
#include "scenario/coding_vectors.h"
#include "scenario/schemes.h"

#include <string.h>

enum { MAX_SCHEMES = 63 };

static const struct cocast_scheme *find_scheme(const json_t *value, const char *field,
                                               struct cocast_error *error)
{
    const char *names[MAX_SCHEMES + 1] = {0};
    for (int i = 0; i < MAX_SCHEMES && cocast_known_scheme(i); i++)
        names[i] = cocast_known_scheme(i)->name;
    int index;
    if (cocast_read_choice(value, field, names, &index, error))
        return cocast_known_scheme(index);
    if (error && json_is_string(value) && !strstr(error->message, "did you mean"))
        cocast_fail(error, field,
                    "%s. A scheme of your own needs --plugin FILE, or `plugins` in the daemon's "
                    "file",
                    error->message);
    return NULL;
}

/* The table's first row, so the rows after it are read over the scheme's defaults. */
static bool read_scheme(const json_t *value, const char *field, void *network,
                        struct cocast_error *error)
{
    const struct cocast_scheme *scheme = find_scheme(value, field, error);
    if (scheme)
        cocast_network_init(network, scheme);
    return scheme != NULL;
}

static json_t *write_scheme(const void *network)
{
    return json_string(((const struct cocast_network *)network)->scheme->name);
}

static bool read_roles(const json_t *value, const char *field, void *member,
                       struct cocast_error *error)
{
    enum cocast_role *roles = member;
    if (!json_is_object(value))
        return cocast_fail(error, field,
                           "must be an object such as {\"1\": \"source\", \"2\": \"destination\"}");
    const char *key;
    json_t *name;
    json_object_foreach ((json_t *)value, key, name) {
        int node, role = COCAST_ROLE_IDLE;
        if (!cocast_read_node_key(key, field, &node, error))
            return false;
        if (!json_is_null(name) && !cocast_read_choice(name, cocast_field(field, key).text,
                                                       cocast_role_names, &role, error))
            return false;
        roles[node] = role;
    }
    return true;
}

/* The active nodes, and the idle ones that `given` names. */
static json_t *tidy_roles(const json_t *given, const void *member)
{
    const enum cocast_role *roles = member;
    json_t *object = json_object();
    for (int node = 1; node <= COCAST_MAX_NODES; node++) {
        char key[12];
        snprintf(key, sizeof key, "%d", node);
        if (roles[node] != COCAST_ROLE_IDLE || cocast_json_given(given, key))
            json_object_set_new(object, key, json_string(cocast_role_names[roles[node]]));
    }
    return object;
}

static json_t *write_roles(const void *member)
{
    return tidy_roles(NULL, member);
}

#define LEAST_SPLIT 0.001

static bool read_split(const json_t *value, const char *field, void *member,
                       struct cocast_error *error)
{
    static const char *const words[] = {"auto", NULL};
    struct cocast_network *network = member;
    int word;
    network->auto_split =
        json_is_string(value) && cocast_read_choice(value, field, words, &word, NULL);
    if (network->auto_split ||
        cocast_read_number(value, field, LEAST_SPLIT, 1, &network->power_split, error))
        return true;
    return error && cocast_fail(error, field, "%s; \"auto\" also works", error->message);
}

static json_t *write_split(const void *member)
{
    const struct cocast_network *network = member;
    if (network->auto_split)
        return json_string("auto");
    return network->power_split > 0 ? cocast_json_number(network->power_split) : NULL;
}

static bool read_options(const json_t *value, const char *field, void *network,
                         struct cocast_error *error)
{
    return cocast_options_read(value, field, network, error);
}

static json_t *tidy_options(const json_t *value, const void *network)
{
    return cocast_options_tidy(value, network);
}

static bool read_bench_channel(const json_t *value, const char *field, void *member,
                               struct cocast_error *error)
{
    struct cocast_network *network = member;
    network->has_bench_channel = true;
    return cocast_channel_read(value, field, &network->bench_channel, error) &&
           (!*network->bench_channel.trace_path ||
            cocast_fail(error, cocast_field(field, "trace").text,
                        "a bench channel cannot be a trace, since the nodes do not have its file"));
}

static json_t *write_bench_channel(const void *member)
{
    const struct cocast_network *network = member;
    return network->has_bench_channel ? cocast_channel_write(&network->bench_channel) : NULL;
}

static json_t *tidy_bench_channel(const json_t *value, const void *member)
{
    const struct cocast_network *network = member;
    return cocast_settings_tidy(&cocast_channel_settings, value, &network->bench_channel);
}

static bool read_idealisations(const json_t *value, const char *field, void *member,
                               struct cocast_error *error)
{
    unsigned *idealisations = member;
    const bool is_one = json_is_string(value);
    if (!is_one && !json_is_array(value))
        return cocast_fail(error, field, "must be a list such as [\"error_free_relays\"]");
    *idealisations = 0;
    for (size_t i = 0; i < (is_one ? 1 : json_array_size(value)); i++) {
        int bit;
        if (!cocast_read_choice(is_one ? value : json_array_get(value, i), field,
                                cocast_idealisation_names, &bit, error))
            return false;
        *idealisations |= 1U << bit;
    }
    return true;
}

static json_t *write_idealisations(const void *member)
{
    const unsigned *idealisations = member;
    json_t *names = *idealisations ? json_array() : NULL;
    for (int bit = 0; *idealisations >> bit; bit++)
        if (*idealisations >> bit & 1)
            json_array_append_new(names, json_string(cocast_idealisation_names[bit]));
    return names;
}

#define NETWORK(member) COCAST_MEMBER(struct cocast_network, member)

static const struct cocast_setting network_rows[] = {
    {"scheme", COCAST_SETTING_CUSTOM, .shape = "scheme", .required = true, .read = read_scheme,
     .write = write_scheme, .help = "The relaying scheme, such as \"dstnc\"."},
    {"roles", COCAST_SETTING_CUSTOM, NETWORK(roles), .shape = "roles", .required = true,
     .choices = cocast_role_names, .read = read_roles, .write = write_roles, .tidy = tidy_roles,
     .help = "Each node's role, by id, as in {\"1\": \"source\", \"2\": \"destination\"}."},
    {"modulation", COCAST_SETTING_CHOICE, NETWORK(modulation), .choices = cocast_modulation_names,
     .min = COCAST_BPSK, .fallback = COCAST_BPSK, .help = "Gray-mapped, with a mean energy of 1."},
    {"packet_symbols", COCAST_SETTING_INTEGER, NETWORK(packet_symbols), .min = 1,
     .max = COCAST_MAX_PACKET_SYMBOLS, .fallback = 128,
     .help = "The information symbols in a packet."},
    {"power_split", COCAST_SETTING_CUSTOM, .shape = "number", .min = LEAST_SPLIT, .max = 1,
     .read = read_split, .write = write_split, .derived = "the scheme's own",
     .help = "The share of a round's energy spent in phase I, or \"auto\" for the best on these "
             "links."},
    {"coding_vectors", COCAST_SETTING_CUSTOM, NETWORK(coding_vectors), .shape = "coding_vectors",
     .fallback_text = "auto", .read = cocast_coding_vectors_read,
     .write = cocast_coding_vectors_write,
     .help = "\"auto\", \"paper\", {\"phase_deg\": 20}, or one row for each transmitter."},
    {"options", COCAST_SETTING_CUSTOM, .shape = "options", .read = read_options,
     .tidy = tidy_options, .help = "The scheme's own settings."},
    {"frequency_hz", COCAST_SETTING_NUMBER, NETWORK(frequency_hz), .min = 1e5, .max = 1e11,
     .fallback = 915e6, .help = "The carrier frequency."},
    {"symbol_rate_hz", COCAST_SETTING_NUMBER, NETWORK(symbol_rate_hz), .min = 1e3, .max = 1e8,
     .fallback = 250e3, .help = "The transmitted symbols per second."},
    {"timekeeper", COCAST_SETTING_INTEGER, NETWORK(timekeeper), .min = 1, .max = COCAST_MAX_NODES,
     .derived = "the first source whose radio suits",
     .help = "The source whose clock the others follow."},
    {"guard_s", COCAST_SETTING_NUMBER, NETWORK(guard_s), .min = 1e-7, .max = 0.1,
     .derived = "what the radios need", .help = "The guard time between TDMA slots."},
    {"lead_in_s", COCAST_SETTING_NUMBER, NETWORK(lead_in_s), .max = 0.01,
     .derived = "what the radios' drivers need",
     .help = "How long the transmitter is keyed before a burst's first symbol."},
    {"lag_rounds", COCAST_SETTING_INTEGER, NETWORK(lag_rounds), .min = 1, .max = 4096,
     .derived = "what the radios need",
     .help = "The number of rounds from a round's phase I to its phase II."},
    {"worker_budget_s", COCAST_SETTING_NUMBER, NETWORK(worker_budget_s), .min = 1e-3, .max = 2,
     .derived = "0.03 for a plug-in",
     .help = "The time that a plug-in has to make a burst. The lag grows by it."},
    {"downlink_symbols", COCAST_SETTING_INTEGER, NETWORK(downlink_symbols), .max = 8192,
     .help = "The payload of each of the downlink's two slots in a round; 0 for no downlink."},
    {"symbols_per_pilot", COCAST_SETTING_INTEGER, NETWORK(symbols_per_pilot), .min = 2, .max = 64,
     .fallback = COCAST_USUAL_SYMBOLS_PER_PILOT,
     .help = "Payload symbols for each pilot of a coherent burst. More suit slower fading."},
    {"correct_carrier", COCAST_SETTING_FLAG, NETWORK(leave_carrier_offset), .inverted = true,
     .fallback = true, .help = "If false, the CFO is not corrected on payloads."},
    {"equaliser", COCAST_SETTING_FLAG, NETWORK(equaliser),
     .help = "Single-carrier receivers equalise echoes of up to 8 symbols. Bursts get longer."},
    {"idealisations", COCAST_SETTING_CUSTOM, NETWORK(idealisations), .shape = "idealisations",
     .choices = cocast_idealisation_names, .read = read_idealisations, .write = write_idealisations,
     .help = "The sweep only: what a paper assumes and no radio can do, as a list of names."},
    {"bench_channel", COCAST_SETTING_CUSTOM, .shape = "channel", .read = read_bench_channel,
     .write = write_bench_channel, .tidy = tidy_bench_channel,
     .help = "A channel for the daemons themselves to emulate, on a bench that does not fade."},
};
const struct cocast_settings cocast_network_settings = {network_rows, COCAST_COUNT(network_rows)};

bool cocast_network_read(const json_t *document, struct cocast_network *network,
                         struct cocast_plan *plan, struct cocast_error *error)
{
    struct cocast_plan unused;
    return cocast_settings_apply(&cocast_network_settings, document, "network", network, error) &&
           cocast_plan_round(network, plan ? plan : &unused, error) &&
           (!network->has_bench_channel ||
            cocast_channel_check(&network->bench_channel, network, "network.bench_channel", error));
}

/* Nodes that run 0.1.0 refuse these keys, so each is there only when it matters. */
static json_t *without_unused_features(json_t *document)
{
    if (json_is_false(json_object_get(document, "equaliser")))
        json_object_del(document, "equaliser");
    if (json_integer_value(json_object_get(document, "downlink_symbols")) == 0)
        json_object_del(document, "downlink_symbols");
    const json_t *scheme = json_object_get(document, "scheme");
    if (json_is_string(scheme) && cocast_scheme_find(json_string_value(scheme)))
        json_object_del(document, "worker_budget_s");
    const json_int_t spacing = json_integer_value(json_object_get(document, "symbols_per_pilot"));
    if (spacing == 0 || spacing == COCAST_USUAL_SYMBOLS_PER_PILOT)
        json_object_del(document, "symbols_per_pilot");
    return document;
}

json_t *cocast_network_tidy(const json_t *document, struct cocast_error *error)
{
    struct cocast_network network;
    if (!cocast_network_read(document, &network, NULL, error))
        return NULL;
    return without_unused_features(
        cocast_settings_tidy(&cocast_network_settings, document, &network));
}

json_t *cocast_network_patch(const json_t *document, const json_t *patch)
{
    const json_t *next = cocast_json_given(patch, "scheme");
    if (!next ||
        find_scheme(next, "", NULL) == find_scheme(cocast_json_given(document, "scheme"), "", NULL))
        return cocast_json_merge(document, patch);
    json_t *reset = json_pack("{sn sn sn}", "power_split", "coding_vectors", "options");
    json_t *plain = cocast_json_merge(document, reset);
    json_t *merged = cocast_json_merge(plain, patch);
    json_decref(plain);
    json_decref(reset);
    return merged;
}

json_t *cocast_network_write(const struct cocast_network *network, const struct cocast_plan *plan)
{
    struct cocast_network resolved = *network;
    resolved.power_split = network->scheme->has_power_split ? plan->power_split : 0;
    json_t *object = cocast_settings_write(&cocast_network_settings, &resolved);
    if (!network->scheme->has_coding_vectors)
        json_object_del(object, "coding_vectors");
    json_object_set_new(object, "options", cocast_options_write(network, NULL));
    return without_unused_features(object);
}

json_t *cocast_plan_describe(const struct cocast_network *network, const struct cocast_plan *plan)
{
    const double bits =
        (double)cocast_nodeset_size(plan->sources) * network->packet_symbols * network->modulation;
    /* clang-format off */
    return json_pack("{so so si so sb si so so so ss*}",
                     "power_split", cocast_json_number(plan->power_split),
                     "options", cocast_options_write(network, plan),
                     "diversity", plan->diversity,
                     "product_distance", cocast_json_number(plan->product_distance),
                     "distance_is_bound", plan->distance_is_bound,
                     "slots", plan->slot_count,
                     "channel_uses", cocast_json_number(plan->channel_uses),
                     "bits_per_channel_use", cocast_json_number(bits / plan->channel_uses),
                     "warnings", *plan->warning ? json_pack("[s]", plan->warning) : json_array(),
                     "plugin_hash", *plan->plugin_hash ? plan->plugin_hash : NULL);
    /* clang-format on */
}
