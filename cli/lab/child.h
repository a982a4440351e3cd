/* The processes of a lab. None outlives it, even if it is killed. */
#ifndef COCAST_CLI_LAB_CHILD_H
#define COCAST_CLI_LAB_CHILD_H

#include "util/error.h"

#include <sys/types.h>

struct cocast_child {
    pid_t pid;  /* 0 unless it runs */
    int status; /* from waitpid, once it has ended */
};

/* Holds back the signals that cocast_children_pause() waits for. Call it before any thread or
 * child is started. */
void cocast_children_begin(void);

/* Waits for up to `duration_s`, or until a child ends. False once the user has asked us to stop. */
bool cocast_children_pause(double duration_s);

/* The child's output goes to `log_path`, or with NULL to our standard error. */
bool cocast_child_start(struct cocast_child *child, const char *const *argv, const char *log_path,
                        struct cocast_error *error);

/* True once, when the child is found to have ended. */
bool cocast_child_just_ended(struct cocast_child *child);

/* "exited with status 1", or "was ended by signal 9" */
void cocast_child_describe_end(const struct cocast_child *child, char *text, size_t size);

/* Asks them all to end, and kills those that do not. */
void cocast_children_stop(struct cocast_child *children, int count);

#endif
