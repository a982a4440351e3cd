/* Finds known symbols in a stretch of samples, whatever else is there. */
#ifndef COCAST_DSP_PHY_BURST_FINDER_H
#define COCAST_DSP_PHY_BURST_FINDER_H

#include "dsp/phy/burst_common.h"

enum { COCAST_FINDER_MAX_SYMBOLS = 256 };

/* Tries every half symbol up to `range` symbols either side of `at`. True if the best is there
 * beyond doubt; it then begins `late` symbols after `at`. */
bool cocast_find_symbols(const struct cocast_slot_capture *capture, struct cocast_placement at,
                         const cocast_cf *known, int count, int range, double *late);

#endif
