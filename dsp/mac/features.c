#include "dsp/mac/features.h"

#include "dsp/channel/fading.h"
#include "dsp/phy/beacon.h"

static bool has_idle_time(const struct cocast_network *network,
                          const struct cocast_network_radios *radios)
{
    (void)network;
    return radios->idle_symbols > 0;
}

static bool is_wide(const struct cocast_network *network,
                    const struct cocast_network_radios *radios)
{
    (void)network;
    return radios->wide;
}

static bool has_lead_in(const struct cocast_network *network,
                        const struct cocast_network_radios *radios)
{
    (void)radios;
    return network->lead_in_s > 0;
}

static bool has_equaliser(const struct cocast_network *network,
                          const struct cocast_network_radios *radios)
{
    (void)radios;
    return network->equaliser;
}

static bool is_newer_model(const struct cocast_link_model *model)
{
    return !cocast_is_rayleigh(model) || model->doppler_hz > 0;
}

static bool has_newer_bench_channel(const struct cocast_network *network,
                                    const struct cocast_network_radios *radios)
{
    (void)radios;
    const struct cocast_channel *channel = &network->bench_channel;
    if (!network->has_bench_channel)
        return false;
    for (int i = 0; i < channel->override_count; i++)
        if (is_newer_model(&channel->overrides[i].model) || channel->overrides[i].cut)
            return true;
    return is_newer_model(&channel->common) || channel->geometry.placed ||
           channel->has_inter_node_taps;
}

static bool has_feedback(const struct cocast_network *network,
                         const struct cocast_network_radios *radios)
{
    (void)radios;
    return network->scheme && network->scheme->named;
}

static bool has_downlink(const struct cocast_network *network,
                         const struct cocast_network_radios *radios)
{
    (void)radios;
    return network->downlink_symbols > 0;
}

static bool has_other_pilots(const struct cocast_network *network,
                             const struct cocast_network_radios *radios)
{
    (void)radios;
    return network->symbols_per_pilot &&
           network->symbols_per_pilot != COCAST_USUAL_SYMBOLS_PER_PILOT;
}

static bool has_plugin(const struct cocast_network *network,
                       const struct cocast_network_radios *radios)
{
    (void)radios;
    return network->scheme->plugin != NULL;
}

/* A row for all that a release before it would send or hear differently. */
static const struct cocast_feature features[] = {
    {2, "network.scheme", "a plug-in's scheme", has_plugin},
    {2, "limits.max_duty_cycle", "idle time for a duty cycle", has_idle_time},
    {2, "network.symbol_rate_hz", "a wide channel", is_wide},
    {COCAST_LEAD_IN_AIR_VERSION, "network.lead_in_s", "a lead-in", has_lead_in},
    {2, "network.equaliser", "the equaliser", has_equaliser},
    {2, "network.scheme", "feedback from the destination", has_feedback},
    {2, "network.downlink_symbols", "a downlink", has_downlink},
    {2, "network.symbols_per_pilot", "another spacing of pilots", has_other_pilots},
    {2, "network.bench_channel", "this kind of bench channel", has_newer_bench_channel},
};

const struct cocast_feature *cocast_newest_feature(const struct cocast_network *network,
                                                   const struct cocast_network_radios *radios)
{
    const struct cocast_feature *newest = NULL;
    for (size_t i = 0; i < sizeof features / sizeof *features; i++)
        if (features[i].is_used(network, radios) &&
            (!newest || features[i].air_version > newest->air_version))
            newest = &features[i];
    return newest;
}

int cocast_air_version(const struct cocast_network *network,
                       const struct cocast_network_radios *radios)
{
    const struct cocast_feature *newest = cocast_newest_feature(network, radios);
    return newest ? newest->air_version : COCAST_FIRST_AIR_VERSION;
}
