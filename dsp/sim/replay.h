/* Runs a round again in the simulator, on the gains that the nodes measured in it. */
#ifndef COCAST_DSP_SIM_REPLAY_H
#define COCAST_DSP_SIM_REPLAY_H

#include "dsp/scheme/scheme.h"
#include "dsp/sim/round_record.h"

struct cocast_replay;

/* Every link gets `margin_db` less SNR than was measured. As for cocast_simulator_create(), only
 * one thread may be in this or in destroy at a time. */
struct cocast_replay *cocast_replay_create(const struct cocast_network *network, double margin_db,
                                           struct cocast_error *error);
void cocast_replay_destroy(struct cocast_replay *replay);

/* Forgets the gains of earlier rounds. */
void cocast_replay_reset(struct cocast_replay *replay);

/* Gives the bit errors of each source. A burst that was not sent, or not measured, gets the last
 * gain that was: the links are there, whatever the nodes made of them. False, with nothing
 * simulated, if too little is known of the round, or if a plug-in has failed. */
bool cocast_replay_round(struct cocast_replay *replay, const struct cocast_joined_round *round,
                         int bit_errors[COCAST_NODE_TABLE]);

/* Runs that round once more, with each static link at a phase of 0, as the sweep has it. Returns
 * the senders that share a slot over such links. Without any, nothing is simulated. */
cocast_nodeset cocast_replay_in_phase(struct cocast_replay *replay,
                                      int bit_errors[COCAST_NODE_TABLE]);

#endif
