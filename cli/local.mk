bin_PROGRAMS += cocast
cocast_LDADD = api/libapi.la
cocast_SOURCES = cli/main.c cli/commands.h
cocast_SOURCES += cli/commands.c
cocast_SOURCES += cli/scenarios.c
include cli/sweep/local.mk
