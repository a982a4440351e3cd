/* The air's socket, and the memory that it shares with devices. Each line of the input is one act
 * of one of three clients, chosen by its first byte:
 *
 *     1{"do": ...}   a request
 *     1.             a step of time
 *     1>BYTES        a write: a struct air_chunk, then samples
 *     1!BYTES        scribbles over the port's counters and tickets
 *     1x             hangs up
 */
#include "air/requests.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { CLIENTS = 3, MOST_LINES = 64 };

static const char SCENARIO[] =
    "{\"network\": {\"scheme\": \"alamouti\", \"roles\": {\"1\": \"source\", \"2\": \"relay\","
    " \"3\": \"destination\"}}, \"air\": {\"radios\": {\"4\": \"hackrf\", \"5\": \"plutosdr\","
    " \"6\": \"uhd\", \"7\": \"lime\", \"8\": \"rtlsdr\"}}}";

static void ask(struct air *air, struct air_session *session, const char *line, size_t length)
{
    int port_fd;
    session->running = false;
    json_t *answer = air_session_answer(air, session, line, length, &port_fd);
    if (!answer && !session->running)
        abort();
    json_decref(answer);
    if (port_fd >= 0)
        close(port_fd);
}

/* Short writes get a usual chunk, so that samples often do go out. */
static void write_samples(struct air_radio *radio, const char *bytes, size_t length)
{
    struct air_port *port = radio->port;
    struct air_chunk chunk = {.position = radio->tx.drained, .count = 4000};
    if (length >= sizeof chunk)
        memcpy(&chunk, bytes, sizeof chunk);
    for (size_t i = 0; i < 4000 && length > 0; i++)
        port->tx[(chunk.position + i) & (radio->tx.ring_length - 1)] =
            (struct air_sample){(int16_t)(bytes[i / 200 % length] - '0'), 0};
    port->chunks[port->chunk_head++ % AIR_CHUNKS] = chunk;
}

static void scribble(struct air_port *port, const char *bytes, size_t length)
{
    const size_t first = offsetof(struct air_port, rx_tail);
    const size_t most = offsetof(struct air_port, marks) - first;
    memcpy((char *)port + first, bytes, length < most ? length : most);
}

static void act(struct air *air, struct air_session *session, const char *line, size_t length)
{
    struct air_radio *radio = &air->radios[session->node];
    if (line[0] == '.')
        air_step(air);
    else if (line[0] == 'x')
        air_session_end(air, session);
    else if (line[0] == '>' && radio->port)
        write_samples(radio, line + 1, length - 1);
    else if (line[0] == '!' && radio->port)
        scribble(radio->port, line + 1, length - 1);
    else
        ask(air, session, line, length);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_t *scenario = json_loads(SCENARIO, 0, NULL);
    struct air *air = air_create(scenario, &(struct air_options){.lockstep = true}, NULL);
    json_decref(scenario);
    if (!air)
        abort();
    struct air_session sessions[CLIENTS] = {0};
    const char *line = (const char *)data, *const end = line + size;
    for (int count = 0; line < end && count < MOST_LINES; count++) {
        const char *newline = memchr(line, '\n', end - line);
        const size_t length = (newline ? newline : end) - line;
        if (length >= 2)
            act(air, &sessions[(uint8_t)line[0] % CLIENTS], line + 1, length - 1);
        line = newline ? newline + 1 : end;
    }
    air_destroy(air);
    return 0;
}
