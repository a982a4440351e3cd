#include "scenario/trace.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define FIELD "channel.trace"

struct loaded {
    struct cocast_trace_file file; /* first, so that a trace leads back to it */
    struct loaded *next;
    char path[COCAST_TRACE_PATH_SIZE];
    struct stat about;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct loaded *newest;
static atomic_bool may_open_files;

void cocast_trace_allow_files(void)
{
    may_open_files = true;
}

static struct loaded *find(const char *path)
{
    struct loaded *loaded = newest;
    while (loaded && strcmp(loaded->path, path) != 0)
        loaded = loaded->next;
    return loaded;
}

const struct cocast_trace *cocast_trace_find(const char *path)
{
    pthread_mutex_lock(&lock);
    const struct loaded *loaded = find(path);
    pthread_mutex_unlock(&lock);
    return loaded ? &loaded->file.trace : NULL;
}

/* A program that uses the library may write a new trace under the old name. */
static bool has_changed(const struct loaded *loaded)
{
    struct stat now;
    return stat(loaded->path, &now) == 0 && S_ISREG(now.st_mode) &&
           (now.st_size != loaded->about.st_size || now.st_ino != loaded->about.st_ino ||
            now.st_mtim.tv_sec != loaded->about.st_mtim.tv_sec ||
            now.st_mtim.tv_nsec != loaded->about.st_mtim.tv_nsec);
}

static struct loaded *load(const char *path, struct cocast_error *error)
{
    struct cocast_error cause = {.message = "out of memory"};
    struct loaded *loaded = calloc(1, sizeof *loaded);
    FILE *csv = fopen(path, "rbe");
    if (!csv)
        cocast_fail(&cause, "", "cannot be opened: %s", strerror(errno));
    const bool read = loaded && csv && fstat(fileno(csv), &loaded->about) == 0 &&
                      cocast_trace_file_read(csv, &loaded->file, &cause);
    if (csv)
        fclose(csv);
    if (!read) {
        if (loaded)
            cocast_trace_file_close(&loaded->file);
        free(loaded);
        cocast_fail(error, FIELD, "%.160s: %s", path, cause.message);
        return NULL;
    }
    snprintf(loaded->path, sizeof loaded->path, "%s", path);
    loaded->next = newest;
    return newest = loaded;
}

bool cocast_trace_load(struct cocast_channel *channel, struct cocast_error *error)
{
    channel->trace = NULL;
    if (!*channel->trace_path || !may_open_files)
        return true;
    pthread_mutex_lock(&lock);
    const struct loaded *loaded = find(channel->trace_path);
    if (!loaded || has_changed(loaded))
        loaded = load(channel->trace_path, error);
    pthread_mutex_unlock(&lock);
    channel->trace = loaded ? &loaded->file.trace : NULL;
    return loaded != NULL;
}

static bool name_missing_link(const struct cocast_trace *trace, int from, int to,
                              struct cocast_error *error)
{
    const double share = trace->links[from][to].measured_share;
    char lack[80];
    if (share > 0)
        snprintf(lack, sizeof lack, "has link %d-%d in only %.0f%% of its rounds", from, to,
                 floor(100 * share));
    else
        snprintf(lack, sizeof lack, "has no link %d-%d", from, to);
    return cocast_fail(error, FIELD,
                       "%s, and this network uses it. Add a column gain_db_%d_%d, %sor give the "
                       "link another fading in channel.links",
                       lack, from, to,
                       trace->links[to][from].present
                           ? "set channel.reciprocal to take the other direction, "
                           : "");
}

bool cocast_trace_check(const struct cocast_channel *channel, struct cocast_link_context context,
                        const struct cocast_plan *plan, struct cocast_error *error)
{
    if (*channel->trace_path && !channel->trace)
        return cocast_fail(error, FIELD,
                           "a trace comes from the scenario's file only; name it there, and start "
                           "the lab or the emulator again");
    for (int index = 0; index < plan->slot_count; index++) {
        const struct cocast_slot *slot = &plan->slots[index];
        COCAST_EACH_NODE (from, cocast_slot_transmitters(slot)) {
            COCAST_EACH_NODE (to, slot->listeners & ~cocast_node_bit(from)) {
                struct cocast_link_model model;
                cocast_channel_link(channel, from, to, context, &model);
                if (model.untraced && channel->trace)
                    return name_missing_link(channel->trace, from, to, error);
            }
        }
    }
    return true;
}

bool cocast_channel_is_traced(const struct cocast_channel *channel)
{
    for (int i = 0; i < channel->override_count; i++)
        if (channel->overrides[i].model.fading == COCAST_FADING_TRACE)
            return true;
    return channel->common.fading == COCAST_FADING_TRACE;
}

bool cocast_trace_note(const struct cocast_channel *channel, char *text, size_t size)
{
    const struct cocast_trace_file *file = (const struct cocast_trace_file *)channel->trace;
    if (!file)
        return false;
    if (!cocast_channel_is_traced(channel)) {
        snprintf(text, size, FIELD " is not used, since channel.fading is not \"trace\"");
        return true;
    }
    char gaps[160] = "", level[160] = "";
    if (file->spoilt_rounds || file->incomplete_rounds)
        snprintf(gaps, sizeof gaps,
                 " leaves out %" PRIu64 " rounds that are spoilt and %" PRIu64
                 " that lack a link, and keeps %" PRIu64,
                 file->spoilt_rounds, file->incomplete_rounds, file->trace.rounds);
    if (!isnan(file->mean_snr_db) && fabs(file->mean_snr_db - channel->snr_db) > 0.05)
        snprintf(
            level, sizeof level,
            "%s is scaled to channel.snr_db; to replay it as it was measured, set that to %.2f",
            *gaps ? ". It" : "", file->mean_snr_db);
    snprintf(text, size, FIELD "%s%s", gaps, level);
    return *gaps || *level;
}
