/* Decodes and measures a beacon that arrives over several paths. */
#ifndef COCAST_DSP_PHY_BEACON_EQUALISER_H
#define COCAST_DSP_PHY_BEACON_EQUALISER_H

#include "dsp/phy/acquisition.h"

/* Samples, and the positions between which the matched filter may be run on them. */
struct cocast_beacon_capture {
    const cocast_cf *samples;
    double first, last;
};

struct cocast_beacon_equaliser;

/* `echo_symbols` is as for cocast_acquisition_create. NULL if memory runs out. */
struct cocast_beacon_equaliser *cocast_beacon_equaliser_create(struct cocast_pulse *pulse,
                                                               double echo_symbols,
                                                               struct cocast_arena *arena);
void cocast_beacon_equaliser_destroy(struct cocast_beacon_equaliser *equaliser);

/* `at` is near one of the paths, and within 0.01 cycle a symbol of the carrier. Fills in `find`
 * only if the CRC passes. */
bool cocast_beacon_equalise(struct cocast_beacon_equaliser *equaliser,
                            const struct cocast_beacon_capture *capture, struct cocast_placement at,
                            struct cocast_find *find);

/* Echoes bias what the chirps show. If a beacon that was decoded from `symbols` has any, this
 * measures it again. */
void cocast_beacon_correct_for_echoes(struct cocast_beacon_equaliser *equaliser,
                                      const struct cocast_beacon_capture *capture,
                                      const cocast_cf symbols[COCAST_BEACON_SYMBOLS],
                                      struct cocast_find *find);

#endif
