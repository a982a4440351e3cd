#include "daemon/telemetry/unexplained.h"

#include "api/diagnosis.h"
#include "daemon/telemetry/phase_check.h"
#include "daemon/telemetry/round_watch.h"
#include "dsp/sim/error_check.h"
#include "dsp/sim/replay.h"
#include "util/clock.h"

#include <inttypes.h>
#include <stdlib.h>

/* Replays take at most this share of the radio time, after the first seconds' worth. Rounds beyond
 * that are left out, whatever their errors. */
static const double replay_share = 0.25, replay_allowance_s = 3;
/* Lockstep time can run far ahead of the replays. */
static const double catch_up_s = 1;

struct verdict {
    uint64_t generation;
    bool found;
    struct cocast_excess_errors finding;
    int source;
    struct cocast_phase_verdict phases;
};

struct cocast_unexplained {
    struct cocast_node *node;

    /* The watch's thread's. Until the first error, there is nothing to explain or to replay. */
    uint64_t generation;
    bool armed;
    struct cocast_replay *replay;
    double allowance_s;
    struct cocast_error_check check;
    struct cocast_phase_check phases;

    pthread_mutex_t lock;
    struct verdict verdict;
};

static double round_s(const struct cocast_record *network)
{
    return network->schedule.round_symbols / network->schedule.symbol_rate_hz;
}

static void start_again(struct cocast_unexplained *self, const struct cocast_record *network)
{
    if (self->generation != network->version_id.generation) {
        cocast_replay_destroy(self->replay);
        self->replay = NULL;
    }
    if (self->replay)
        cocast_replay_reset(self->replay);
    self->generation = network->version_id.generation;
    self->armed = false;
    self->allowance_s = replay_allowance_s;
    cocast_error_check_init(&self->check, 1 / round_s(network));
    cocast_phase_check_init(&self->phases, 1 / round_s(network));
}

/* A plug-in's work is done in another process. */
static double time_spent_s(const struct cocast_record *network)
{
    struct timespec used;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return network->network.scheme->plugin ? cocast_now_s()
                                           : (double)used.tv_sec + 1e-9 * (double)used.tv_nsec;
}

static void compare(struct cocast_unexplained *self, const struct cocast_record *network,
                    const struct cocast_joined_round *round)
{
    const struct cocast_round_record *packets = round->packets;
    int counted[COCAST_NODE_TABLE], replayed[COCAST_NODE_TABLE];
    const uint32_t *errors = cocast_record_bit_errors(packets);
    bool has_errors = false;
    COCAST_EACH_NODE (source, packets->packets) {
        counted[source] = (int)*errors++;
        has_errors |= counted[source] > 0;
    }
    if (!self->armed) {
        struct cocast_error error;
        self->armed = has_errors;
        if (self->armed && !self->replay)
            self->replay = cocast_replay_create(&network->network, COCAST_REPLAY_MARGIN_DB, &error);
        return;
    }
    self->allowance_s =
        fmin(self->allowance_s + replay_share * round_s(network), replay_allowance_s);
    if (!self->replay || self->allowance_s <= 0)
        return;
    const double began_s = time_spent_s(network);
    if (cocast_replay_round(self->replay, round, replayed)) {
        cocast_error_check_add(&self->check, packets->round, packets->packets, counted, replayed);
        cocast_phase_check_add(&self->phases, self->replay, packets, counted, replayed);
    }
    self->allowance_s -= time_spent_s(network) - began_s;
}

static void take(void *context, struct cocast_record *network,
                 const struct cocast_joined_round *round)
{
    struct cocast_unexplained *self = context;
    const struct cocast_round_record *record = round->packets;
    if (record->kind == COCAST_RECORD_RESET || record->generation != self->generation)
        start_again(self, network);
    if (record->kind == COCAST_RECORD_SPOILT) {
        cocast_error_check_spoil(&self->check, record->round);
        cocast_phase_check_spoil(&self->phases, record->round);
    }
    if (record->kind == COCAST_RECORD_PACKETS && record->packets && !record->spoilt)
        compare(self, network, round);
    cocast_phase_check_judge(&self->phases, &network->network);
}

static bool wants_links(void *context)
{
    const struct cocast_unexplained *self = context;
    return self->armed;
}

static void publish(void *context, uint64_t lost_packets)
{
    (void)lost_packets;
    struct cocast_unexplained *self = context;
    pthread_mutex_lock(&self->lock);
    self->verdict = (struct verdict){self->generation, self->check.found, self->check.finding,
                                     self->check.source, self->phases.verdict};
    pthread_mutex_unlock(&self->lock);
}

struct cocast_unexplained *cocast_unexplained_create(struct cocast_node *node)
{
    struct cocast_unexplained *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->node = node;
    pthread_mutex_init(&self->lock, NULL);
    cocast_round_watch_set(node->round_watch, COCAST_READER_CHECK,
                           &(struct cocast_round_reader){self, wants_links, take, publish});
    return self;
}

void cocast_unexplained_destroy(struct cocast_unexplained *self)
{
    if (self)
        cocast_replay_destroy(self->replay);
    free(self);
}

static json_t *describe(const struct verdict *verdict)
{
    const struct cocast_excess_errors *finding = &verdict->finding;
    char whose[48] = "";
    if (verdict->source)
        snprintf(whose, sizeof whose, ", most of the excess in node %d's packets", verdict->source);
    return json_sprintf("%" PRIu64 " recent rounds had %.0f bit errors%s; the sweep makes %.0f on "
                        "the links as measured, even at %.2f dB less SNR",
                        finding->rounds, finding->counted, whose, finding->replayed,
                        COCAST_REPLAY_MARGIN_DB);
}

void cocast_unexplained_diagnose(struct cocast_unexplained *self,
                                 const struct cocast_engine_snapshot *snapshot, json_t *list)
{
    if (snapshot->role != COCAST_ROLE_DESTINATION || !snapshot->counters.total.tally.error_rounds)
        return;
    if (snapshot->lockstep)
        cocast_round_watch_catch_up(self->node->round_watch, catch_up_s);
    pthread_mutex_lock(&self->lock);
    struct verdict verdict = self->verdict;
    pthread_mutex_unlock(&self->lock);
    if (cocast_nodeset_size(snapshot->counters.sources) == 1)
        verdict.source = 0;
    if (verdict.generation != snapshot->generation)
        return;
    if (!verdict.found)
        cocast_phase_diagnose(&verdict.phases, list);
    else if (!cocast_diagnoses_explain_errors(list))
        cocast_diagnosis_add(
            list, COCAST_UNEXPLAINED_ERRORS, (struct cocast_subject){0}, describe(&verdict),
            json_string("do not take this BER for the scheme's. Check that every node stays "
                        "running (`cocast ctl nodes`), and look for a link whose evm_db is well "
                        "above minus its snr_db (`cocast ctl counters`). Then try less TX gain, "
                        "another frequency, and a lower symbol rate or the equaliser"));
}
