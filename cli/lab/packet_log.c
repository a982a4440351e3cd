/* `--packet-log`: the destination keeps the log, and the lab fetches it at the end. */
#include "scenario/packet_log.h"
#include "cli/lab/lab.h"

#include <errno.h>
#include <string.h>

#define LOGS "/api/v1/packet-logs"

static const struct cocast_timeouts timeout = {.timeout_s = 600};

static bool ask(struct cocast_lab *lab, struct cocast_call *call, struct cocast_error *error)
{
    call->url = lab->urls[lab->scenario.plan.destination];
    cocast_client_call(lab->client, call, 1, timeout);
    return cocast_call_succeeded(call) ||
           cocast_fail(error, COCAST_PACKET_LOG_FLAG, "%s", call->failure);
}

bool cocast_lab_open_packet_log(struct cocast_lab *lab, struct cocast_error *error)
{
    const char *path = lab->options.packet_log;
    return !path || (cocast_packet_log_spares(path, &lab->scenario.channel, error) &&
                     (lab->packet_log = cocast_packet_log_create(path, false, error)));
}

bool cocast_lab_start_packet_log(struct cocast_lab *lab, struct cocast_error *error)
{
    if (!lab->packet_log)
        return true;
    struct cocast_call call = {.method = "POST", .path = LOGS};
    const bool started = ask(lab, &call, error);
    const char *id = json_string_value(json_object_get(call.answer, "id"));
    snprintf(lab->packet_log_id, sizeof lab->packet_log_id, "%s", started && id ? id : "");
    cocast_calls_clear(&call, 1);
    return started;
}

/* Says what the log lacks. False if it lacks packets through a failure. */
static bool report_gaps(const json_t *summary, struct cocast_error *error)
{
    const char *detail = json_string_value(json_object_get(summary, "detail"));
    const char *state = json_string_value(json_object_get(summary, "state"));
    const long long dropped = json_integer_value(json_object_get(summary, "dropped_packets"));
    const long long incomplete = json_integer_value(json_object_get(summary, "incomplete_rounds"));
    if (state && strcmp(state, "failed") == 0)
        return cocast_fail(error, COCAST_PACKET_LOG_FLAG, "%s", detail ? detail : state);
    if (detail && *detail)
        fprintf(stderr, "cocast lab: warning: the packet log is not of the whole run: %s\n",
                detail);
    if (dropped)
        fprintf(stderr, "cocast lab: warning: the packet log dropped %lld packets\n", dropped);
    if (incomplete)
        fprintf(stderr,
                "cocast lab: warning: in %lld rounds of the packet log, a node's links are not "
                "known\n",
                incomplete);
    return true;
}

bool cocast_lab_fetch_packet_log(struct cocast_lab *lab, struct cocast_error *error)
{
    if (!lab->packet_log)
        return true;
    char stop_path[128], data_path[128];
    snprintf(stop_path, sizeof stop_path, LOGS "/%s/stop", lab->packet_log_id);
    snprintf(data_path, sizeof data_path, LOGS "/%s/data", lab->packet_log_id);
    struct cocast_call stop = {.method = "POST", .path = stop_path};
    struct cocast_call data = {.method = "GET", .path = data_path, .download = lab->packet_log};
    bool whole = !*lab->packet_log_id || (ask(lab, &stop, error) && ask(lab, &data, error) &&
                                          report_gaps(stop.answer, error));
    if (fclose(lab->packet_log) != 0 && whole)
        whole = cocast_fail(error, COCAST_PACKET_LOG_FLAG, "cannot write %.200s: %s",
                            lab->options.packet_log, strerror(errno));
    lab->packet_log = NULL;
    cocast_calls_clear(&stop, 1);
    cocast_calls_clear(&data, 1);
    return whole;
}
