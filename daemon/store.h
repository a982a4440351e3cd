/* The state folder. After a crash or a loss of power each file is whole, in its old form or its
 * new one. Only one thread at a time may change any one file. */
#ifndef COCAST_DAEMON_STORE_H
#define COCAST_DAEMON_STORE_H

#include "util/json.h"

#include <limits.h>

struct cocast_store {
    int folder;
    char path[PATH_MAX];
    bool borrowed;
};

/* Makes the folder if need be, and locks it against a second daemon. */
bool cocast_store_open(struct cocast_store *store, const char *path, struct cocast_error *error);
/* The same for the self-test, which may run as another user. No file is ever changed: a write, a
 * touch and a setting aside do nothing. */
bool cocast_store_borrow(struct cocast_store *store, const char *path, struct cocast_error *error);
void cocast_store_close(struct cocast_store *store);

/* False only if there is surely no such file. */
bool cocast_store_has(const struct cocast_store *store, const char *name);

/* The same, or if there is one that was set aside as damaged. */
bool cocast_store_has_or_had(const struct cocast_store *store, const char *name);

/* Writes the object with "format": 1 in front. */
bool cocast_store_write(const struct cocast_store *store, const char *name, const json_t *object,
                        struct cocast_error *error);

/* `*object` is NULL if there is no such file, or if it was damaged and has been set aside. False
 * if it cannot be read or is of a newer format, since the daemon must then not replace it. */
bool cocast_store_read(const struct cocast_store *store, const char *name, json_t **object,
                       struct cocast_error *error);

/* Keeps a file that makes no sense as NAME.damaged, and logs why. */
void cocast_store_set_aside(const struct cocast_store *store, const char *name, const char *why);

/* These three need no free space. */
void cocast_store_touch(const struct cocast_store *store, const char *name);
bool cocast_store_rename(const struct cocast_store *store, const char *from, const char *to,
                         struct cocast_error *error);
/* True also if there was no such file. A failure is logged. */
bool cocast_store_remove(const struct cocast_store *store, const char *name,
                         struct cocast_error *error);

#endif
