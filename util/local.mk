noinst_LTLIBRARIES += util/libutil.la
util_libutil_la_LIBADD = $(JANSSON_LIBS) -lm
util_libutil_la_SOURCES =
util_libutil_la_SOURCES += util/clock.h
util_libutil_la_SOURCES += util/command_line.c util/command_line.h
util_libutil_la_SOURCES += util/csv.c util/csv.h
util_libutil_la_SOURCES += util/error.c util/error.h
util_libutil_la_SOURCES += util/json.c util/json.h
util_libutil_la_SOURCES += util/json_build.c util/json_build.h
util_libutil_la_SOURCES += util/json_read.c
util_libutil_la_SOURCES += util/paths.c util/paths.h
util_libutil_la_SOURCES += util/ring.c util/ring.h
util_libutil_la_SOURCES += util/settings.c util/settings.h
util_libutil_la_SOURCES += util/text.c util/text.h
util_libutil_la_SOURCES += util/types.h
util_libutil_la_SOURCES += util/value.c util/value.h
util/paths.lo util/command_line.lo: config.h
