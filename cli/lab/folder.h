/* The folder that holds a lab's socket, settings, state and logs. */
#ifndef COCAST_CLI_LAB_FOLDER_H
#define COCAST_CLI_LAB_FOLDER_H

#include "util/json.h"

#include <sys/types.h>

#define COCAST_LAB_SOCKET "air.sock"

struct cocast_lab_folder {
    char path[96]; /* leaves room for the socket's name in a socket address */
    pid_t cleaner; /* of a temporary folder: removes it once `lifeline` closes */
    int lifeline;
};

struct cocast_lab_path {
    char text[128];
};

/* `kept` is a new or empty folder, which stays. With NULL the folder is temporary, and goes away
 * however the lab ends. */
bool cocast_lab_folder_open(struct cocast_lab_folder *folder, const char *kept,
                            struct cocast_error *error);
void cocast_lab_folder_close(struct cocast_lab_folder *folder);

struct cocast_lab_path cocast_lab_path(const struct cocast_lab_folder *folder, const char *format,
                                       ...) __attribute__((format(printf, 2, 3)));

/* Takes `value`. */
bool cocast_lab_write(struct cocast_lab_path path, json_t *value, struct cocast_error *error);

#endif
