/* What the module's files share. */
#ifndef COCAST_AIR_MODULE_STATE_H
#define COCAST_AIR_MODULE_STATE_H

#include "air/module/device.h"
#include "air/module/samples.h"

#include <jansson.h>
#include <pthread.h>

struct air_stream {
    struct air_coding coding;
    double rate_hz;
    uint32_t ring_length;
    long buffer; /* as in struct air_stream_setup */
    bool paired, skips_calibration;
    size_t mtu;
    _Atomic bool active;
    bool waiting; /* a lockstep call was cut short, and `deadline_ns` still holds */
    int64_t deadline_ns;
};

struct air_reader {
    uint64_t position, marks;
    struct air_mark mark; /* the last that it has passed */
    bool new_channel;
    bool catching_up; /* its wait is for the time that its queries took */
    size_t in_buffer; /* samples that it has taken from the present one of the driver's buffers */
    uint32_t overflows_told;
    _Atomic pthread_t thread;
};

struct air_writer {
    uint64_t position, chunks, events;
    size_t filling;  /* samples in a buffer that has not gone out yet */
    size_t in_burst; /* samples written since the last burst ended */
    size_t capacity;
    int64_t next_timestamp;
    uint32_t timeouts_given;
    bool lost_burst;
    bool ends_by_deactivating;
};

struct air_device {
    struct air_identity identity;
    const struct air_profile *profile;
    int socket, doorbell;
    struct air_port *port;
    struct air_bell *bell;
    _Atomic bool air_has_gone;

    pthread_mutex_t lock; /* of the socket and the radio settings */
    struct air_radio_settings radio_settings;
    struct air_front_end front_ends[AIR_DIRECTIONS][AIR_MAX_CHANNELS];
    double clock_hz;
    bool clock_is_set; /* by the program */
    bool calibration_due[AIR_DIRECTIONS];

    _Atomic int64_t busy_until_ns; /* on the air's clock: the reading thread is in a query */

    struct air_stream streams[AIR_DIRECTIONS];
    struct air_reader reader;
    struct air_writer writer;
};

static inline bool air_device_is_gone(const struct air_device *device)
{
    return device->port->gone || device->air_has_gone;
}

/* With the lock. Takes ownership of `request`. */
bool air_device_tell(const struct air_device *device, json_t *request, struct cocast_error *error);

/* To change the radio settings: begin, which locks, change the copy, and finish, which sends it and
 * unlocks. */
struct air_radio_settings air_radio_settings_begin(struct air_device *device);
bool air_radio_settings_send(struct air_device *device,
                             const struct air_radio_settings *radio_settings,
                             struct cocast_error *error);
bool air_radio_settings_finish(struct air_device *device,
                               const struct air_radio_settings *radio_settings,
                               struct cocast_error *error);

/* Copies the gain and the antenna of the path's channel. */
void air_radio_settings_follow_channel(const struct air_device *device,
                                       struct air_radio_settings *radio_settings,
                                       enum air_direction way);

/* How many received samples reach the host at a time. */
int air_stream_transfer(const struct air_device *device, double rate_hz);

/* Sizes a stream for the device's sample rate. */
void air_stream_resize(struct air_device *device, enum air_direction way);

int64_t air_device_now_ns(const struct air_device *device);

/* One call's wait for the air. */
struct air_wait {
    enum air_direction way;
    int64_t timeout_ns;       /* on the air's clock; INT64_MAX for none */
    int64_t asked_timeout_ns; /* by the caller */
    bool yields;
    int64_t began_ns; /* on the wall clock; starts as 0 */
};

enum air_wait_end {
    AIR_LOOK_AGAIN,
    AIR_TIMED_OUT,
    AIR_NOT_YET, /* lockstep time has not moved far enough within the caller's timeout */
};

/* Sleeps until the air has got to `position` and `marks`, as in struct air_ticket. */
enum air_wait_end air_wait(struct air_device *device, struct air_wait *wait, uint64_t position,
                           uint64_t marks);

/* Finishes a wait that ended with AIR_NOT_YET, if there is one. False if it ends so again. */
bool air_wait_resume(struct air_device *device, struct air_wait *wait);

/* Takes as long as one read of the radio's clock does. */
void air_wait_for_time_query(struct air_device *device);

/* In lockstep that time passes at the next read, here. False as for air_wait_resume. */
bool air_wait_catch_up(struct air_device *device, struct air_wait *wait);

/* Forgets what has been received. */
void air_reader_discard(struct air_device *device);

/* Ends the burst, and sends a buffer that is partly full. */
void air_writer_push(struct air_device *device);

#endif
