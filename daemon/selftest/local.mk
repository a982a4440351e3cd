daemon_libdaemon_la_SOURCES += daemon/selftest/burst.c daemon/selftest/burst.h
daemon_libdaemon_la_SOURCES += daemon/selftest/command.c daemon/selftest/command.h
daemon_libdaemon_la_SOURCES += daemon/selftest/interference.c daemon/selftest/interference.h
daemon_libdaemon_la_SOURCES += daemon/selftest/modem.c
daemon_libdaemon_la_SOURCES += daemon/selftest/procedure.c daemon/selftest/procedure.h
daemon_libdaemon_la_SOURCES += daemon/selftest/results.c daemon/selftest/results.h
daemon_libdaemon_la_SOURCES += daemon/selftest/setup.c daemon/selftest/setup.h
daemon_libdaemon_la_SOURCES += daemon/selftest/verdicts.c
