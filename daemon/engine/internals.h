/* The inside of the engine, for the files that implement daemon/engine/engine.h. */
#ifndef COCAST_DAEMON_ENGINE_INTERNALS_H
#define COCAST_DAEMON_ENGINE_INTERNALS_H

#include "daemon/engine/loop.h"
#include "daemon/engine/reasons.h"
#include "daemon/engine/round_history.h"

struct cocast_engine {
    int node;
    struct cocast_engine_hooks hooks;
    struct cocast_loop loop;
    struct cocast_round_history *rounds;

    /* Held through each change, which may wait for the device and the loop. */
    pthread_mutex_t change_lock;
    struct cocast_radio *radio; /* NULL while it is lost */
    struct cocast_error device_error;
    struct cocast_generation generation; /* points into this struct */
    char *document;                      /* NULL before the first generation */
    struct cocast_network network;
    struct cocast_schedule schedule;
    struct cocast_station_setup setup; /* of the loop's station */
    bool silent;
    int holds;
    bool worker_is_at_fault;
    /* The worker's thread writes the error, and then sets this, until its station is ended. */
    atomic_bool worker_failed;
    struct cocast_error worker_error;

    /* Written under both mutexes, so either will do for reading. This one is never held for long.
     */
    pthread_mutex_t lock;
    struct cocast_radio_config config;
    struct cocast_limits limits;
    double gain_ceiling_db; /* never above the limit; see cocast_engine_cap_gain() */
    double drivers_gain_db; /* the transmit gain with which the device opened */
    struct cocast_device_description description;
    struct cocast_engine_condition condition;

    pthread_mutex_t peeking; /* one peek at a time; taken before `change_lock` */
    pthread_t monitor, sender;
    int threads;
    atomic_bool closing;
};

/* Takes `change_lock`, and has the loop run a function between two blocks. */
void cocast_engine_call(struct cocast_engine *engine,
                        void (*function)(struct cocast_loop *, void *), void *argument);

/* Says why the device is not open. Hold `change_lock`. */
enum cocast_effect cocast_engine_unavailable(const struct cocast_engine *engine,
                                             struct cocast_error *error);

/* ---- reconfigure.c: hold `change_lock` ---- */

/* Parks the loop, brings the device and the station into line with the generation, the limits and
 * the silence, and lets the loop go on. `renewed` says that the generation is a new one. */
bool cocast_engine_reconfigure(struct cocast_engine *engine, bool renewed,
                               struct cocast_error *error);

void cocast_engine_set_silence(struct cocast_engine *engine, bool silent);

/* Sets the transmit gain to what is configured, or to the ceiling if that is lower. */
bool cocast_engine_limit_gain(struct cocast_engine *engine, struct cocast_error *error);

/* The same, if that lowers it. For a radio that may not be transmitting, so that it never shows a
 * gain above the one that it would use. */
void cocast_engine_lower_gain(struct cocast_engine *engine);

/* Makes `description` what the device now is. */
void cocast_engine_note_device(struct cocast_engine *engine);

/* ---- worker.c ---- */

/* False if this node's plug-in is not the one that was agreed. */
bool cocast_check_plugin_hash(const struct cocast_network *network,
                              const struct cocast_schedule *schedule, struct cocast_error *error);

/* Hold `change_lock` for these two. The second is for the loop's new station. */
bool cocast_engine_plugin_may_run(struct cocast_engine *engine, struct cocast_error *error);
bool cocast_engine_start_worker(struct cocast_engine *engine, struct cocast_error *error);

/* Puts the node in fault if its worker has failed. Do not hold `change_lock`. */
void cocast_engine_notice_worker(struct cocast_engine *engine);

/* ---- monitor.c ---- */

/* Tries once to open the device. Do not hold `change_lock`. */
bool cocast_engine_find_device(struct cocast_engine *engine);
void *cocast_monitor_device(void *engine);
void *cocast_send_messages(void *engine);

/* Releases a hold that the loop took, unless that device has gone. Do not hold `change_lock`. */
void cocast_engine_release_for_loop(struct cocast_engine *engine, uint64_t opening);

void cocast_engine_log(struct cocast_engine *engine, int priority, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
