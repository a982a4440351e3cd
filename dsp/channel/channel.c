#include "dsp/channel/channel.h"

#include "dsp/channel/trace.h"

#include <math.h>

static const struct cocast_link_override *find_override(const struct cocast_channel *channel,
                                                        int from, int to)
{
    const struct cocast_link_override *reverse = NULL;
    for (int i = 0; i < channel->override_count; i++) {
        const struct cocast_link_override *entry = &channel->overrides[i];
        if (entry->from == from && entry->to == to)
            return entry;
        if (entry->from == to && entry->to == from)
            reverse = entry;
    }
    return reverse;
}

static double distance_m(const struct cocast_geometry *geometry, int a, int b)
{
    return hypot(geometry->position_m[a][0] - geometry->position_m[b][0],
                 geometry->position_m[a][1] - geometry->position_m[b][1]);
}

static double reference_distance_m(const struct cocast_geometry *geometry,
                                   struct cocast_link_context context)
{
    if (geometry->reference_distance_m > 0)
        return geometry->reference_distance_m;
    const cocast_nodeset sources = context.sources & geometry->placed;
    double sum = 0;
    COCAST_EACH_NODE (source, sources)
        sum += distance_m(geometry, source, context.destination);
    return sum / cocast_nodeset_size(sources);
}

/* Not finite if a node has no position, or a distance is 0. */
static double path_gain_db(const struct cocast_geometry *geometry, int from, int to,
                           struct cocast_link_context context)
{
    if ((cocast_node_bit(from) | cocast_node_bit(to) | cocast_node_bit(context.destination)) &
        ~geometry->placed)
        return NAN;
    return 10 * geometry->path_loss_exponent *
           log10(reference_distance_m(geometry, context) / distance_m(geometry, from, to));
}

static double default_gain_db(const struct cocast_channel *channel, int from, int to,
                              struct cocast_link_context context)
{
    const double gain_db =
        channel->geometry.placed ? path_gain_db(&channel->geometry, from, to, context) : NAN;
    if (isfinite(gain_db))
        return fmax(fmin(gain_db, COCAST_MOST_GAIN_DB), COCAST_LEAST_GAIN_DB);
    const bool is_uplink_reversed = channel->reciprocal && from == context.destination;
    return to == context.destination || is_uplink_reversed ? 0 : channel->inter_node_gain_db;
}

/* Schemes take the noise to have a variance of 1, so a link loses its noise by a large gain. An
 * error-free one still fades, since clusters with equal channels could not be told apart. */
static void idealise(struct cocast_link_context context, struct cocast_link_model *model)
{
    enum { NOISE_FREE_GAIN_DB = 80 };
    if (context.error_free_relays)
        *model = (struct cocast_link_model){.fading = COCAST_FADING_BLOCK, .hold_rounds = 1};
    model->gain_db = NOISE_FREE_GAIN_DB;
}

void cocast_channel_link(const struct cocast_channel *channel, int from, int to,
                         struct cocast_link_context context, struct cocast_link_model *model)
{
    const struct cocast_link_override *entry = find_override(channel, from, to);
    *model = entry ? entry->model : channel->common;
    if (!entry || !entry->has_gain)
        model->gain_db = default_gain_db(channel, from, to, context);
    if (channel->has_inter_node_taps && !(entry && entry->has_taps) &&
        from != context.destination && to != context.destination)
        model->taps = channel->inter_node_taps;
    if (model->fading == COCAST_FADING_TRACE)
        cocast_trace_link(channel, from, to, model);
    if (model->doppler_hz > 0)
        model->doppler_per_symbol =
            fmin(model->doppler_hz / context.symbol_rate_hz, COCAST_MOST_DOPPLER_PER_SYMBOL);
    if ((context.error_free_relays || context.noise_free_relays) && to != context.destination &&
        from != context.destination)
        idealise(context, model);
    if (entry && entry->cut)
        model->gain_db = COCAST_LEAST_GAIN_DB;
}

static bool check_geometry(const struct cocast_channel *channel, struct cocast_link_context context,
                           struct cocast_error *error)
{
    const struct cocast_geometry *geometry = &channel->geometry;
    COCAST_EACH_NODE (node, context.active & ~geometry->placed)
        return cocast_fail(error, "positions_m",
                           "node %d has no position; every node that is not idle needs one", node);
    if (!(reference_distance_m(geometry, context) > 0))
        return cocast_fail(error, "positions_m",
                           "the sources are at the destination's position; move them apart");
    COCAST_EACH_NODE (from, context.active)
        COCAST_EACH_NODE (to, context.active & ~cocast_node_bit(from)) {
            const struct cocast_link_override *entry = find_override(channel, from, to);
            if (!(entry && entry->has_gain) &&
                path_gain_db(geometry, from, to, context) > COCAST_MOST_GAIN_DB)
                return cocast_fail(error, "positions_m",
                                   "nodes %d and %d are %g m apart, which is a gain of over %d dB; "
                                   "move one, or set links.%d-%d.gain_db",
                                   from, to, distance_m(geometry, from, to), COCAST_MOST_GAIN_DB,
                                   from, to);
        }
    return true;
}

static bool check_doppler(const struct cocast_link_model *model, const char *field,
                          double symbol_rate_hz, struct cocast_error *error)
{
    const double most_hz = COCAST_MOST_DOPPLER_PER_SYMBOL * symbol_rate_hz;
    return model->fading != COCAST_FADING_JAKES || model->doppler_hz <= most_hz ||
           cocast_fail(error, field,
                       "a Doppler shift of %g Hz is more than half of the symbol rate; the limit "
                       "here is %g Hz",
                       model->doppler_hz, most_hz);
}

bool cocast_channel_fits(const struct cocast_channel *channel, struct cocast_link_context context,
                         struct cocast_error *error)
{
    bool fits = (!channel->geometry.placed || check_geometry(channel, context, error)) &&
                check_doppler(&channel->common, "doppler_hz", context.symbol_rate_hz, error);
    for (int i = 0; fits && i < channel->override_count; i++)
        fits = check_doppler(&channel->overrides[i].model, "links", context.symbol_rate_hz, error);
    return fits;
}
