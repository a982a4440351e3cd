#include "daemon/campaign/progress.h"

#include "daemon/campaign/apply.h"
#include "daemon/campaign/fields.h"
#include "daemon/campaign/stop_rule.h"
#include "util/clock.h"

void cocast_progress_begin(struct cocast_progress *progress, size_t point, const char *activity)
{
    progress->point = point;
    progress->began_s = cocast_now_s();
    cocast_progress_note(progress, activity, NULL);
}

void cocast_progress_note(struct cocast_progress *progress, const char *activity,
                          const json_t *counters)
{
    const double now_s = cocast_now_s(), elapsed_s = cocast_number_at(counters, "elapsed_s");
    if (counters && !progress->counters) {
        progress->counting_s = now_s;
        progress->overhead_s = now_s - progress->began_s;
    } else if (cocast_number_at(counters, "rounds") > 0 && elapsed_s > 0) {
        progress->round_s = elapsed_s / cocast_number_at(counters, "rounds");
        progress->pace = (now_s - progress->counting_s) / elapsed_s;
    }
    progress->activity = activity;
    json_decref(progress->counters);
    progress->counters = json_deep_copy(counters);
}

/* The radio time that a point still has to count. `counters` is what it has so far, or NULL. */
static double counting_left_s(const struct cocast_progress *progress,
                              const struct cocast_campaign_request *request, const json_t *point,
                              const json_t *counters)
{
    enum { ENOUGH_TO_JUDGE = 10 };
    const json_t *settings = json_object_get(point, "settings");
    const int sources =
        cocast_nodeset_size(cocast_document_nodes(json_object_get(settings, "network"), "source"));
    const double rounds = fmax(cocast_number_at(counters, "rounds"), 0);
    const double errors = cocast_unspoilt_error_rounds(counters);
    const double emulated = cocast_emulated_fade_rounds(settings, progress->round_s);
    const double fade_rounds =
        isnan(emulated) ? cocast_number_at(counters, "coherence_rounds") : emulated;
    const double per = fmax(cocast_number_at(json_object_get(point, "prediction"), "per"), 0);
    const double rate = errors >= ENOUGH_TO_JUDGE ? errors / rounds : 1 - pow(1 - per, sources);
    double rounds_left = (cocast_errors_needed(request, fade_rounds) - errors) / rate;
    if (request->max_rounds)
        rounds_left = fmin(rounds_left, request->max_rounds - rounds);
    const double time_left_s =
        request->max_time_s - fmax(cocast_number_at(counters, "elapsed_s"), 0);
    return fmax(fmin(rounds_left * progress->round_s, time_left_s), 0);
}

static double time_left_s(const struct cocast_progress *progress,
                          const struct cocast_campaign_request *request, const json_t *points)
{
    double left_s = 0;
    for (size_t i = progress->point; i < json_array_size(points); i++) {
        const json_t *counters = i == progress->point ? progress->counters : NULL;
        const json_t *point = json_array_get(points, i);
        const struct cocast_campaign_request own = cocast_campaign_point_request(request, point);
        left_s += progress->pace * counting_left_s(progress, &own, point, counters) +
                  (counters ? 0 : progress->overhead_s);
    }
    return progress->pace > 0 ? round(left_s) : NAN;
}

json_t *cocast_progress_describe(const struct cocast_progress *progress,
                                 const struct cocast_campaign_request *request,
                                 const json_t *points)
{
    const bool at_point = progress->point < json_array_size(points);
    return json_pack("{so ss so so?}", "point",
                     at_point ? json_integer((json_int_t)progress->point) : json_null(), "activity",
                     progress->activity, "time_left_s",
                     cocast_json_number(time_left_s(progress, request, points)), "counted",
                     json_deep_copy(json_object_get(progress->counters, "total")));
}
