/* A packet that a relay can check: its labels, then their CRC-32 as further labels. */
#ifndef COCAST_DSP_SCHEME_PACKET_H
#define COCAST_DSP_SCHEME_PACKET_H

#include "dsp/network.h"

/* The labels of a packet and its CRC. */
int cocast_checked_length(const struct cocast_network *network);

/* Copies `packet` to `checked` and appends the CRC. */
void cocast_packet_seal(const struct cocast_network *network, const uint8_t *packet,
                        uint8_t *checked);

bool cocast_packet_passes(const struct cocast_network *network, const uint8_t *checked);

#endif
