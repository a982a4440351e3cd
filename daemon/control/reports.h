/* Carries a station's reports to the other members. */
#ifndef COCAST_REPORTS_H
#define COCAST_REPORTS_H

#include "api/json.h"
#include "dsp/error.h"
#include "dsp/modem/report.h"

json_t *cocast_report_write(const struct cocast_report *report);
bool cocast_report_read(const json_t *object, struct cocast_report *report,
                        struct cocast_error *error);

/* The engine's hook. Its context is the node. */
void cocast_report_deliver(void *context, const struct cocast_report *report);

#endif
