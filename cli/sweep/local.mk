sweep_sources = \
	cli/sweep/checkpoint.c cli/sweep/checkpoint.h \
	cli/sweep/job.c cli/sweep/job.h \
	cli/sweep/ledger.c cli/sweep/ledger.h \
	cli/sweep/sweep.c cli/sweep/sweep.h \
	cli/sweep/workers.c cli/sweep/workers.h
cocast_SOURCES += $(sweep_sources)
