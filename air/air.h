/* The emulator: radios, the links between them, and time that moves a step at a time. It has no
 * socket and no clock of its own; air/server.c gives it both. One thread uses it.
 *
 * During a step, "now" is the step's start, and each radio's clock is a straight line from there.
 */
#ifndef COCAST_AIR_AIR_H
#define COCAST_AIR_AIR_H

#include "air/alignment.h"
#include "air/frame_map.h"
#include "air/interferers.h"
#include "air/link.h"
#include "air/radio.h"
#include "scenario/scenario.h"

enum { AIR_MAX_WARNINGS = 8, AIR_WARNING_LENGTH = 200 };

struct air_options {
    uint64_t seed;
    bool lockstep;
    void (*log)(const char *line); /* may be NULL */
};

struct air {
    struct air_options options;
    enum cocast_isa isa;
    struct air_bell *bell;
    int bell_fd;

    int64_t now_ns, step_ns;
    int64_t limit_ns; /* lockstep stops here */
    bool started;
    cocast_nodeset scenario_nodes; /* lockstep starts once these have attached */
    cocast_nodeset open, attached;
    cocast_nodeset reopening; /* closed after a fault; lockstep waits for them to reopen */
    struct air_radio radios[COCAST_NODE_TABLE];

    int64_t generation;            /* of the network */
    struct cocast_network network; /* its scheme is not used: the air may not have the code */
    struct cocast_plan plan;
    struct cocast_channel channel;
    json_t *channel_document;
    uint32_t channel_revision;
    struct air_frame_map frame_map;
    struct air_links links;
    struct air_interferers interferers;

    int fault_count; /* still to come */
    struct cocast_air_fault faults[COCAST_MAX_AIR_FAULTS];

    uint64_t collisions;
    double last_collision_s;
    struct air_alignment alignment;
    int warning_count;
    char warnings[AIR_MAX_WARNINGS][AIR_WARNING_LENGTH];
};

/* `scenario` is a document. */
struct air *air_create(const json_t *scenario, const struct air_options *options,
                       struct cocast_error *error);
void air_destroy(struct air *air);

/* Moves time on, and wakes the streams that this satisfies. */
void air_step(struct air *air);

bool air_is_held(const struct air *air);

/* Lockstep time is neither held nor stopped, and has somebody to run for. */
bool air_may_run(const struct air *air);

/* The nodes that lockstep is waiting for. */
cocast_nodeset air_awake(const struct air *air);

/* Goes on without nodes that have been silent for too long. */
void air_give_up_on(struct air *air, cocast_nodeset nodes);

void air_wake(struct air *air, cocast_nodeset nodes);

static inline double air_now_s(const struct air *air)
{
    return air->now_ns * 1e-9;
}

/* The key of one kind of draw for one node. */
enum air_draw {
    AIR_DRAW_OSCILLATOR = 0x0a100,
    AIR_DRAW_WANDER,
    AIR_DRAW_ORIGIN,
    AIR_DRAW_DELAY,
    AIR_DRAW_PHASE,
    AIR_DRAW_DC,
    AIR_DRAW_NOISE,
    AIR_DRAW_START,
    AIR_DRAW_FRESH_FADE,
    AIR_DRAW_SERIAL,
    AIR_DRAW_IMPAIRMENT,
    AIR_DRAW_INTERFERER,
};
uint64_t air_key(const struct air *air, enum air_draw draw, int node);

/* Logs a line, and keeps it for the truth until the channel or the network changes. */
void air_warn(struct air *air, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Zeroed memory that another process can map through `*fd`, but not resize. NULL on failure. */
void *air_shared_memory(size_t size, int *fd);

#endif
