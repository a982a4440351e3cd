#include "cli/sweep/doubt.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

/* A mean over fewer fades than this has most likely missed the deep ones, which decide it. */
static const double fewest_fades = 10;
/* Of the interval's upper limit to its lower one. */
static const double widest_ratio = 10;

bool sweep_point_doubt(const struct cocast_point *point, bool of_outage, char *text, size_t size)
{
    const struct cocast_tally *tally = &point->tally;
    const struct cocast_interval interval =
        of_outage ? cocast_point_outage(point) : cocast_tally_interval(tally);
    const char *column = of_outage ? "outage" : "ber";
    const char *limit = point->has_enough_errors ? "--error-rounds" : "--max-bits";
    const double fades = ceil((double)tally->rounds / tally->coherence_rounds);
    if (point->trace_rounds && point->trace_rounds <= tally->rounds &&
        tally->error_rounds >= point->rule.error_rounds)
        return false;
    if (point->trace_rounds > tally->rounds)
        snprintf(text, size,
                 "`%s` is of the first %" PRIu64 " of the trace's %" PRIu64
                 " rounds; raise --max-bits",
                 column, tally->rounds, point->trace_rounds);
    else if (point->trace_rounds)
        snprintf(text, size,
                 "the trace is too short: it ends after %" PRIu64 " rounds, with %s in %" PRIu64
                 " of them and not %" PRIu64 "; take a longer one",
                 tally->rounds, of_outage ? "outage" : "errors", tally->error_rounds,
                 point->rule.error_rounds);
    else if (tally->coherence_rounds > 1 && fades < fewest_fades)
        snprintf(text, size,
                 "`%s` rests on only %.0f independent fade%s; raise %s, or lower hold_rounds",
                 column, fades, fades == 1 ? "" : "s", limit);
    else if (!tally->error_rounds)
        snprintf(text, size,
                 "no %s in %" PRIu64
                 " %s, so `%s` is known only to be under %.2g; raise --max-bits",
                 of_outage ? "outage" : "errors", of_outage ? tally->rounds : tally->sum.bits,
                 of_outage ? "rounds" : "bits", column, interval.high);
    else if (interval.high > widest_ratio * interval.low)
        snprintf(text, size, "`%s` could be anything from %.2g to %.2g; raise %s", column,
                 interval.low, interval.high, limit);
    else
        return false;
    return true;
}
