/* Why a finished point's interval says little or nothing. */
#ifndef COCAST_CLI_SWEEP_DOUBT_H
#define COCAST_CLI_SWEEP_DOUBT_H

#include "dsp/sim/point.h"

/* False if the point is sound. Otherwise `text` has the cause and what would help. */
bool sweep_point_doubt(const struct cocast_point *point, bool of_outage, char *text, size_t size);

#endif
