/* A station's report as JSON, for the peer protocol and for recordings. */
#ifndef COCAST_SCENARIO_REPORT_H
#define COCAST_SCENARIO_REPORT_H

#include "dsp/mac/report.h"
#include "util/error.h"
#include "util/json.h"

json_t *cocast_report_write(const struct cocast_report *report);
bool cocast_report_read(const json_t *object, struct cocast_report *report,
                        struct cocast_error *error);

#endif
