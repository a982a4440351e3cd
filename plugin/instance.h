/* One node's instance of a plug-in's scheme, for instance.c, answer.c and queue.c. */
#ifndef COCAST_PLUGIN_INSTANCE_H
#define COCAST_PLUGIN_INSTANCE_H

#include "plugin/internals.h"

/* The decisions have the place after the slots'. */
enum { PLUGIN_PLACES = COCAST_MAX_SLOTS + 1 };

/* What a node asks in one slot, or for its decisions. */
struct plugin_question {
    size_t request_size; /* the start of the round's request that it takes */
    int heard_count;
    cocast_nodeset sources;        /* that it has listened to in phase 1 */
    size_t answer_at, answer_size; /* the size is 0 where the node asks nothing */
};

/* Of the bursts that were not silent. */
struct plugin_energy {
    double sum, symbols;
};

struct plugin_queue;

struct plugin_instance {
    struct plugin *plugin;
    const struct cocast_network *network;
    const struct cocast_plan *plan;
    int node;
    struct plugin_subject subject;
    cocast_nodeset wanted; /* the sources that it decides */
    size_t heard_at[COCAST_MAX_SLOTS];
    struct plugin_question questions[PLUGIN_PLACES];
    size_t answers_size;

    /* For the thread that asks: the queue's, once there is one. */
    struct plugin_runner *runner;
    struct plugin_energy energies[COCAST_MAX_SLOTS];
    bool failed;
    struct cocast_error failure;

    struct plugin_queue *queue;
};

struct plugin_answer {
    uint64_t ticket; /* of the request that it awaits or holds; 0 for none */
    bool ready;
    _Alignas(8) struct wire_result result; /* then the symbols at the slot's energy, or packets */
};

struct plugin_round {
    struct wire_round *request;
    char *answers;
    bool heard_any;
};

static inline int plugin_place(const struct plugin_instance *self, int slot)
{
    return slot == COCAST_DECISIONS ? self->plan->slot_count : slot;
}

static inline struct plugin_answer *plugin_answer_of(const struct plugin_instance *self,
                                                     const struct plugin_round *round, int slot)
{
    return (struct plugin_answer *)(round->answers +
                                    self->questions[plugin_place(self, slot)].answer_at);
}

/* instance.c. Its size is 0 where there is nothing to ask. */
struct wire_message plugin_make_request(const struct plugin_instance *self,
                                        struct plugin_round *round, int slot, float reported_gain);

/* answer.c. Both ask on `self->runner` and check the reply. False once the instance has failed. */
bool plugin_ask_round(struct plugin_instance *self, struct wire_message request,
                      const atomic_bool *abandon, struct wire_result *result);
bool plugin_ask_information(struct plugin_instance *self, const struct wire_gains *gains,
                            double bits[COCAST_NODE_TABLE]);

/* queue.c */
void plugin_set_queue_hooks(struct cocast_plugin_hooks *hooks);

#endif
