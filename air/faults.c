#include "air/air.h"

#include <math.h>

/* A clock that was set to the calendar. */
static const int64_t LARGE_EPOCH_NS = 1700000000 * (int64_t)1000000000;
static const int64_t TIME_TO_GIVE_UP_NS = 2 * (int64_t)1000000000;

static const double DEFAULT_STEP_PPB = 300;

static const double default_duration_s[COCAST_AIR_FAULT_KINDS] = {
    [COCAST_AIR_OVERFLOW] = 0.02,     [COCAST_AIR_UNPLUG] = 0.5,
    [COCAST_AIR_STALL] = 0.05,        [COCAST_AIR_UNREPORTED_LATE] = 0.05,
    [COCAST_AIR_HELD_SAMPLE] = 0.5,   [COCAST_AIR_STAMP_JUMP] = 0.1,
    [COCAST_AIR_TIME_BACKWARDS] = 1,  [COCAST_AIR_LOST_SAMPLES] = 0.005,
    [COCAST_AIR_STUCK_BURST] = 0.065, [COCAST_AIR_DEAF] = 0.03,
    [COCAST_AIR_BURST_GAP] = 0.0003,
};

bool air_fault_is_active(const struct air *air, const struct air_radio *radio,
                         enum cocast_air_fault_kind kind)
{
    return air->now_ns < radio->fault_state.until_ns[kind];
}

bool air_fault_explains_close(const struct air *air, const struct air_radio *radio)
{
    return radio->fault_state.hung || air->now_ns < radio->fault_state.excused_until_ns;
}

static void upset_open_device(struct air *air, struct air_radio *radio,
                              enum cocast_air_fault_kind kind, double duration_s)
{
    const int64_t samples = llround(duration_s * radio->radio_settings.rate_hz);
    switch (kind) {
    case COCAST_AIR_UNPLUG:
        air_radio_cut_off(air, radio);
        break;
    case COCAST_AIR_HANG:
        radio->fault_state.hung = true;
        air_receiver_overflow(radio);
        break;
    case COCAST_AIR_STAMP_JUMP:
        air_radio_shift_time(air, radio, samples);
        break;
    case COCAST_AIR_TIME_BACKWARDS:
        air_frame_map_let_go(air, radio->node);
        air_radio_shift_time(air, radio, -samples);
        break;
    case COCAST_AIR_LARGE_EPOCH:
        air_radio_set_time(air, radio, LARGE_EPOCH_NS, false);
        break;
    case COCAST_AIR_WRITE_TIMEOUT:
        radio->port->write_timeouts++;
        break;
    default:
        break;
    }
}

static void inject(struct air *air, const struct cocast_air_fault *fault)
{
    struct air_radio *radio = &air->radios[fault->node];
    struct air_fault_state *fault_state = &radio->fault_state;
    const enum cocast_air_fault_kind kind = fault->kind;
    if (kind == COCAST_AIR_CARRIER_STEP) {
        air_radio_step_carrier(air, radio,
                               isnan(fault->step_ppb) ? DEFAULT_STEP_PPB : fault->step_ppb);
        return;
    }
    const double duration_s =
        isnan(fault->duration_s) ? default_duration_s[kind] : fault->duration_s;
    fault_state->until_ns[kind] = air->now_ns + llround(duration_s * 1e9);
    fault_state->excused_until_ns = fault_state->until_ns[kind] + TIME_TO_GIVE_UP_NS;
    fault_state->unplugs += kind == COCAST_AIR_UNPLUG;
    if (kind == COCAST_AIR_FALSE_LATE)
        fault_state->false_late = true;
    if (kind == COCAST_AIR_BURST_GAP)
        fault_state->gap_s = duration_s;
    if (kind == COCAST_AIR_LARGE_EPOCH)
        fault_state->epoch_ns = LARGE_EPOCH_NS;
    if (radio->port)
        upset_open_device(air, radio, kind, duration_s);
}

bool air_faults_add(struct air *air, const struct cocast_air_fault *fault,
                    struct cocast_error *error)
{
    if (air->fault_count == COCAST_MAX_AIR_FAULTS)
        return cocast_fail(error, "fault", "%d faults are waiting already, which is the most",
                           COCAST_MAX_AIR_FAULTS);
    /* An epoch from the start must be there when the device is opened. */
    if (fault->kind == COCAST_AIR_LARGE_EPOCH && fault->at_s == 0)
        inject(air, fault);
    else
        air->faults[air->fault_count++] = *fault;
    return true;
}

void air_faults_inject_due(struct air *air)
{
    int kept = 0;
    for (int i = 0; i < air->fault_count; i++) {
        if (llround(air->faults[i].at_s * 1e9) <= air->now_ns)
            inject(air, &air->faults[i]);
        else
            air->faults[kept++] = air->faults[i];
    }
    air->fault_count = kept;
}
