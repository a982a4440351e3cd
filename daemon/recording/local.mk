daemon_libdaemon_la_SOURCES += daemon/recording/archive.c daemon/recording/archive.h
daemon_libdaemon_la_SOURCES += daemon/recording/packet_logger.c daemon/recording/packet_logger.h
daemon_libdaemon_la_SOURCES += daemon/recording/packet_logs.c daemon/recording/packet_logs.h
daemon_libdaemon_la_SOURCES += daemon/recording/recorder.c daemon/recording/recorder.h
daemon_libdaemon_la_SOURCES += daemon/recording/recordings.c daemon/recording/recordings.h
daemon_libdaemon_la_SOURCES += daemon/recording/sigmf_writer.c daemon/recording/sigmf_writer.h
