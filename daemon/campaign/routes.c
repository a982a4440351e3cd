#include "daemon/campaign/routes.h"

#include "daemon/campaign/apply.h"
#include "daemon/campaign/fields.h"
#include "daemon/campaign/results.h"
#include "daemon/control/radio_settings.h"
#include "util/clock.h"

#define CAMPAIGNS COCAST_API "/campaigns"

/* How long the answer to a cancellation waits for the settings to be back. */
static const double ENDING_S = 20, POLL_S = 0.05;

static void list(void *store, const struct cocast_request *request, struct cocast_reply *reply)
{
    (void)request;
    reply->json = cocast_campaign_store_list(store);
}

static void start(void *store, const struct cocast_request *request, struct cocast_reply *reply)
{
    reply->json =
        cocast_campaign_store_start(store, request->body, request->origin, &reply->problem);
    if (!reply->json)
        return;
    reply->status = 202;
    snprintf(reply->location, sizeof reply->location, CAMPAIGNS "/%s",
             cocast_text_at(reply->json, "id"));
}

static void get(void *store, const struct cocast_request *request, struct cocast_reply *reply)
{
    reply->json = cocast_campaign_store_get(store, request->id, &reply->problem);
}

static void get_request(void *store, const struct cocast_request *request,
                        struct cocast_reply *reply)
{
    reply->json = cocast_campaign_store_request(store, request->id, &reply->problem);
}

static void give_up(void *store, const struct cocast_request *request, struct cocast_reply *reply)
{
    cocast_campaign_store_give_up(store, request->id);
    reply->status = 204;
}

static void get_csv(void *store, const struct cocast_request *request, struct cocast_reply *reply)
{
    json_t *campaign = cocast_campaign_store_get(store, request->id, &reply->problem);
    if (!campaign)
        return;
    reply->text = cocast_campaign_csv(campaign);
    reply->content_type = "text/csv; charset=utf-8";
    snprintf(reply->download_name, sizeof reply->download_name, "campaign-%s.csv", request->id);
    json_decref(campaign);
}

static void cancel(void *store, const struct cocast_request *request, struct cocast_reply *reply)
{
    const double deadline_s = cocast_now_s() + ENDING_S;
    while (cocast_campaign_store_cancel(store, request->id) && cocast_now_s() < deadline_s)
        cocast_sleep_s(POLL_S);
    get(store, request, reply);
}

static void cancel_or_remove(void *store, const struct cocast_request *request,
                             struct cocast_reply *reply)
{
    if (cocast_campaign_store_cancel(store, request->id))
        cancel(store, request, reply);
    else if (cocast_campaign_store_remove(store, request->id, &reply->problem))
        reply->status = 204;
}

static void set_radio(void *store, const struct cocast_request *request, struct cocast_reply *reply)
{
    const json_t *patch = json_object_size(request->body) ? request->body : NULL;
    reply->json = cocast_node_set_radio(cocast_campaign_store_node(store), patch, "a campaign",
                                        &reply->problem);
}

static const struct cocast_route routes[] = {
    {"GET", CAMPAIGNS, .handle = list},
    {"POST", CAMPAIGNS, start, .flags = COCAST_ROUTE_BODY},
    {"GET", CAMPAIGNS "/{id}", .handle = get},
    {"DELETE", CAMPAIGNS "/{id}", .handle = cancel_or_remove},
    {"GET", CAMPAIGNS "/{id}/csv", .handle = get_csv},
    {"GET", CAMPAIGNS "/{id}/request", .handle = get_request},
    {"DELETE", CAMPAIGNS "/{id}/pending_restore", .handle = give_up},
    {"POST", CAMPAIGNS "/{id}/cancel", .handle = cancel},
    {"POST", COCAST_CAMPAIGN_RADIO_PATH, set_radio, .flags = COCAST_ROUTE_BODY},
};

struct cocast_routes cocast_campaign_routes(struct cocast_campaign_store *store)
{
    return (struct cocast_routes){routes, COCAST_COUNT(routes), store};
}
