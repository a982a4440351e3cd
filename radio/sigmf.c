#include "radio/sigmf.h"
#include "scenario/report.h"
#include "util/value.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static const double largest_whole = 9e18;

/* Leaves `number` as it is if the key is absent. */
static bool read_number(const json_t *object, const char *parent, const char *key, double min,
                        double max, double *number, struct cocast_error *error)
{
    const json_t *value = cocast_json_given(object, key);
    return !value ||
           cocast_read_number(value, cocast_field(parent, key).text, min, max, number, error);
}

static bool read_whole(const json_t *object, const char *parent, const char *key, double min,
                       double max, int64_t *whole, struct cocast_error *error)
{
    const struct cocast_field field = cocast_field(parent, key);
    const json_t *value = cocast_json_given(object, key);
    return value ? cocast_read_whole(value, field.text, min, max, whole, error)
                 : cocast_fail(error, field.text, "is missing");
}

/* Refuses a count above `most`, with `why`. */
static bool check_count(const json_t *object, const char *parent, const char *key, double most,
                        const char *why, struct cocast_error *error)
{
    double count = 0;
    return read_number(object, parent, key, 0, largest_whole, &count, error) &&
           (count <= most || cocast_fail(error, cocast_field(parent, key).text, "%s", why));
}

static bool read_datatype(const json_t *global, struct cocast_sigmf *sigmf,
                          struct cocast_error *error)
{
    static const char field[] = "global.core:datatype";
    const char *names[COCAST_SIGMF_DATATYPES + 1] = {0};
    for (int k = 0; k < COCAST_SIGMF_DATATYPES; k++)
        names[k] = cocast_sigmf_datatypes[k].name;
    const json_t *datatype = cocast_json_given(global, "core:datatype");
    const char *name = json_string_value(datatype);
    int index = 0;
    if (!datatype)
        return cocast_fail(error, field, "is missing; is this SigMF metadata?");
    if (name && name[0] == 'r' && name[1] && strchr("fiu", name[1]))
        return cocast_fail(error, field, "the samples are real; record complex ones (I and Q)");
    if (!cocast_read_choice(datatype, field, names, &index, error))
        return false;
    sigmf->datatype = &cocast_sigmf_datatypes[index];
    return check_count(global, "global", "core:num_channels", 1, "only one channel can be decoded",
                       error);
}

/* SDRangel keeps its 24-bit samples in the low bits of 32. */
static bool read_sdrangel_scale(const json_t *global, struct cocast_sigmf *sigmf,
                                struct cocast_error *error)
{
    const char *recorder = json_string_value(cocast_json_given(global, "core:recorder"));
    double bits = recorder && strncasecmp(recorder, "SDRangel", 8) == 0 ? 24 : NAN;
    if (strncmp(sigmf->datatype->name, "ci32", 4) != 0)
        return true;
    if (!read_number(global, "global", "sdrangel:rx_bits", 8, 32, &bits, error))
        return false;
    sigmf->full_scale = exp2(bits - 1);
    return true;
}

static bool read_nodes(const json_t *object, const char *key, cocast_nodeset *nodes,
                       struct cocast_error *error)
{
    const struct cocast_field field = cocast_field("global.cocast:radios", key);
    const json_t *list = cocast_json_given(object, key);
    if (list && !cocast_expect_array(list, field.text, COCAST_MAX_NODES, error))
        return false;
    for (size_t k = 0; k < json_array_size(list); k++) {
        int node = 0;
        if (!cocast_read_integer(json_array_get(list, k), field.text, 1, COCAST_MAX_NODES, &node,
                                 error))
            return false;
        *nodes |= cocast_node_bit(node);
    }
    return true;
}

static bool read_idle_time(const json_t *object, struct cocast_network_radios *radios,
                           struct cocast_error *error)
{
    static const char field[] = "global.cocast:radios";
    if (!cocast_json_given(object, "idle_symbols"))
        return true;
    int64_t idle = 0, rounds = 0;
    if (!read_whole(object, field, "idle_symbols", 0, COCAST_MAX_IDLE_SYMBOLS, &idle, error) ||
        !read_whole(object, field, "rounds_per_frame", 0, COCAST_MAX_ROUNDS_PER_FRAME, &rounds,
                    error))
        return false;
    radios->idle_symbols = (int)idle;
    radios->rounds_per_frame = (int)rounds;
    return true;
}

static bool read_extension(const json_t *global, struct cocast_sigmf *sigmf,
                           struct cocast_error *error)
{
    const json_t *object = cocast_json_given(global, "cocast:radios");
    struct cocast_network_radios *radios = &sigmf->setup.radios;
    static const char *const origins[] = {"air", "hardware", NULL};
    const json_t *origin = cocast_json_given(global, "cocast:origin");
    int64_t node = 0, generation = 0, hash = 0;
    int origin_index = 0;
    if (origin &&
        !cocast_read_choice(origin, "global.cocast:origin", origins, &origin_index, error))
        return false;
    if (!read_whole(global, "global", "cocast:node", 1, COCAST_MAX_NODES, &node, error) ||
        !read_whole(global, "global", "cocast:generation", 0, largest_whole, &generation, error) ||
        !read_whole(global, "global", "cocast:network_hash", 0, UINT32_MAX, &hash, error) ||
        !read_number(global, "global", "cocast:full_scale", 1, 32768, &sigmf->full_scale, error) ||
        !read_nodes(object, "peers", &radios->peers, error) ||
        !read_nodes(object, "untimed", &radios->untimed, error) ||
        !read_nodes(object, "deaf_sending", &radios->deaf_sending, error) ||
        !read_number(object, "global.cocast:radios", "lead_s", 0, 10, &radios->lead_s, error) ||
        !read_number(object, "global.cocast:radios", "latency_s", 0, 10, &radios->latency_s,
                     error) ||
        !read_idle_time(object, radios, error))
        return false;
    radios->wide = json_is_true(cocast_json_given(object, "wide"));
    const json_t *plugin_hash = cocast_json_given(global, "cocast:plugin_hash");
    if (plugin_hash && !cocast_read_text(plugin_hash, "global.cocast:plugin_hash",
                                         radios->plugin_hash, sizeof radios->plugin_hash, error))
        return false;
    sigmf->setup.node = (int)node;
    sigmf->setup.generation = generation;
    sigmf->setup.network_hash = (uint32_t)hash;
    sigmf->origin = origin ? origins[origin_index] : NULL;
    sigmf->network = json_incref(cocast_json_given(global, "cocast:network"));
    return true;
}

/* SDRangel starts a capture after each pause, and does not say how many samples it left out. */
static bool read_sdrangel_capture(const json_t *capture, const char *field,
                                  struct cocast_sigmf *sigmf, struct cocast_error *error)
{
    double rate_hz = 0;
    if (!read_number(capture, field, "sdrangel:sample_rate", 0, 1e12, &rate_hz, error))
        return false;
    if (rate_hz < 1)
        return true;
    const bool first = sigmf->segment_count == 1;
    if (!first && rate_hz != sigmf->sample_rate_hz)
        return cocast_fail(error, field, "the sample rate changed here; split the recording");
    sigmf->sample_rate_hz = rate_hz;
    sigmf->segments[sigmf->segment_count - 1].clock_broke = !first;
    return true;
}

static bool read_segment(const json_t *capture, const char *field, struct cocast_sigmf *sigmf,
                         struct cocast_error *error)
{
    struct cocast_sigmf_segment *segment = &sigmf->segments[sigmf->segment_count];
    const struct cocast_sigmf_segment *last = sigmf->segment_count++ ? segment - 1 : NULL;
    double frequency_hz = sigmf->frequency_hz;
    if (!read_whole(capture, field, "core:sample_start", last ? (double)last->first_sample : 0,
                    largest_whole / 4, &segment->first_sample, error) ||
        !read_number(capture, field, "core:frequency", 0, 1e12, &frequency_hz, error))
        return false;
    if (last && !isnan(sigmf->frequency_hz) && frequency_hz != sigmf->frequency_hz)
        return cocast_fail(error, field, "the radio was retuned here; split the recording");
    sigmf->frequency_hz = frequency_hz;
    const json_t *broke = cocast_json_given(capture, "cocast:clock_broke");
    if (!read_sdrangel_capture(capture, field, sigmf, error) ||
        !check_count(capture, field, "core:header_bytes", 0,
                     "headers among the samples are not supported", error) ||
        (broke && !cocast_read_flag(broke, cocast_field(field, "cocast:clock_broke").text,
                                    &segment->clock_broke, error)))
        return false;

    /* A gap moves the index on, and nothing moves it back. */
    const int64_t unbroken =
        segment->first_sample + (last ? last->timestamp - last->first_sample : 0);
    segment->timestamp = unbroken;
    return !cocast_json_given(capture, "core:global_index") ||
           read_whole(capture, field, "core:global_index", last ? (double)unbroken : 0,
                      largest_whole / 4, &segment->timestamp, error);
}

static bool read_reports(const json_t *annotations, struct cocast_sigmf *sigmf,
                         struct cocast_error *error)
{
    size_t count = 0;
    for (size_t k = 0; k < json_array_size(annotations); k++)
        count += cocast_json_given(json_array_get(annotations, k), "cocast:report") != NULL;
    sigmf->reports = calloc(count + 1, sizeof *sigmf->reports);
    if (!sigmf->reports)
        return cocast_fail(error, "", "out of memory");

    for (size_t k = 0; k < json_array_size(annotations); k++) {
        const json_t *annotation = json_array_get(annotations, k);
        const json_t *report = cocast_json_given(annotation, "cocast:report");
        if (!report)
            continue;
        const struct cocast_field field = cocast_field_at("annotations", k);
        struct cocast_sigmf_report *entry = &sigmf->reports[sigmf->report_count++];
        if (!read_whole(annotation, field.text, "core:sample_start", 0, largest_whole,
                        &entry->sample, error))
            return false;
        if (!cocast_report_read(report, &entry->report, error))
            return cocast_fail(error, field.text, "%s: %s", error->field, error->message);
    }
    return true;
}

/* SigMF counts samples from `core:offset`, and we from the start of the file. */
static bool count_from_file_start(const json_t *global, struct cocast_sigmf *sigmf,
                                  struct cocast_error *error)
{
    double offset = 0;
    if (!read_number(global, "global", "core:offset", 0, largest_whole, &offset, error))
        return false;
    /* Some programs set it, and count from 0 all the same. */
    if (sigmf->segments[0].first_sample >= (int64_t)offset)
        for (size_t k = 0; k < sigmf->segment_count; k++)
            sigmf->segments[k].first_sample -= (int64_t)offset;
    return true;
}

static bool read_document(const json_t *document, struct cocast_sigmf *sigmf,
                          struct cocast_error *error)
{
    const json_t *global = cocast_json_given(document, "global");
    const json_t *captures = cocast_json_given(document, "captures");
    if (!check_count(global, "global", "cocast:format", 1, "this recording needs a newer cocast",
                     error) ||
        !read_datatype(global, sigmf, error) || !read_sdrangel_scale(global, sigmf, error) ||
        (captures && !cocast_expect_array(captures, "captures", SIZE_MAX, error)) ||
        !read_number(global, "global", "core:sample_rate", 1, 1e12, &sigmf->sample_rate_hz, error))
        return false;
    if (cocast_json_given(global, "cocast:network") && !read_extension(global, sigmf, error))
        return false;

    sigmf->segments = calloc(json_array_size(captures) + 1, sizeof *sigmf->segments);
    if (!sigmf->segments)
        return cocast_fail(error, "", "out of memory");
    for (size_t k = 0; k < json_array_size(captures); k++)
        if (!read_segment(json_array_get(captures, k), cocast_field_at("captures", k).text, sigmf,
                          error))
            return false;
    return count_from_file_start(global, sigmf, error) &&
           read_reports(cocast_json_given(document, "annotations"), sigmf, error);
}

/* Takes the document, which is NULL if it could not be parsed. */
static bool take_document(json_t *document, struct cocast_sigmf *sigmf, struct cocast_error *error)
{
    *sigmf = (struct cocast_sigmf){.full_scale = NAN, .sample_rate_hz = NAN, .frequency_hz = NAN};
    const bool read = document && read_document(document, sigmf, error);
    json_decref(document);
    return read;
}

bool cocast_sigmf_read(const char *path, struct cocast_sigmf *sigmf, struct cocast_error *error)
{
    return take_document(cocast_json_read_large_file(path, COCAST_SIGMF_MAX_META_MIB, error), sigmf,
                         error);
}

bool cocast_sigmf_parse(const char *text, size_t length, struct cocast_sigmf *sigmf,
                        struct cocast_error *error)
{
    return take_document(cocast_json_parse(text, length, error), sigmf, error);
}

void cocast_sigmf_free(struct cocast_sigmf *sigmf)
{
    free(sigmf->segments);
    free(sigmf->reports);
    json_decref(sigmf->network);
    *sigmf = (struct cocast_sigmf){0};
}
