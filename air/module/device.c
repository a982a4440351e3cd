/* Finding and opening a radio; its time, and its settings. */
#include "air/module/client.h"
#include "air/module/state.h"
#include "air/setting_keys.h"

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
    int driver, replugs;
    const char *serial;
    if (json_unpack(radio, "{si si ss si sF sF}", "node", &identity->node, "driver", &driver,
                    "serial", &serial, "replugs", &replugs, "time_query_s", &identity->time_query_s,
                    "frequency_hz", frequency_hz) != 0)
        return false;
    snprintf(identity->uri, sizeof identity->uri, "usb:%d.%d.5", identity->node, 5 + replugs % 123);
    snprintf(identity->serial, sizeof identity->serial, "%s", serial);
    identity->profile = air_profile_of(driver);
    return identity->profile;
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
        return cocast_fail(error, "socket", "what answers there is not this release's emulator");
    if (!device->bell || !device->port || device->doorbell < 0)
        return cocast_fail(error, "", "cannot share memory with the emulator: %s", strerror(errno));
    device->profile = device->identity.profile;
    device->radio_settings = air_first_radio_settings(device->profile, frequency_hz);
    device->clock_hz = device->profile->clock_hz;
    for (int way = 0; way < AIR_DIRECTIONS; way++)
        for (int channel = 0; channel < AIR_MAX_CHANNELS; channel++)
            device->front_ends[way][channel] = (struct air_front_end){
                device->radio_settings.path[way].gain_db, device->radio_settings.path[way].antenna};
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

bool air_device_tell(const struct air_device *device, json_t *request, struct cocast_error *error)
{
    json_t *answer = air_client_ask(device->socket, request, NULL, error);
    json_decref(answer);
    return answer;
}

void air_device_close(struct air_device *device)
{
    if (device->port) {
        /* So that the radio is free by the time this returns. */
        air_device_tell(device, json_pack("{ss}", "do", "close"), NULL);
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

/* ---- Time and settings ---- */

bool air_device_time(struct air_device *device, long long *time_ns, struct cocast_error *error)
{
    if (air_device_is_gone(device))
        return cocast_fail(error, "", "the device is gone: open it again");
    air_wait_for_time_query(device);
    const bool stale = air_has(device->profile, AIR_TIME_IS_LAST_TIMESTAMP);
    *time_ns =
        device->port->clock_offset_ns + (stale ? device->port->now_ns : air_device_now_ns(device));
    if (air_has(device->profile, AIR_TIMESTAMPS_TWICE_TOO_FAST))
        *time_ns *= 2;
    return true;
}

static bool lock_and_tell(struct air_device *device, json_t *request, struct cocast_error *error)
{
    pthread_mutex_lock(&device->lock);
    const bool done = air_device_tell(device, request, error);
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
