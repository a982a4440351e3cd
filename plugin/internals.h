/* What the files of this folder share:
 *
 *     load.c          reads the file and makes a scheme of it
 *     ownership.c     who may change the file
 *     description.c   reads and checks what a plug-in says of itself
 *     plan.c          asks for its plan
 *     fingerprint.c   the hash on which peers agree
 *     instance.c      a node's rounds, as requests
 *     answer.c        the checks of the answers
 *     queue.c         the same without waiting, for the real-time loop
 *     runner.c        the pool of workers, and their timeouts
 *     process.c       a worker's process and socket
 *     native.c        answers requests from a shared object, here or in a worker
 *     crash.c         says where a shared object crashed or hung
 */
#ifndef COCAST_PLUGIN_INTERNALS_H
#define COCAST_PLUGIN_INTERNALS_H

#include "dsp/hash.h"
#include "plugin/load.h"
#include "plugin/wire.h"
#include "util/json.h"

#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>

enum { PLUGIN_MAX_CHOICES = 16, PLUGIN_HASH_SIZE = sizeof((struct cocast_plan *)0)->plugin_hash };

struct plugin_option_texts {
    char key[40], help[400];
    char choices[PLUGIN_MAX_CHOICES][40];
    const char *list[PLUGIN_MAX_CHOICES + 1];
};

struct plugin_description {
    char name[32], title[120], summary[600];
    int min_sources, max_sources, min_relays, max_relays;
    unsigned modulations;
    double power_split, timeout_s;
    bool needs_report, relays_decide, has_information;
    int option_count;
    struct cocast_option options[COCAST_MAX_OPTIONS];
    struct plugin_option_texts texts[COCAST_MAX_OPTIONS];
};

struct plugin_runner;

struct plugin {
    struct cocast_scheme scheme; /* first, so that a network's scheme leads here */
    struct cocast_plugin_hooks hooks;
    struct plugin_description about;
    enum cocast_plugin_use use;
    bool is_python;
    char path[PATH_MAX];
    int code; /* a sealed copy of the file, so that every worker runs the bytes that were hashed */
    uint64_t code_hash;
    char code_hash_text[PLUGIN_HASH_SIZE];

    struct plugin_runner *_Atomic runners; /* only grows */
    pthread_mutex_t planning;              /* so that many requests do not start many workers */
    pthread_mutex_t plans_lock;            /* never held while a worker is awaited */
    json_t *plans;                         /* by the network's text */
};

static inline struct plugin *plugin_of(const struct cocast_network *network)
{
    return (struct plugin *)network->scheme;
}

static inline uint64_t plugin_hash_bytes(uint64_t hash, const void *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        hash = cocast_key(hash, ((const uint8_t *)bytes)[i]);
    return hash;
}

/* ownership.c */
bool plugin_check_owner(const char *path, struct cocast_error *error);

/* description.c. `about` starts as {0}. */
bool plugin_description_read(const json_t *document, struct plugin_description *about,
                             struct cocast_error *error);

/* plan.c */
/* What a plug-in is told of the network. The caller frees it. */
char *plugin_network_text(const struct cocast_network *network);
char *plugin_plan_text(const struct cocast_network *network);
bool plugin_plan(const struct cocast_network *network, struct cocast_plan *plan,
                 struct cocast_error *error);

/* fingerprint.c */
bool plugin_fingerprint(const struct cocast_network *network, struct cocast_plan *plan,
                        struct cocast_error *error);
void plugin_hash_text(uint64_t hash, char text[PLUGIN_HASH_SIZE]);

/* instance.c */
void plugin_set_methods(struct plugin *plugin);

/* runner.c */

/* The network that a request is about. */
struct plugin_subject {
    const char *text;
    uint64_t id; /* a hash of the text */
};

/* One that no other thread has, and `preferred` if that is free. NULL if memory runs out. */
struct plugin_runner *plugin_runner_take(struct plugin *plugin, struct plugin_runner *preferred);
void plugin_runner_give_back(struct plugin_runner *runner);

/* Ends the workers that are not in use. The kernel ends the others with the program. */
void plugin_runners_end(struct plugin *plugin);
void plugin_runners_end_idle(struct plugin *plugin);

/* Starts the worker and tells it the subject where that is needed, and then asks. `subject` and
 * `abandon` may be NULL. The reply holds until the runner's next call. If it is not WIRE_DONE, this
 * is false, and the error has the field "network" for a refusal and "network.scheme" otherwise. */
bool plugin_runner_call(struct plugin_runner *runner, const struct plugin_subject *subject,
                        struct wire_message request, struct wire_message *reply,
                        const atomic_bool *abandon, struct cocast_error *error);

/* The same for a request whose reply is JSON, on any runner. */
json_t *plugin_ask_json(struct plugin *plugin, struct wire_message request,
                        struct cocast_error *error);

const char *plugin_method_name(uint32_t kind);

#endif
