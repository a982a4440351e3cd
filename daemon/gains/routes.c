#include "daemon/gains/routes.h"

#include "daemon/control/message.h"
#include "daemon/control/stop.h"
#include "daemon/gains/survey.h"

#define AUTOGAIN COCAST_API "/autogain"

static void survey(void *autogain, const struct cocast_request *request, struct cocast_reply *reply)
{
    reply->json =
        cocast_node_survey(cocast_autogain_trial(autogain)->node, request->body, &reply->problem);
}

static void get(void *autogain, const struct cocast_request *request, struct cocast_reply *reply)
{
    (void)request;
    reply->json = cocast_autogain_document(autogain);
}

static void start(void *autogain, const struct cocast_request *request, struct cocast_reply *reply)
{
    reply->json = cocast_autogain_start(autogain, request->body, request->origin, &reply->problem);
    if (!reply->json)
        return;
    reply->status = 202;
    snprintf(reply->location, sizeof reply->location, AUTOGAIN);
}

/* A run that another node coordinates goes on, and the refusal names that node. */
static void cancel(void *autogain, const struct cocast_request *request, struct cocast_reply *reply)
{
    struct cocast_trial *trial = cocast_autogain_trial(autogain);
    cocast_autogain_cancel(autogain, false);
    pthread_mutex_lock(&trial->lock);
    const int coordinator = trial->run[0] ? trial->coordinator : 0;
    pthread_mutex_unlock(&trial->lock);
    if (coordinator && coordinator != trial->node->id)
        cocast_refuse(&reply->problem, 409, "", "node %d runs this autogain; cancel it there",
                      coordinator);
    else
        get(autogain, request, reply);
}

static void undo(void *autogain, const struct cocast_request *request, struct cocast_reply *reply)
{
    reply->json = cocast_autogain_undo(autogain, request->origin, &reply->problem);
}

static void take_step(void *autogain, const struct cocast_request *request,
                      struct cocast_reply *reply)
{
    struct cocast_trial *trial = cocast_autogain_trial(autogain);
    cocast_stop_hear(trial->node, request->body);
    json_t *answer = cocast_message_is_understood(request->body)
                         ? cocast_trial_step(trial, request->id, request->body, &reply->problem)
                         : json_object();
    if (!answer)
        return;
    reply->json = cocast_message_view(trial->node);
    json_object_update_new(reply->json, answer);
}

static const struct cocast_route routes[] = {
    {"POST", COCAST_API "/survey", survey,
     .flags = COCAST_ROUTE_OPTIONAL_BODY | COCAST_ROUTE_READS},
    {"GET", AUTOGAIN, .handle = get},
    {"POST", AUTOGAIN, start, .flags = COCAST_ROUTE_OPTIONAL_BODY},
    {"POST", AUTOGAIN "/cancel", .handle = cancel},
    {"POST", AUTOGAIN "/undo", .handle = undo},
    {"POST", COCAST_AUTOGAIN_PEER_PATH "/{step}", take_step,
     .flags = COCAST_ROUTE_BODY | COCAST_ROUTE_URGENT},
};

struct cocast_routes cocast_gain_routes(struct cocast_autogain *autogain)
{
    return (struct cocast_routes){routes, COCAST_COUNT(routes), autogain};
}
