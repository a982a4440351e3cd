dsp_libdsp_la_SOURCES += \
	dsp/detect/bcjr.c dsp/detect/bcjr.h \
	dsp/detect/chain.c dsp/detect/chain.h \
	dsp/detect/combining.c dsp/detect/combining.h \
	dsp/detect/constellation.c dsp/detect/constellation.h \
	dsp/detect/cost.c \
	dsp/detect/dispatch.c \
	dsp/detect/modulation.h \
	dsp/detect/outer_code.c dsp/detect/outer_code.h \
	dsp/detect/simd.h \
	dsp/detect/sphere.h \
	dsp/detect/trellis.c dsp/detect/trellis.h

# One build of native/ for each instruction set. The plain one is part of libdsp itself.
native_sources = \
	dsp/detect/native/chain.c \
	dsp/detect/native/chain_tree.c \
	dsp/detect/native/correlate.c \
	dsp/detect/native/demap.c \
	dsp/detect/native/equalise.c \
	dsp/detect/native/mapper.c \
	dsp/detect/native/sphere.c \
	dsp/detect/native/table.c \
	dsp/detect/native/triangulate.c
dsp_libdsp_la_SOURCES += $(native_sources) \
	dsp/detect/native/chain_search.h \
	dsp/detect/native/lanes.h \
	dsp/detect/native/registers.h \
	dsp/detect/native/sphere_space.h \
	dsp/detect/native/table.h

if X86_64
noinst_LTLIBRARIES += dsp/detect/libavx2.la dsp/detect/libavx512.la
dsp_libdsp_la_LIBADD += dsp/detect/libavx2.la dsp/detect/libavx512.la
dsp_detect_libavx2_la_SOURCES = $(native_sources)
dsp_detect_libavx2_la_CFLAGS = $(AM_CFLAGS) -DCOCAST_BUILD_AVX2 -mavx2 -mfma
dsp_detect_libavx512_la_SOURCES = $(native_sources)
dsp_detect_libavx512_la_CFLAGS = $(AM_CFLAGS) -DCOCAST_BUILD_AVX512 -mfma \
	-mavx512f -mavx512dq -mavx512bw -mavx512vl
endif
