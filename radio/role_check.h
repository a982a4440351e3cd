/* Whether a node's radio and limits let it play its part in a network. Touches no device. */
#ifndef COCAST_RADIO_ROLE_CHECK_H
#define COCAST_RADIO_ROLE_CHECK_H

#include "dsp/mac/duty.h"
#include "dsp/mac/station.h"
#include "radio/device.h"

/* What a transmitter puts out, or would. */
struct cocast_footprint {
    double low_hz, high_hz;
    double gain_db;
    bool always_keyed; /* between bursts too */
};

/* The band includes the LO leakage, at `tuned_hz`. */
struct cocast_footprint cocast_footprint_of(double tuned_hz, double channel_offset_hz,
                                            double symbol_rate_hz, double gain_db);

/* `error` may be NULL, and the loop passes that. */
bool cocast_limits_permit(const struct cocast_limits *limits,
                          const struct cocast_footprint *footprint, struct cocast_error *error);

/* A node as it is now. `radio->info.capabilities.known` is false if its device has never been open.
 */
struct cocast_candidate {
    int node;
    const struct cocast_radio_config *config;
    const struct cocast_limits *limits;
    const struct cocast_device_description *radio;
};

/* How to set the radio. */
struct cocast_role_setup {
    double sample_rate_hz, tuned_hz;
    bool transmits;
};

/* The receiver alone: what an idle node needs. */
bool cocast_check_receiver(const struct cocast_candidate *candidate,
                           const struct cocast_network *network,
                           struct cocast_role_setup *role_setup, struct cocast_error *error);

bool cocast_check_role(const struct cocast_candidate *candidate,
                       const struct cocast_network *network,
                       const struct cocast_network_radios *radios,
                       struct cocast_role_setup *role_setup, struct cocast_error *error);

/* What the node's duty cycle asks of a schedule. */
struct cocast_duty_limit cocast_duty_limit_of(const struct cocast_candidate *candidate,
                                              const struct cocast_role_setup *role_setup);

/* The roles that a radio can fill, in words. */
const char *cocast_roles_in_words(const struct cocast_radio_capabilities *capabilities);

#endif
