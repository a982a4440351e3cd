#include "dsp/channel/profiles.h"

#include <strings.h>

static const struct cocast_profile profiles[] = {
    {"flat", "no multipath", {0}},
    {"two-ray-short", "two equal rays 1 us apart (DSTFNC paper)", {2, {0, 1e-6}, {1, 1}}},
    {"two-ray-long", "two equal rays 20 us apart (DSTFNC paper)", {2, {0, 20e-6}, {1, 1}}},
    {"rooftop",
     "Nokia's suburban rooftop channel: ten rays within 0.35 us (DSTFNC paper)",
     {10,
      {0, 30e-9, 70e-9, 110e-9, 150e-9, 190e-9, 230e-9, 270e-9, 310e-9, 350e-9},
      {0.7094, 0.1782, 0.0577, 0.0310, 0.0126, 0.0060, 0.0028, 0.0011, 0.0009, 0.0004}}},
    {"two-tap", "equal taps at 0 and 0.5 us (DQSFC paper)", {2, {0, 0.5e-6}, {1, 1}}},
    {"three-tap",
     "equal taps at 0, 0.5 and 1.5 us (DQSFC paper)",
     {3, {0, 0.5e-6, 1.5e-6}, {1, 1, 1}}},
    {"four-tap",
     "equal taps at 0, 0.5, 1.5 and 5 us (DQSFC paper)",
     {4, {0, 0.5e-6, 1.5e-6, 5e-6}, {1, 1, 1, 1}}},
};

const struct cocast_profile *cocast_profile_at(int index)
{
    return index >= 0 && index < (int)COCAST_COUNT(profiles) ? &profiles[index] : NULL;
}

bool cocast_profile_find(const char *name, struct cocast_taps *taps)
{
    for (size_t i = 0; i < COCAST_COUNT(profiles); i++) {
        if (strcasecmp(name, profiles[i].name) == 0) {
            *taps = profiles[i].taps;
            cocast_taps_normalise(taps);
            return true;
        }
    }
    return false;
}

void cocast_taps_normalise(struct cocast_taps *taps)
{
    double sum = 0;
    for (int i = 0; i < taps->count; i++)
        sum += taps->power[i];
    for (int i = 0; i < taps->count; i++)
        taps->power[i] /= sum;
}
