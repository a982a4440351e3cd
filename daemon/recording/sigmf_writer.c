#include "daemon/recording/sigmf_writer.h"
#include "dsp/mac/timeline.h"
#include "dsp/phy/beacon.h"
#include "scenario/report.h"
#include "util/command_line.h"

#include <inttypes.h>
#include <math.h>

enum {
    ANNOTATION_BYTES = 320,
    REPORT_BYTES_A_SECOND = 20000,
    OTHER_BYTES = 2 * COCAST_MAX_BODY_BYTES
};

static json_t *node_list(cocast_nodeset nodes)
{
    json_t *list = json_array();
    COCAST_EACH_NODE (node, nodes)
        json_array_append_new(list, json_integer(node));
    return list;
}

static json_t *global_of(const struct cocast_tap_source *source, const char *description)
{
    const struct cocast_station_setup *setup = &source->setup;
    const struct cocast_radio_info *radio = &source->radio;
    char recorder[64], hardware[2 * COCAST_NAME_LENGTH + 4];
    snprintf(recorder, sizeof recorder, "cocastd %s", cocast_program_version());
    snprintf(hardware, sizeof hardware, "%s (%s)", radio->hardware, radio->driver);

    json_t *global =
        json_pack("{ss ss so ss ss s[{ss ss sb}] si}", "core:datatype",
                  cocast_formats[source->encoding.format].sigmf, "core:version", "1.2.5",
                  "core:sample_rate", json_real(radio->rx.sample_rate_hz), "core:recorder",
                  recorder, "core:description", description, "core:extensions", "name", "cocast",
                  "version", "1.0.0", "optional", true, "cocast:format", 1);
    json_object_set_new(global, "core:hw", json_string(hardware));
    json_object_update_new(
        global, json_pack("{si ss so so sI sI s{so so sf sf} so}", "cocast:node", setup->node,
                          "cocast:origin", source->emulated ? "air" : "hardware",
                          "cocast:full_scale", cocast_json_number(source->encoding.full_scale),
                          "cocast:rx_gain_db", cocast_json_number(radio->rx.gain_db),
                          "cocast:generation", (json_int_t)setup->generation, "cocast:network_hash",
                          (json_int_t)setup->network_hash, "cocast:radios", "untimed",
                          node_list(setup->radios.untimed), "deaf_sending",
                          node_list(setup->radios.deaf_sending), "lead_s", setup->radios.lead_s,
                          "latency_s", setup->radios.latency_s, "cocast:network",
                          json_loads(source->document, 0, NULL)));
    if (source->schedule.air_version == COCAST_FIRST_AIR_VERSION)
        return global;
    json_object_update_new(json_object_get(global, "cocast:radios"),
                           json_pack("{so si si sb}", "peers", node_list(setup->radios.peers),
                                     "idle_symbols", setup->radios.idle_symbols, "rounds_per_frame",
                                     setup->radios.rounds_per_frame, "wide", setup->radios.wide));
    if (*setup->radios.plugin_hash)
        json_object_set_new(global, "cocast:plugin_hash", json_string(setup->radios.plugin_hash));
    return global;
}

static json_t *add_capture(struct cocast_sigmf_writer *writer)
{
    json_t *capture = json_pack("{sI sI sf}", "core:sample_start", (json_int_t)writer->samples,
                                "core:global_index", (json_int_t)writer->samples + writer->skipped,
                                "core:frequency", writer->source->radio.rx.frequency_hz);
    json_array_append_new(writer->captures, capture);
    return capture;
}

void cocast_sigmf_begin(struct cocast_sigmf_writer *writer, FILE *file,
                        const struct cocast_tap_source *source, const char *description,
                        const char *started)
{
    *writer = (struct cocast_sigmf_writer){
        .file = file, .source = source, .captures = json_array(), .annotated_until = INT64_MIN / 2};
    json_object_set_new(add_capture(writer), "core:datetime", json_string(started));
    json_t *global = global_of(source, description);
    fputs("{\n\"global\": ", file);
    writer->failed = json_dumpf(global, file, JSON_INDENT(2)) != 0;
    fputs(",\n\"annotations\": [", file);
    json_decref(global);
}

static void print_senders(FILE *file, cocast_nodeset senders)
{
    COCAST_EACH_NODE (node, senders)
        fprintf(file, "%s%d", cocast_nodeset_rank(senders, node) ? "," : "", node);
}

static void annotate(struct cocast_sigmf_writer *writer, const struct cocast_event *event,
                     int64_t first_sample, int64_t count)
{
    const struct cocast_tap_source *source = writer->source;
    const double centre_hz = source->network.frequency_hz;
    const double half_hz = COCAST_OCCUPIED_BANDWIDTH / 2 * source->network.symbol_rate_hz;
    FILE *file = writer->file;
    fprintf(file,
            "%s\n{\"core:sample_start\":%" PRId64 ",\"core:sample_count\":%" PRId64
            ",\"core:freq_lower_edge\":%.0f,\"core:freq_upper_edge\":%.0f,",
            writer->annotations++ ? "," : "", first_sample, count, centre_hz - half_hz,
            centre_hz + half_hz);
    if (event->kind == COCAST_EVENT_BEACON) {
        fprintf(file, "\"core:label\":\"beacon %d\",\"cocast:senders\":[%d]}", event->index,
                event->index);
        return;
    }
    const struct cocast_slot *slot = &source->schedule.plan.slots[event->index];
    static const char *const numerals[COCAST_MAX_PHASES] = {"I", "II", "III", "IV",
                                                            "V", "VI", "VII", "VIII"};
    const bool downlink = cocast_slot_is_downlink(&source->schedule, event->index);
    fprintf(file, "\"core:label\":\"%s: %s", downlink ? "downlink" : numerals[slot->phase - 1],
            slot->candidates ? "assigned" : "");
    print_senders(file, slot->senders);
    fprintf(file, "\",\"cocast:phase\":%d,\"cocast:round\":%" PRId64 ",\"cocast:senders\":[",
            slot->phase, cocast_round_of_slot(&source->schedule, event));
    print_senders(file, slot->senders);
    fputs("]}", file);
}

static bool carries_a_burst(const struct cocast_schedule *schedule, int lineage,
                            const struct cocast_event *event)
{
    if (event->kind == COCAST_EVENT_BEACON)
        return !cocast_frame_is_quiet(schedule, lineage, event->frame);
    return event->kind == COCAST_EVENT_SLOT &&
           cocast_round_is_scheduled(schedule, lineage, cocast_round_of_slot(schedule, event));
}

/* Each burst that begins in the block, where the node's clock has it. The clock is corrected all
 * the time, so blocks overlap a little, and a burst too near the last one is that one again. */
static void annotate_block(struct cocast_sigmf_writer *writer, const struct cocast_tap_block *block)
{
    const struct cocast_schedule *schedule = &writer->source->schedule;
    const struct cocast_station_status *station = &block->station;
    const double step = station->samples_per_frame / (double)schedule->frame_symbols;
    const double overlap = 8 * step;
    const double anchor = (double)(station->anchor_sample - block->first) +
                          station->anchor_fraction + station->advance_samples;
    const int64_t frame =
        station->anchor_frame + (int64_t)floor((-overlap - anchor) / station->samples_per_frame);

    for (struct cocast_event event = cocast_frame_start(schedule, frame > 0 ? frame : 0);;
         cocast_event_advance(schedule, &event)) {
        const double at =
            anchor + step * (double)(event.time - station->anchor_frame * schedule->frame_symbols);
        /* Ranging spots lie over the slots, so they come out of order. */
        if (at >= (double)block->count && event.kind != COCAST_EVENT_RANGING)
            return;
        const int64_t sample = (int64_t)writer->samples + llround(at);
        if (at < -overlap || sample < 0 || (double)(sample - writer->annotated_until) < overlap ||
            !carries_a_burst(schedule, station->lineage, &event))
            continue;
        annotate(writer, &event, sample > writer->reported_at ? sample : writer->reported_at,
                 llround(step * event.length));
        writer->annotated_until = sample;
    }
}

void cocast_sigmf_add(struct cocast_sigmf_writer *writer, const struct cocast_tap_block *block)
{
    if (writer->samples > 0 && block->clock_broke) {
        json_object_set_new(add_capture(writer), "cocast:clock_broke", json_true());
    } else if (writer->samples > 0 && block->first > writer->next_timestamp) {
        writer->skipped += block->first - writer->next_timestamp;
        add_capture(writer);
    }
    if (block->station.round >= 0 && block->station.samples_per_frame > 0)
        annotate_block(writer, block);
    writer->samples += block->count;
    writer->next_timestamp = block->first + (int64_t)block->count;
}

void cocast_sigmf_add_report(struct cocast_sigmf_writer *writer, const struct cocast_report *report)
{
    json_t *annotation = json_pack(
        "{sI si ss so}", "core:sample_start", (json_int_t)writer->samples, "core:sample_count", 0,
        "core:label", "report", "cocast:report", cocast_report_write(report));
    fputs(writer->annotations++ ? ",\n" : "\n", writer->file);
    writer->failed |= json_dumpf(annotation, writer->file, JSON_COMPACT) != 0;
    writer->reported_at = (int64_t)writer->samples;
    json_decref(annotation);
}

bool cocast_sigmf_end(struct cocast_sigmf_writer *writer)
{
    fputs("\n],\n\"captures\": ", writer->file);
    writer->failed |= json_dumpf(writer->captures, writer->file, JSON_INDENT(2)) != 0;
    fputs("\n}\n", writer->file);
    json_decref(writer->captures);
    return !writer->failed && fflush(writer->file) == 0 && !ferror(writer->file);
}

double cocast_sigmf_size_bound(const struct cocast_tap_source *source, double seconds)
{
    const struct cocast_schedule *schedule = &source->schedule;
    const double frames = seconds * schedule->symbol_rate_hz / (double)schedule->frame_symbols + 1;
    const int bursts = cocast_nodeset_size(schedule->members) +
                       schedule->rounds_per_frame * schedule->plan.slot_count;
    return OTHER_BYTES + frames * bursts * ANNOTATION_BYTES +
           seconds * cocast_nodeset_size(schedule->members) * REPORT_BYTES_A_SECOND;
}
