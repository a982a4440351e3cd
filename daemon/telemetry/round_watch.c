#include "daemon/telemetry/round_watch.h"

#include "daemon/control/peer_records.h"
#include "util/clock.h"

#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum { NICENESS = 5, HURRIED_TRIES = 5, BATCH_BYTES = 1 << 16 };

static const double period_s = 0.25, hurried_period_s = 0.02;
/* A request to the peers costs as much as many rounds, so those are left to gather for this long,
 * or until they fill a batch. */
static const double gathering_s = 1;
/* A peer that is this far behind, in radio time, is out of the epoch. */
static const double longest_lag_s = 1;
/* In lockstep the air waits while there is more than this to work through. */
static const double longest_backlog_s = 3;

struct cocast_round_watch {
    struct cocast_node *node;
    pthread_t thread;

    pthread_mutex_t working; /* held through a pass */
    struct cocast_round_reader readers[COCAST_ROUND_READERS];
    struct cocast_record_cursor cursor;
    struct cocast_records waiting; /* this node's, not handed on yet */
    uint64_t handed_on;            /* bytes */
    uint64_t lost;                 /* packets that the readers have yet to be told of */
    uint64_t batch_position;       /* the cursor's, when records were last handed on */
    double batch_s;
    struct cocast_record *network; /* of the last that were */

    pthread_mutex_t lock;
    pthread_cond_t changed;
    uint64_t asked, served; /* requests to catch up */
    bool closing;
};

/* Records of one generation and lineage, whose rounds rise. */
struct batch {
    const struct cocast_round_record *first, *end;
    struct cocast_round_range counted;
    bool is_last;
};

static struct batch find_batch(const struct cocast_round_record *first, const void *end)
{
    struct batch batch = {first, first, .counted = {first->generation, first->lineage, -1, -1}};
    for (; batch.end != end; batch.end = cocast_record_next(batch.end)) {
        const struct cocast_round_record *record = batch.end;
        if (record->generation != first->generation || record->lineage != first->lineage ||
            (record->kind == COCAST_RECORD_PACKETS && record->round <= batch.counted.last))
            return batch;
        if (record->kind == COCAST_RECORD_PACKETS) {
            batch.counted.first = batch.counted.last < 0 ? record->round : batch.counted.first;
            batch.counted.last = record->round;
        }
    }
    batch.is_last = true;
    return batch;
}

static bool wants_links(const struct cocast_round_watch *watch)
{
    for (int place = 0; place < COCAST_ROUND_READERS; place++) {
        const struct cocast_round_reader *reader = &watch->readers[place];
        if (reader->take && reader->wants_links(reader->context))
            return true;
    }
    return false;
}

/* The members' LINKS records of one batch, and how far each has been read. */
struct gathered {
    bool fetched;
    cocast_nodeset members;
    struct cocast_peer_records of[COCAST_NODE_TABLE];
    size_t read[COCAST_NODE_TABLE];
};

/* Returns the peers that have yet to close the round. */
static cocast_nodeset join(struct gathered *gathered, struct cocast_joined_round *round)
{
    const int64_t number = round->packets->round;
    cocast_nodeset behind = 0;
    COCAST_EACH_NODE (peer, gathered->members) {
        const struct cocast_peer_records *of = &gathered->of[peer];
        while (gathered->read[peer] < of->records.size) {
            const struct cocast_round_record *record =
                (const void *)(of->records.bytes + gathered->read[peer]);
            if (record->round > number)
                break;
            gathered->read[peer] += record->size;
            round->links[peer] = record->round == number ? record : NULL;
        }
        if (!round->links[peer] && (!of->answered || number < of->known.first))
            round->unknown |= cocast_node_bit(peer);
        else if (of->known.last < number)
            behind |= cocast_node_bit(peer);
    }
    return behind;
}

static double rounds_per_s(const struct cocast_record *network)
{
    return network->schedule.symbol_rate_hz / network->schedule.round_symbols;
}

static void fetch(struct cocast_node *node, struct cocast_round_range wanted,
                  struct gathered *gathered)
{
    struct cocast_peer_records *own = &gathered->of[node->id];
    own->known =
        cocast_round_history_links(cocast_engine_rounds(node->engine), wanted, &own->records);
    own->answered = gathered->fetched = true;
    cocast_peer_records_fetch(node, gathered->members & ~cocast_node_bit(node->id), wanted,
                              gathered->of);
}

/* Returns the first record that must wait for a peer. */
static const struct cocast_round_record *hand_on(struct cocast_round_watch *watch,
                                                 const struct batch *batch, bool may_wait,
                                                 struct gathered *gathered)
{
    const struct cocast_round_record *record = batch->first;
    const double longest_lag = longest_lag_s * rounds_per_s(watch->network);
    for (; record != batch->end; record = cocast_record_next(record)) {
        struct cocast_joined_round round = {.packets = record};
        if (record->kind == COCAST_RECORD_PACKETS) {
            if (!gathered->fetched && wants_links(watch))
                fetch(watch->node, batch->counted, gathered);
            const cocast_nodeset behind = join(gathered, &round);
            const bool is_recent =
                (double)(gathered->of[record->node].known.last - record->round) < longest_lag;
            if (behind && is_recent && may_wait && batch->is_last)
                return record;
            round.unknown |= is_recent ? behind : 0;
        }
        for (int place = 0; place < COCAST_ROUND_READERS; place++)
            if (watch->readers[place].take)
                watch->readers[place].take(watch->readers[place].context, watch->network, &round);
    }
    return record;
}

/* Whether this node is the destination of that generation, and knows its network. */
static bool find_network(struct cocast_round_watch *watch, uint64_t generation)
{
    if (cocast_version_id_of(watch->network).generation != generation) {
        cocast_record_release(watch->network);
        watch->network = cocast_node_record(watch->node);
    }
    return watch->network && watch->network->version_id.generation == generation &&
           watch->network->schedule.plan.destination == watch->node->id;
}

static const struct cocast_round_record *work_through(struct cocast_round_watch *watch,
                                                      const struct batch *batch, bool may_wait)
{
    if (!find_network(watch, batch->counted.generation))
        return batch->end;
    struct gathered gathered = {.members = watch->network->schedule.members};
    const bool holds = (double)(batch->counted.last - batch->counted.first) >
                       longest_backlog_s * rounds_per_s(watch->network);
    if (holds)
        cocast_engine_hold(watch->node->engine);
    const struct cocast_round_record *next = hand_on(watch, batch, may_wait, &gathered);
    if (holds)
        cocast_engine_release(watch->node->engine);
    COCAST_EACH_NODE (peer, gathered.members)
        free(gathered.of[peer].records.bytes);
    return next;
}

static void hand_on_waiting(struct cocast_round_watch *watch, bool may_wait)
{
    struct cocast_records *waiting = &watch->waiting;
    const struct cocast_round_record *next = (const void *)waiting->bytes;
    const char *end = next ? waiting->bytes + waiting->size : NULL;
    for (bool waits = false; (const char *)next != end && !waits;) {
        const struct batch batch = find_batch(next, end);
        next = work_through(watch, &batch, may_wait);
        waits = next != batch.end;
    }
    const size_t left = next ? (size_t)(end - (const char *)next) : 0;
    watch->handed_on += waiting->size - left;
    waiting->size = left;
    if (waiting->size)
        memmove(waiting->bytes, next, waiting->size);
    for (int place = 0; place < COCAST_ROUND_READERS; place++)
        if (watch->readers[place].rest)
            watch->readers[place].rest(watch->readers[place].context, watch->lost);
    watch->lost = 0;
    watch->batch_position = watch->cursor.position;
    watch->batch_s = cocast_now_s();
}

/* Any other record may undo a finding, and must not wait. */
static bool are_all_packets(const struct cocast_records *records)
{
    for (size_t at = 0; at < records->size;) {
        const struct cocast_round_record *record = (const void *)(records->bytes + at);
        if (record->kind != COCAST_RECORD_PACKETS)
            return false;
        at += record->size;
    }
    return true;
}

/* True once `*goal` bytes have been handed on. A goal of 0 becomes all that there is now. */
static bool pass(struct cocast_round_watch *watch, uint64_t *goal, bool hurried, bool may_wait)
{
    pthread_mutex_lock(&watch->working);
    const uint64_t position = watch->cursor.position;
    watch->lost += cocast_round_history_read(cocast_engine_rounds(watch->node->engine),
                                             &watch->cursor, &watch->waiting);
    *goal = *goal ? *goal : watch->handed_on + watch->waiting.size;
    const bool gathers = wants_links(watch) && watch->cursor.position > position &&
                         watch->cursor.position < watch->batch_position + BATCH_BYTES &&
                         cocast_now_s() < watch->batch_s + gathering_s &&
                         are_all_packets(&watch->waiting);
    if (hurried || !gathers)
        hand_on_waiting(watch, may_wait);
    const bool done = watch->handed_on >= *goal;
    pthread_mutex_unlock(&watch->working);
    return done;
}

static void wait_until(struct cocast_round_watch *watch, double time_s)
{
    const struct timespec until = cocast_timespec(time_s);
    pthread_cond_clockwait(&watch->changed, &watch->lock, CLOCK_MONOTONIC, &until);
}

static void *run(void *argument)
{
    struct cocast_round_watch *watch = argument;
    setpriority(PRIO_PROCESS, (id_t)gettid(), getpriority(PRIO_PROCESS, 0) + NICENESS);
    pthread_mutex_lock(&watch->lock);
    while (!watch->closing) {
        const uint64_t asked = watch->asked;
        const bool hurried = asked != watch->served;
        pthread_mutex_unlock(&watch->lock);
        uint64_t goal = 0;
        for (int tries = 1; !pass(watch, &goal, hurried, tries < HURRIED_TRIES) && hurried; tries++)
            cocast_sleep_s(hurried_period_s);

        pthread_mutex_lock(&watch->lock);
        watch->served = asked;
        pthread_cond_broadcast(&watch->changed);
        const double next_s = cocast_now_s() + period_s;
        while (!watch->closing && watch->asked == asked && cocast_now_s() < next_s)
            wait_until(watch, next_s);
    }
    pthread_mutex_unlock(&watch->lock);
    return NULL;
}

void cocast_round_watch_catch_up(struct cocast_round_watch *watch, double timeout_s)
{
    const double deadline_s = cocast_now_s() + timeout_s;
    pthread_mutex_lock(&watch->lock);
    const uint64_t ticket = ++watch->asked;
    pthread_cond_broadcast(&watch->changed);
    while (watch->served < ticket && cocast_now_s() < deadline_s)
        wait_until(watch, deadline_s);
    pthread_mutex_unlock(&watch->lock);
}

void cocast_round_watch_set(struct cocast_round_watch *watch, enum cocast_round_reader_place place,
                            const struct cocast_round_reader *reader)
{
    pthread_mutex_lock(&watch->working);
    watch->readers[place] = reader ? *reader : (struct cocast_round_reader){0};
    pthread_mutex_unlock(&watch->working);
}

struct cocast_round_watch *cocast_round_watch_open(struct cocast_node *node)
{
    struct cocast_round_watch *watch = calloc(1, sizeof *watch);
    if (!watch)
        return NULL;
    watch->node = node;
    pthread_mutex_init(&watch->working, NULL);
    pthread_mutex_init(&watch->lock, NULL);
    pthread_cond_init(&watch->changed, NULL);
    if (pthread_create(&watch->thread, NULL, run, watch) != 0) {
        free(watch);
        return NULL;
    }
    pthread_setname_np(watch->thread, "cocast-rounds");
    return watch;
}

void cocast_round_watch_close(struct cocast_round_watch *watch)
{
    if (!watch)
        return;
    pthread_mutex_lock(&watch->lock);
    watch->closing = true;
    pthread_cond_broadcast(&watch->changed);
    pthread_mutex_unlock(&watch->lock);
    pthread_join(watch->thread, NULL);
    cocast_record_release(watch->network);
    free(watch->waiting.bytes);
    free(watch);
}
