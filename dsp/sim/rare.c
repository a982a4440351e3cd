/* At a high SNR a source's packet is lost only when its routes are cut: its own link to the
 * destination, and for each helper that hears it either the way in or the way out. So a round picks
 * a source, a depth and a thoroughness, and then cuts each route, with that probability, at one of
 * its links. Cutting links one by one instead would waste a share of the rounds for every link.
 *
 * A cut link's power x = |h|^2 has a density proportional to 1 / (x + depth)^2 below CUT_CEILING,
 * whose tail also covers errors in shallower fades. A share of the rounds is left as it is, which
 * bounds every weight. The weight is that of the whole mixture, whichever part made the round.
 *
 * Nothing is known of how a plug-in's scheme fails: XOR does when both sources' own links fade,
 * whatever the relay's. So there each link is a route, and any few of them may be cut together.
 */
#include "dsp/sim/rare.h"

#include "dsp/channel/noise.h"
#include "dsp/hash.h"
#include "dsp/scheme/planning.h"

#include <math.h>
#include <string.h>

#define CUT_CEILING 3.0

static const double least_natural_share = 0.1, least_weight = 1e-100;
/* The SNR to which a cut brings a link with differential BPSK. */
static const double cut_snrs[] = {2, 8, 32};
/* Most schemes need every route cut; those with less diversity than routes need only some. */
static const double thoroughness[] = {1, 1, 0.6, 0.3};
/* For a plug-in: how many links are cut, on average, but at most this share of them. */
static const double links_cut[] = {1.5, 2.5, 4, 6}, most_links_cut = 0.7;
/* How a route's cuts are shared. A helper may also fall silent for want of another's packet. */
static const double way_out_share = 0.45, way_in_share = 0.35, other_way_in_share = 0.3;
/* A coherent detector fails only in a deeper fade. */
static const double coherent_factor = 3;
/* The SNR that a modulation needs over BPSK, by bits a symbol. */
static const double modulation_factor[] = {0, 1, 2.5, 8, 12};

enum { DEPTHS = COCAST_COUNT(cut_snrs), LEVELS = COCAST_COUNT(thoroughness) };

/* One random fade, which the two directions of a reciprocal link share. */
struct fade {
    uint64_t key;
    const struct cocast_link_model *model;
    struct cocast_sim_tap *taps[2];
    double depth[DEPTHS];
    double power;
    double ratio[DEPTHS]; /* of a cut link's density to the link's own, at `power` */
};

struct cut {
    struct fade *fade;
    double share;
};

struct route {
    int cut_count;
    struct cut cuts[COCAST_MAX_NODES];
};

/* No fade is in two routes of a source, so that their densities multiply. */
struct source {
    int route_count;
    struct route *routes;
};

struct cocast_rare {
    uint64_t key;
    double natural_share;
    double thoroughness[LEVELS];
    int fade_count, source_count;
    struct fade *fades;
    struct fade *fade_of[COCAST_NODE_TABLE][COCAST_NODE_TABLE];
    struct source sources[COCAST_MAX_NODES];
};

/* The least SNR at which a listener hears a sender's symbols, with no fade. */
static double symbol_snr(const struct cocast_plan *plan, const struct cocast_sim_link *link,
                         int from, int to)
{
    double energy = INFINITY;
    for (int i = 0; i < plan->slot_count; i++) {
        const struct cocast_slot *slot = &plan->slots[i];
        if (cocast_nodeset_has(slot->senders, from) && cocast_nodeset_has(slot->listeners, to))
            energy = fmin(energy, slot->energy[from] * (slot->pilots ? coherent_factor : 1));
    }
    return energy * link->mean_gain;
}

static void add_fade(struct cocast_rare *rare, struct cocast_sim_link *link, int from, int to,
                     double snr)
{
    struct fade *fade = rare->fade_of[to][from];
    if (fade && fade->key == link->taps[0].key) {
        fade->taps[1] = &link->taps[0];
    } else {
        fade = &rare->fades[rare->fade_count++];
        fade->key = link->taps[0].key;
        fade->model = &link->model;
        fade->taps[0] = &link->taps[0];
        for (int d = 0; d < DEPTHS; d++)
            fade->depth[d] = fmin(cut_snrs[d] / snr, CUT_CEILING);
    }
    rare->fade_of[from][to] = fade;
}

static bool have_one_law(const struct cocast_link_model *a, const struct cocast_link_model *b)
{
    return a->rician == b->rician && cocast_fade_power_variance(a) == cocast_fade_power_variance(b);
}

static bool find_fades(struct cocast_rare *rare, const struct cocast_network *network,
                       const struct cocast_plan *plan, const struct cocast_sim_links *links,
                       struct cocast_error *error)
{
    for (int from = 1; from <= COCAST_MAX_NODES; from++) {
        for (int to = 1; to <= COCAST_MAX_NODES; to++) {
            struct cocast_sim_link *link = links->link[from][to];
            if (!link || link->model.fading == COCAST_FADING_NONE)
                continue;
            if (link->model.fading == COCAST_FADING_TRACE)
                return cocast_fail(error, "channel.fading",
                                   "importance sampling (--rare) draws its own fades, so it cannot "
                                   "replay the trace of link %d-%d",
                                   from, to);
            if (link->model.fading != COCAST_FADING_BLOCK || link->model.taps.count > 1)
                return cocast_fail(
                    error, link->model.taps.count > 1 ? "channel.taps" : "channel.fading",
                    "importance sampling needs flat block fading, but link %d-%d has %s", from, to,
                    link->model.taps.count > 1 ? "multipath" : "jakes fading");
            const struct fade *reverse = rare->fade_of[to][from];
            if (reverse && reverse->key == link->taps[0].key &&
                !have_one_law(reverse->model, &link->model))
                return cocast_fail(error, "channel.links",
                                   "importance sampling needs one law of fading for both "
                                   "directions of the reciprocal link %d-%d",
                                   to, from);
            add_fade(rare, link, from, to,
                     symbol_snr(plan, link, from, to) / modulation_factor[network->modulation]);
        }
    }
    return rare->fade_count ||
           cocast_fail(error, "channel.fading",
                       "importance sampling needs flat block fading, but no link fades");
}

static bool is_in_a_route(const struct source *source, const struct fade *fade)
{
    for (int r = 0; r < source->route_count; r++)
        for (int c = 0; c < source->routes[r].cut_count; c++)
            if (source->routes[r].cuts[c].fade == fade)
                return true;
    return false;
}

static void add_cut(struct source *source, struct fade *fade, double share)
{
    struct route *route = &source->routes[source->route_count];
    if (fade && !is_in_a_route(source, fade))
        route->cuts[route->cut_count++] = (struct cut){fade, share};
}

static void close_route(struct source *source)
{
    struct route *route = &source->routes[source->route_count];
    double sum = 0;
    for (int c = 0; c < route->cut_count; c++)
        sum += route->cuts[c].share;
    for (int c = 0; c < route->cut_count; c++)
        route->cuts[c].share /= sum;
    source->route_count += route->cut_count > 0;
}

/* Groups that send at once hear each other, but do not help each other. */
static cocast_nodeset nodes_coding_with(const struct cocast_plan *plan, int id)
{
    if (!plan->group_size)
        return plan->sources | plan->relays;
    const struct cocast_group group = cocast_group_holding(plan, plan->group_size, id);
    return group.sources | group.relays;
}

/* The sources of other groups that can take an assigned slot from this one. */
static cocast_nodeset rivals_of(const struct cocast_plan *plan, int id)
{
    cocast_nodeset rivals = 0;
    for (int i = 0; i < plan->slot_count; i++)
        if (cocast_nodeset_has(plan->slots[i].candidates, id))
            rivals |= plan->slots[i].candidates;
    return rivals & plan->sources & ~nodes_coding_with(plan, id);
}

static void find_routes(struct cocast_rare *rare, const struct cocast_plan *plan,
                        const struct cocast_sim_links *links, int id, struct source *source)
{
    const cocast_nodeset group = nodes_coding_with(plan, id);
    add_cut(source, rare->fade_of[id][plan->destination], 1);
    close_route(source);
    COCAST_EACH_NODE (helper, group) {
        if (!links->link[id][helper])
            continue;
        add_cut(source, rare->fade_of[helper][plan->destination], way_out_share);
        add_cut(source, rare->fade_of[id][helper], way_in_share);
        cocast_nodeset others = 0;
        COCAST_EACH_NODE (other, group & plan->sources & ~cocast_node_bit(id))
            others |= rare->fade_of[other][helper] ? cocast_node_bit(other) : 0;
        COCAST_EACH_NODE (other, others)
            add_cut(source, rare->fade_of[other][helper],
                    other_way_in_share / cocast_nodeset_size(others));
        close_route(source);
    }
    /* A packet is lost too if a rival's link fails with its own. */
    const cocast_nodeset rivals = rivals_of(plan, id);
    COCAST_EACH_NODE (rival, rivals) {
        add_cut(source, rare->fade_of[rival][plan->destination], 1);
        close_route(source);
    }
}

static bool cut_any_links(struct cocast_rare *rare, struct cocast_arena *arena)
{
    struct source *source = &rare->sources[rare->source_count++];
    source->routes = COCAST_ALLOCATE(arena, struct route, rare->fade_count);
    for (int i = 0; source->routes && i < rare->fade_count; i++) {
        add_cut(source, &rare->fades[i], 1);
        close_route(source);
    }
    for (int level = 0; level < LEVELS; level++)
        rare->thoroughness[level] = fmin(links_cut[level] / rare->fade_count, most_links_cut);
    return source->routes != NULL;
}

bool cocast_rare_helps(const struct cocast_plan *plan, const struct cocast_channel *channel)
{
    const bool apart = plan->senders_stay_apart && channel->residual_offset_per_symbol == 0;
    for (int i = 0; !apart && i < plan->slot_count; i++)
        if (cocast_nodeset_size(plan->slots[i].senders) > 1)
            return false;
    return true;
}

struct cocast_rare *cocast_rare_create(const struct cocast_network *network,
                                       const struct cocast_plan *plan,
                                       const struct cocast_channel *channel,
                                       const struct cocast_sim_links *links, cocast_nodeset sources,
                                       uint64_t key, struct cocast_arena *arena,
                                       struct cocast_error *error)
{
    const int senders = cocast_nodeset_size(plan->sources | plan->relays);
    struct cocast_rare *rare = COCAST_ALLOCATE(arena, struct cocast_rare, 1);
    struct fade *fades = COCAST_ALLOCATE(arena, struct fade, (senders + 1) * (senders + 1));
    if (arena->failed)
        return NULL;
    rare->key = key;
    rare->natural_share = cocast_rare_helps(plan, channel) ? least_natural_share : 1;
    rare->fades = fades;
    if (!find_fades(rare, network, plan, links, error))
        return NULL;
    if (network->scheme->plugin)
        return cut_any_links(rare, arena) ? rare : NULL;
    memcpy(rare->thoroughness, thoroughness, sizeof thoroughness);
    COCAST_EACH_NODE (id, sources) {
        struct source *source = &rare->sources[rare->source_count++];
        source->routes = COCAST_ALLOCATE(arena, struct route, senders);
        if (!source->routes)
            return NULL;
        find_routes(rare, plan, links, id, source);
    }
    return rare;
}

struct dice {
    uint64_t key, thrown;
};

static double uniform(struct dice *dice)
{
    return cocast_uniform_at(dice->key, dice->thrown++);
}

static void cut_route(const struct route *route, int depth, struct dice *dice)
{
    const struct cut *cut = route->cuts;
    double rest = uniform(dice);
    while (cut < route->cuts + route->cut_count - 1 && rest >= cut->share)
        rest -= cut++->share;
    const double a = cut->fade->depth[depth], u = uniform(dice) * CUT_CEILING / (a + CUT_CEILING);
    cut->fade->power = a * u / (1 - u);
}

static double natural_power(const struct fade *fade, struct dice *dice)
{
    if (cocast_is_rayleigh(fade->model))
        return -log(uniform(dice));
    const cocast_cf h =
        cocast_tap_block_fade(fade->model, 0, cocast_key(dice->key, dice->thrown++), 0, 1);
    return (double)crealf(h) * crealf(h) + (double)cimagf(h) * cimagf(h);
}

static void draw_powers(struct cocast_rare *rare, struct dice *dice)
{
    for (int i = 0; i < rare->fade_count; i++)
        rare->fades[i].power = natural_power(&rare->fades[i], dice);
    if (uniform(dice) < rare->natural_share)
        return;
    const struct source *source = &rare->sources[(int)(uniform(dice) * rare->source_count)];
    const int depth = (int)(uniform(dice) * DEPTHS);
    const double chance = rare->thoroughness[(int)(uniform(dice) * LEVELS)];
    for (int r = 0; r < source->route_count; r++)
        if (uniform(dice) < chance)
            cut_route(&source->routes[r], depth, dice);
}

static void apply_fade(struct fade *fade, struct dice *dice)
{
    const double x = fade->power;
    const double over_natural =
        x < CUT_CEILING ? exp(-cocast_fade_log_density(fade->model, x)) / CUT_CEILING : 0;
    for (int d = 0; d < DEPTHS; d++) {
        const double a = fade->depth[d];
        fade->ratio[d] = over_natural * a * (a + CUT_CEILING) / ((a + x) * (a + x));
    }
    const cocast_cf h = sqrtf((float)x) * cexpf((float)(2 * COCAST_PI * uniform(dice)) * I);
    for (int i = 0; i < 2 && fade->taps[i]; i++)
        fade->taps[i]->gain = fade->taps[i]->amplitude * h;
}

/* The density of one source's parts of the mixture at one depth, over the links' own. */
static double density_ratio(const struct cocast_rare *rare, const struct source *source, int depth)
{
    double products[LEVELS], sum = 0;
    for (int level = 0; level < LEVELS; level++)
        products[level] = 1;
    for (int r = 0; r < source->route_count; r++) {
        const struct route *route = &source->routes[r];
        double if_cut = 0;
        for (int c = 0; c < route->cut_count; c++)
            if_cut += route->cuts[c].share * route->cuts[c].fade->ratio[depth];
        for (int level = 0; level < LEVELS; level++)
            products[level] *= 1 - rare->thoroughness[level] + rare->thoroughness[level] * if_cut;
    }
    for (int level = 0; level < LEVELS; level++)
        sum += products[level];
    return sum / LEVELS;
}

double cocast_rare_draw(struct cocast_rare *rare, uint64_t round)
{
    struct dice dice = {cocast_key(rare->key, round), 0};
    draw_powers(rare, &dice);
    for (int i = 0; i < rare->fade_count; i++)
        apply_fade(&rare->fades[i], &dice);
    double sum = 0;
    for (int s = 0; s < rare->source_count; s++)
        for (int depth = 0; depth < DEPTHS; depth++)
            sum += density_ratio(rare, &rare->sources[s], depth);
    const double natural = rare->natural_share;
    /* A fade that a nearly steady link never has overflows the sum, to infinity or NaN. */
    return fmax(1 / (natural + (1 - natural) * sum / (rare->source_count * DEPTHS)), least_weight);
}
