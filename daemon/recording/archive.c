#include "daemon/recording/archive.h"

#include "daemon/log.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

enum { MOST_KEPT = 500 };

struct cocast_file_name cocast_recording_file(const char *id, const char *ending)
{
    struct cocast_file_name name;
    snprintf(name.text, sizeof name.text, "%s%s", id, ending);
    return name;
}

static void load(struct cocast_archive *archive, const char *name)
{
    char id[COCAST_RECORDING_ID_SIZE];
    const char *ending = strrchr(name, '.');
    if (!ending || strcmp(ending, COCAST_SUMMARY) != 0 || ending - name >= (long)sizeof id)
        return;
    snprintf(id, sizeof id, "%.*s", (int)(ending - name), name);

    json_t *summary = NULL;
    struct cocast_error error;
    if (!cocast_store_read(&archive->store, name, &summary, &error))
        cocast_log(LOG_WARNING, "%s %s is ignored: %s", archive->kind->noun, id, error.message);
    const char *state = json_string_value(json_object_get(summary, "state"));
    json_object_del(summary, "format");
    if (state)
        json_object_set(archive->summaries, id, summary);
    if (state && strcmp(state, archive->kind->under_way) == 0)
        archive->kind->mark_interrupted(archive, id, summary);
    json_decref(summary);
}

bool cocast_archive_open(struct cocast_archive *archive, const struct cocast_archive_kind *kind,
                         const char *state_dir, struct cocast_error *error)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", state_dir, kind->folder);
    if (!cocast_store_open(&archive->store, path, error))
        return false;
    struct dirent **entries = NULL;
    const int count = scandir(path, &entries, NULL, alphasort);
    if (count < 0) {
        cocast_fail(error, "state_dir", "%s: %s", path, strerror(errno));
        cocast_store_close(&archive->store);
        return false;
    }
    archive->kind = kind;
    archive->summaries = json_object();
    for (int k = 0; k < count; k++) {
        load(archive, entries[k]->d_name);
        free(entries[k]);
    }
    free(entries);
    return true;
}

void cocast_archive_close(struct cocast_archive *archive)
{
    cocast_store_close(&archive->store);
    json_decref(archive->summaries);
}

double cocast_archive_file_bytes(const struct cocast_archive *archive, const char *id,
                                 const char *ending)
{
    struct stat file;
    const struct cocast_file_name name = cocast_recording_file(id, ending);
    return fstatat(archive->store.folder, name.text, &file, 0) == 0 ? (double)file.st_size : 0;
}

bool cocast_archive_has_place(const struct cocast_archive *archive, struct cocast_problem *problem)
{
    return json_object_size(archive->summaries) < MOST_KEPT ||
           cocast_refuse(problem, 507, "", "there are %d %ss; delete one", MOST_KEPT,
                         archive->kind->noun);
}

void cocast_archive_name(const struct cocast_archive *archive, int node,
                         char id[COCAST_RECORDING_ID_SIZE], char started[32])
{
    char compact[20];
    struct tm utc;
    const time_t now = time(NULL);
    gmtime_r(&now, &utc);
    strftime(started, 32, "%Y-%m-%dT%H:%M:%SZ", &utc);
    strftime(compact, sizeof compact, "%Y%m%dT%H%M%SZ", &utc);
    snprintf(id, COCAST_RECORDING_ID_SIZE, "node%d-%s", node, compact);
    for (int number = 2;
         cocast_store_has_or_had(&archive->store, cocast_recording_file(id, COCAST_SUMMARY).text) &&
         number < 1000;
         number++)
        snprintf(id, COCAST_RECORDING_ID_SIZE, "node%d-%s-%d", node, compact, number);
}

bool cocast_archive_keep(struct cocast_archive *archive, const char *id, json_t *summary,
                         struct cocast_error *error)
{
    const bool stored = cocast_store_write(
        &archive->store, cocast_recording_file(id, COCAST_SUMMARY).text, summary, error);
    json_object_set_new(archive->summaries, id, summary);
    return stored;
}

/* The summary goes last, so that no file is left that the list does not show. */
static bool remove_files(const struct cocast_archive *archive, const char *id,
                         struct cocast_error *error)
{
    for (const char *const *ending = archive->kind->endings; *ending; ending++)
        if (!cocast_store_remove(&archive->store, cocast_recording_file(id, *ending).text, error))
            return false;
    return cocast_store_remove(&archive->store, cocast_recording_file(id, COCAST_SUMMARY).text,
                               error);
}

void cocast_archive_discard(struct cocast_archive *archive, const char *id)
{
    remove_files(archive, id, NULL);
    json_object_del(archive->summaries, id);
}

bool cocast_archive_has(const struct cocast_archive *archive, const char *id,
                        struct cocast_problem *problem)
{
    return json_object_get(archive->summaries, id) ||
           cocast_refuse(problem, 404, "", "there is no such %s; see the list (`cocast ctl %s`)",
                         archive->kind->noun, archive->kind->folder);
}

void cocast_archive_send(const struct cocast_archive *archive, const char *id, const char *ending,
                         struct cocast_reply *reply)
{
    if (!cocast_archive_has(archive, id, &reply->problem))
        return;
    const struct cocast_file_name name = cocast_recording_file(id, ending);
    snprintf(reply->download_name, sizeof reply->download_name, "%s", name.text);
    reply->file = openat(archive->store.folder, name.text, O_RDONLY | O_CLOEXEC);
    if (reply->file < 0)
        cocast_refuse(&reply->problem, 404, "", "%s is no longer on the disk", name.text);
}

void cocast_archive_delete(struct cocast_archive *archive, const struct cocast_request *request,
                           struct cocast_reply *reply)
{
    if (cocast_archive_has(archive, request->id, &reply->problem) &&
        (remove_files(archive, request->id, &reply->problem.error) ||
         cocast_problem_is(&reply->problem, 507))) {
        json_object_del(archive->summaries, request->id);
        cocast_log(LOG_INFO, "%s %s deleted by %s", archive->kind->noun, request->id,
                   request->origin);
        reply->status = 204;
    }
}
