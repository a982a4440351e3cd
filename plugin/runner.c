/* A runner is a worker process, or a shared object's state in this process. One thread has it at a
 * time. A worker that fails is killed, and the next call starts another. */
#include "plugin/native.h"
#include "plugin/process.h"
#include "util/clock.h"

#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>

/* Importing a large library from a cold disk takes long. */
static const double loading_timeout_s = 60, interrupt_timeout_s = 1;
static const double longest_idle_s = 5;

struct plugin_runner {
    struct plugin_runner *next;
    atomic_bool taken;
    atomic_bool ready; /* while it is not taken: it needs no new process */
    atomic_bool used;  /* since plugin_runners_end_idle last looked */
    double expiry_s;   /* that function's own */
    int niceness;      /* a worker inherits it from the thread that starts it */
    struct plugin *plugin;
    struct native *native; /* NULL for a process */
    struct plugin_process process;
    bool loaded;
    uint64_t subject; /* 0 for none */
};

const char *plugin_method_name(uint32_t kind)
{
    static const char *const names[] = {"loading", "plan", "transmit", "decide",
                                        "mutual_information"};
    return names[kind % WIRE_LOCATE];
}

/* A thread sets it before its first call. */
static int own_niceness(void)
{
    static _Thread_local int niceness = INT_MIN;
    if (niceness == INT_MIN)
        niceness = getpriority(PRIO_PROCESS, 0);
    return niceness;
}

/* A worker of low priority would make the real-time loop's bursts late. */
static bool take(struct plugin_runner *runner)
{
    return runner->niceness == own_niceness() && !runner->taken &&
           !atomic_exchange(&runner->taken, true);
}

struct plugin_runner *plugin_runner_take(struct plugin *plugin, struct plugin_runner *preferred)
{
    if (preferred && preferred->ready && take(preferred))
        return preferred;
    for (struct plugin_runner *each = plugin->runners; each; each = each->next)
        if (each->ready && take(each))
            return each;
    for (struct plugin_runner *each = plugin->runners; each; each = each->next)
        if (take(each))
            return each;
    struct plugin_runner *runner = calloc(1, sizeof *runner);
    if (!runner)
        return NULL;
    runner->taken = true;
    runner->niceness = own_niceness();
    runner->plugin = plugin;
    if (plugin->use == COCAST_PLUGIN_IN_COMMAND && !plugin->is_python &&
        !(runner->native = native_create(plugin->path, plugin->path))) {
        free(runner);
        return NULL;
    }
    runner->next = plugin->runners;
    while (!atomic_compare_exchange_weak(&plugin->runners, &runner->next, runner))
        continue;
    return runner;
}

void plugin_runner_give_back(struct plugin_runner *runner)
{
    if (!runner)
        return;
    const bool ready = runner->native || runner->process.pid;
    atomic_store_explicit(&runner->ready, ready, memory_order_relaxed);
    atomic_store_explicit(&runner->used, true, memory_order_relaxed);
    runner->taken = false;
}

void plugin_runners_end_idle(struct plugin *plugin)
{
    const double now_s = cocast_now_s();
    bool has_spare = false;
    for (struct plugin_runner *each = plugin->runners; each; each = each->next) {
        const bool is_idle = each->ready && !each->taken;
        /* The one that the next request will get, so that a change waits for no import. */
        const bool is_spare = is_idle && !has_spare && each->niceness == own_niceness();
        has_spare |= is_spare;
        if (atomic_exchange(&each->used, false) || !is_idle || is_spare) {
            each->expiry_s = now_s + longest_idle_s;
        } else if (now_s > each->expiry_s && !atomic_exchange(&each->taken, true)) {
            plugin_process_end(&each->process);
            plugin_runner_give_back(each);
        }
    }
}

void plugin_runners_end(struct plugin *plugin)
{
    for (struct plugin_runner *each = plugin->runners; each; each = each->next)
        if (!atomic_exchange(&each->taken, true))
            plugin_process_end(&each->process);
}

/* A reply's text, on one line and as valid UTF-8, since it goes into logs and JSON. */
struct line {
    char text[sizeof((struct cocast_error *)0)->message - 80];
};

static struct line line_of(struct wire_message reply)
{
    struct line line = {0};
    memcpy(line.text, reply.body,
           reply.size < sizeof line.text ? reply.size : sizeof line.text - 1);
    json_t *valid = json_string(line.text);
    for (char *c = line.text; *c; c++)
        if ((unsigned char)*c < ' ' || *c == 0x7f || (!valid && (unsigned char)*c > 0x7f))
            *c = *c == '\n' ? ' ' : '?';
    json_decref(valid);
    return line;
}

/* Time is counted in steps, so that a suspended host does not look like a hung worker. */
static enum plugin_arrival await_reply(struct plugin_runner *runner,
                                       const struct wire_message *request,
                                       struct wire_message *reply, double timeout_s,
                                       const atomic_bool *abandon)
{
    struct plugin_socket *socket = &runner->process.socket;
    size_t sent = 0;
    for (int steps = (int)(timeout_s / PLUGIN_WAIT_STEP_S);; steps--) {
        enum plugin_arrival arrival =
            request ? plugin_socket_send(socket, *request, &sent) : PLUGIN_ARRIVED;
        if (arrival == PLUGIN_ARRIVED)
            arrival = plugin_socket_receive(socket, reply);
        if (arrival != PLUGIN_NOT_YET || steps <= 1 || (abandon && *abandon))
            return arrival;
    }
}

static bool fail_as_hung(struct plugin_runner *runner, uint32_t kind, double timeout_s,
                         const atomic_bool *abandon, struct cocast_error *error)
{
    struct wire_message place;
    const bool is_placed =
        !(abandon && *abandon) && kill(runner->process.pid, SIGUSR1) == 0 &&
        await_reply(runner, NULL, &place, interrupt_timeout_s, abandon) == PLUGIN_ARRIVED &&
        place.kind == WIRE_FAILED;
    cocast_fail(error, "network.scheme", "%s: %s did not return within %g s%s",
                is_placed ? line_of(place).text : runner->plugin->hooks.file,
                plugin_method_name(kind), timeout_s,
                kind == WIRE_DESCRIBE ? "" : "; if it is only slow, raise the scheme's timeout_s");
    plugin_process_end(&runner->process);
    return false;
}

static bool fail_as_ended(struct plugin_runner *runner, uint32_t kind, struct cocast_error *error)
{
    const int status = plugin_process_end(&runner->process);
    const char *file = runner->plugin->hooks.file, *method = plugin_method_name(kind);
    if (WIFSIGNALED(status))
        return cocast_fail(error, "network.scheme", "%s: its worker was ended by SIG%s in %s", file,
                           sigabbrev_np(WTERMSIG(status)), method);
    return cocast_fail(error, "network.scheme", "%s: its worker exited with status %d in %s", file,
                       WEXITSTATUS(status), method);
}

static bool exchange(struct plugin_runner *runner, struct wire_message request,
                     struct wire_message *reply, const atomic_bool *abandon,
                     struct cocast_error *error)
{
    const struct plugin *plugin = runner->plugin;
    const double timeout_s =
        request.kind == WIRE_DESCRIBE ? loading_timeout_s : plugin->about.timeout_s;
    if (runner->native) {
        *reply = native_answer(runner->native, request);
    } else {
        const enum plugin_arrival arrival =
            await_reply(runner, &request, reply, timeout_s, abandon);
        if (arrival == PLUGIN_NOT_YET)
            return fail_as_hung(runner, request.kind, timeout_s, abandon, error);
        if (arrival == PLUGIN_CLOSED)
            return fail_as_ended(runner, request.kind, error);
    }
    if (reply->kind == WIRE_DONE)
        return true;
    if (reply->kind == WIRE_REFUSED)
        return cocast_fail(error, "network", "%s refuses it: %s", plugin->about.name,
                           line_of(*reply).text);
    cocast_fail(error, "network.scheme", "%s", line_of(*reply).text);
    plugin_process_end(&runner->process);
    return false;
}

static uint64_t id_of(struct wire_message network)
{
    return plugin_hash_bytes(0, network.body, network.size);
}

bool plugin_runner_call(struct plugin_runner *runner, const struct plugin_subject *subject,
                        struct wire_message request, struct wire_message *reply,
                        const atomic_bool *abandon, struct cocast_error *error)
{
    if (!runner)
        return cocast_fail(error, "", "out of memory");
    if (!runner->native && !runner->process.pid) {
        struct cocast_error cause;
        runner->loaded = false;
        runner->subject = 0;
        if (!plugin_process_start(&runner->process, runner->plugin, &cause))
            return cocast_fail(error, "network.scheme", "%s: %s", runner->plugin->hooks.file,
                               cause.message);
    }
    if (!runner->loaded && request.kind != WIRE_DESCRIBE &&
        !exchange(runner, (struct wire_message){WIRE_DESCRIBE, 0, ""}, reply, abandon, error))
        return false;
    runner->loaded = true;
    if (subject && runner->subject != subject->id) {
        const struct wire_message network = {WIRE_PLAN, strlen(subject->text), subject->text};
        runner->subject = 0;
        if (!exchange(runner, network, reply, abandon, error))
            return false;
        runner->subject = subject->id;
    }
    const bool done = exchange(runner, request, reply, abandon, error);
    if (request.kind == WIRE_PLAN)
        runner->subject = done ? id_of(request) : 0;
    return done;
}

json_t *plugin_ask_json(struct plugin *plugin, struct wire_message request,
                        struct cocast_error *error)
{
    struct plugin_runner *runner = plugin_runner_take(plugin, NULL);
    struct wire_message reply = {0};
    struct cocast_error cause;
    json_t *answer = NULL;
    if (plugin_runner_call(runner, NULL, request, &reply, NULL, error)) {
        answer = cocast_json_parse(reply.body, reply.size, &cause);
        if (!answer)
            cocast_fail(error, "network.scheme", "%s: %s gave what JSON cannot hold: %s",
                        plugin->hooks.file, plugin_method_name(request.kind), cause.message);
    }
    plugin_runner_give_back(runner);
    return answer;
}
