# What the command needs too.
noinst_LTLIBRARIES += api/libapi.la
api_libapi_la_LIBADD = $(CURL_LIBS)
api_libapi_la_SOURCES =
api_libapi_la_SOURCES += api/client.c api/client.h
api_libapi_la_SOURCES += api/counters.c api/counters.h
api_libapi_la_SOURCES += api/diagnosis.c api/diagnosis.h
api_libapi_la_SOURCES += api/tokens.c api/tokens.h

noinst_LTLIBRARIES += api/libserver.la
api_libserver_la_LIBADD = $(MHD_LIBS)
api_libserver_la_SOURCES =
api_libserver_la_SOURCES += api/authorisation.c api/authorisation.h
api_libserver_la_SOURCES += api/connection_limit.c api/connection_limit.h
api_libserver_la_SOURCES += api/exchange.c api/exchange.h
api_libserver_la_SOURCES += api/openapi.c api/openapi.h
api_libserver_la_SOURCES += api/pages.c api/pages.h
api_libserver_la_SOURCES += api/proxy.c api/proxy.h
api_libserver_la_SOURCES += api/response.c api/response.h
api_libserver_la_SOURCES += api/server.c api/server.h

nodist_api_libserver_la_SOURCES = api/openapi_text.c
EXTRA_DIST += api/openapi.json
CLEANFILES += api/openapi_text.c

api/openapi_text.c: $(srcdir)/api/openapi.json
	$(AM_V_GEN)$(MKDIR_P) api && { echo 'const unsigned char cocast_openapi_text[] = {'; \
	    od -An -v -tu1 $(srcdir)/api/openapi.json | sed 's/[0-9][0-9]*/&,/g'; echo '0};'; } >$@
