# Builds the stand-ins in the present folder, against the packages that are unpacked in ROOT.
VPATH := $(dir $(lastword $(MAKEFILE_LIST)))
LIBRARIES := $(ROOT)/usr/lib/$(shell $(CC) -print-multiarch)

# Other people's interfaces have many parameters that a stand-in has no use for.
FLAGS = -O2 -g1 -fPIC -pthread -Wall -Wextra -Wno-unused-parameter $(WERROR)
CPPFLAGS = -D_GNU_SOURCE -isystem $(ROOT)/usr/include -isystem $(ROOT)/usr/include/lime
CFLAGS = -std=c11 $(FLAGS) -O3
CXXFLAGS = -std=c++17 $(FLAGS)

STANDINS = uhd.so lime.so libbladeRF.so.2 libhackrf.so.0 librtlsdr.so.0
all: $(STANDINS)

uhd.so: uhd.o
uhd.so: LDLIBS = -luhd
lime.so: lime.o
lime.so: LDLIBS = -lLimeSuite
libbladeRF.so.2: bladerf.o bladerf_sync.o bladerf_unsupported.o
libhackrf.so.0: hackrf.o
librtlsdr.so.0: rtlsdr.o

$(STANDINS): front_end.o
	$(CXX) -shared -pthread -Wl,-soname,$@ -o $@ $^ -L$(LIBRARIES) $(LDLIBS) -lSoapySDR

%.o: %.c front_end.h
	$(CC) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

%.o: %.cpp front_end.h
	$(CXX) $(CPPFLAGS) $(CXXFLAGS) -c -o $@ $<
