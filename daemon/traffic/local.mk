daemon_libdaemon_la_SOURCES += daemon/traffic/framing.c daemon/traffic/framing.h
daemon_libdaemon_la_SOURCES += daemon/traffic/gateway.c daemon/traffic/gateway.h
