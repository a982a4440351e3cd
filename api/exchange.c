#include "api/exchange.h"

#include "util/json_build.h"

#include <microhttpd.h>
#include <stdarg.h>
#include <string.h>

json_t *cocast_problem_is(struct cocast_problem *problem, int status)
{
    problem->status = status;
    return NULL;
}

json_t *cocast_refuse(struct cocast_problem *problem, int status, const char *field,
                      const char *format, ...)
{
    char message[sizeof problem->error.message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    cocast_fail(&problem->error, field, "%s", message);
    return cocast_problem_is(problem, status);
}

json_t *cocast_problem_document(const struct cocast_problem *problem)
{
    const struct cocast_error *error = &problem->error;
    char detail[sizeof *error + 2];
    snprintf(detail, sizeof detail, "%s%s%s", error->field, error->field[0] ? ": " : "",
             error->message);
    return json_pack("{ss ss si so* so sO*}", "type", "about:blank", "title",
                     MHD_get_reason_phrase_for(problem->status), "status", problem->status, "field",
                     error->field[0] ? cocast_json_string(error->field) : NULL, "detail",
                     cocast_json_string(detail), "nodes", problem->nodes);
}

const char *cocast_request_header(const struct cocast_request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_HEADER_KIND, name);
}

const char *cocast_request_query(const struct cocast_request *request, const char *name)
{
    const char *value = NULL;
    if (MHD_lookup_connection_value_n(request->connection, MHD_GET_ARGUMENT_KIND, name,
                                      strlen(name), &value, NULL) != MHD_YES)
        return NULL;
    return value ? value : "";
}

bool cocast_route_matches(const struct cocast_route *route, const char *path, char *id,
                          size_t id_size)
{
    const char *parameter = strchr(route->path, '{');
    if (!parameter)
        return strcmp(route->path, path) == 0;
    const size_t before = parameter - route->path;
    if (strncmp(route->path, path, before) != 0)
        return false;
    const size_t length = strcspn(path + before, "/");
    if (length == 0 || length >= id_size ||
        strcmp(strchr(parameter, '}') + 1, path + before + length) != 0)
        return false;
    snprintf(id, id_size, "%.*s", (int)length, path + before);
    return true;
}
