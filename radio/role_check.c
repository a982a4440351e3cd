#include "radio/role_check.h"

#include "scenario/network.h"

#include <math.h>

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
                           "the signal%s would occupy %.4f to %.4f MHz, which is not inside any of "
                           "limits.bands_hz in this node's file",
                           footprint->has_image ? ", with its LO leakage and IQ image," : "",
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

bool cocast_check_receiver(const struct cocast_candidate *candidate,
                           const struct cocast_network *network,
                           struct cocast_role_setup *role_setup, struct cocast_error *error)
{
    struct cocast_tuning tunings[COCAST_MOST_TUNINGS] = {0};
    const bool receives = cocast_list_tunings(candidate, network, tunings, error);
    *role_setup = (struct cocast_role_setup){.tuning = tunings[0]};
    return receives;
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
                                      .padding_s =
                                          (double)padding / role_setup->tuning.sample_rate_hz};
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

/* Takes the first tuning that stays within the limits. The error is that of the narrowest. */
static bool choose_tuning(const struct cocast_candidate *candidate,
                          const struct cocast_network *network, struct cocast_tuning *chosen,
                          struct cocast_error *error)
{
    const struct cocast_radio_path *tx = &candidate->radio->info.tx;
    struct cocast_tuning tunings[COCAST_MOST_TUNINGS];
    const int count = cocast_list_tunings(candidate, network, tunings, error);
    double narrowest_hz = INFINITY;
    for (int k = 0; k < count; k++) {
        if (!cocast_tuning_can_send(candidate, network, &tunings[k], k == 0 ? error : NULL))
            continue;
        const struct cocast_footprint least =
            cocast_footprint_of(&tunings[k], network->frequency_hz - tunings[k].tuned_hz,
                                network->symbol_rate_hz, tx->present ? tx->min_gain_db : -INFINITY);
        const double width_hz = round(least.high_hz - least.low_hz);
        if (cocast_limits_permit(candidate->limits, &least,
                                 width_hz >= narrowest_hz ? NULL : error)) {
            *chosen = tunings[k];
            return true;
        }
        narrowest_hz = fmin(narrowest_hz, width_hz);
    }
    return false;
}

/* The schedule may have been agreed while this node sampled faster, or made by 0.1.0. */
static bool guard_covers_latency(const struct cocast_candidate *candidate,
                                 const struct cocast_network *network,
                                 const struct cocast_network_radios *radios,
                                 const struct cocast_tuning *tuning, struct cocast_error *error)
{
    const double rate_hz = network->symbol_rate_hz;
    const double latency = COCAST_MOST_LATENCY_SAMPLES * rate_hz / tuning->sample_rate_hz;
    return !cocast_tuning_is_wide(tuning) || radios->wide || network->guard_s > 0 ||
           latency <= cocast_guard_for_latency(rate_hz) ||
           cocast_fail(error, "network.guard_s",
                       "the network was set up for a higher sample rate at node %d, and its guard "
                       "time is too short now; apply it again at this node (`cocast ctl api PATCH "
                       "network '{}'`)",
                       candidate->node);
}

bool cocast_check_role(const struct cocast_candidate *candidate,
                       const struct cocast_network *network,
                       const struct cocast_network_radios *radios,
                       struct cocast_role_setup *role_setup, struct cocast_error *error)
{
    if (!cocast_check_receiver(candidate, network, role_setup, error))
        return false;
    const bool destination = network->roles[candidate->node] == COCAST_ROLE_DESTINATION;
    struct cocast_tuning *tuning = &role_setup->tuning;
    role_setup->transmits = (!destination || destination_can_send(candidate, error)) &&
                            radio_can_send(candidate, network, error) &&
                            choose_tuning(candidate, network, tuning, error) &&
                            guard_covers_latency(candidate, network, radios, tuning, error) &&
                            radio_is_as_agreed(candidate, radios, error) &&
                            meets_duty_cycle(candidate, network, radios, role_setup, error);
    return role_setup->transmits ||
           (destination && !cocast_destination_must_send(network, candidate->node, error));
}
