noinst_LTLIBRARIES += api/libhttp.la
api_libhttp_la_LIBADD = $(MHD_LIBS)
api_libhttp_la_SOURCES =
api_libhttp_la_SOURCES += api/http/events.c
api_libhttp_la_SOURCES += api/http/events.h
api_libhttp_la_SOURCES += api/http/exchange.c
api_libhttp_la_SOURCES += api/http/exchange.h
api_libhttp_la_SOURCES += api/http/guard.c
api_libhttp_la_SOURCES += api/http/guard.h
api_libhttp_la_SOURCES += api/http/node.h
api_libhttp_la_SOURCES += api/http/pages.c
api_libhttp_la_SOURCES += api/http/pages.h
api_libhttp_la_SOURCES += api/http/response.c
api_libhttp_la_SOURCES += api/http/response.h
api_libhttp_la_SOURCES += api/http/routes.c
api_libhttp_la_SOURCES += api/http/seats.c
api_libhttp_la_SOURCES += api/http/seats.h
api_libhttp_la_SOURCES += api/http/server.c
api_libhttp_la_SOURCES += api/http/server.h
api_libhttp_la_SOURCES += api/http/openapi.c
api_libhttp_la_SOURCES += api/http/openapi.h

nodist_api_libhttp_la_SOURCES = api/openapi_text.c
EXTRA_DIST += api/openapi.json
CLEANFILES += api/openapi_text.c

api/openapi_text.c: $(srcdir)/api/openapi.json
	$(AM_V_GEN)$(MKDIR_P) api && { echo 'const unsigned char cocast_openapi_text[] = {'; \
	    od -An -v -tu1 $(srcdir)/api/openapi.json | sed 's/[0-9][0-9]*/&,/g'; echo '0};'; } >$@
