include daemon/radio/local.mk

noinst_LTLIBRARIES += daemon/libcontrol.la
daemon_libcontrol_la_LIBADD = $(ZLIB_LIBS)
daemon_libcontrol_la_SOURCES =
daemon_libcontrol_la_SOURCES += daemon/config.c daemon/config.h
daemon_libcontrol_la_SOURCES += daemon/interface.c daemon/interface.h
daemon_libcontrol_la_SOURCES += daemon/listener.c daemon/listener.h
daemon_libcontrol_la_SOURCES += daemon/log.c daemon/log.h
daemon_libcontrol_la_SOURCES += daemon/store.c daemon/store.h
daemon_libcontrol_la_SOURCES += daemon/supervisor.c daemon/supervisor.h
daemon_libcontrol_la_SOURCES += daemon/control/backlog.c daemon/control/backlog.h
daemon_libcontrol_la_SOURCES += daemon/control/change.c daemon/control/change.h
daemon_libcontrol_la_SOURCES += daemon/control/delivery.c
daemon_libcontrol_la_SOURCES += daemon/control/delays.c daemon/control/delays.h
daemon_libcontrol_la_SOURCES += daemon/control/latch.c daemon/control/latch.h
daemon_libcontrol_la_SOURCES += daemon/control/latch_file.c daemon/control/latch_file.h
daemon_libcontrol_la_SOURCES += daemon/control/message.c daemon/control/message.h
daemon_libcontrol_la_SOURCES += daemon/control/node.c daemon/control/node.h
daemon_libcontrol_la_SOURCES += daemon/control/offer.c daemon/control/offer.h
daemon_libcontrol_la_SOURCES += daemon/control/peer_routes.c daemon/control/peer_routes.h
daemon_libcontrol_la_SOURCES += daemon/control/peers.c daemon/control/peers.h
daemon_libcontrol_la_SOURCES += daemon/control/promise.c daemon/control/promise.h
daemon_libcontrol_la_SOURCES += daemon/control/radio_file.c daemon/control/radio_file.h
daemon_libcontrol_la_SOURCES += daemon/control/record.c daemon/control/record.h
daemon_libcontrol_la_SOURCES += daemon/control/reports.c daemon/control/reports.h
daemon_libcontrol_la_SOURCES += daemon/control/reset.c daemon/control/reset.h
daemon_libcontrol_la_SOURCES += daemon/control/roster.c daemon/control/roster.h
daemon_libcontrol_la_SOURCES += daemon/control/split.c daemon/control/split.h
daemon_libcontrol_la_SOURCES += daemon/control/stop.c daemon/control/stop.h
daemon_libcontrol_la_SOURCES += daemon/control/sync.c daemon/control/sync.h
daemon_libcontrol_la_SOURCES += daemon/control/tuning.c daemon/control/tuning.h
daemon_libcontrol_la_SOURCES += daemon/traffic/framing.c daemon/traffic/framing.h
daemon_libcontrol_la_SOURCES += daemon/traffic/gateway.c daemon/traffic/gateway.h
daemon_libcontrol_la_SOURCES += daemon/watch/baseline.c daemon/watch/baseline.h
daemon_libcontrol_la_SOURCES += daemon/watch/counters.c daemon/watch/counters.h
daemon_libcontrol_la_SOURCES += daemon/watch/history.c daemon/watch/history.h
daemon_libcontrol_la_SOURCES += daemon/watch/measured.c daemon/watch/measured.h
daemon_libcontrol_la_SOURCES += daemon/watch/metrics.c daemon/watch/metrics.h
daemon_libcontrol_la_SOURCES += daemon/watch/status.c daemon/watch/status.h
daemon_libcontrol_la_SOURCES += daemon/watch/survey.c daemon/watch/survey.h

DAEMON_LIBS = daemon/libcontrol.la daemon/libengine.la api/libhttp.la api/libclient.la \
	api/libapi.la $(SYSTEMD_LIBS)

bin_PROGRAMS += cocastd
cocastd_SOURCES = daemon/main.c
cocastd_LDADD = $(DAEMON_LIBS)
cocastd_SOURCES += daemon/recording/recordings.c daemon/recording/recordings.h
cocastd_SOURCES += daemon/recording/sigmf_write.c daemon/recording/sigmf.h
cocastd_SOURCES += daemon/recording/take.c daemon/recording/take.h
cocastd_SOURCES += daemon/watch/signal.c daemon/watch/signal.h
include daemon/campaign/local.mk
