#include "api/pages.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define CHART_PAGE "/lib/chart.min.js"
#define CHART_FILE "/usr/share/javascript/chart.js/chart.min.js"

static const char *content_type(const char *name)
{
    static const struct {
        const char *ending, *type;
    } types[] = {
        {".html", "text/html; charset=utf-8"},
        {".js", "text/javascript; charset=utf-8"},
        {".css", "text/css; charset=utf-8"},
        {".svg", "image/svg+xml"},
        {".png", "image/png"},
    };
    const char *ending = strrchr(name, '.');
    for (size_t i = 0; ending && i < COCAST_COUNT(types); i++)
        if (strcmp(ending, types[i].ending) == 0)
            return types[i].type;
    return NULL;
}

/* No segment may start with a dot, which also rules out "..". */
static bool stays_in_folder(const char *path)
{
    return path[0] == '/' && !strstr(path, "/.");
}

static int open_regular_file(const char *path)
{
    const int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat about;
    if (file < 0 ||
        (fstat(file, &about) == 0 && S_ISREG(about.st_mode) && fcntl(file, F_SETFL, O_RDONLY) == 0))
        return file;
    close(file);
    return -1;
}

void cocast_serve_page(void *folder, const struct cocast_request *request,
                       struct cocast_reply *reply)
{
    const char *page = strcmp(request->path, "/") == 0 ? "/index.html" : request->path;
    const bool is_chart = strcmp(page, CHART_PAGE) == 0;
    char path[PATH_MAX];
    const int length = snprintf(path, sizeof path, "%s%s", (const char *)folder, page);
    reply->content_type = content_type(page);
    if (reply->content_type && stays_in_folder(page) && length < PATH_MAX && *(char *)folder)
        reply->file = open_regular_file(is_chart ? CHART_FILE : path);
    if (reply->file >= 0)
        return;
    if (is_chart)
        cocast_refuse(&reply->problem, 404, "", "Chart.js is missing; install libjs-chart.js");
    else
        cocast_refuse(&reply->problem, 404, "",
                      "there is no page %.100s; the API's routes are under " COCAST_API, page);
}
