#include "daemon/control/lead_in.h"

#include "dsp/mac/features.h"
#include "util/json_build.h"

#include <math.h>

bool cocast_lead_in_normalise(json_t *document)
{
    const json_t *value = json_object_get(document, "lead_in_s");
    const bool given = value != NULL;
    if (given && json_number_value(value) == 0)
        json_object_del(document, "lead_in_s");
    return !given;
}

/* Idle ones too: they vote on changes, and may be given a role by the next one. */
static cocast_nodeset peers_without_lead_in(struct cocast_node *node)
{
    return cocast_peers_older_than(node->peers, COCAST_LEAD_IN_AIR_VERSION);
}

void cocast_lead_in_set_default(struct cocast_node *node, json_t *document, double needed_s)
{
    if (needed_s > 0 && !peers_without_lead_in(node))
        json_object_set_new(document, "lead_in_s", json_real(needed_s));
}

void cocast_lead_in_fit_to_peers(struct cocast_node *node, json_t *document)
{
    if (peers_without_lead_in(node))
        cocast_lead_in_normalise(document);
}

void cocast_lead_in_warn(struct cocast_node *node, const struct cocast_record *record,
                         json_t *warnings)
{
    /* A record that 0.1.0 made says nothing of the other nodes' radios. */
    struct cocast_radio_capabilities own;
    cocast_engine_capabilities(node->engine, &own);
    const bool active = record->network.roles[node->id] != COCAST_ROLE_IDLE;
    const double needed_s = fmax(record->lead_in_needed_s, active ? own.lead_in_s : 0);
    if (record->network.lead_in_s > 0 || needed_s == 0)
        return;
    const cocast_nodeset old = peers_without_lead_in(node);
    char first[sizeof(struct cocast_node_list) + 48] = "";
    if (old)
        snprintf(first, sizeof first, "upgrade cocast 0.1.0 on %s, and then ",
                 cocast_node_list(old).text);
    json_array_append_new(warnings,
                          json_sprintf("network.lead_in_s is 0, so these radios may lose the start "
                                       "of each burst while they switch on; %sset it to %g",
                                       first, needed_s));
}
