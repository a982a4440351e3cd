/* The routes under /campaigns. */
#ifndef COCAST_CAMPAIGN_ROUTES_H
#define COCAST_CAMPAIGN_ROUTES_H

#include "daemon/campaign/book.h"

struct cocast_routes cocast_campaign_routes(struct cocast_book *book);

#endif
