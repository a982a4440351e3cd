/* Rounds of any scheme through a channel at symbol level, with exact timing, channel knowledge
 * and side information. A round's outcome depends on the seed and its number alone. */
#ifndef COCAST_DSP_SIM_SIMULATOR_H
#define COCAST_DSP_SIM_SIMULATOR_H

#include "dsp/scheme/scheme.h"
#include "dsp/sim/tally.h"

/* For a caller with a channel of its own, or that wants each packet. Each may be NULL. */
struct cocast_simulation_hooks {
    void *context;
    /* In place of cocast_sim_path_carry(). */
    void (*carry)(void *context, int slot, int sender, int listener, const cocast_cf *sent,
                  cocast_cf *heard, struct cocast_arrival *arrival);
    void (*sent)(void *context, int sender, const struct cocast_emission *emission);
    void (*packet)(void *context, int source, const struct cocast_errors *errors);
};

struct cocast_simulation {
    const struct cocast_network *network;
    const struct cocast_channel *channel;
    uint64_t seed;
    bool rare;  /* importance sampling: deep fades are made common, and rounds are weighted */
    int source; /* the only one whose packets are counted; 0 for all */
    /* Above 0, no symbol is sent. A packet counts as missed if its source is in outage at this
     * rate (outage.h), and as correct otherwise. */
    double outage_rate;
};

struct cocast_outcome {
    uint64_t round;
    double weight; /* 1 without importance sampling */
    struct cocast_errors errors;
};

struct cocast_simulator;
struct cocast_sim_link;

/* Keeps no pointer into `simulation`. This and destroy may call FFTW's planner, so only one thread
 * may be in them at a time. An error with no field is a lack of memory. */
struct cocast_simulator *cocast_simulator_create(const struct cocast_simulation *simulation,
                                                 struct cocast_error *error);
/* The same, with the detectors' searches bounded as they are in real time. */
struct cocast_simulator *cocast_simulator_create_bounded(const struct cocast_simulation *simulation,
                                                         struct cocast_error *error);
void cocast_simulator_destroy(struct cocast_simulator *simulator);

void cocast_simulator_set_hooks(struct cocast_simulator *simulator,
                                struct cocast_simulation_hooks hooks);

void cocast_simulator_run(struct cocast_simulator *simulator, uint64_t round,
                          struct cocast_outcome *outcome);

/* Whether a plug-in has failed. The outcome of that round, and of all later ones, is worthless. */
bool cocast_simulator_failed(const struct cocast_simulator *simulator, struct cocast_error *error);

const struct cocast_plan *cocast_simulator_plan(const struct cocast_simulator *simulator);

/* How long a round lasts, and a link as it was in the last one; NULL if the plan does not use it.
 */
double cocast_simulator_round_symbols(const struct cocast_simulator *simulator);
const struct cocast_sim_link *cocast_simulator_link(const struct cocast_simulator *simulator,
                                                    int from, int to);

/* Changes what a node is told of its mean gain to the destination. */
void cocast_simulator_report_gain(struct cocast_simulator *simulator, int node, float gain);

/* The memory that it holds. */
size_t cocast_simulator_bytes(const struct cocast_simulator *simulator);

/* The counts of a round with no error. */
struct cocast_errors cocast_simulator_clean_round(const struct cocast_simulator *simulator);

/* How many rounds the slowest link keeps a fade. */
double cocast_simulator_coherence_rounds(const struct cocast_simulator *simulator);

/* What one of a slot's senders sent in the last round. */
const cocast_cf *cocast_simulator_sent(const struct cocast_simulator *simulator, int slot,
                                       int sender);

#endif
