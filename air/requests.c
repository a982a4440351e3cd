#include "air/requests.h"

#include "air/settings.h"

#include <math.h>
#include <string.h>

struct request {
    struct air *air;
    struct air_session *session;
    const json_t *body; /* without "do" */
    int *port_fd;
    struct cocast_error *error;
};

static struct air_radio *radio_of(struct air *air, const struct air_session *session)
{
    struct air_radio *radio = &air->radios[session->node];
    return session->node && radio->port && radio->counts.opens == session->opening ? radio : NULL;
}

static struct air_radio *need_radio(const struct request *request)
{
    struct air_radio *radio = radio_of(request->air, request->session);
    if (!radio)
        cocast_fail(request->error, "", "the device is %s",
                    request->session->node ? "gone: open it again" : "not open");
    return radio;
}

static bool read_rows(const struct request *request, const struct cocast_setting *rows, int count,
                      void *target)
{
    const struct cocast_settings table = {rows, count};
    return cocast_settings_read(&table, request->body, "", target, request->error);
}

#define READ(request, rows, target) read_rows(request, rows, COCAST_COUNT(rows), target)

/* ---- From the module ---- */

static json_t *describe(const struct air *air, int node)
{
    char serial[12];
    snprintf(serial, sizeof serial, "%08X", (unsigned)air_key(air, AIR_DRAW_SERIAL, node));
    const struct air_radio *radio = &air->radios[node];
    const double given_s = radio->given.time_query_s;
    return json_pack("{si si ss si sf sf}", "node", node, "driver", radio->given.driver, "serial",
                     serial, "replugs", radio->fault_state.unplugs, "time_query_s",
                     isnan(given_s) ? radio->profile->time_query_s : given_s, "frequency_hz",
                     air->network.frequency_hz);
}

static json_t *list_radios(const struct request *request)
{
    json_t *radios = json_array();
    COCAST_EACH_NODE (node, request->air->scenario_nodes)
        if (!air_fault_is_active(request->air, &request->air->radios[node], COCAST_AIR_UNPLUG))
            json_array_append_new(radios, describe(request->air, node));
    return json_pack("{so}", "radios", radios);
}

struct opening {
    int protocol, node;
};

static const struct cocast_setting open_rows[] = {
    {"protocol", COCAST_SETTING_INTEGER, COCAST_MEMBER(struct opening, protocol), .max = 1e6,
     .required = true},
    {"node", COCAST_SETTING_INTEGER, COCAST_MEMBER(struct opening, node), .min = 1,
     .max = COCAST_MAX_NODES, .required = true},
};

static json_t *open_radio(const struct request *request)
{
    struct opening opening;
    if (!READ(request, open_rows, &opening))
        return NULL;
    struct air_radio *radio = &request->air->radios[opening.node];
    if (opening.protocol != AIR_PROTOCOL)
        cocast_fail(
            request->error, "protocol",
            "the module speaks version %d and the emulator %d; install both from one release",
            opening.protocol, AIR_PROTOCOL);
    else if (request->session->node)
        cocast_fail(request->error, "node", "this connection has opened a device already");
    else if (air_radio_open(request->air, radio, request->port_fd, request->error)) {
        *request->session = (struct air_session){opening.node, .opening = radio->counts.opens};
        return describe(request->air, opening.node);
    }
    return NULL;
}

static json_t *close_radio(const struct request *request)
{
    air_session_end(request->air, request->session);
    return json_object();
}

static const struct cocast_setting path_rows[] = {
    {"frequency_hz", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct air_path, frequency_hz),
     .max = 1e12},
    {"gain_db", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct air_path, gain_db), .min = -200,
     .max = 200},
    {"bandwidth_hz", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct air_path, bandwidth_hz),
     .max = 1e12},
    {"lo_offset_hz", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct air_path, lo_offset_hz),
     .min = -1e9, .max = 1e9},
    {"channel", COCAST_SETTING_INTEGER, COCAST_MEMBER(struct air_path, channel),
     .max = AIR_MAX_CHANNELS - 1},
    {"antenna", COCAST_SETTING_INTEGER, COCAST_MEMBER(struct air_path, antenna),
     .max = AIR_MAX_ANTENNAS - 1},
    {"calibrations", COCAST_SETTING_INTEGER, COCAST_MEMBER(struct air_path, calibrations),
     .max = 1e9},
    {"open", COCAST_SETTING_FLAG, COCAST_MEMBER(struct air_path, open)},
    {"active", COCAST_SETTING_FLAG, COCAST_MEMBER(struct air_path, active)},
};
static const struct cocast_settings path_settings = {path_rows, COCAST_COUNT(path_rows)};

static const struct cocast_setting radio_settings_rows[] = {
    {"rate_hz", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct air_radio_settings, rate_hz),
     .min = 1e3, .max = 100e6, .required = true},
    {"converter_hz", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct air_radio_settings, converter_hz),
     .max = 1e12},
    {"rx", COCAST_SETTING_OBJECT, COCAST_MEMBER(struct air_radio_settings, path[AIR_RX]),
     .table = &path_settings},
    {"tx", COCAST_SETTING_OBJECT, COCAST_MEMBER(struct air_radio_settings, path[AIR_TX]),
     .table = &path_settings},
    {"transfer", COCAST_SETTING_INTEGER, COCAST_MEMBER(struct air_radio_settings, transfer),
     .min = 1, .max = AIR_MAX_TRANSFER, .fallback = 1},
    {"drops_late_bursts", COCAST_SETTING_FLAG,
     COCAST_MEMBER(struct air_radio_settings, drops_late_bursts)},
    {"amplifier_on", COCAST_SETTING_FLAG, COCAST_MEMBER(struct air_radio_settings, amplifier_on)},
    {"external_clock", COCAST_SETTING_FLAG,
     COCAST_MEMBER(struct air_radio_settings, external_clock)},
    {"external_time", COCAST_SETTING_FLAG, COCAST_MEMBER(struct air_radio_settings, external_time)},
};

static json_t *tune_radio(const struct request *request)
{
    struct air_radio *radio = need_radio(request);
    struct air_radio_settings radio_settings = {0};
    if (!radio || !READ(request, radio_settings_rows, &radio_settings))
        return NULL;
    air_radio_tune(request->air, radio, &radio_settings);
    return json_object();
}

struct time_setting {
    int64_t ns;
    bool at_pulse;
};

static const struct cocast_setting time_rows[] = {
    {"ns", COCAST_SETTING_CUSTOM, COCAST_MEMBER(struct time_setting, ns), .read = air_read_int64,
     .required = true},
    {"at_pulse", COCAST_SETTING_FLAG, COCAST_MEMBER(struct time_setting, at_pulse)},
};

static json_t *set_time(const struct request *request)
{
    struct air_radio *radio = need_radio(request);
    struct time_setting setting;
    if (!radio || !READ(request, time_rows, &setting))
        return NULL;
    air_radio_set_time(request->air, radio, setting.ns, setting.at_pulse);
    return json_object();
}

/* ---- From anyone ---- */

static bool read_key(const struct request *request, char *key, size_t size)
{
    return cocast_read_text(json_object_get(request->body, "key"), "key", key, size,
                            request->error);
}

static json_t *read_setting(const struct request *request)
{
    char key[64];
    json_t *value = read_key(request, key, sizeof key)
                        ? air_read_setting(request->air, key, request->error)
                        : NULL;
    return value ? json_pack("{so}", "value", value) : NULL;
}

/* The module passes on a program's text as it is, so that one parser reads all JSON. */
static json_t *write_setting(const struct request *request)
{
    char key[64];
    if (!read_key(request, key, sizeof key) || (request->session->node && !need_radio(request)))
        return NULL;
    json_t *value = json_object_get(request->body, "value");
    if (!value) {
        cocast_fail(request->error, "value", "is missing");
        return NULL;
    }
    const char *text = json_string_value(value);
    value = text && strchr(text, '{')
                ? cocast_json_parse(text, json_string_length(value), request->error)
                : json_incref(value);
    const bool done =
        value && air_write_setting(request->air, radio_of(request->air, request->session), key,
                                   value, request->error);
    json_decref(value);
    return done ? json_object() : NULL;
}

static json_t *tell_truth(const struct request *request)
{
    return air_truth(request->air);
}

struct run {
    double until_s, for_s;
};

static const struct cocast_setting run_rows[] = {
    {"until_s", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct run, until_s), .max = 1e9,
     .fallback = NAN},
    {"for_s", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct run, for_s), .max = 1e9, .fallback = NAN},
};

static json_t *run_air(const struct request *request)
{
    struct air *air = request->air;
    struct air_session *session = request->session;
    struct run run;
    if (!READ(request, run_rows, &run))
        return NULL;
    if (isnan(run.until_s) && isnan(run.for_s)) {
        air->limit_ns = INT64_MAX;
        return air_truth(air);
    }
    session->until_ns =
        isnan(run.until_s) ? air->now_ns + llround(run.for_s * 1e9) : llround(run.until_s * 1e9);
    session->running = true;
    air->limit_ns = session->until_ns;
    return air_session_resume(air, session);
}

static json_t *inject_fault(const struct request *request)
{
    struct cocast_air_fault fault;
    const json_t *document = json_object_get(request->body, "fault");
    return cocast_air_fault_read(document, "fault", &fault, request->error) &&
                   air_faults_add(request->air, &fault, request->error)
               ? json_object()
               : NULL;
}

static json_t *report_alignment(const struct request *request)
{
    return air_alignment_report(request->air);
}

struct duty_query {
    int node;
    double window_s;
    struct air_span period;
};

static const struct cocast_setting duty_rows[] = {
    {"node", COCAST_SETTING_INTEGER, COCAST_MEMBER(struct duty_query, node), .min = 1,
     .max = COCAST_MAX_NODES, .required = true},
    {"window_s", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct duty_query, window_s), .min = 1e-6,
     .max = 1e9, .fallback = 1},
    {"from_s", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct duty_query, period.from_s), .max = 1e9},
    {"to_s", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct duty_query, period.to_s), .max = 1e9,
     .fallback = 1e9},
};

static json_t *tell_duty(const struct request *request)
{
    struct duty_query query;
    if (!READ(request, duty_rows, &query))
        return NULL;
    const struct air_radio *radio = &request->air->radios[query.node];
    query.period.to_s = fmin(query.period.to_s, air_now_s(request->air));
    return json_pack("{so so}", "keyed",
                     air_on_time_describe(&radio->keyed, query.period, query.window_s), "signal",
                     air_on_time_describe(&radio->signal, query.period, query.window_s));
}

#define EACH_REQUEST(X)              \
    X("truth", tell_truth)           \
    X("run", run_air)                \
    X("fault", inject_fault)         \
    X("alignment", report_alignment) \
    X("duty", tell_duty)             \
    X("read", read_setting)          \
    X("write", write_setting)        \
    X("list", list_radios)           \
    X("open", open_radio)            \
    X("close", close_radio)          \
    X("tune", tune_radio)            \
    X("time", set_time)
#define NAME(name, handler) name,
#define HANDLER(name, handler) handler,
static const char *const request_names[] = {EACH_REQUEST(NAME) NULL};
static json_t *(*const handlers[])(const struct request *) = {EACH_REQUEST(HANDLER)};

/* A message that quotes the request may have been cut in the middle of a character. */
static json_t *printable(char *text)
{
    json_t *string = json_string(text);
    for (char *c = text; !string && *c; c++)
        if (*c & 0x80)
            *c = '?';
    return string ? string : json_string(text);
}

json_t *air_session_answer(struct air *air, struct air_session *session, const char *line,
                           size_t length, int *port_fd)
{
    struct cocast_error error = {.message = "out of memory"};
    json_t *body = cocast_json_parse(line, length, &error), *answer = NULL;
    int kind;
    *port_fd = -1;
    if (body && cocast_expect_object(body, "", &error) &&
        cocast_read_choice(json_object_get(body, "do"), "do", request_names, &kind, &error)) {
        json_object_del(body, "do");
        answer = handlers[kind](&(struct request){air, session, body, port_fd, &error});
    }
    json_decref(body);
    if (answer || session->running)
        return answer;
    return json_pack("{s{so so}}", "error", "field", printable(error.field), "message",
                     printable(error.message));
}

json_t *air_session_resume(struct air *air, struct air_session *session)
{
    if (!session->running || air->now_ns < session->until_ns)
        return NULL;
    /* Where time has stopped, let every program finish with the samples that it has. */
    if (air->options.lockstep && air->now_ns >= air->limit_ns && air_awake(air) & air->attached)
        return NULL;
    session->running = false;
    return air_truth(air);
}

void air_session_end(struct air *air, struct air_session *session)
{
    struct air_radio *radio = radio_of(air, session);
    *session = (struct air_session){0};
    if (!radio)
        return;
    air_radio_close(air, radio);
    if (!air->open && !air->reopening)
        air_forget_generations(air);
}
