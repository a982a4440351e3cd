daemon_libdaemon_la_SOURCES += daemon/recording/recorder.c daemon/recording/recorder.h
daemon_libdaemon_la_SOURCES += daemon/recording/recordings.c daemon/recording/recordings.h
daemon_libdaemon_la_SOURCES += daemon/recording/sigmf_writer.c daemon/recording/sigmf_writer.h
