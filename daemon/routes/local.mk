daemon_libdaemon_la_SOURCES += daemon/routes/events.c daemon/routes/events.h
daemon_libdaemon_la_SOURCES += daemon/routes/forward.c daemon/routes/forward.h
daemon_libdaemon_la_SOURCES += daemon/routes/peer.c daemon/routes/peer.h
daemon_libdaemon_la_SOURCES += daemon/routes/public.c daemon/routes/public.h
