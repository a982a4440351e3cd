EXTRA_PROGRAMS += cocast
cocast_LDADD = api/libapi.la
cocast_SOURCES = cli/main.c cli/commands.h
