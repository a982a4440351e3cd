/* Fading and noise for radios on a bench, whose real links are strong and still.
 *
 * A second station, the reference receiver, hears the clean samples and only listens. It tells the
 * fader where each sender's bursts lie and how strong they are. The station proper gets the faded
 * samples, and nothing else, so it has to acquire and track through the fades like any other.
 *
 * Bursts that arrive together cannot be faded apart, so their senders fade them.
 */
#ifndef COCAST_DSP_MAC_BENCH_H
#define COCAST_DSP_MAC_BENCH_H

#include "dsp/channel/fader.h"
#include "dsp/mac/station_state.h"

struct cocast_bench {
    struct cocast_station *station, *reference_receiver;
    struct cocast_fader fader;
    double snr;
    uint64_t noise_key;
    struct cocast_event event, next; /* whose samples are passing, and whose come after */
    cocast_cf *faded;                /* a block, and the tail that it leaves to the next */

    double shared_level; /* the destination: what shared slots arrive at for a mean gain of 1 */
    double send_gain;    /* a sender: its mean power in a shared slot, as the destination asked */
    cocast_cf *sent;
};

/* Owns the reference receiver. `longest_burst` is in samples. NULL if memory runs out. */
struct cocast_bench *cocast_bench_create(struct cocast_station *station,
                                         struct cocast_station *reference_receiver,
                                         size_t longest_burst);

/* The emulated form of the `count` samples that the reference receiver has just heard. */
const cocast_cf *cocast_bench_receive(struct cocast_bench *bench, size_t count);

/* Fades a burst, if its slot is shared. */
void cocast_bench_send(struct cocast_bench *bench, const struct cocast_event *event,
                       struct cocast_tx_burst *burst);

/* For the destination to report: the power at which a sender of shared slots arrives as its
 * emulated link should, with headroom for the fades. 0 if it has not been measured. */
double cocast_bench_gain_for(struct cocast_bench *bench, int sender);

/* How far a link's emulated noise is above its real noise, linear. 0 if it is not known. */
double cocast_bench_margin(const struct cocast_bench *bench, int sender);

#endif
