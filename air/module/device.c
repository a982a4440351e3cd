/* Opening a radio, and everything that is set on it. */
#include "air/module/client.h"
#include "air/module/state.h"
#include "air/setting_keys.h"

#include <SoapySDR/Errors.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <unistd.h>

static bool read_identity(json_t *radio, struct air_identity *identity, double *frequency_hz)
{
    int driver;
    const char *serial;
    if (json_unpack(radio, "{si si ss sF}", "node", &identity->node, "driver", &driver, "serial",
                    &serial, "frequency_hz", frequency_hz) != 0)
        return false;
    snprintf(identity->serial, sizeof identity->serial, "%s", serial);
    identity->habits = air_habits_of(driver);
    return identity->habits;
}

int air_list_devices(const char *path, struct air_identity *found, int most)
{
    const int socket = air_client_connect(path, NULL);
    if (socket < 0)
        return 0;
    json_t *answer = air_client_ask(socket, json_pack("{ss}", "do", "list"), NULL, NULL);
    close(socket);
    int count = 0;
    double frequency_hz;
    const json_t *radios = json_object_get(answer, "radios");
    while (count < most &&
           read_identity(json_array_get(radios, count), &found[count], &frequency_hz))
        count++;
    json_decref(answer);
    return count;
}

static void *map(int fd, size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    close(fd);
    return memory == MAP_FAILED ? NULL : memory;
}

static bool plug_in(struct air_device *device, int node, struct cocast_error *error)
{
    int fds[AIR_FDS] = {-1, -1, -1};
    json_t *request = json_pack("{ss si si}", "do", "open", "protocol", AIR_PROTOCOL, "node", node);
    json_t *answer = air_client_ask(device->socket, request, fds, error);
    if (!answer)
        return false;
    double frequency_hz;
    const bool known = read_identity(answer, &device->identity, &frequency_hz);
    json_decref(answer);
    device->doorbell = fds[AIR_DOORBELL_FD];
    device->bell = map(fds[AIR_BELL_FD], sizeof *device->bell);
    device->port = map(fds[AIR_PORT_FD], sizeof *device->port);
    if (!known)
        return cocast_fail(error, "socket", "what answers there is not this release's air");
    if (!device->bell || !device->port || device->doorbell < 0)
        return cocast_fail(error, "", "cannot share memory with the air: %s", strerror(errno));
    device->habits = device->identity.habits;
    device->tuning = air_first_tuning(device->habits, frequency_hz);
    return true;
}

struct air_device *air_device_open(const char *path, int node, struct cocast_error *error)
{
    struct air_device *device = calloc(1, sizeof *device);
    if (!device) {
        cocast_fail(error, "", "out of memory");
        return NULL;
    }
    pthread_mutex_init(&device->lock, NULL);
    device->doorbell = -1;
    device->socket = air_client_connect(path, error);
    if (device->socket >= 0 && plug_in(device, node, error))
        return device;
    air_device_close(device);
    return NULL;
}

/* With the lock. Takes over `request`. */
static bool tell(const struct air_device *device, json_t *request, struct cocast_error *error)
{
    json_t *answer = air_client_ask(device->socket, request, NULL, error);
    json_decref(answer);
    return answer;
}

void air_device_close(struct air_device *device)
{
    if (device->port) {
        /* So that the radio is free by the time this returns. */
        tell(device, json_pack("{ss}", "do", "close"), NULL);
        munmap(device->port, sizeof *device->port);
    }
    if (device->bell)
        munmap(device->bell, sizeof *device->bell);
    if (device->doorbell >= 0)
        close(device->doorbell);
    if (device->socket >= 0)
        close(device->socket);
    pthread_mutex_destroy(&device->lock);
    free(device);
}

const struct air_identity *air_device_identity(const struct air_device *device)
{
    return &device->identity;
}

void air_device_tuning(struct air_device *device, struct air_tuning *tuning)
{
    pthread_mutex_lock(&device->lock);
    *tuning = device->tuning;
    pthread_mutex_unlock(&device->lock);
}

/* ---- Tuning: begin, change the copy, and finish ---- */

static struct air_tuning begin(struct air_device *device)
{
    pthread_mutex_lock(&device->lock);
    return device->tuning;
}

static json_t *describe_path(const struct air_path *path)
{
    return json_pack("{sf sf sf sb sb}", "frequency_hz", path->frequency_hz, "gain_db",
                     path->gain_db, "bandwidth_hz", path->bandwidth_hz, "open", path->open,
                     "active", path->active);
}

static bool send_tuning(struct air_device *device, const struct air_tuning *tuning,
                        struct cocast_error *error)
{
    json_t *request =
        json_pack("{ss sf so so si sb sb sb}", "do", "tune", "rate_hz", tuning->rate_hz, "rx",
                  describe_path(&tuning->path[AIR_RX]), "tx", describe_path(&tuning->path[AIR_TX]),
                  "transfer", tuning->transfer, "drops_late_bursts", tuning->drops_late_bursts,
                  "external_clock", tuning->external_clock, "external_time", tuning->external_time);
    if (!tell(device, request, error))
        return false;
    device->tuning = *tuning;
    return true;
}

static bool finish(struct air_device *device, const struct air_tuning *tuning,
                   struct cocast_error *error)
{
    const bool done = send_tuning(device, tuning, error);
    pthread_mutex_unlock(&device->lock);
    return done;
}

/* NaN stays, for the request to be refused. */
static double within(double value, struct air_range range)
{
    return value < range.min ? range.min : value > range.max ? range.max : value;
}

static double in_whole_hertz(const struct air_habits *habits, double hz)
{
    return air_has(habits, AIR_WHOLE_HERTZ) ? round(hz) : hz;
}

static int transfer_at(const struct air_device *device, double rate_hz)
{
    const struct air_habits *habits = device->habits;
    if (device->bufflen > 0)
        return within((double)device->bufflen / habits->bufflen_per_sample,
                      (struct air_range){1, AIR_MAX_TRANSFER});
    /* A driver with no size of its own aims at 60 reads a second. */
    int transfer = habits->transfer ? habits->transfer : 1;
    while (!habits->transfer && transfer < rate_hz / 60 && transfer < AIR_MAX_TRANSFER)
        transfer *= 2;
    return transfer;
}

static void fit_stream(struct air_device *device, enum air_direction way)
{
    const struct air_habits *habits = device->habits;
    const struct air_tuning *tuning = &device->tuning;
    struct air_stream *stream = &device->streams[way];
    const int mtu = habits->path[way].mtu;
    stream->rate_hz = tuning->rate_hz;
    stream->mtu = way == AIR_RX && habits->bufflen_per_sample ? tuning->transfer : mtu;
    stream->ring_length = air_ring_length(tuning->rate_hz, way == AIR_RX ? tuning->transfer : mtu);
    stream->waiting = false;
    if (way == AIR_RX)
        return;
    /* A shallow queue must still bridge the air's steps, which hardware does not have. */
    const double bridge = 3e-9 * AIR_LOCKSTEP_STEP_NS * tuning->rate_hz + 2 * mtu;
    const double depth = habits->tx_buffers ? fmax(habits->tx_buffers * mtu, bridge) : INFINITY;
    device->writer.capacity = fmin(depth, stream->ring_length);
    device->writer.filling = 0;
    device->writer.next_stamp = INT64_MIN;
    device->writer.lost_burst = false;
}

static bool pick_rate(const struct air_habits *habits, double *rate_hz, struct cocast_error *error)
{
    double nearest_hz = within(*rate_hz, habits->rates_hz[0]);
    if (habits->rates_hz[1].max > 0 && *rate_hz >= habits->rates_hz[1].min)
        nearest_hz = within(*rate_hz, habits->rates_hz[1]);
    if (isnan(*rate_hz) || (nearest_hz != *rate_hz && air_has(habits, AIR_REFUSES_RATES)))
        return cocast_fail(error, "", "the %s cannot sample at %g Hz", habits->hardware_key,
                           *rate_hz);
    *rate_hz = in_whole_hertz(habits, nearest_hz);
    return true;
}

/* One clock serves both directions. Received samples stop meanwhile, as their stamps change. */
bool air_device_set_rate(struct air_device *device, double rate_hz, struct cocast_error *error)
{
    if (!pick_rate(device->habits, &rate_hz, error))
        return false;
    struct air_tuning tuning = begin(device);
    if (rate_hz != tuning.rate_hz) {
        const bool receiving = tuning.path[AIR_RX].active;
        tuning.rate_hz = rate_hz;
        tuning.transfer = transfer_at(device, rate_hz);
        tuning.path[AIR_RX].active = false;
        send_tuning(device, &tuning, NULL);
        air_reader_discard(device);
        fit_stream(device, AIR_RX);
        fit_stream(device, AIR_TX);
        tuning.path[AIR_RX].active = receiving;
    }
    return finish(device, &tuning, error);
}

bool air_device_set_frequency(struct air_device *device, enum air_direction way,
                              double frequency_hz, struct cocast_error *error)
{
    struct air_tuning tuning = begin(device);
    tuning.path[way].frequency_hz =
        in_whole_hertz(device->habits, within(frequency_hz, device->habits->frequency_hz));
    return finish(device, &tuning, error);
}

bool air_device_set_gain(struct air_device *device, enum air_direction way, double gain_db,
                         struct cocast_error *error)
{
    const struct air_path_habits *path = &device->habits->path[way];
    struct air_tuning tuning = begin(device);
    const double steps_each_db = 1 / path->gain_step_db;
    tuning.path[way].gain_db =
        within(round(gain_db * steps_each_db) / steps_each_db, path->gain_db);
    return finish(device, &tuning, error);
}

bool air_device_set_bandwidth(struct air_device *device, enum air_direction way,
                              double bandwidth_hz, struct cocast_error *error)
{
    struct air_tuning tuning = begin(device);
    tuning.path[way].bandwidth_hz =
        bandwidth_hz <= 0 ? 0 : within(bandwidth_hz, air_bandwidths_hz(device->habits));
    return finish(device, &tuning, error);
}

bool air_device_use_external_clock(struct air_device *device, bool external,
                                   struct cocast_error *error)
{
    struct air_tuning tuning = begin(device);
    tuning.external_clock = external;
    return finish(device, &tuning, error);
}

bool air_device_use_external_time(struct air_device *device, bool external,
                                  struct cocast_error *error)
{
    struct air_tuning tuning = begin(device);
    tuning.external_time = external;
    return finish(device, &tuning, error);
}

/* ---- Streams ---- */

bool air_stream_open(struct air_device *device, enum air_direction way,
                     const struct air_stream_setup *setup, struct cocast_error *error)
{
    struct air_tuning tuning = begin(device);
    bool done = !tuning.path[way].open ||
                cocast_fail(error, "", "the stream in that direction is set up already");
    if (done) {
        tuning.path[way].open = true;
        if (way == AIR_RX)
            device->bufflen = device->habits->bufflen_per_sample ? setup->bufflen : 0;
        else
            tuning.drops_late_bursts = setup->drops_late_bursts;
        tuning.transfer = transfer_at(device, tuning.rate_hz);
        done = send_tuning(device, &tuning, error);
        device->streams[way].coding = air_coding_of(device->habits, way, setup->format);
        fit_stream(device, way);
    }
    if (done && way == AIR_TX)
        device->port->event_tail = device->writer.events = device->port->event_head;
    pthread_mutex_unlock(&device->lock);
    return done;
}

void air_stream_close(struct air_device *device, enum air_direction way)
{
    struct air_tuning tuning = begin(device);
    device->streams[way].active = tuning.path[way].open = tuning.path[way].active = false;
    if (way == AIR_TX)
        device->port->sending = false;
    finish(device, &tuning, NULL);
}

size_t air_stream_mtu(const struct air_device *device, enum air_direction way)
{
    return device->streams[way].mtu;
}

int air_stream_activate(struct air_device *device, enum air_direction way, bool active)
{
    struct air_tuning tuning = begin(device);
    if (way == AIR_RX && active && !tuning.path[way].active) {
        air_reader_discard(device);
        device->reader.thread = pthread_self();
    }
    if (way == AIR_TX && !active)
        air_writer_push(device);
    if (air_has(device->habits, AIR_HALF_DUPLEX) && (active || way == AIR_TX))
        device->port->sending = active && way == AIR_TX;
    device->streams[way].active = tuning.path[way].active = active;
    return finish(device, &tuning, NULL) ? 0 : SOAPY_SDR_STREAM_ERROR;
}

/* ---- Time and settings ---- */

bool air_device_time(const struct air_device *device, long long *time_ns,
                     struct cocast_error *error)
{
    if (air_device_is_gone(device))
        return cocast_fail(error, "", "the device is gone: open it again");
    const bool stale = air_has(device->habits, AIR_TIME_IS_LAST_STAMP);
    *time_ns =
        device->port->clock_offset_ns + (stale ? device->port->now_ns : air_device_now_ns(device));
    if (air_has(device->habits, AIR_STAMPS_TWICE_TOO_FAST))
        *time_ns *= 2;
    return true;
}

static bool lock_and_tell(struct air_device *device, json_t *request, struct cocast_error *error)
{
    pthread_mutex_lock(&device->lock);
    const bool done = tell(device, request, error);
    pthread_mutex_unlock(&device->lock);
    return done;
}

bool air_device_set_time(struct air_device *device, long long time_ns, bool at_pulse,
                         struct cocast_error *error)
{
    return lock_and_tell(
        device,
        json_pack("{ss sI sb}", "do", "time", "ns", (json_int_t)time_ns, "at_pulse", at_pulse),
        error);
}

static bool hold(struct air_device *device, const char *value, struct cocast_error *error)
{
    if (strcasecmp(value, "true") == 0) {
        device->port->holds++;
    } else if (strcasecmp(value, "false") == 0) {
        uint32_t holds = device->port->holds;
        while (holds > 0 && !atomic_compare_exchange_weak(&device->port->holds, &holds, holds - 1))
            continue;
    } else {
        return cocast_fail(error, AIR_HOLD_KEY, "must be true or false");
    }
    if (device->bell->lockstep)
        eventfd_write(device->doorbell, 1);
    return true;
}

bool air_device_write_setting(struct air_device *device, const char *key, const char *value,
                              struct cocast_error *error)
{
    if (strcmp(key, AIR_HOLD_KEY) == 0)
        return hold(device, value, error);
    /* Escapes can make a text six times as long. */
    if (strlen(value) > AIR_MAX_LINE / 8)
        return cocast_fail(error, key, "is longer than %d bytes", AIR_MAX_LINE / 8);
    return lock_and_tell(device, json_pack("{ss ss ss}", "do", "write", "key", key, "value", value),
                         error);
}

static json_t *ask_for_setting(struct air_device *device, const char *key,
                               struct cocast_error *error)
{
    if (strcmp(key, AIR_HOLD_KEY) == 0)
        return json_boolean(device->port->holds > 0);
    if (strcmp(key, AIR_REVISION_KEY) == 0)
        return json_integer(device->bell->channel_revision);
    pthread_mutex_lock(&device->lock);
    json_t *answer =
        air_client_ask(device->socket, json_pack("{ss ss}", "do", "read", "key", key), NULL, error);
    pthread_mutex_unlock(&device->lock);
    json_t *value = json_incref(json_object_get(answer, "value"));
    json_decref(answer);
    return value;
}

char *air_device_read_setting(struct air_device *device, const char *key,
                              struct cocast_error *error)
{
    cocast_fail(error, "", "out of memory");
    json_t *value = ask_for_setting(device, key, error);
    char *text = json_dumps(value, JSON_ENCODE_ANY | JSON_COMPACT | JSON_REAL_PRECISION(15));
    json_decref(value);
    return text;
}
