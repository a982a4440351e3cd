/* Relays that forward what they heard without decoding it. */
#ifndef COCAST_DSP_SCHEME_AMPLIFY_H
#define COCAST_DSP_SCHEME_AMPLIFY_H

#include "dsp/scheme/scheme.h"

enum { COCAST_AMPLIFY_SIDE_BITS = 5 };

/* How a burst's energy divides between the source's symbols and the relay's noise. */
struct cocast_amplified {
    float signal_share, noise_share;
};

/* Sets the gain for each packet, from the channel that pilots gave. The source sent symbols s of
 * mean energy 1, times sqrt(heard_energy). Writes sqrt(energy) (sqrt(signal_share) s + noise),
 * within `peak`, and returns the side word that tells the shares. */
uint32_t cocast_amplify(const cocast_cf *heard, const struct cocast_arrival *from, int count,
                        float heard_energy, float energy, float peak, cocast_cf *sent);

/* Any word is valid. Word 0 is silence. */
struct cocast_amplified cocast_amplified_shares(uint32_t side);

/* The crest to plan for a burst of cocast_amplify(), given that of the source's symbols. */
double cocast_amplified_crest(double crest);

/* Attenuates a whole burst until its mean |x|^2 and its largest |x| are within these bounds, which
 * distorts nothing. A burst that is not finite becomes silence. */
void cocast_limit_burst(cocast_cf *symbols, int count, float most_energy, float peak);

#endif
