dsp_libdsp_la_SOURCES += dsp/sim/tally.h
