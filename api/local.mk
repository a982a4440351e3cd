noinst_LTLIBRARIES += api/libapi.la
api_libapi_la_LIBADD = dsp/libdsp.la $(JANSSON_LIBS)
api_libapi_la_SOURCES = \
	api/air_part.c api/air_part.h \
	api/channel.c api/channel.h \
	api/clock.h \
	api/coding_vectors.c api/coding_vectors.h \
	api/command_line.c api/command_line.h \
	api/csv.c api/csv.h \
	api/json.c api/json.h \
	api/json_read.c \
	api/network.c api/network.h \
	api/paths.c api/paths.h \
	api/scenario.c api/scenario.h \
	api/schemes.c api/schemes.h \
	api/settings.c api/settings.h \
	api/text.c api/text.h \
	api/tokens.c api/tokens.h \
	api/value.c api/value.h \
	api/words.c api/words.h
api/paths.lo api/command_line.lo: config.h

noinst_LTLIBRARIES += api/libclient.la
api_libclient_la_LIBADD = $(CURL_LIBS)
api_libclient_la_SOURCES = api/client.c api/client.h

include api/http/local.mk
