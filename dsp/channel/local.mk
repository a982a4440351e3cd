dsp_libdsp_la_SOURCES += \
	dsp/channel/channel.c dsp/channel/channel.h \
	dsp/channel/fading.c dsp/channel/fading.h \
	dsp/channel/gaussian.h \
	dsp/channel/noise.c dsp/channel/noise.h \
	dsp/channel/profiles.c dsp/channel/profiles.h
