/* Routes, and the request and reply that each one sees. Every connection has a thread of its own,
 * so a handler may block, and must be safe to run beside any other. */
#ifndef COCAST_API_EXCHANGE_H
#define COCAST_API_EXCHANGE_H

#include "api/tokens.h"
#include "util/json.h"
#include "util/types.h"

#include <sys/types.h>

#define COCAST_API "/api/v1"
/* Those that a URL holds as they are. */
#define COCAST_PATH_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._~"

/* A refusal, as it becomes an RFC 9457 document. Starts as {0}. */
struct cocast_problem {
    int status;
    struct cocast_error error;
    json_t *nodes; /* each node's outcome, or NULL; owned */
};

/* Each fills in `problem` and returns NULL, which also serves as false. The first is for an
 * `error` that is already set. */
json_t *cocast_problem_is(struct cocast_problem *problem, int status);
json_t *cocast_refuse(struct cocast_problem *problem, int status, const char *field,
                      const char *format, ...) __attribute__((format(printf, 4, 5)));

json_t *cocast_problem_document(const struct cocast_problem *problem);

struct MHD_Connection;

struct cocast_request {
    const char *method, *path;
    char id[128];    /* what the route's {parameter} matched */
    json_t *body;    /* an object; NULL if none was sent */
    char origin[64]; /* the client's address, for the log */
    struct MHD_Connection *connection;
    enum cocast_access access; /* that its token gives */
    int node;                  /* that /nodes/{node} named, which `path` then leaves out; or 0 */
    char prefix[128];          /* under which a reverse proxy serves this node; or "" */
};

/* NULL if absent. */
const char *cocast_request_header(const struct cocast_request *request, const char *name);
const char *cocast_request_query(const struct cocast_request *request, const char *name);

/* An answer without an end. */
struct cocast_stream {
    void *state;
    /* Waits for the next piece, for under a second. The server frees it. NULL ends the stream. */
    char *(*next)(void *state);
    void (*close)(void *state);
};

/* Bytes that are passed on as they come. */
struct cocast_transfer {
    void *state;
    int64_t length; /* -1 if unknown */
    /* Waits for some. 0 is the end, and -1 breaks the connection, so that the client knows. */
    ssize_t (*read)(void *state, char *buffer, size_t size);
    void (*close)(void *state);
};

/* Bytes that follow the JSON and a NUL. Jansson would take 10 ns for each character of a string. */
struct cocast_attachment {
    char *bytes;
    size_t size;
};

/* A handler sets one of `json`, `text`, `file`, `stream` and `transfer`, or else `problem`. The
 * server frees or closes each. */
struct cocast_reply {
    int status; /* starts as 200; 204 needs no content */
    json_t *json;
    struct cocast_attachment attachment; /* optional, with `json` */
    char *text;
    int file; /* an open descriptor; starts as -1 */
    struct cocast_stream stream;
    struct cocast_transfer transfer;
    struct cocast_problem problem;

    const char *content_type; /* of all but `json` */
    char etag[24];            /* with its quotes */
    char location[384];
    char download_name[160]; /* asks a browser to save the content under this name */
};

enum cocast_route_flag {
    COCAST_ROUTE_BODY = 1 << 0,          /* needs a JSON object */
    COCAST_ROUTE_OPTIONAL_BODY = 1 << 1, /* without either flag, a body is ignored */
    COCAST_ROUTE_LARGE_BODY = 1 << 2,    /* takes as much as a settings file may hold */
    COCAST_ROUTE_PUBLIC = 1 << 3,        /* needs no token */
    COCAST_ROUTE_READS = 1 << 4,         /* changes nothing, although it is no GET */
    COCAST_ROUTE_URGENT = 1 << 5,        /* is served even beyond the limit of connections */
};

struct cocast_route {
    const char *method;
    const char *path; /* in full; one segment may be a {parameter} */
    void (*handle)(void *context, const struct cocast_request *request, struct cocast_reply *reply);
    unsigned flags;
    const char *query; /* the one query parameter that it takes, if any; others are refused */
};

struct cocast_routes {
    const struct cocast_route *rows;
    int count;
    void *context;
};

/* Whether `path` is the route's. It then fills in `id`. */
bool cocast_route_matches(const struct cocast_route *route, const char *path, char *id,
                          size_t id_size);

#endif
