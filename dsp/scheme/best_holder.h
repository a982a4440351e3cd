/* What `selection` and `incremental` share: a packet is repeated by its best holder.
 *
 * Phase 1:  each source sends its packet and CRC to its group and the destination.
 * Phase 2:  each helper sends an ACK for the packets that it decoded.
 * Phase 3:  the destination names a packet and its best holder for each retry slot.
 * Phase 4:  the named nodes repeat them, and the destination combines the copies by MRC.
 *
 * The best holder is the source or a helper that decoded the packet, whichever has the strongest
 * channel to the destination. That is measured on its ACK, or else on its packet.
 */
#ifndef COCAST_DSP_SCHEME_BEST_HOLDER_H
#define COCAST_DSP_SCHEME_BEST_HOLDER_H

#include "dsp/scheme/planning.h"

/* With `failures_only`, the `retries` slots go to packets that failed at the destination.
 * Otherwise slot k is that of the k-th source. The groups and the power split are resolved. */
void cocast_holder_plan(const struct cocast_network *network, struct cocast_plan *plan, int retries,
                        bool failures_only);

void *cocast_holder_create(const struct cocast_scheme_setup *setup, bool failures_only,
                           struct cocast_arena *arena);
void *cocast_holder_create_round(void *instance, struct cocast_arena *arena);
void cocast_holder_begin(void *instance, void *state, uint64_t number, const uint8_t *packet);
void cocast_holder_transmit(void *instance, void *state, int slot,
                            struct cocast_emission *emission);
void cocast_holder_receive(void *instance, void *state, int slot,
                           const struct cocast_reception *reception);
void cocast_holder_decide(void *instance, void *state, struct cocast_decisions *decisions);
int cocast_holder_named(void *instance, void *state, int slot);
const uint8_t *cocast_holder_passed(void *instance, void *state, int source);
void cocast_holder_information(void *instance, const struct cocast_link_gains *gains,
                               double needed_bits, double bits[COCAST_NODE_TABLE]);

#endif
