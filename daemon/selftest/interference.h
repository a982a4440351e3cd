/* What is in the channel while nothing of ours transmits. No I/O. */
#ifndef COCAST_DAEMON_SELFTEST_INTERFERENCE_H
#define COCAST_DAEMON_SELFTEST_INTERFERENCE_H

#include "daemon/selftest/burst.h"

/* Powers are those after the matched filter, with the ADC's full scale as 1. */
struct cocast_interference {
    double noise;
    double tone, tone_offset_hz; /* the strongest steady line, from the channel's centre; or 0 */
    double bursts, burst_share;  /* their mean power, and their share of the time; or 0 */
};

/* False if memory runs out, or the samples are too few. */
bool cocast_interference_read(const struct cocast_test_burst *burst, const cocast_cf *samples,
                              size_t count, struct cocast_interference *found);

#endif
