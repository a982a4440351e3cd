bin_PROGRAMS += cocast
cocast_LDADD = air/libair.la api/libapi.la $(SYSTEMD_LIBS)
cocast_SOURCES = cli/main.c cli/commands.h
cocast_SOURCES += cli/commands.c
cocast_SOURCES += cli/scenarios.c
cocast_SOURCES += cli/vectors.c
include cli/sweep/local.mk
cocast_LDADD += api/libclient.la
cocast_SOURCES += cli/lab/child.c cli/lab/child.h
cocast_SOURCES += cli/lab/command.c cli/lab/lab.h
cocast_SOURCES += cli/lab/folder.c cli/lab/folder.h
cocast_SOURCES += cli/lab/start.c
cocast_SOURCES += cli/lab/watch.c
cocast_SOURCES += cli/probe.c
cocast_SOURCES += daemon/recording/sigmf_read.c
cocast_SOURCES += cli/decode/capture.c cli/decode/capture.h cli/decode/command.c
cocast_LDADD += daemon/libcontrol.la daemon/libengine.la api/libapi.la
cocast_SOURCES += cli/air.c
cocast_LDADD += $(CSV_LIBS)
cocast_SOURCES += cli/plot/command.c
cocast_SOURCES += cli/plot/curves.c cli/plot/script.c cli/plot/figure.h
cocast_SOURCES += cli/plot/table.c cli/plot/table.h
cocast_LDADD += $(SYSTEMD_LIBS)
include cli/ctl/local.mk
