/* The diagnosis `misaligned` for phase. On static links the sweep has the senders of a slot in
 * phase, and radios have them at any phase, where they may cancel. The replay on the measured links
 * expects those errors, so each round is also replayed in phase. */
#ifndef COCAST_DAEMON_TELEMETRY_PHASE_CHECK_H
#define COCAST_DAEMON_TELEMETRY_PHASE_CHECK_H

#include "dsp/sim/error_check.h"
#include "dsp/sim/replay.h"

#include <jansson.h>

/* Plain data. */
struct cocast_phase_verdict {
    bool found;
    struct cocast_excess_errors finding;
    cocast_nodeset senders;
    char remedy[96]; /* an option that keeps them apart, and its value; empty if there is none */
};

/* Both compare with the replay in phase. The first shows that there is a loss, and the second that
 * the phases cause it. */
struct cocast_phase_check {
    struct cocast_error_check counted, replayed;
    bool remedy_sought;
    struct cocast_phase_verdict verdict;
};

void cocast_phase_check_init(struct cocast_phase_check *check, double rounds_per_s);

/* For the round that `replay` has just run. The arrays are as for cocast_error_check_add(). */
void cocast_phase_check_add(struct cocast_phase_check *check, struct cocast_replay *replay,
                            const struct cocast_round_record *packets, const int *counted,
                            const int *replayed);
void cocast_phase_check_spoil(struct cocast_phase_check *check, int64_t round);

/* Brings `verdict` up to date. */
void cocast_phase_check_judge(struct cocast_phase_check *check,
                              const struct cocast_network *network);

/* Adds the diagnosis to the list if it holds. */
void cocast_phase_diagnose(const struct cocast_phase_verdict *verdict, json_t *list);

#endif
