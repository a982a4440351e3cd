/* The delay profiles that `taps` can name. */
#ifndef COCAST_DSP_CHANNEL_PROFILES_H
#define COCAST_DSP_CHANNEL_PROFILES_H

#include "dsp/channel/channel.h"

struct cocast_profile {
    const char *name;
    const char *help;
    struct cocast_taps taps; /* as published: the powers need not sum to 1 */
};

/* NULL past the end. */
const struct cocast_profile *cocast_profile_at(int index);

/* Names match in any case. The powers come scaled. False if there is no such profile. */
bool cocast_profile_find(const char *name, struct cocast_taps *taps);

/* Scales the powers to sum to 1. */
void cocast_taps_normalise(struct cocast_taps *taps);

#endif
