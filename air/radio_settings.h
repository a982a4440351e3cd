/* What a program sets on its radio. The module sends all of it with each change. */
#ifndef COCAST_AIR_RADIO_SETTINGS_H
#define COCAST_AIR_RADIO_SETTINGS_H

#include "air/profile.h"

struct air_path {
    double frequency_hz, gain_db; /* the frequency is the centre of the samples */
    double bandwidth_hz;          /* 0: the sample rate */
    int channel, antenna;         /* the gain and the antenna are that channel's */
    int calibrations;             /* since the device was opened */
    bool open, active;            /* its stream */
    double lo_offset_hz;          /* from that centre to the LO */
};

struct air_radio_settings {
    double rate_hz;
    struct air_path path[AIR_DIRECTIONS];
    int transfer;
    bool drops_late_bursts; /* underflow_policy=next_burst */
    bool external_clock, external_time;
    bool amplifier_on;   /* one switch serves both directions */
    double converter_hz; /* the rate of the ADC and the DAC; it matters only with an LO offset */
};

/* As a device is opened. */
static inline struct air_radio_settings air_first_radio_settings(const struct air_profile *profile,
                                                                 double frequency_hz)
{
    struct air_radio_settings radio_settings = {
        1e6, {{0, 0, 0, 0, 0, 0, false, false, 0}}, 1, false, false, false, false, 1e6};
    for (int way = 0; way < AIR_DIRECTIONS; way++) {
        radio_settings.path[way].frequency_hz =
            profile->first_frequency_hz > 0 ? profile->first_frequency_hz : frequency_hz;
        radio_settings.path[way].antenna = profile->path[way].first_antenna;
        radio_settings.path[way].gain_db = profile->path[way].nominal_gain_db;
    }
    return radio_settings;
}

#endif
