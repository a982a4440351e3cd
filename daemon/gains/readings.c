#include "daemon/gains/readings.h"

#include "api/counters.h"
#include "daemon/control/radio_settings.h"
#include "daemon/engine/levels.h"
#include "daemon/telemetry/status.h"
#include "radio/quirks.h"
#include "util/json_build.h"

#include <SoapySDR/Constants.h>
#include <math.h>
#include <stdlib.h>

/* Besides the radio's buffering, for a new gain to settle. */
static const double settling_s = 0.05;
/* Until a receiver has shown two different samples. */
static const double usual_adc_step = 1.0 / 2048;
/* Above this SNR a beacon that is missed was most likely not sent; below, it was too weak. */
static const double reliable_snr = 10;
/* A beacon that was too weak had about this SNR, give or take so many dB. */
static const double missed_snr = 0.5, missed_error_db = 2.5;
/* The noise is measured on 64 symbols in each frame. */
static const double noise_error_db = 0.12;

/* Within this many dB of the ADC's rounding, the noise in a silence is not that under a signal. */
static const double dithered_noise_db = 6;
/* In a beacon that is further above the rounding, distortion outweighs the noise. */
static const double undistorted_db = 35;

/* A link whose latest bins are all missed is not heard. */
enum { RELIABLE_MISSES = 6, UNRELIABLE_MISSES = 16, STEADY_BINS = 6 };
enum { FEW_BEACONS = 3 };

static double frame_s(const struct cocast_schedule *schedule)
{
    return (double)schedule->frame_symbols / schedule->symbol_rate_hz;
}

double cocast_readings_short_s(const struct cocast_schedule *schedule)
{
    return fmax(0.7, 4 * frame_s(schedule));
}

double cocast_readings_full_s(const struct cocast_schedule *schedule)
{
    return fmax(2.8, 12 * frame_s(schedule));
}

/* ---- A node's share. Its bins are listed from the newest, and each begins with its age. ---- */

static json_t *share_input(const struct cocast_levels *levels)
{
    const struct cocast_input_meter *meter = &levels->input;
    json_t *bins = json_array();
    for (uint64_t back = 1; back <= meter->begun && back <= COCAST_INPUT_BINS; back++) {
        const struct cocast_input_bin *bin =
            &meter->bins[(meter->begun - back) % COCAST_INPUT_BINS];
        json_array_append_new(
            bins, json_pack("[fooi]", levels->now_s - bin->start_s, cocast_json_number(bin->peak),
                            cocast_json_number(bin->least_variance), (int)bin->clipped));
    }
    return bins;
}

static json_t *share_beacons(const struct cocast_levels *levels)
{
    json_t *senders = json_object();
    for (int sender = 1; sender <= COCAST_MAX_NODES; sender++) {
        const struct cocast_beacon_log *log = &levels->beacons[sender];
        if (!log->begun)
            continue;
        json_t *bins = json_array();
        for (uint64_t back = 1; back <= log->begun && back <= COCAST_BEACON_BINS; back++) {
            const struct cocast_beacon_bin *bin =
                &log->bins[(log->begun - back) % COCAST_BEACON_BINS];
            const double age_s =
                (double)(levels->now_sample - bin->sample) / levels->sample_rate_hz;
            json_array_append_new(bins,
                                  json_pack("[ooiio]", cocast_json_number(age_s),
                                            cocast_json_number(bin->power_sum), bin->heard,
                                            bin->missed, cocast_json_number(bin->disturbance_sum)));
        }
        cocast_json_set_node(senders, sender, bins);
    }
    return senders;
}

static json_t *share_levels(struct cocast_node *node)
{
    struct cocast_levels levels;
    struct cocast_engine_snapshot snapshot;
    struct cocast_radio_info info;
    cocast_engine_levels(node->engine, &levels);
    cocast_engine_snapshot(node->engine, &snapshot);
    cocast_engine_radio(node->engine, &info);
    const struct cocast_quirks quirks = cocast_quirks_of(info.driver, info.hardware, false);
    const bool working =
        snapshot.state == COCAST_ENGINE_RUNNING || snapshot.state == COCAST_ENGINE_SEARCHING;
    /* clang-format off */
    return json_pack("{sb sb sf sf sf sf sf so sf sf sf so so}",
        "working", working,
        "transmits", levels.transmits,
        "time_s", levels.now_s,
        "rx_set_s", levels.input.rx_set_s,
        "tx_set_s", levels.input.tx_set_s,
        "latency_s", info.capabilities.latency_s,
        "sample_rate_hz", levels.sample_rate_hz,
        "noise_dbfs", cocast_json_number(snapshot.station.noise_dbfs),
        "adc_step", (double)levels.input.adc_step,
        "rx_amplifier_above_db", quirks.amplifier_above_db[SOAPY_SDR_RX],
        "tx_amplifier_above_db", quirks.amplifier_above_db[SOAPY_SDR_TX],
        "input", share_input(&levels),
        "beacons", share_beacons(&levels));
    /* clang-format on */
}

/* 0.1.0 reads, and gives, the first two. */
json_t *cocast_readings_share(struct cocast_node *node)
{
    return json_pack("{so so so}", "counters", cocast_node_counters(node, 0), "radio",
                     cocast_node_set_radio(node, NULL, "", NULL), "levels", share_levels(node));
}

/* ---- Reading the shares ---- */

static double number_of(const json_t *value)
{
    return json_is_number(value) ? json_number_value(value) : NAN;
}

static double number_at(const json_t *object, const char *key)
{
    return number_of(json_object_get(object, key));
}

static double entry(const json_t *list, size_t index)
{
    return number_of(json_array_get(list, index));
}

static double decibels(double power)
{
    return 10 * log10(power);
}

static const json_t *levels_of(const json_t *share)
{
    return json_object_get(share, "levels");
}

/* NAN for 0.1.0, which fmin() passes over. */
static double since_s(const json_t *share, const char *key)
{
    return number_at(levels_of(share), "time_s") - number_at(levels_of(share), key);
}

/* How far back the node's samples are from after a change that was this long ago. */
static double usable_s(const json_t *share, double changed_s)
{
    return fmin(changed_s, since_s(share, "rx_set_s")) - settling_s -
           fmax(0, number_at(levels_of(share), "latency_s"));
}

/* An amplifier that is off is left off. */
static struct cocast_gain read_gain(const json_t *share, bool sending)
{
    const json_t *radio = json_object_get(share, "radio");
    const json_t *range = json_object_get(json_object_get(radio, "device"),
                                          sending ? "tx_gain_range_db" : "rx_gain_range_db");
    struct cocast_gain gain = {number_at(radio, sending ? "tx_gain_db" : "rx_gain_db"),
                               entry(range, 0), entry(range, 1)};
    const double amplifier_db =
        number_at(levels_of(share), sending ? "tx_amplifier_above_db" : "rx_amplifier_above_db");
    if (amplifier_db > 0 && gain.now_db <= amplifier_db)
        gain.highest_db = fmin(gain.highest_db, amplifier_db);
    if (sending)
        gain.highest_db =
            fmin(gain.highest_db, number_at(json_object_get(radio, "limits"), "max_tx_gain_db"));
    return gain;
}

static void read_input(const json_t *levels, double span_s, double symbol_rate_hz,
                       struct cocast_node_reading *node)
{
    const double oversampling = number_at(levels, "sample_rate_hz") / symbol_rate_hz;
    double peak = NAN, variance = NAN;
    size_t i;
    const json_t *bin;
    json_array_foreach (json_object_get(levels, "input"), i, bin) {
        if (!(entry(bin, 0) <= span_s))
            break;
        peak = fmax(peak, entry(bin, 1));
        variance = fmin(variance, entry(bin, 2));
        node->clips |= entry(bin, 3) > 0;
    }
    const double step = number_at(levels, "adc_step");
    node->peak_db = 20 * log10(peak);
    node->adc_step = step > 0 ? step : usual_adc_step;
    node->quantisation_db = decibels(pow(node->adc_step, 2) / 6 / oversampling);
    node->noise_db = number_at(levels, "noise_dbfs");
    if (isnan(node->noise_db))
        node->noise_db = decibels(variance / oversampling);
    /* Noise of under one step vanishes in a silence, but a signal still meets the rounding. */
    node->noise_db = fmax(node->noise_db, node->quantisation_db);
}

static void read_node(const json_t *share, int id, double tx_changed_s,
                      struct cocast_readings *readings)
{
    const struct cocast_schedule *schedule = readings->schedule;
    const json_t *levels = levels_of(share);
    struct cocast_node_reading *node = &readings->nodes[id];
    *node = (struct cocast_node_reading){
        .rx = read_gain(share, false),
        .tx = read_gain(share, true),
        .released = !levels,
        .working = !levels || json_is_true(json_object_get(levels, "working")),
        .peak_db = NAN,
        .noise_db = NAN,
        .quantisation_db = -INFINITY,
    };
    node->transmits = isfinite(node->tx.now_db) &&
                      (!levels || json_is_true(json_object_get(levels, "transmits")));
    node->listens =
        id == schedule->plan.destination || !cocast_nodeset_has(schedule->radios.deaf_sending, id);
    if (!levels || !node->working)
        return;
    const double span_s = usable_s(share, tx_changed_s);
    readings->steady_s = fmin(readings->steady_s, fmax(0, span_s));
    if (node->listens)
        read_input(levels, fmin(span_s, cocast_readings_full_s(schedule)), schedule->symbol_rate_hz,
                   node);
}

/* A sender's bins, from the newest. */
struct series {
    int count;
    double sum[COCAST_BEACON_BINS], heard[COCAST_BEACON_BINS], missed[COCAST_BEACON_BINS];
};

/* Up to the oldest that was heard, since before that the sender may not have begun. */
static void read_series(const json_t *bins, double span_s, struct series *series)
{
    series->count = 0;
    for (int i = 0; i < COCAST_BEACON_BINS && entry(json_array_get(bins, i), 0) <= span_s; i++) {
        const json_t *bin = json_array_get(bins, i);
        const bool heard = entry(bin, 1) > 0 && entry(bin, 2) > 0;
        series->sum[i] = heard ? entry(bin, 1) : 0;
        series->heard[i] = heard ? entry(bin, 2) : 0;
        series->missed[i] = fmax(0, entry(bin, 3));
        if (heard)
            series->count = i + 1;
    }
}

/* A steady level that began with a jump is a new cable or attenuator, so the bins before it go. */
static void cut_at_jump(struct series *series)
{
    double lowest = INFINITY, highest = 0;
    for (int i = 0; i < series->count && series->heard[i] > 0 && highest < 1.4 * lowest; i++) {
        const double level = series->sum[i] / series->heard[i];
        if (i >= STEADY_BINS && (level > 1.6 * highest || 1.6 * level < lowest))
            series->count = i;
        lowest = fmin(lowest, level);
        highest = fmax(highest, level);
    }
}

/* Slow fading gives fewer independent values than there are, and hides its own spread. */
static void average(const double *levels, int count, double beacons,
                    struct cocast_link_reading *link)
{
    double mean = 0, variance = 0, covariance = 0;
    for (int i = 0; i < count; i++)
        mean += levels[i] / count;
    for (int i = 0; i < count; i++) {
        variance += pow(levels[i] - mean, 2) / count;
        covariance += i ? (levels[i] - mean) * (levels[i - 1] - mean) / count : 0;
    }
    const double spread = count > 2 ? sqrt(variance) / mean : 1;
    const double correlation = variance > 0 ? fmax(0, covariance / variance) : 0;
    const double independent = fmax(1, count * (1 - correlation) / (1 + correlation));
    link->fades = spread > 0.15;
    double error = (link->fades && correlation > 0.5 ? 1 : spread) / sqrt(independent);
    if (spread > 0.3)
        error = fmax(error, 1 / sqrt(beacons));
    link->heard = true;
    link->level_db = decibels(mean);
    link->error_db = hypot(10 / M_LN10 * error, noise_error_db);
}

static void estimate_level(struct series *series, double noise_db, struct cocast_link_reading *link)
{
    cut_at_jump(series);
    double sum = 0, heard = 0;
    int latest_missed = 0;
    for (int i = 0; i < series->count; i++) {
        sum += series->sum[i];
        heard += series->heard[i];
        latest_missed += heard == 0;
    }
    const bool reliable = heard > 0 && decibels(sum / heard / reliable_snr) > noise_db;
    if (heard == 0 || latest_missed >= (reliable ? RELIABLE_MISSES : UNRELIABLE_MISSES))
        return;
    const double missed_power = missed_snr * pow(10, noise_db / 10);
    double levels[COCAST_BEACON_BINS], beacons = 0;
    int count = 0;
    for (int i = 0; i < series->count; i++) {
        const double missed = reliable ? 0 : series->missed[i], due = series->heard[i] + missed;
        beacons += due;
        if (due > 0)
            levels[count++] = (series->sum[i] + missed * missed_power) / due;
    }
    average(levels, count, beacons, link);
    link->error_db = hypot(link->error_db, missed_error_db * (1 - heard / beacons));
}

static bool is_used(const struct cocast_plan *plan, int from, int to)
{
    for (int i = 0; i < plan->slot_count; i++)
        if (cocast_nodeset_has(plan->slots[i].senders, from) &&
            cocast_nodeset_has(plan->slots[i].listeners, to))
            return true;
    return false;
}

static const json_t *beacons_of(const json_t *const *shares, int from, int to)
{
    char key[12];
    snprintf(key, sizeof key, "%d", from);
    return json_object_get(json_object_get(levels_of(shares[to]), "beacons"), key);
}

static double link_span_s(const json_t *const *shares, int from, int to,
                          const struct cocast_schedule *schedule)
{
    return fmin(usable_s(shares[to], since_s(shares[from], "tx_set_s")),
                cocast_readings_full_s(schedule));
}

/* The mean over the beacons that exceed so many ADC steps rms and are not distorted. NAN for too
 * few. */
static double noise_under_beacons(const json_t *bins, double span_s, double steps,
                                  const struct cocast_node_reading *receiver)
{
    const double rounding = pow(10, receiver->quantisation_db / 10);
    const double most = pow(10, receiver->noise_db / 10) + rounding;
    double sum = 0, heard = 0;
    for (int i = 0; entry(json_array_get(bins, i), 0) <= span_s; i++) {
        const json_t *bin = json_array_get(bins, i);
        const double count = entry(bin, 2), level = entry(bin, 1) / count;
        if (level > pow(steps * receiver->adc_step, 2) &&
            decibels(level / rounding) < undistorted_db) {
            sum += count * fmin(entry(bin, 4) / count, 1.5 * most);
            heard += count;
        }
    }
    return heard >= FEW_BEACONS ? fmin(fmax(sum / heard, rounding), most) : NAN;
}

/* Noise of under one step reads too low or too high in a silence, as the DC offset lies between
 * the ADC's thresholds or on one. */
static void correct_faint_noise(const json_t *const *shares, int to,
                                struct cocast_readings *readings)
{
    struct cocast_node_reading *receiver = &readings->nodes[to];
    if (!(receiver->noise_db < receiver->quantisation_db + dithered_noise_db))
        return;
    /* The rounding of a beacon of one step is not quite noise, so that is the second choice. */
    static const double steps[] = {2, 0.7};
    double noise = NAN;
    for (size_t i = 0; i < COCAST_COUNT(steps) && isnan(noise); i++)
        COCAST_EACH_NODE (from, readings->schedule->members & ~cocast_node_bit(to)) {
            const double span_s = link_span_s(shares, from, to, readings->schedule);
            noise = fmin(noise, noise_under_beacons(beacons_of(shares, from, to), span_s, steps[i],
                                                    receiver));
        }
    if (!isnan(noise))
        receiver->noise_db = decibels(noise);
}

static void read_link(const json_t *const *shares, int from, int to,
                      struct cocast_readings *readings)
{
    struct cocast_link_reading *link = &readings->links[from][to];
    struct cocast_node_reading *receiver = &readings->nodes[to];
    const json_t *counted =
        json_object_get(json_object_get(json_object_get(shares[to], "counters"), "links"),
                        cocast_link_key(from, to).text);
    *link = (struct cocast_link_reading){.used = is_used(&readings->schedule->plan, from, to),
                                         .level_db = NAN};
    if (!receiver->working || !readings->nodes[from].working) {
        link->heard = false;
    } else if (receiver->released) {
        link->level_db = number_at(counted, "level_dbfs");
        link->heard = isfinite(link->level_db);
        link->error_db = 1; /* of 16 beacons that may fade */
        if (link->heard)
            receiver->noise_db = link->level_db - number_at(counted, "clean_snr_db");
    } else {
        struct series series;
        read_series(beacons_of(shares, from, to), link_span_s(shares, from, to, readings->schedule),
                    &series);
        estimate_level(&series, receiver->noise_db, link);
    }
    link->snr_db = link->level_db - receiver->noise_db;
    /* These two may be old, but their difference depends on the bench channel alone. */
    link->bench_margin_db =
        link->snr_db + number_at(counted, "bench_margin_db") - number_at(counted, "clean_snr_db");
}

void cocast_readings_make(const struct cocast_record *record,
                          const json_t *const shares[COCAST_NODE_TABLE],
                          struct cocast_readings *readings)
{
    const struct cocast_schedule *schedule = &record->schedule;
    readings->schedule = schedule;
    readings->bench = record->network.has_bench_channel;
    readings->steady_s = INFINITY;
    readings->time_s = number_at(levels_of(shares[schedule->plan.destination]), "time_s");
    double tx_changed_s = INFINITY;
    COCAST_EACH_NODE (node, schedule->members)
        tx_changed_s = fmin(tx_changed_s, since_s(shares[node], "tx_set_s"));
    COCAST_EACH_NODE (node, schedule->members) {
        read_node(shares[node], node, tx_changed_s, readings);
        correct_faint_noise(shares, node, readings);
    }
    COCAST_EACH_LINK (from, to, readings)
        read_link(shares, from, to, readings);
}
