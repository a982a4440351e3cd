/* Linked into a daemon with --wrap, this takes the diagnoses out of it, for bench_diagnoses.py:
 *
 *   - the quality meter, and its search for missing beacons
 *   - the round recorder, and so the records' HTTP requests and their replay
 *   - the list of diagnoses, and the requests for the peers' lists
 */
#include "daemon/telemetry/diagnoses.h"
#include "dsp/mac/quality_meter.h"
#include "dsp/mac/round_recorder.h"

/* NOLINTBEGIN: the linker chooses the names. No parameter is used, so none is declared. */
#define INSTEAD(result, name)                            \
    _Static_assert(sizeof &name, "the function exists"); \
    result __wrap_##name(void);                          \
    result __wrap_##name(void)
#define NOTHING(name)   \
    INSTEAD(void, name) \
    {                   \
    }

NOTHING(cocast_quality_alignment)
NOTHING(cocast_quality_beacon)
NOTHING(cocast_quality_burst)
NOTHING(cocast_quality_guard)
NOTHING(cocast_quality_miss)
NOTHING(cocast_quality_run)
NOTHING(cocast_quality_silence)

INSTEAD(bool, cocast_round_recorder_create)
{
    return true;
}

INSTEAD(json_t *, cocast_node_diagnoses)
{
    return json_array();
}
/* NOLINTEND */
