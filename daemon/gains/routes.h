/* /survey, /autogain, and the steps of autogain between peers. */
#ifndef COCAST_DAEMON_GAINS_ROUTES_H
#define COCAST_DAEMON_GAINS_ROUTES_H

#include "daemon/gains/autogain.h"

struct cocast_routes cocast_gain_routes(struct cocast_autogain *autogain);

#endif
