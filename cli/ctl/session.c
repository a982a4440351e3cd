/* Which node `cocast ctl` talks to, and how it reports a refusal. */
#include "cli/ctl/ctl.h"

#include "api/tokens.h"
#include "cli/ctl/view.h"
#include "util/json_build.h"
#include "util/value.h"

#include <limits.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define DEFAULT_CONFIG "/etc/cocast/cocastd.json"
#define DEFAULT_LISTEN "127.0.0.1:8700"

enum { DOWNLOAD_TIMEOUT_S = 86400 };

int ctl_misuse(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("cocast ctl: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    return COCAST_EXIT_BAD_INPUT;
}

static const char *text_of(const json_t *object, const char *key)
{
    return json_string_value(cocast_json_member(object, key));
}

/* NULL if it is unset or empty. */
static const char *from_environment(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

/* "8704", "lab1:8700" and "http://lab1:8700/" all name a node. */
static void set_url(struct ctl *ctl, const char *scheme, const char *address)
{
    const bool is_port = address[strspn(address, "0123456789")] == '\0';
    const int length =
        snprintf(ctl->url, sizeof ctl->url, "%s%s%s", strstr(address, "://") ? "" : scheme,
                 is_port ? "127.0.0.1:" : "", address);
    if (length < (int)sizeof ctl->url && ctl->url[length - 1] == '/')
        ctl->url[length - 1] = '\0';
}

/* With TLS only the listed name matches the certificate. */
static void use_own_node(struct ctl *ctl, const json_t *config)
{
    int node = 0;
    cocast_read_integer(cocast_json_member(config, "node"), "", 1, COCAST_MAX_NODES, &node, NULL);
    char id[12];
    snprintf(id, sizeof id, "%d", node);
    const bool secure = text_of(cocast_json_member(config, "tls"), "certificate_file");
    const char *listed = text_of(cocast_json_member(config, "peers"), id);
    const char *listen = text_of(config, "listen") ? text_of(config, "listen") : DEFAULT_LISTEN;
    if (strncmp(listen, "0.0.0.0:", 8) == 0 || strncmp(listen, "[::]:", 5) == 0)
        listen = strrchr(listen, ':') + 1;
    set_url(ctl, secure ? "https://" : "http://", secure && listed ? listed : listen);
}

/* The file's peers, each without a final slash. */
static json_t *read_peers(const json_t *config)
{
    json_t *peers = json_object(), *peer;
    const char *id;
    json_object_foreach (cocast_json_member(config, "peers"), id, peer) {
        const char *url = json_string_value(peer);
        const size_t length = json_string_length(peer);
        if (length > 0)
            json_object_set_new(peers, id, json_stringn(url, length - (url[length - 1] == '/')));
    }
    return peers;
}

static bool is_listed(const json_t *config, const char *url)
{
    json_t *peers = read_peers(config), *peer;
    const char *id;
    bool listed = false;
    json_object_foreach (peers, id, peer)
        listed |= strcasecmp(json_string_value(peer), url) == 0;
    json_decref(peers);
    return listed;
}

/* `given`, or else a path in the daemon's file, which may be relative to that. NULL for neither. */
static const char *choose_path(const char *given, const char *config_path, const char *in_config,
                               char path[PATH_MAX])
{
    const char *slash = strrchr(config_path, '/');
    if (given || !in_config || in_config[0] == '/' || !slash)
        return given ? given : in_config;
    snprintf(path, PATH_MAX, "%.*s/%s", (int)(slash - config_path), config_path, in_config);
    return path;
}

static int use_token(struct ctl *ctl, const char *path)
{
    struct cocast_tokens tokens;
    struct cocast_error error;
    const char *given = from_environment("COCAST_TOKEN");
    if (given && !ctl->token_file)
        cocast_client_set_token(ctl->client, given);
    else if (path && !cocast_tokens_read(path, &tokens, &error))
        return ctl_misuse("no token: %s", error.message);
    else if (path)
        cocast_client_set_token(ctl->client, tokens.full[0][0] ? tokens.full[0] : tokens.read_only);
    return COCAST_EXIT_OK;
}

/* The file's token goes only to the nodes that the file names. */
static int connect_with(struct ctl *ctl, const char *config_path, const json_t *config)
{
    const char *url =
        ctl->given_url || ctl->config_path ? ctl->given_url : from_environment("COCAST_URL");
    if (url) {
        set_url(ctl, "http://", url);
    } else {
        use_own_node(ctl, config);
        ctl->peers = read_peers(config);
    }
    if ((url && !*url) ||
        (strncasecmp(ctl->url, "http://", 7) != 0 && strncasecmp(ctl->url, "https://", 8) != 0))
        return ctl_misuse("--url: write a port, HOST:PORT, or an http:// or https:// address");
    if (url && !is_listed(config, ctl->url))
        config = NULL;

    char path[PATH_MAX];
    ctl->client = cocast_client_create(choose_path(
        ctl->ca_file, config_path, text_of(cocast_json_member(config, "tls"), "ca_file"), path));
    if (!ctl->client)
        return COCAST_EXIT_FAILED;
    return use_token(
        ctl, choose_path(ctl->token_file, config_path, text_of(config, "token_file"), path));
}

int ctl_connect(struct ctl *ctl)
{
    const char *path = ctl->config_path ? ctl->config_path : DEFAULT_CONFIG;
    struct cocast_error error;
    json_t *config = cocast_json_read_file(path, &error);
    if (!config && ctl->config_path)
        return cocast_report(path, &error, COCAST_EXIT_BAD_INPUT);
    /* A file that is being edited must not stand in the way of a stop. */
    if (!config && !ctl->given_url && access(path, F_OK) == 0)
        cocast_report("cocast ctl: warning: " DEFAULT_CONFIG, &error, COCAST_EXIT_OK);
    const int status = connect_with(ctl, path, config);
    json_decref(config);
    return status;
}

void ctl_disconnect(struct ctl *ctl)
{
    cocast_client_destroy(ctl->client);
    json_decref(ctl->peers);
}

void ctl_try(struct ctl *ctl, struct cocast_call *call)
{
    char path[512];
    const char *given = call->path;
    snprintf(path, sizeof path, "%s%s", given[0] == '/' ? "" : "/api/v1/", given);
    call->path = path;
    call->url = call->url ? call->url : ctl->url;
    cocast_client_call(
        ctl->client, call, 1,
        (struct cocast_timeouts){call->download ? DOWNLOAD_TIMEOUT_S : ctl->timeout_s, 0});
    call->path = given;
}

static const char *advice(const struct ctl *ctl, const struct cocast_call *call)
{
    if (call->status == 401)
        return "Give it with --token-file FILE, or in COCAST_TOKEN.";
    if (call->status == 0 && !ctl->given_url)
        return "Choose a node with --url; in `cocast lab`, node 1 is --url 8701.";
    return NULL;
}

int ctl_call(struct ctl *ctl, struct cocast_call *call)
{
    ctl_try(ctl, call);
    if (cocast_call_succeeded(call))
        return COCAST_EXIT_OK;
    if (ctl->json && call->answer)
        ctl_print_json(call->answer, true);
    fputs("cocast ctl: ", stderr);
    ctl_print_text(stderr, call->failure);
    fputc('\n', stderr);
    if (advice(ctl, call))
        fprintf(stderr, "%s\n", advice(ctl, call));
    return cocast_call_blames_input(call) ? COCAST_EXIT_BAD_INPUT : COCAST_EXIT_FAILED;
}

json_t *ctl_get(struct ctl *ctl, const char *path)
{
    struct cocast_call call = {.method = "GET", .path = path};
    json_t *answer = ctl_call(ctl, &call) == COCAST_EXIT_OK ? json_incref(call.answer) : NULL;
    cocast_calls_clear(&call, 1);
    return answer;
}

static bool assign(json_t *patch, const char *assignment, const char *part)
{
    const bool has_part =
        strncasecmp(assignment, part, strlen(part)) == 0 && assignment[strlen(part)] == '.';
    const char *key = assignment + (has_part ? strlen(part) + 1 : 0), *equals = strchr(key, '=');
    struct cocast_error error = {.message = "write KEY=VALUE"};
    json_t *value = equals ? cocast_json_parse_word(equals + 1, &error) : NULL;
    if (!value)
        return !ctl_misuse("%s: %s", assignment, error.message);
    json_t *nested = cocast_json_nest(key, (size_t)(equals - key), value);
    const bool assigned = nested && json_object_update_recursive(patch, nested) == 0;
    json_decref(nested);
    return assigned || !ctl_misuse("%s: write KEY=VALUE", assignment);
}

json_t *ctl_patch_from_operands(const struct ctl *ctl, const char *part)
{
    json_t *patch = json_object();
    for (int i = 0; i < ctl->operand_count; i++)
        if (!assign(patch, ctl->operands[i], part)) {
            json_decref(patch);
            return NULL;
        }
    return patch;
}
