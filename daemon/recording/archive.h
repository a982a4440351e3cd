/* A folder of recordings or of packet logs. Each has an id, some files named after it, and a stored
 * summary. The owner locks it. */
#ifndef COCAST_DAEMON_RECORDING_ARCHIVE_H
#define COCAST_DAEMON_RECORDING_ARCHIVE_H

#include "api/exchange.h"
#include "daemon/store.h"

enum { COCAST_RECORDING_ID_SIZE = 48 };

struct cocast_file_name {
    char text[COCAST_RECORDING_ID_SIZE + 16];
};
struct cocast_file_name cocast_recording_file(const char *id, const char *ending);

#define COCAST_SUMMARY ".json"

struct cocast_archive;

struct cocast_archive_kind {
    const char *folder; /* under the state folder; also the `cocast ctl` action that lists it */
    const char *noun;
    const char *const *endings; /* of the files beside the summary; ends with NULL */
    const char *under_way;      /* the summary's `state` while it is made */
    /* For one that was under way when the daemon was killed. */
    void (*mark_interrupted)(const struct cocast_archive *archive, const char *id, json_t *summary);
};

struct cocast_archive {
    const struct cocast_archive_kind *kind;
    struct cocast_store store;
    json_t *summaries; /* by id, oldest first */
};

bool cocast_archive_open(struct cocast_archive *archive, const struct cocast_archive_kind *kind,
                         const char *state_dir, struct cocast_error *error);
void cocast_archive_close(struct cocast_archive *archive);

/* 0 if there is no such file. */
double cocast_archive_file_bytes(const struct cocast_archive *archive, const char *id,
                                 const char *ending);

/* Whether one more may be added. */
bool cocast_archive_has_place(const struct cocast_archive *archive, struct cocast_problem *problem);
/* An id from the time, which nothing in the folder has yet, and that time. */
void cocast_archive_name(const struct cocast_archive *archive, int node,
                         char id[COCAST_RECORDING_ID_SIZE], char started[32]);
/* Takes the reference to `summary`, and lists it even if it cannot be stored. */
bool cocast_archive_keep(struct cocast_archive *archive, const char *id, json_t *summary,
                         struct cocast_error *error);
/* For one that could not be started. */
void cocast_archive_discard(struct cocast_archive *archive, const char *id);

/* ---- For routes: an id reaches a file's name only if it is listed ---- */

bool cocast_archive_has(const struct cocast_archive *archive, const char *id,
                        struct cocast_problem *problem);
void cocast_archive_send(const struct cocast_archive *archive, const char *id, const char *ending,
                         struct cocast_reply *reply);
void cocast_archive_delete(struct cocast_archive *archive, const struct cocast_request *request,
                           struct cocast_reply *reply);

#endif
