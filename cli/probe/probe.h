/* What the files of `cocast probe` share. */
#ifndef COCAST_CLI_PROBE_PROBE_H
#define COCAST_CLI_PROBE_PROBE_H

#include "radio/device.h"

#include <jansson.h>

struct probe_address {
    char device[COCAST_ARGS_LENGTH]; /* for the daemon's file */
    const char *caveat;              /* why that may not always open this radio; or NULL */
};

/* The radios that answer to `asked`, each by an address that opens it and no other, even after a
 * replug. The caller frees them. NULL if memory runs out. */
struct probe_address *probe_search(const char *asked, size_t *count);

/* The same, from the results of a search. */
struct probe_address *probe_addresses(const SoapySDRKwargs *asked, const SoapySDRKwargs *found,
                                      size_t found_count, size_t *count);

/* The daemon's file for a first run at this frequency. */
json_t *probe_starting_file(int node, const char *device,
                            const struct cocast_device_description *radio, double frequency_hz);

#endif
