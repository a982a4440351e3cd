/* Answers the requests of wire.h from a shared object, in this process. */
#ifndef COCAST_PLUGIN_NATIVE_H
#define COCAST_PLUGIN_NATIVE_H

#include "plugin/wire.h"

struct native;

/* `path` is opened at the first request, which is WIRE_DESCRIBE. Messages name `shown_path`. Both
 * outlive it. NULL if memory runs out. */
struct native *native_create(const char *path, const char *shown_path);

/* The reply holds until the next request. */
struct wire_message native_answer(struct native *native, struct wire_message request);

/* crash.c */

/* What the calling thread is running. */
struct native_activity {
    const char *shown_path;
    const char *method;   /* NULL outside the plug-in */
    const void *landmark; /* any address in the shared object; NULL while it is being loaded */
};
extern _Thread_local struct native_activity native_activity;

/* From now on a crash inside a plug-in says where it was, and ends the process. A worker says it
 * in a reply, and also answers SIGUSR1 with its place. */
void native_catch_crashes(bool is_worker);

#endif
