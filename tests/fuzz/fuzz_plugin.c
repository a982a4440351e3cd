/* What a plug-in says, as {"description", "network", "plan"}. A plan that is accepted must be fit
 * for a schedule. */
#include "dsp/mac/schedule.h"
#include "plugin/internals.h"
#include "scenario/plugin_plan.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct plugin_description about;
    static struct cocast_network network;
    static struct cocast_schedule schedule;
    struct cocast_stand_in stand_in;
    struct cocast_error error = {0};
    json_t *document = cocast_json_parse((const char *)data, size, NULL);
    memset(&about, 0, sizeof about);
    if (!plugin_description_read(json_object_get(document, "description"), &about, &error) &&
        !*error.message)
        abort();
    const json_t *plan = json_object_get(document, "plan");
    if (plan && cocast_network_read_planned(json_object_get(document, "network"), plan, &stand_in,
                                            &network, &schedule.plan, &error))
        cocast_schedule_make(&network, &(struct cocast_network_radios){.lead_s = 0.01}, &schedule,
                             &error);
    json_decref(document);
    return 0;
}
