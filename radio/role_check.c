#include "radio/role_check.h"

#include "scenario/network.h"

#include <math.h>

static const double half_band = COCAST_OCCUPIED_BANDWIDTH / 2; /* in symbol rates */

struct cocast_footprint cocast_footprint_of(double tuned_hz, double channel_offset_hz,
                                            double symbol_rate_hz, double gain_db)
{
    const double centre_hz = tuned_hz + channel_offset_hz;
    return (struct cocast_footprint){
        .low_hz = fmin(tuned_hz, centre_hz - half_band * symbol_rate_hz),
        .high_hz = centre_hz + half_band * symbol_rate_hz,
        .gain_db = gain_db,
    };
}

/* Each test is written so that a NaN from a driver fails it. */
bool cocast_limits_permit(const struct cocast_limits *limits,
                          const struct cocast_footprint *footprint, struct cocast_error *error)
{
    if (!limits->allow_transmit)
        return cocast_fail(error, "network.roles",
                           "this node may not transmit: set limits.allow_transmit in its file, or "
                           "make it the destination or idle");
    bool in_band = false;
    for (int k = 0; k < limits->band_count; k++)
        in_band |= footprint->low_hz >= limits->bands_hz[k][0] &&
                   footprint->high_hz <= limits->bands_hz[k][1];
    if (!in_band)
        return cocast_fail(error, "network.frequency_hz",
                           "the signal would occupy %.4f to %.4f MHz, which is not inside any of "
                           "limits.bands_hz in this node's file",
                           footprint->low_hz / 1e6, footprint->high_hz / 1e6);
    if (!(footprint->gain_db <= limits->max_tx_gain_db))
        return cocast_fail(error, "limits.max_tx_gain_db",
                           "the radio's transmit gain does not go below %g dB, and the limit is "
                           "%g dB",
                           footprint->gain_db, limits->max_tx_gain_db);
    if (footprint->always_keyed && !(limits->max_duty_cycle >= 1))
        return cocast_fail(error, "limits.max_duty_cycle", "this radio stays keyed between bursts");
    return true;
}

const char *cocast_roles_in_words(const struct cocast_radio_capabilities *capabilities)
{
    if (!capabilities->can_transmit)
        return "destination";
    if (capabilities->half_duplex)
        return "destination, or the only source";
    return "source, relay, destination";
}

/* The lowest rate from `least_hz` up at which the device's decimator has a flat passband. */
static double well_filtered(const struct cocast_device_description *radio, double least_hz)
{
    const int multiple = radio->quirks.decimation_multiple;
    if (!multiple || radio->master_clock_hz < multiple * least_hz)
        return least_hz;
    const double decimation = multiple * floor(radio->master_clock_hz / least_hz / multiple);
    const double listed_hz =
        cocast_ranges_nearest(&radio->rates, radio->master_clock_hz / decimation);
    return fmax(listed_hz, least_hz);
}

/* A device hands over whole buffers, so a slow network is sampled faster to keep them short. */
static double choose_rate(const struct cocast_candidate *candidate, double symbol_rate_hz)
{
    const struct cocast_device_description *radio = candidate->radio;
    if (candidate->config->sample_rate_hz > 0)
        return cocast_ranges_nearest(&radio->rates, candidate->config->sample_rate_hz);

    const double best_hz = COCAST_BEST_OVERSAMPLING * symbol_rate_hz;
    const double most_hz = COCAST_MAX_OVERSAMPLING * symbol_rate_hz;
    const double prompt_hz = fmin(radio->rx_mtu / radio->info.capabilities.latency_s, most_hz);
    const double wanted_hz = well_filtered(radio, fmax(ceil(best_hz), floor(prompt_hz)));
    const double rate_hz = cocast_ranges_from(&radio->rates, wanted_hz);
    return rate_hz <= most_hz ? rate_hz : cocast_ranges_nearest(&radio->rates, best_hz);
}

static bool tunes_to(const struct cocast_candidate *candidate, int direction, double tuned_hz,
                     struct cocast_error *error)
{
    const struct cocast_radio_info *info = &candidate->radio->info;
    const struct cocast_radio_path *path = direction == SOAPY_SDR_RX ? &info->rx : &info->tx;
    const struct cocast_ranges *ranges = &candidate->radio->frequencies[direction];
    bool inside = ranges->count == 0;
    for (int k = 0; k < ranges->count; k++)
        inside |= tuned_hz >= ranges->range[k].minimum && tuned_hz <= ranges->range[k].maximum;
    return inside ||
           cocast_fail(error, "network.frequency_hz",
                       "node %d's radio (%s) cannot tune to %.4f MHz; it %s from %g to %g MHz",
                       candidate->node, info->hardware, tuned_hz / 1e6,
                       direction == SOAPY_SDR_RX ? "receives" : "sends",
                       path->min_frequency_hz / 1e6, path->max_frequency_hz / 1e6);
}

bool cocast_check_receiver(const struct cocast_candidate *candidate,
                           const struct cocast_network *network,
                           struct cocast_role_setup *role_setup, struct cocast_error *error)
{
    const double symbol_rate_hz = network->symbol_rate_hz;
    *role_setup = (struct cocast_role_setup){
        .sample_rate_hz = choose_rate(candidate, symbol_rate_hz),
        .tuned_hz = network->frequency_hz - COCAST_TUNING_OFFSET * symbol_rate_hz,
    };
    const double ratio = role_setup->sample_rate_hz / symbol_rate_hz;
    if (ratio < COCAST_MIN_OVERSAMPLING || ratio > COCAST_MAX_OVERSAMPLING)
        return cocast_fail(error, "network.symbol_rate_hz",
                           "node %d samples at %g Hz (%s), which suits symbol rates from %.0f to "
                           "%.0f Hz",
                           candidate->node, role_setup->sample_rate_hz,
                           candidate->config->sample_rate_hz > 0
                               ? "radio.sample_rate_hz in its file"
                               : "the nearest rate that its radio has",
                           ceil(role_setup->sample_rate_hz / COCAST_MAX_OVERSAMPLING),
                           floor(role_setup->sample_rate_hz / COCAST_MIN_OVERSAMPLING));

    const double needed_hz = 2 * (COCAST_TUNING_OFFSET + half_band) * symbol_rate_hz;
    const double bandwidth_hz = candidate->config->bandwidth_hz;
    if (bandwidth_hz > 0 && bandwidth_hz < needed_hz)
        return cocast_fail(error, "network.symbol_rate_hz",
                           "it needs filters %g Hz wide, but radio.bandwidth_hz in node %d's file "
                           "is %g",
                           needed_hz, candidate->node, bandwidth_hz);
    return tunes_to(candidate, SOAPY_SDR_RX, role_setup->tuned_hz, error);
}

/* The other checks advise making a node the destination, which this one is. */
static bool destination_can_send(const struct cocast_candidate *candidate,
                                 struct cocast_error *error)
{
    const struct cocast_radio_info *info = &candidate->radio->info;
    const char *lack = NULL;
    if (!info->capabilities.can_transmit)
        lack = "only receives";
    else if (info->capabilities.half_duplex)
        lack = "is half duplex, and too slow to switch from slot to slot";
    else if (!info->capabilities.timed) /* it ranges the others, and nobody could range it */
        lack = "has no timed transmission";
    if (lack)
        return cocast_fail(error, "network.roles",
                           "its radio (%s) %s; make another node the destination", info->hardware,
                           lack);
    return candidate->limits->allow_transmit ||
           cocast_fail(error, "network.roles",
                       "it may not transmit; set limits.allow_transmit in its file");
}

static bool radio_can_send(const struct cocast_candidate *candidate,
                           const struct cocast_network *network, struct cocast_error *error)
{
    const struct cocast_radio_info *info = &candidate->radio->info;
    const enum cocast_role role = network->roles[candidate->node];
    if (!info->capabilities.can_transmit)
        return cocast_fail(error, "network.roles",
                           "node %d cannot be a %s: its radio (%s) only receives. Make it the "
                           "destination, or idle",
                           candidate->node, cocast_role_names[role], info->hardware);

    /* Sending on both would not do: libbladeRF 2022.11 then counts its TX timestamps double. */
    if (candidate->radio->rx_paired)
        return cocast_fail(error, "network.roles",
                           "node %d cannot be a %s: its driver can only receive on channel 1. Set "
                           "radio.channel to 0 in its file, or install a SoapyBladeRF later than "
                           "0.4.2",
                           candidate->node, cocast_role_names[role]);

    const bool sole_source =
        cocast_nodes_with_role(network, COCAST_ROLE_SOURCE) == cocast_node_bit(candidate->node);
    if (info->capabilities.half_duplex && !sole_source)
        return cocast_fail(
            error, "network.roles",
            "node %d's radio (%s) is half duplex and too slow to switch between RX and TX from "
            "slot to slot, so it can only be the destination, or the only source",
            candidate->node, info->hardware);
    return true;
}

/* The schedule was made for the radio that the node had when the generation was agreed. */
static bool radio_is_as_agreed(const struct cocast_candidate *candidate,
                               const struct cocast_network_radios *radios,
                               struct cocast_error *error)
{
    const struct cocast_radio_capabilities *capabilities = &candidate->radio->info.capabilities;
    const int node = candidate->node;
    if (!capabilities->known ||
        ((capabilities->timed || cocast_nodeset_has(radios->untimed, node)) &&
         (!capabilities->half_duplex || cocast_nodeset_has(radios->deaf_sending, node))))
        return true;
    return cocast_fail(error, "network.roles",
                       "the network was set up for a radio with timed transmission at node %d, and "
                       "this one has none; apply the network again (`cocast ctl api PATCH network "
                       "'{}'`), or change any of its settings",
                       node);
}

struct cocast_duty_limit cocast_duty_limit_of(const struct cocast_candidate *candidate,
                                              const struct cocast_role_setup *role_setup)
{
    const size_t padding = cocast_expected_padding(candidate->radio, candidate->config);
    return (struct cocast_duty_limit){.max_duty_cycle = candidate->limits->max_duty_cycle,
                                      .padding_s = (double)padding / role_setup->sample_rate_hz};
}

static bool meets_duty_cycle(const struct cocast_candidate *candidate,
                             const struct cocast_network *network,
                             const struct cocast_network_radios *radios,
                             const struct cocast_role_setup *role_setup, struct cocast_error *error)
{
    const struct cocast_duty_limit limit = cocast_duty_limit_of(candidate, role_setup);
    const int node = candidate->node;
    if (!cocast_duty_is_limited(&limit))
        return true;
    if (!candidate->radio->info.capabilities.timed)
        return cocast_fail(error, "limits.max_duty_cycle",
                           "node %d's radio (%s) has no timed transmission, so it stays keyed "
                           "between bursts and cannot meet a limit of %g; make it the destination, "
                           "or use a radio with timestamps",
                           node, candidate->radio->info.hardware, limit.max_duty_cycle);
    struct cocast_schedule schedule;
    return cocast_schedule_lay_out(network, radios, &schedule, error) &&
           (cocast_duty_is_met(&schedule, node, &limit) ||
            cocast_fail(error, "limits.max_duty_cycle",
                        "these frames would key node %d for %.3g of the time, and its limit is %g; "
                        "to lengthen them, apply the network again (`cocast ctl api PATCH network "
                        "'{}'`), or change any of its settings",
                        node, cocast_duty_cycle(&schedule, node, limit.padding_s),
                        limit.max_duty_cycle));
}

bool cocast_check_role(const struct cocast_candidate *candidate,
                       const struct cocast_network *network,
                       const struct cocast_network_radios *radios,
                       struct cocast_role_setup *role_setup, struct cocast_error *error)
{
    if (!cocast_check_receiver(candidate, network, role_setup, error))
        return false;
    const bool destination = network->roles[candidate->node] == COCAST_ROLE_DESTINATION;
    const struct cocast_radio_path *tx = &candidate->radio->info.tx;
    const struct cocast_footprint least =
        cocast_footprint_of(role_setup->tuned_hz, network->frequency_hz - role_setup->tuned_hz,
                            network->symbol_rate_hz, tx->present ? tx->min_gain_db : -INFINITY);
    role_setup->transmits = (!destination || destination_can_send(candidate, error)) &&
                            radio_can_send(candidate, network, error) &&
                            tunes_to(candidate, SOAPY_SDR_TX, role_setup->tuned_hz, error) &&
                            cocast_limits_permit(candidate->limits, &least, error) &&
                            radio_is_as_agreed(candidate, radios, error) &&
                            meets_duty_cycle(candidate, network, radios, role_setup, error);
    return role_setup->transmits ||
           (destination && !cocast_destination_must_send(network, candidate->node, error));
}
