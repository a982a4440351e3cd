#include "daemon/control/measured_channel.h"

#include "api/counters.h"

#include <math.h>

/* The mean of that power of the energy of each slot in which `to` hears `from`; NAN if none. */
static double energy_moment(const struct cocast_plan *plan, int from, int to, int power)
{
    double sum = 0;
    int slots = 0;
    for (const struct cocast_slot *slot = plan->slots; slot < plan->slots + plan->slot_count;
         slot++)
        if (cocast_nodeset_has(slot->senders, from) && cocast_nodeset_has(slot->listeners, to)) {
            sum += pow(slot->energy[from], power);
            slots++;
        }
    return slots ? sum / slots : NAN;
}

/* The mean square of a link's gain over its squared mean is 1 if it is still, and 2 under Rayleigh
 * fading. Slots of unequal energy spread the SNR too, which is taken out. */
static bool is_still(const struct cocast_plan *plan, int from, int to, const json_t *link)
{
    const json_t *spread = json_object_get(link, "snr_spread");
    const double of_energy =
        energy_moment(plan, from, to, 2) / pow(energy_moment(plan, from, to, 1), 2);
    return json_is_number(spread) && (1 + pow(json_number_value(spread), 2)) / of_energy < 1.5;
}

/* Where a node hears only another's beacons, they stand in for its bursts, at energy 1. */
static json_t *measure_link(const struct cocast_schedule *schedule, int from, int to,
                            const json_t *link)
{
    const double energy = energy_moment(&schedule->plan, from, to, 1);
    const json_t *snr_db = json_object_get(link, energy > 0 ? "rx_snr_db" : "recent_snr_db");
    if (!json_is_number(snr_db))
        return NULL;
    const double gain_db = json_number_value(snr_db) - (energy > 0 ? 10 * log10(energy) : 0);
    return json_pack("{sf ss}", "gain_db", round(4 * gain_db) / 4, "fading",
                     is_still(&schedule->plan, from, to, link) ? "none" : "block");
}

json_t *cocast_measured_channel(const struct cocast_record *record, const json_t *nodes)
{
    json_t *links = json_object();
    COCAST_EACH_NODE (to, record->schedule.members) {
        char id[12];
        snprintf(id, sizeof id, "%d", to);
        const json_t *counters =
            json_object_get(json_object_get(json_object_get(nodes, "nodes"), id), "counters");
        if (json_integer_value(json_object_get(counters, "generation")) !=
            (json_int_t)record->version_id.generation)
            continue;
        COCAST_EACH_NODE (from, record->schedule.members) {
            const struct cocast_link_key key = cocast_link_key(from, to);
            const json_t *link = json_object_get(json_object_get(counters, "links"), key.text);
            json_object_set_new(links, key.text, measure_link(&record->schedule, from, to, link));
        }
    }
    return json_pack("{si so}", "snr_db", 0, "links", links);
}
