#include "daemon/routes/events.h"

#include "daemon/control/network_document.h"
#include "daemon/control/radio_settings.h"
#include "daemon/telemetry/status.h"
#include "util/clock.h"

#include <stdlib.h>

static const double period_s = 0.25;

struct subscriber {
    struct cocast_node *node;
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
    struct cocast_node *node = subscriber->node;
    cocast_sleep_s(fmax(0, subscriber->due_s - cocast_now_s()));
    subscriber->due_s = cocast_now_s() + period_s;

    char *text = NULL;
    size_t length = 0;
    FILE *out = open_memstream(&text, &length);
    if (!out)
        return NULL;
    struct cocast_problem absent = {0};
    uint64_t generation = 0;
    write_event(out, "status", cocast_node_status(node));
    write_event(out, "counters", cocast_node_counters(node, subscriber->window_s));
    write_if_changed(out, "network", cocast_node_network(node, &generation, &absent),
                     &subscriber->network);
    write_if_changed(out, "channel", cocast_node_channel(node, NULL, "", &absent),
                     &subscriber->channel);
    write_event(out, "nodes", cocast_node_nodes(node, subscriber->window_s));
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

bool cocast_events_open(struct cocast_node *node, double window_s, struct cocast_stream *stream)
{
    struct subscriber *subscriber = calloc(1, sizeof *subscriber);
    if (!subscriber)
        return false;
    subscriber->node = node;
    subscriber->window_s = window_s;
    *stream = (struct cocast_stream){subscriber, next_events, close_events};
    return true;
}
