#include "air/air.h"

#include "air/collisions.h"
#include "air/settings.h"
#include "dsp/hash.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

uint64_t air_key(const struct air *air, enum air_draw draw, int node)
{
    return cocast_key(cocast_key(air->options.seed, draw), node);
}

void air_warn(struct air *air, const char *format, ...)
{
    char line[AIR_WARNING_LENGTH];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    for (int i = 0; i < air->warning_count; i++)
        if (strcmp(air->warnings[i], line) == 0)
            return;
    if (air->warning_count < AIR_MAX_WARNINGS)
        memcpy(air->warnings[air->warning_count++], line, sizeof line);
    if (air->options.log)
        air->options.log(line);
}

void *air_shared_memory(size_t size, int *fd)
{
    *fd = memfd_create("cocast-air", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (*fd < 0)
        return NULL;
    void *memory = MAP_FAILED;
    if (ftruncate(*fd, size) == 0 && fcntl(*fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW) == 0)
        memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, *fd, 0);
    if (memory != MAP_FAILED)
        return memory;
    const int cause = errno;
    close(*fd);
    *fd = -1;
    errno = cause;
    return NULL;
}

static cocast_nodeset nodes_named_in(const json_t *network)
{
    cocast_nodeset nodes = 0;
    const char *key;
    json_t *role;
    json_object_foreach (cocast_json_member(network, "roles"), key, role) {
        int node;
        if (!json_is_null(role) && cocast_read_node_key(key, "", &node, NULL))
            nodes |= cocast_node_bit(node);
    }
    return nodes;
}

static bool load_scenario(struct air *air, const json_t *scenario, struct cocast_error *error)
{
    const json_t *network = cocast_json_member(scenario, "network");
    struct cocast_air_part part;
    if (!cocast_network_read(network, &air->network, &air->plan, error) ||
        !cocast_air_part_parse(cocast_json_member(scenario, "air"), &part, error))
        return false;
    air->scenario_nodes = nodes_named_in(network);
    air_forget_generations(air);
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        air_radio_init(air, node, &part.radios[node]);
    for (int i = 0; i < part.fault_count; i++)
        air_faults_add(air, &part.faults[i], NULL);
    return air_interferers_load(air, &part, error) &&
           air_set_channel(air, cocast_json_member(scenario, "channel"), error);
}

struct air *air_create(const json_t *scenario, const struct air_options *options,
                       struct cocast_error *error)
{
    struct air *air = calloc(1, sizeof *air);
    if (!air || !(air->bell = air_shared_memory(sizeof *air->bell, &air->bell_fd))) {
        cocast_fail(error, "", "no memory for the emulator: %s", strerror(errno));
        free(air);
        return NULL;
    }
    air->options = *options;
    air->isa = cocast_best_isa();
    air->step_ns = options->lockstep ? AIR_LOCKSTEP_STEP_NS : AIR_WALL_STEP_NS;
    air->limit_ns = INT64_MAX;
    air->started = !options->lockstep;
    air->last_collision_s = NAN;
    air->bell->lockstep = options->lockstep;
    if (load_scenario(air, scenario, error))
        return air;
    air_destroy(air);
    return NULL;
}

void air_destroy(struct air *air)
{
    if (!air)
        return;
    COCAST_EACH_NODE (node, air->open)
        air_radio_cut_off(air, &air->radios[node]);
    for (int node = 1; node <= COCAST_MAX_NODES; node++) {
        air_on_time_free(&air->radios[node].keyed);
        air_on_time_free(&air->radios[node].signal);
    }
    air_links_free(&air->links);
    air_interferers_free(&air->interferers);
    air_alignment_free(&air->alignment);
    json_decref(air->channel_document);
    munmap(air->bell, sizeof *air->bell);
    close(air->bell_fd);
    free(air);
}

void air_wake(struct air *air, cocast_nodeset nodes)
{
    air->bell->tick++;
    syscall(SYS_futex, &air->bell->tick, FUTEX_WAKE_BITSET, INT_MAX, NULL, NULL, nodes);
}

void air_step(struct air *air)
{
    air_faults_inject_due(air);
    if (air->links.stale)
        air_links_update(air);
    COCAST_EACH_NODE (node, air->open)
        air_transmitter_step(air, &air->radios[node]);
    air_count_collisions(air);
    air_alignment_step(air);
    COCAST_EACH_NODE (node, air->open)
        air_receiver_step(air, &air->radios[node]);

    air->now_ns += air->step_ns;
    air_frame_map_advance(air);
    COCAST_EACH_NODE (node, air->open)
        air_radio_advance(air, &air->radios[node]);
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        air_radio_drift(air, &air->radios[node]);

    /* Last, since a stream that is granted runs at once and must find the step complete. */
    cocast_nodeset granted = 0;
    COCAST_EACH_NODE (node, air->open)
        if (air_radio_grant(air, &air->radios[node]))
            granted |= cocast_node_bit(node);
    if (granted)
        air_wake(air, granted);
}

bool air_is_held(const struct air *air)
{
    COCAST_EACH_NODE (node, air->open)
        if (air->radios[node].port->holds > 0)
            return air->options.lockstep;
    return false;
}

bool air_may_run(const struct air *air)
{
    return air->started && !air_is_held(air) && air->now_ns < air->limit_ns &&
           (air->attached || air->reopening);
}

cocast_nodeset air_awake(const struct air *air)
{
    cocast_nodeset awake = 0;
    COCAST_EACH_NODE (node, air->attached)
        if (!air_radio_waits(&air->radios[node]))
            awake |= cocast_node_bit(node);
    COCAST_EACH_NODE (node, air->reopening)
        if (!air_fault_is_active(air, &air->radios[node], COCAST_AIR_UNPLUG))
            awake |= cocast_node_bit(node);
    return awake;
}

void air_give_up_on(struct air *air, cocast_nodeset nodes)
{
    COCAST_EACH_NODE (node, nodes & air->attached) {
        struct air_radio *radio = &air->radios[node];
        if (!radio->radio_settings.path[AIR_RX].active &&
            !radio->radio_settings.path[AIR_TX].active)
            continue;
        air_warn(air, "node %d kept lockstep time waiting for too long, and is detached", node);
        air_radio_cut_off(air, radio);
    }
    air->attached &= ~nodes;
    air->reopening &= ~nodes;
}
