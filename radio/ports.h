/* Which of a radio's antenna ports suits a frequency. Touches no device. */
#ifndef COCAST_RADIO_PORTS_H
#define COCAST_RADIO_PORTS_H

#include "radio/types.h"

/* The port to name in the daemon's file. NULL where none should be named: the radio has only one,
 * or its driver switches among them by itself. The text lives as long as `info`. */
const char *cocast_port_for(const struct cocast_radio_info *info, int direction,
                            double frequency_hz);

/* Whether the port in use leads to a connector, and is matched for the frequency. If not, `error`
 * names the port to use; its field is the bare key. */
bool cocast_port_suits(const struct cocast_radio_info *info, int direction, double frequency_hz,
                       struct cocast_error *error);

#endif
