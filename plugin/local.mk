noinst_LTLIBRARIES += plugin/libplugin.la
plugin_libplugin_la_SOURCES = \
	dsp/scheme/plugin.h \
	plugin/answer.c \
	plugin/checks.c plugin/checks.h \
	plugin/crash.c \
	plugin/description.c \
	plugin/fingerprint.c \
	plugin/instance.c plugin/instance.h \
	plugin/internals.h \
	plugin/load.c plugin/load.h \
	plugin/native.c plugin/native.h \
	plugin/ownership.c \
	plugin/plan.c \
	plugin/process.c plugin/process.h \
	plugin/queue.c \
	plugin/runner.c \
	plugin/wire.h
plugin/process.lo: config.h

PLUGIN_LIBS = plugin/libplugin.la

include_HEADERS += plugin/cocast_plugin.h
dist_example_DATA += examples/xor.c

tests_unit_test_every_scheme_LDADD = tests/unit/libmain.la $(PLUGIN_LIBS) $(SCENARIO_LIBS)
