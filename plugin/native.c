#include "plugin/native.h"

#include "dsp/detect/constellation.h"
#include "dsp/scheme/packet.h"
#include "plugin/cocast_plugin.h"
#include "plugin/internals.h"

#include <dlfcn.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

_Static_assert((int)COCAST_PLUGIN_MAX_SLOTS <= COCAST_MAX_SLOTS, "a plug-in's plan fits");
_Static_assert((int)COCAST_PLUGIN_MAX_NODE == COCAST_MAX_NODES, "the tables have one shape");

/* After each buffer that a plug-in fills. */
enum { GUARD_BYTES = 512, GUARD_VALUE = 0xa5 };

struct native {
    struct cocast_plugin_network network; /* first, so that the helpers find the rest */
    struct cocast_network settings;
    struct cocast_constellation constellation;
    int sources[COCAST_MAX_NODES], relays[COCAST_MAX_NODES];
    double options[COCAST_MAX_OPTIONS];

    const char *path, *shown_path;
    const struct cocast_plugin *plugin;
    void *state;
    struct cocast_plugin_slot slots[COCAST_PLUGIN_MAX_SLOTS];
    struct cocast_plugin_heard heard[COCAST_MAX_SLOTS];
    const struct cocast_plugin_heard *heard_by_slot[COCAST_MAX_SLOTS];

    char text[400];
    char *json;
    uint8_t *reply;
    size_t capacity;
};

struct native *native_create(const char *path, const char *shown_path)
{
    struct native *native = calloc(1, sizeof *native);
    if (native) {
        native->path = path;
        native->shown_path = shown_path;
    }
    return native;
}

__attribute__((format(printf, 2, 3))) static struct wire_message fail(struct native *native,
                                                                      const char *format, ...)
{
    const int used =
        snprintf(native->text, sizeof native->text, "%.100s: ", basename(native->shown_path));
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(native->text + used, sizeof native->text - used, format, arguments);
    va_end(arguments);
    return (struct wire_message){WIRE_FAILED, strlen(native->text), native->text};
}

/* Takes `document` over. */
static struct wire_message reply_json(struct native *native, json_t *document)
{
    free(native->json);
    native->json = json_dumps(document, JSON_COMPACT);
    json_decref(document);
    return native->json ? (struct wire_message){WIRE_DONE, strlen(native->json), native->json}
                        : fail(native, "one of its texts is not UTF-8");
}

/* A number that the reader of the document will refuse if JSON cannot hold it. */
static json_t *number(double value)
{
    return isfinite(value) ? json_real(value) : json_sprintf("%g", value);
}

static json_t *unless_zero(double value)
{
    return value == 0 ? json_null() : number(value);
}

/* ---- Description ---- */

static json_t *describe_option(const struct cocast_plugin_option *option)
{
    static const char *const types[] = {[COCAST_PLUGIN_FLAG] = "flag",
                                        [COCAST_PLUGIN_INTEGER] = "integer",
                                        [COCAST_PLUGIN_NUMBER] = "number",
                                        [COCAST_PLUGIN_CHOICE] = "choice"};
    json_t *choices = json_array();
    for (int i = 0; option->choices && i <= PLUGIN_MAX_CHOICES && option->choices[i]; i++)
        json_array_append_new(choices, json_string(option->choices[i]));
    return json_pack("{ss? ss? ss? so so so so}", "key", option->key, "help", option->help, "type",
                     option->type < COCAST_COUNT(types) ? types[option->type] : NULL, "default",
                     number(option->fallback), "min", number(option->min), "max",
                     number(option->max), "choices", choices);
}

static json_t *description_of(const struct cocast_plugin *plugin)
{
    json_t *options = json_array(), *modulations = json_array();
    for (int i = 0; plugin->options && i < plugin->option_count && i <= COCAST_MAX_OPTIONS; i++)
        json_array_append_new(options, describe_option(&plugin->options[i]));
    for (int bits = COCAST_BPSK; bits <= COCAST_16QAM; bits++)
        if (!plugin->modulations || plugin->modulations >> bits & 1)
            json_array_append_new(modulations, json_string(cocast_modulation_name(bits)));
    /* clang-format off */
    return json_pack("{si ss? ss? ss? si si si si so so so sb sb sb so}",
        "wire", WIRE_VERSION,
        "name", plugin->name, "title", plugin->title, "summary", plugin->summary,
        "min_sources", plugin->min_sources, "max_sources", plugin->max_sources,
        "min_relays", plugin->min_relays, "max_relays", plugin->max_relays,
        "modulations", modulations,
        "power_split", unless_zero(plugin->power_split),
        "timeout_s", unless_zero(plugin->timeout_s),
        "needs_report", plugin->needs_report,
        "relays_decide", plugin->relays_decide,
        "has_information", plugin->mutual_information != NULL,
        "options", options);
    /* clang-format on */
}

static struct wire_message describe(struct native *native)
{
    void *library = dlopen(native->path, RTLD_NOW | RTLD_LOCAL);
    if (!library) {
        const char *cause = dlerror();
        const size_t length = strlen(native->path);
        return fail(native, "cannot be loaded%s%s",
                    strncmp(cause, native->path, length) ? ": " : "",
                    cause + (strncmp(cause, native->path, length) ? 0 : length));
    }
    const struct cocast_plugin *plugin = dlsym(library, "cocast_plugin");
    if (!plugin)
        return fail(native, "it does not define `const struct cocast_plugin cocast_plugin`");
    if (plugin->version < 1)
        return fail(native, "its version is %d; set `.version = COCAST_PLUGIN_VERSION`",
                    plugin->version);
    if (plugin->version > COCAST_PLUGIN_VERSION)
        return fail(native,
                    "it was built for version %d of the plug-in interface, and this cocast has "
                    "version %d; build it with this cocast's header, or upgrade cocast",
                    plugin->version, COCAST_PLUGIN_VERSION);
    if (!plugin->plan || !plugin->transmit || !plugin->decide)
        return fail(native, "it needs all of plan, transmit and decide");
    native_activity.landmark = native->plugin = plugin;
    return reply_json(native, description_of(plugin));
}

/* ---- The network and its plan ---- */

static const struct native *native_of(const struct cocast_plugin_network *network)
{
    return (const struct native *)network;
}

static void add_crc(const struct cocast_plugin_network *network, const uint8_t *packet,
                    uint8_t *labels)
{
    cocast_packet_seal(&native_of(network)->settings, packet, labels);
}

static bool crc_passes(const struct cocast_plugin_network *network, const uint8_t *labels)
{
    return cocast_packet_passes(&native_of(network)->settings, labels);
}

/* These two are plain loops: the vector kernels read past the end of a buffer. */
static void modulate(const struct cocast_plugin_network *network, const uint8_t *labels, int count,
                     cocast_cf *symbols)
{
    for (int k = 0; k < count; k++)
        symbols[k] = labels[k] < network->point_count ? network->points[labels[k]] : NAN;
}

static void detect(const struct cocast_plugin_network *network,
                   const struct cocast_plugin_heard *heard, uint8_t *labels)
{
    for (int k = 0; k < heard->symbols; k++)
        labels[k] = cocast_slice(&native_of(network)->constellation,
                                 heard->y[k] * conjf(heard->h[k]), cocast_power(heard->h[k]));
}

static int read_ids(const json_t *document, const char *key, int *ids)
{
    const json_t *list = json_object_get(document, key);
    for (size_t i = 0; i < json_array_size(list); i++)
        ids[i] = (int)json_integer_value(json_array_get(list, i));
    return (int)json_array_size(list);
}

static double read_number(const json_t *document, const char *key)
{
    return json_number_value(json_object_get(document, key));
}

static void set_network(struct native *native, const json_t *document)
{
    native->settings.modulation = (int)read_number(document, "bits_per_symbol");
    native->settings.packet_symbols = (int)read_number(document, "packet_symbols");
    cocast_constellation_init(&native->constellation, native->settings.modulation);
    const json_t *options = json_object_get(document, "options");
    for (size_t i = 0; i < json_array_size(options); i++)
        native->options[i] = json_number_value(json_array_get(options, i));
    native->network = (struct cocast_plugin_network){
        .source_count = read_ids(document, "sources", native->sources),
        .relay_count = read_ids(document, "relays", native->relays),
        .sources = native->sources,
        .relays = native->relays,
        .destination = (int)read_number(document, "destination"),
        .packet_symbols = native->settings.packet_symbols,
        .crc_symbols = (int)read_number(document, "crc_symbols"),
        .bits_per_symbol = native->constellation.bits,
        .point_count = native->constellation.size,
        .points = native->constellation.points,
        .symbol_rate_hz = read_number(document, "symbol_rate_hz"),
        .power_split = read_number(document, "power_split"),
        .options = native->options,
        .add_crc = add_crc,
        .crc_passes = crc_passes,
        .modulate = modulate,
        .detect = detect,
    };
}

static json_t *write_ids(cocast_nodeset nodes)
{
    json_t *ids = json_array();
    COCAST_EACH_NODE (node, nodes)
        json_array_append_new(ids, json_integer(node));
    return ids;
}

static json_t *write_slot(const struct cocast_plugin_slot *slot)
{
    /* clang-format off */
    return json_pack("{so so so so so si si sb so so so}",
        "senders", write_ids(slot->senders), "listeners", write_ids(slot->listeners),
        "energy", number(slot->energy),
        "phase", unless_zero(slot->phase),
        "symbols", unless_zero(slot->symbols),
        "extra_symbols", slot->extra_symbols,
        "side_bits", slot->side_bits,
        "pilots", !slot->no_pilots,
        "peak", unless_zero(slot->peak),
        "subcarriers", unless_zero(slot->subcarriers),
        "prefix_s", unless_zero(slot->prefix_s));
    /* clang-format on */
}

static struct wire_message plan_round(struct native *native, struct wire_message request)
{
    const struct cocast_plugin *plugin = native->plugin;
    if (native->state && plugin->free_state)
        plugin->free_state(native->state);
    native->state = NULL;
    json_t *document = json_loadb(request.body, request.size, 0, NULL);
    if (!document)
        return fail(native, "out of memory");
    set_network(native, document);
    json_decref(document);

    memset(native->slots, 0, sizeof native->slots);
    struct cocast_plugin_plan plan = {.slots = native->slots};
    const char *refusal = plugin->plan(&native->network, &plan);
    native->state = plan.state;
    if (refusal)
        return (struct wire_message){WIRE_REFUSED, strlen(refusal), refusal};
    if (plan.slot_count < 1 || plan.slot_count > COCAST_PLUGIN_MAX_SLOTS)
        return fail(native, "bad plan: slot_count is %d, which is not from 1 to %d",
                    plan.slot_count, COCAST_PLUGIN_MAX_SLOTS);
    json_t *slots = json_array();
    for (int i = 0; i < plan.slot_count; i++)
        json_array_append_new(slots, write_slot(&native->slots[i]));
    return reply_json(
        native, json_pack("{so so}", "slots", slots, "diversity", unless_zero(plan.diversity)));
}

/* ---- Rounds ---- */

static struct cocast_plugin_round read_round(struct native *native, const struct wire_round *head)
{
    const uint8_t *packet = (const uint8_t *)(head + 1), *at = packet + head->packet_bytes;
    for (uint32_t slot = 0; slot < head->slot_count; slot++)
        native->heard_by_slot[slot] = NULL;
    for (uint32_t i = 0; i < head->heard_count; i++) {
        const struct wire_heard *heard = (const struct wire_heard *)at;
        native->heard[i] =
            (struct cocast_plugin_heard){.missed = heard->missed,
                                         .symbols = (int)heard->symbols,
                                         .sender_count = (int)heard->senders,
                                         .y = wire_y(heard),
                                         .h = heard->pilots ? wire_y(heard) + heard->symbols : NULL,
                                         .side = wire_sides(heard),
                                         .mean_gain = wire_mean_gains(heard)};
        native->heard_by_slot[heard->slot] = &native->heard[i];
        at += wire_heard_size(heard);
    }
    return (struct cocast_plugin_round){.network = &native->network,
                                        .state = native->state,
                                        .number = head->number,
                                        .node = (int)head->node,
                                        .packet = head->packet_bytes ? packet : NULL,
                                        .heard = native->heard_by_slot,
                                        .reported_gain = head->reported_gain};
}

/* Zeros, and a guard behind them. NULL if memory runs out. */
static void *clear_reply(struct native *native, size_t size)
{
    if (size + GUARD_BYTES > native->capacity) {
        free(native->reply);
        native->reply = malloc(size + GUARD_BYTES);
        native->capacity = native->reply ? size + GUARD_BYTES : 0;
    }
    if (native->reply) {
        memset(native->reply, 0, size);
        memset(native->reply + size, GUARD_VALUE, GUARD_BYTES);
    }
    return native->reply;
}

static struct wire_message finish(struct native *native, const char *failure, size_t size)
{
    const uint8_t *guard = native->reply + size;
    if (failure)
        return fail(native, "%s failed: %s", native_activity.method, failure);
    if (*guard != GUARD_VALUE || memcmp(guard, guard + 1, GUARD_BYTES - 1) != 0)
        return fail(native, "%s wrote past the end of its output", native_activity.method);
    return (struct wire_message){WIRE_DONE, size, native->reply};
}

static struct wire_message transmit(struct native *native, const struct wire_round *head)
{
    struct cocast_plugin_round round = read_round(native, head);
    const size_t size = sizeof(struct wire_result) + head->symbols * sizeof(cocast_cf);
    struct wire_result *result = clear_reply(native, size);
    if (!result)
        return fail(native, "out of memory");
    result->forwarded = head->wanted;
    round.forwarded = &result->forwarded;
    return finish(
        native,
        native->plugin->transmit(&round, (int)head->slot, (cocast_cf *)(result + 1), &result->word),
        size);
}

static struct wire_message decide(struct native *native, const struct wire_round *head)
{
    const struct cocast_plugin_round round = read_round(native, head);
    const size_t length = native->network.packet_symbols;
    const size_t size = sizeof(struct wire_result) + cocast_nodeset_size(head->wanted) * length;
    struct wire_result *result = clear_reply(native, size);
    if (!result)
        return fail(native, "out of memory");
    result->word = head->wanted;
    uint8_t *packets[COCAST_MAX_NODES] = {0};
    for (int k = 0; k < native->network.source_count; k++)
        if (cocast_nodeset_has(head->wanted, native->sources[k]))
            packets[k] = (uint8_t *)(result + 1) +
                         cocast_nodeset_rank(head->wanted, native->sources[k]) * length;
    return finish(native, native->plugin->decide(&round, packets), size);
}

static struct wire_message inform(struct native *native, const struct wire_gains *gains)
{
    const size_t size = native->network.source_count * sizeof(double);
    double *bits = clear_reply(native, size);
    if (!bits)
        return fail(native, "out of memory");
    return finish(native,
                  native->plugin->mutual_information(&native->network, native->state, gains->h,
                                                     gains->needed_bits, bits),
                  size);
}

static struct wire_message dispatch(struct native *native, struct wire_message request)
{
    const char *file = basename(native->shown_path);
    switch (request.kind) {
    case WIRE_DESCRIBE:
        return describe(native);
    case WIRE_PLAN:
        return plan_round(native, request);
    case WIRE_TRANSMIT:
        return transmit(native, request.body);
    case WIRE_DECIDE:
        return decide(native, request.body);
    case WIRE_INFORMATION:
        return inform(native, request.body);
    default: /* WIRE_LOCATE: no line is known */
        return (struct wire_message){WIRE_DONE, strlen(file), file};
    }
}

struct wire_message native_answer(struct native *native, struct wire_message request)
{
    native_activity = (struct native_activity){native->shown_path, plugin_method_name(request.kind),
                                               native->plugin};
    const struct wire_message reply = dispatch(native, request);
    native_activity.method = NULL;
    return reply;
}
