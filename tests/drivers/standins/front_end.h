/* What every stand-in shares: converters, oscillator and antenna, which are a `generic` radio of
 * `cocast air`. A process has one. Samples are pairs of int16_t with a full scale of 32768.
 *
 * The environment describes it:
 *   STANDIN_AIR            the air's device arguments
 *   STANDIN_MODEL          which radio, where a stand-in knows several
 *   STANDIN_SERIAL         hexadecimal digits
 *   STANDIN_CHANNEL        the one channel that is cabled to the air
 *   STANDIN_RX_GAIN_DB, STANDIN_TX_GAIN_DB
 *                          the gains at which the links have the air's snr_db
 *   STANDIN_TIME_QUERY_US  how long it takes to read the clock
 *   STANDIN_UNPLUGGED      a file that exists while the radio is unplugged
 *   STANDIN_CALLS          a file that gets a line, "NAME VALUE", for each call of interest
 *
 * Not modelled in any stand-in: LO leakage, settling, USB delay and the depth of TX queues.
 */
#ifndef COCAST_TESTS_DRIVERS_STANDINS_FRONT_END_H
#define COCAST_TESTS_DRIVERS_STANDINS_FRONT_END_H

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum direction { TX = SOAPY_SDR_TX, RX = SOAPY_SDR_RX, DIRECTIONS };

enum { FRONT_END_MAX_TRANSFER = 131072, FRONT_END_UNTIMED = -1 };

const char *front_end_model(void);
const char *front_end_serial(void);
int front_end_cabled_channel(void);
void front_end_record(const char *call, double value);

bool front_end_is_plugged_in(void);
/* Fails if the radio is unplugged, or open already. */
bool front_end_open(void);
void front_end_close(void);
/* False once the open radio has been unplugged, even if it is back. */
bool front_end_responds(void);

/* One rate serves both directions. The clock keeps its time in seconds. */
void front_end_set_rate(double rate_hz);
double front_end_rate_hz(void);
void front_end_tune(enum direction way, double frequency_hz);
void front_end_set_gain(enum direction way, double gain_db);
void front_end_set_bandwidth(enum direction way, double bandwidth_hz);
/* While a direction is not connected, its samples are zeros. */
void front_end_connect(enum direction way, bool connected);

/* The clock counts samples. A query is the host's: it is recorded, and may be slow. */
int64_t front_end_now(void);
bool front_end_query_time(int64_t *stamp);
void front_end_set_time(int64_t stamp);

/* Received samples reach the host in whole transfers. */
void front_end_start_rx(int transfer_samples);
void front_end_start_tx(void);
/* Drops what is queued. */
void front_end_stop(enum direction way);

/* These return a count or an error of SoapySDR's. */

/* Reads no further than the end of a transfer. */
int front_end_read(int16_t *samples, int count, int64_t *stamp, double timeout_s);
/* The air drops a write whose stamp is past, and the untimed rest of its burst. */
int front_end_write(const int16_t *samples, int count, int64_t stamp, bool ends_burst);
/* 0 at the end of a burst, or else TIME_ERROR, UNDERFLOW, or TIMEOUT for no news. */
int front_end_tx_status(int64_t *stamp, double timeout_s);

/* For an 8-bit converter, whose step is that of the air's 12-bit one. */
static inline int8_t front_end_to_8_bits(int16_t value)
{
    const int steps = value / 16;
    return (int8_t)(steps < INT8_MIN ? INT8_MIN : steps > INT8_MAX ? INT8_MAX : steps);
}

#ifdef __cplusplus
}
#endif

#endif
