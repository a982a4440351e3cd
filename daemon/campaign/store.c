#include "daemon/campaign/store.h"

#include "daemon/campaign/fields.h"
#include "daemon/campaign/results.h"
#include "daemon/campaign/runner.h"
#include "daemon/control/heartbeat.h"
#include "daemon/log.h"
#include "scenario/campaign_check.h"
#include "scenario/campaign_points.h"
#include "util/command_line.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>

enum { MOST_KEPT = 500, MOST_ID_DIGITS = 9 };
/* What a point's results add to the stored file, at most. */
enum { POINT_BYTES = 2720, POINT_BYTES_PER_NODE = 320 };

struct cocast_campaign_store {
    struct cocast_target target;
    struct cocast_store store;
    struct cocast_pending *pending; /* its hook takes the lock */
    pthread_mutex_t starting;       /* one campaign at a time is being made */

    pthread_mutex_t lock;
    json_t *summaries; /* by id, oldest first */
    long last_id;
    bool suspended;
    struct cocast_runner *runner; /* of the latest campaign; it may have ended */
    char runner_id[MOST_ID_DIGITS + 1];
};

struct file_name {
    char text[MOST_ID_DIGITS + sizeof ".json"];
};

static struct file_name file_of(const char *id)
{
    struct file_name name;
    snprintf(name.text, sizeof name.text, "%.*s.json", MOST_ID_DIGITS, id);
    return name;
}

struct cocast_node *cocast_campaign_store_node(const struct cocast_campaign_store *store)
{
    return store->target.node;
}

static bool start_runner(struct cocast_campaign_store *store, const json_t *document,
                         struct cocast_error *error)
{
    const char *id = cocast_text_at(document, "id");
    store->runner = cocast_runner_start(&store->target, &store->store, store->pending,
                                        file_of(id).text, document, error);
    snprintf(store->runner_id, sizeof store->runner_id, "%s", store->runner ? id : "");
    return store->runner != NULL;
}

/* Brings the running campaign's summary up to date, and lets go of one that has ended. */
static void refresh(struct cocast_campaign_store *store)
{
    if (!store->runner)
        return;
    json_t *summary = cocast_runner_summary(store->runner);
    const bool ended = cocast_campaign_has_ended(summary);
    json_object_set_new(store->summaries, store->runner_id, summary);
    if (!ended)
        return;
    cocast_runner_destroy(store->runner);
    store->runner = NULL;
    store->runner_id[0] = '\0';
}

static void enter(struct cocast_campaign_store *store)
{
    pthread_mutex_lock(&store->lock);
    refresh(store);
}

static bool is_running(const struct cocast_campaign_store *store, const char *id)
{
    return store->runner && strcmp(store->runner_id, id) == 0;
}

static bool is_whole(const json_t *document, const char *name, struct cocast_error *error)
{
    struct cocast_campaign_request request;
    if (!cocast_campaign_request_read(json_object_get(document, "request"), &request, error))
        return false;
    bool whole = strcmp(file_of(cocast_text_at(document, "id")).text, name) == 0 &&
                 json_is_object(json_object_get(json_object_get(document, "before"), "network")) &&
                 json_is_array(json_object_get(document, "points"));
    const json_t *point;
    size_t i;
    json_array_foreach (json_object_get(document, "points"), i, point)
        whole &= json_is_object(json_object_get(json_object_get(point, "settings"), "network"));
    return whole || cocast_fail(error, "", "its id, its settings or its points are missing");
}

static void load(struct cocast_campaign_store *store, const char *name)
{
    struct cocast_error error;
    json_t *document;
    store->last_id = strtol(name, NULL, 10);
    if (strcmp(strchr(name, '.'), ".json") != 0)
        return;
    if (!cocast_store_read(&store->store, name, &document, &error)) {
        cocast_log(LOG_WARNING, "%s", error.message);
    } else if (document && !is_whole(document, name, &error)) {
        cocast_store_set_aside(&store->store, name, error.message);
    } else if (document) {
        const char *id = cocast_text_at(document, "id");
        cocast_campaign_judge(document);
        json_object_set_new(store->summaries, id, cocast_campaign_summary(document));
        if (!cocast_campaign_has_ended(document) && !store->runner)
            cocast_log(LOG_NOTICE, "campaign %s %s", id,
                       start_runner(store, document, &error) ? "resumes" : error.message);
    }
    json_decref(document);
}

/* Damaged and deleted campaigns leave a file too, so that an id is never used twice. */
static int is_numbered(const struct dirent *entry)
{
    const size_t digits = strspn(entry->d_name, "0123456789");
    return digits > 0 && digits < MOST_ID_DIGITS && entry->d_name[digits] == '.';
}

static void note_restored(void *context, const char *id, const char *left)
{
    struct cocast_campaign_store *store = context;
    struct cocast_error error;
    json_t *document = NULL;
    json_t *reason =
        *left ? json_sprintf("the settings were not all restored: %s", left) : json_string("");
    cocast_log(LOG_NOTICE, "campaign %s: %s", id,
               *left ? json_string_value(reason) : "the settings are restored");
    enter(store);
    if (json_object_get(store->summaries, id) && !is_running(store, id) &&
        cocast_store_read(&store->store, file_of(id).text, &document, &error) && document) {
        json_object_update_new(document,
                               json_pack("{sb sO}", "restored", !*left, "reason", reason));
        json_object_set_new(store->summaries, id, cocast_campaign_summary(document));
        if (!cocast_store_write(&store->store, file_of(id).text, document, &error))
            cocast_log(LOG_ERR, "%s", error.message);
    }
    pthread_mutex_unlock(&store->lock);
    json_decref(document);
    json_decref(reason);
}

struct cocast_campaign_store *cocast_campaign_store_open(struct cocast_node *node,
                                                         struct cocast_error *error)
{
    struct cocast_campaign_store *store = malloc(sizeof *store);
    if (!store) {
        cocast_fail(error, "", "out of memory");
        return NULL;
    }
    *store = (struct cocast_campaign_store){{node},
                                            .starting = PTHREAD_MUTEX_INITIALIZER,
                                            .lock = PTHREAD_MUTEX_INITIALIZER,
                                            .summaries = json_object()};
    char folder[PATH_MAX + sizeof "/campaigns"];
    snprintf(folder, sizeof folder, "%s/campaigns", node->store.path);
    if (cocast_store_open(&store->store, folder, error))
        store->pending =
            cocast_pending_open(&store->target, &store->store, note_restored, store, error);
    if (!store->pending) {
        cocast_campaign_store_close(store);
        return NULL;
    }
    struct dirent **entries = NULL;
    const int count = scandir(folder, &entries, is_numbered, versionsort);
    if (count < 0) {
        cocast_fail(error, "state_dir", "%s: %s", folder, strerror(errno));
        cocast_campaign_store_close(store);
        return NULL;
    }
    for (int i = 0; i < count; i++) {
        load(store, entries[i]->d_name);
        free(entries[i]);
    }
    free(entries);
    if (cocast_pending_start(store->pending, error))
        return store;
    cocast_campaign_store_close(store);
    return NULL;
}

void cocast_campaign_store_suspend(struct cocast_campaign_store *store)
{
    if (!store)
        return;
    pthread_mutex_lock(&store->lock);
    store->suspended = true;
    cocast_runner_suspend(store->runner);
    pthread_mutex_unlock(&store->lock);
}

void cocast_campaign_store_close(struct cocast_campaign_store *store)
{
    if (!store)
        return;
    cocast_pending_stop(store->pending);
    cocast_runner_destroy(store->runner);
    cocast_pending_close(store->pending);
    cocast_store_close(&store->store);
    json_decref(store->summaries);
    free(store);
}

json_t *cocast_campaign_store_list(struct cocast_campaign_store *store)
{
    json_t *list = json_array(), *summary;
    const char *id;
    enter(store);
    json_object_foreach (store->summaries, id, summary)
        json_array_insert_new(list, 0, json_deep_copy(summary));
    pthread_mutex_unlock(&store->lock);
    return json_pack("{so so}", "campaigns", list, "shipped", cocast_campaigns_shipped());
}

/* A campaign that 0.1.0 stored has none. */
static void add_conditions(const json_t *points)
{
    json_t *point;
    size_t i;
    json_array_foreach (points, i, point) {
        char *conditions =
            json_object_get(point, "conditions") ? NULL : cocast_point_conditions(point);
        if (conditions)
            json_object_set_new(point, "conditions", json_string(conditions));
        free(conditions);
    }
}

static json_t *refuse_unknown(const char *id, struct cocast_problem *problem)
{
    return cocast_refuse(problem, 404, "",
                         "this node has no campaign %.40s; each is kept where it was started", id);
}

json_t *cocast_campaign_store_get(struct cocast_campaign_store *store, const char *id,
                                  struct cocast_problem *problem)
{
    json_t *document = NULL;
    enter(store);
    if (is_running(store, id))
        document = cocast_runner_document(store->runner);
    else if (json_object_get(store->summaries, id) &&
             !cocast_store_read(&store->store, file_of(id).text, &document, &problem->error))
        cocast_problem_is(problem, 507);
    pthread_mutex_unlock(&store->lock);
    if (!document)
        return problem->status ? NULL : refuse_unknown(id, problem);
    json_object_del(document, "cancelling");
    cocast_campaign_judge(document);
    json_object_update_new(document, cocast_campaign_summary(document));
    json_object_set_new(document, "pending_restore", cocast_pending_describe(store->pending, id));
    if (!json_object_get(document, "warnings"))
        json_object_set_new(document, "warnings", json_array());
    add_conditions(json_object_get(document, "points"));
    json_object_set_new(document, "series", cocast_campaign_series(document));
    return document;
}

json_t *cocast_campaign_store_request(struct cocast_campaign_store *store, const char *id,
                                      struct cocast_problem *problem)
{
    json_t *document = cocast_campaign_store_get(store, id, problem), *repeat = NULL;
    struct cocast_campaign_request request;
    if (document && cocast_campaign_request_read(json_object_get(document, "request"), &request,
                                                 &problem->error)) {
        json_t *before = json_object_get(document, "before");
        json_object_set_new(before, "network",
                            cocast_stored_network(json_object_get(before, "network")));
        repeat = cocast_campaign_repeat(&request, before, &problem->error);
    }
    if (document && !repeat)
        cocast_problem_is(problem, 422);
    json_decref(document);
    return repeat;
}

void cocast_campaign_store_give_up(struct cocast_campaign_store *store, const char *id)
{
    cocast_pending_drop(store->pending, id, "that was given up");
}

bool cocast_campaign_store_cancel(struct cocast_campaign_store *store, const char *id)
{
    enter(store);
    const bool running = is_running(store, id) && !store->suspended;
    if (running)
        cocast_runner_cancel(store->runner);
    pthread_mutex_unlock(&store->lock);
    return running;
}

/* The last id's file stays under another name, which a full disk cannot prevent, and is emptied. */
static bool remove_file(const struct cocast_campaign_store *store, const char *id,
                        struct cocast_error *error)
{
    if (strtol(id, NULL, 10) != store->last_id ||
        !cocast_store_has(&store->store, file_of(id).text))
        return cocast_store_remove(&store->store, file_of(id).text, error);
    char marker[MOST_ID_DIGITS + sizeof ".deleted"];
    snprintf(marker, sizeof marker, "%.*s.deleted", MOST_ID_DIGITS, id);
    if (!cocast_store_rename(&store->store, file_of(id).text, marker, error))
        return false;
    json_t *empty = json_object();
    cocast_store_write(&store->store, marker, empty, NULL);
    json_decref(empty);
    return true;
}

bool cocast_campaign_store_remove(struct cocast_campaign_store *store, const char *id,
                                  struct cocast_problem *problem)
{
    enter(store);
    if (!json_object_get(store->summaries, id) || is_running(store, id))
        refuse_unknown(id, problem);
    else if (!remove_file(store, id, &problem->error))
        cocast_problem_is(problem, 507);
    else
        json_object_del(store->summaries, id);
    pthread_mutex_unlock(&store->lock);
    return !problem->status;
}

/* The radios of every node that some point uses, if the nodes can run each point and the results
 * are sure to fit in their file. */
static json_t *survey(const struct cocast_campaign_store *store, const json_t *points,
                      struct cocast_problem *problem)
{
    cocast_nodeset nodes = 0;
    double attenuation_db = 0;
    size_t i, bytes = 0;
    const json_t *point;
    json_array_foreach (points, i, point) {
        const json_t *settings = json_object_get(point, "settings");
        nodes |= cocast_document_nodes(json_object_get(settings, "network"), NULL);
        attenuation_db = fmax(attenuation_db, cocast_number_at(settings, COCAST_ATTENUATION_AXIS));
        bytes += 2 * json_dumpb(point, NULL, 0, JSON_INDENT(2)) + POINT_BYTES +
                 POINT_BYTES_PER_NODE * (size_t)cocast_nodeset_size(nodes);
    }
    const size_t room = COCAST_MAX_FILE_BYTES - 2 * COCAST_MAX_BODY_BYTES;
    if (bytes > room)
        return cocast_refuse(problem, 422, "axis.values",
                             "a campaign on this network can keep %zu points, not %zu; split it",
                             i * room / bytes, i);
    json_t *radios = cocast_target_radios(&store->target, nodes, attenuation_db, problem);
    if (!radios || cocast_target_can_run(&store->target, points, problem))
        return radios;
    json_decref(radios);
    return NULL;
}

/* A new campaign's document, but for its id. */
static json_t *draw_up(const struct cocast_campaign_store *store,
                       const struct cocast_campaign_request *request,
                       struct cocast_problem *problem)
{
    /* Or this campaign would take what an earlier one left behind for the user's settings. */
    cocast_pending_try(store->pending);
    json_t *before = cocast_target_capture(&store->target, problem);
    if (!before)
        return NULL;
    json_t *base = cocast_campaign_base(request, before, &problem->error);
    json_t *points = base ? cocast_campaign_points(request, base, &problem->error) : NULL;
    json_t *warnings = json_array();
    cocast_campaign_keep_live(request, points);
    add_conditions(points);
    json_t *radios =
        points && cocast_campaign_check(request, points, false, warnings, &problem->error)
            ? survey(store, points, problem)
            : cocast_problem_is(problem, 422);
    json_decref(base);
    if (!radios) {
        json_decref(warnings);
        json_decref(points);
        json_decref(before);
        return NULL;
    }
    /* clang-format off */
    return json_pack("{ss ss si ss ss so sn sb ss so so so so so}",
        "id", "", "name", request->name, "node", store->target.node->id,
        "state", "running", "reason", "", "created", cocast_json_now(), "finished",
        "restored", false, "version", cocast_program_version(),
        "request", cocast_campaign_request_write(request),
        "warnings", warnings, "before", before, "radios", radios, "points", points);
    /* clang-format on */
}

static bool file_and_run(struct cocast_campaign_store *store, json_t *document,
                         struct cocast_problem *problem)
{
    enter(store);
    json_object_set_new(document, "id", json_sprintf("%ld", store->last_id + 1));
    const struct file_name file = file_of(cocast_text_at(document, "id"));
    if (store->suspended) {
        cocast_refuse(problem, 503, "", "the daemon is stopping");
    } else if (store->runner) {
        cocast_refuse(problem, 409, "", "campaign %s has not ended yet", store->runner_id);
    } else if (json_object_size(store->summaries) >= MOST_KEPT) {
        cocast_refuse(problem, 507, "", "this node keeps %d campaigns; delete some", MOST_KEPT);
    } else if (!cocast_store_write(&store->store, file.text, document, &problem->error)) {
        cocast_problem_is(problem, 507);
    } else if (!start_runner(store, document, &problem->error)) {
        cocast_store_remove(&store->store, file.text, NULL);
        cocast_problem_is(problem, 503);
    } else {
        store->last_id++;
    }
    pthread_mutex_unlock(&store->lock);
    return !problem->status;
}

json_t *cocast_campaign_store_start(struct cocast_campaign_store *store, const json_t *body,
                                    const char *origin, struct cocast_problem *problem)
{
    struct cocast_campaign_request request;
    json_t *asked = cocast_campaign_request_resolve(body, &problem->error);
    json_t *document = NULL, *started = NULL;
    pthread_mutex_lock(&store->starting);
    if (!asked || !cocast_campaign_request_read(asked, &request, &problem->error))
        cocast_problem_is(problem, 422);
    else if (cocast_heartbeat_network_is_free(store->target.node, problem))
        document = draw_up(store, &request, problem);
    if (document && file_and_run(store, document, problem)) {
        const char *id = cocast_text_at(document, "id");
        cocast_log(LOG_NOTICE, "%s started campaign %s, \"%s\"", origin, id, request.name);
        started = cocast_campaign_store_get(store, id, problem);
    }
    pthread_mutex_unlock(&store->starting);
    json_decref(document);
    json_decref(asked);
    return started;
}
