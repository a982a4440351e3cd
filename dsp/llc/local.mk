dsp_libdsp_la_SOURCES += dsp/llc/arq.c dsp/llc/arq.h
dsp_libdsp_la_SOURCES += dsp/llc/flow_queue.c dsp/llc/flow_queue.h
dsp_libdsp_la_SOURCES += dsp/llc/frame.c dsp/llc/frame.h
dsp_libdsp_la_SOURCES += dsp/llc/llc.c dsp/llc/llc.h dsp/llc/llc_state.h
dsp_libdsp_la_SOURCES += dsp/llc/port.h
dsp_libdsp_la_SOURCES += dsp/llc/receiving.c
dsp_libdsp_la_SOURCES += dsp/llc/sending.c
