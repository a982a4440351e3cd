#include "api/client.h"

#include "api/tokens.h"
#include "util/clock.h"

#include <curl/curl.h>
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { SPARE_SESSIONS = 2, MAX_ANSWER_BYTES = 16 * 1024 * 1024, POLL_MS = 50 };

struct cocast_client {
    pthread_mutex_t lock;
    char token[COCAST_TOKEN_SIZE];
    char ca_file[PATH_MAX];
    atomic_bool cancelled;
    /* A session keeps its connections open, which spares the handshakes. */
    CURLM *spare[SPARE_SESSIONS];
    int spare_count;
};

struct transfer {
    struct cocast_call *call;
    CURL *easy;
    struct curl_slist *headers;
    char *body;
    bool finished;
    CURLcode result;
    char reason[CURL_ERROR_SIZE];
    struct cocast_download_head *head; /* may be NULL */
};

/* What has come and has not been read is in the call's text, from `taken` on. */
struct cocast_download {
    struct cocast_client *client;
    CURLM *session;
    struct cocast_call call;
    struct cocast_download_head head;
    struct transfer transfer;
    size_t taken;
    double timeout_s;
};

struct cocast_client *cocast_client_create(const char *ca_file)
{
    struct cocast_client *client = calloc(1, sizeof *client);
    if (!client || curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        free(client);
        return NULL;
    }
    pthread_mutex_init(&client->lock, NULL);
    snprintf(client->ca_file, sizeof client->ca_file, "%s", ca_file ? ca_file : "");
    return client;
}

void cocast_client_destroy(struct cocast_client *client)
{
    if (!client)
        return;
    for (int i = 0; i < client->spare_count; i++)
        curl_multi_cleanup(client->spare[i]);
    pthread_mutex_destroy(&client->lock);
    free(client);
    curl_global_cleanup();
}

void cocast_client_set_token(struct cocast_client *client, const char *token)
{
    pthread_mutex_lock(&client->lock);
    snprintf(client->token, sizeof client->token, "%s", token);
    pthread_mutex_unlock(&client->lock);
}

void cocast_client_cancel(struct cocast_client *client)
{
    client->cancelled = true;
}

static CURLM *acquire_session(struct cocast_client *client)
{
    pthread_mutex_lock(&client->lock);
    CURLM *session = client->spare_count ? client->spare[--client->spare_count] : NULL;
    pthread_mutex_unlock(&client->lock);
    if (!session && (session = curl_multi_init()))
        curl_multi_setopt(session, CURLMOPT_MAXCONNECTS, 32L);
    return session;
}

static void return_session(struct cocast_client *client, CURLM *session)
{
    pthread_mutex_lock(&client->lock);
    const bool kept = client->spare_count < SPARE_SESSIONS;
    if (kept)
        client->spare[client->spare_count++] = session;
    pthread_mutex_unlock(&client->lock);
    if (!kept)
        curl_multi_cleanup(session);
}

static size_t append_answer(char *data, size_t size, size_t count, void *context)
{
    struct transfer *transfer = context;
    struct cocast_call *call = transfer->call;
    const size_t length = size * count;
    long status = 0;
    curl_easy_getinfo(transfer->easy, CURLINFO_RESPONSE_CODE, &status);
    if (call->download && status == 200)
        return fwrite(data, 1, length, call->download);
    if (call->length + length > MAX_ANSWER_BYTES)
        return 0;
    char *text = realloc(call->text, call->length + length + 1);
    if (!text)
        return 0;
    memcpy(text + call->length, data, length);
    call->length += length;
    text[call->length] = '\0';
    call->text = text;
    return length;
}

/* Copies what follows `start` in a header's line, up to one of `ends`. */
static void copy_header(const char *line, const char *start, const char *ends, char *value,
                        size_t size)
{
    if (strncasecmp(line, start, strlen(start)) != 0)
        return;
    line += strlen(start);
    const size_t length = strcspn(line, ends);
    snprintf(value, size, "%.*s", length < size ? (int)length : 0, line);
}

static size_t note_header(char *data, size_t size, size_t count, void *context)
{
    struct cocast_download_head *head = context;
    char line[512];
    snprintf(line, sizeof line, "%.*s", (int)(size * count), data);
    copy_header(line, "Content-Type: ", ";\r\n", head->content_type, sizeof head->content_type);
    copy_header(line, "Content-Disposition: attachment; filename=\"", "\"", head->file_name,
                sizeof head->file_name);
    copy_header(line, "ETag: ", "\r\n", head->etag, sizeof head->etag);
    copy_header(line, "Location: ", "\r\n", head->location, sizeof head->location);
    return size * count;
}

static struct curl_slist *make_headers(struct cocast_client *client, const struct cocast_call *call)
{
    char authorization[COCAST_TOKEN_SIZE + 32] = "";
    pthread_mutex_lock(&client->lock);
    if (client->token[0])
        snprintf(authorization, sizeof authorization, "Authorization: Bearer %s", client->token);
    pthread_mutex_unlock(&client->lock);

    struct curl_slist *headers = curl_slist_append(NULL, "Content-Type: application/json");
    headers = curl_slist_append(headers, "Expect:");
    if (authorization[0])
        headers = curl_slist_append(headers, authorization);
    return call->header ? curl_slist_append(headers, call->header) : headers;
}

static bool start(struct cocast_client *client, CURLM *session, struct transfer *transfer)
{
    const struct cocast_call *call = transfer->call;
    char url[1024];
    snprintf(url, sizeof url, "%s%s", call->url, call->path);
    CURL *easy = transfer->easy = curl_easy_init();
    transfer->headers = make_headers(client, call);
    transfer->body = call->body ? json_dumps(call->body, JSON_COMPACT | JSON_ENCODE_ANY) : NULL;
    if (!easy || !transfer->headers || (call->body && !transfer->body))
        return false;
    curl_easy_setopt(easy, CURLOPT_URL, url);
    curl_easy_setopt(easy, CURLOPT_PROXY, "");
    curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(easy, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
#if LIBCURL_VERSION_NUM >= 0x075700
    /* Otherwise giving up on a call waits for a name server that does not answer. */
    curl_easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L);
#endif
    if (strcmp(call->method, "GET") != 0)
        curl_easy_setopt(easy, CURLOPT_POSTFIELDS, transfer->body ? transfer->body : "");
    curl_easy_setopt(easy, CURLOPT_CUSTOMREQUEST, call->method);
    curl_easy_setopt(easy, CURLOPT_HTTPHEADER, transfer->headers);
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, append_answer);
    curl_easy_setopt(easy, CURLOPT_WRITEDATA, transfer);
    curl_easy_setopt(easy, CURLOPT_PRIVATE, transfer);
    curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, transfer->reason);
    if (transfer->head) {
        curl_easy_setopt(easy, CURLOPT_HEADERFUNCTION, note_header);
        curl_easy_setopt(easy, CURLOPT_HEADERDATA, transfer->head);
    }
    if (client->ca_file[0]) {
        curl_easy_setopt(easy, CURLOPT_CAINFO, client->ca_file);
        curl_easy_setopt(easy, CURLOPT_CAPATH, NULL);
    }
    return curl_multi_add_handle(session, easy) == CURLM_OK;
}

static void collect_finished(CURLM *session)
{
    int queued;
    for (CURLMsg *message; (message = curl_multi_info_read(session, &queued));) {
        char *context = NULL;
        curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &context);
        struct transfer *transfer = (struct transfer *)context;
        transfer->finished = true;
        transfer->result = message->data.result;
    }
}

static bool needed_ones_finished(const struct transfer *transfers, int count)
{
    for (int i = 0; i < count; i++)
        if (!transfers[i].finished && !transfers[i].call->optional)
            return false;
    return true;
}

static void wait_for(struct cocast_client *client, CURLM *session, struct transfer *transfers,
                     int count, struct cocast_timeouts timeout)
{
    double deadline_s = cocast_now_s() + timeout.timeout_s;
    for (;;) {
        int running = 0;
        curl_multi_perform(session, &running);
        collect_finished(session);
        const double now_s = cocast_now_s();
        if (needed_ones_finished(transfers, count))
            deadline_s = fmin(deadline_s, now_s + timeout.grace_s);
        if (!running || now_s >= deadline_s || client->cancelled)
            return;
        curl_multi_poll(session, NULL, 0, POLL_MS, NULL);
    }
}

static void explain_silence(const struct transfer *transfer)
{
    struct cocast_call *call = transfer->call;
    char *text = call->failure;
    const size_t size = sizeof call->failure;
    call->timed_out = !transfer->finished;
    if (call->timed_out)
        snprintf(text, size, "no answer in time from %s", call->url);
    else if (transfer->result == CURLE_COULDNT_CONNECT)
        snprintf(text, size, "cannot connect to %s", call->url);
    else
        snprintf(text, size, "cannot reach %s: %s", call->url,
                 transfer->reason[0] ? transfer->reason : curl_easy_strerror(transfer->result));
}

static void read_answer(const struct transfer *transfer)
{
    struct cocast_call *call = transfer->call;
    long status = 0;
    curl_easy_getinfo(transfer->easy, CURLINFO_RESPONSE_CODE, &status);
    call->status = (int)status;
    call->answer = call->text ? json_loads(call->text, 0, NULL) : NULL;
    if (cocast_call_succeeded(call))
        return;
    const char *detail = json_string_value(json_object_get(call->answer, "detail"));
    if (detail)
        snprintf(call->failure, sizeof call->failure, "%s", detail);
    else
        snprintf(call->failure, sizeof call->failure, "%s answered %d, and is not a cocast node",
                 call->url, call->status);
}

static void finish(CURLM *session, struct transfer *transfer)
{
    if (transfer->finished && transfer->result == CURLE_OK)
        read_answer(transfer);
    else
        explain_silence(transfer);
    curl_multi_remove_handle(session, transfer->easy);
    curl_easy_cleanup(transfer->easy);
    curl_slist_free_all(transfer->headers);
    free(transfer->body);
}

void cocast_client_call(struct cocast_client *client, struct cocast_call *calls, int count,
                        struct cocast_timeouts timeout)
{
    if (count == 0)
        return;
    CURLM *session = acquire_session(client);
    struct transfer *transfers = calloc(count, sizeof *transfers);
    if (session && transfers) {
        for (int i = 0; i < count; i++) {
            transfers[i] = (struct transfer){.call = &calls[i], .result = CURLE_OUT_OF_MEMORY};
            transfers[i].finished = !start(client, session, &transfers[i]);
        }
        wait_for(client, session, transfers, count, timeout);
        for (int i = 0; i < count; i++)
            finish(session, &transfers[i]);
    } else {
        for (int i = 0; i < count; i++)
            snprintf(calls[i].failure, sizeof calls[i].failure, "out of memory");
    }
    if (session)
        return_session(client, session);
    free(transfers);
}

/* Returns whether more of the answer came in time. */
static bool receive_more(struct cocast_download *download, double deadline_s)
{
    const size_t length = download->call.length;
    while (!download->transfer.finished && !download->client->cancelled) {
        int running = 0;
        curl_multi_perform(download->session, &running);
        collect_finished(download->session);
        if (download->call.length > length)
            return true;
        if (cocast_now_s() >= deadline_s)
            break;
        if (running)
            curl_multi_poll(download->session, NULL, 0, POLL_MS, NULL);
    }
    return false;
}

/* Leaves the answer in the call. */
static void end_download(struct cocast_download *download)
{
    finish(download->session, &download->transfer);
    return_session(download->client, download->session);
}

static bool is_file(const struct cocast_download *download)
{
    long status = 0;
    curl_easy_getinfo(download->transfer.easy, CURLINFO_RESPONSE_CODE, &status);
    return status == 200 && download->head.file_name[0];
}

struct cocast_download *cocast_client_download(struct cocast_client *client,
                                               struct cocast_call *call, double timeout_s,
                                               struct cocast_download_head *head)
{
    *head = (struct cocast_download_head){0};
    struct cocast_download *download = calloc(1, sizeof *download);
    if (!download || !(download->session = acquire_session(client))) {
        snprintf(call->failure, sizeof call->failure, "out of memory");
        free(download);
        return NULL;
    }
    download->client = client;
    download->call = *call;
    download->timeout_s = timeout_s;
    download->transfer =
        (struct transfer){&download->call, .result = CURLE_OUT_OF_MEMORY, .head = &download->head};
    download->transfer.finished = !start(client, download->session, &download->transfer);
    const double deadline_s = cocast_now_s() + timeout_s;
    while (receive_more(download, deadline_s) && !is_file(download))
        continue;
    *head = download->head;
    if (is_file(download)) {
        curl_off_t length = -1;
        curl_easy_getinfo(download->transfer.easy, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &length);
        head->length = length;
        call->status = 200;
        download->call.url = ""; /* the caller's need not last */
        return download;
    }
    end_download(download);
    *call = download->call;
    free(download);
    return NULL;
}

ssize_t cocast_download_read(struct cocast_download *download, char *buffer, size_t size)
{
    struct cocast_call *call = &download->call;
    if (download->taken == call->length) {
        download->taken = call->length = 0;
        if (!receive_more(download, cocast_now_s() + download->timeout_s))
            return download->transfer.finished && download->transfer.result == CURLE_OK ? 0 : -1;
    }
    const size_t left = call->length - download->taken, count = left < size ? left : size;
    memcpy(buffer, call->text + download->taken, count);
    download->taken += count;
    return (ssize_t)count;
}

void cocast_download_close(struct cocast_download *download)
{
    download->call.length = 0;
    end_download(download);
    cocast_calls_clear(&download->call, 1);
    free(download);
}

const char *cocast_call_attachment(const struct cocast_call *call, size_t *size)
{
    const char *end = call->text ? memchr(call->text, '\0', call->length) : NULL;
    *size = end ? call->length - (size_t)(end + 1 - call->text) : 0;
    return end ? end + 1 : NULL;
}

void cocast_calls_clear(struct cocast_call *calls, int count)
{
    for (int i = 0; i < count; i++) {
        json_decref(calls[i].answer);
        free(calls[i].text);
        calls[i].answer = NULL;
        calls[i].text = NULL;
        calls[i].length = 0;
    }
}
