/* The payload of a feedback slot: a word and its CRC-16, in the convolutional code, as BPSK.
 * `key` names the round and the slot. It scrambles the symbols and enters the CRC, so that a word
 * passes only where it was meant. */
#ifndef COCAST_DSP_PHY_FEEDBACK_WORD_H
#define COCAST_DSP_PHY_FEEDBACK_WORD_H

#include "dsp/scheme/scheme.h"

/* Writes cocast_feedback_symbols(bits) symbols of energy 1. */
void cocast_feedback_word_encode(uint32_t word, int bits, uint64_t key, cocast_cf *symbols);

/* Sets `from->side`, by its channel. False unless the CRC passes. */
bool cocast_feedback_word_decode(const cocast_cf *symbols, int bits, uint64_t key,
                                 struct cocast_arrival *from);

#endif
