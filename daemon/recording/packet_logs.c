#include "daemon/recording/packet_logs.h"

#include "daemon/control/reset.h"
#include "daemon/log.h"
#include "daemon/recording/packet_logger.h"
#include "daemon/telemetry/round_watch.h"
#include "util/settings.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ROWS ".csv"

static const double least_room_bytes = 1e5, catch_up_s = 10;

/* The watch's thread takes `lock`, so it is never held while waiting for the watch. */
struct cocast_packet_logs {
    struct cocast_node *node;
    struct cocast_recordings *recordings;

    pthread_mutex_t lock;
    struct cocast_archive archive;
    struct cocast_packet_logger *logger; /* under way, or NULL */
};

/* ---- The folder; with the lock held ---- */

static double bytes_of(const struct cocast_packet_logs *logs, const char *id)
{
    return cocast_archive_file_bytes(&logs->archive, id, ROWS);
}

/* Tells the recordings how much of the quota the logs take. Returns what is left of it. */
static double share_quota(const struct cocast_packet_logs *logs)
{
    double bytes = 0;
    const char *id;
    json_t *summary;
    json_object_foreach (logs->archive.summaries, id, summary)
        bytes += bytes_of(logs, id);
    return cocast_recordings_share_quota(logs->recordings, bytes);
}

static bool is_under_way(const struct cocast_packet_logs *logs, const char *id)
{
    return logs->logger && strcmp(logs->logger->id, id) == 0;
}

static json_t *describe(const struct cocast_packet_logs *logs, const char *id)
{
    json_t *summary = is_under_way(logs, id)
                          ? cocast_packet_logger_summary(logs->logger)
                          : json_deep_copy(json_object_get(logs->archive.summaries, id));
    json_object_set_new(summary, "bytes", cocast_json_number(bytes_of(logs, id)));
    return summary;
}

static bool keep_summary(struct cocast_packet_logs *logs, const struct cocast_packet_logger *logger,
                         struct cocast_error *error)
{
    return cocast_archive_keep(&logs->archive, logger->id, cocast_packet_logger_summary(logger),
                               error);
}

static void discard(struct cocast_packet_logs *logs, const char *id)
{
    cocast_archive_discard(&logs->archive, id);
    share_quota(logs);
}

static void finish(struct cocast_packet_logs *logs)
{
    struct cocast_packet_logger *logger = logs->logger;
    struct cocast_error error;
    cocast_packet_logger_finish(logger);
    if (logger->failed)
        cocast_log(LOG_ERR, "packet log %s: %s", logger->id, logger->detail);
    if (!keep_summary(logs, logger, &error))
        cocast_log(LOG_ERR, "packet log %s: %s", logger->id, error.message);
    cocast_packet_logger_free(logger);
    logs->logger = NULL;
    share_quota(logs);
}

static void mark_interrupted(const struct cocast_archive *archive, const char *id, json_t *summary)
{
    static const char *const counts[] = {"rounds", "packets", "bit_errors", "dropped_packets",
                                         "incomplete_rounds"};
    const int file =
        openat(archive->store.folder, cocast_recording_file(id, ROWS).text, O_RDWR | O_CLOEXEC);
    if (file >= 0) {
        cocast_packet_log_trim(file);
        close(file);
    }
    for (size_t i = 0; i < COCAST_COUNT(counts); i++)
        json_object_set_new(summary, counts[i], json_null());
    json_object_set_new(summary, "state", json_string("failed"));
    json_object_set_new(summary, "detail",
                        json_string("the daemon was killed meanwhile; the rows so far are kept"));
}

static const struct cocast_archive_kind kind = {.folder = "packet-logs",
                                                .noun = "packet log",
                                                .endings = (const char *const[]){ROWS, NULL},
                                                .under_way = "logging",
                                                .mark_interrupted = mark_interrupted};

/* ---- On the watch's thread ---- */

static bool wants_links(void *context)
{
    struct cocast_packet_logs *logs = context;
    pthread_mutex_lock(&logs->lock);
    const bool wants = logs->logger != NULL;
    pthread_mutex_unlock(&logs->lock);
    return wants;
}

static void take(void *context, struct cocast_record *network,
                 const struct cocast_joined_round *round)
{
    struct cocast_packet_logs *logs = context;
    pthread_mutex_lock(&logs->lock);
    if (logs->logger)
        cocast_packet_logger_take(logs->logger, network, round);
    pthread_mutex_unlock(&logs->lock);
}

static void rest(void *context, uint64_t lost_packets)
{
    struct cocast_packet_logs *logs = context;
    pthread_mutex_lock(&logs->lock);
    if (logs->logger && cocast_packet_logger_rest(logs->logger, lost_packets))
        finish(logs);
    if (logs->logger)
        logs->logger->most_bytes = share_quota(logs) + bytes_of(logs, logs->logger->id);
    pthread_mutex_unlock(&logs->lock);
}

/* ---- Making one ---- */

#define LOGGER(member) COCAST_MEMBER(struct cocast_packet_logger, member)

static const struct cocast_setting request_rows[] = {
    {"rounds", COCAST_SETTING_NUMBER, LOGGER(rounds), .max = 9e15,
     .help = "End after this many counted rounds; 0 for no limit."},
    {"duration_s", COCAST_SETTING_NUMBER, LOGGER(duration_s), .max = 1e9,
     .help = "End after the counted rounds of this much radio time; 0 for no limit."},
    {"reset", COCAST_SETTING_FLAG, LOGGER(reset),
     .help = "Reset the network's counters, and start with them."},
    {"description", COCAST_SETTING_TEXT, LOGGER(description), .fallback_text = "",
     .help = "Is kept with the log."},
};
static const struct cocast_settings request_settings = {request_rows, COCAST_COUNT(request_rows)};

static bool read_request(struct cocast_packet_logger *logger, const json_t *body,
                         struct cocast_problem *problem)
{
    if (!cocast_settings_read(&request_settings, body, "", logger, &problem->error))
        return cocast_problem_is(problem, 422);
    if (logger->rounds > floor(logger->rounds))
        return cocast_refuse(problem, 422, "rounds", "must be a whole number");
    struct cocast_record *network = cocast_node_record(logger->node);
    const int destination = network ? network->schedule.plan.destination : logger->node->id;
    cocast_record_release(network);
    return destination == logger->node->id ||
           cocast_refuse(problem, 409, "", "the destination keeps the packet log; ask node %d",
                         destination);
}

static bool start(struct cocast_packet_logs *logs, struct cocast_packet_logger *logger,
                  struct cocast_problem *problem)
{
    if (logs->logger)
        return cocast_refuse(problem, 409, "", "packet log %s is under way; wait, or stop it",
                             logs->logger->id);
    if (!cocast_archive_has_place(&logs->archive, problem))
        return false;
    logger->most_bytes = share_quota(logs);
    if (logger->most_bytes < least_room_bytes)
        return cocast_refuse(problem, 507, "",
                             "recordings_quota_bytes, or the disk, is full; delete a packet log or "
                             "a recording");
    cocast_archive_name(&logs->archive, logs->node->id, logger->id, logger->started);
    const struct cocast_file_name name = cocast_recording_file(logger->id, ROWS);
    const int file =
        openat(logs->archive.store.folder, name.text, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    logger->file = file < 0 ? NULL : fdopen(file, "w+");
    if (!logger->file)
        cocast_fail(&problem->error, "", "cannot make %s: %s", name.text, strerror(errno));
    if (!logger->file && file >= 0)
        close(file);
    if (!logger->file || !keep_summary(logs, logger, &problem->error)) {
        discard(logs, logger->id);
        return cocast_problem_is(problem, 507);
    }
    logger->awaits_reset = logger->reset;
    logs->logger = logger;
    return true;
}

static bool reset_counters(struct cocast_node *node, double rounds, const char *origin,
                           struct cocast_problem *problem)
{
    json_t *body = rounds > 0 ? json_pack("{sf}", "rounds", rounds) : NULL;
    json_t *outcome = cocast_node_reset_counters(node, body, origin, problem);
    const bool done = outcome != NULL;
    json_decref(outcome);
    json_decref(body);
    return done;
}

/* ---- Routes ---- */

static void post_log(void *context, const struct cocast_request *request,
                     struct cocast_reply *reply)
{
    struct cocast_packet_logs *logs = context;
    struct cocast_packet_logger *logger = calloc(1, sizeof *logger);
    if (!logger) {
        cocast_refuse(&reply->problem, 503, "", "out of memory");
        return;
    }
    logger->node = logs->node;
    bool started = read_request(logger, request->body, &reply->problem);
    if (started)
        cocast_round_watch_catch_up(logs->node->round_watch, catch_up_s);
    pthread_mutex_lock(&logs->lock);
    started = started && start(logs, logger, &reply->problem);
    const struct cocast_packet_logger asked = *logger;
    pthread_mutex_unlock(&logs->lock);
    if (!started) {
        cocast_packet_logger_free(logger);
        return;
    }

    const bool refused =
        asked.reset && !reset_counters(logs->node, asked.rounds, request->origin, &reply->problem);
    pthread_mutex_lock(&logs->lock);
    if (refused && is_under_way(logs, asked.id)) {
        finish(logs);
        discard(logs, asked.id);
    } else if (!refused && cocast_archive_has(&logs->archive, asked.id, &reply->problem)) {
        cocast_log(LOG_INFO, "packet log %s, asked by %s", asked.id, request->origin);
        reply->status = 202;
        reply->json = describe(logs, asked.id);
        snprintf(reply->location, sizeof reply->location, COCAST_API "/packet-logs/%s", asked.id);
    }
    pthread_mutex_unlock(&logs->lock);
}

static void get_list(void *context, const struct cocast_request *request,
                     struct cocast_reply *reply)
{
    (void)request;
    struct cocast_packet_logs *logs = context;
    json_t *list = json_array(), *summary;
    const char *id;
    pthread_mutex_lock(&logs->lock);
    json_object_foreach (logs->archive.summaries, id, summary)
        json_array_append_new(list, describe(logs, id));
    reply->json = json_pack("{so so}", "free_bytes", cocast_json_number(share_quota(logs)),
                            "packet_logs", list);
    pthread_mutex_unlock(&logs->lock);
}

static void get_log(void *context, const struct cocast_request *request, struct cocast_reply *reply)
{
    struct cocast_packet_logs *logs = context;
    pthread_mutex_lock(&logs->lock);
    if (cocast_archive_has(&logs->archive, request->id, &reply->problem))
        reply->json = describe(logs, request->id);
    pthread_mutex_unlock(&logs->lock);
}

static void stop_log(void *context, const struct cocast_request *request,
                     struct cocast_reply *reply)
{
    struct cocast_packet_logs *logs = context;
    cocast_round_watch_catch_up(logs->node->round_watch, catch_up_s);
    pthread_mutex_lock(&logs->lock);
    if (is_under_way(logs, request->id))
        finish(logs);
    pthread_mutex_unlock(&logs->lock);
    get_log(context, request, reply);
}

static void get_rows(void *context, const struct cocast_request *request,
                     struct cocast_reply *reply)
{
    struct cocast_packet_logs *logs = context;
    pthread_mutex_lock(&logs->lock);
    if (is_under_way(logs, request->id)) {
        cocast_refuse(&reply->problem, 409, "",
                      "it is still being written; wait, or stop it (`cocast ctl packet-log stop`)");
    } else {
        reply->content_type = "text/csv";
        cocast_archive_send(&logs->archive, request->id, ROWS, reply);
    }
    pthread_mutex_unlock(&logs->lock);
}

static void delete_log(void *context, const struct cocast_request *request,
                       struct cocast_reply *reply)
{
    struct cocast_packet_logs *logs = context;
    pthread_mutex_lock(&logs->lock);
    if (is_under_way(logs, request->id))
        finish(logs);
    cocast_archive_delete(&logs->archive, request, reply);
    share_quota(logs);
    pthread_mutex_unlock(&logs->lock);
}

static const struct cocast_route routes[] = {
    {"GET", COCAST_API "/packet-logs", .handle = get_list},
    {"POST", COCAST_API "/packet-logs", post_log, .flags = COCAST_ROUTE_OPTIONAL_BODY},
    {"GET", COCAST_API "/packet-logs/{id}", .handle = get_log},
    {"DELETE", COCAST_API "/packet-logs/{id}", .handle = delete_log},
    {"POST", COCAST_API "/packet-logs/{id}/stop", .handle = stop_log},
    {"GET", COCAST_API "/packet-logs/{id}/data", .handle = get_rows},
};

struct cocast_routes cocast_packet_log_routes(struct cocast_packet_logs *logs)
{
    return (struct cocast_routes){routes, COCAST_COUNT(routes), logs};
}

/* ---- Opening and closing ---- */

struct cocast_packet_logs *cocast_packet_logs_open(struct cocast_node *node,
                                                   struct cocast_recordings *recordings,
                                                   const char *state_dir,
                                                   struct cocast_error *error)
{
    struct cocast_packet_logs *logs = calloc(1, sizeof *logs);
    if (!logs)
        cocast_fail(error, "", "out of memory");
    if (!logs || !cocast_archive_open(&logs->archive, &kind, state_dir, error)) {
        free(logs);
        return NULL;
    }
    logs->node = node;
    logs->recordings = recordings;
    pthread_mutex_init(&logs->lock, NULL);
    share_quota(logs);
    cocast_round_watch_set(node->round_watch, COCAST_READER_LOG,
                           &(struct cocast_round_reader){logs, wants_links, take, rest});
    return logs;
}

void cocast_packet_logs_close(struct cocast_packet_logs *logs)
{
    if (!logs)
        return;
    if (wants_links(logs))
        cocast_round_watch_catch_up(logs->node->round_watch, 1);
    cocast_round_watch_set(logs->node->round_watch, COCAST_READER_LOG, NULL);
    if (logs->logger)
        finish(logs);
    cocast_archive_close(&logs->archive);
    pthread_mutex_destroy(&logs->lock);
    free(logs);
}
