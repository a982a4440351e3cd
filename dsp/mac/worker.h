/* A station whose scheme is a plug-in, and which must not wait for it.
 *
 * A burst's symbols are asked for one budget before the burst is queued, and the lag allows for
 * that. A burst that is not ready by then is left out, and spoils its round. A round's decisions
 * are asked for at its end, and the round stays open until they come: to drop the slow ones would
 * drop the hard ones.
 */
#ifndef COCAST_DSP_MAC_WORKER_H
#define COCAST_DSP_MAC_WORKER_H

#include "dsp/mac/station.h"
#include "dsp/scheme/plugin.h"

/* Call it before the first samples. It does nothing for a built-in scheme. Without it, the station
 * waits for each answer, as suits a recording. False if memory or threads run out. */
bool cocast_station_start_worker(struct cocast_station *station,
                                 const struct cocast_worker_hooks *hooks);

#endif
