/* One client of the socket: lines of JSON in, and a line of JSON out for each. */
#ifndef COCAST_AIR_REQUESTS_H
#define COCAST_AIR_REQUESTS_H

#include "air/air.h"

/* Starts as {0}. */
struct air_session {
    int node;         /* whose radio it has opened, or 0 */
    uint64_t opening; /* that radio's count of openings then; it may since have been cut off */
    bool running;     /* its answer waits for the air to reach `until_ns` */
    int64_t until_ns;
};

/* The answer, or NULL if it must wait; see air_session_resume. `*port_fd` is -1, or else a
 * descriptor to send with the answer and then close. */
json_t *air_session_answer(struct air *air, struct air_session *session, const char *line,
                           size_t length, int *port_fd);

/* The answer that was waiting, or NULL if it still must. */
json_t *air_session_resume(struct air *air, struct air_session *session);

void air_session_end(struct air *air, struct air_session *session);

#endif
