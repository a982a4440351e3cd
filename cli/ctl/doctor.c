/* `cocast ctl doctor`: asks every node about itself and the others, and says what to mend. */
#include "cli/ctl/ctl.h"

#include "api/diagnosis.h"
#include "cli/commands.h"
#include "cli/ctl/view.h"
#include "util/json_build.h"

#include <fnmatch.h>
#include <stdarg.h>
#include <string.h>

struct visit {
    struct ctl *ctl;
    const json_t *network;   /* to check the limits against; NULL for each node's own */
    const json_t *reference; /* the first node's GET /nodes */
    const char *id, *url;
    json_t *findings;
};

__attribute__((format(printf, 4, 5))) static void find(struct visit *visit, const char *check,
                                                       bool ok, const char *format, ...)
{
    char detail[640];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(detail, sizeof detail, format, arguments);
    va_end(arguments);
    json_array_append_new(visit->findings,
                          json_pack("{ss ss sb so}", "node", visit->id, "check", check, "ok", ok,
                                    "detail", cocast_json_string(detail)));
}

/* The answer, or NULL. A failure is a finding under `check`, unless that is NULL. */
static json_t *ask(struct visit *visit, const char *check, const char *path, const json_t *body)
{
    struct cocast_call call = {body ? "POST" : "GET", visit->url, path, .body = body};
    ctl_try(visit->ctl, &call);
    json_t *answer = cocast_call_succeeded(&call) ? json_incref(call.answer) : NULL;
    if (!answer && check)
        find(visit, call.status == 401 ? "token" : check, false, "%s", call.failure);
    cocast_calls_clear(&call, 1);
    return answer;
}

/* The node's own status, in its answer to GET /nodes. */
static const json_t *own_status(const json_t *nodes)
{
    char path[48];
    snprintf(path, sizeof path, "nodes.%.0f.status", json_number_value(ctl_member(nodes, "node")));
    return ctl_member(nodes, path);
}

/* Those of the node's warnings that have this wording. */
static void check_warnings(struct visit *visit, const json_t *status, const char *check,
                           const char *pattern)
{
    size_t i;
    json_t *warning;
    json_array_foreach (ctl_member(status, "warnings"), i, warning)
        if (json_is_string(warning) && fnmatch(pattern, json_string_value(warning), 0) == 0)
            find(visit, check, false, "%s", json_string_value(warning));
}

static void check_peers(struct visit *visit, const json_t *nodes)
{
    const size_t before = json_array_size(visit->findings);
    const json_t *seen = ctl_member(nodes, "nodes");
    const char *key;
    json_t *entry;
    json_object_foreach (ctl_member(visit->reference, "nodes"), key, entry)
        if (!json_object_get(seen, key))
            find(visit, "peers", false, "its file has no address for node %s", key);
    json_object_foreach ((json_t *)seen, key, entry)
        if (!json_is_true(ctl_member(entry, "reachable")))
            find(visit, "peers", false, "it cannot use node %s: %s", key,
                 ctl_text(entry, "detail"));
        else if (!json_object_get(ctl_member(visit->reference, "nodes"), key))
            find(visit, "peers", false, "it lists node %s, which the first node does not", key);
    if (json_array_size(visit->findings) == before)
        check_warnings(visit, own_status(nodes), "peers", "* lacks active node*");
    if (json_array_size(visit->findings) == before)
        find(visit, "peers", true, "every peer answers it, and accepts its token");
}

static void check_status(struct visit *visit, const json_t *status)
{
    const json_t *first = own_status(visit->reference);
    const double first_id = json_number_value(ctl_member(first, "node"));
    if (json_equal(ctl_member(status, "version"), ctl_member(first, "version")))
        find(visit, "version", true, "%s", ctl_text(status, "version"));
    else
        find(visit, "version", false, "%s, but node %.0f has %s", ctl_text(status, "version"),
             first_id, ctl_text(first, "version"));
    if (!json_equal(ctl_member(status, "generation"), ctl_member(first, "generation")))
        find(visit, "network", false, "it has generation %.0f, but node %.0f has %.0f",
             json_number_value(ctl_member(status, "generation")), first_id,
             json_number_value(ctl_member(first, "generation")));
    const char *state = ctl_text(status, "state"), *reason = ctl_text(status, "reason");
    find(visit, "state", strcmp(state, "fault") != 0 && strcmp(state, "searching") != 0, "%s%s%s",
         state, reason[0] ? ": " : "", reason);
}

/* The destination's list has them all, so another node's is shown only where it differs. */
static bool was_reported(const struct visit *visit, const json_t *diagnosis)
{
    size_t i;
    json_t *finding;
    json_array_foreach (visit->findings, i, finding)
        if (cocast_diagnoses_are_alike(ctl_member(finding, "diagnosis"), diagnosis))
            return true;
    return false;
}

static void check_diagnoses(struct visit *visit, const json_t *status)
{
    json_t *diagnoses = ctl_member(status, "diagnoses"), *diagnosis;
    size_t i;
    json_array_foreach (diagnoses, i, diagnosis) {
        if (was_reported(visit, diagnosis))
            continue;
        find(visit, "signal", false, "%s: %s: %s", ctl_text(diagnosis, "code"),
             ctl_text(diagnosis, "detail"), ctl_text(diagnosis, "advice"));
        json_object_set(json_array_get(visit->findings, json_array_size(visit->findings) - 1),
                        "diagnosis", diagnosis);
    }
    if (diagnoses && !json_array_size(diagnoses) &&
        strcmp(ctl_text(status, "state"), "running") == 0)
        find(visit, "signal", true, "it has no diagnosis");
}

static void check_against_network(struct visit *visit, const json_t *current)
{
    json_t *patch =
        visit->network ? cocast_json_patch_between(current, visit->network) : json_object();
    json_t *verdict = ask(visit, "limits", "network/check", patch);
    if (verdict)
        find(visit, "limits", true, "its radio and limits allow its role in the %s",
             visit->network ? "scenario" : "network");
    json_decref(verdict);
    json_decref(patch);
}

static void check_limits(struct visit *visit)
{
    json_t *radio = ask(visit, "radio", "radio", NULL),
           *current = ask(visit, NULL, "network", NULL);
    const bool open = json_is_object(ctl_member(radio, "device"));
    if (radio)
        find(visit, "radio", open, "%s",
             open ? ctl_text(radio, "device.hardware") : "it is not open");
    if (visit->network || current)
        check_against_network(visit, current);
    else if (json_is_true(ctl_member(radio, "limits.allow_transmit")))
        find(visit, "limits", json_array_size(ctl_member(radio, "limits.bands_hz")),
             "it may transmit in %zu band(s)",
             json_array_size(ctl_member(radio, "limits.bands_hz")));
    else if (radio)
        find(visit, "limits", true, "it may not transmit, so it can only be the destination");
    json_decref(current);
    json_decref(radio);
}

static void examine(struct visit *visit)
{
    json_t *nodes = ask(visit, "reach", "nodes", NULL);
    char claimed[24];
    snprintf(claimed, sizeof claimed, "%.0f", json_number_value(ctl_member(nodes, "node")));
    if (nodes && strcmp(claimed, visit->id) != 0) {
        find(visit, "reach", false, "%s is node %s", visit->url, claimed);
    } else if (nodes) {
        find(visit, "reach", true, "%s", visit->url);
        check_peers(visit, nodes);
        check_status(visit, own_status(nodes));
        check_warnings(visit, own_status(nodes), "antenna", "?x_antenna: *");
        check_warnings(visit, own_status(nodes), "disk", "* is not stored, *");
        check_limits(visit);
        check_diagnoses(visit, own_status(nodes));
    }
    json_decref(nodes);
}

static int report(const struct ctl *ctl, json_t *findings)
{
    size_t problems = 0, i;
    json_t *finding;
    json_array_foreach (findings, i, finding) {
        const bool ok = json_is_true(ctl_member(finding, "ok"));
        problems += !ok;
        if (ctl->json)
            continue;
        char line[800];
        snprintf(line, sizeof line, "node %-2s  %-4s  %-7s  %s", ctl_text(finding, "node"),
                 ok ? "ok" : "FAIL", ctl_text(finding, "check"), ctl_text(finding, "detail"));
        ctl_print_text(stdout, line);
        putchar('\n');
    }
    json_t *document = json_pack("{sb sO}", "healthy", problems == 0, "findings", findings);
    if (ctl->json)
        ctl_print_json(document, true);
    else if (problems)
        printf("\n%zu problem%s\n", problems, problems == 1 ? "" : "s");
    json_decref(document);
    return problems ? COCAST_EXIT_FAILED : COCAST_EXIT_OK;
}

static int examine_all(struct ctl *ctl, const json_t *network)
{
    json_t *reference = ctl_get(ctl, "nodes"), *findings = json_array(), *entry;
    const char *id;
    json_object_foreach (ctl_member(reference, "nodes"), id, entry) {
        const bool is_first = ctl_member(entry, "status") == own_status(reference);
        examine(&(struct visit){ctl, network, reference, id,
                                is_first ? ctl->url : ctl_text(entry, "url"), findings});
    }
    const int status = reference ? report(ctl, findings) : COCAST_EXIT_FAILED;
    json_decref(findings);
    json_decref(reference);
    return status;
}

int ctl_doctor(struct ctl *ctl)
{
    static struct cocast_scenario scenario;
    if (ctl->operand_count == 0)
        return examine_all(ctl, NULL);
    json_t *document = cocast_open_scenario_for_nodes(ctl->operands[0], &ctl->sets, &scenario);
    if (!document)
        return COCAST_EXIT_BAD_INPUT;
    json_t *network = cocast_network_tidy(json_object_get(document, "network"), NULL);
    /* That of a plug-in cannot be tidied here. */
    network = network ? network : json_incref(json_object_get(document, "network"));
    const int status = examine_all(ctl, network);
    json_decref(network);
    json_decref(document);
    return status;
}
