bin_PROGRAMS += cocast
cocast_LDADD = air/libair.la $(PLUGIN_LIBS) $(RADIO_LIBS) $(SYSTEMD_LIBS) $(ARCHIVE_LIBS)
cocast_SOURCES = \
	cli/main.c cli/commands.c cli/commands.h \
	cli/air.c cli/check_scheme.c cli/scenarios.c cli/selftest.c cli/vectors.c \
	cli/probe/command.c cli/probe/file.c cli/probe/probe.h cli/probe/search.c \
	$(decode_sources) \
	cli/lab/child.c cli/lab/child.h cli/lab/command.c cli/lab/folder.c cli/lab/folder.h \
	cli/lab/lab.h cli/lab/namespaces.c cli/lab/namespaces.h cli/lab/packet_log.c \
	cli/lab/start.c cli/lab/watch.c

include cli/ctl/local.mk
include cli/decode/local.mk
include cli/figures/local.mk
include cli/plot/local.mk
include cli/sweep/local.mk
