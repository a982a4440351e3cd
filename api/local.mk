noinst_LTLIBRARIES += api/libapi.la
api_libapi_la_LIBADD = dsp/libdsp.la $(JANSSON_LIBS)
api/paths.lo api/command_line.lo: config.h
api_libapi_la_SOURCES =
api_libapi_la_SOURCES += api/channel.h
api_libapi_la_SOURCES += api/command_line.h
api_libapi_la_SOURCES += api/json.h
api_libapi_la_SOURCES += api/network.h
api_libapi_la_SOURCES += api/paths.h
api_libapi_la_SOURCES += api/scenario.h
api_libapi_la_SOURCES += api/schemes.h
api_libapi_la_SOURCES += api/settings.h
api_libapi_la_SOURCES += api/value.h
api_libapi_la_SOURCES += api/air_part.c api/air_part.h
api_libapi_la_SOURCES += api/clock.h
api_libapi_la_SOURCES += api/tokens.c api/tokens.h
api_libapi_la_SOURCES += api/words.c api/words.h

noinst_LTLIBRARIES += api/libclient.la
api_libclient_la_LIBADD = $(CURL_LIBS)
api_libclient_la_SOURCES = api/client.c api/client.h

include api/http/local.mk
api_libapi_la_SOURCES += api/csv.c api/csv.h
api_libapi_la_SOURCES += api/channel.c
api_libapi_la_SOURCES += api/coding_vectors.c
api_libapi_la_SOURCES += api/command_line.c
api_libapi_la_SOURCES += api/json.c
api_libapi_la_SOURCES += api/json_read.c
api_libapi_la_SOURCES += api/network.c
api_libapi_la_SOURCES += api/paths.c
api_libapi_la_SOURCES += api/scenario.c
api_libapi_la_SOURCES += api/schemes.c
api_libapi_la_SOURCES += api/settings.c
api_libapi_la_SOURCES += api/value.c
api_libapi_la_SOURCES += api/coding_vectors.h
api_libapi_la_SOURCES += api/text.c api/text.h
