/* Autogain's decisions, from one reading to the next. It has no I/O and no clock. */
#ifndef COCAST_DAEMON_GAINS_SEARCH_H
#define COCAST_DAEMON_GAINS_SEARCH_H

#include "daemon/gains/planner.h"

/* Starts as {0}, but for `request`. */
struct cocast_gain_search {
    struct cocast_gain_request request;
    struct cocast_readings readings; /* the caller keeps them up to date */
    struct cocast_gain_history history;
    struct cocast_gain_plan plan;
    int steps;
    double started_s;
    cocast_nodeset raised;
    cocast_nodeset clipping; /* receivers that have clipped ever since the start */

    bool begun, searched; /* it has a first reading; it has raised a gain for an unheard link */
    bool confirming;      /* the next decision needs a full reading */
    cocast_nodeset given_up[COCAST_NODE_TABLE];   /* by sender: who never heard it */
    double stepped_from_db[COCAST_NODE_TABLE][2]; /* the RX and TX gains before the last step */
    /* Each link when its SNR was last seen to follow the TX gain, and the rise forecast since. */
    struct cocast_followed_link {
        double tx_db, snr_db, error_db, expected_db;
    } followed[COCAST_NODE_TABLE][COCAST_NODE_TABLE];
};

enum cocast_gain_move {
    COCAST_GAINS_WAIT,   /* for cocast_gain_search_wait_s(), and read again */
    COCAST_GAINS_CHANGE, /* as `plan.forecast` says, and then wait */
    COCAST_GAINS_DONE,   /* `plan` then describes the present gains */
};

enum cocast_gain_move cocast_gain_search_next(struct cocast_gain_search *search);

/* The radio time until the readings are long enough. */
double cocast_gain_search_wait_s(const struct cocast_gain_search *search);

#endif
