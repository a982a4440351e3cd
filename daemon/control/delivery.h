/* Carries a station's reports to the other members. */
#ifndef COCAST_DAEMON_CONTROL_DELIVERY_H
#define COCAST_DAEMON_CONTROL_DELIVERY_H

#include "dsp/mac/report.h"

/* The engine's hook. Its context is the node. */
void cocast_report_deliver(void *context, const struct cocast_report *report);

#endif
