/* The settings through which a device that lists them, the emulator, learns what it must know to
 * emulate a channel. docs/air.md defines them. */
#ifndef COCAST_RADIO_EMULATOR_H
#define COCAST_RADIO_EMULATOR_H

#include "dsp/mac/schedule.h"
#include "radio/types.h"

#include <SoapySDR/Device.h>

/* In the flags of the first read that holds samples of a new channel. */
enum { COCAST_READ_NEW_CHANNEL = 1 << 16 };

bool cocast_emulator_present(SoapySDRDevice *device);

/* `read` is what `document` says. `schedule` may be NULL. */
bool cocast_emulator_announce(SoapySDRDevice *device, uint64_t generation, const char *document,
                              const struct cocast_network *read,
                              const struct cocast_schedule *schedule, struct cocast_error *error);

/* Where the timekeeper's frames lie. */
struct cocast_anchor {
    uint64_t generation, term;
    int64_t frame, sample;
    double fraction, samples_per_frame;
    bool streamed; /* `sample` counts from the stream's first, and is no timestamp */
};

void cocast_emulator_anchor(SoapySDRDevice *device, const struct cocast_anchor *anchor);

bool cocast_emulator_is_lockstep(SoapySDRDevice *device);

/* Whether a node has yet to finish the current step of lockstep time. */
bool cocast_emulator_is_busy(SoapySDRDevice *device);

/* This one suits the loop. */
void cocast_emulator_hold(SoapySDRDevice *device, bool held);

enum cocast_effect cocast_emulator_channel(SoapySDRDevice *device, char **document,
                                           struct cocast_error *error);
enum cocast_effect cocast_emulator_set_channel(SoapySDRDevice *device, const char *document,
                                               struct cocast_error *error);

#endif
