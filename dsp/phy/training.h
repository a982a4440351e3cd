/* A single-carrier burst for the equaliser: training blocks around the usual burst.
 *
 *     | training | up to 512 symbols | training | up to 512 symbols | ... | training |
 *
 * The listener measures the link on the blocks, and equalises what lies between them. What comes
 * out is the usual burst, as if the channel were flat. `symbols` is always that burst's length.
 */
#ifndef COCAST_DSP_PHY_TRAINING_H
#define COCAST_DSP_PHY_TRAINING_H

#include "dsp/phy/waveform.h"

enum { COCAST_TRAINING_SYMBOLS = 72 };

/* The length with the blocks. */
int cocast_trained_length(int symbols);

struct cocast_training;

/* For bursts of up to `symbols`. NULL if memory runs out. */
struct cocast_training *cocast_training_create(const struct cocast_waveform_setup *setup,
                                               int symbols, struct cocast_arena *arena);
void cocast_training_destroy(struct cocast_training *training); /* NULL is allowed */

/* In place: `burst` has room for its trained length. */
void cocast_training_insert(const struct cocast_training *training, cocast_cf *burst, int symbols,
                            float amplitude);

/* `at` is the first block's start, and `energy` that of each of its symbols. Timing refers to the
 * path that the placement is on, and the gain is that of all paths together. */
struct cocast_burst_measurement cocast_training_measure(struct cocast_training *training,
                                                        int sender,
                                                        const struct cocast_slot_capture *capture,
                                                        struct cocast_placement at, int symbols,
                                                        float energy);

/* Writes `symbols` values, with noise and ISI of variance 1. The channel's own gain and phase
 * stay on them. Once for each burst, since it learns about the link. It may reuse the samples of
 * the measurement just before. */
void cocast_training_equalise(struct cocast_training *training, int sender,
                              const struct cocast_slot_capture *capture, struct cocast_placement at,
                              int symbols, cocast_cf *out);

#endif
