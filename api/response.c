#include "api/response.h"

#include "api/connection_limit.h"

#include <microhttpd.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const struct {
    const char *name, *value;
} constant_headers[] = {
    {"Content-Security-Policy", "default-src 'self'; img-src 'self' data: blob:; base-uri 'none'; "
                                "form-action 'none'; frame-ancestors 'none'"},
    {"X-Content-Type-Options", "nosniff"},
    {"Referrer-Policy", "no-referrer"},
    {"Cross-Origin-Resource-Policy", "same-origin"},
    {"Cache-Control", "no-store"},
};

struct stream_body {
    struct cocast_stream stream;
    char *piece;
    size_t length, sent;
};

static atomic_int open_streams;

static ssize_t read_stream_body(void *context, uint64_t position, char *buffer, size_t size)
{
    (void)position;
    struct stream_body *stream_body = context;
    while (stream_body->sent == stream_body->length) {
        free(stream_body->piece);
        stream_body->piece = stream_body->stream.next(stream_body->stream.state);
        if (!stream_body->piece)
            return MHD_CONTENT_READER_END_OF_STREAM;
        stream_body->length = strlen(stream_body->piece);
        stream_body->sent = 0;
    }
    const size_t left = stream_body->length - stream_body->sent, count = left < size ? left : size;
    memcpy(buffer, stream_body->piece + stream_body->sent, count);
    stream_body->sent += count;
    return (ssize_t)count;
}

static void close_stream_body(void *context)
{
    struct stream_body *stream_body = context;
    stream_body->stream.close(stream_body->stream.state);
    free(stream_body->piece);
    free(stream_body);
    open_streams--;
}

static struct MHD_Response *from_stream(struct cocast_reply *reply)
{
    struct stream_body *stream_body = calloc(1, sizeof *stream_body);
    if (!stream_body) {
        reply->stream.close(reply->stream.state);
        return NULL;
    }
    stream_body->stream = reply->stream;
    struct MHD_Response *response = NULL;
    if (++open_streams > COCAST_MAX_STREAMS)
        cocast_refuse(&reply->problem, 503, "",
                      "%d event streams are open, which is the limit; close one, or poll /nodes",
                      COCAST_MAX_STREAMS);
    else
        response = MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, 8192, read_stream_body,
                                                     stream_body, close_stream_body);
    if (!response)
        close_stream_body(stream_body);
    return response;
}

static ssize_t read_transfer(void *context, uint64_t position, char *buffer, size_t size)
{
    (void)position;
    const struct cocast_transfer *transfer = context;
    const ssize_t count = transfer->read(transfer->state, buffer, size);
    if (count > 0)
        return count;
    return count == 0 && transfer->length < 0 ? MHD_CONTENT_READER_END_OF_STREAM
                                              : MHD_CONTENT_READER_END_WITH_ERROR;
}

static void close_transfer(void *context)
{
    struct cocast_transfer *transfer = context;
    transfer->close(transfer->state);
    free(transfer);
}

static struct MHD_Response *from_transfer(const struct cocast_transfer *given)
{
    struct cocast_transfer *transfer = malloc(sizeof *transfer);
    if (!transfer) {
        given->close(given->state);
        return NULL;
    }
    *transfer = *given;
    struct MHD_Response *response = MHD_create_response_from_callback(
        given->length < 0 ? MHD_SIZE_UNKNOWN : (uint64_t)given->length, 65536, read_transfer,
        transfer, close_transfer);
    if (!response)
        close_transfer(transfer);
    return response;
}

static struct MHD_Response *from_file(int file)
{
    struct stat about;
    struct MHD_Response *response =
        fstat(file, &about) == 0 ? MHD_create_response_from_fd64(about.st_size, file) : NULL;
    if (!response)
        close(file);
    return response;
}

/* Takes `text` over. */
static struct MHD_Response *from_text(char *text)
{
    struct MHD_Response *response =
        text ? MHD_create_response_from_buffer(strlen(text), text, MHD_RESPMEM_MUST_FREE) : NULL;
    if (!response)
        free(text);
    return response;
}

/* The final newline is for a shell's prompt. */
char *cocast_response_text(json_t *json)
{
    char *text = json ? cocast_json_text(json, false) : NULL, *line = NULL;
    if (text && asprintf(&line, "%s\n", text) < 0)
        line = NULL;
    free(text);
    json_decref(json);
    return line;
}

static struct MHD_Response *from_json(json_t *json)
{
    return from_text(cocast_response_text(json));
}

static struct MHD_Response *from_json_and_bytes(json_t *json, struct cocast_attachment attachment)
{
    char *text = cocast_response_text(json);
    const size_t length = text ? strlen(text) + 1 : 0;
    char *body = text ? malloc(length + attachment.size) : NULL;
    struct MHD_Response *response = NULL;
    if (body) {
        memcpy(mempcpy(body, text, length), attachment.bytes, attachment.size);
        response =
            MHD_create_response_from_buffer(length + attachment.size, body, MHD_RESPMEM_MUST_FREE);
    }
    if (!response)
        free(body);
    free(text);
    free(attachment.bytes);
    return response;
}

static struct MHD_Response *from_content(struct cocast_reply *reply)
{
    if (reply->attachment.bytes) {
        reply->content_type = "application/octet-stream";
        return from_json_and_bytes(reply->json, reply->attachment);
    }
    if (reply->json) {
        reply->content_type = "application/json";
        return from_json(reply->json);
    }
    if (reply->text)
        return from_text(reply->text);
    if (reply->file >= 0)
        return from_file(reply->file);
    if (reply->stream.next)
        return from_stream(reply);
    if (reply->transfer.read)
        return from_transfer(&reply->transfer);
    return reply->status == 204 && !reply->problem.status ? from_text(strdup("")) : NULL;
}

static struct MHD_Response *from_problem(struct cocast_reply *reply)
{
    if (!reply->problem.status)
        cocast_refuse(&reply->problem, 500, "", "the node ran out of memory");
    reply->status = reply->problem.status;
    reply->content_type = "application/problem+json";
    reply->etag[0] = reply->location[0] = reply->download_name[0] = '\0';
    return from_json(cocast_problem_document(&reply->problem));
}

static void add_header(struct MHD_Response *response, const char *name, const char *value)
{
    if (value && value[0])
        MHD_add_response_header(response, name, value);
}

static void add_headers(struct MHD_Response *response, const struct cocast_reply *reply)
{
    for (size_t i = 0; i < COCAST_COUNT(constant_headers); i++)
        add_header(response, constant_headers[i].name, constant_headers[i].value);
    add_header(response, "Content-Type", reply->content_type);
    add_header(response, "ETag", reply->etag);
    add_header(response, "Location", reply->location);
    if (reply->status == 401)
        add_header(response, "WWW-Authenticate", "Bearer realm=\"cocast\"");
    if (reply->download_name[0]) {
        char value[sizeof reply->download_name + 32];
        snprintf(value, sizeof value, "attachment; filename=\"%s\"", reply->download_name);
        add_header(response, "Content-Disposition", value);
    }
}

bool cocast_respond(struct MHD_Connection *connection, struct cocast_reply *reply,
                    const char *allow)
{
    struct MHD_Response *response = from_content(reply);
    if (!response)
        response = from_problem(reply);
    json_decref(reply->problem.nodes);
    if (!response)
        return false;
    add_headers(response, reply);
    if (reply->status == 405)
        add_header(response, "Allow", allow);
    const bool queued = MHD_queue_response(connection, reply->status, response) == MHD_YES;
    MHD_destroy_response(response);
    return queued;
}
