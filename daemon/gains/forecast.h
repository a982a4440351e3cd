/* What the links would be at other TX gains, with each RX gain chosen to suit them. */
#ifndef COCAST_DAEMON_GAINS_FORECAST_H
#define COCAST_DAEMON_GAINS_FORECAST_H

#include "daemon/gains/readings.h"

/* From the mean peaks to full scale. The first leaves room for fades. A receiver whose links are
 * steady makes do with the second where that saves a weak link from the ADC's rounding. */
#define COCAST_HEADROOM_DB 12.0
#define COCAST_STEADY_HEADROOM_DB 6.0

/* For each link, from and to. */
typedef double cocast_link_table[COCAST_NODE_TABLE][COCAST_NODE_TABLE];

/* Steps are whole dB from the present gains, so they stay on any device's own steps. */
struct cocast_forecast {
    double tx_step_db[COCAST_NODE_TABLE], rx_step_db[COCAST_NODE_TABLE];
    double noise_db[COCAST_NODE_TABLE];    /* what each receiver's new gain costs its SNRs */
    double overload_db[COCAST_NODE_TABLE]; /* the headroom that it lacks at its lowest gain */
    double crowding_db[COCAST_NODE_TABLE]; /* the same, with some to spare */
    double loss_db[COCAST_NODE_TABLE];     /* by how much its links are under their least SNRs */
};

/* Fills in the rest from `tx_step_db`. */
void cocast_forecast_make(const struct cocast_readings *readings, const cocast_link_table least_db,
                          const cocast_link_table aim_db, struct cocast_forecast *forecast);

/* How much a link's SNR would rise. */
static inline double cocast_forecast_rise_db(const struct cocast_forecast *forecast, int from,
                                             int to)
{
    return forecast->tx_step_db[from] - forecast->noise_db[to];
}

/* From the strongest slot or beacon of `senders` up to full scale, at the present RX gain.
 * `tx_step_db` may be NULL. INFINITY if none is heard. */
double cocast_headroom_db(const struct cocast_readings *readings, cocast_nodeset senders, int to,
                          const double *tx_step_db);

/* As much of a step as the range allows. */
double cocast_gain_step_db(const struct cocast_gain *gain, double step_db);

#endif
