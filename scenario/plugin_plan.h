/* A plug-in's plan as a document:
 *
 *     {"slots": [{senders, listeners, energy, phase, symbols, extra_symbols, side_bits, pilots,
 *                 peak, subcarriers, prefix_s}, ...], "diversity"}
 *
 * With it, the air and stored results need no plug-in's code.
 */
#ifndef COCAST_SCENARIO_PLUGIN_PLAN_H
#define COCAST_SCENARIO_PLUGIN_PLAN_H

#include "dsp/scheme/plugin.h"
#include "util/json.h"

/* `plan` is as a scheme's plan method gets it. */
bool cocast_plugin_plan_read(const json_t *document, const struct cocast_network *network,
                             struct cocast_plan *plan, struct cocast_error *error);

/* NULL for a built-in scheme. */
json_t *cocast_plugin_plan_write(const struct cocast_network *network);

/* A scheme that can only plan, and only one network. */
struct cocast_stand_in {
    struct cocast_scheme scheme;
    char name[32];
    const json_t *plan;
};

/* cocast_network_read(), if `told` is NULL. Otherwise that is the plan, and the network's scheme is
 * `stand_in`. Both must then last as long as the scheme is used. */
bool cocast_network_read_planned(const json_t *document, const json_t *told,
                                 struct cocast_stand_in *stand_in, struct cocast_network *network,
                                 struct cocast_plan *plan, struct cocast_error *error);

#endif
