#include "daemon/store.h"

#include "daemon/log.h"
#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum { FORMAT = 1 };

static void make_folders(const char *path)
{
    char part[PATH_MAX];
    for (const char *slash = path; (slash = strchr(slash + 1, '/'));) {
        snprintf(part, sizeof part, "%.*s", (int)(slash - path), path);
        mkdir(part, 0755);
    }
}

static bool open_folder(struct cocast_store *store, const char *path, struct cocast_error *error)
{
    snprintf(store->path, sizeof store->path, "%s", path);
    make_folders(path);
    store->folder = -1;
    if (mkdir(path, 0750) == 0 || errno == EEXIST)
        store->folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (store->folder < 0 || (!store->borrowed && access(path, W_OK) != 0))
        return cocast_fail(error, "state_dir", "%s: %s", path, strerror(errno));
    if (flock(store->folder, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
        return true;
    if (store->borrowed)
        return cocast_fail(error, "state_dir",
                           "the radio is in use: a daemon or another self-test has %s. Stop that "
                           "first, as with `systemctl stop cocastd`",
                           path);
    return cocast_fail(error, "state_dir",
                       "another cocastd uses %s, or a self-test does; each needs its own", path);
}

bool cocast_store_open(struct cocast_store *store, const char *path, struct cocast_error *error)
{
    store->borrowed = false;
    return open_folder(store, path, error);
}

bool cocast_store_borrow(struct cocast_store *store, const char *path, struct cocast_error *error)
{
    store->borrowed = true;
    return open_folder(store, path, error);
}

void cocast_store_close(struct cocast_store *store)
{
    if (store->folder >= 0)
        close(store->folder);
    store->folder = -1;
}

bool cocast_store_has(const struct cocast_store *store, const char *name)
{
    struct stat status;
    return fstatat(store->folder, name, &status, AT_SYMLINK_NOFOLLOW) == 0 || errno != ENOENT;
}

struct file_name {
    char text[NAME_MAX + 1];
};

static struct file_name aside_of(const char *name)
{
    struct file_name aside;
    snprintf(aside.text, sizeof aside.text, "%s.damaged", name);
    return aside;
}

bool cocast_store_has_or_had(const struct cocast_store *store, const char *name)
{
    return cocast_store_has(store, name) || cocast_store_has(store, aside_of(name).text);
}

static bool fail_to_store(const struct cocast_store *store, const char *name, int cause,
                          struct cocast_error *error)
{
    return cocast_fail(error, "", "cannot write %s/%s: %s", store->path, name, strerror(cause));
}

bool cocast_store_rename(const struct cocast_store *store, const char *from, const char *to,
                         struct cocast_error *error)
{
    if (renameat(store->folder, from, store->folder, to) != 0)
        return fail_to_store(store, to, errno, error);
    if (fsync(store->folder) != 0)
        cocast_log(LOG_WARNING, "%s/%s may not survive a loss of power: %s", store->path, to,
                   strerror(errno));
    return true;
}

void cocast_store_touch(const struct cocast_store *store, const char *name)
{
    if (store->borrowed)
        return;
    const int descriptor = openat(store->folder, name, O_WRONLY | O_CREAT | O_CLOEXEC, 0640);
    if (descriptor < 0)
        return;
    close(descriptor);
    fsync(store->folder);
}

bool cocast_store_remove(const struct cocast_store *store, const char *name,
                         struct cocast_error *error)
{
    if (unlinkat(store->folder, name, 0) == 0) {
        fsync(store->folder);
        return true;
    }
    const int cause = errno;
    if (!cocast_store_has(store, name))
        return true;
    cocast_log(LOG_WARNING, "cannot delete %s/%s: %s", store->path, name, strerror(cause));
    return cocast_fail(error, "", "cannot delete %s/%s: %s", store->path, name, strerror(cause));
}

/* 0, or errno. */
static int write_file(int folder, const char *name, const json_t *document)
{
    const int descriptor = openat(folder, name, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0640);
    FILE *file = descriptor >= 0 ? fdopen(descriptor, "w") : NULL;
    if (!file) {
        const int cause = errno;
        if (descriptor >= 0)
            close(descriptor);
        return cause;
    }
    errno = 0;
    const bool written = json_dumpf(document, file, JSON_INDENT(2)) == 0 &&
                         fputc('\n', file) != EOF && fflush(file) == 0 && fsync(descriptor) == 0;
    const int cause = errno ? errno : ENOMEM;
    fclose(file);
    return written ? 0 : cause;
}

bool cocast_store_write(const struct cocast_store *store, const char *name, const json_t *object,
                        struct cocast_error *error)
{
    if (store->borrowed)
        return true;
    char draft[NAME_MAX + 1];
    snprintf(draft, sizeof draft, "%s.new", name);
    json_t *document = json_pack("{si}", "format", FORMAT);
    const int cause = json_object_update(document, (json_t *)object) == 0
                          ? write_file(store->folder, draft, document)
                          : ENOMEM;
    json_decref(document);
    if (!cause)
        return cocast_store_rename(store, draft, name, error);
    unlinkat(store->folder, draft, 0);
    return fail_to_store(store, name, cause, error);
}

void cocast_store_set_aside(const struct cocast_store *store, const char *name, const char *why)
{
    if (store->borrowed)
        return;
    const struct file_name aside = aside_of(name);
    struct cocast_error error;
    if (cocast_store_rename(store, name, aside.text, &error))
        cocast_log(LOG_WARNING, "%s/%s is damaged (%s); it is now %s", store->path, name, why,
                   aside.text);
    else
        cocast_log(LOG_WARNING, "%s/%s is damaged (%s); %s", store->path, name, why, error.message);
}

/* False if the fault is not the text's. Otherwise `*document` is NULL if that is not JSON. */
static bool read_file(const char *path, json_t **document, struct cocast_error *cause)
{
    size_t length;
    char *bytes = cocast_read_bytes(path, COCAST_MAX_FILE_BYTES >> 20, &length, cause);
    if (!bytes)
        return false;
    errno = 0; /* the parser takes a lack of memory for bad syntax */
    *document = cocast_json_parse(bytes, length, cause);
    const bool starved = !*document && errno == ENOMEM;
    free(bytes);
    return !starved || cocast_fail(cause, "", "cannot be read: %s", strerror(ENOMEM));
}

bool cocast_store_read(const struct cocast_store *store, const char *name, json_t **object,
                       struct cocast_error *error)
{
    *object = NULL;
    if (!cocast_store_has(store, name))
        return true;
    char path[PATH_MAX + NAME_MAX + 1];
    snprintf(path, sizeof path, "%s/%s", store->path, name);
    struct cocast_error cause = {.message = "it has no format"};
    json_t *document;
    if (!read_file(path, &document, &cause))
        return cocast_fail(error, "state_dir", "%s: %s", path, cause.message);

    const double format = json_number_value(json_object_get(document, "format"));
    if (format == FORMAT) {
        json_object_del(document, "format");
        *object = document;
        return true;
    }
    json_decref(document);
    if (format > FORMAT)
        return cocast_fail(error, "state_dir", "%s has format %g, from a newer cocast", path,
                           format);
    cocast_store_set_aside(store, name, cause.message);
    return true;
}
