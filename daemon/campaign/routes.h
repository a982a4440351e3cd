/* The routes under /campaigns. */
#ifndef COCAST_DAEMON_CAMPAIGN_ROUTES_H
#define COCAST_DAEMON_CAMPAIGN_ROUTES_H

#include "daemon/campaign/store.h"

struct cocast_routes cocast_campaign_routes(struct cocast_campaign_store *store);

#endif
