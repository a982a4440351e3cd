#include "daemon/recording/recordings.h"

#include "daemon/log.h"
#include "daemon/recording/recorder.h"
#include "util/settings.h"

#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>

/* The node's state is on the same disk. */
static const double spare_disk_bytes = 64e6;

static const char *const endings[] = {COCAST_SIGMF_DATA, COCAST_SIGMF_META, COCAST_PARTIAL_META,
                                      NULL};

struct cocast_recordings {
    struct cocast_engine *engine;
    int node;

    pthread_mutex_t lock;
    pthread_cond_t finished;
    double quota_bytes, packet_log_bytes;
    double reserved_bytes; /* for the recorder */
    struct cocast_archive archive;
    struct cocast_recorder *recorder; /* under way, or NULL */
};

/* ---- The folder; with the lock held ---- */

static double recording_bytes(const struct cocast_recordings *recordings, const char *id)
{
    double bytes = cocast_archive_file_bytes(&recordings->archive, id, COCAST_SUMMARY);
    for (const char *const *ending = endings; *ending; ending++)
        bytes += cocast_archive_file_bytes(&recordings->archive, id, *ending);
    return bytes;
}

static double used_bytes(const struct cocast_recordings *recordings)
{
    double bytes = recordings->packet_log_bytes;
    const char *id;
    json_t *summary;
    json_object_foreach (recordings->archive.summaries, id, summary)
        bytes += recording_bytes(recordings, id);
    return bytes;
}

static bool is_under_way(const struct cocast_recordings *recordings, const char *id)
{
    return recordings->recorder && strcmp(recordings->recorder->id, id) == 0;
}

static json_t *describe(const struct cocast_recordings *recordings, const char *id)
{
    json_t *summary = json_deep_copy(json_object_get(recordings->archive.summaries, id));
    if (is_under_way(recordings, id))
        json_object_set_new(summary, "samples", json_integer(recordings->recorder->samples));
    json_object_set_new(summary, "bytes", cocast_json_number(recording_bytes(recordings, id)));
    return summary;
}

static void mark_interrupted(const struct cocast_archive *archive, const char *id, json_t *summary)
{
    const char *datatype = json_string_value(json_object_get(summary, "datatype"));
    const json_int_t bytes = (json_int_t)cocast_archive_file_bytes(archive, id, COCAST_SIGMF_DATA);
    for (int format = 0; datatype && format < COCAST_FORMATS; format++)
        if (strcmp(datatype, cocast_formats[format].sigmf) == 0)
            json_object_set_new(summary, "samples",
                                json_integer(bytes / (json_int_t)cocast_formats[format].bytes));
    json_object_set_new(summary, "state", json_string("failed"));
    json_object_set_new(summary, "detail",
                        json_string("the daemon was killed meanwhile; the samples so far are kept, "
                                    "but their slots and gaps are not marked"));
    cocast_store_remove(&archive->store, cocast_recording_file(id, COCAST_PARTIAL_META).text, NULL);
}

static const struct cocast_archive_kind kind = {.folder = "recordings",
                                                .noun = "recording",
                                                .endings = endings,
                                                .under_way = "recording",
                                                .mark_interrupted = mark_interrupted};

/* ---- Making one ---- */

static void *record(void *argument)
{
    struct cocast_recordings *recordings = argument;
    struct cocast_recorder *recorder = recordings->recorder;
    cocast_recorder_run(recorder);
    json_t *summary = cocast_recorder_summary(recorder, recorder->failed ? "failed" : "done");
    json_object_set_new(summary, "detail", json_string(recorder->detail));
    if (recorder->failed)
        cocast_log(LOG_ERR, "recording %s: %s", recorder->id, recorder->detail);

    pthread_mutex_lock(&recordings->lock);
    struct cocast_error error;
    if (!cocast_archive_keep(&recordings->archive, recorder->id, summary, &error))
        cocast_log(LOG_ERR, "recording %s: %s", recorder->id, error.message);
    cocast_recorder_free(recorder);
    recordings->recorder = NULL;
    pthread_cond_broadcast(&recordings->finished);
    pthread_mutex_unlock(&recordings->lock);
    return NULL;
}

static double disk_bytes(const struct cocast_recordings *recordings)
{
    struct statvfs disk;
    return fstatvfs(recordings->archive.store.folder, &disk) == 0
               ? (double)disk.f_bavail * (double)disk.f_frsize
               : INFINITY;
}

double cocast_recordings_share_quota(struct cocast_recordings *recordings, double packet_log_bytes)
{
    pthread_mutex_lock(&recordings->lock);
    const struct cocast_recorder *recorder = recordings->recorder;
    recordings->packet_log_bytes = packet_log_bytes;
    const double to_come =
        recorder ? recordings->reserved_bytes - recording_bytes(recordings, recorder->id) : 0;
    const double room = fmin(recordings->quota_bytes - used_bytes(recordings),
                             disk_bytes(recordings) - spare_disk_bytes);
    pthread_mutex_unlock(&recordings->lock);
    return fmax(floor(room - fmax(to_come, 0)), 0);
}

static bool has_room(const struct cocast_recordings *recordings,
                     const struct cocast_recorder *recorder, struct cocast_problem *problem)
{
    const double needed = cocast_recorder_size_bound(recorder);
    const double used = used_bytes(recordings);
    if (used + needed > recordings->quota_bytes)
        return cocast_refuse(problem, 507, "duration_s",
                             "%g s needs %.1f MB, and %.1f MB of the %.1f MB that "
                             "recordings_quota_bytes allows are in use; record less, or delete one",
                             recorder->duration_s, needed / 1e6, used / 1e6,
                             recordings->quota_bytes / 1e6);
    const double available = disk_bytes(recordings);
    return needed + spare_disk_bytes <= available ||
           cocast_refuse(problem, 507, "duration_s",
                         "%g s needs %.1f MB, and the disk has only %.1f MB, of which %.0f MB are "
                         "kept spare",
                         recorder->duration_s, needed / 1e6, available / 1e6,
                         spare_disk_bytes / 1e6);
}

static bool launch(struct cocast_recordings *recordings, struct cocast_recorder *recorder,
                   struct cocast_problem *problem)
{
    pthread_t thread;
    if (!cocast_recorder_begin(recorder, &problem->error) ||
        !cocast_archive_keep(&recordings->archive, recorder->id,
                             cocast_recorder_summary(recorder, "recording"), &problem->error))
        return cocast_problem_is(problem, 507);
    recordings->recorder = recorder;
    if (pthread_create(&thread, NULL, record, recordings) != 0) {
        recordings->recorder = NULL;
        return cocast_refuse(problem, 503, "", "cannot start a thread");
    }
    pthread_detach(thread);
    return true;
}

static const struct cocast_setting request_rows[] = {
    {"duration_s", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct cocast_recorder, duration_s),
     .min = 0.001, .max = 86400, .fallback = 1, .help = "How much radio time to record."},
    {"description", COCAST_SETTING_TEXT, COCAST_MEMBER(struct cocast_recorder, description),
     .fallback_text = "", .help = "Goes into the metadata."},
};
static const struct cocast_settings request_settings = {request_rows, COCAST_COUNT(request_rows)};

static bool start(struct cocast_recordings *recordings, struct cocast_recorder *recorder,
                  const json_t *body, struct cocast_problem *problem)
{
    if (!cocast_settings_read(&request_settings, body, "", recorder, &problem->error))
        return cocast_problem_is(problem, 422);
    if (recordings->recorder)
        return cocast_refuse(problem, 409, "", "recording %s is under way; wait, or delete it",
                             recordings->recorder->id);
    if (!cocast_archive_has_place(&recordings->archive, problem))
        return false;
    if (cocast_recorder_tap(recorder, &problem->error) != COCAST_DONE)
        return cocast_problem_is(problem, 503);
    if (!has_room(recordings, recorder, problem))
        return false;

    recordings->reserved_bytes = cocast_recorder_size_bound(recorder);
    cocast_archive_name(&recordings->archive, recordings->node, recorder->id, recorder->started);
    if (launch(recordings, recorder, problem))
        return true;
    cocast_archive_discard(&recordings->archive, recorder->id);
    return false;
}

/* ---- Routes ---- */

static void post_recording(void *context, const struct cocast_request *request,
                           struct cocast_reply *reply)
{
    struct cocast_recordings *recordings = context;
    struct cocast_recorder *recorder = calloc(1, sizeof *recorder);
    if (!recorder) {
        cocast_refuse(&reply->problem, 503, "", "out of memory");
        return;
    }
    recorder->engine = recordings->engine;
    recorder->store = &recordings->archive.store;

    pthread_mutex_lock(&recordings->lock);
    if (start(recordings, recorder, request->body, &reply->problem)) {
        cocast_log(LOG_INFO, "recording %s for %g s, asked by %s", recorder->id,
                   recorder->duration_s, request->origin);
        reply->status = 202;
        reply->json = describe(recordings, recorder->id);
        snprintf(reply->location, sizeof reply->location, COCAST_API "/recordings/%s",
                 recorder->id);
    } else {
        cocast_recorder_free(recorder);
    }
    pthread_mutex_unlock(&recordings->lock);
}

static void get_list(void *context, const struct cocast_request *request,
                     struct cocast_reply *reply)
{
    (void)request;
    struct cocast_recordings *recordings = context;
    json_t *list = json_array(), *summary;
    const char *id;
    pthread_mutex_lock(&recordings->lock);
    json_object_foreach (recordings->archive.summaries, id, summary)
        json_array_append_new(list, describe(recordings, id));
    reply->json =
        json_pack("{so so so}", "quota_bytes", cocast_json_number(recordings->quota_bytes),
                  "used_bytes", cocast_json_number(used_bytes(recordings)), "recordings", list);
    pthread_mutex_unlock(&recordings->lock);
}

static void get_recording(void *context, const struct cocast_request *request,
                          struct cocast_reply *reply)
{
    struct cocast_recordings *recordings = context;
    pthread_mutex_lock(&recordings->lock);
    if (cocast_archive_has(&recordings->archive, request->id, &reply->problem))
        reply->json = describe(recordings, request->id);
    pthread_mutex_unlock(&recordings->lock);
}

static void send_file(struct cocast_recordings *recordings, const char *id, const char *ending,
                      struct cocast_reply *reply)
{
    pthread_mutex_lock(&recordings->lock);
    if (is_under_way(recordings, id))
        cocast_refuse(&reply->problem, 409, "", "it is still being recorded");
    else
        cocast_archive_send(&recordings->archive, id, ending, reply);
    pthread_mutex_unlock(&recordings->lock);
}

static void get_data(void *context, const struct cocast_request *request,
                     struct cocast_reply *reply)
{
    reply->content_type = "application/octet-stream";
    send_file(context, request->id, COCAST_SIGMF_DATA, reply);
}

static void get_meta(void *context, const struct cocast_request *request,
                     struct cocast_reply *reply)
{
    reply->content_type = "application/json";
    send_file(context, request->id, COCAST_SIGMF_META, reply);
}

static void finish(struct cocast_recordings *recordings, const char *id)
{
    while (recordings->recorder && (!id || is_under_way(recordings, id))) {
        cocast_recorder_cancel(recordings->recorder);
        pthread_cond_wait(&recordings->finished, &recordings->lock);
    }
}

static void delete_recording(void *context, const struct cocast_request *request,
                             struct cocast_reply *reply)
{
    struct cocast_recordings *recordings = context;
    pthread_mutex_lock(&recordings->lock);
    finish(recordings, request->id);
    cocast_archive_delete(&recordings->archive, request, reply);
    pthread_mutex_unlock(&recordings->lock);
}

static const struct cocast_route routes[] = {
    {"GET", COCAST_API "/recordings", .handle = get_list},
    {"POST", COCAST_API "/recordings", post_recording, .flags = COCAST_ROUTE_OPTIONAL_BODY},
    {"GET", COCAST_API "/recordings/{id}", .handle = get_recording},
    {"DELETE", COCAST_API "/recordings/{id}", .handle = delete_recording},
    {"GET", COCAST_API "/recordings/{id}/data", .handle = get_data},
    {"GET", COCAST_API "/recordings/{id}/meta", .handle = get_meta},
};

struct cocast_routes cocast_recording_routes(struct cocast_recordings *recordings)
{
    return (struct cocast_routes){routes, COCAST_COUNT(routes), recordings};
}

/* ---- Opening and closing ---- */

struct cocast_recordings *cocast_recordings_open(struct cocast_engine *engine, int node,
                                                 const char *state_dir, double quota_bytes,
                                                 struct cocast_error *error)
{
    struct cocast_recordings *recordings = calloc(1, sizeof *recordings);
    if (!recordings)
        cocast_fail(error, "", "out of memory");
    if (!recordings || !cocast_archive_open(&recordings->archive, &kind, state_dir, error)) {
        free(recordings);
        return NULL;
    }
    recordings->engine = engine;
    recordings->node = node;
    recordings->quota_bytes = quota_bytes;
    pthread_mutex_init(&recordings->lock, NULL);
    pthread_cond_init(&recordings->finished, NULL);
    return recordings;
}

void cocast_recordings_close(struct cocast_recordings *recordings)
{
    if (!recordings)
        return;
    pthread_mutex_lock(&recordings->lock);
    finish(recordings, NULL);
    pthread_mutex_unlock(&recordings->lock);
    cocast_archive_close(&recordings->archive);
    pthread_cond_destroy(&recordings->finished);
    pthread_mutex_destroy(&recordings->lock);
    free(recordings);
}

void cocast_recordings_set_quota(struct cocast_recordings *recordings, double quota_bytes)
{
    pthread_mutex_lock(&recordings->lock);
    recordings->quota_bytes = quota_bytes;
    pthread_mutex_unlock(&recordings->lock);
}
