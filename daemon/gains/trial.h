/* One node's part in an autogain run. The gains that it tries are never stored, and last only while
 * the coordinator keeps in touch. So whichever node dies, every gain returns to where it was. */
#ifndef COCAST_DAEMON_GAINS_TRIAL_H
#define COCAST_DAEMON_GAINS_TRIAL_H

#include "daemon/control/node.h"

struct cocast_trial {
    struct cocast_node *node;
    pthread_t owner;      /* of the reservation: a thread that serves no request */
    pthread_mutex_t lock; /* taken before any of the node's */
    char run[48];         /* the name of the run in progress; "" for none */
    int coordinator;
    double deadline_s;
    bool touched;                      /* some node's gain has been set */
    struct cocast_radio_change before; /* NAN for a gain that is as it was */
};

/* Call both in the main thread; the second several times a second. */
void cocast_trial_init(struct cocast_trial *trial, struct cocast_node *node);
void cocast_trial_tick(struct cocast_trial *trial);

/* A step of the coordinator's. `message` has its "node", and the name of the "run".
 *
 *     begin     reserves the node
 *     measure   answers with its "share" of the readings
 *     set       tries "gains": {NODE: {rx_gain_db, tx_gain_db}}
 *     keep      stores them, and what they were, as run number "sequence"
 *     drop      goes back, also after `keep`
 *     recall    answers with the "last" run that was kept, as `begin` does
 *     undo      takes that back, and answers with the "changes" and the gains "left" alone
 */
json_t *cocast_trial_step(struct cocast_trial *trial, const char *step, const json_t *message,
                          struct cocast_problem *problem);

/* An entry in a list of changes. */
json_t *cocast_gain_change(int node, const char *key, double from_db, double to_db);

#endif
