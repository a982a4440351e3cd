/* Puts one link of an emulated channel on a burst's samples. */
#ifndef COCAST_DSP_CHANNEL_FADER_H
#define COCAST_DSP_CHANNEL_FADER_H

#include "dsp/arena.h"
#include "dsp/channel/fading.h"

struct cocast_fader {
    enum cocast_isa isa;
    const struct cocast_channel *channel;
    uint64_t seed;
    struct cocast_link_context context;
    double sample_rate_hz;
    double step; /* samples a symbol */
    int latency; /* samples by which everything comes out late; 0 on a flat channel */
    int tail;    /* samples by which the output is longer than the input */
    cocast_cf *response;
};

/* One burst's passage over one link. */
struct cocast_passage {
    int from, to; /* `from` is 0 to pass the samples unfaded */
    int64_t round;
    bool is_beacon;
    float amplitude; /* of the link's mean gain */
};

/* `channel` outlives it. False if memory runs out. */
bool cocast_fader_init(struct cocast_fader *fader, const struct cocast_channel *channel,
                       uint64_t seed, struct cocast_link_context context, double sample_rate_hz,
                       struct cocast_arena *arena);

/* The link's mean power gain, linear. */
double cocast_fader_gain(const struct cocast_fader *fader, int from, int to);

/* Adds the faded samples to `out`, which has room for the tail. `time` is that of the first
 * sample, in symbols of the epoch. */
void cocast_fader_add(struct cocast_fader *fader, const struct cocast_passage *passage, double time,
                      const cocast_cf *in, size_t count, cocast_cf *out);

/* out += gain * in */
void cocast_add_scaled(enum cocast_isa isa, const cocast_cf *in, size_t count, cocast_cf gain,
                       cocast_cf *out);

/* The longest delay of any link's taps. */
double cocast_channel_spread_s(const struct cocast_channel *channel);

#endif
