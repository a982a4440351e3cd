#include "daemon/engine/round_history.h"

#include "daemon/engine/internals.h"

#include <stdlib.h>
#include <string.h>

/* The buffer holds half a minute of the default network, and a second of the busiest. */
enum { RING_BYTES = 1 << 20, BUFFER_BYTES = 3 << 20 };

/* Before each record in the ring. */
struct envelope {
    uint64_t packets_before; /* in all records so far, those that were dropped too */
    uint32_t size;
    bool follows_loss;
};

/* How far a search for LINKS records has come. */
struct search {
    uint64_t start, loss_position; /* the history's, at the time */
    size_t offset;
    bool whole;
    struct cocast_round_range known;
};

struct cocast_round_history {
    struct cocast_ring ring;
    struct envelope next; /* the loop's */

    pthread_mutex_t lock;
    char *buffer;
    size_t used;
    uint64_t start;         /* the position of the buffer's first byte */
    uint64_t packets;       /* in all records up to the buffer's end */
    uint64_t loss_position; /* nothing has been lost from here on */
    struct search bookmark; /* the last search, just before the rounds that it wanted */
};

static uint64_t packets_in(const struct cocast_round_record *record)
{
    const uint64_t rounds = record->kind == COCAST_RECORD_MISSED ? (uint64_t)record->round : 1;
    return rounds * cocast_nodeset_size(record->packets);
}

static void put(void *context, const struct cocast_round_record *record)
{
    struct cocast_round_history *history = context;
    struct envelope *next = &history->next;
    next->size = record->size;
    next->follows_loss = !cocast_ring_put(&history->ring, next, sizeof *next, record, record->size);
    next->packets_before += packets_in(record);
}

struct cocast_round_history *cocast_round_history_create(void)
{
    struct cocast_round_history *history = calloc(1, sizeof *history);
    if (!history)
        return NULL;
    pthread_mutex_init(&history->lock, NULL);
    history->buffer = malloc(BUFFER_BYTES);
    if (history->buffer && cocast_ring_init(&history->ring, RING_BYTES))
        return history;
    cocast_round_history_destroy(history);
    return NULL;
}

void cocast_round_history_destroy(struct cocast_round_history *history)
{
    if (!history)
        return;
    cocast_ring_free(&history->ring);
    pthread_mutex_destroy(&history->lock);
    free(history->buffer);
    free(history);
}

struct cocast_record_port cocast_round_history_port(struct cocast_round_history *history)
{
    return (struct cocast_record_port){history, put};
}

struct cocast_round_history *cocast_engine_rounds(struct cocast_engine *engine)
{
    return engine->rounds;
}

static const struct cocast_round_record *record_at(const struct cocast_round_history *history,
                                                   size_t offset)
{
    return (const void *)(history->buffer + offset);
}

static void drop_oldest(struct cocast_round_history *history)
{
    size_t dropped = 0;
    while (dropped < history->used && dropped < RING_BYTES)
        dropped += record_at(history, dropped)->size;
    history->used -= dropped;
    history->start += dropped;
    memmove(history->buffer, history->buffer + dropped, history->used);
}

static void collect(struct cocast_round_history *history)
{
    struct envelope envelope;
    while (cocast_ring_get(&history->ring, &envelope, sizeof envelope)) {
        if (history->used + envelope.size > BUFFER_BYTES)
            drop_oldest(history);
        if (envelope.follows_loss)
            history->loss_position = history->start + history->used;
        cocast_ring_get(&history->ring, history->buffer + history->used, envelope.size);
        history->packets = envelope.packets_before + packets_in(record_at(history, history->used));
        history->used += envelope.size;
    }
}

void cocast_round_history_collect(struct cocast_round_history *history)
{
    pthread_mutex_lock(&history->lock);
    collect(history);
    pthread_mutex_unlock(&history->lock);
}

/* Makes room for `more` bytes. */
static bool reserve(struct cocast_records *records, size_t more)
{
    char *bytes = realloc(records->bytes, records->size + more + 1);
    if (bytes)
        records->bytes = bytes;
    return bytes != NULL;
}

static void append(struct cocast_records *records, const struct cocast_round_record *record)
{
    memcpy(records->bytes + records->size, record, record->size);
    records->size += record->size;
}

uint64_t cocast_round_history_read(struct cocast_round_history *history,
                                   struct cocast_record_cursor *cursor,
                                   struct cocast_records *records)
{
    pthread_mutex_lock(&history->lock);
    collect(history);
    const size_t first = cursor->position > history->start ? cursor->position - history->start : 0;
    uint64_t lost = history->packets - cursor->packets;
    const bool has_room = reserve(records, history->used - first);
    for (size_t at = first; has_room && at < history->used; at += record_at(history, at)->size) {
        if (record_at(history, at)->kind != COCAST_RECORD_LINKS) {
            append(records, record_at(history, at));
            lost -= packets_in(record_at(history, at));
        }
    }
    *cursor = (struct cocast_record_cursor){history->start + history->used, history->packets};
    pthread_mutex_unlock(&history->lock);
    return lost;
}

static bool is_of(const struct cocast_round_record *record, struct cocast_round_range range)
{
    return record->kind == COCAST_RECORD_LINKS && record->generation == range.generation &&
           record->lineage == range.lineage;
}

/* Each search usually wants the rounds after the last one's, and need not read the buffer again. */
static struct search begin_search(const struct cocast_round_history *history,
                                  struct cocast_round_range wanted)
{
    const struct search *last = &history->bookmark;
    if (last->offset && last->start == history->start &&
        last->loss_position == history->loss_position &&
        last->known.generation == wanted.generation && last->known.lineage == wanted.lineage &&
        last->known.last < wanted.first)
        return *last;
    return (struct search){history->start, history->loss_position,
                           .whole = history->start == 0 && history->loss_position == 0,
                           .known = {wanted.generation, wanted.lineage, 0, -1}};
}

struct cocast_round_range cocast_round_history_links(struct cocast_round_history *history,
                                                     struct cocast_round_range wanted,
                                                     struct cocast_records *records)
{
    pthread_mutex_lock(&history->lock);
    collect(history);
    struct search search = begin_search(history, wanted);
    size_t first = 0, end = 0;
    while (search.offset < history->used) {
        const size_t at = search.offset;
        const struct cocast_round_record *record = record_at(history, at);
        search.offset += record->size;
        if (record->kind != COCAST_RECORD_LINKS)
            continue;
        if (!search.whole && history->start + at >= history->loss_position) {
            search.whole = true;
            search.known.first = is_of(record, wanted) ? record->round : 0;
        }
        if (!is_of(record, wanted))
            continue;
        /* A later epoch can have the same lineage. */
        if (record->round < search.known.last)
            search.known.first = (int64_t)(first = end = 0);
        search.known.last = record->round;
        if (record->round < wanted.first) {
            history->bookmark = search;
        } else if (record->round <= wanted.last) {
            first = end ? first : at;
            end = search.offset;
        }
    }
    struct cocast_round_range known = search.known;
    if (!reserve(records, end - first))
        known.first = INT64_MAX;
    for (size_t at = first; at < end && known.first < INT64_MAX; at += record_at(history, at)->size)
        if (is_of(record_at(history, at), wanted))
            append(records, record_at(history, at));
    pthread_mutex_unlock(&history->lock);
    return known;
}
