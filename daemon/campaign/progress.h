/* How far a running campaign is, and how long it has left. */
#ifndef COCAST_DAEMON_CAMPAIGN_PROGRESS_H
#define COCAST_DAEMON_CAMPAIGN_PROGRESS_H

#include "scenario/campaign_points.h"

/* Starts as {0}. Free `counters` when done. */
struct cocast_progress {
    size_t point;
    const char *activity; /* a literal */
    json_t *counters;     /* the destination's, while counting */
    double began_s, counting_s;
    /* The latest measurements; 0 until there is one. */
    double overhead_s; /* from one point's end to the next one's counting */
    double round_s;    /* in radio time */
    double pace;       /* seconds on the wall for each of radio time */
};

void cocast_progress_begin(struct cocast_progress *progress, size_t point, const char *activity);
void cocast_progress_note(struct cocast_progress *progress, const char *activity,
                          const json_t *counters);

/* {point, activity, time_left_s, counted} */
json_t *cocast_progress_describe(const struct cocast_progress *progress,
                                 const struct cocast_campaign_request *request,
                                 const json_t *points);

#endif
