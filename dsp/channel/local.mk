dsp_libdsp_la_SOURCES += dsp/channel/channel.c dsp/channel/channel.h
dsp_libdsp_la_SOURCES += dsp/channel/fader.c dsp/channel/fader.h
dsp_libdsp_la_SOURCES += dsp/channel/fading.c dsp/channel/fading.h
dsp_libdsp_la_SOURCES += dsp/channel/fading_laws.c
dsp_libdsp_la_SOURCES += dsp/channel/gaussian.h
dsp_libdsp_la_SOURCES += dsp/channel/noise.c dsp/channel/noise.h
dsp_libdsp_la_SOURCES += dsp/channel/profiles.c dsp/channel/profiles.h
dsp_libdsp_la_SOURCES += dsp/channel/trace.c dsp/channel/trace.h
