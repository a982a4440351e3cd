/* The daemon's log: lines on standard error, marked with their priority for the journal. */
#ifndef COCAST_DAEMON_LOG_H
#define COCAST_DAEMON_LOG_H

#include <syslog.h>

/* Lines less urgent than `last_priority` are dropped. */
void cocast_log_configure(int node, int last_priority);

/* Always one line of UTF-8: whatever else a client's text may hold becomes '?'. */
void cocast_log(int priority, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
