#include "daemon/control/delays.h"

#include <math.h>

#define DELAYS_FILE "delays.json"

/* The small corrections of a running network are not worth a write. */
static const double least_change_samples = 0.25;

struct rate_key {
    char text[32];
};

static struct rate_key key_of(double sample_rate_hz)
{
    struct rate_key key;
    snprintf(key.text, sizeof key.text, "%.0f", sample_rate_hz);
    return key;
}

bool cocast_delays_open(struct cocast_delays *delays, const struct cocast_store *store,
                        const char *device, struct cocast_error *error)
{
    json_t *stored = NULL;
    if (!cocast_store_read(store, DELAYS_FILE, &stored, error))
        return false;
    json_t *devices = json_object_get(stored, "advance_s");
    delays->store = store;
    delays->devices = json_is_object(devices) ? json_incref(devices) : json_object();
    json_decref(stored);
    snprintf(delays->device, sizeof delays->device, "%s", device);
    pthread_mutex_init(&delays->lock, NULL);
    return true;
}

void cocast_delays_close(struct cocast_delays *delays)
{
    json_decref(delays->devices);
}

double cocast_delays_advance_s(struct cocast_delays *delays, double sample_rate_hz)
{
    pthread_mutex_lock(&delays->lock);
    const double advance_s = json_number_value(json_object_get(
        json_object_get(delays->devices, delays->device), key_of(sample_rate_hz).text));
    pthread_mutex_unlock(&delays->lock);
    return advance_s;
}

bool cocast_delays_learn(struct cocast_delays *delays,
                         const struct cocast_engine_snapshot *snapshot)
{
    const double rate_hz = snapshot->resolved.sample_rate_hz;
    const double advance = snapshot->station.advance_samples;
    if (snapshot->state != COCAST_ENGINE_RUNNING || !snapshot->station.calibrated ||
        fabs(advance - cocast_delays_advance_s(delays, rate_hz) * rate_hz) < least_change_samples)
        return false;

    pthread_mutex_lock(&delays->lock);
    if (!json_is_object(json_object_get(delays->devices, delays->device)))
        json_object_set_new(delays->devices, delays->device, json_object());
    json_object_set_new(json_object_get(delays->devices, delays->device), key_of(rate_hz).text,
                        json_real(advance / rate_hz));
    pthread_mutex_unlock(&delays->lock);
    return true;
}

bool cocast_delays_store(struct cocast_delays *delays, struct cocast_error *error)
{
    pthread_mutex_lock(&delays->lock);
    json_t *object = json_pack("{so}", "advance_s", json_deep_copy(delays->devices));
    pthread_mutex_unlock(&delays->lock);
    const bool stored = cocast_store_write(delays->store, DELAYS_FILE, object, error);
    json_decref(object);
    return stored;
}
