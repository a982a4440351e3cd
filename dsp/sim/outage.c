#include "dsp/sim/outage.h"

#include <math.h>

struct cocast_outage {
    const struct cocast_scheme *scheme;
    void *instance;
    cocast_nodeset sources;
    double needed_bits; /* for each symbol of a packet */
    int link_count;
    struct {
        const cocast_cf *drawn;
        cocast_cf *given;
    } links[COCAST_MAX_NODES * COCAST_MAX_NODES];
    struct cocast_link_gains gains;
};

static bool check_scheme(const struct cocast_scheme *scheme, const struct cocast_plan *plan,
                         struct cocast_error *error)
{
    bool coherent = true;
    for (int i = 0; i < plan->slot_count; i++)
        coherent &= plan->slots[i].phase > 1 || plan->slots[i].pilots;
    if (!scheme->mutual_information)
        return cocast_fail(error, "--outage",
                           "%s gives no mutual information; the built-in schemes with pilots do",
                           scheme->name);
    return coherent || cocast_fail(error, "--outage",
                                   "it needs coherent detection, and this network has no pilots; "
                                   "set network.options.detection=coherent");
}

static bool add_link(struct cocast_outage *outage, const struct cocast_sim_link *link, int from,
                     int to, struct cocast_error *error)
{
    if (link->moves || link->model.taps.count > 1)
        return cocast_fail(error, "--outage",
                           "it needs flat links that hold through a round, but link %d-%d has %s",
                           from, to,
                           link->model.taps.count > 1 ? "multipath"
                           : link->max_offset > 0     ? "a residual CFO"
                                                      : "jakes fading");
    outage->links[outage->link_count].drawn = &link->taps[0].gain;
    outage->links[outage->link_count++].given = &outage->gains.h[from][to];
    outage->gains.h[from][to] = link->taps[0].amplitude;
    return true;
}

static bool is_defined(const struct cocast_outage *outage, struct cocast_error *error)
{
    double bits[COCAST_NODE_TABLE] = {0};
    outage->scheme->mutual_information(outage->instance, &outage->gains, outage->needed_bits, bits);
    COCAST_EACH_NODE (source, outage->sources)
        if (isnan(bits[source]))
            return cocast_fail(error, "--outage",
                               "%s gives no mutual information with these options",
                               outage->scheme->name);
    return true;
}

struct cocast_outage *cocast_outage_create(const struct cocast_scheme_setup *setup, void *instance,
                                           const struct cocast_sim_links *links, double rate,
                                           struct cocast_arena *arena, struct cocast_error *error)
{
    const struct cocast_plan *plan = setup->plan;
    struct cocast_outage *outage = COCAST_ALLOCATE(arena, struct cocast_outage, 1);
    if (!outage || !check_scheme(setup->network->scheme, plan, error))
        return NULL;
    outage->scheme = setup->network->scheme;
    outage->instance = instance;
    outage->sources = plan->sources;
    outage->needed_bits = rate * plan->channel_uses / cocast_nodeset_size(plan->sources) /
                          setup->network->packet_symbols;
    for (int from = 1; from <= COCAST_MAX_NODES; from++)
        for (int to = 1; to <= COCAST_MAX_NODES; to++)
            if (links->link[from][to] && !add_link(outage, links->link[from][to], from, to, error))
                return NULL;
    return is_defined(outage, error) ? outage : NULL;
}

cocast_nodeset cocast_outage_sources(struct cocast_outage *outage, uint64_t round)
{
    outage->gains.round = round;
    for (int i = 0; i < outage->link_count; i++)
        *outage->links[i].given = *outage->links[i].drawn;
    double bits[COCAST_NODE_TABLE] = {0};
    outage->scheme->mutual_information(outage->instance, &outage->gains, outage->needed_bits, bits);
    cocast_nodeset failed = 0;
    COCAST_EACH_NODE (source, outage->sources)
        if (!(bits[source] >= outage->needed_bits))
            failed |= cocast_node_bit(source);
    return failed;
}
