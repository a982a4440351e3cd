dsp_libdsp_la_SOURCES += dsp/channel/channel.h
