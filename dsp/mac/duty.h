/* Duty cycles: how long a schedule keys each transmitter, and the idle time that meets a limit. */
#ifndef COCAST_DSP_MAC_DUTY_H
#define COCAST_DSP_MAC_DUTY_H

#include "dsp/mac/schedule.h"

struct cocast_duty_limit {
    double max_duty_cycle; /* 0 or 1: no limit, or a node that does not transmit */
    double padding_s;      /* the most that the radio stays keyed after each burst */
};

static inline bool cocast_duty_is_limited(const struct cocast_duty_limit *limit)
{
    return limit->max_duty_cycle > 0 && limit->max_duty_cycle < 1;
}

/* The most that a timed radio is keyed in one frame, as a share of the frame. */
double cocast_duty_cycle(const struct cocast_schedule *schedule, int node, double padding_s);

/* Whether the frames are long enough for the node's limit, with room for its clock's error. */
bool cocast_duty_is_met(const struct cocast_schedule *schedule, int node,
                        const struct cocast_duty_limit *limit);

/* Sets the idle time in `radios` to suit the strictest of `limits`, which is indexed by node. There
 * is none where the usual frames meet them all. A limit too low to keep lock is refused. */
bool cocast_duty_choose_idle(const struct cocast_network *network,
                             const struct cocast_duty_limit *limits,
                             struct cocast_network_radios *radios, struct cocast_error *error);

#endif
