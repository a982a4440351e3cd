#ifndef COCAST_DSP_DETECT_MODULATION_H
#define COCAST_DSP_DETECT_MODULATION_H

/* The value is the number of bits in a symbol. */
enum cocast_modulation { COCAST_BPSK = 1, COCAST_QPSK = 2, COCAST_8PSK = 3, COCAST_16QAM = 4 };

#endif
