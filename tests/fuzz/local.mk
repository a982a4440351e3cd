# libFuzzer brings its own main(), and the linker then takes nothing from the first two.
FUZZ_LIBS = tests/unit/libmain.la tests/fuzz/libreplay.la api/libapi.la

check_LTLIBRARIES += tests/fuzz/libreplay.la
tests_fuzz_libreplay_la_SOURCES = tests/fuzz/replay.c tests/fuzz/fuzz.h

check_PROGRAMS += tests/fuzz/fuzz_config
tests_fuzz_fuzz_config_LDADD = daemon/libcontrol.la api/libhttp.la $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_csv
tests_fuzz_fuzz_csv_SOURCES = tests/fuzz/fuzz_csv.c cli/plot/curves.c cli/plot/script.c \
	cli/plot/table.c
tests_fuzz_fuzz_csv_LDADD = $(FUZZ_LIBS) $(CSV_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_framing
tests_fuzz_fuzz_framing_LDADD = daemon/libcontrol.la $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_scenario
tests_fuzz_fuzz_scenario_LDADD = $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_receiver
tests_fuzz_fuzz_receiver_LDADD = $(FUZZ_LIBS)
check_PROGRAMS += tests/fuzz/fuzz_air
tests_fuzz_fuzz_air_LDADD = air/libair.la $(FUZZ_LIBS)
check_PROGRAMS += tests/fuzz/fuzz_campaign
tests_fuzz_fuzz_campaign_SOURCES = tests/fuzz/fuzz_campaign.c daemon/campaign/request.c \
	daemon/campaign/results.c
tests_fuzz_fuzz_campaign_LDADD = $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_request
tests_fuzz_fuzz_request_LDADD = $(DAEMON_LIBS) $(FUZZ_LIBS)

check_PROGRAMS += tests/fuzz/fuzz_state
tests_fuzz_fuzz_state_LDADD = $(DAEMON_LIBS) $(FUZZ_LIBS)
