/* What the OFDM modulator, in ofdm.c, and its receiver share. */
#ifndef COCAST_DSP_PHY_OFDM_H
#define COCAST_DSP_PHY_OFDM_H

#include "dsp/phy/multipath.h"
#include "dsp/phy/selectivity.h"
#include "dsp/phy/side_information.h"
#include "dsp/phy/waveform.h"

struct link {
    cocast_cf *training; /* the known QPSK symbols of its training and side symbols */
    struct cocast_paths paths;
    float interference;         /* in the last training that was demodulated, over the noise */
    struct cocast_excess churn; /* fading from the training to the side symbol, over the noise */
    /* The mean and the mean square of the rise in power between those two, over their sum. */
    float rise, rise_squared;
    int rises;
    struct cocast_sounding sounding;
    cocast_cf *response; /* the sounding's */
};

struct ofdm {
    int node;
    int subcarriers, prefix;
    bool measures_selectivity;
    struct cocast_pulse *pulse;
    struct cocast_fft fft;
    struct link links[COCAST_NODE_TABLE];
    struct cocast_paths blank_paths; /* for a search to copy */
    struct cocast_selectivity selectivity;
    cocast_cf *scrambler;
    float *scales; /* make each subcarrier's way in, and its way out, unitary */
    float *taper;  /* of unit energy */

    cocast_cf *burst; /* to send, at two samples a symbol */
    cocast_cf *heard; /* one symbol with its prefix, likewise */
    cocast_cf *payload;
    cocast_cf *first, *second; /* subcarriers of two symbols */
    float *response;
};

/* OFDM symbols in each sender's head. */
static inline int head_length(int subcarriers, int side_bits)
{
    const int side = (2 * cocast_side_chip_count(side_bits) + subcarriers - 1) / subcarriers;
    return 1 + (side > 1 ? side : 1);
}

static inline int head_start(const struct cocast_slot *slot, int sender)
{
    return cocast_nodeset_rank(slot->senders, sender) *
           head_length(slot->subcarriers, slot->side_bits);
}

static inline int payload_start(const struct cocast_slot *slot)
{
    return cocast_nodeset_size(slot->senders) * head_length(slot->subcarriers, slot->side_bits);
}

/* Leaves one symbol's samples in the transform's output. */
void cocast_ofdm_synthesise(struct ofdm *self, const cocast_cf *values,
                            const cocast_cf *scrambling);

/* ofdm_receiver.c: the calls of struct cocast_waveform. */
struct cocast_burst_measurement cocast_ofdm_measure(void *context, const struct cocast_slot *slot,
                                                    int sender,
                                                    const struct cocast_slot_capture *capture,
                                                    const struct cocast_expectation *expected);
bool cocast_ofdm_search(void *context, const struct cocast_slot *slot, int sender,
                        const struct cocast_slot_capture *capture, struct cocast_placement at,
                        int range, struct cocast_burst_measurement *seen);
void cocast_ofdm_demodulate(void *context, const struct cocast_slot *slot,
                            const struct cocast_slot_capture *capture,
                            const struct cocast_expectation *expected,
                            const struct cocast_compromise *compromise,
                            struct cocast_reception *reception);
int cocast_ofdm_differences(void *context, double *difference, int capacity);

#endif
