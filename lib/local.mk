lib_LTLIBRARIES += lib/libcocast.la
lib_libcocast_la_SOURCES = lib/coder.c lib/model.c lib/model.h
lib_libcocast_la_LIBADD = $(SCENARIO_LIBS)
# A release that adds functions raises the first and the last number, which keeps the soname.
lib_libcocast_la_LDFLAGS = -version-info 1:0:1 -no-undefined -Wl,--as-needed \
	-Wl,--version-script=$(srcdir)/lib/cocast.map
EXTRA_lib_libcocast_la_DEPENDENCIES = lib/cocast.map
include_HEADERS += lib/cocast.h

pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = lib/cocast.pc

dist_example_DATA += examples/own_channel.c
dist_example_DATA += examples/simulate.c

EXTRA_DIST += lib/cocast.map

if HAVE_CHECK
check_PROGRAMS += tests/unit/test_library
tests_unit_test_library_LDADD = tests/unit/libmain.la lib/libcocast.la -lm
endif
