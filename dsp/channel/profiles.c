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
    {"epa",
     "Extended Pedestrian A (3GPP TS 36.101, annex B.2)",
     {7,
      {0, 30e-9, 70e-9, 90e-9, 110e-9, 190e-9, 410e-9},
      {1, 0.79433, 0.63096, 0.50119, 0.15849, 0.019055, 0.0083176}}},
    {"eva",
     "Extended Vehicular A (3GPP TS 36.101, annex B.2)",
     {9,
      {0, 30e-9, 150e-9, 310e-9, 370e-9, 710e-9, 1090e-9, 1730e-9, 2510e-9},
      {1, 0.70795, 0.72444, 0.43652, 0.87096, 0.12303, 0.19953, 0.063096, 0.020417}}},
    {"etu",
     "Extended Typical Urban (3GPP TS 36.101, annex B.2)",
     {9,
      {0, 50e-9, 120e-9, 200e-9, 230e-9, 500e-9, 1600e-9, 2300e-9, 5000e-9},
      {0.79433, 0.79433, 0.79433, 1, 1, 1, 0.50119, 0.31623, 0.19953}}},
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
