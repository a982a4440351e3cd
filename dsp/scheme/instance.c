#include "dsp/scheme/instance.h"

void *cocast_instance_create(const struct cocast_scheme_setup *setup, size_t size,
                             struct cocast_arena *arena)
{
    struct cocast_instance *instance = cocast_arena_allocate(arena, 1, size);
    if (!instance)
        return NULL;
    instance->network = setup->network;
    instance->plan = setup->plan;
    instance->truth = setup->truth;
    instance->node = setup->node;
    instance->is_destination = setup->node == setup->plan->destination;
    cocast_constellation_init(&instance->constellation, setup->network->modulation);
    return instance;
}
