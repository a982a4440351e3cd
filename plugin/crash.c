#include "plugin/native.h"

#include <dlfcn.h>
#include <execinfo.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* A backtrace starts with the handler and the kernel's return path. */
enum { INTERRUPTED_FRAME = 2, MAX_FRAMES = 64 };

_Thread_local struct native_activity native_activity;
static bool replies;

/* The innermost of the frames that lie in the plug-in, from its start; 0 if there is none. */
static size_t offset_in_plugin(void *const *frames, int count)
{
    Dl_info plugin, frame;
    if (!native_activity.landmark || !dladdr(native_activity.landmark, &plugin))
        return 0;
    for (int i = INTERRUPTED_FRAME; i < count; i++)
        if (dladdr(frames[i], &frame) && frame.dli_fbase == plugin.dli_fbase)
            return (char *)frames[i] - (char *)plugin.dli_fbase - (i > INTERRUPTED_FRAME);
    return 0;
}

/* Not all of this is safe in a handler, but the process ends here in any case. */
static void report(int number)
{
    const struct native_activity *activity = &native_activity;
    if (!activity->method) {
        signal(number, SIG_DFL);
        raise(number);
        return;
    }
    void *frames[MAX_FRAMES];
    const size_t offset = offset_in_plugin(frames, backtrace(frames, MAX_FRAMES));
    const char *file = basename(activity->shown_path);
    struct {
        struct wire_head head;
        char text[400];
    } reply;
    char advice[300] = "";
    if (offset)
        snprintf(advice, sizeof advice, " (`addr2line -e %.100s %#zx` gives the line)", file,
                 offset);
    if (number == SIGUSR1)
        snprintf(reply.text, sizeof reply.text, "%.90s%s", file, advice);
    else
        snprintf(reply.text, sizeof reply.text, "%.50s: %.20s crashed with SIG%.8s%s", file,
                 activity->method, sigabbrev_np(number), advice);
    reply.head = (struct wire_head){WIRE_FAILED, strlen(reply.text)};
    if (!replies || write(WIRE_SOCKET_FD, &reply, sizeof reply.head + reply.head.size) < 0)
        dprintf(STDERR_FILENO, "cocast: %s\n", reply.text);
    _exit(1);
}

void native_catch_crashes(bool is_worker)
{
    static char stack[1 << 16]; /* for an overflow of the main thread's own */
    static const int numbers[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGUSR1};
    void *frame;
    backtrace(&frame, 1); /* the first call loads a library */
    replies = is_worker;
    if (is_worker)
        sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    for (size_t i = 0; i < COCAST_COUNT(numbers) - !is_worker; i++)
        sigaction(numbers[i], &(struct sigaction){.sa_handler = report, .sa_flags = SA_ONSTACK},
                  NULL);
}
