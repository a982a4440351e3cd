daemon_libdaemon_la_SOURCES += daemon/traffic/framing.c daemon/traffic/framing.h
daemon_libdaemon_la_SOURCES += daemon/traffic/gateway.c daemon/traffic/gateway.h
daemon_libdaemon_la_SOURCES += daemon/traffic/ip_filter.c daemon/traffic/ip_filter.h
daemon_libdaemon_la_SOURCES += daemon/traffic/ip_gateway.c daemon/traffic/ip_gateway.h
daemon_libdaemon_la_SOURCES += daemon/traffic/tun.c daemon/traffic/tun.h
