noinst_LTLIBRARIES += dsp/libdsp.la
dsp_libdsp_la_LIBADD = $(LIQUID_LIBS) $(FFTW_LIBS) -lm
dsp_libdsp_la_SOURCES = \
	dsp/arena.c dsp/arena.h \
	dsp/error.c dsp/error.h \
	dsp/hash.h \
	dsp/network.c dsp/network.h \
	dsp/types.h

include dsp/channel/local.mk
include dsp/detect/local.mk
include dsp/modem/local.mk
include dsp/scheme/local.mk
include dsp/sim/local.mk
