/* Between the real-time loop and a worker. The loop only copies to and from rings. A thread of the
 * queue's own does the waiting, the checks and the error messages. */
#include "plugin/instance.h"
#include "util/clock.h"
#include "util/ring.h"

#include <semaphore.h>
#include <stdlib.h>
#include <string.h>

static const double wait_step_s = 0.02;

/* In front of each request, and of each result. */
struct label {
    struct plugin_round *round; /* only the loop follows this */
    uint64_t ticket;
    int slot;
    uint32_t kind;
    size_t size;
};

struct plugin_queue {
    struct plugin_instance *instance;
    struct cocast_worker_hooks hooks;
    struct cocast_ring bursts, decisions; /* requests; bursts go first, as they have a deadline */
    struct cocast_ring results;
    sem_t asked, answered;
    pthread_t thread;
    atomic_bool stopping, failed;
    _Atomic uint64_t given_up; /* bursts up to this ticket are too late to be of use */
    _Atomic double overrun_s;

    uint64_t tickets;                     /* the loop's */
    struct wire_result *unwanted;         /* likewise */
    struct wire_result *result, *request; /* the thread's */
};

/* ---- The queue's thread ---- */

static bool take_request(struct plugin_queue *queue, struct label *label)
{
    struct cocast_ring *ring = &queue->bursts;
    if (!cocast_ring_get(ring, label, sizeof *label)) {
        ring = &queue->decisions;
        if (!cocast_ring_get(ring, label, sizeof *label))
            return false;
    }
    return cocast_ring_get(ring, queue->request, label->size);
}

static bool answer_next(struct plugin_queue *queue)
{
    struct plugin_instance *self = queue->instance;
    struct label label;
    if (queue->overrun_s > 0)
        return cocast_fail(&self->failure, "network.scheme",
                           "%s: decide has fallen %.1f s behind the radio. Make it faster, or "
                           "lower network.symbol_rate_hz",
                           self->plugin->hooks.file, queue->overrun_s);
    if (!take_request(queue, &label) ||
        (label.slot != COCAST_DECISIONS && label.ticket <= queue->given_up))
        return true;
    if (!plugin_ask_round(self, (struct wire_message){label.kind, label.size, queue->request},
                          &queue->stopping, queue->result))
        return false;
    label.size = self->questions[plugin_place(self, label.slot)].answer_size;
    while (!cocast_ring_put(&queue->results, &label, sizeof label, queue->result, label.size) &&
           !queue->stopping)
        cocast_sleep_s(wait_step_s);
    if (queue->hooks.keep_waiting)
        sem_post(&queue->answered);
    return true;
}

static void *serve(void *argument)
{
    struct plugin_queue *queue = argument;
    struct plugin_instance *self = queue->instance;
    /* Now, so that the first burst does not wait for a worker to start. */
    const struct wire_message network = {WIRE_PLAN, strlen(self->subject.text), self->subject.text};
    struct wire_message plan;
    self->runner = plugin_runner_take(self->plugin, NULL);
    bool works =
        plugin_runner_call(self->runner, NULL, network, &plan, &queue->stopping, &self->failure);
    while (works && !queue->stopping)
        if (sem_wait(&queue->asked) == 0 && !queue->stopping)
            works = answer_next(queue);
    plugin_runner_give_back(self->runner);
    queue->failed = true;
    if (!queue->stopping)
        queue->hooks.failed(queue->hooks.context, &self->failure);
    return NULL;
}

/* ---- The loop's side ---- */

static bool submit(void *instance, void *round, int slot, float reported_gain)
{
    struct plugin_instance *self = instance;
    struct plugin_queue *queue = self->queue;
    struct plugin_answer *answer = plugin_answer_of(self, round, slot);
    const struct wire_message request = plugin_make_request(self, round, slot, reported_gain);
    const struct label label = {round, ++queue->tickets, slot, request.kind, request.size};
    *answer = (struct plugin_answer){.ready = !request.size};
    if (answer->ready ||
        !cocast_ring_put(slot == COCAST_DECISIONS ? &queue->decisions : &queue->bursts, &label,
                         sizeof label, request.body, request.size))
        return answer->ready;
    answer->ticket = label.ticket;
    sem_post(&queue->asked);
    return true;
}

/* A round's state may have gone on to another round since it asked. Its ticket then differs. */
static void collect(struct plugin_instance *self)
{
    struct plugin_queue *queue = self->queue;
    struct label label;
    while (cocast_ring_get(&queue->results, &label, sizeof label)) {
        struct plugin_answer *answer = plugin_answer_of(self, label.round, label.slot);
        const bool is_awaited = answer->ticket == label.ticket;
        char *result = (char *)answer + offsetof(struct plugin_answer, result);
        cocast_ring_get(&queue->results, is_awaited ? result : (char *)queue->unwanted, label.size);
        answer->ready |= is_awaited;
    }
}

static bool is_ready(void *instance, void *round, int slot)
{
    struct plugin_instance *self = instance;
    struct plugin_queue *queue = self->queue;
    const struct plugin_answer *answer = plugin_answer_of(self, round, slot);
    collect(self);
    while (!answer->ready && answer->ticket && !queue->failed && queue->hooks.keep_waiting &&
           queue->hooks.keep_waiting(queue->hooks.context)) {
        const struct timespec until = cocast_timespec(cocast_now_s() + wait_step_s);
        sem_clockwait(&queue->answered, CLOCK_MONOTONIC, &until);
        collect(self);
    }
    if (!answer->ready && slot != COCAST_DECISIONS && answer->ticket)
        queue->given_up = answer->ticket;
    return answer->ready && (slot == COCAST_DECISIONS || !queue->failed);
}

static void overrun(void *instance, double behind_s)
{
    struct plugin_queue *queue = ((struct plugin_instance *)instance)->queue;
    if (queue->overrun_s > 0)
        return;
    queue->overrun_s = behind_s;
    sem_post(&queue->asked);
}

/* ---- Starting and stopping ---- */

static void destroy(struct plugin_queue *queue)
{
    cocast_ring_free(&queue->bursts);
    cocast_ring_free(&queue->decisions);
    cocast_ring_free(&queue->results);
    free(queue->unwanted);
    free(queue->result);
    free(queue->request);
    free(queue);
}

static bool allocate(struct plugin_queue *queue, size_t rounds)
{
    const struct plugin_instance *self = queue->instance;
    const struct plugin_question *last = &self->questions[self->plan->slot_count];
    size_t bursts = sizeof(struct label), results = sizeof(struct label) + self->answers_size;
    for (const struct plugin_question *each = self->questions; each < last; each++) {
        bursts += each->answer_size ? sizeof(struct label) + each->request_size : 0;
        results += each->answer_size ? sizeof(struct label) : 0;
    }
    queue->unwanted = malloc(self->answers_size);
    queue->result = calloc(1, self->answers_size);
    queue->request = malloc(last->request_size);
    return queue->unwanted && queue->result && queue->request &&
           cocast_ring_init(&queue->bursts, rounds * bursts) &&
           cocast_ring_init(&queue->decisions,
                            rounds *
                                (sizeof(struct label) + (self->wanted ? last->request_size : 0))) &&
           cocast_ring_init(&queue->results, rounds * results);
}

static bool start(void *instance, const struct cocast_worker_hooks *hooks, int rounds)
{
    struct plugin_instance *self = instance;
    struct plugin_queue *queue = calloc(1, sizeof *queue);
    if (!queue)
        return false;
    queue->instance = self;
    queue->hooks = *hooks;
    sem_init(&queue->asked, 0, 0);
    sem_init(&queue->answered, 0, 0);
    if (!allocate(queue, rounds) || pthread_create(&queue->thread, NULL, serve, queue) != 0) {
        destroy(queue);
        return false;
    }
    pthread_setname_np(queue->thread, "cocast-plugin");
    self->queue = queue;
    return true;
}

static void stop(void *instance)
{
    struct plugin_instance *self = instance;
    struct plugin_queue *queue = self ? self->queue : NULL;
    if (!queue)
        return;
    queue->stopping = true;
    sem_post(&queue->asked);
    pthread_join(queue->thread, NULL);
    destroy(queue);
    self->queue = NULL;
}

void plugin_set_queue_hooks(struct cocast_plugin_hooks *hooks)
{
    hooks->start = start;
    hooks->stop = stop;
    hooks->submit = submit;
    hooks->is_ready = is_ready;
    hooks->overrun = overrun;
}
