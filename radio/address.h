/* From the device arguments of the daemon's file to a SoapySDR device. */
#ifndef COCAST_RADIO_ADDRESS_H
#define COCAST_RADIO_ADDRESS_H

#include "radio/types.h"

#include <SoapySDR/Device.h>

/* NULL if it fails, and SoapySDRDevice_lastError() then says why. `serial` is that of the radio
 * that these arguments opened before, or empty; it is set to that of the radio opened now. */
SoapySDRDevice *cocast_make_device(const char *arguments, char serial[COCAST_NAME_LENGTH]);

/* Whether the arguments have this key, with this value unless that is NULL. */
bool cocast_arguments_have(const char *arguments, const char *key, const char *value);

/* Whether the device is reached through SoapyRemote. */
bool cocast_address_is_remote(const char *arguments);

/* Whether each attempt to open these arguments may search the LAN. If other arguments would not,
 * `advice` says so; otherwise its message is empty. It may be NULL. */
bool cocast_address_searches_lan(const char *arguments, struct cocast_error *advice);

#endif
