noinst_LTLIBRARIES += dsp/libdsp.la
dsp_libdsp_la_LIBADD = $(LIQUID_LIBS) $(FFTW_LIBS) -lm
dsp_libdsp_la_SOURCES =
dsp_libdsp_la_SOURCES += dsp/arena.c dsp/arena.h
dsp_libdsp_la_SOURCES += dsp/fft.c dsp/fft.h
dsp_libdsp_la_SOURCES += dsp/hash.h
dsp_libdsp_la_SOURCES += dsp/network.c dsp/network.h
dsp_libdsp_la_SOURCES += dsp/phasor.h

DSP_LIBS = dsp/libdsp.la util/libutil.la

include dsp/channel/local.mk
include dsp/detect/local.mk
include dsp/llc/local.mk
include dsp/mac/local.mk
include dsp/phy/local.mk
include dsp/scheme/local.mk
include dsp/sim/local.mk
