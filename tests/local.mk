# Each file in unit/ is one program: it defines unit_tests(), and main.c runs it.
AM_DEFAULT_SOURCE_EXT = .c
LDADD = tests/unit/libmain.la $(DSP_LIBS)

if HAVE_CHECK
check_LTLIBRARIES = tests/unit/libmain.la
tests_unit_libmain_la_SOURCES = tests/unit/main.c tests/unit/unit.h
tests_unit_libmain_la_LIBADD = $(CHECK_LIBS)

check_PROGRAMS += tests/unit/test_acquisition
check_PROGRAMS += tests/unit/test_sync_state
check_PROGRAMS += tests/unit/test_station
tests_unit_test_station_SOURCES = tests/unit/test_station.c tests/unit/world.c tests/unit/world.h
check_PROGRAMS += tests/unit/test_worker
tests_unit_test_worker_SOURCES = tests/unit/test_worker.c tests/unit/world.c tests/unit/world.h
check_PROGRAMS += tests/unit/test_static_echoes
tests_unit_test_static_echoes_SOURCES = tests/unit/test_static_echoes.c \
	tests/unit/world.c tests/unit/world.h
check_PROGRAMS += tests/unit/test_air
tests_unit_test_air_LDADD = tests/unit/libmain.la air/libair.la $(RADIO_LIBS)
check_PROGRAMS += tests/unit/test_basics
check_PROGRAMS += tests/unit/test_documents
tests_unit_test_documents_LDADD = tests/unit/libmain.la $(SCENARIO_LIBS)
check_PROGRAMS += tests/unit/test_burst tests/unit/test_ofdm tests/unit/test_pulse
burst_rig = tests/unit/burst_rig.c tests/unit/burst_rig.h
tests_unit_test_burst_SOURCES = tests/unit/test_burst.c $(burst_rig)
tests_unit_test_ofdm_SOURCES = tests/unit/test_ofdm.c $(burst_rig)
check_PROGRAMS += tests/unit/test_equaliser
tests_unit_test_equaliser_SOURCES = tests/unit/test_equaliser.c $(burst_rig)
check_PROGRAMS += tests/unit/test_carrier_steps
tests_unit_test_carrier_steps_SOURCES = tests/unit/test_carrier_steps.c $(burst_rig)
check_PROGRAMS += tests/unit/test_channel
check_PROGRAMS += tests/unit/test_feedback
check_PROGRAMS += tests/unit/test_chain tests/unit/test_detectors tests/unit/test_schemes
tests_unit_test_chain_SOURCES = tests/unit/test_chain.c tests/unit/chain_rig.c tests/unit/chain_rig.h
check_PROGRAMS += tests/unit/test_every_scheme
tests_unit_test_every_scheme_SOURCES = tests/unit/test_every_scheme.c examples/template.c
check_PROGRAMS += tests/unit/test_kernels
tests_unit_test_kernels_SOURCES = tests/unit/test_kernels.c \
	air/kernels.c air/module/samples.c radio/samples.c
tests_unit_test_kernels_CFLAGS = $(AM_CFLAGS)
check_PROGRAMS += tests/unit/test_sweep
check_PROGRAMS += tests/unit/test_radio
tests_unit_test_radio_LDADD = tests/unit/libmain.la $(DAEMON_LIBS)
check_PROGRAMS += tests/unit/test_first_use
tests_unit_test_first_use_SOURCES = tests/unit/test_first_use.c cli/probe/file.c cli/probe/search.c
tests_unit_test_first_use_CFLAGS = $(AM_CFLAGS)
tests_unit_test_first_use_LDADD = $(tests_unit_test_radio_LDADD)
check_PROGRAMS += tests/unit/test_duty
tests_unit_test_duty_LDADD = tests/unit/libmain.la $(DAEMON_LIBS)
check_PROGRAMS += tests/unit/test_framing
tests_unit_test_framing_LDADD = tests/unit/libmain.la $(DAEMON_LIBS)
check_PROGRAMS += tests/unit/test_llc
check_PROGRAMS += tests/unit/test_ip_filter
tests_unit_test_ip_filter_LDADD = tests/unit/libmain.la $(DAEMON_LIBS)
check_PROGRAMS += tests/unit/test_replay
tests_unit_test_replay_LDADD = tests/unit/libmain.la $(DAEMON_LIBS)
check_PROGRAMS += tests/unit/test_control
tests_unit_test_control_LDADD = tests/unit/libmain.la $(DAEMON_LIBS)

include tests/fuzz/local.mk
endif

BENCHMARKS += tests/bench/chain_search
tests_bench_chain_search_SOURCES = tests/bench/chain_search.c tests/unit/chain_rig.c
tests_bench_chain_search_LDADD = $(DSP_LIBS)
BENCHMARKS += tests/bench/instruction_set
tests_bench_instruction_set_LDADD =
BENCHMARKS += tests/bench/receiver
tests_bench_receiver_LDADD = $(DSP_LIBS)
BENCHMARKS += tests/bench/undiagnosed
tests_bench_undiagnosed_SOURCES = tests/bench/undiagnosed.c daemon/main.c
tests_bench_undiagnosed_LDADD = $(DAEMON_LIBS)
tests_bench_undiagnosed_LDFLAGS = -Wl,--wrap=cocast_quality_alignment,--wrap=cocast_quality_beacon \
	-Wl,--wrap=cocast_quality_burst,--wrap=cocast_quality_guard,--wrap=cocast_quality_miss \
	-Wl,--wrap=cocast_quality_run,--wrap=cocast_quality_silence \
	-Wl,--wrap=cocast_round_recorder_create,--wrap=cocast_node_diagnoses
BENCHMARKS += tests/bench/itpp_sweep
tests_bench_itpp_sweep_SOURCES = tests/bench/itpp_sweep.cpp
tests_bench_itpp_sweep_CXXFLAGS = $(AM_CXXFLAGS) -O3 -fcx-limited-range
tests_bench_itpp_sweep_LDADD = -litpp
if HAVE_VOLK
BENCHMARKS += tests/bench/volk
endif
tests_bench_volk_SOURCES = tests/bench/volk.c air/kernels.c radio/samples.c
tests_bench_volk_CFLAGS = $(AM_CFLAGS)
tests_bench_volk_LDADD = $(DSP_LIBS) -lvolk
