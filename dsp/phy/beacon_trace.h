/* Finds a beacon of a known network without its chirps, by the part of its body that never changes.
 * The body is differential BPSK, so this also finds one whose spectrum is inverted. */
#ifndef COCAST_DSP_PHY_BEACON_TRACE_H
#define COCAST_DSP_PHY_BEACON_TRACE_H

#include "dsp/phy/acquisition.h"

struct cocast_beacon_tracer;

struct cocast_beacon_trace {
    int sender;
    int muted_symbols; /* at its start */
    bool mirrored;     /* its chirps sweep the wrong way */
};

/* Takes the version, generation and hash from `network`. NULL if memory runs out. */
struct cocast_beacon_tracer *cocast_beacon_tracer_create(struct cocast_pulse *pulse,
                                                         struct cocast_beacon network,
                                                         cocast_nodeset senders,
                                                         struct cocast_arena *arena);

/* Reads the same samples as cocast_acquisition_find. It needs an SNR of about 5 dB. Other BPSK
 * passes for a beacon less than once in 1e8 calls. */
bool cocast_beacon_trace(struct cocast_beacon_tracer *tracer, const cocast_cf *samples,
                         struct cocast_placement from, int span, struct cocast_beacon_trace *trace);

#endif
