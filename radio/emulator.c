#include "radio/emulator.h"

#include "radio/device.h"
#include "scenario/plugin_plan.h"

#include <stdlib.h>
#include <string.h>

bool cocast_emulator_present(SoapySDRDevice *device)
{
    size_t count = 0;
    SoapySDRArgInfo *settings = SoapySDRDevice_getSettingInfo(device, &count);
    bool present = false;
    for (size_t k = 0; k < count; k++)
        present |= strcmp(settings[k].key, "cocast_schedule") == 0;
    SoapySDRArgInfoList_clear(settings, count);
    return present;
}

/* Takes the reference to `value`. */
static bool write_json(SoapySDRDevice *device, const char *key, json_t *value,
                       struct cocast_error *error)
{
    char *text = value ? json_dumps(value, JSON_COMPACT) : NULL;
    json_decref(value);
    if (!text)
        return cocast_fail(error, "", "cannot write %s as JSON", key);
    const bool taken = SoapySDRDevice_writeSetting(device, key, text) == 0;
    free(text);
    if (taken)
        return true;

    const char *said = SoapySDRDevice_lastError();
    const size_t field_length = strcspn(said, ": ");
    if (said[field_length] != ':' || said[field_length + 1] != ' ')
        return cocast_fail(error, "", "%s", said);
    char field[sizeof error->field];
    snprintf(field, sizeof field, "%.*s", (int)field_length, said);
    return cocast_fail(error, field, "%s", said + field_length + 2);
}

static json_t *schedule_json(uint64_t generation, const struct cocast_schedule *schedule)
{
    json_t *slots = json_array();
    for (int k = 0; k < schedule->plan.slot_count; k++)
        json_array_append_new(slots, json_pack("{si si si}", "start", schedule->slot_start[k],
                                               "length", schedule->slot_length[k], "phase",
                                               schedule->plan.slots[k].phase));
    return json_pack("{sI sf sf si si sI si si si si si so}", "generation", (json_int_t)generation,
                     "unit_amplitude", (double)schedule->unit_amplitude, "symbol_rate_hz",
                     schedule->symbol_rate_hz, "guard_symbols", schedule->guard_symbols,
                     "lead_in_symbols", schedule->lead_in_symbols, "frame_symbols",
                     (json_int_t)schedule->frame_symbols, "beacon_pitch", schedule->beacon_pitch,
                     "rounds_start", schedule->rounds_start, "rounds_per_frame",
                     schedule->rounds_per_frame, "round_symbols", schedule->round_symbols,
                     "lag_rounds", schedule->lag_rounds, "slots", slots);
}

bool cocast_emulator_announce(SoapySDRDevice *device, uint64_t generation, const char *document,
                              const struct cocast_network *read,
                              const struct cocast_schedule *schedule, struct cocast_error *error)
{
    json_t *network =
        json_pack("{sI so so*}", "generation", (json_int_t)generation, "network",
                  json_loads(document, 0, NULL), "plugin_plan", cocast_plugin_plan_write(read));
    return write_json(device, "cocast_network", network, error) &&
           (!schedule ||
            write_json(device, "cocast_schedule", schedule_json(generation, schedule), error));
}

void cocast_emulator_anchor(SoapySDRDevice *device, const struct cocast_anchor *anchor)
{
    write_json(device, "cocast_anchor",
               json_pack("{sI sI sI sI sf sf ss}", "generation", (json_int_t)anchor->generation,
                         "term", (json_int_t)anchor->term, "frame", (json_int_t)anchor->frame,
                         "sample", (json_int_t)anchor->sample, "fraction", anchor->fraction,
                         "samples_per_frame", anchor->samples_per_frame, "clock",
                         anchor->streamed ? "stream" : "stamps"),
               NULL);
}

static bool read_flag(SoapySDRDevice *device, const char *key)
{
    char *text = SoapySDRDevice_readSetting(device, key);
    const bool is_true = text && strcmp(text, "true") == 0;
    free(text);
    return is_true;
}

bool cocast_emulator_is_lockstep(SoapySDRDevice *device)
{
    return read_flag(device, "cocast_lockstep");
}

bool cocast_emulator_is_busy(SoapySDRDevice *device)
{
    return read_flag(device, "cocast_busy");
}

void cocast_emulator_hold(SoapySDRDevice *device, bool held)
{
    SoapySDRDevice_writeSetting(device, "cocast_hold", held ? "true" : "false");
}

enum cocast_effect cocast_emulator_channel(SoapySDRDevice *device, char **document,
                                           struct cocast_error *error)
{
    char *text = SoapySDRDevice_readSetting(device, "cocast_channel");
    json_t *answer = text ? json_loads(text, 0, NULL) : NULL;
    *document = json_object_get(answer, "channel") ? cocast_json_text(answer, false) : NULL;
    if (!*document)
        cocast_driver_failed(error, "", "give the emulator's channel");
    json_decref(answer);
    SoapySDR_free(text);
    return *document ? COCAST_DONE : COCAST_UNAVAILABLE;
}

enum cocast_effect cocast_emulator_set_channel(SoapySDRDevice *device, const char *document,
                                               struct cocast_error *error)
{
    if (write_json(device, "cocast_channel", json_loads(document, 0, NULL), error))
        return COCAST_DONE;
    return strncmp(error->field, "channel", strlen("channel")) == 0 ? COCAST_REFUSED
                                                                    : COCAST_UNAVAILABLE;
}
