#include "daemon/gains/forecast.h"

#include <math.h>

/* Pulses overshoot their symbols by about this much. */
static const double overshoot_db = 3;
/* More headroom than the first wastes the converter, unless the noise is above the second. */
static const double most_headroom_db = 30, loud_noise_dbfs = -50;
/* The ADC's rounding costs 0.4 dB of SNR when the noise is this far above it. */
static const double clear_of_rounding_db = 10;
/* Noise that is hidden by the rounding is taken to be this far below it. */
static const double hidden_noise_db = 10;
/* Less SNR than this is not worth any headroom. */
static const double telling_cost_db = 0.5;
/* How far an RX gain is raised while its effect is a guess. */
static const double longest_rx_rise_db = 24;

static double power_of(double decibels)
{
    return pow(10, decibels / 10);
}

double cocast_gain_step_db(const struct cocast_gain *gain, double step_db)
{
    if (!isfinite(gain->now_db))
        return 0;
    return fmin(fmax(step_db, fmin(0, ceil(gain->lowest_db - gain->now_db))),
                floor(gain->highest_db - gain->now_db));
}

/* The ADC takes in every slot but the node's own, whether or not the scheme listens there. */
double cocast_headroom_db(const struct cocast_readings *readings, cocast_nodeset senders, int to,
                          const double *tx_step_db)
{
    const struct cocast_plan *plan = &readings->schedule->plan;
    double amplitudes[COCAST_NODE_TABLE] = {0}, highest = 0;
    COCAST_EACH_NODE (from, senders & readings->schedule->members & ~cocast_node_bit(to)) {
        const struct cocast_link_reading *link = &readings->links[from][to];
        if (link->heard)
            amplitudes[from] = sqrt(power_of(link->level_db + (tx_step_db ? tx_step_db[from] : 0)));
        highest = fmax(highest, amplitudes[from]);
    }
    for (const struct cocast_slot *slot = plan->slots; slot < plan->slots + plan->slot_count;
         slot++) {
        double amplitude = 0;
        COCAST_EACH_NODE (from, slot->senders)
            amplitude += slot->peak * amplitudes[from];
        if (!cocast_nodeset_has(slot->senders, to))
            highest = fmax(highest, amplitude);
    }
    return highest > 0 ? -20 * log10(highest) - overshoot_db : INFINITY;
}

/* The headroom left by peaks that the links do not explain: noise, an interferer, or a sender too
 * loud to decode. These do not fade, so they need 6 dB less. How far a clipped one would have gone
 * is a guess. */
static double other_headroom_db(const struct cocast_readings *readings, int to, bool fades)
{
    const struct cocast_node_reading *node = &readings->nodes[to];
    const double explained_db = cocast_headroom_db(readings, COCAST_ALL_NODES, to, NULL);
    if (node->clips)
        return explained_db < (fades ? 8 : 4) ? INFINITY : explained_db < 15 ? 3 : -6;
    return -node->peak_db < explained_db - (fades ? 10 : 4) ? 6 - node->peak_db : INFINITY;
}

/* The part of the noise that the RX gain amplifies. */
static double amplified_noise(const struct cocast_node_reading *node)
{
    return fmax(power_of(node->noise_db) - power_of(node->quantisation_db),
                power_of(node->quantisation_db - hidden_noise_db));
}

/* Each rule overshoots the threshold that sets it off, so that the next reading leaves it alone. */
static double choose_rx_step_db(const struct cocast_node_reading *node, double headroom_db,
                                double wanted_db, bool fades)
{
    const double spare_db = fades ? 2 : 1;
    if (headroom_db < wanted_db - 1)
        return cocast_gain_step_db(&node->rx, floor(headroom_db - wanted_db - spare_db));
    double step_db = 0;
    const double clearance_db = 10 * log10(amplified_noise(node)) - node->quantisation_db;
    if (clearance_db < clear_of_rounding_db)
        step_db = clear_of_rounding_db + 3 - clearance_db;
    if (headroom_db > most_headroom_db + 2 * spare_db - 1 && node->noise_db < loud_noise_dbfs - 3)
        step_db = fmax(step_db,
                       fmin(headroom_db - most_headroom_db + 1, loud_noise_dbfs - node->noise_db));
    step_db = fmin(fmin(step_db, longest_rx_rise_db), headroom_db - wanted_db - 2 * spare_db);
    return cocast_gain_step_db(&node->rx, fmax(0, floor(step_db)));
}

static void set_receiver(const struct cocast_readings *readings, const cocast_link_table least_db,
                         int to, double step_db, struct cocast_forecast *forecast)
{
    const struct cocast_node_reading *node = &readings->nodes[to];
    const double amplified = amplified_noise(node), rounding = power_of(node->quantisation_db);
    const double cost_db =
        10 * log10((amplified + rounding / power_of(step_db)) / (amplified + rounding));
    forecast->rx_step_db[to] = step_db;
    forecast->noise_db[to] = isfinite(cost_db) ? cost_db : 0;
    forecast->loss_db[to] = 0;
    COCAST_EACH_NODE (from, readings->schedule->members & ~cocast_node_bit(to))
        forecast->loss_db[to] += fmax(0, least_db[from][to] - readings->links[from][to].snr_db -
                                             cocast_forecast_rise_db(forecast, from, to));
}

static bool misses_aim(const struct cocast_readings *readings, const cocast_link_table aim_db,
                       int to, const struct cocast_forecast *forecast)
{
    COCAST_EACH_NODE (from, readings->schedule->members & ~cocast_node_bit(to))
        if (readings->links[from][to].snr_db + cocast_forecast_rise_db(forecast, from, to) <
            aim_db[from][to])
            return true;
    return false;
}

static void forecast_receiver(const struct cocast_readings *readings,
                              const cocast_link_table least_db, const cocast_link_table aim_db,
                              int to, struct cocast_forecast *forecast)
{
    const struct cocast_node_reading *node = &readings->nodes[to];
    bool fades = node->released;
    COCAST_EACH_NODE (from, readings->schedule->members & ~cocast_node_bit(to))
        fades |= readings->links[from][to].fades;
    const double of_links_db =
        cocast_headroom_db(readings, COCAST_ALL_NODES, to, forecast->tx_step_db);
    const double other_db = other_headroom_db(readings, to, fades);
    const double needed_db = fades ? COCAST_HEADROOM_DB : COCAST_STEADY_HEADROOM_DB;

    set_receiver(readings, least_db, to,
                 choose_rx_step_db(node, fmin(of_links_db, other_db), COCAST_HEADROOM_DB, fades),
                 forecast);
    const bool rounding_costs =
        forecast->noise_db[to] > telling_cost_db && misses_aim(readings, aim_db, to, forecast);
    if ((forecast->loss_db[to] > 0 || rounding_costs) && !fades)
        set_receiver(readings, least_db, to,
                     choose_rx_step_db(node,
                                       fmin(of_links_db, other_db - COCAST_HEADROOM_DB + needed_db),
                                       needed_db, fades),
                     forecast);
    forecast->overload_db[to] = fmax(0, needed_db - 1 - of_links_db + forecast->rx_step_db[to]);
    forecast->crowding_db[to] = fmax(0, needed_db + (fades ? 2 : 0) - of_links_db +
                                            cocast_gain_step_db(&node->rx, -INFINITY));
}

void cocast_forecast_make(const struct cocast_readings *readings, const cocast_link_table least_db,
                          const cocast_link_table aim_db, struct cocast_forecast *forecast)
{
    COCAST_EACH_NODE (to, readings->schedule->members)
        if (readings->nodes[to].listens && readings->nodes[to].working)
            forecast_receiver(readings, least_db, aim_db, to, forecast);
}
