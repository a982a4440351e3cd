#include "dsp/llc/arq.h"

#include <string.h>

enum { PENDING, LOST, ACKNOWLEDGED };

static size_t place(const struct cocast_arq_sender *sender, uint64_t offset)
{
    return offset & (2 * sender->window - 1);
}

static void set_state(struct cocast_arq_sender *sender, uint64_t offset, uint8_t state)
{
    uint8_t *old = &sender->states[place(sender, offset)];
    sender->lost -= *old == LOST;
    sender->lost += state == LOST;
    *old = state;
}

void cocast_arq_sender_init(struct cocast_arq_sender *sender, size_t window,
                            struct cocast_arena *arena)
{
    *sender = (struct cocast_arq_sender){.window = window,
                                         .bytes = COCAST_ALLOCATE(arena, uint8_t, 2 * window),
                                         .states = COCAST_ALLOCATE(arena, uint8_t, 2 * window)};
}

bool cocast_arq_wants_bytes(const struct cocast_arq_sender *sender)
{
    return sender->next == sender->end && sender->next - sender->base < sender->window;
}

void cocast_arq_append(struct cocast_arq_sender *sender, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++, sender->end++) {
        sender->bytes[place(sender, sender->end)] = bytes[i];
        sender->states[place(sender, sender->end)] = PENDING;
    }
}

struct cocast_arq_range cocast_arq_due(const struct cocast_arq_sender *sender, size_t most)
{
    if (!sender->lost) {
        const uint64_t edge = sender->base + sender->window;
        const size_t fresh = (sender->end < edge ? sender->end : edge) - sender->next;
        return (struct cocast_arq_range){sender->next, fresh < most ? fresh : most};
    }
    struct cocast_arq_range range = {sender->base, 0};
    while (sender->states[place(sender, range.offset)] != LOST)
        range.offset++;
    while (range.size < most && range.offset + range.size < sender->next &&
           sender->states[place(sender, range.offset + range.size)] == LOST)
        range.size++;
    return range;
}

void cocast_arq_send(struct cocast_arq_sender *sender, struct cocast_arq_range range, uint8_t *out)
{
    for (size_t i = 0; i < range.size; i++) {
        out[i] = sender->bytes[place(sender, range.offset + i)];
        set_state(sender, range.offset + i, PENDING);
    }
    if (range.offset == sender->next)
        sender->next += range.size;
}

static void settle(struct cocast_arq_sender *sender, struct cocast_arq_range range, uint8_t state)
{
    for (uint64_t offset = range.offset > sender->base ? range.offset : sender->base;
         offset < range.offset + range.size; offset++)
        if (sender->states[place(sender, offset)] != ACKNOWLEDGED)
            set_state(sender, offset, state);
}

void cocast_arq_acknowledge(struct cocast_arq_sender *sender, struct cocast_arq_range range)
{
    settle(sender, range, ACKNOWLEDGED);
    while (sender->base < sender->next &&
           sender->states[place(sender, sender->base)] == ACKNOWLEDGED)
        sender->base++;
}

void cocast_arq_lose(struct cocast_arq_sender *sender, struct cocast_arq_range range)
{
    settle(sender, range, LOST);
}

void cocast_arq_abandon(struct cocast_arq_sender *sender)
{
    sender->base = sender->next = ++sender->end;
    sender->lost = 0;
}

void cocast_arq_receiver_init(struct cocast_arq_receiver *receiver, size_t window,
                              struct cocast_arena *arena)
{
    *receiver = (struct cocast_arq_receiver){.window = window,
                                             .bytes = COCAST_ALLOCATE(arena, uint8_t, window),
                                             .held = COCAST_ALLOCATE(arena, uint8_t, window)};
}

void cocast_arq_restart(struct cocast_arq_receiver *receiver)
{
    receiver->next = 0;
    memset(receiver->held, 0, receiver->window);
}

bool cocast_arq_store(struct cocast_arq_receiver *receiver, uint32_t offset, const uint8_t *bytes,
                      size_t size)
{
    /* The sender's window starts at or before `next`, and no more than a window before it. */
    const int64_t window = (int64_t)receiver->window;
    const int64_t ahead =
        (int64_t)((offset - receiver->next + receiver->window) & (2 * receiver->window - 1)) -
        window;
    if (ahead + (int64_t)size > window)
        return false;
    for (int64_t i = ahead < 0 ? -ahead : 0; i < (int64_t)size; i++) {
        const size_t at = (receiver->next + (uint64_t)(ahead + i)) & (receiver->window - 1);
        receiver->bytes[at] = bytes[i];
        receiver->held[at] = true;
    }
    return true;
}

size_t cocast_arq_read(struct cocast_arq_receiver *receiver, uint8_t *out, size_t most)
{
    size_t count = 0;
    for (; count < most; count++, receiver->next++) {
        const size_t at = receiver->next & (receiver->window - 1);
        if (!receiver->held[at])
            break;
        out[count] = receiver->bytes[at];
        receiver->held[at] = false;
    }
    return count;
}
