daemon_libdaemon_la_SOURCES += daemon/telemetry/baseline.c daemon/telemetry/baseline.h
daemon_libdaemon_la_SOURCES += daemon/telemetry/counter_history.c daemon/telemetry/counter_history.h
daemon_libdaemon_la_SOURCES += daemon/telemetry/metrics.c daemon/telemetry/metrics.h
daemon_libdaemon_la_SOURCES += daemon/telemetry/signal.c daemon/telemetry/signal.h
daemon_libdaemon_la_SOURCES += daemon/telemetry/status.c daemon/telemetry/status.h
daemon_libdaemon_la_SOURCES += daemon/telemetry/survey.c daemon/telemetry/survey.h
daemon_libdaemon_la_SOURCES += daemon/telemetry/telemetry.c daemon/telemetry/telemetry.h
