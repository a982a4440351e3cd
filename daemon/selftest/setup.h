/* The radios under test. Each has an engine, so every sample passes the daemon's own limits and
 * driver workarounds. */
#ifndef COCAST_DAEMON_SELFTEST_SETUP_H
#define COCAST_DAEMON_SELFTEST_SETUP_H

#include "daemon/config.h"
#include "daemon/selftest/burst.h"
#include "daemon/store.h"

#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>

struct cocast_test_radio {
    const char *path; /* of its daemon's file */
    struct cocast_config config;
    struct cocast_store store; /* its lock keeps a daemon and other tests away */
    double ceiling_db;         /* the stored one, or the limit */
    int node;
    struct cocast_engine *engine;
    struct cocast_radio_info info;
};

/* What the loops are asked to do. They own it from `active` until `done`. */
struct cocast_test_job {
    atomic_bool active;
    sem_t done;
    _Atomic enum { COCAST_BURST_NONE, COCAST_BURST_WANTED, COCAST_BURST_ANNOUNCED } burst;
    int64_t announced_at, not_before, spacing; /* on the transmitter's clock */
    int64_t timestamp;                         /* of the burst */

    size_t wanted, count; /* samples to wait for */
    bool keeps;           /* them in `samples` */
    cocast_cf *samples;
    size_t capacity;
    int64_t first;
    bool broken; /* there is a gap among them */

    struct cocast_station *_Atomic listener; /* hears every sample, also between jobs */
    bool ends_listener;
    struct cocast_counters counters; /* the listener's, at the end */
};

/* The faults of both radios. */
struct cocast_test_faults {
    uint64_t gaps, clock_jumps, late, underflows;
};

struct cocast_test_setup {
    struct cocast_test_radio radios[2];
    struct cocast_test_radio *tx, *rx; /* the same with one radio */
    double frequency_hz, attenuation_db;
    bool emulated;
    sigset_t signals; /* blocked; each ends the test */
    bool interrupted;
    struct cocast_error error; /* why a function here returned false */

    uint64_t generation;
    struct cocast_network network;
    struct cocast_schedule schedule;
    struct cocast_test_burst burst;
    struct cocast_station *listener;
    struct cocast_test_job job;
    struct cocast_arena arena;
    struct cocast_test_faults at_starts;
    bool held;
};

/* Locks the state folders, obeys what they hold, and opens the radios at the lowest TX gain.
 * Nothing is transmitted. Close it whatever the outcome. */
bool cocast_test_open(struct cocast_test_setup *setup);
/* Lets a burst end, and leaves no carrier. */
void cocast_test_close(struct cocast_test_setup *setup);

/* Sets the radios to receive, with no TX stream, and makes `burst`. */
bool cocast_test_prepare(struct cocast_test_setup *setup, double symbol_rate_hz);
/* Starts the TX stream for test bursts, with the RX LO this far above its usual place. */
bool cocast_test_arm(struct cocast_test_setup *setup, double rx_shift_hz);
bool cocast_test_set_gain(struct cocast_test_setup *setup, double tx_gain_db);

/* Each leaves its samples in `job`, without their DC. */
bool cocast_test_listen(struct cocast_test_setup *setup, double duration_s);
bool cocast_test_send(struct cocast_test_setup *setup);

/* The time from one test burst to the next. */
double cocast_test_spacing_s(const struct cocast_test_setup *setup);

/* So far, without those just after a stream was started. */
struct cocast_test_faults cocast_test_faults(const struct cocast_test_setup *setup);

struct cocast_modem_trial {
    bool possible; /* otherwise `refusal` says which limit forbids it */
    struct cocast_error refusal;
    struct cocast_counters counters;
    struct cocast_test_faults faults;
    double sample_rate_hz, load;
};

/* Runs a network of one source and a destination, and falls silent again. */
bool cocast_test_modem(struct cocast_test_setup *setup, double symbol_rate_hz, double lead_in_s,
                       struct cocast_modem_trial *trial);

#endif
