#include "air/on_time.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { FIRST_CAPACITY = 1024, MOST_KEPT = 1 << 16, MOST_LISTED = 10000 };

static void make_room(struct air_on_time *on)
{
    const size_t capacity = on->capacity ? 2 * on->capacity : FIRST_CAPACITY;
    struct air_span *spans =
        capacity <= MOST_KEPT ? realloc(on->spans, capacity * sizeof *spans) : NULL;
    if (spans) {
        on->spans = spans;
        on->capacity = capacity;
    } else if (on->count > 0) {
        on->count /= 2;
        on->known_from_s = on->spans[on->count - 1].to_s;
        memmove(on->spans, on->spans + on->count, on->count * sizeof *spans);
    }
}

void air_on_time_add(struct air_on_time *on, struct air_span span, double gap_s)
{
    if (on->count > 0 && span.from_s <= on->spans[on->count - 1].to_s + gap_s) {
        struct air_span *last = &on->spans[on->count - 1];
        on->total_s += fmax(span.to_s - last->to_s, 0);
        last->to_s = fmax(span.to_s, last->to_s);
        return;
    }
    on->total_s += span.to_s - span.from_s;
    if (on->count == on->capacity)
        make_room(on);
    if (on->count < on->capacity)
        on->spans[on->count++] = span;
    else
        on->known_from_s = span.to_s;
}

void air_on_time_free(struct air_on_time *on)
{
    free(on->spans);
    *on = (struct air_on_time){0};
}

static struct air_span overlap(struct air_span a, struct air_span b)
{
    const double from_s = fmax(a.from_s, b.from_s);
    return (struct air_span){from_s, fmax(from_s, fmin(a.to_s, b.to_s))};
}

static double length_s(struct air_span span)
{
    return span.to_s - span.from_s;
}

/* The fullest window can always be slid until it begins with a span. */
static double fullest_window_s(const struct air_on_time *on, struct air_span period,
                               double window_s, double *from_s)
{
    double most_s = 0, whole_s = 0; /* of the spans from `first` to before `next` */
    *from_s = period.from_s;
    for (size_t first = 0, next = 0; first < on->count; first++) {
        const struct air_span head = overlap(on->spans[first], period);
        const struct air_span window = {head.from_s, head.from_s + window_s};
        for (; next < on->count && on->spans[next].to_s <= window.to_s; next++)
            whole_s += length_s(overlap(on->spans[next], period));
        const double part_s =
            next < on->count ? length_s(overlap(overlap(on->spans[next], period), window)) : 0;
        if (whole_s + part_s > most_s) {
            most_s = whole_s + part_s;
            *from_s = window.from_s;
        }
        if (next > first)
            whole_s -= length_s(head);
        else
            next++;
    }
    return most_s;
}

json_t *air_on_time_describe(const struct air_on_time *on, struct air_span period, double window_s)
{
    period.from_s = fmax(period.from_s, on->known_from_s);
    json_t *spans = json_array();
    double on_s = 0, from_s;
    for (size_t i = 0; i < on->count; i++) {
        const struct air_span span = overlap(on->spans[i], period);
        on_s += length_s(span);
        if (length_s(span) > 0 && json_array_size(spans) < MOST_LISTED)
            json_array_append_new(spans, json_pack("[ff]", span.from_s, span.to_s));
    }
    const double share = fullest_window_s(on, period, window_s, &from_s) / window_s;
    return json_pack("{sf sf sf sf sf so}", "from_s", period.from_s, "to_s", period.to_s, "on_s",
                     on_s, "largest_share", share, "largest_from_s", from_s, "spans", spans);
}
