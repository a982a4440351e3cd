noinst_LTLIBRARIES += air/libair.la
air_libair_la_LIBADD = $(SOAPY_LIBS)
air_libair_la_SOURCES = \
	air/air.c air/air.h \
	air/alignment.c air/alignment.h \
	air/burst_fit.c air/burst_fit.h \
	air/carry.c \
	air/collisions.c air/collisions.h \
	air/connection.c air/connection.h \
	air/faults.c air/faults.h \
	air/frame_map.c air/frame_map.h \
	air/impairments.c air/impairments.h \
	air/interferers.c air/interferers.h \
	air/profile.c air/profile.h \
	air/kernels.c air/kernels.h \
	air/link.c air/link.h \
	air/on_time.c air/on_time.h \
	air/port.h \
	air/radio.c air/radio.h \
	air/receiver.c air/receiver.h \
	air/recording.c air/recording.h \
	air/requests.c air/requests.h \
	air/server.c air/server.h \
	air/setting_keys.h \
	air/settings.c air/settings.h \
	air/transmitter.c air/transmitter.h \
	air/truth.c \
	air/radio_settings.h

# The module is loaded into other people's programs, so it takes little and exports nothing.
soapymodule_LTLIBRARIES = air/libcocastSupport.la
air_libcocastSupport_la_CFLAGS = $(AM_CFLAGS) -fvisibility=hidden
air_libcocastSupport_la_CXXFLAGS = $(AM_CXXFLAGS) -fvisibility=hidden
air_libcocastSupport_la_LDFLAGS = -module -avoid-version -no-undefined
air_libcocastSupport_la_LIBADD = $(SOAPY_LIBS) $(JANSSON_LIBS) -lm
air_libcocastSupport_la_SOURCES = \
	air/profile.c \
	air/module/client.c air/module/client.h \
	air/module/device.c air/module/device.h \
	air/module/rates.c air/module/rates.h \
	air/module/reading.c \
	air/module/samples.c air/module/samples.h \
	air/module/shim.cpp \
	air/module/state.h \
	air/module/streams.c \
	air/module/settings.c \
	air/module/waiting.c \
	air/module/writing.c \
	util/error.c
