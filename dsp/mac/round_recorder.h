/* Makes a station's stream of round records (dsp/sim/round_record.h). Each call but create accepts
 * NULL, the recorder of a station whose records go nowhere. */
#ifndef COCAST_DSP_MAC_ROUND_RECORDER_H
#define COCAST_DSP_MAC_ROUND_RECORDER_H

#include "dsp/phy/burst.h"
#include "dsp/sim/round_record.h"

struct cocast_station;
struct cocast_round_recorder;

/* In the station's arena, once it has its pipeline. False if memory runs out. */
bool cocast_round_recorder_create(struct cocast_station *station);
void cocast_round_recorder_destroy(struct cocast_round_recorder *recorder);

void cocast_record_sent(struct cocast_round_recorder *recorder, int64_t round, int slot,
                        const struct cocast_emission *emission);
/* Straight after the slot is demodulated. */
void cocast_record_heard(struct cocast_round_recorder *recorder, int64_t round, int slot,
                         const struct cocast_reception *reception);
void cocast_record_close(struct cocast_round_recorder *recorder, int64_t round);

/* From the error counter. `bit_errors` has an entry for each of `sources`, counted or not. */
void cocast_record_packets(struct cocast_round_recorder *recorder, int64_t round,
                           cocast_nodeset sources, cocast_nodeset counted,
                           const uint32_t *bit_errors, bool spoilt);
void cocast_record_missed(struct cocast_round_recorder *recorder, uint64_t rounds,
                          cocast_nodeset sources, uint32_t bit_errors, bool spoilt);
void cocast_record_spoilt(struct cocast_round_recorder *recorder, int64_t round);
void cocast_record_reset(struct cocast_round_recorder *recorder);

#endif
