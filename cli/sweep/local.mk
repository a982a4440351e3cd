sweep_sources = \
	cli/sweep/checkpoint.c cli/sweep/checkpoint.h \
	cli/sweep/axes.c cli/sweep/axes.h \
	cli/sweep/campaign.c cli/sweep/campaign.h \
	cli/sweep/doubt.c cli/sweep/doubt.h \
	cli/sweep/job.c cli/sweep/job.h \
	cli/sweep/packet_log.c cli/sweep/packet_log.h \
	cli/sweep/work_queue.c cli/sweep/work_queue.h \
	cli/sweep/sweep.c cli/sweep/sweep.h \
	cli/sweep/workers.c cli/sweep/workers.h
cocast_SOURCES += $(sweep_sources)

if HAVE_MPI
bin_PROGRAMS += cocast-mpi
cocast_mpi_SOURCES = cli/sweep/mpi.c $(sweep_sources)
cocast_mpi_CPPFLAGS = $(AM_CPPFLAGS) $(MPI_CFLAGS)
cocast_mpi_LDADD = $(PLUGIN_LIBS) $(SCENARIO_LIBS) $(MPI_LIBS)
endif
dist_example_DATA += examples/sweep.sbatch

# It tests the CSV too.
tests_unit_test_sweep_LDADD = tests/unit/libmain.la $(SCENARIO_LIBS)
