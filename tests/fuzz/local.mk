# libFuzzer brings its own main(), and the linker then takes no test runner from the first two.
FUZZ_LIBS = tests/unit/libmain.la tests/fuzz/libfuzz.la $(PLUGIN_LIBS) $(SCENARIO_LIBS)

check_LTLIBRARIES += tests/fuzz/libfuzz.la
tests_fuzz_libfuzz_la_SOURCES = tests/fuzz/fuzz.h tests/fuzz/mutator.c tests/fuzz/replay.c \
	tests/fuzz/scratch.c tests/fuzz/scratch.h

whole_node = tests/fuzz/whole_node.c tests/fuzz/whole_node.h

check_PROGRAMS += tests/fuzz/fuzz_air
tests_fuzz_fuzz_air_LDADD = air/libair.la radio/libradio.la api/libapi.la $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_answers
tests_fuzz_fuzz_answers_SOURCES = tests/fuzz/fuzz_answers.c $(whole_node)
tests_fuzz_fuzz_answers_LDADD = $(DAEMON_LIBS) $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_campaign
tests_fuzz_fuzz_campaign_LDADD = $(DAEMON_LIBS) $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_checkpoint
tests_fuzz_fuzz_checkpoint_SOURCES = tests/fuzz/fuzz_checkpoint.c cli/commands.c $(sweep_sources)
tests_fuzz_fuzz_checkpoint_LDADD = $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_config
tests_fuzz_fuzz_config_LDADD = $(DAEMON_LIBS) $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_csv
tests_fuzz_fuzz_csv_SOURCES = tests/fuzz/fuzz_csv.c $(plot_sources)
tests_fuzz_fuzz_csv_LDADD = $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_feedback
tests_fuzz_fuzz_feedback_LDADD = $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_folder
tests_fuzz_fuzz_folder_SOURCES = tests/fuzz/fuzz_folder.c $(whole_node)
tests_fuzz_fuzz_folder_LDADD = $(DAEMON_LIBS) $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_framing
tests_fuzz_fuzz_framing_LDADD = $(DAEMON_LIBS) $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_plugin
tests_fuzz_fuzz_plugin_LDADD = $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_ip
tests_fuzz_fuzz_ip_LDADD = $(DAEMON_LIBS) $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_llc
tests_fuzz_fuzz_llc_LDADD = $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_receiver
tests_fuzz_fuzz_receiver_LDADD = $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_request
tests_fuzz_fuzz_request_SOURCES = tests/fuzz/fuzz_request.c $(whole_node)
tests_fuzz_fuzz_request_LDADD = $(DAEMON_LIBS) $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_rounds
tests_fuzz_fuzz_rounds_LDADD = $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_scenario
tests_fuzz_fuzz_scenario_LDADD = $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_sigmf
tests_fuzz_fuzz_sigmf_SOURCES = tests/fuzz/fuzz_sigmf.c cli/commands.c $(decode_sources)
tests_fuzz_fuzz_sigmf_LDADD = radio/libradio.la api/libapi.la $(FUZZ_LIBS) $(ARCHIVE_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_state
tests_fuzz_fuzz_state_LDADD = $(DAEMON_LIBS) $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_trace
tests_fuzz_fuzz_trace_LDADD = $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_worker
tests_fuzz_fuzz_worker_LDADD = $(FUZZ_LIBS)
tests_fuzz_fuzz_worker_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=plugin_runner_call
