/* Whether a node's radio and limits let it play its part in a network. Touches no device. */
#ifndef COCAST_RADIO_ROLE_CHECK_H
#define COCAST_RADIO_ROLE_CHECK_H

#include "dsp/mac/duty.h"
#include "radio/tuning.h"

/* `error` may be NULL, and the loop passes that. */
bool cocast_limits_permit(const struct cocast_limits *limits,
                          const struct cocast_footprint *footprint, struct cocast_error *error);

/* How to set the radio. */
struct cocast_role_setup {
    struct cocast_tuning tuning;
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
