dsp_libdsp_la_SOURCES += dsp/detect/chain.c
dsp_libdsp_la_SOURCES += dsp/detect/chain.h
dsp_libdsp_la_SOURCES += dsp/detect/combining.c
dsp_libdsp_la_SOURCES += dsp/detect/combining.h
dsp_libdsp_la_SOURCES += dsp/detect/constellation.c
dsp_libdsp_la_SOURCES += dsp/detect/constellation.h
dsp_libdsp_la_SOURCES += dsp/detect/cost.c
dsp_libdsp_la_SOURCES += dsp/detect/dispatch.c
dsp_libdsp_la_SOURCES += dsp/detect/native/chain_search.h
dsp_libdsp_la_SOURCES += dsp/detect/native/lanes.h
dsp_libdsp_la_SOURCES += dsp/detect/native/sphere_space.h
dsp_libdsp_la_SOURCES += dsp/detect/native/table.h
dsp_libdsp_la_SOURCES += dsp/detect/outer_code.c
dsp_libdsp_la_SOURCES += dsp/detect/outer_code.h
dsp_libdsp_la_SOURCES += dsp/detect/simd.h
dsp_libdsp_la_SOURCES += dsp/detect/sphere.h
dsp_libdsp_la_SOURCES += dsp/detect/trellis.c
dsp_libdsp_la_SOURCES += dsp/detect/trellis.h

# One build of native/ for each instruction set. The plain one is part of libdsp itself.
native_sources = \
	dsp/detect/native/chain.c \
	dsp/detect/native/chain_tree.c \
	dsp/detect/native/demap.c \
	dsp/detect/native/equalise.c \
	dsp/detect/native/mapper.c \
	dsp/detect/native/sphere.c \
	dsp/detect/native/table.c \
	dsp/detect/native/triangulate.c
dsp_libdsp_la_SOURCES += $(native_sources)

if X86_64
noinst_LTLIBRARIES += dsp/detect/libavx2.la dsp/detect/libavx512.la
dsp_libdsp_la_LIBADD += dsp/detect/libavx2.la dsp/detect/libavx512.la
dsp_detect_libavx2_la_SOURCES = $(native_sources)
dsp_detect_libavx2_la_CFLAGS = $(AM_CFLAGS) -DCOCAST_BUILD_AVX2 -mavx2 -mfma
dsp_detect_libavx512_la_SOURCES = $(native_sources)
dsp_detect_libavx512_la_CFLAGS = $(AM_CFLAGS) -DCOCAST_BUILD_AVX512 -mfma \
	-mavx512f -mavx512dq -mavx512bw -mavx512vl
endif
