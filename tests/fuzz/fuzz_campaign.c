/* A campaign's request, and its stored document. Nothing is measured. */
#include "daemon/campaign/results.h"
#include "scenario/campaign_check.h"
#include "scenario/campaign_points.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>

static void expand(const struct cocast_campaign_request *request, const json_t *before)
{
    struct cocast_campaign_request again;
    struct cocast_error error = {0};
    json_t *written = cocast_campaign_request_write(request);
    if (!cocast_campaign_request_read(written, &again, &error))
        abort();
    json_t *base = cocast_campaign_base(request, before, &error);
    json_t *points = base ? cocast_campaign_points(request, base, &error) : NULL;
    if (!(points && cocast_campaign_check(request, points, false, NULL, &error)) && !*error.message)
        abort();
    json_decref(cocast_campaign_repeat(request, before, &error));
    json_decref(base);
    json_decref(points);
    json_decref(written);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cocast_campaign_request request;
    struct cocast_error error = {0};
    json_t *campaign = cocast_json_parse((const char *)data, size, &error);
    if (cocast_campaign_request_read(json_object_get(campaign, "request"), &request, &error))
        expand(&request, json_object_get(campaign, "before"));
    else if (!*error.message)
        abort();
    json_decref(cocast_campaign_series(campaign));
    free(cocast_campaign_csv(campaign));
    json_decref(campaign);
    return 0;
}
