/* A worker process, and the messages on its socket. */
#ifndef COCAST_PLUGIN_PROCESS_H
#define COCAST_PLUGIN_PROCESS_H

#include "plugin/internals.h"

#include <sys/types.h>

struct plugin_socket {
    int fd;
    struct wire_head *buffer; /* a message's head, and then its body */
    size_t capacity, filled;
};

struct plugin_process {
    pid_t pid; /* 0 if there is none */
    int lifeline;
    struct plugin_socket socket;
};

enum plugin_arrival { PLUGIN_ARRIVED, PLUGIN_NOT_YET, PLUGIN_CLOSED };

/* The longest that a send or a receive on a process's socket waits. */
#define PLUGIN_WAIT_STEP_S 0.05

/* `*sent` starts as 0, and says where to go on after PLUGIN_NOT_YET. */
enum plugin_arrival plugin_socket_send(struct plugin_socket *socket, struct wire_message message,
                                       size_t *sent);
/* The other end sends one message and then waits. It holds until the next call. */
enum plugin_arrival plugin_socket_receive(struct plugin_socket *socket,
                                          struct wire_message *message);

/* The process gets the code, its socket and standard error, and nothing else that is open here. */
bool plugin_process_start(struct plugin_process *process, const struct plugin *plugin,
                          struct cocast_error *error);

/* Kills it, and returns its status as waitpid gives it. */
int plugin_process_end(struct plugin_process *process);

#endif
