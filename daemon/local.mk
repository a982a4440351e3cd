noinst_LTLIBRARIES += daemon/libdaemon.la
daemon_libdaemon_la_LIBADD = $(ZLIB_LIBS) $(SYSTEMD_LIBS)
daemon_libdaemon_la_SOURCES =
daemon_libdaemon_la_SOURCES += daemon/config.c daemon/config.h
daemon_libdaemon_la_SOURCES += daemon/config_ip.c daemon/config_ip.h
daemon_libdaemon_la_SOURCES += daemon/listener.c daemon/listener.h
daemon_libdaemon_la_SOURCES += daemon/log.c daemon/log.h
daemon_libdaemon_la_SOURCES += daemon/services.c daemon/services.h
daemon_libdaemon_la_SOURCES += daemon/store.c daemon/store.h
daemon_libdaemon_la_SOURCES += daemon/supervisor.c daemon/supervisor.h

include daemon/campaign/local.mk
include daemon/control/local.mk
include daemon/engine/local.mk
include daemon/gains/local.mk
include daemon/recording/local.mk
include daemon/routes/local.mk
include daemon/selftest/local.mk
include daemon/telemetry/local.mk
include daemon/traffic/local.mk

DAEMON_LIBS = daemon/libdaemon.la api/libserver.la $(PLUGIN_LIBS) $(RADIO_LIBS)

bin_PROGRAMS += cocastd
cocastd_SOURCES = daemon/main.c
cocastd_LDADD = $(DAEMON_LIBS)
