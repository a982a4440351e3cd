#include "plugin/process.h"

#include "config.h"
#include "plugin/native.h"
#include "util/paths.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { FIRST_CAPACITY = 1 << 16, MAX_VARIABLES = 64 };

/* ---- Messages ---- */

static enum plugin_arrival after_error(void)
{
    return errno == EAGAIN || errno == EINTR ? PLUGIN_NOT_YET : PLUGIN_CLOSED;
}

enum plugin_arrival plugin_socket_send(struct plugin_socket *socket, struct wire_message message,
                                       size_t *sent)
{
    struct wire_head head = {message.kind, message.size};
    while (*sent < sizeof head + message.size) {
        const size_t of_head = *sent < sizeof head ? *sent : sizeof head, of_body = *sent - of_head;
        struct iovec parts[] = {{(char *)&head + of_head, sizeof head - of_head},
                                {(char *)message.body + of_body, message.size - of_body}};
        const ssize_t count =
            sendmsg(socket->fd, &(struct msghdr){.msg_iov = parts, .msg_iovlen = 2}, MSG_NOSIGNAL);
        if (count < 0)
            return after_error();
        *sent += count;
    }
    return PLUGIN_ARRIVED;
}

static bool make_room(struct plugin_socket *socket, size_t size)
{
    if (size <= socket->capacity)
        return true;
    size = size < FIRST_CAPACITY ? FIRST_CAPACITY : size;
    struct wire_head *larger = size <= WIRE_MAX_BYTES ? realloc(socket->buffer, size) : NULL;
    if (larger) {
        socket->buffer = larger;
        socket->capacity = size;
    }
    return larger != NULL;
}

enum plugin_arrival plugin_socket_receive(struct plugin_socket *socket,
                                          struct wire_message *message)
{
    for (;;) {
        const bool has_head = socket->filled >= sizeof *socket->buffer;
        const size_t size = sizeof *socket->buffer + (has_head ? socket->buffer->size : 0);
        if (has_head && socket->filled >= size)
            break;
        if (!make_room(socket, size))
            return PLUGIN_CLOSED;
        const ssize_t count = recv(socket->fd, (char *)socket->buffer + socket->filled,
                                   socket->capacity - socket->filled, 0);
        if (count <= 0)
            return count < 0 ? after_error() : PLUGIN_CLOSED;
        socket->filled += count;
    }
    socket->filled = 0;
    *message =
        (struct wire_message){socket->buffer->kind, socket->buffer->size, socket->buffer + 1};
    return PLUGIN_ARRIVED;
}

/* ---- Starting and ending ---- */

/* Only what an interpreter and its libraries need: COCAST_TOKEN and systemd's socket stay here. */
static void choose_environment(const char *chosen[MAX_VARIABLES])
{
    static const char *const kept[] = {
        "PATH=",         "HOME=",         "LANG=",  "LC_",          "TMPDIR=",
        "TZ=",           "PYTHON",        "CONDA_", "VIRTUAL_ENV=", "LD_LIBRARY_PATH=",
        "ASAN_OPTIONS=", "UBSAN_OPTIONS="};
    int count = 0;
    /* Each thread that needs one has a worker of its own. */
    chosen[count++] = "OMP_NUM_THREADS=1";
    chosen[count++] = "OPENBLAS_NUM_THREADS=1";
    for (char **variable = environ; *variable && count < MAX_VARIABLES - 1; variable++)
        for (size_t i = 0; i < COCAST_COUNT(kept); i++)
            if (strncmp(*variable, kept[i], strlen(kept[i])) == 0)
                chosen[count++] = *variable;
    chosen[count] = NULL;
}

/* `given` become WIRE_SOCKET_FD and those after it. Returns 0 or an errno. */
static int spawn(pid_t *pid, const char *const *argv, const int given[3])
{
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    int copies[3]; /* above the targets, so that none is overwritten before its turn */
    for (int i = 0; i < 3; i++) {
        copies[i] = fcntl(given[i], F_DUPFD_CLOEXEC, WIRE_LIFELINE_FD + 1);
        posix_spawn_file_actions_adddup2(&files, copies[i], WIRE_SOCKET_FD + i);
    }
    posix_spawn_file_actions_addclosefrom_np(&files, WIRE_LIFELINE_FD + 1);
    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    /* A scheme's print must not land among results. */
    posix_spawn_file_actions_adddup2(&files, STDERR_FILENO, STDOUT_FILENO);

    /* Ctrl-C and systemd's stop go to every process, and are for us to act on. */
    sigset_t blocked;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGINT);
    sigaddset(&blocked, SIGTERM);
    sigaddset(&blocked, SIGHUP);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &blocked);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);

    const char *environment[MAX_VARIABLES];
    choose_environment(environment);
    const int cause = posix_spawnp(pid, argv[0], &files, &attributes, (char *const *)argv,
                                   (char *const *)environment);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&files);
    for (int i = 0; i < 3; i++)
        close(copies[i]);
    return cause;
}

/* The kernel kills the worker, even one that hangs, when our end of this pipe closes, however we
 * end. PR_SET_PDEATHSIG would do so already when the thread that started it ends. */
static void tie_to_us(int its_end, pid_t pid)
{
    fcntl(its_end, F_SETOWN, pid);
    fcntl(its_end, F_SETSIG, SIGKILL);
    fcntl(its_end, F_SETFL, O_ASYNC);
}

static bool start(struct plugin_process *process, const char *const *argv, int code,
                  struct cocast_error *error)
{
    int ends[2] = {-1, -1}, lifeline[2] = {-1, -1};
    const int cause = socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0 ||
                              pipe2(lifeline, O_CLOEXEC) != 0
                          ? errno
                          : spawn(&process->pid, argv, (int[]){ends[1], code, lifeline[0]});
    if (!cause)
        tie_to_us(lifeline[0], process->pid);
    close(ends[1]);
    close(lifeline[0]);
    if (cause) {
        close(ends[0]);
        close(lifeline[1]);
        process->pid = 0;
        return cocast_fail(error, "", "cannot start %s: %s", argv[0], strerror(cause));
    }
    const struct timeval step = {.tv_usec = (long)(PLUGIN_WAIT_STEP_S * 1e6)};
    setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &step, sizeof step);
    setsockopt(ends[0], SOL_SOCKET, SO_SNDTIMEO, &step, sizeof step);
    process->socket.fd = ends[0];
    process->socket.filled = 0;
    process->lifeline = lifeline[1];
    return true;
}

bool plugin_process_start(struct plugin_process *process, const struct plugin *plugin,
                          struct cocast_error *error)
{
    char program[PATH_MAX];
    if (!cocast_locate(plugin->is_python ? COCAST_PLACE_PYTHON_WORKER : COCAST_PLACE_COMMAND,
                       program, error))
        return false;
    if (!plugin->is_python)
        return start(process, (const char *[]){program, "worker", plugin->path, NULL}, plugin->code,
                     error);
    const char *named = getenv("COCAST_PYTHON");
    const char *python = named && *named ? named : COCAST_PYTHON;
    return start(process, (const char *[]){python, "-B", "-u", program, plugin->path, NULL},
                 plugin->code, error) ||
           cocast_fail(error, "", "%s. Install Python 3, or name one in COCAST_PYTHON",
                       error->message);
}

int plugin_process_end(struct plugin_process *process)
{
    int status = 0;
    if (!process->pid)
        return status;
    kill(process->pid, SIGKILL);
    while (waitpid(process->pid, &status, 0) < 0 && errno == EINTR)
        continue;
    close(process->socket.fd);
    close(process->lifeline);
    process->pid = 0;
    return status;
}

/* ---- The other end, for a shared object ---- */

int cocast_worker_command(int argc, char **argv)
{
    if (argc != 2 || fcntl(WIRE_CODE_FD, F_GET_SEALS) <= 0) {
        fputs("cocast worker: only cocast itself starts this; see --plugin\n", stderr);
        return COCAST_EXIT_BAD_INPUT;
    }
    static struct plugin_socket socket = {.fd = WIRE_SOCKET_FD};
    static struct native *native;
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", WIRE_CODE_FD);
    native = native_create(path, argv[1]);
    native_catch_crashes(true);
    setvbuf(stdout, NULL, _IOLBF, 0);
    enum plugin_arrival arrival = native ? PLUGIN_NOT_YET : PLUGIN_CLOSED;
    while (arrival != PLUGIN_CLOSED) {
        struct wire_message request;
        arrival = plugin_socket_receive(&socket, &request);
        if (arrival != PLUGIN_ARRIVED)
            continue;
        const struct wire_message reply = native_answer(native, request);
        for (size_t sent = 0; plugin_socket_send(&socket, reply, &sent) == PLUGIN_NOT_YET;)
            continue;
    }
    return COCAST_EXIT_OK;
}
