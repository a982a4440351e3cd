#include "cli/lab/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define TEMPLATE "/cocast-lab-XXXXXX"

/* The path goes into a socket address, JSON, and SoapySDR's "key=value," arguments. */
static bool suits(const char *path, size_t room)
{
    json_t *text = json_string(path);
    const bool is_utf8 = text != NULL;
    json_decref(text);
    return is_utf8 && path[0] == '/' && strlen(path) < room && !strchr(path, ',');
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    remove(path);
    return 0;
}

/* A process of its own, since a lab that is killed cannot tidy up. */
static _Noreturn void clean_when_closed(const char *path, int lifeline)
{
    setsid();
    dup2(lifeline, STDIN_FILENO);
    closefrom(STDIN_FILENO + 1);
    char byte;
    while (read(STDIN_FILENO, &byte, 1) < 0 && errno == EINTR)
        continue;
    /* A daemon that is still dying may add a file meanwhile. */
    for (int tries = 0; tries < 50 && access(path, F_OK) == 0; tries++) {
        usleep(tries ? 20000 : 0);
        nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    }
    _exit(0);
}

static bool open_temporary(struct cocast_lab_folder *folder, struct cocast_error *error)
{
    const char *parent = getenv("TMPDIR");
    if (!parent || !suits(parent, sizeof folder->path - strlen(TEMPLATE)))
        parent = "/tmp";
    snprintf(folder->path, sizeof folder->path, "%s" TEMPLATE, parent);
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0 || !mkdtemp(folder->path))
        return cocast_fail(error, "", "cannot make a folder in %s: %s", parent, strerror(errno));
    folder->cleaner = fork();
    if (folder->cleaner == 0)
        clean_when_closed(folder->path, ends[0]);
    close(ends[0]);
    folder->lifeline = ends[1];
    if (folder->cleaner > 0)
        return true;
    cocast_fail(error, "", "cannot start a process: %s", strerror(errno));
    rmdir(folder->path);
    return false;
}

static bool is_empty_folder(const char *path)
{
    DIR *folder = opendir(path);
    if (!folder)
        return false;
    int entries = 0;
    while (entries <= 2 && readdir(folder))
        entries++;
    closedir(folder);
    return entries <= 2; /* "." and ".." */
}

static bool open_kept(struct cocast_lab_folder *folder, const char *kept,
                      struct cocast_error *error)
{
    char path[PATH_MAX];
    if ((mkdir(kept, 0700) != 0 && errno != EEXIST) || !realpath(kept, path))
        return cocast_fail(error, "--dir", "cannot make %s: %s", kept, strerror(errno));
    if (!is_empty_folder(path))
        return cocast_fail(error, "--dir", "%s must be a new or an empty folder", kept);
    if (!suits(path, sizeof folder->path))
        return cocast_fail(error, "--dir",
                           "%s cannot hold a socket: the path must be under %zu bytes, with no "
                           "comma",
                           path, sizeof folder->path);
    memcpy(folder->path, path, strlen(path) + 1);
    return true;
}

bool cocast_lab_folder_open(struct cocast_lab_folder *folder, const char *kept,
                            struct cocast_error *error)
{
    *folder = (struct cocast_lab_folder){0};
    return kept ? open_kept(folder, kept, error) : open_temporary(folder, error);
}

void cocast_lab_folder_close(struct cocast_lab_folder *folder)
{
    if (folder->cleaner <= 0)
        return;
    close(folder->lifeline);
    waitpid(folder->cleaner, NULL, 0);
}

struct cocast_lab_path cocast_lab_path(const struct cocast_lab_folder *folder, const char *format,
                                       ...)
{
    struct cocast_lab_path path;
    const size_t used = (size_t)snprintf(path.text, sizeof path.text, "%s/", folder->path);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(path.text + used, sizeof path.text - used, format, arguments);
    va_end(arguments);
    return path;
}

bool cocast_lab_write(struct cocast_lab_path path, json_t *value, struct cocast_error *error)
{
    FILE *file = fopen(path.text, "we");
    const bool printed = file && cocast_json_print(file, value);
    const bool closed = file && fclose(file) == 0;
    json_decref(value);
    return (printed && closed) ||
           cocast_fail(error, "", "cannot write %s: %s", path.text, strerror(errno));
}
