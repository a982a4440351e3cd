/* A reply, as libmicrohttpd sends it. */
#ifndef COCAST_API_RESPONSE_H
#define COCAST_API_RESPONSE_H

#include "api/exchange.h"

/* Queues the reply and frees it. `allow` lists the path's methods, for a 405, or is "". */
bool cocast_respond(struct MHD_Connection *connection, struct cocast_reply *reply,
                    const char *allow);

/* A document as the body of an answer, or NULL. Takes `json` over. */
char *cocast_response_text(json_t *json);

#endif
