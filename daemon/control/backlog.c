#include "daemon/control/backlog.h"

#include "daemon/log.h"
#include "util/json_build.h"

#define WARNING "%s is not stored, and a restart may lose it: %s. The node keeps trying"

static const char *const names[COCAST_SAVED_KINDS] = {
    [COCAST_SAVED_LATCH] = "the last stop or start",
    [COCAST_SAVED_NETWORK] = "the network",
    [COCAST_SAVED_RADIO] = "a setting of the radio",
    [COCAST_SAVED_TERM] = "the epoch's term",
    [COCAST_SAVED_DELAYS] = "the radio's calibrated delay",
};

void cocast_backlog_note(struct cocast_backlog *backlog, enum cocast_saved what,
                         const struct cocast_error *failure)
{
    pthread_mutex_lock(&backlog->lock);
    const bool had_failed = backlog->causes[what].message[0];
    backlog->causes[what] = failure ? *failure : (struct cocast_error){0};
    pthread_mutex_unlock(&backlog->lock);
    if (failure && !had_failed)
        cocast_log(LOG_ERR, WARNING, names[what], failure->message);
    else if (!failure && had_failed)
        cocast_log(LOG_NOTICE, "%s is stored now", names[what]);
}

bool cocast_backlog_has(struct cocast_backlog *backlog, enum cocast_saved what,
                        struct cocast_error *cause)
{
    pthread_mutex_lock(&backlog->lock);
    const bool failed = backlog->causes[what].message[0];
    if (failed && cause)
        *cause = backlog->causes[what];
    pthread_mutex_unlock(&backlog->lock);
    return failed;
}

void cocast_backlog_warn(struct cocast_backlog *backlog, json_t *warnings)
{
    for (enum cocast_saved what = 0; what < COCAST_SAVED_KINDS; what++) {
        struct cocast_error cause;
        if (!cocast_backlog_has(backlog, what, &cause))
            continue;
        char sentence[sizeof cause.message + 128];
        snprintf(sentence, sizeof sentence, WARNING, names[what], cause.message);
        json_array_append_new(warnings, cocast_json_string(sentence));
    }
}
