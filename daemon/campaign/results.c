#include "daemon/campaign/results.h"

#include "api/diagnosis.h"
#include "daemon/campaign/fields.h"
#include "daemon/campaign/stop_rule.h"
#include "scenario/campaign_points.h"
#include "scenario/channel.h"
#include "scenario/conditions.h"
#include "scenario/network.h"
#include "scenario/plugin_plan.h"
#include "scenario/results_csv.h"

#include <stdlib.h>
#include <string.h>

enum { FIT_POINTS = 3, LEAST_BENCH_MARGIN_DB = 10, LEAST_BURST_ERRORS = 8 };

static void copy_members(json_t *to, const json_t *from, const char *const *keys)
{
    for (; *keys; keys++)
        json_object_set_new(to, *keys, json_deep_copy(json_object_get(from, *keys)));
}

/* Each entry of `from`, with `keys` only. */
static json_t *copy_entries(const json_t *from, const char *const *keys)
{
    json_t *entries = json_object(), *entry;
    const char *name;
    json_object_foreach ((json_t *)from, name, entry) {
        json_t *copy = json_object();
        copy_members(copy, entry, keys);
        json_object_set_new(entries, name, copy);
    }
    return entries;
}

/* The mean over the links that carry data to the destination. */
static double measured_snr_db(const json_t *links)
{
    double sum = 0;
    int count = 0;
    const char *name;
    json_t *link;
    json_object_foreach ((json_t *)links, name, link)
        if (cocast_number_at(link, "bursts") > 0) {
            const double snr_db = cocast_number_at(link, "rx_snr_db");
            sum += isnan(snr_db) ? 0 : pow(10, snr_db / 10);
            count++;
        }
    return count ? 10 * log10(sum / count) : NAN;
}

/* A point that has been counted. */
struct evidence {
    const struct cocast_campaign_request *request;
    const json_t *settings;
    const struct cocast_count *count;
    const json_t *counters; /* the destination's */
};

static bool faults_matter(const struct evidence *point)
{
    const json_t *total = json_object_get(point->counters, "total");
    return cocast_number_at(total, "spoilt_bit_errors") >
           cocast_number_at(total, "bit_errors") / 10;
}

static bool real_noise_matters(const struct evidence *point)
{
    const char *id, *name;
    json_t *node, *link;
    json_object_foreach (json_object_get(point->count->nodes, "nodes"), id, node)
        json_object_foreach (json_object_get(json_object_get(node, "counters"), "links"), name,
                             link)
            if (cocast_number_at(link, "bursts") > 0 &&
                cocast_number_at(link, "bench_margin_db") < LEAST_BENCH_MARGIN_DB)
                return true;
    return false;
}

static bool lock_was_lost(const struct evidence *point)
{
    return cocast_number_at(json_object_get(point->counters, "radio"), "rounds_unlocked") > 0;
}

static bool faults_are_unknown(const struct evidence *point)
{
    return point->count->faults_unknown;
}

static bool fades_are_few(const struct evidence *point)
{
    return cocast_point_lacks_fades(point->request, point->settings, point->count->nodes);
}

/* Of a link's SNR, over its mean; 1 in Rayleigh fading. */
static const double LEAST_FADING_SPREAD = 0.3;

/* Noise alone does not put most errors in one or two rounds. A fade does, and so does a fault that
 * no radio reports, such as a gap in one burst. */
static bool has_error_burst(const struct evidence *point)
{
    const json_t *total = json_object_get(point->counters, "total");
    const char *name;
    json_t *link;
    json_object_foreach (json_object_get(point->counters, "links"), name, link)
        if (cocast_number_at(link, "snr_spread") > LEAST_FADING_SPREAD)
            return false;
    return cocast_number_at(total, "ber_low") < cocast_number_at(total, "ber") / 10 &&
           cocast_number_at(total, "bit_errors") >= LEAST_BURST_ERRORS && !faults_matter(point) &&
           !fades_are_few(point);
}

/* The emulator's SNR holds at the default gains. A bench sets its SNR by the levels that it
 * measures, and with no emulated channel the point's SNR is the measured one. */
static bool gain_is_off(const struct evidence *point)
{
    const json_t *network = json_object_get(point->settings, "network");
    if (!cocast_json_given(point->settings, "channel") ||
        cocast_json_given(network, "bench_channel"))
        return false;
    const double attenuation_db =
        json_number_value(json_object_get(point->settings, COCAST_ATTENUATION_AXIS));
    COCAST_EACH_NODE (node, cocast_document_nodes(network, NULL) &
                                ~cocast_document_nodes(network, "destination")) {
        const json_t *status = cocast_node_part(point->count->nodes, node, "status");
        const double nominal_db = cocast_number_at(status, "default_tx_gain_db") - attenuation_db;
        if (fabs(cocast_number_at(status, "tx_gain_db") - nominal_db) > COCAST_GAIN_TOLERANCE_DB)
            return true;
    }
    return false;
}

static bool asks_for_weak_links(const json_t *settings)
{
    const json_t *bench = json_object_get(json_object_get(settings, "network"), "bench_channel");
    const json_t *channel = json_is_object(bench) ? bench : json_object_get(settings, "channel");
    return cocast_number_at(channel, "snr_db") <= COCAST_WEAK_LINK_DB + 1;
}

/* Reasons to doubt a point. */
static const struct {
    const char *name;
    bool (*holds)(const struct evidence *point);
} FLAGS[] = {
    {"faults", faults_matter},    {"bench_noise", real_noise_matters},
    {"lost_lock", lock_was_lost}, {"faults_unknown", faults_are_unknown},
    {"few_fades", fades_are_few}, {"error_burst", has_error_burst},
    {"tx_gain", gain_is_off},
};

json_t *cocast_point_results(const struct cocast_campaign_request *request, const json_t *settings,
                             const struct cocast_count *count)
{
    static const char *const counted[] = {"origin", "generation",    "rounds", "elapsed_s",
                                          "radio",  "rounds_spoilt", NULL};
    static const char *const stated[] = {"version", "resolved", NULL};
    static const char *const source[] = {"bits", "bit_errors", "ber", "ber_low", "ber_high", NULL};
    static const char *const link[] = {"rx_snr_db", NULL};
    const json_t *nodes = count->nodes;
    const int destination = cocast_document_destination(json_object_get(settings, "network"));
    const json_t *counters = cocast_node_part(nodes, destination, "counters");
    const struct evidence point = {request, settings, count, counters};
    const json_t *links = json_object_get(counters, "links");
    json_t *results = json_deep_copy(json_object_get(counters, "total")), *flags = json_array();
    copy_members(results, counters, counted);
    copy_members(results, cocast_node_part(nodes, destination, "status"), stated);
    /* They follow from the settings, and would be most of the file. */
    json_object_del(json_object_get(results, "resolved"), "coding_vectors");
    for (size_t i = 0; i < COCAST_COUNT(FLAGS); i++)
        if (FLAGS[i].holds(&point))
            json_array_append_new(flags, json_string(FLAGS[i].name));
    const unsigned asked_for = asks_for_weak_links(settings) ? 1U << COCAST_WEAK_LINK : 0;
    for (int code = 0; code < COCAST_DIAGNOSIS_CODES; code++)
        if (count->diagnoses & ~asked_for & 1U << code)
            json_array_append_new(flags, json_string(cocast_diagnosis_name(code)));
    json_object_set_new(results, "flags", flags);
    json_object_set_new(results, "measured_snr_db", cocast_json_number(measured_snr_db(links)));
    json_object_set_new(results, "links", copy_entries(links, link));
    json_object_set_new(results, "sources",
                        copy_entries(json_object_get(counters, "sources"), source));
    return results;
}

static bool belongs(const json_t *point, const json_t *series)
{
    return json_equal(json_object_get(point, "series"), json_object_get(series, "name"));
}

static const char *axis_of(const json_t *campaign)
{
    return cocast_text_at(json_object_get(json_object_get(campaign, "request"), "axis"), "setting");
}

/* A point's SNR, up to a constant; NAN where the axis is something else. */
static double level_db(const json_t *campaign, const json_t *point)
{
    const double value = cocast_number_at(point, "value");
    if (strcmp(axis_of(campaign), COCAST_ATTENUATION_AXIS) == 0)
        return -value;
    const bool is_snr = strcmp(axis_of(campaign), "channel.snr_db") == 0 ||
                        strcmp(axis_of(campaign), COCAST_EBN0_AXIS) == 0;
    return is_snr ? value : NAN;
}

/* A weak link is a part of the channel, and the point measures that channel well. */
static bool is_doubtful(const json_t *point)
{
    size_t i;
    const json_t *flag;
    json_array_foreach (json_object_get(point, "flags"), i, flag)
        if (!json_is_string(flag) ||
            strcmp(json_string_value(flag), cocast_diagnosis_name(COCAST_WEAK_LINK)) != 0)
            return true;
    return false;
}

/* The sound points with the highest SNR whose interval leaves out zero, highest first. */
static int choose_fit_points(const json_t *campaign, const json_t *series, const json_t **chosen)
{
    int count = 0;
    for (double below = INFINITY; count < FIT_POINTS; count++) {
        const json_t *best = NULL, *point;
        size_t i;
        json_array_foreach (json_object_get(campaign, "points"), i, point)
            if (belongs(point, series) && cocast_number_at(point, "ber_low") > 0 &&
                !is_doubtful(point) && level_db(campaign, point) < below &&
                (!best || level_db(campaign, point) > level_db(campaign, best)))
                best = point;
        if (!best)
            break;
        chosen[count] = best;
        below = level_db(campaign, best);
    }
    return count;
}

/* The decades that the BER falls in 10 dB, by least squares, and the half width of its 95%
 * interval. The weights are the measured ones for the prediction too, so that the two compare. */
static void add_fit(json_t *entry, const json_t *campaign, const json_t *const *points, int count)
{
    double weight[FIT_POINTS], x[FIT_POINTS], total = 0, mean_x = 0;
    for (int i = 0; i < count; i++) {
        const double half_width = log10(cocast_number_at(points[i], "ber_high") /
                                        cocast_number_at(points[i], "ber_low")) /
                                  2;
        weight[i] = 1 / (half_width * half_width);
        x[i] = level_db(campaign, points[i]) / 10;
        total += weight[i];
        mean_x += weight[i] * x[i];
    }
    double spread = 0, measured = 0, predicted = 0;
    for (int i = 0; i < count; i++) {
        const double offset = x[i] - mean_x / total;
        const json_t *prediction = json_object_get(points[i], "prediction");
        spread += weight[i] * offset * offset;
        measured -= weight[i] * offset * log10(cocast_number_at(points[i], "ber"));
        predicted -= weight[i] * offset * log10(cocast_number_at(prediction, "ber"));
    }
    json_object_set_new(entry, "fit",
                        count < 2 ? json_null()
                                  : json_pack("{so so so sO sO}", "diversity",
                                              cocast_json_number(measured / spread), "margin",
                                              cocast_json_number(1 / sqrt(spread)), "predicted",
                                              cocast_json_number(predicted / spread), "from",
                                              json_object_get(points[count - 1], "value"), "to",
                                              json_object_get(points[0], "value")));
}

struct planned {
    struct cocast_network network;
    struct cocast_plan plan;
    struct cocast_stand_in stand_in;
};

/* A plug-in may have changed or gone since the point was measured, so the point has its plan. */
static bool plan_settings(const json_t *settings, const json_t *results, struct planned *planned)
{
    const json_t *resolved = json_object_get(results, "resolved");
    if (!planned ||
        !cocast_network_read_planned(json_object_get(settings, "network"),
                                     json_object_get(resolved, "plugin_plan"), &planned->stand_in,
                                     &planned->network, &planned->plan, NULL))
        return false;
    snprintf(planned->plan.plugin_hash, sizeof planned->plan.plugin_hash, "%s",
             cocast_text_at(resolved, "plugin_hash"));
    return true;
}

/* Plans again with the value that "auto" stood for at this point. */
static bool resolve_split(const json_t *results, struct planned *planned)
{
    if (!planned->network.auto_split)
        return true;
    const double split = cocast_number_at(json_object_get(results, "resolved"), "power_split");
    planned->network.power_split = split;
    return split > 0 && split <= 1 && cocast_plan_round(&planned->network, &planned->plan, NULL);
}

double cocast_point_union_bound(const json_t *settings, const json_t *results)
{
    struct planned *planned = malloc(sizeof *planned);
    struct cocast_channel *channel = malloc(sizeof *channel);
    json_t *document = cocast_point_channel(settings);
    double bound = NAN;
    if (channel && document && plan_settings(settings, results, planned) &&
        planned->network.scheme->union_bound && resolve_split(results, planned) &&
        cocast_channel_read(document, "", channel, NULL))
        bound = planned->network.scheme->union_bound(&planned->network, &planned->plan, channel);
    json_decref(document);
    free(channel);
    free(planned);
    return bound;
}

json_t *cocast_campaign_series(const json_t *campaign)
{
    json_t *entries = json_array(), *series;
    size_t s;
    json_array_foreach (json_object_get(json_object_get(campaign, "request"), "series"), s,
                        series) {
        if (json_is_true(json_object_get(series, "sweep_only")))
            continue;
        const json_t *points[FIT_POINTS];
        json_t *entry = json_pack("{ss}", "name", cocast_text_at(series, "name"));
        add_fit(entry, campaign, points, choose_fit_points(campaign, series, points));
        json_array_append_new(entries, entry);
    }
    return entries;
}

static uint64_t count_at(const json_t *object, const char *key)
{
    return (uint64_t)json_integer_value(json_object_get(object, key));
}

static void join_flags(const json_t *flags, char *text, size_t size)
{
    for (size_t i = 0, used = 0; json_is_string(json_array_get(flags, i)) && used < size; i++)
        used += (size_t)snprintf(text + used, size - used, i ? " %s" : "%s",
                                 json_string_value(json_array_get(flags, i)));
}

/* The bound of a large code takes a second, so a point stores it. Those of 0.1.0 have none. */
static double union_bound_of(const json_t *point)
{
    return json_object_get(point, "union_bound")
               ? cocast_number_at(point, "union_bound")
               : cocast_point_union_bound(json_object_get(point, "settings"), point);
}

char *cocast_point_conditions(const json_t *point)
{
    const json_t *settings = json_object_get(point, "settings");
    json_t *channel = cocast_point_channel(settings);
    char *conditions = cocast_conditions(json_object_get(settings, "network"), channel);
    json_decref(channel);
    return conditions;
}

static void write_row(FILE *out, const json_t *campaign, const json_t *point,
                      const struct planned *planned)
{
    const json_t *prediction = json_object_get(point, "prediction");
    char flags[400] = "", *conditions = cocast_point_conditions(point);
    join_flags(json_object_get(point, "flags"), flags, sizeof flags);
    const struct cocast_csv_measurement measured = {
        .predicted = {cocast_number_at(prediction, "ber"), cocast_number_at(prediction, "ber_low"),
                      cocast_number_at(prediction, "ber_high")},
        .snr_db = cocast_number_at(point, "measured_snr_db"),
        .ber_excluding_faults = cocast_number_at(point, "ber_excluding_faults"),
        .elapsed_s = cocast_number_at(point, "elapsed_s"),
        .flags = flags,
        .finished = cocast_text_at(point, "finished"),
    };
    const struct cocast_csv_point own = {cocast_text_at(campaign, "name"), axis_of(campaign),
                                         json_object_get(point, "value"), &measured};
    const struct cocast_csv_row row = {
        .network = &planned->network,
        .plan = &planned->plan,
        .snr_db = cocast_number_at(point, "snr_db"),
        .errors = {count_at(point, "bits"), count_at(point, "bit_errors"),
                   count_at(point, "symbols"), count_at(point, "symbol_errors"),
                   count_at(point, "codewords"), count_at(point, "codeword_errors"),
                   count_at(point, "packets"), count_at(point, "packet_errors")},
        .rounds = count_at(point, "rounds"),
        .error_rounds = count_at(point, "error_rounds"),
        .interval = {cocast_number_at(point, "ber"), cocast_number_at(point, "ber_low"),
                     cocast_number_at(point, "ber_high")},
        .per_low = cocast_number_at(point, "per_low"),
        .per_high = cocast_number_at(point, "per_high"),
        .series = cocast_text_at(point, "series"),
        .seed = -1,
        .version = cocast_text_at(point, "version"),
        .origin = cocast_text_at(point, "origin"),
        .point = &own,
        .union_bound = union_bound_of(point),
        .power_split = cocast_number_at(json_object_get(point, "resolved"), "power_split"),
        .conditions = conditions,
        .payload_share = cocast_number_at(json_object_get(point, "resolved"), "payload_share"),
    };
    cocast_csv_row(out, &row);
    fputc('\n', out);
    free(conditions);
}

char *cocast_campaign_csv(const json_t *campaign)
{
    char *text = NULL;
    size_t length, s, i;
    struct planned *planned = malloc(sizeof *planned);
    FILE *out = planned ? open_memstream(&text, &length) : NULL;
    if (!out) {
        free(planned);
        return NULL;
    }
    cocast_csv_header(out, true);
    fputc('\n', out);
    const json_t *series, *point;
    json_array_foreach (json_object_get(json_object_get(campaign, "request"), "series"), s, series)
        json_array_foreach (json_object_get(campaign, "points"), i, point)
            if (belongs(point, series) && cocast_state_is(point, "done") &&
                plan_settings(json_object_get(point, "settings"), point, planned))
                write_row(out, campaign, point, planned);
    fclose(out);
    free(planned);
    return text;
}
