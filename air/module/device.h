/* A radio of the air, as its driver sees it. The shim makes a SoapySDR::Device of this.
 *
 * Any thread may call these, but each stream has one thread at a time. Reads, writes, statuses,
 * holds and the time neither allocate nor lock.
 */
#ifndef COCAST_AIR_MODULE_DEVICE_H
#define COCAST_AIR_MODULE_DEVICE_H

#include "air/module/rates.h"
#include "air/radio_settings.h"
#include "util/error.h"

#include <stddef.h>

struct air_device;

struct air_identity {
    int node;
    const struct air_profile *profile;
    char serial[12];
    char uri[32]; /* its place on the USB */
    double time_query_s;
};

/* The radios of the scenario's nodes: how many there are, or 0 if there is no air. */
int air_list_devices(const char *path, struct air_identity *found, int most);

struct air_device *air_device_open(const char *path, int node, struct cocast_error *error);
void air_device_close(struct air_device *device);

const struct air_identity *air_device_identity(const struct air_device *device);
void air_device_radio_settings(struct air_device *device,
                               struct air_radio_settings *radio_settings);

/* What each channel has to itself. The channels share their LO and their sample rate. */
struct air_front_end {
    double gain_db;
    int antenna;
};

struct air_front_end air_device_front_end(struct air_device *device, enum air_direction way,
                                          int channel);

/* The master clock; 0 for a driver that does not tell it. */
double air_device_clock_hz(struct air_device *device);

/* Each takes the nearest value that the radio has. */
bool air_device_set_rate(struct air_device *device, double rate_hz, struct cocast_error *error);
/* From then on, the driver keeps this master clock. Only a B2xx takes one. */
bool air_device_set_clock(struct air_device *device, double clock_hz, struct cocast_error *error);
/* The NCO puts the centre of the samples `shift_hz` above the LO. */
bool air_device_set_frequency(struct air_device *device, enum air_direction way, double lo_hz,
                              double shift_hz, struct cocast_error *error);
bool air_device_set_gain(struct air_device *device, enum air_direction way, int channel,
                         double gain_db, struct cocast_error *error);
bool air_device_set_antenna(struct air_device *device, enum air_direction way, int channel,
                            int antenna, struct cocast_error *error);
bool air_device_set_bandwidth(struct air_device *device, enum air_direction way,
                              double bandwidth_hz, struct cocast_error *error);
bool air_device_calibrate(struct air_device *device, enum air_direction way,
                          struct cocast_error *error);
bool air_device_use_external_clock(struct air_device *device, bool external,
                                   struct cocast_error *error);
bool air_device_use_external_time(struct air_device *device, bool external,
                                  struct cocast_error *error);

bool air_device_time(struct air_device *device, long long *time_ns, struct cocast_error *error);
bool air_device_set_time(struct air_device *device, long long time_ns, bool at_pulse,
                         struct cocast_error *error);

bool air_device_write_setting(struct air_device *device, const char *key, const char *value,
                              struct cocast_error *error);
/* The caller frees the text. */
char *air_device_read_setting(struct air_device *device, const char *key,
                              struct cocast_error *error);

struct air_stream_setup {
    enum air_format format;
    int channel;
    bool paired;            /* with channel 0, which then has nothing on its connectors */
    long buffer;            /* the argument that sizes the buffers; 0 if not given */
    bool skips_calibration; /* skipCal=true */
    bool drops_late_bursts; /* underflow_policy=next_burst */
};

bool air_stream_open(struct air_device *device, enum air_direction way,
                     const struct air_stream_setup *setup, struct cocast_error *error);
void air_stream_close(struct air_device *device, enum air_direction way);
size_t air_stream_mtu(const struct air_device *device, enum air_direction way);

/* These return what SoapySDR's calls of the like names do. */
int air_stream_activate(struct air_device *device, enum air_direction way, bool active);
int air_stream_read(struct air_device *device, void *samples, size_t count, int *flags,
                    long long *time_ns, long timeout_us);
int air_stream_write(struct air_device *device, const void *samples, size_t count, int *flags,
                     long long time_ns, long timeout_us);
int air_stream_status(struct air_device *device, enum air_direction way, int *flags,
                      long long *time_ns, long timeout_us);

#endif
