#include "air/connection.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { FIRST_SIZE = 4096 };

/* `fds` is NULL, or AIR_FDS descriptors to go with the first byte. */
static bool send_some(struct air_connection *connection, const int *fds)
{
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(AIR_FDS * sizeof(int))] = {0};
    struct iovec rest = {connection->out + connection->out_sent,
                         connection->out_length - connection->out_sent};
    struct msghdr message = {.msg_iov = &rest, .msg_iovlen = 1};
    if (fds) {
        message.msg_control = control;
        message.msg_controllen = sizeof control;
        struct cmsghdr *header = CMSG_FIRSTHDR(&message);
        header->cmsg_level = SOL_SOCKET;
        header->cmsg_type = SCM_RIGHTS;
        header->cmsg_len = CMSG_LEN(AIR_FDS * sizeof(int));
        memcpy(CMSG_DATA(header), fds, AIR_FDS * sizeof(int));
    }
    const ssize_t sent = sendmsg(connection->fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent < 0)
        return errno == EAGAIN && !fds;
    connection->out_sent += sent;
    if (connection->out_sent == connection->out_length) {
        free(connection->out);
        connection->out = NULL;
    }
    return true;
}

/* Takes ownership of `answer`. */
static bool send_answer(struct air_connection *connection, json_t *answer, const int *fds)
{
    connection->out = json_dumps(answer, JSON_COMPACT);
    json_decref(answer);
    if (!connection->out)
        return false;
    connection->out_sent = 0;
    connection->out_length = strlen(connection->out) + 1;
    connection->out[connection->out_length - 1] = '\n';
    return send_some(connection, fds);
}

static bool is_busy(const struct air_connection *connection)
{
    return connection->out || connection->session.running;
}

static bool answer_lines(struct air *air, struct air_connection *connection, int doorbell_fd)
{
    const char *end;
    while (!is_busy(connection) && connection->in_length > 0 &&
           (end = memchr(connection->in, '\n', connection->in_length))) {
        const size_t length = end - connection->in;
        int fds[AIR_FDS] = {[AIR_BELL_FD] = air->bell_fd, [AIR_DOORBELL_FD] = doorbell_fd};
        json_t *answer = air_session_answer(air, &connection->session, connection->in, length,
                                            &fds[AIR_PORT_FD]);
        connection->in_length -= length + 1;
        memmove(connection->in, end + 1, connection->in_length);
        const bool opened = fds[AIR_PORT_FD] >= 0;
        const bool sent =
            connection->session.running || send_answer(connection, answer, opened ? fds : NULL);
        if (opened)
            close(fds[AIR_PORT_FD]);
        if (!sent)
            return false;
    }
    return true;
}

static bool make_room(struct air_connection *connection)
{
    if (connection->in_length < connection->in_size)
        return true;
    if (connection->in_size >= AIR_MAX_LINE) {
        send_answer(connection,
                    json_pack("{s{ss ss}}", "error", "field", "", "message",
                              "a request is one line of at most 1 MiB"),
                    NULL);
        return false;
    }
    const size_t size = connection->in_size ? 2 * connection->in_size : FIRST_SIZE;
    char *grown = realloc(connection->in, size);
    if (!grown)
        return false;
    connection->in = grown;
    connection->in_size = size;
    return true;
}

bool air_connection_serve(struct air *air, struct air_connection *connection, int doorbell_fd)
{
    if ((connection->out && !send_some(connection, NULL)) ||
        !answer_lines(air, connection, doorbell_fd))
        return false;
    if (is_busy(connection))
        return true;
    if (!make_room(connection))
        return false;
    const ssize_t got = recv(connection->fd, connection->in + connection->in_length,
                             connection->in_size - connection->in_length, MSG_DONTWAIT);
    if (got <= 0)
        return got < 0 && errno == EAGAIN;
    connection->in_length += got;
    return answer_lines(air, connection, doorbell_fd) &&
           (is_busy(connection) || make_room(connection));
}

bool air_connection_resume(struct air *air, struct air_connection *connection, int doorbell_fd)
{
    json_t *answer = air_session_resume(air, &connection->session);
    return !answer ||
           (send_answer(connection, answer, NULL) && answer_lines(air, connection, doorbell_fd));
}

short air_connection_events(const struct air_connection *connection)
{
    return connection->out ? POLLOUT : connection->session.running ? 0 : POLLIN;
}

void air_connection_close(struct air *air, struct air_connection *connection)
{
    air_session_end(air, &connection->session);
    close(connection->fd);
    free(connection->in);
    free(connection->out);
}
