/* Finds exactly when and on what carrier a node put a slot's burst, from the clean samples that it
 * transmitted. It fits the modulator's own output to them, and uses nothing of the receiver. */
#ifndef COCAST_AIR_BURST_FIT_H
#define COCAST_AIR_BURST_FIT_H

#include "air/kernels.h"
#include "dsp/phy/burst.h"

/* The fit reads this many symbols before a burst's first non-zero sample, and this many from there
 * on. */
enum { AIR_FIT_BEFORE = 16, AIR_FIT_AFTER = 144 };

struct air_burst_fit;

/* `plan` outlives it. NULL if memory runs out, or if no node would send at such a rate. */
struct air_burst_fit *air_burst_fit_create(const struct cocast_plan *plan, int node,
                                           double symbol_rate_hz, double sample_rate_hz);
void air_burst_fit_destroy(struct air_burst_fit *fit);

/* `sent` points at the first non-zero sample, from which `found` counts. False if it is no such
 * burst. */
bool air_burst_fit(struct air_burst_fit *fit, int slot, struct air_signal sent,
                   struct cocast_placement *found);

#endif
