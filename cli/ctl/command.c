/* `cocast ctl`: the HTTP API from a shell. */
#include "cli/commands.h"
#include "cli/ctl/ctl.h"
#include "cli/ctl/view.h"
#include "util/clock.h"
#include "util/json_build.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Options that only some actions take. */
enum { FORCE = 1, WINDOW = 2, SETS = 4, COUNT = 8, ANY_NUMBER = COCAST_MAX_WORDS };

enum { TIMEOUT_S = 60, STOP_TIMEOUT_S = 10 };

struct action {
    const char *name, *operands;
    int min_operands, max_operands;
    int (*run)(struct ctl *ctl, const struct action *action);
    const char *method, *path; /* "ID" in the path stands for the first operand */
    void (*view)(const json_t *answer);
    unsigned options;
    const char *summary;
};

struct path {
    char text[320];
};

static struct path path_of(const struct ctl *ctl, const char *pattern)
{
    struct path path;
    const char *id = strstr(pattern, "ID");
    const int length = id ? snprintf(path.text, sizeof path.text, "%.*s%.128s%s",
                                     (int)(id - pattern), pattern, ctl->operands[0], id + 2)
                          : snprintf(path.text, sizeof path.text, "%s", pattern);
    if (ctl->force)
        snprintf(path.text + length, sizeof path.text - length, "?force=true");
    else if (ctl->window_s > 0)
        snprintf(path.text + length, sizeof path.text - length, "?window_s=%g", ctl->window_s);
    return path;
}

/* An answer that is not "complete" is a failure, since some node was missed. */
static int show(const struct ctl *ctl, const struct action *action, const struct cocast_call *call)
{
    if (!call->answer)
        ctl_print_answer(call->text ? call->text : "", call->length);
    else if (ctl->json || !action->view)
        ctl_print_json(call->answer, true);
    else
        action->view(call->answer);
    return json_is_false(json_object_get(call->answer, "complete")) ? COCAST_EXIT_FAILED
                                                                    : COCAST_EXIT_OK;
}

/* Takes `body` over. */
static int call_and_show(struct ctl *ctl, const struct action *action, const char *method,
                         const char *path, json_t *body)
{
    char condition[48];
    snprintf(condition, sizeof condition, "If-Match: \"%lld\"", (long long)ctl->if_generation);
    struct cocast_call call = {method, .path = path, .body = body,
                               .header = ctl->if_generation >= 0 ? condition : NULL};
    int status = ctl_call(ctl, &call);
    if (status == COCAST_EXIT_OK)
        status = show(ctl, action, &call);
    cocast_calls_clear(&call, 1);
    json_decref(body);
    return status;
}

static int send_and_show(struct ctl *ctl, const struct action *action, const char *method,
                         json_t *body)
{
    return call_and_show(ctl, action, method, path_of(ctl, action->path).text, body);
}

static int plain(struct ctl *ctl, const struct action *action)
{
    return send_and_show(ctl, action, action->method, NULL);
}

/* The operands are the body. A PATCH without any only reads. */
static int with_settings(struct ctl *ctl, const struct action *action)
{
    if (ctl->operand_count == 0 && strcmp(action->method, "PATCH") == 0)
        return send_and_show(ctl, action, "GET", NULL);
    json_t *patch =
        ctl_patch_from_operands(ctl, strcmp(action->name, "check") ? action->name : "network");
    return patch ? send_and_show(ctl, action, action->method, patch) : COCAST_EXIT_BAD_INPUT;
}

static void warn_of_senders(const json_t *answer)
{
    const char *id;
    json_t *outcome;
    fflush(stdout);
    json_object_foreach (json_object_get(answer, "nodes"), id, outcome)
        if (!json_is_true(json_object_get(outcome, "ok")) &&
            !json_is_true(json_object_get(outcome, "stopped")))
            fprintf(stderr, "Node %ld may still be transmitting.\n", strtol(id, NULL, 10));
}

/* Any node will do, so if this host's own is down or hangs, the others in its file are tried. */
static int stop(struct ctl *ctl, const struct action *action)
{
    ctl->timeout_s = STOP_TIMEOUT_S;
    struct cocast_call call = {action->method, .path = action->path};
    int status = ctl_call(ctl, &call);
    const char *id;
    json_t *url;
    json_object_foreach (ctl->peers, id, url) {
        if (call.status || strcasecmp(json_string_value(url), ctl->url) == 0)
            continue;
        cocast_calls_clear(&call, 1);
        call = (struct cocast_call){action->method, json_string_value(url), .path = action->path};
        fprintf(stderr, "Trying node %s.\n", id);
        status = ctl_call(ctl, &call);
    }
    if (status == COCAST_EXIT_OK)
        status = show(ctl, action, &call);
    warn_of_senders(call.answer);
    cocast_calls_clear(&call, 1);
    return status;
}

static int apply_channel(struct ctl *ctl, const json_t *given)
{
    struct cocast_call reading = {"GET", .path = "channel"};
    ctl_try(ctl, &reading);
    json_t *wanted = cocast_channel_tidy(given, "channel", NULL);
    json_t *patch =
        cocast_json_patch_between(reading.status == 200 ? reading.answer : NULL, wanted);
    struct cocast_call writing = {"PATCH", .path = "channel", .body = patch};
    int status = COCAST_EXIT_OK;
    if (reading.status == 404)
        fputs("The radios are hardware, so the scenario's channel is not used.\n", stderr);
    else
        status = ctl_call(ctl, &writing);
    cocast_calls_clear(&reading, 1);
    cocast_calls_clear(&writing, 1);
    json_decref(patch);
    json_decref(wanted);
    return status;
}

static int apply(struct ctl *ctl, const struct action *action)
{
    static struct cocast_scenario scenario;
    json_t *document = cocast_open_scenario_for_nodes(ctl->operands[0], &ctl->sets, &scenario);
    if (!document)
        return COCAST_EXIT_BAD_INPUT;
    int status =
        send_and_show(ctl, action, "PUT", json_incref(json_object_get(document, "network")));
    if (status == COCAST_EXIT_OK && json_object_get(document, "channel"))
        status = apply_channel(ctl, json_object_get(document, "channel"));
    json_decref(document);
    return status;
}

static int doctor(struct ctl *ctl, const struct action *action)
{
    (void)action;
    return ctl_doctor(ctl);
}

static int autogain(struct ctl *ctl, const struct action *action)
{
    (void)action;
    return ctl_autogain(ctl);
}

static int watch(struct ctl *ctl, const struct action *action)
{
    for (int64_t shown = 0; shown != ctl->count; shown++) {
        cocast_sleep_s(shown ? 1 : 0);
        json_t *nodes = ctl_get(ctl, path_of(ctl, action->path).text);
        if (!nodes)
            return COCAST_EXIT_FAILED;
        if (ctl->json) {
            ctl_print_json(nodes, false);
        } else {
            fputs(isatty(STDOUT_FILENO) ? "\033[H\033[J" : shown ? "\n" : "", stdout);
            action->view(nodes);
        }
        json_decref(nodes);
        if (fflush(stdout) != 0)
            break;
    }
    return COCAST_EXIT_OK;
}

static int start_campaign(struct ctl *ctl, const struct action *action)
{
    const char *name = ctl->operands[0];
    struct cocast_error error;
    json_t *request = strpbrk(name, "./") || strcmp(name, "-") == 0
                          ? cocast_json_read_file(name, &error)
                          : json_pack("{so}", "from", cocast_json_string(name));
    if (!request)
        return cocast_report(name, &error, COCAST_EXIT_BAD_INPUT);
    ctl->operands++;
    ctl->operand_count--;
    json_t *patch = ctl_patch_from_operands(ctl, action->name);
    json_t *body = patch ? cocast_json_merge(request, patch) : NULL;
    json_decref(patch);
    json_decref(request);
    return body ? send_and_show(ctl, action, "POST", body) : COCAST_EXIT_BAD_INPUT;
}

/* Never over a file that exists, and nothing is left of a failure. */
static int download(struct ctl *ctl, const char *pattern, const char *name)
{
    const struct path path = path_of(ctl, pattern);
    struct cocast_call call = {"GET", .path = path.text, .download = fopen(name, "wxe")};
    int status = call.download ? ctl_call(ctl, &call) : COCAST_EXIT_FAILED;
    if (!call.download || fclose(call.download) != 0) {
        fprintf(stderr, "cocast ctl: %s: %s\n", name, strerror(errno));
        status = COCAST_EXIT_FAILED;
    }
    if (status != COCAST_EXIT_OK && call.download)
        remove(name);
    cocast_calls_clear(&call, 1);
    return status;
}

static int fetch_recording(struct ctl *ctl, const struct action *action)
{
    (void)action;
    char meta[256], data[256];
    snprintf(meta, sizeof meta, "%.128s.sigmf-meta", ctl->operands[0]);
    snprintf(data, sizeof data, "%.128s.sigmf-data", ctl->operands[0]);
    int status = download(ctl, "recordings/ID/meta", meta);
    if (status != COCAST_EXIT_OK)
        return status;
    status = download(ctl, "recordings/ID/data", data);
    if (status == COCAST_EXIT_OK)
        printf("%s\n%s\n", meta, data);
    else
        remove(meta);
    return status;
}

static int fetch_packet_log(struct ctl *ctl, const struct action *action)
{
    char name[256];
    snprintf(name, sizeof name, "%.128s.csv", ctl->operands[0]);
    const char *file = ctl->operand_count > 1 ? ctl->operands[1] : name;
    const int status = download(ctl, action->path, file);
    if (status == COCAST_EXIT_OK)
        puts(file);
    return status;
}

static int call_any(struct ctl *ctl, const struct action *action)
{
    char method[8] = "";
    for (size_t i = 0; ctl->operands[0][i] && i + 1 < sizeof method; i++)
        method[i] = (char)toupper((unsigned char)ctl->operands[0][i]);
    if (!method[0] || method[strspn(method, "ABCDEFGHIJKLMNOPQRSTUVWXYZ")])
        return ctl_misuse("the method comes first, as in `cocast ctl api GET status`");
    const char *text = ctl->operand_count == 3 ? ctl->operands[2] : NULL;
    struct cocast_error error;
    json_t *body = !text            ? NULL
                   : text[0] == '{' ? cocast_json_parse(text, strlen(text), &error)
                                    : cocast_json_read_file(text, &error);
    if (text && !body)
        return cocast_report(text, &error, COCAST_EXIT_BAD_INPUT);
    return call_and_show(ctl, action, method, ctl->operands[1], body);
}

#define NOTHING "", 0, 0
#define SETTINGS "[KEY=VALUE]...", 0, ANY_NUMBER, with_settings
#define ONE_ID "ID", 1, 1

/* clang-format off */
static const struct action actions[] = {
    {"status", NOTHING, plain, "GET", "status", ctl_view_settings, 0,
     "the node's state, and the reason"},
    {"nodes", NOTHING, plain, "GET", "nodes", ctl_view_nodes, 0, "one line for each node"},
    {"watch", NOTHING, watch, "GET", "nodes", ctl_view_watch, WINDOW | COUNT,
     "the nodes and the BER, each second"},
    {"counters", NOTHING, plain, "GET", "counters", ctl_view_counters, WINDOW,
     "the node's error counts and links"},
    {"reset", "[rounds=N]", 0, 1, with_settings, "POST", "counters/reset", ctl_view_outcomes, 0,
     "reset all counters"},
    {"baseline", NOTHING, plain, "GET", "baseline", ctl_view_settings, 0,
     "the BER without cooperation"},
    {"apply", "SCENARIO", 1, 1, apply, "PUT", "network", ctl_view_settings, FORCE | SETS,
     "give the network these settings"},
    {"network", SETTINGS, "PATCH", "network", ctl_view_settings, FORCE,
     "show or change the network"},
    {"check", SETTINGS, "POST", "network/check", ctl_view_check, 0,
     "check a change, without applying it"},
    {"offer", NOTHING, plain, "GET", "network/offer", ctl_view_settings, 0,
     "options fitted to the channel"},
    {"offer apply", NOTHING, plain, "POST", "network/offer", ctl_view_settings, 0, "apply them"},
    {"channel", SETTINGS, "PATCH", "channel", ctl_view_settings, 0,
     "show or change the emulated channel"},
    {"radio", SETTINGS, "PATCH", "radio", ctl_view_settings, 0,
     "show or change gains and antennas"},
    {"survey", SETTINGS, "POST", "survey", ctl_view_survey, 0, "link levels, and suggested gains"},
    {"autogain", "[KEY=VALUE]...", 0, ANY_NUMBER, autogain, NULL, NULL, NULL, 0,
     "set all gains, as with target_snr_db=25"},
    {"autogain show", NOTHING, plain, "GET", "autogain", ctl_view_autogain, 0,
     "this node's last run"},
    {"autogain cancel", NOTHING, plain, "POST", "autogain/cancel", ctl_view_autogain, 0,
     "end it, and put the gains back"},
    {"autogain undo", NOTHING, plain, "POST", "autogain/undo", ctl_view_autogain, 0,
     "restore the gains from before it"},
    {"signal", NOTHING, plain, "GET", "signal", NULL, 0, "spectrum, slots and symbols, as JSON"},
    {"stop", NOTHING, stop, "POST", "stop", ctl_view_outcomes, 0, "stop all transmission"},
    {"start", NOTHING, plain, "POST", "start", ctl_view_outcomes, 0, "allow transmission again"},
    {"doctor", "[SCENARIO]", 0, 1, doctor, NULL, NULL, NULL, SETS,
     "check reach, tokens, versions, limits"},
    {"schemes", NOTHING, plain, "GET", "schemes", ctl_view_schemes, 0,
     "the schemes and their options"},
    {"campaigns", NOTHING, plain, "GET", "campaigns", ctl_view_campaigns, 0, "list the campaigns"},
    {"campaign start", "NAME|FILE [K=V]...", 1, ANY_NUMBER, start_campaign, "POST", "campaigns",
     ctl_view_campaign, 0, "start a shipped or your own campaign"},
    {"campaign show", ONE_ID, plain, "GET", "campaigns/ID", ctl_view_campaign, 0,
     "its progress and points"},
    {"campaign csv", ONE_ID, plain, "GET", "campaigns/ID/csv", NULL, 0, "its results, as CSV"},
    {"campaign cancel", ONE_ID, plain, "POST", "campaigns/ID/cancel", ctl_view_campaign, 0,
     "end it, and keep its points"},
    {"campaign delete", ONE_ID, plain, "DELETE", "campaigns/ID", ctl_view_campaign, 0,
     "delete one that has ended"},
    {"recordings", NOTHING, plain, "GET", "recordings", ctl_view_recordings, 0,
     "list the recordings"},
    {"recording start", SETTINGS, "POST", "recordings", ctl_view_settings, 0,
     "record, as with duration_s=5"},
    {"recording show", ONE_ID, plain, "GET", "recordings/ID", ctl_view_settings, 0, "its state"},
    {"recording get", ONE_ID, fetch_recording, NULL, NULL, NULL, 0, "save its SigMF files here"},
    {"recording delete", ONE_ID, plain, "DELETE", "recordings/ID", NULL, 0, "delete it"},
    {"packet-logs", NOTHING, plain, "GET", "packet-logs", ctl_view_packet_logs, 0,
     "list the packet logs"},
    {"packet-log start", SETTINGS, "POST", "packet-logs", ctl_view_settings, 0,
     "log each packet, as with rounds=5000"},
    {"packet-log show", ONE_ID, plain, "GET", "packet-logs/ID", ctl_view_settings, 0, "its state"},
    {"packet-log stop", ONE_ID, plain, "POST", "packet-logs/ID/stop", ctl_view_settings, 0,
     "end it, and keep its rows"},
    {"packet-log get", "ID [FILE]", 1, 2, fetch_packet_log, "GET", "packet-logs/ID/data", NULL, 0,
     "save its CSV file"},
    {"packet-log delete", ONE_ID, plain, "DELETE", "packet-logs/ID", NULL, 0, "delete it"},
    {"metrics", NOTHING, plain, "GET", "/metrics", NULL, 0, "what Prometheus scrapes"},
    {"api", "METHOD PATH [JSON|FILE]", 2, 3, call_any, NULL, NULL, NULL, 0, "any other request"},
};
/* clang-format on */

/* The caller frees it. */
static char *describe_actions(void)
{
    char *text = NULL;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    if (!out)
        return NULL;
    fputs("Monitors and controls a running network through one node's API. By default that is the "
          "node "
          "in this host's cocastd.json, with that file's token. COCAST_URL and COCAST_TOKEN can "
          "replace --url and --token-file.\n\nActions:\n",
          out);
    for (const struct action *action = actions; action < actions + COCAST_COUNT(actions);
         action++) {
        const int width = fprintf(out, "  %s %s", action->name, action->operands);
        fprintf(out, "%*s%s\n", 38 - width, "", action->summary);
    }
    fclose(out);
    return text;
}

static bool begins_a_name(const char *word)
{
    for (size_t i = 0; i < COCAST_COUNT(actions); i++)
        if (strncmp(actions[i].name, word, strlen(word)) == 0 &&
            actions[i].name[strlen(word)] == ' ')
            return true;
    return false;
}

static const struct action *find_action(struct ctl *ctl, const struct cocast_words *words)
{
    const bool two_words =
        words->count > 1 && begins_a_name(words->word[0]) && !strchr(words->word[1], '=');
    const int used = two_words ? 2 : 1;
    ctl->operands = words->word + used;
    ctl->operand_count = words->count - used;
    char typed[128];
    snprintf(typed, sizeof typed, "%s%s%s", words->word[0], used == 2 ? " " : "",
             used == 2 ? words->word[1] : "");
    const char *known[COCAST_COUNT(actions) + 1] = {0};
    for (size_t i = 0; i < COCAST_COUNT(actions); i++) {
        known[i] = actions[i].name;
        if (strcmp(typed, actions[i].name) == 0)
            return &actions[i];
    }
    struct cocast_error error;
    cocast_fail_unknown(&error, "", "action", typed, known);
    ctl_misuse("%s", begins_a_name(typed) ? "the action has a second word; see `cocast ctl --help`"
                                          : error.message);
    return NULL;
}

static const char *stray_option(const struct ctl *ctl, unsigned options)
{
    if (!(options & FORCE) && (ctl->force || ctl->if_generation >= 0))
        return ctl->force ? "--force" : "--if-generation";
    if (!(options & WINDOW) && ctl->window_s > 0)
        return "--window";
    if (!(options & COUNT) && ctl->count >= 0)
        return "--count";
    return !(options & SETS) && ctl->sets.count ? "--set" : NULL;
}

/* An id goes into a path and a file's name. */
static bool is_id(const char *word)
{
    for (const char *c = word; *c; c++)
        if (!isalnum((unsigned char)*c) && *c != '-' && *c != '_')
            return false;
    return word[0];
}

static int run(struct ctl *ctl, const struct cocast_words *words)
{
    const struct action *action = find_action(ctl, words);
    if (!action)
        return COCAST_EXIT_BAD_INPUT;
    if (ctl->operand_count < action->min_operands || ctl->operand_count > action->max_operands)
        return ctl_misuse("write `cocast ctl %s%s%s`", action->name, action->operands[0] ? " " : "",
                          action->operands);
    if (stray_option(ctl, action->options))
        return ctl_misuse("%s does not go with `%s`", stray_option(ctl, action->options),
                          action->name);
    if (strcmp(action->operands, "ID") == 0 && !is_id(ctl->operands[0]))
        return ctl_misuse("\"%s\" is not an id", ctl->operands[0]);
    int status = ctl_connect(ctl);
    if (status == COCAST_EXIT_OK)
        status = action->run(ctl, action);
    ctl_disconnect(ctl);
    return status;
}

int cocast_ctl_command(int argc, char **argv)
{
    struct ctl ctl = {.timeout_s = TIMEOUT_S, .if_generation = -1, .count = -1};
    const struct cocast_flag flags[] = {
        {"url", "URL", "the node: a port on this host, HOST:PORT, or a whole address",
         .text = &ctl.given_url},
        {"config", "FILE", "the daemon's settings file (default /etc/cocast/cocastd.json)",
         .text = &ctl.config_path},
        {"token-file", "FILE", "send the first token in this file", .text = &ctl.token_file},
        {"ca-file", "FILE", "the certificates to trust for https", .text = &ctl.ca_file},
        {"json", NULL, "print the API's own JSON", .on = &ctl.json},
        {"force", NULL, "change the network without a majority of its nodes", .on = &ctl.force},
        {"if-generation", "N", "change the network only if it is still at this generation",
         .integer = &ctl.if_generation, .max = 9e15},
        {"window", "SECONDS", "have `counters` and `watch` count only the latest radio time",
         .number = &ctl.window_s, .min = 0.1, .max = 600},
        {"count", "N", "end `watch` after N views", .integer = &ctl.count, .min = 1, .max = 9e15},
        COCAST_SET_FLAG(&ctl.sets),
    };
    char *about = describe_actions();
    const struct cocast_usage usage = {
        "cocast ctl", "ACTION [ARGUMENT]...", 1, COCAST_MAX_WORDS, about,
        flags,        COCAST_COUNT(flags)};
    struct cocast_words words;
    int status;
    if (cocast_parse_command_line(&usage, argc, argv, &words, &status))
        status = run(&ctl, &words);
    free(about);
    return status;
}
