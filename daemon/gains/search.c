#include "daemon/gains/search.h"

#include <math.h>

/* In full readings, which take 2.8 s unless the frames are long: no gain rises after the first, and
 * none changes after the second. */
static const double rising_time = 16, changing_time = 19;
/* Less is no test of whether an SNR follows. */
static const double telling_rise_db = 2.5;

static double elapsed_s(const struct cocast_gain_search *search)
{
    return search->readings.time_s - search->started_s;
}

/* The first reading is taken wholly after the start, so that it is of the links as they are now. */
double cocast_gain_search_wait_s(const struct cocast_gain_search *search)
{
    const struct cocast_readings *readings = &search->readings;
    const double full_s = cocast_readings_full_s(readings->schedule);
    if (!search->begun)
        return full_s - fmin(readings->steady_s, elapsed_s(search));
    return (search->confirming ? full_s : cocast_readings_short_s(readings->schedule)) -
           readings->steady_s;
}

static void begin(struct cocast_gain_search *search)
{
    const struct cocast_readings *readings = &search->readings;
    struct cocast_gain_history *history = &search->history;
    COCAST_EACH_NODE (node, readings->schedule->members) {
        history->first_tx_db[node] = readings->nodes[node].tx.now_db;
        history->first_rx_db[node] = readings->nodes[node].rx.now_db;
        history->ceiling_db[node] = INFINITY;
        search->clipping |= readings->nodes[node].clips ? cocast_node_bit(node) : 0;
    }
    COCAST_EACH_LINK (from, to, readings) {
        history->former_snr_db[from][to] = readings->links[from][to].snr_db;
        history->former_error_db[from][to] = readings->links[from][to].error_db;
        search->followed[from][to].snr_db = NAN;
    }
    search->plan.readings = readings;
    search->plan.request = &search->request;
    search->plan.history = history;
    search->begun = search->confirming = true;
}

/* A receiver that clipped at the start read its links too low, or not at all. Less RX gain adds
 * nothing to an SNR, so each had at least what it shows on the way down, less its sender's rise. */
static void correct_former_snrs(struct cocast_gain_search *search)
{
    const struct cocast_readings *readings = &search->readings;
    struct cocast_gain_history *history = &search->history;
    COCAST_EACH_LINK (from, to, readings) {
        const struct cocast_link_reading *link = &readings->links[from][to];
        const double snr_db =
            link->snr_db - (readings->nodes[from].tx.now_db - history->first_tx_db[from]);
        const double doubt_db = 2 * hypot(link->error_db, history->former_error_db[from][to]);
        if (cocast_nodeset_has(search->clipping, to) && !isnan(snr_db) &&
            !(snr_db - doubt_db < history->former_snr_db[from][to])) {
            history->former_snr_db[from][to] = snr_db;
            history->former_error_db[from][to] = link->error_db;
        }
    }
    COCAST_EACH_NODE (node, readings->schedule->members)
        if (!readings->nodes[node].clips)
            search->clipping &= ~cocast_node_bit(node);
}

/* Whether the SNR has surely failed to follow the TX gain. On a fading link that can take several
 * steps to show. */
static bool has_stalled(struct cocast_gain_search *search, int from, int to)
{
    const struct cocast_readings *readings = &search->readings;
    const struct cocast_link_reading *link = &readings->links[from][to];
    struct cocast_followed_link *last = &search->followed[from][to];
    const double tx_db = readings->nodes[from].tx.now_db;
    const double gained_db = link->snr_db - last->snr_db;
    const double doubt_db = 2.5 * hypot(link->error_db, last->error_db);
    const bool weak = link->snr_db < search->plan.wanted_db[from][to];
    if (weak && !readings->nodes[to].clips && tx_db > last->tx_db && !isnan(gained_db)) {
        if (last->expected_db >= telling_rise_db &&
            gained_db + doubt_db < last->expected_db * 2 / 3)
            return true;
        if (last->expected_db < telling_rise_db ||
            gained_db < fmax(doubt_db, last->expected_db / 2))
            return false;
    }
    *last = (struct cocast_followed_link){tx_db, readings->nodes[to].clips ? NAN : link->snr_db,
                                          link->error_db, 0};
    return false;
}

/* Whether there is cause to go back. It is acted on only after a full reading. `cornered` says that
 * no gain can rise any further for the links that are not heard. */
static bool review(struct cocast_gain_search *search, bool cornered)
{
    const struct cocast_readings *readings = &search->readings;
    struct cocast_gain_history *history = &search->history;
    bool back = false, seeking = false;
    COCAST_EACH_NODE (from, readings->schedule->members)
        history->sought[from] = 0;
    COCAST_EACH_LINK (from, to, readings) {
        const struct cocast_link_reading *link = &readings->links[from][to];
        if (has_stalled(search, from, to)) {
            back = true;
            if (search->confirming)
                history->ceiling_db[from] =
                    fmin(history->ceiling_db[from], search->followed[from][to].tx_db);
        }
        if (link->heard || !link->used || cocast_nodeset_has(search->given_up[from], to))
            continue;
        const double risen_db = readings->nodes[from].tx.now_db - history->first_tx_db[from];
        if (!cornered && history->rising && risen_db + 3 <= search->request.search_db) {
            history->sought[from] |= cocast_node_bit(to);
            seeking = true;
        } else {
            back = true;
            search->given_up[from] |= search->confirming ? cocast_node_bit(to) : 0;
        }
    }
    /* A sender takes a while to join, so a search overshoots. */
    return back || (search->searched && !seeking);
}

static void plan(struct cocast_gain_search *search, bool going_back)
{
    search->history.going_back = going_back;
    cocast_gain_plan_make(&search->plan);
    search->searched &= !going_back;
}

/* A driver may take a small step and stay where it was. */
static bool is_stuck(const struct cocast_gain_search *search)
{
    COCAST_EACH_NODE (id, search->readings.schedule->members) {
        const struct cocast_node_reading *node = &search->readings.nodes[id];
        if (islessgreater(node->rx.now_db, search->stepped_from_db[id][0]) ||
            islessgreater(node->tx.now_db, search->stepped_from_db[id][1]))
            return false;
    }
    return search->steps > 0;
}

/* On a short reading, that may be a fade's doing. */
static bool reverses(const struct cocast_gain_search *search)
{
    COCAST_EACH_NODE (node, search->raised)
        if (search->plan.forecast.tx_step_db[node] < 0)
            return true;
    return false;
}

static void note_step(struct cocast_gain_search *search)
{
    const struct cocast_readings *readings = &search->readings;
    const struct cocast_forecast *forecast = &search->plan.forecast;
    /* What a higher RX gain brings is only a guess, so it is no test of the TX gain. */
    COCAST_EACH_LINK (from, to, readings) {
        search->followed[from][to].expected_db += cocast_forecast_rise_db(forecast, from, to);
        if (forecast->rx_step_db[to] > 0)
            search->followed[from][to].snr_db = NAN;
    }
    COCAST_EACH_NODE (node, readings->schedule->members) {
        search->searched |= search->history.sought[node] && forecast->tx_step_db[node] > 0;
        search->raised |= forecast->tx_step_db[node] > 0 ? cocast_node_bit(node) : 0;
        search->stepped_from_db[node][0] = readings->nodes[node].rx.now_db;
        search->stepped_from_db[node][1] = readings->nodes[node].tx.now_db;
    }
    search->steps++;
    search->confirming = false;
}

static enum cocast_gain_move confirm(struct cocast_gain_search *search)
{
    search->confirming = true;
    return COCAST_GAINS_WAIT;
}

/* What is left of the plan will not be done. */
static enum cocast_gain_move finish(struct cocast_gain_search *search)
{
    struct cocast_forecast *forecast = &search->plan.forecast;
    COCAST_EACH_NODE (node, search->readings.schedule->members)
        forecast->tx_step_db[node] = forecast->rx_step_db[node] = forecast->noise_db[node] = 0;
    return COCAST_GAINS_DONE;
}

enum cocast_gain_move cocast_gain_search_next(struct cocast_gain_search *search)
{
    if (cocast_gain_search_wait_s(search) > 0)
        return COCAST_GAINS_WAIT;
    if (!search->begun)
        begin(search);
    correct_former_snrs(search);
    const double full_readings =
        elapsed_s(search) / cocast_readings_full_s(search->readings.schedule);
    search->history.rising = full_readings < rising_time;

    const bool going_back = review(search, false);
    if (going_back && !search->confirming)
        return confirm(search);
    plan(search, going_back);
    if (reverses(search) && !search->confirming)
        return confirm(search);
    if (is_stuck(search) || !cocast_gain_plan_changes(&search->plan)) {
        if (!search->confirming)
            return confirm(search);
        const bool cornered = review(search, true);
        if (cornered)
            plan(search, true);
        if (!cornered || !cocast_gain_plan_changes(&search->plan))
            return finish(search);
    }
    if (full_readings > changing_time && !search->history.going_back)
        return finish(search);
    note_step(search);
    return COCAST_GAINS_CHANGE;
}
