/* The dashboard's files. */
#ifndef COCAST_API_PAGES_H
#define COCAST_API_PAGES_H

#include "api/exchange.h"

/* A route's handler, whose context is the dashboard's folder. */
void cocast_serve_page(void *folder, const struct cocast_request *request,
                       struct cocast_reply *reply);

#endif
