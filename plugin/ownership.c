/* Whoever can change a plug-in decides what the radio sends, and runs code as the daemon's user. */
#include "plugin/internals.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MAX_LINKS = 16 };

static bool check_entry(const char *path, const struct stat *about, struct cocast_error *error)
{
    if (about->st_uid != 0 && about->st_uid != geteuid())
        return cocast_fail(error, "",
                           "%s belongs to user %d, who could change the plug-in; give it to root "
                           "(`chown root`)",
                           path, (int)about->st_uid);
    /* In a sticky folder, such as /tmp, only an entry's owner can replace it. */
    const bool is_sticky = S_ISDIR(about->st_mode) && (about->st_mode & S_ISVTX);
    return S_ISLNK(about->st_mode) || is_sticky || !(about->st_mode & (S_IWGRP | S_IWOTH)) ||
           cocast_fail(error, "", "%s may write to %s, and so change the plug-in; `chmod go-w` it",
                       about->st_mode & S_IWOTH ? "every user" : "its group", path);
}

/* Every folder and link on the way to `path`, and on the way to where each link leads. */
/* NOLINTNEXTLINE(misc-no-recursion): bounded by MAX_LINKS. */
static bool check_way(const char *folder, const char *path, int links, struct cocast_error *error)
{
    char whole[PATH_MAX], part[PATH_MAX], target[PATH_MAX];
    if (snprintf(whole, sizeof whole, "%s%s%s", *path == '/' ? "" : folder, *path == '/' ? "" : "/",
                 path) >= PATH_MAX ||
        links > MAX_LINKS)
        return cocast_fail(error, "", "the path is too long, or has too many links");
    for (size_t end = 1;; end += 1 + strcspn(whole + end + 1, "/")) {
        struct stat about;
        snprintf(part, sizeof part, "%.*s", (int)end, whole);
        if (lstat(part, &about) != 0)
            return cocast_fail(error, "", "%s: %s", part, strerror(errno));
        if (!check_entry(part, &about, error))
            return false;
        const ssize_t length = S_ISLNK(about.st_mode) ? readlink(part, target, PATH_MAX - 1) : 0;
        if (length > 0) {
            target[length] = '\0';
            part[strrchr(part, '/') - part] = '\0';
            if (!check_way(part, target, links + 1, error))
                return false;
        }
        if (!whole[end])
            return true;
    }
}

bool plugin_check_owner(const char *path, struct cocast_error *error)
{
    char folder[PATH_MAX] = "";
    if (*path != '/' && !getcwd(folder, sizeof folder))
        return cocast_fail(error, "", "cannot find the working folder: %s", strerror(errno));
    return check_way(folder, path, 0, error);
}
