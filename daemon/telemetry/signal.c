#include "daemon/telemetry/signal.h"

#include <liquid/liquid.h>
#include <math.h>
#include <stdlib.h>

enum { SAMPLES = 32768, BINS = 512 };

/* Two decimals are more than a screen shows, and a third of the text. */
static json_t *rounded(double value)
{
    return cocast_json_number(round(100 * value) / 100);
}

static json_t *list_nodes(cocast_nodeset nodes)
{
    json_t *list = json_array();
    COCAST_EACH_NODE (node, nodes)
        json_array_append_new(list, json_integer(node));
    return list;
}

/* Welch's estimate, from the lowest frequency up. */
static json_t *estimate_density(cocast_cf *samples, double sample_rate_hz)
{
    spgramcf periodogram = spgramcf_create(BINS, LIQUID_WINDOW_BLACKMANHARRIS, BINS, BINS / 4);
    if (!periodogram)
        return NULL;
    float density_db[BINS];
    /* The first windows would be partly empty, which spreads a strong signal over every bin. */
    spgramcf_write(periodogram, samples, BINS);
    spgramcf_clear(periodogram);
    spgramcf_write(periodogram, samples + BINS, SAMPLES - BINS);
    spgramcf_get_psd(periodogram, density_db);
    spgramcf_destroy(periodogram);
    json_t *bins = json_array();
    for (int k = 0; k < BINS; k++)
        json_array_append_new(bins, rounded(density_db[k] - 10 * log10(sample_rate_hz)));
    return bins;
}

static json_t *describe_spectrum(struct cocast_engine *engine,
                                 const struct cocast_resolved *resolved)
{
    cocast_cf *samples = malloc(SAMPLES * sizeof *samples);
    int64_t first;
    json_t *spectrum = NULL;
    if (samples && resolved->sample_rate_hz > 0 &&
        cocast_engine_peek(engine, samples, SAMPLES, &first))
        spectrum = json_pack("{so so so}", "first_hz",
                             cocast_json_number(resolved->tuned_hz - resolved->sample_rate_hz / 2),
                             "step_hz", cocast_json_number(resolved->sample_rate_hz / BINS),
                             "dbfs_per_hz", estimate_density(samples, resolved->sample_rate_hz));
    free(samples);
    return spectrum;
}

static json_t *describe_round(const struct cocast_schedule *schedule)
{
    const double symbol_s = 1 / schedule->symbol_rate_hz;
    json_t *slots = json_array();
    for (int i = 0; i < schedule->plan.slot_count; i++) {
        const struct cocast_slot *slot = &schedule->plan.slots[i];
        /* clang-format off */
        json_array_append_new(slots, json_pack("{si ss so so so sf sf}",
            "phase", slot->phase,
            "carries", cocast_slot_is_downlink(schedule, i) ? "downlink"
                       : slot->feedback_bits ? "feedback" : "packets",
            "candidates", list_nodes(slot->candidates),
            "senders", list_nodes(slot->senders), "listeners", list_nodes(slot->listeners),
            "start_s", (schedule->lead_in_symbols + schedule->slot_start[i]) * symbol_s,
            "duration_s", schedule->slot_length[i] * symbol_s));
        /* clang-format on */
    }
    const int busy_symbols = schedule->round_symbols - schedule->radios.idle_symbols;
    return json_pack("{sf sf si sf so}", "duration_s", busy_symbols * symbol_s, "lead_in_s",
                     schedule->lead_in_symbols * symbol_s, "lag_rounds", schedule->lag_rounds,
                     "payload_share", schedule->payload_share, "slots", slots);
}

static json_t *describe_heard(struct cocast_engine *engine)
{
    struct cocast_scope *scope = calloc(1, sizeof *scope);
    json_t *heard = json_array();
    if (scope)
        cocast_engine_scope(engine, scope);
    for (int i = 0; scope && i < scope->slot_count; i++) {
        const struct cocast_scope_slot *slot = &scope->slots[i];
        json_t *symbols = json_array();
        for (int k = 0; k < slot->count; k++)
            json_array_append_new(symbols, json_pack("[oo]", rounded(crealf(slot->symbols[k])),
                                                     rounded(cimagf(slot->symbols[k]))));
        json_array_append_new(heard, json_pack("{si so}", "slot", slot->slot, "symbols", symbols));
    }
    free(scope);
    return heard;
}

static json_t *describe_signal(struct cocast_node *node, const struct cocast_record *record,
                               const struct cocast_engine_snapshot *snapshot)
{
    const bool running = snapshot->state == COCAST_ENGINE_RUNNING;
    /* clang-format off */
    return json_pack("{si sI so so so so so so? so so}",
        "node", node->id,
        "generation", (json_int_t)record->version_id.generation,
        "frequency_hz", cocast_json_number(record->network.frequency_hz),
        "bandwidth_hz",
        cocast_json_number(COCAST_OCCUPIED_BANDWIDTH * record->network.symbol_rate_hz),
        "level_dbfs", rounded(snapshot->rx_level_dbfs),
        "peak_dbfs", rounded(snapshot->rx_peak_dbfs),
        "noise_dbfs", rounded(running ? snapshot->station.noise_dbfs : NAN),
        "spectrum", describe_spectrum(node->engine, &snapshot->resolved),
        "round", describe_round(&record->schedule),
        "heard", running ? describe_heard(node->engine) : json_array());
    /* clang-format on */
}

static void get_signal(void *context, const struct cocast_request *request,
                       struct cocast_reply *reply)
{
    (void)request;
    struct cocast_node *node = context;
    struct cocast_record *record = cocast_node_record(node);
    if (!record) {
        cocast_refuse(&reply->problem, 404, "",
                      "there is no network yet, so the radio is not tuned");
        return;
    }
    struct cocast_engine_snapshot snapshot;
    cocast_engine_snapshot(node->engine, &snapshot);
    reply->json = describe_signal(node, record, &snapshot);
    cocast_record_release(record);
}

static const struct cocast_route routes[] = {{"GET", COCAST_API "/signal", .handle = get_signal}};

struct cocast_routes cocast_signal_routes(struct cocast_node *node)
{
    return (struct cocast_routes){routes, COCAST_COUNT(routes), node};
}
