#include "air/module/client.h"

#include "air/port.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { TIMEOUT_S = 30 };

int air_client_connect(const char *path, struct cocast_error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!*path || strlen(path) >= sizeof address.sun_path) {
        cocast_fail(error, "socket", "the path must have 1 to %zu bytes",
                    sizeof address.sun_path - 1);
        return -1;
    }
    memcpy(address.sun_path, path, strlen(path));
    const struct timeval timeout = {.tv_sec = TIMEOUT_S};
    const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) == 0 &&
        setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout) == 0 &&
        connect(fd, (struct sockaddr *)&address, sizeof address) == 0)
        return fd;
    cocast_fail(error, "socket", "cannot reach the emulator at %s: %s; `cocast air` starts it",
                path, strerror(errno));
    if (fd >= 0)
        close(fd);
    return -1;
}

static bool send_line(int socket, const json_t *request)
{
    char *text = json_dumps(request, JSON_COMPACT);
    if (!text)
        return false;
    const size_t length = strlen(text) + 1;
    text[length - 1] = '\n';
    size_t done = 0;
    while (done < length) {
        const ssize_t sent = send(socket, text + done, length - done, MSG_NOSIGNAL);
        if (sent < 0 && errno != EINTR)
            break;
        done += sent > 0 ? sent : 0;
    }
    free(text);
    return done == length;
}

static ssize_t receive_some(int socket, char *into, size_t size, int *fds)
{
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(AIR_FDS * sizeof(int))];
    struct iovec part = {into, size};
    struct msghdr message = {.msg_iov = &part,
                             .msg_iovlen = 1,
                             .msg_control = fds ? control : NULL,
                             .msg_controllen = fds ? sizeof control : 0};
    ssize_t got;
    do
        got = recvmsg(socket, &message, MSG_CMSG_CLOEXEC);
    while (got < 0 && errno == EINTR);
    const struct cmsghdr *header = got > 0 && fds ? CMSG_FIRSTHDR(&message) : NULL;
    if (header && header->cmsg_type == SCM_RIGHTS)
        memcpy(fds, CMSG_DATA(header), header->cmsg_len - CMSG_LEN(0));
    return got;
}

static json_t *receive_line(int socket, int *fds)
{
    enum { PART = 4096 };
    char *text = NULL;
    json_t *answer = NULL;
    for (size_t length = 0; length < AIR_MAX_LINE;) {
        char *grown = realloc(text, length + PART);
        if (!grown)
            break;
        text = grown;
        const ssize_t got = receive_some(socket, text + length, PART, length ? NULL : fds);
        if (got <= 0)
            break;
        length += got;
        if (text[length - 1] == '\n') {
            answer = json_loadb(text, length, 0, NULL);
            break;
        }
    }
    free(text);
    return answer;
}

json_t *air_client_ask(int socket, json_t *request, int *fds, struct cocast_error *error)
{
    if (!request) {
        cocast_fail(error, "", "a number is not finite, or a text is not UTF-8");
        return NULL;
    }
    json_t *answer = send_line(socket, request) ? receive_line(socket, fds) : NULL;
    json_decref(request);
    if (!answer) {
        /* A late answer must not be taken for that to the next request. */
        shutdown(socket, SHUT_RDWR);
        cocast_fail(error, "", "the emulator has gone");
        return NULL;
    }
    const char *field, *message;
    if (json_unpack(answer, "{s{ss ss}}", "error", "field", &field, "message", &message) != 0)
        return answer;
    cocast_fail(error, field, "%s", message);
    json_decref(answer);
    return NULL;
}
