dsp_libdsp_la_SOURCES += \
	dsp/sim/equalised.c dsp/sim/equalised.h \
	dsp/sim/error_check.c dsp/sim/error_check.h \
	dsp/sim/interval.c \
	dsp/sim/kernels.c dsp/sim/kernels.h \
	dsp/sim/link.c dsp/sim/link.h \
	dsp/sim/outage.c dsp/sim/outage.h \
	dsp/sim/path.c dsp/sim/path.h \
	dsp/sim/point.c dsp/sim/point.h \
	dsp/sim/rare.c dsp/sim/rare.h \
	dsp/sim/replay.c dsp/sim/replay.h \
	dsp/sim/round_record.c dsp/sim/round_record.h \
	dsp/sim/simulator.c dsp/sim/simulator.h \
	dsp/sim/split.c dsp/sim/split.h \
	dsp/sim/tally.c dsp/sim/tally.h
