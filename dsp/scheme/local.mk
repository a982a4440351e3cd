dsp_libdsp_la_SOURCES += dsp/scheme/scheme.h
