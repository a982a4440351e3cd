#include "api/http/events.h"

#include "api/clock.h"

#include <stdlib.h>

static const double period_s = 0.25;

struct subscriber {
    const struct cocast_node_interface *interface;
    double window_s;
    double due_s;
    json_t *network, *channel; /* as last sent */
};

/* Takes `data` over. */
static void write_event(FILE *out, const char *name, json_t *data)
{
    char *text = data ? cocast_json_text(data, false) : NULL;
    if (text)
        fprintf(out, "event: %s\ndata: %s\n\n", name, text);
    free(text);
    json_decref(data);
}

/* Takes `data` over; NULL is sent as null. */
static void write_if_changed(FILE *out, const char *name, json_t *data, json_t **last)
{
    data = data ? data : json_null();
    if (!json_equal(data, *last))
        write_event(out, name, json_incref(data));
    json_decref(*last);
    *last = data;
}

static char *next_events(void *state)
{
    struct subscriber *subscriber = state;
    const struct cocast_node_interface *interface = subscriber->interface;
    struct cocast_node *node = interface->node;
    cocast_sleep_s(fmax(0, subscriber->due_s - cocast_now_s()));
    subscriber->due_s = cocast_now_s() + period_s;

    char *text = NULL;
    size_t length = 0;
    FILE *out = open_memstream(&text, &length);
    if (!out)
        return NULL;
    struct cocast_problem absent = {0};
    uint64_t generation = 0;
    write_event(out, "status", interface->status(node));
    write_event(out, "counters", interface->counters(node, subscriber->window_s));
    write_if_changed(out, "network", interface->network(node, &generation, &absent),
                     &subscriber->network);
    write_if_changed(out, "channel", interface->channel(node, NULL, "", &absent),
                     &subscriber->channel);
    write_event(out, "nodes", interface->nodes(node, subscriber->window_s));
    fclose(out);
    return text;
}

static void close_events(void *state)
{
    struct subscriber *subscriber = state;
    json_decref(subscriber->network);
    json_decref(subscriber->channel);
    free(subscriber);
}

bool cocast_events_open(const struct cocast_node_interface *interface, double window_s,
                        struct cocast_stream *stream)
{
    struct subscriber *subscriber = calloc(1, sizeof *subscriber);
    if (!subscriber)
        return false;
    subscriber->interface = interface;
    subscriber->window_s = window_s;
    *stream = (struct cocast_stream){subscriber, next_events, close_events};
    return true;
}
