#include "daemon/gains/advice.h"

#include "api/counters.h"

#include <math.h>

/* A driver may round a gain by less. */
static const double apart_db = 0.5;

static bool is_at_top(const struct cocast_gain_plan *plan, int node)
{
    const double step_db = plan->forecast.tx_step_db[node];
    return cocast_gain_step_db(&plan->tx[node], step_db + 1) <= step_db;
}

static json_t *of_unheard_link(const struct cocast_gain_plan *plan, int from, int to)
{
    const char *remedy = "check both nodes' status, antenna ports and cables";
    if (!plan->history)
        return json_sprintf("node %d does not hear node %d; %s, or let `cocast ctl autogain` try "
                            "higher gains",
                            to, from, remedy);
    return json_sprintf("node %d does not hear node %d, and no higher gain that was tried helped; "
                        "%s, or run autogain with %s",
                        to, from, remedy,
                        plan->request->level ? "a larger search_db"
                                             : "level=true and a larger search_db");
}

static json_t *of_weak_link(const struct cocast_gain_plan *plan, int from, int to,
                            const char **cause)
{
    const struct cocast_readings *readings = plan->readings;
    const struct cocast_link_reading *link = &readings->links[from][to];
    const double wanted_db = plan->wanted_db[from][to];
    const double lack_db =
        ceil(wanted_db - link->snr_db - cocast_forecast_rise_db(&plan->forecast, from, to));
    const bool for_bench = link->used && wanted_db > plan->request->target_snr_db;
    char lack[96];
    snprintf(lack, sizeof lack, "link %d-%d stays %.0f dB too weak for %s", from, to, lack_db,
             for_bench    ? "the bench channel"
             : link->used ? "the target"
                          : "synchronisation");
    cocast_nodeset at_top = 0;
    COCAST_EACH_NODE (node, plan->senders)
        at_top |= is_at_top(plan, node) ? cocast_node_bit(node) : 0;

    if (plan->history && isfinite(plan->history->ceiling_db[from])) {
        *cause = "not_following";
        return json_sprintf("%s: its SNR did not follow node %d's TX gain above %g dB; look for an "
                            "open port, a wrong tx_antenna or a saturated amplifier",
                            lack, from, plan->history->ceiling_db[from]);
    }
    if (is_at_top(plan, from)) {
        *cause = "tx_limit";
        return json_sprintf("%s even at node %d's highest TX gain; remove attenuation, %s", lack,
                            from,
                            for_bench ? "or lower bench_channel's snr_db or inter_node_gain_db"
                                      : "move the antennas closer, or raise limits.max_tx_gain_db");
    }
    if (plan->history && !plan->history->rising) {
        *cause = "time";
        return json_sprintf("%s, since the time ran out; run autogain again", lack);
    }
    if (at_top && !plan->request->level && !readings->bench) {
        *cause = "together";
        return json_sprintf("%s: the TX gains move together, and node %d's can rise no further; "
                            "level=true moves each alone, which changes the power split",
                            lack, cocast_nodeset_next(at_top, 0));
    }
    *cause = "dynamic_range";
    return json_sprintf("%s: more TX gain would overload a receiver, or drown a weak link in its "
                        "ADC's rounding; attenuate the strongest links%s",
                        lack, plan->request->level ? "" : ", or try level=true");
}

static json_t *of_receiver(const struct cocast_gain_plan *plan, int id)
{
    const struct cocast_node_reading *node = &plan->readings->nodes[id];
    if (plan->forecast.overload_db[id] >= 1)
        return json_sprintf("node %d may clip even at its lowest gain; add %.0f dB of attenuation",
                            id, ceil(plan->forecast.overload_db[id]) + 1);
    if (!node->clips)
        return NULL;
    if (!plan->history && cocast_gain_plan_changes(plan))
        return json_sprintf("node %d clips, so its strong links read too low; survey again after "
                            "the change",
                            id);
    return json_sprintf("node %d clips %s; add attenuation, and look for an interferer", id,
                        cocast_gain_step_db(&node->rx, -1) < 0 ? "now and then"
                                                               : "even at its lowest gain");
}

/* Since the start of the run, or in a survey from now. */
static double moved_db(const struct cocast_gain_plan *plan, int node)
{
    const double now_db = plan->readings->nodes[node].tx.now_db;
    return plan->forecast.tx_step_db[node] +
           (plan->history ? now_db - plan->history->first_tx_db[node] : 0);
}

static const char *why_apart(const struct cocast_gain_plan *plan, cocast_nodeset senders)
{
    COCAST_EACH_NODE (node, senders) {
        if (!cocast_nodeset_has(plan->senders, node))
            return "a sender that nobody hears keeps its gain";
        if (plan->history && isfinite(plan->history->ceiling_db[node]))
            return "an SNR did not follow its sender's gain";
    }
    return "a receiver would clip or a link lose SNR";
}

/* Judged by the gains themselves, since many rules can part them. */
static json_t *of_power_split(const struct cocast_gain_plan *plan)
{
    const struct cocast_plan *slots = &plan->readings->schedule->plan;
    const cocast_nodeset senders = slots->sources | slots->relays;
    double least_db = INFINITY, most_db = -INFINITY;
    COCAST_EACH_NODE (node, senders) {
        least_db = fmin(least_db, moved_db(plan, node));
        most_db = fmax(most_db, moved_db(plan, node));
    }
    if (plan->request->level || plan->readings->bench || !(most_db - least_db > apart_db))
        return NULL;
    cocast_nodeset behind = 0;
    COCAST_EACH_NODE (node, senders)
        behind |= most_db - moved_db(plan, node) > apart_db ? cocast_node_bit(node) : 0;
    return json_sprintf("the TX gain of %s falls behind the other senders' by up to %.0f dB, since "
                        "%s; the power split %s",
                        cocast_node_list(behind).text, most_db - least_db, why_apart(plan, senders),
                        plan->history ? "has changed" : "will change");
}

static void add_sentence(json_t *advice, json_t *sentence)
{
    if (sentence)
        json_array_append_new(advice, sentence);
}

void cocast_gain_advise(const struct cocast_gain_plan *plan, json_t *advice, json_t *unmended)
{
    const struct cocast_readings *readings = plan->readings;
    COCAST_EACH_NODE (node, readings->schedule->members)
        add_sentence(advice, of_receiver(plan, node));
    COCAST_EACH_LINK (from, to, readings) {
        const struct cocast_link_reading *link = &readings->links[from][to];
        const char *cause = "unheard";
        if (link->used && !link->heard)
            json_array_append_new(advice, of_unheard_link(plan, from, to));
        else if (!readings->nodes[to].clips && cocast_gain_plan_leaves_short(plan, from, to))
            json_array_append_new(advice, of_weak_link(plan, from, to, &cause));
        else
            continue;
        if (unmended)
            json_object_set_new(unmended, cocast_link_key(from, to).text, json_string(cause));
    }
    add_sentence(advice, of_power_split(plan));
}
