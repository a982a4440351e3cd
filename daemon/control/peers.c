#include "daemon/control/peers.h"

#include "daemon/log.h"
#include "util/json_build.h"

#include <pthread.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

enum { FAILURE_SIZE = sizeof((struct cocast_call){0}.failure) };

struct cocast_peers {
    struct cocast_client *client;
    pthread_mutex_t lock;
    struct cocast_addresses addresses;
    cocast_nodeset listed, present, hung, lost;
    int air_version[COCAST_NODE_TABLE]; /* 0 until the peer has answered */
    char failure[COCAST_NODE_TABLE][FAILURE_SIZE];
};

struct cocast_peers *cocast_peers_create(const struct cocast_config *config)
{
    struct cocast_peers *peers = calloc(1, sizeof *peers);
    if (!peers || !(peers->client = cocast_client_create(config->tls.ca_file))) {
        free(peers);
        return NULL;
    }
    pthread_mutex_init(&peers->lock, NULL);
    cocast_peers_configure(peers, config);
    return peers;
}

void cocast_peers_destroy(struct cocast_peers *peers)
{
    if (!peers)
        return;
    cocast_client_destroy(peers->client);
    free(peers);
}

void cocast_peers_configure(struct cocast_peers *peers, const struct cocast_config *config)
{
    cocast_client_set_token(peers->client, config->authorisation.tokens.full[0]);
    pthread_mutex_lock(&peers->lock);
    peers->addresses = config->peers;
    peers->listed = 0;
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        if (node != config->node && config->peers.url[node][0])
            peers->listed |= cocast_node_bit(node);
    pthread_mutex_unlock(&peers->lock);
}

void cocast_peers_cancel(struct cocast_peers *peers)
{
    cocast_client_cancel(peers->client);
}

struct cocast_download *cocast_peers_download(struct cocast_peers *peers, int node,
                                              struct cocast_call *call, double timeout_s,
                                              struct cocast_download_head *head)
{
    char url[sizeof peers->addresses.url[0]];
    pthread_mutex_lock(&peers->lock);
    memcpy(url, peers->addresses.url[node], sizeof url);
    pthread_mutex_unlock(&peers->lock);
    call->url = url;
    struct cocast_download *download = cocast_client_download(peers->client, call, timeout_s, head);
    call->url = NULL;
    return download;
}

static cocast_nodeset read_set(struct cocast_peers *peers, const cocast_nodeset *set)
{
    pthread_mutex_lock(&peers->lock);
    const cocast_nodeset nodes = *set & peers->listed;
    pthread_mutex_unlock(&peers->lock);
    return nodes;
}

cocast_nodeset cocast_peers_listed(struct cocast_peers *peers)
{
    return read_set(peers, &peers->listed);
}

cocast_nodeset cocast_peers_present(struct cocast_peers *peers)
{
    return read_set(peers, &peers->present);
}

cocast_nodeset cocast_peers_hung(struct cocast_peers *peers)
{
    return read_set(peers, &peers->hung);
}

void cocast_peers_note_air_version(struct cocast_peers *peers, int node, int version)
{
    pthread_mutex_lock(&peers->lock);
    peers->air_version[node] = version;
    pthread_mutex_unlock(&peers->lock);
}

cocast_nodeset cocast_peers_older_than(struct cocast_peers *peers, int air_version)
{
    cocast_nodeset older = 0;
    pthread_mutex_lock(&peers->lock);
    COCAST_EACH_NODE (node, peers->listed)
        if (peers->air_version[node] && peers->air_version[node] < air_version)
            older |= cocast_node_bit(node);
    pthread_mutex_unlock(&peers->lock);
    return older;
}

struct cocast_call *cocast_answer_of(struct cocast_answers *answers, int node)
{
    return &answers->calls[cocast_nodeset_rank(answers->asked, node)];
}

void cocast_answer_reject(struct cocast_answers *answers, int node, const char *format, ...)
{
    answers->accepted &= ~cocast_node_bit(node);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cocast_answer_of(answers, node)->failure, FAILURE_SIZE, format, arguments);
    va_end(arguments);
}

static void check_identity(struct cocast_answers *answers, int node)
{
    const struct cocast_call *call = cocast_answer_of(answers, node);
    const long long claimed = json_integer_value(json_object_get(call->answer, "node"));
    if (claimed == 0)
        cocast_answer_reject(answers, node, "%s is not a cocast node", call->url);
    else if (claimed != node)
        cocast_answer_reject(answers, node, "%s is node %lld; correct `peers` in the daemon's file",
                             call->url, claimed);
}

void cocast_peers_ask(struct cocast_peers *peers, const struct cocast_question *question,
                      struct cocast_answers *answers)
{
    cocast_answers_clear(answers);
    pthread_mutex_lock(&peers->lock);
    answers->addresses = peers->addresses;
    answers->asked = question->to & peers->listed;
    pthread_mutex_unlock(&peers->lock);

    COCAST_EACH_NODE (node, answers->asked)
        answers->calls[answers->count++] = (struct cocast_call){
            .method = question->body ? "POST" : "GET",
            .url = answers->addresses.url[node],
            .path = question->path,
            .body = question->body,
            .optional = !cocast_nodeset_has(question->needed, node),
        };
    cocast_client_call(peers->client, answers->calls, answers->count, question->timeout);
    COCAST_EACH_NODE (node, answers->asked) {
        if (!cocast_call_succeeded(cocast_answer_of(answers, node)))
            continue;
        answers->accepted |= cocast_node_bit(node);
        check_identity(answers, node);
    }
    pthread_mutex_lock(&peers->lock);
    peers->hung &= ~answers->accepted;
    pthread_mutex_unlock(&peers->lock);
}

json_t *cocast_outcome_describe(const char *failure)
{
    return json_pack("{sb so*}", "ok", !failure[0], "detail",
                     failure[0] ? cocast_json_string(failure) : NULL);
}

json_t *cocast_answers_describe(struct cocast_answers *answers)
{
    json_t *nodes = json_object();
    COCAST_EACH_NODE (node, answers->asked)
        cocast_json_set_node(nodes, node,
                             cocast_outcome_describe(cocast_answer_of(answers, node)->failure));
    return nodes;
}

void cocast_answers_clear(struct cocast_answers *answers)
{
    cocast_calls_clear(answers->calls, answers->count);
    answers->count = 0;
    answers->asked = answers->accepted = 0;
}

/* A peer that was never there is no news: hosts start in any order. */
void cocast_peers_note(struct cocast_peers *peers, struct cocast_answers *answers)
{
    pthread_mutex_lock(&peers->lock);
    const cocast_nodeset went = peers->present & answers->asked & ~answers->accepted;
    const cocast_nodeset returned = peers->lost & answers->accepted;
    peers->present = answers->accepted;
    peers->lost = (peers->lost | went) & ~returned;
    peers->hung = 0;
    COCAST_EACH_NODE (node, answers->asked) {
        const struct cocast_call *call = cocast_answer_of(answers, node);
        memcpy(peers->failure[node], call->failure, FAILURE_SIZE);
        if (call->timed_out)
            peers->hung |= cocast_node_bit(node);
    }
    pthread_mutex_unlock(&peers->lock);

    COCAST_EACH_NODE (node, went)
        cocast_log(LOG_NOTICE, "lost node %d: %s", node, cocast_answer_of(answers, node)->failure);
    COCAST_EACH_NODE (node, returned)
        cocast_log(LOG_NOTICE, "node %d answers again", node);
}

void cocast_peers_warn(struct cocast_peers *peers, json_t *warnings)
{
    pthread_mutex_lock(&peers->lock);
    COCAST_EACH_NODE (node, peers->listed) {
        char sentence[FAILURE_SIZE + 24];
        snprintf(sentence, sizeof sentence, "node %d: %s", node, peers->failure[node]);
        if (peers->failure[node][0])
            json_array_append_new(warnings, cocast_json_string(sentence));
    }
    pthread_mutex_unlock(&peers->lock);
}

struct cocast_node_list cocast_node_list(cocast_nodeset nodes)
{
    struct cocast_node_list list;
    int left = cocast_nodeset_size(nodes);
    size_t used = snprintf(list.text, sizeof list.text, "%s", left == 1 ? "node " : "nodes ");
    COCAST_EACH_NODE (node, nodes) {
        left--;
        used += snprintf(list.text + used, sizeof list.text - used, "%d%s", node,
                         left > 1    ? ", "
                         : left == 1 ? " and "
                                     : "");
    }
    return list;
}
