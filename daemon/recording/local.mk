daemon_libengine_la_SOURCES += daemon/recording/sigmf.h
daemon_libengine_la_SOURCES += daemon/recording/sigmf_read.c
daemon_libengine_la_SOURCES += daemon/recording/sigmf_write.c
