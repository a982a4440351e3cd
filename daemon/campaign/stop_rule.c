#include "daemon/campaign/stop_rule.h"

#include "daemon/campaign/apply.h"
#include "daemon/campaign/fields.h"
#include "dsp/channel/fading.h"
#include "scenario/channel.h"

#include <stdlib.h>

/* As in the sweep: errors that all came in one long fade say nothing of the other fades. */
static const double LEAST_FADES = 50;

/* A link that is watched for less than this can seem static while it is in a slow fade. */
static const double LEAST_WATCH_S = 5;

static double slowest_link(const struct cocast_channel *channel, const json_t *network,
                           double round_s)
{
    const cocast_nodeset members = cocast_document_nodes(network, NULL);
    const int destination = cocast_document_destination(network);
    const struct cocast_link_context context = {
        .destination = destination, .symbol_rate_hz = cocast_number_at(network, "symbol_rate_hz")};
    const double round_symbols = round_s * context.symbol_rate_hz;
    double rounds = 1;
    COCAST_EACH_NODE (from, members & ~cocast_node_bit(destination))
        COCAST_EACH_NODE (to, members & ~cocast_node_bit(from)) {
            struct cocast_link_model link;
            cocast_channel_link(channel, from, to, context, &link);
            /* Without a Doppler shift the link keeps its first gain, and no wait brings another. */
            if (link.fading != COCAST_FADING_JAKES || link.doppler_per_symbol > 0)
                rounds = fmax(rounds, cocast_coherence_rounds(&link, round_symbols));
        }
    return rounds;
}

double cocast_emulated_fade_rounds(const json_t *settings, double round_s)
{
    json_t *document = cocast_point_channel(settings);
    struct cocast_channel *channel = document ? malloc(sizeof *channel) : NULL;
    const double rounds = channel && cocast_channel_read(document, "", channel, NULL)
                              ? slowest_link(channel, json_object_get(settings, "network"), round_s)
                              : NAN;
    free(channel);
    json_decref(document);
    return rounds;
}

static const json_t *part_of_destination(const json_t *settings, const json_t *nodes,
                                         const char *part)
{
    return cocast_node_part(
        nodes, cocast_document_destination(json_object_get(settings, "network")), part);
}

static double emulated_fade_rounds(const json_t *settings, const json_t *nodes)
{
    const json_t *resolved =
        json_object_get(part_of_destination(settings, nodes, "status"), "resolved");
    return cocast_emulated_fade_rounds(settings, cocast_number_at(resolved, "round_s"));
}

double cocast_point_fade_rounds(const json_t *settings, const json_t *nodes)
{
    double rounds = emulated_fade_rounds(settings, nodes);
    if (!isnan(rounds))
        return rounds;
    COCAST_EACH_NODE (node, cocast_document_nodes(json_object_get(settings, "network"), NULL))
        rounds = fmax(rounds, cocast_number_at(cocast_node_part(nodes, node, "counters"),
                                               "coherence_rounds"));
    return fmax(rounds, 1);
}

static double rounds_for_fades(const struct cocast_campaign_request *request, double fade_rounds)
{
    return fmin(request->error_rounds, LEAST_FADES) * fade_rounds;
}

double cocast_errors_needed(const struct cocast_campaign_request *request, double fade_rounds)
{
    return fmax(request->error_rounds, rounds_for_fades(request, fade_rounds));
}

/* A spoilt round need have no error, but one that has holds at least one spoilt bit error. */
double cocast_unspoilt_error_rounds(const json_t *counters)
{
    const json_t *total = json_object_get(counters, "total");
    const char *cause;
    json_t *rounds;
    double spoilt = 0;
    json_object_foreach (json_object_get(counters, "rounds_spoilt"), cause, rounds)
        spoilt += json_number_value(rounds);
    return fmax(cocast_number_at(total, "error_rounds") -
                    fmin(spoilt, cocast_number_at(total, "spoilt_bit_errors")),
                0);
}

bool cocast_point_is_complete(const struct cocast_campaign_request *request, const json_t *settings,
                              const json_t *nodes)
{
    const json_t *counters = part_of_destination(settings, nodes, "counters");
    const double elapsed_s = cocast_number_at(counters, "elapsed_s");
    if (json_is_true(json_object_get(counters, "frozen")) ||
        (elapsed_s >= request->max_time_s && cocast_number_at(counters, "rounds") > 0))
        return true;
    return cocast_unspoilt_error_rounds(counters) >=
               cocast_errors_needed(request, cocast_point_fade_rounds(settings, nodes)) &&
           (elapsed_s >= LEAST_WATCH_S || !isnan(emulated_fade_rounds(settings, nodes)));
}

bool cocast_point_lacks_fades(const struct cocast_campaign_request *request, const json_t *settings,
                              const json_t *nodes)
{
    const double fade_rounds = cocast_point_fade_rounds(settings, nodes);
    return fade_rounds > 1 && cocast_number_at(part_of_destination(settings, nodes, "counters"),
                                               "rounds") < rounds_for_fades(request, fade_rounds);
}
