dsp_libdsp_la_SOURCES += dsp/detect/simd.h
