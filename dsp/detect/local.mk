dsp_libdsp_la_SOURCES += dsp/detect/simd.h
dsp_libdsp_la_SOURCES += dsp/detect/constellation.c
dsp_libdsp_la_SOURCES += dsp/detect/constellation.h
dsp_libdsp_la_SOURCES += dsp/detect/sphere.h
