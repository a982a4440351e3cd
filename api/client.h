/* Calls to the API of other nodes, several at once. No proxy is ever used, whatever the
 * environment says: it would see the token, and cannot reach a lab's hosts. */
#ifndef COCAST_API_CLIENT_H
#define COCAST_API_CLIENT_H

#include "util/json.h"

#include <sys/types.h>

struct cocast_call {
    const char *method;
    const char *url;    /* the node's: "http://lab1:8700" */
    const char *path;   /* "/api/v1/status" */
    const json_t *body; /* may be NULL */
    const char *header; /* one more, such as an If-Match; may be NULL */
    FILE *download;     /* if set, a successful answer is written here, whatever its length */
    bool optional;      /* is waited for only `grace_s` longer than the others */

    int status;     /* 0 if there was no answer */
    bool timed_out; /* the node neither answered nor refused */
    json_t *answer; /* NULL if it was not JSON */
    char *text;     /* the answer as it came */
    size_t length;
    char failure[400]; /* empty on success; otherwise the problem's detail, or why none came */
};

struct cocast_timeouts {
    double timeout_s, grace_s;
};

/* Any thread may use a client. Create the first before starting threads. */
struct cocast_client;

/* `ca_file` holds the certificates to trust; NULL or "" for the system's. */
struct cocast_client *cocast_client_create(const char *ca_file);
void cocast_client_destroy(struct cocast_client *client);

void cocast_client_set_token(struct cocast_client *client, const char *token);

/* Makes the calls under way, and all later ones, fail at once. */
void cocast_client_cancel(struct cocast_client *client);

/* Fills in the second half of each call. Free it with cocast_calls_clear(). */
void cocast_client_call(struct cocast_client *client, struct cocast_call *calls, int count,
                        struct cocast_timeouts timeout);
void cocast_calls_clear(struct cocast_call *calls, int count);

/* The bytes that follow the answer's JSON and a NUL, or NULL. They last until the call is cleared.
 */
const char *cocast_call_attachment(const struct cocast_call *call, size_t *size);

/* Text that was too long is empty. */
struct cocast_download_head {
    int64_t length; /* -1 if unknown */
    char content_type[64], file_name[160], etag[24], location[192];
};

struct cocast_download;

/* Makes one call. If its answer is a file to save, returns that to be read, and of the call fills
 * in the status alone. Any other answer is read whole, as by cocast_client_call(), and gives NULL.
 * `timeout_s` is also the longest silence in a download. */
struct cocast_download *cocast_client_download(struct cocast_client *client,
                                               struct cocast_call *call, double timeout_s,
                                               struct cocast_download_head *head);

/* Waits for some bytes. Gives 0 at the end, and -1 if the download broke. */
ssize_t cocast_download_read(struct cocast_download *download, char *buffer, size_t size);
void cocast_download_close(struct cocast_download *download);

static inline bool cocast_call_succeeded(const struct cocast_call *call)
{
    return call->status >= 200 && call->status < 300;
}

/* Whether the request itself was at fault, at that node or at a peer that it asked. */
static inline bool cocast_call_blames_input(const struct cocast_call *call)
{
    return call->status == 400 || call->status == 413 || call->status == 422 ||
           (call->status == 502 && json_object_get(call->answer, "field"));
}

#endif
