noinst_LTLIBRARIES += radio/libradio.la
radio_libradio_la_LIBADD = $(SOAPY_LIBS)
radio_libradio_la_SOURCES =
radio_libradio_la_SOURCES += radio/address.c radio/address.h
radio_libradio_la_SOURCES += radio/datatype.c radio/datatype.h
radio_libradio_la_SOURCES += radio/device.c radio/device.h
radio_libradio_la_SOURCES += radio/emulator.c radio/emulator.h
radio_libradio_la_SOURCES += radio/ports.c radio/ports.h
radio_libradio_la_SOURCES += radio/quirks.c radio/quirks.h
radio_libradio_la_SOURCES += radio/ranges.c radio/ranges.h
radio_libradio_la_SOURCES += radio/role_check.c radio/role_check.h
radio_libradio_la_SOURCES += radio/samples.c radio/samples.h
radio_libradio_la_SOURCES += radio/settings.c
radio_libradio_la_SOURCES += radio/sigmf.c radio/sigmf.h
radio_libradio_la_SOURCES += radio/streams.c
radio_libradio_la_SOURCES += radio/types.h

RADIO_LIBS = radio/libradio.la api/libapi.la $(SCENARIO_LIBS)
