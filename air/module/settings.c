/* Everything that is set on a radio. */
#include "air/module/state.h"

#include <math.h>

struct air_radio_settings air_radio_settings_begin(struct air_device *device)
{
    pthread_mutex_lock(&device->lock);
    return device->radio_settings;
}

static json_t *describe_path(const struct air_path *path)
{
    return json_pack("{sf sf sf sf si si si sb sb}", "frequency_hz", path->frequency_hz,
                     "lo_offset_hz", path->lo_offset_hz, "gain_db", path->gain_db, "bandwidth_hz",
                     path->bandwidth_hz, "channel", path->channel, "antenna", path->antenna,
                     "calibrations", path->calibrations, "open", path->open, "active",
                     path->active);
}

bool air_radio_settings_send(struct air_device *device,
                             const struct air_radio_settings *radio_settings,
                             struct cocast_error *error)
{
    json_t *request =
        json_pack("{ss sf sf so so si sb sb sb sb}", "do", "tune", "rate_hz",
                  radio_settings->rate_hz, "converter_hz", radio_settings->converter_hz, "rx",
                  describe_path(&radio_settings->path[AIR_RX]), "tx",
                  describe_path(&radio_settings->path[AIR_TX]), "transfer",
                  radio_settings->transfer, "drops_late_bursts", radio_settings->drops_late_bursts,
                  "amplifier_on", radio_settings->amplifier_on, "external_clock",
                  radio_settings->external_clock, "external_time", radio_settings->external_time);
    if (!air_device_tell(device, request, error))
        return false;
    device->radio_settings = *radio_settings;
    return true;
}

bool air_radio_settings_finish(struct air_device *device,
                               const struct air_radio_settings *radio_settings,
                               struct cocast_error *error)
{
    const bool done = air_radio_settings_send(device, radio_settings, error);
    pthread_mutex_unlock(&device->lock);
    return done;
}

void air_device_radio_settings(struct air_device *device, struct air_radio_settings *radio_settings)
{
    *radio_settings = air_radio_settings_begin(device);
    pthread_mutex_unlock(&device->lock);
}

/* ---- What the channels share ---- */

double air_device_clock_hz(struct air_device *device)
{
    pthread_mutex_lock(&device->lock);
    const double clock_hz = device->clock_hz;
    pthread_mutex_unlock(&device->lock);
    return clock_hz;
}

/* One clock serves both directions. Received samples stop meanwhile, as their timestamps change. */
static bool finish_at_rate(struct air_device *device, struct air_radio_settings radio_settings,
                           double rate_hz, struct cocast_error *error)
{
    radio_settings.converter_hz =
        air_rates_converter_hz(device->profile, device->clock_hz, rate_hz);
    if (rate_hz != radio_settings.rate_hz) {
        const bool receiving = radio_settings.path[AIR_RX].active;
        radio_settings.rate_hz = rate_hz;
        radio_settings.transfer = air_stream_transfer(device, rate_hz);
        radio_settings.path[AIR_RX].active = false;
        air_radio_settings_send(device, &radio_settings, NULL);
        air_reader_discard(device);
        air_stream_resize(device, AIR_RX);
        air_stream_resize(device, AIR_TX);
        radio_settings.path[AIR_RX].active = receiving;
    }
    return air_radio_settings_finish(device, &radio_settings, error);
}

bool air_device_set_rate(struct air_device *device, double rate_hz, struct cocast_error *error)
{
    if (!air_rates_pick(device->profile, &rate_hz, error))
        return false;
    const struct air_radio_settings radio_settings = air_radio_settings_begin(device);
    if (device->clock_is_set)
        rate_hz = air_rates_nearest_decimated_hz(device->profile, device->clock_hz, rate_hz);
    else
        device->clock_hz = air_rates_clock_hz(device->profile, rate_hz);
    return finish_at_rate(device, radio_settings, rate_hz, error);
}

bool air_device_set_clock(struct air_device *device, double clock_hz, struct cocast_error *error)
{
    const struct air_profile *profile = device->profile;
    if (profile->rate_list != AIR_RATES_OF_PRESENT_CLOCK)
        return true;
    if (!(clock_hz >= profile->rates_hz[0].min && clock_hz <= profile->rates_hz[0].max))
        return cocast_fail(error, "", "the %s has no master clock of %g Hz", profile->hardware_key,
                           clock_hz);
    const struct air_radio_settings radio_settings = air_radio_settings_begin(device);
    device->clock_is_set = true;
    device->clock_hz = clock_hz;
    return finish_at_rate(device, radio_settings,
                          air_rates_nearest_decimated_hz(profile, clock_hz, radio_settings.rate_hz),
                          error);
}

bool air_device_set_frequency(struct air_device *device, enum air_direction way, double lo_hz,
                              double shift_hz, struct cocast_error *error)
{
    const double hz = air_within(lo_hz, device->profile->frequency_hz);
    struct air_radio_settings radio_settings = air_radio_settings_begin(device);
    struct air_path *path = &radio_settings.path[way];
    const double most_hz = radio_settings.converter_hz / 2;
    path->lo_offset_hz = 0 - air_within(shift_hz, (struct air_range){-most_hz, most_hz});
    path->frequency_hz =
        (air_has(device->profile, AIR_WHOLE_HERTZ) ? round(hz) : hz) - path->lo_offset_hz;
    return air_radio_settings_finish(device, &radio_settings, error);
}

bool air_device_set_bandwidth(struct air_device *device, enum air_direction way,
                              double bandwidth_hz, struct cocast_error *error)
{
    struct air_radio_settings radio_settings = air_radio_settings_begin(device);
    radio_settings.path[way].bandwidth_hz =
        bandwidth_hz <= 0 ? 0 : air_within(bandwidth_hz, air_bandwidths_hz(device->profile));
    device->calibration_due[way] |= bandwidth_hz > 0;
    return air_radio_settings_finish(device, &radio_settings, error);
}

bool air_device_calibrate(struct air_device *device, enum air_direction way,
                          struct cocast_error *error)
{
    struct air_radio_settings radio_settings = air_radio_settings_begin(device);
    radio_settings.path[way].calibrations++;
    device->calibration_due[way] = false;
    return air_radio_settings_finish(device, &radio_settings, error);
}

bool air_device_use_external_clock(struct air_device *device, bool external,
                                   struct cocast_error *error)
{
    struct air_radio_settings radio_settings = air_radio_settings_begin(device);
    radio_settings.external_clock = external;
    return air_radio_settings_finish(device, &radio_settings, error);
}

bool air_device_use_external_time(struct air_device *device, bool external,
                                  struct cocast_error *error)
{
    struct air_radio_settings radio_settings = air_radio_settings_begin(device);
    radio_settings.external_time = external;
    return air_radio_settings_finish(device, &radio_settings, error);
}

/* ---- What each channel has to itself ---- */

struct air_front_end air_device_front_end(struct air_device *device, enum air_direction way,
                                          int channel)
{
    pthread_mutex_lock(&device->lock);
    const struct air_front_end front_end = device->front_ends[way][channel];
    pthread_mutex_unlock(&device->lock);
    return front_end;
}

void air_radio_settings_follow_channel(const struct air_device *device,
                                       struct air_radio_settings *radio_settings,
                                       enum air_direction way)
{
    struct air_path *path = &radio_settings->path[way];
    path->gain_db = device->front_ends[way][path->channel].gain_db;
    path->antenna = device->front_ends[way][path->channel].antenna;
}

bool air_device_set_gain(struct air_device *device, enum air_direction way, int channel,
                         double gain_db, struct cocast_error *error)
{
    const struct air_path_profile *path = &device->profile->path[way];
    if (isnan(gain_db))
        return cocast_fail(error, "", "the gain is not finite");
    const double steps_each_db = 1 / path->gain_step_db, steps = gain_db * steps_each_db;
    const double whole = device->profile->truncates_gains ? trunc(steps) : round(steps);
    struct air_radio_settings radio_settings = air_radio_settings_begin(device);
    device->front_ends[way][channel].gain_db = air_within(whole / steps_each_db, path->gain_db);
    air_radio_settings_follow_channel(device, &radio_settings, way);
    radio_settings.amplifier_on = air_gain_is_amplified(path, radio_settings.path[way].gain_db);
    return air_radio_settings_finish(device, &radio_settings, error);
}

bool air_device_set_antenna(struct air_device *device, enum air_direction way, int channel,
                            int antenna, struct cocast_error *error)
{
    struct air_radio_settings radio_settings = air_radio_settings_begin(device);
    device->front_ends[way][channel].antenna = antenna;
    device->calibration_due[way] = true;
    air_radio_settings_follow_channel(device, &radio_settings, way);
    return air_radio_settings_finish(device, &radio_settings, error);
}
