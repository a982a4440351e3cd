dsp_libdsp_la_SOURCES += dsp/sim/tally.h
dsp_libdsp_la_SOURCES += dsp/sim/interval.c
dsp_libdsp_la_SOURCES += dsp/sim/tally.c
