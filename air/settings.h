/* The settings through which a program tells the air about its network, and asks about the rest. */
#ifndef COCAST_AIR_SETTINGS_H
#define COCAST_AIR_SETTINGS_H

#include "air/air.h"

/* `radio` is NULL for a client that is no node. */
bool air_write_setting(struct air *air, struct air_radio *radio, const char *key,
                       const json_t *value, struct cocast_error *error);
json_t *air_read_setting(struct air *air, const char *key, struct cocast_error *error);

/* `document` may be NULL, for all defaults. */
bool air_set_channel(struct air *air, const json_t *document, struct cocast_error *error);

/* Drops the schedule and the anchor, and accepts the next network whatever its generation. */
void air_forget_generations(struct air *air);

/* A row's reader for an int64_t, which a double could not hold. */
bool air_read_int64(const json_t *value, const char *field, void *member,
                    struct cocast_error *error);

json_t *air_truth(struct air *air);

#endif
