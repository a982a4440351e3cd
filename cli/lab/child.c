#include "cli/lab/child.h"

#include "util/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { STOP_TIMEOUT_S = 5, CANNOT_RUN = 127 };

static sigset_t awaited;
static bool asked_to_stop;

void cocast_children_begin(void)
{
    sigemptyset(&awaited);
    sigaddset(&awaited, SIGCHLD);
    sigaddset(&awaited, SIGINT);
    sigaddset(&awaited, SIGTERM);
    struct sigaction hangup;
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN) /* nohup */
        sigaddset(&awaited, SIGHUP);
    sigprocmask(SIG_BLOCK, &awaited, NULL);
    signal(SIGCHLD, SIG_DFL);
    signal(SIGPIPE, SIG_IGN);
}

bool cocast_children_pause(double duration_s)
{
    const struct timespec duration = cocast_timespec(duration_s);
    const int number = sigtimedwait(&awaited, NULL, &duration);
    asked_to_stop |= number > 0 && number != SIGCHLD;
    return !asked_to_stop;
}

static _Noreturn void become(const char *const *argv, int log, pid_t parent)
{
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent)
        _exit(CANNOT_RUN);
    /* Out of the terminal's group, so that Ctrl-C reaches us alone and we stop them in order. */
    setpgid(0, 0);
    signal(SIGTTOU, SIG_IGN);
    sigprocmask(SIG_UNBLOCK, &awaited, NULL);
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(log, STDOUT_FILENO);
    dup2(log, STDERR_FILENO);
    execv(argv[0], (char *const *)argv);
    dprintf(STDERR_FILENO, "cannot run %s: %s\n", argv[0], strerror(errno));
    _exit(CANNOT_RUN);
}

bool cocast_child_start(struct cocast_child *child, const char *const *argv, const char *log_path,
                        struct cocast_error *error)
{
    const int log = log_path ? open(log_path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644)
                             : fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    const pid_t parent = getpid(), pid = log < 0 ? -1 : fork();
    if (pid == 0)
        become(argv, log, parent);
    if (pid < 0)
        cocast_fail(error, "", "cannot start %s: %s", argv[0], strerror(errno));
    if (log >= 0)
        close(log);
    *child = (struct cocast_child){.pid = pid < 0 ? 0 : pid};
    return pid > 0;
}

bool cocast_child_just_ended(struct cocast_child *child)
{
    if (!child->pid || waitpid(child->pid, &child->status, WNOHANG) == 0)
        return false;
    child->pid = 0;
    return true;
}

void cocast_child_describe_end(const struct cocast_child *child, char *text, size_t size)
{
    if (WIFSIGNALED(child->status))
        snprintf(text, size, "was ended by signal %d (%s)", WTERMSIG(child->status),
                 strsignal(WTERMSIG(child->status)));
    else
        snprintf(text, size, "exited with status %d", WEXITSTATUS(child->status));
}

void cocast_children_stop(struct cocast_child *children, int count)
{
    for (int i = 0; i < count; i++)
        if (children[i].pid)
            kill(children[i].pid, SIGTERM);
    const double deadline_s = cocast_now_s() + STOP_TIMEOUT_S;
    for (int i = 0; i < count; i++)
        while (children[i].pid && !cocast_child_just_ended(&children[i])) {
            if (cocast_now_s() > deadline_s)
                kill(children[i].pid, SIGKILL);
            cocast_children_pause(0.05);
        }
}
