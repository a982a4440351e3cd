#include "daemon/gains/planner.h"

#include <math.h>

#define REQUEST(member) COCAST_MEMBER(struct cocast_gain_request, member)

static const struct cocast_setting request_rows[] = {
    {"target_snr_db", COCAST_SETTING_NUMBER, REQUEST(target_snr_db), .min = 5, .max = 50,
     .fallback = 20},
    {"level", COCAST_SETTING_FLAG, REQUEST(level)},
    {"search_db", COCAST_SETTING_NUMBER, REQUEST(search_db), .max = 90, .fallback = 30},
};
const struct cocast_settings cocast_gain_request_settings = {request_rows,
                                                             COCAST_COUNT(request_rows)};

static const double longest_rise_db = 3;
/* Emulated noise should be 10 dB over the real noise; this leaves some to spare. */
static const double wanted_margin_db = 13;
/* Enough to follow a node's beacons through fades. */
static const double following_snr_db = 10;
/* A link that is to be kept as it is may lose this much to a receiver's new gain. */
static const double tolerance_db = 0.3;
/* A dB of overload is as bad as this many dB of lost SNR. */
static const double overload_weight = 100;

/* No gain has a wider range. */
enum { MOST_STEPS = 200 };

/* ---- What each link should have ---- */

/* The link by which a sender keeps its timing: the timekeeper's, or else its strongest. */
static int followed_by(const struct cocast_readings *readings, int to)
{
    const int timekeeper = readings->schedule->timekeeper;
    if (to == timekeeper || to == readings->schedule->plan.destination)
        return 0;
    int best = 0;
    COCAST_EACH_NODE (from, readings->schedule->members & ~cocast_node_bit(to))
        if (readings->links[from][to].heard &&
            (!best || readings->links[from][to].snr_db > readings->links[best][to].snr_db))
            best = from;
    return readings->links[timekeeper][to].heard ? timekeeper : best;
}

static double wanted_db(const struct cocast_gain_plan *plan, int from, int to)
{
    const struct cocast_link_reading *link = &plan->readings->links[from][to];
    const double target_db = plan->request->target_snr_db;
    if (link->used)
        return fmax(target_db, link->snr_db - link->bench_margin_db + wanted_margin_db);
    return followed_by(plan->readings, to) == from ? fmin(target_db, following_snr_db) : -INFINITY;
}

/* A survey raises a link that is surely too weak, so that following it twice does not ratchet the
 * gains up. Autogain raises one until it is surely strong enough. */
static double aim_db(const struct cocast_gain_plan *plan, int from, int to)
{
    const struct cocast_link_reading *link = &plan->readings->links[from][to];
    const double wanted = plan->wanted_db[from][to], error_db = fmin(link->error_db, 1);
    const bool weak = plan->history ? link->snr_db - 1.5 * error_db < wanted - tolerance_db
                                    : link->snr_db + 3 * link->error_db < wanted - 1;
    const double safe_db = wanted + (plan->history ? 2.5 * error_db : 0);
    const bool may_rise =
        !plan->readings->nodes[to].clips && (!plan->history || plan->history->rising);
    return weak && may_rise ? safe_db : fmin(safe_db, link->snr_db - tolerance_db);
}

static double least_db(const struct cocast_gain_plan *plan, int from, int to)
{
    const struct cocast_gain_history *history = plan->history;
    const struct cocast_readings *readings = plan->readings;
    const struct cocast_link_reading *link = &readings->links[from][to];
    const double target_db = fmax(plan->request->target_snr_db, plan->wanted_db[from][to]);
    const double former_db = history ? history->former_snr_db[from][to] : link->snr_db;
    if (isnan(former_db))
        return -INFINITY;
    const double error_db = hypot(link->error_db, history ? history->former_error_db[from][to] : 0);
    const double floor_db = fmin(former_db, target_db);
    const bool turned_down =
        history && (readings->nodes[from].tx.now_db < history->first_tx_db[from] ||
                    readings->nodes[to].rx.now_db < history->first_rx_db[to]);
    if (turned_down && !readings->nodes[to].clips &&
        link->snr_db + 3 * error_db < floor_db - tolerance_db)
        return floor_db - tolerance_db;
    return fmin(floor_db + 2 * error_db, link->snr_db - tolerance_db);
}

static bool any_clips(const struct cocast_readings *readings)
{
    COCAST_EACH_NODE (node, readings->schedule->members)
        if (readings->nodes[node].clips)
            return true;
    return false;
}

/* A link that is not heard counts as one of 0 dB. */
static void set_aims(struct cocast_gain_plan *plan)
{
    const bool seeks = plan->history && plan->history->rising && !any_clips(plan->readings);
    COCAST_EACH_LINK (from, to, plan->readings) {
        const bool heard = plan->readings->links[from][to].heard;
        const bool sought = seeks && cocast_nodeset_has(plan->history->sought[from], to);
        plan->wanted_db[from][to] = wanted_db(plan, from, to);
        plan->aim_db[from][to] = heard    ? aim_db(plan, from, to)
                                 : sought ? longest_rise_db - tolerance_db
                                          : -INFINITY;
        plan->least_db[from][to] = heard ? least_db(plan, from, to) : -INFINITY;
    }
}

/* A transmitter that nobody hears may have no antenna, so it rises only while it is sought. */
static void choose_transmitters(struct cocast_gain_plan *plan)
{
    const struct cocast_readings *readings = plan->readings;
    const struct cocast_gain_history *history = plan->history;
    const struct cocast_plan *slots = &readings->schedule->plan;
    const cocast_nodeset senders = slots->sources | slots->relays;
    cocast_nodeset movable = 0;
    COCAST_EACH_LINK (from, to, readings) {
        if (readings->links[from][to].heard)
            movable |= cocast_node_bit(from);
        if (history && history->sought[from])
            movable |= cocast_node_bit(from) | ~senders;
    }
    plan->senders = plan->others = 0;
    plan->forecast = (struct cocast_forecast){0};
    COCAST_EACH_NODE (node, readings->schedule->members) {
        struct cocast_gain *tx = &plan->tx[node];
        *tx = readings->nodes[node].tx;
        if (!readings->nodes[node].transmits)
            continue;
        const bool moves = cocast_nodeset_has(movable, node);
        if (moves)
            *(cocast_nodeset_has(senders, node) ? &plan->senders : &plan->others) |=
                cocast_node_bit(node);
        if (!history)
            continue;
        tx->highest_db = fmin(tx->highest_db, history->ceiling_db[node]);
        if (history->going_back)
            plan->forecast.tx_step_db[node] =
                cocast_gain_step_db(tx, fmin(0, round(history->first_tx_db[node] - tx->now_db)));
    }
}

/* ---- Trying changes ---- */

static double total(const struct cocast_gain_plan *plan, const double *by_node)
{
    double sum = 0;
    COCAST_EACH_NODE (node, plan->readings->schedule->members)
        sum += by_node[node];
    return sum;
}

static double harm(const struct cocast_gain_plan *plan, const struct cocast_forecast *forecast)
{
    return overload_weight * total(plan, forecast->overload_db) + total(plan, forecast->loss_db);
}

static double snr_db(const struct cocast_gain_plan *plan, const struct cocast_forecast *forecast,
                     int from, int to)
{
    const struct cocast_link_reading *link = &plan->readings->links[from][to];
    return (link->heard ? link->snr_db : 0) + cocast_forecast_rise_db(forecast, from, to);
}

/* False if a sender's range does not allow the step. The others go as far as they can. */
static bool try_step(const struct cocast_gain_plan *plan, cocast_nodeset nodes, double step_db,
                     struct cocast_forecast *trial)
{
    *trial = plan->forecast;
    bool moved = false;
    COCAST_EACH_NODE (node, nodes) {
        const double asked_db = trial->tx_step_db[node] + step_db;
        const double given_db = cocast_gain_step_db(&plan->tx[node], asked_db);
        if (given_db != asked_db && cocast_nodeset_has(plan->senders, node))
            return false;
        moved |= given_db != trial->tx_step_db[node];
        trial->tx_step_db[node] = given_db;
    }
    cocast_forecast_make(plan->readings, plan->least_db, plan->aim_db, trial);
    return moved;
}

/* It stops short of overload, or the next reading might take the step back. */
static bool is_harmless(const struct cocast_gain_plan *plan, const struct cocast_forecast *trial)
{
    return harm(plan, trial) <= harm(plan, &plan->forecast) + 1e-6 &&
           total(plan, trial->crowding_db) <= total(plan, plan->forecast.crowding_db) + 1e-6;
}

/* Whether a link that is below its aim gets a third of the step. Less means that its receiver has
 * to give the rest up for a louder one. */
static bool helps(const struct cocast_gain_plan *plan, const struct cocast_forecast *trial,
                  double step_db)
{
    COCAST_EACH_LINK (from, to, plan->readings) {
        const double before_db = snr_db(plan, &plan->forecast, from, to);
        if (before_db < fmax(plan->aim_db[from][to], plan->least_db[from][to]) &&
            trial->tx_step_db[from] > plan->forecast.tx_step_db[from] &&
            snr_db(plan, trial, from, to) - before_db >= step_db / 3)
            return true;
    }
    return false;
}

/* Several sizes are tried, because an RX gain moves in jumps. */
static bool raise_once(struct cocast_gain_plan *plan, cocast_nodeset nodes)
{
    struct cocast_forecast trial;
    for (int step_db = 1; step_db <= longest_rise_db; step_db++)
        if (try_step(plan, nodes, step_db, &trial) && is_harmless(plan, &trial) &&
            helps(plan, &trial, step_db)) {
            plan->forecast = trial;
            return true;
        }
    return false;
}

static void raise_together(struct cocast_gain_plan *plan)
{
    for (int i = 0; i < MOST_STEPS; i++)
        if (!raise_once(plan, plan->senders | plan->others) && !raise_once(plan, plan->senders) &&
            !raise_once(plan, plan->others))
            return;
}

static void raise_each(struct cocast_gain_plan *plan)
{
    COCAST_EACH_NODE (node, plan->senders)
        for (int i = 0; i < MOST_STEPS && raise_once(plan, cocast_node_bit(node)); i++)
            continue;
}

/* Takes a step in one direction if that does less harm, and costs no SNR unless it `may_cost`. */
static bool relieve_once(struct cocast_gain_plan *plan, cocast_nodeset nodes, int direction,
                         bool may_cost)
{
    struct cocast_forecast trial;
    for (int step_db = 1; nodes && step_db <= 8; step_db *= 2)
        if (try_step(plan, nodes, direction * step_db, &trial) &&
            harm(plan, &trial) < harm(plan, &plan->forecast) - 0.05 &&
            (may_cost || total(plan, trial.loss_db) <= total(plan, plan->forecast.loss_db))) {
            plan->forecast = trial;
            return true;
        }
    return false;
}

/* Those within 3 dB of the loudest that a receiver hears. */
static cocast_nodeset loudest_at(const struct cocast_gain_plan *plan, int to)
{
    double headroom_db[COCAST_NODE_TABLE], least = INFINITY;
    COCAST_EACH_NODE (from, plan->senders | plan->others) {
        headroom_db[from] = cocast_headroom_db(plan->readings, cocast_node_bit(from), to,
                                               plan->forecast.tx_step_db);
        least = fmin(least, headroom_db[from]);
    }
    cocast_nodeset loudest = 0;
    COCAST_EACH_NODE (from, plan->senders | plan->others)
        if (headroom_db[from] < least + 3)
            loudest |= cocast_node_bit(from);
    return loudest;
}

static void lower_together(struct cocast_gain_plan *plan)
{
    for (int i = 0; i < MOST_STEPS && harm(plan, &plan->forecast) > 0; i++)
        if (!relieve_once(plan, plan->others, -1, false) &&
            !relieve_once(plan, plan->senders | plan->others, -1, false) &&
            !relieve_once(plan, plan->senders, -1, false))
            return;
}

static bool relieve_alone(struct cocast_gain_plan *plan)
{
    const struct cocast_forecast *forecast = &plan->forecast;
    COCAST_EACH_NODE (to, plan->readings->schedule->members)
        if (forecast->overload_db[to] + forecast->loss_db[to] > 0 &&
            relieve_once(plan, loudest_at(plan, to), -1, true))
            return true;
    COCAST_EACH_NODE (node, plan->senders | plan->others)
        if (relieve_once(plan, cocast_node_bit(node), 1, true))
            return true;
    return false;
}

/* The last resort. Less harm than a reading's own error is not worth another power split. */
static void move_alone(struct cocast_gain_plan *plan)
{
    for (int i = 0; i < MOST_STEPS && harm(plan, &plan->forecast) > tolerance_db; i++)
        if (!relieve_alone(plan))
            return;
}

/* ---- Levelling ---- */

/* How far a sender can be turned down before one of its links misses it. */
static double spare_db(const struct cocast_gain_plan *plan, int from)
{
    double spare =
        plan->forecast.tx_step_db[from] - cocast_gain_step_db(&plan->tx[from], -MOST_STEPS);
    COCAST_EACH_NODE (to, plan->readings->schedule->members & ~cocast_node_bit(from))
        spare = fmin(spare, snr_db(plan, &plan->forecast, from, to) -
                                fmax(plan->aim_db[from][to], plan->least_db[from][to]));
    return plan->history ? fmax(0, spare) : 0;
}

/* The schemes' theory has every sender arrive at the destination with one mean gain. That is the
 * weakest one's, unless another cannot spare so much. Differences that fading may have caused are
 * left alone. */
static void level_at_destination(struct cocast_gain_plan *plan)
{
    const struct cocast_readings *readings = plan->readings;
    const int to = readings->schedule->plan.destination;
    const bool full = readings->steady_s >= cocast_readings_full_s(readings->schedule);
    const double errors = !plan->history ? 3 : full ? 1 : 2;
    cocast_nodeset heard = 0;
    double weakest_db = INFINITY, needed_db = -INFINITY, error_db = 0;
    COCAST_EACH_NODE (from, plan->senders) {
        if (!readings->links[from][to].heard)
            continue;
        heard |= cocast_node_bit(from);
        const double now_db = snr_db(plan, &plan->forecast, from, to);
        weakest_db = fmin(weakest_db, now_db);
        needed_db = fmax(needed_db, now_db - spare_db(plan, from));
        error_db = fmax(error_db, readings->links[from][to].error_db);
    }
    const double reference_db = fmax(weakest_db, needed_db);
    const double doubt_db = 0.6 + errors * M_SQRT2 * error_db;
    double left_db[COCAST_NODE_TABLE], strongest_db = -INFINITY;
    COCAST_EACH_NODE (from, heard) {
        left_db[from] = reference_db - snr_db(plan, &plan->forecast, from, to);
        strongest_db = fmax(strongest_db, reference_db - left_db[from]);
    }
    if (strongest_db - weakest_db <= doubt_db || readings->nodes[to].clips)
        return;
    /* Those to be lowered go first, which makes room for the others. */
    for (int direction = -1; direction <= 1; direction += 2)
        COCAST_EACH_NODE (from, heard) {
            struct cocast_forecast trial;
            if (direction > 0 && plan->history && !plan->history->rising)
                break;
            if (!plan->history && left_db[from] <= doubt_db)
                continue;
            for (int steps = (int)lround(direction * left_db[from]);
                 steps > 0 && try_step(plan, cocast_node_bit(from), direction, &trial) &&
                 is_harmless(plan, &trial);
                 steps--)
                plan->forecast = trial;
        }
}

void cocast_gain_plan_make(struct cocast_gain_plan *plan)
{
    const struct cocast_readings *readings = plan->readings;
    struct cocast_forecast *forecast = &plan->forecast;
    set_aims(plan);
    choose_transmitters(plan);
    cocast_forecast_make(readings, plan->least_db, plan->aim_db, forecast);

    /* Under a bench channel the nodes level the links themselves. */
    if (plan->request->level && !readings->bench)
        level_at_destination(plan);
    lower_together(plan);
    if (!readings->bench)
        raise_together(plan);
    move_alone(plan);
    if (plan->request->level || readings->bench)
        raise_each(plan);
    if (!plan->history)
        return;
    COCAST_EACH_NODE (node, readings->schedule->members)
        forecast->tx_step_db[node] = fmin(forecast->tx_step_db[node], longest_rise_db);
    cocast_forecast_make(readings, plan->least_db, plan->aim_db, forecast);
}

bool cocast_gain_plan_leaves_short(const struct cocast_gain_plan *plan, int from, int to)
{
    const struct cocast_link_reading *link = &plan->readings->links[from][to];
    const double doubt_db = plan->history ? tolerance_db : 1 + 3 * link->error_db;
    return link->heard &&
           snr_db(plan, &plan->forecast, from, to) + doubt_db < plan->wanted_db[from][to];
}

bool cocast_gain_plan_changes(const struct cocast_gain_plan *plan)
{
    COCAST_EACH_NODE (node, plan->readings->schedule->members)
        if (plan->forecast.tx_step_db[node] != 0 || plan->forecast.rx_step_db[node] != 0)
            return true;
    return false;
}
