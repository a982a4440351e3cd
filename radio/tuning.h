/* How a radio samples a channel, where its LO lies, and what it then emits. Touches no device.
 *
 * From COCAST_NARROW_OVERSAMPLING up, the samples hold the LO and the channel beside it. Below
 * that, the channel is wide: it lies at the centre of the samples. The radio's own NCO then moves
 * the LO off it, or else the LO stays on it.
 */
#ifndef COCAST_RADIO_TUNING_H
#define COCAST_RADIO_TUNING_H

#include "dsp/mac/station.h"
#include "radio/device.h"

/* A node as it is now. `radio->info.capabilities.known` is false if its device has never been open.
 */
struct cocast_candidate {
    int node;
    const struct cocast_radio_config *config;
    const struct cocast_limits *limits;
    const struct cocast_device_description *radio;
};

struct cocast_tuning {
    double sample_rate_hz;
    double least_oversampling; /* that a driver which rounds the rate may give */
    double tuned_hz;           /* the centre of the samples */
    double lo_offset_hz[2];    /* from there to the LO, by SOAPY_SDR_TX and SOAPY_SDR_RX */
    double bandwidth_hz;       /* of the analogue filters; 0 for the sample rate */
};

static inline bool cocast_tuning_is_wide(const struct cocast_tuning *tuning)
{
    return tuning->least_oversampling < COCAST_NARROW_OVERSAMPLING;
}

enum { COCAST_MOST_TUNINGS = 5 };

/* The ways in which the radio can receive the network, the best first. Returns how many; with 0,
 * `error` says why. */
int cocast_list_tunings(const struct cocast_candidate *candidate,
                        const struct cocast_network *network,
                        struct cocast_tuning tunings[COCAST_MOST_TUNINGS],
                        struct cocast_error *error);

/* Whether it can also transmit like that, with no loss from its LO leakage. */
bool cocast_tuning_can_send(const struct cocast_candidate *candidate,
                            const struct cocast_network *network,
                            const struct cocast_tuning *tuning, struct cocast_error *error);

/* What the radio can do on a wide channel, in words. */
const char *cocast_wide_use_in_words(const struct cocast_device_description *radio);

/* What a transmitter puts out, or would. */
struct cocast_footprint {
    double low_hz, high_hz;
    double gain_db;
    bool always_keyed; /* between bursts too */
    bool has_image;
};

/* The band includes the LO leakage. That of a wide channel also includes the IQ image, and what the
 * radio's interpolator leaves of the next copy of the spectrum. */
struct cocast_footprint cocast_footprint_of(const struct cocast_tuning *tuning,
                                            double channel_offset_hz, double symbol_rate_hz,
                                            double gain_db);

#endif
