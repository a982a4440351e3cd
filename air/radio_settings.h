/* What a program sets on its radio. The module sends all of it with each change. */
#ifndef COCAST_AIR_RADIO_SETTINGS_H
#define COCAST_AIR_RADIO_SETTINGS_H

#include "air/profile.h"

struct air_path {
    double frequency_hz, gain_db;
    double bandwidth_hz;  /* 0: the sample rate */
    int channel, antenna; /* the gain and the antenna are that channel's */
    int calibrations;     /* since the device was opened */
    bool open, active;    /* its stream */
};

struct air_tuning {
    double rate_hz;
    struct air_path path[AIR_DIRECTIONS];
    int transfer;
    bool drops_late_bursts; /* underflow_policy=next_burst */
    bool external_clock, external_time;
    bool amplifier_on; /* one switch serves both directions */
};

/* As a device is opened. */
static inline struct air_tuning air_first_tuning(const struct air_habits *habits,
                                                 double frequency_hz)
{
    struct air_tuning tuning = {1e6,  {{0, 0, 0, 0, 0, 0, false, false}}, 1, false, false, false,
                                false};
    for (int way = 0; way < AIR_DIRECTIONS; way++) {
        tuning.path[way].frequency_hz =
            habits->first_frequency_hz > 0 ? habits->first_frequency_hz : frequency_hz;
        tuning.path[way].antenna = habits->path[way].first_antenna;
        tuning.path[way].gain_db = habits->path[way].nominal_gain_db;
    }
    return tuning;
}

#endif
