dsp_libdsp_la_SOURCES += dsp/modem/burst.h
dsp_libdsp_la_SOURCES += dsp/modem/counters.h
dsp_libdsp_la_SOURCES += dsp/modem/pulse.c
dsp_libdsp_la_SOURCES += dsp/modem/pulse.h
dsp_libdsp_la_SOURCES += dsp/modem/report.h
dsp_libdsp_la_SOURCES += dsp/modem/schedule.h
dsp_libdsp_la_SOURCES += dsp/modem/station.h
