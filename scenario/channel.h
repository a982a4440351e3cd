/* A scenario's `channel` as JSON. */
#ifndef COCAST_SCENARIO_CHANNEL_H
#define COCAST_SCENARIO_CHANNEL_H

#include "dsp/network.h"
#include "util/settings.h"

extern const struct cocast_settings cocast_channel_settings;
extern const char *const cocast_fading_names[]; /* by enum cocast_fading */

/* `document` may be NULL, for all defaults. `field` is its path, as a rule "channel". */
bool cocast_channel_read(const json_t *document, const char *field, struct cocast_channel *channel,
                         struct cocast_error *error);

/* Refuses a channel that does not fit this network's roles or symbol rate. */
bool cocast_channel_check(const struct cocast_channel *channel,
                          const struct cocast_network *network, const char *field,
                          struct cocast_error *error);

/* Checks the document, and gives it with its defaults and plain spelling. An entry of `links`
 * keeps only the keys that it has, and so do the keys that 0.1.0 would refuse. So
 * this is the form to serve and to merge a patch into. */
json_t *cocast_channel_tidy(const json_t *document, const char *field, struct cocast_error *error);

/* The whole channel. It reads back. */
json_t *cocast_channel_write(const struct cocast_channel *channel);

/* A profile's name, or a list of {delay_s, power_db}. `taps` is a struct cocast_taps. */
bool cocast_taps_read(const json_t *value, const char *field, void *taps,
                      struct cocast_error *error);
json_t *cocast_taps_write(const void *taps);
json_t *cocast_taps_tidy(const json_t *value, const void *taps);

/* The part of a row that makes it a delay profile. */
extern const struct cocast_settings cocast_tap_settings;
#define COCAST_TAPS_SETTING                                                   \
    .shape = "taps", .table = &cocast_tap_settings, .read = cocast_taps_read, \
    .write = cocast_taps_write, .tidy = cocast_taps_tidy

/* A key such as "1-4". `field` is the object's. */
bool cocast_read_link_key(const char *key, const char *field, int *from, int *to,
                          struct cocast_error *error);

#endif
