#include "daemon/telemetry/diagnose.h"

static void find_unheard(const struct cocast_examination *exam)
{
    const int here = exam->node->id;
    COCAST_EACH_NODE (sender, exam->snapshot->station.unheard)
        cocast_diagnosis_add(
            exam->list, COCAST_UNHEARD_NODE, (struct cocast_subject){sender, sender, here},
            json_sprintf("the destination does not hear node %d, so the BER is not that of the "
                         "whole network",
                         sender),
            json_sprintf("read node %d's status (`cocast ctl nodes`). If it is running, raise its "
                         "tx_gain_db, and check its TX antenna",
                         sender));
}

static void find_split(const struct cocast_examination *exam)
{
    const struct cocast_station_status *station = &exam->snapshot->station;
    if (station->other_timekeeper)
        cocast_diagnosis_add(
            exam->list, COCAST_SPLIT_NETWORK,
            (struct cocast_subject){.node = station->other_timekeeper},
            json_sprintf("two timekeepers were heard, nodes %d and %d, and their bursts collide",
                         station->timekeeper, station->other_timekeeper),
            json_string("raise their tx_gain_db until they hear each other, or stop one. A node "
                        "gives way by itself if the destination reaches it over HTTP, and both are "
                        "newer than cocast 0.1.0"));
}

void cocast_diagnose(const struct cocast_examination *exam)
{
    find_unheard(exam);
    find_split(exam);
}
