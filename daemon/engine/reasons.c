#include "daemon/engine/reasons.h"

#include <stdarg.h>
#include <stdio.h>

/* In radio time. */
static const double recent_s = 5, late_fault_s = 1;

__attribute__((format(printf, 2, 3))) static void say(char *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, COCAST_REASON_LENGTH, format, arguments);
    va_end(arguments);
}

static void say_clipping(char *text)
{
    say(text, "the receiver is clipping: lower rx_gain_db here or tx_gain_db at the others, or add "
              "attenuation (30 dB or more on a cable)");
}

static void say_late(char *text, const char *how_many, const struct cocast_engine_snapshot *now)
{
    if (2 * now->counters.bursts_unanswered > now->radio.late_bursts) {
        say(text,
            "%s bursts are left out, because the plug-in has not made them in time: raise "
            "network.worker_budget_s if it is slow only now and then. Otherwise make it faster, or "
            "lower the symbol rate",
            how_many);
        return;
    }
    say(text,
        "%s bursts reach the radio late: raise radio.lead_s (now %g s), allow real-time priority, "
        "or lower the symbol rate",
        how_many, now->resolved.lead_s);
}

void cocast_explain_obstacle(const struct cocast_station_status *station, char *text)
{
    const int node = station->obstacle_node;
    switch (station->obstacle) {
    case COCAST_OBSTACLE_NOTHING_HEARD:
        say(text,
            "nothing heard: check that a source is running and may transmit, then the antennas or "
            "cables and the gains. A radio with a CFO of more than %.0f kHz is not heard either",
            station->carrier_range_hz / 1e3);
        break;
    case COCAST_OBSTACLE_UNREADABLE:
        say(text,
            "beacons are heard but do not decode: raise the gains, or, if the carrier offset (CFO) "
            "may be out of range (%.0f kHz either way), share a reference clock or use a lower "
            "frequency",
            station->carrier_range_hz / 1e3);
        break;
    case COCAST_OBSTACLE_OTHER_NETWORK:
        say(text,
            "node %d's beacons carry another network's hash: check that it is among the peers and "
            "has this generation (`cocast ctl doctor`), or move to a free frequency",
            node);
        break;
    case COCAST_OBSTACLE_OTHER_VERSION:
        say(text,
            "node %d's beacons are of another version of the air protocol: install the same "
            "cocast on every host",
            node);
        break;
    case COCAST_OBSTACLE_OLDER_PEER:
        say(text,
            "silent, because node %d still sends beacons of an older air protocol, as cocast 0.1.0 "
            "does, and would interfere with this network: stop that node, upgrade it, or let it "
            "reach its peers",
            node);
        break;
    case COCAST_OBSTACLE_HIDDEN:
        say(text,
            "silent, because it does not hear the network, which the destination reports as "
            "running with node %d as timekeeper: raise tx_gain_db there, and check this radio's "
            "RX antenna and that its I and Q are not swapped. If the others "
            "hear this node, make it network.timekeeper",
            node);
        break;
    case COCAST_OBSTACLE_NOT_RANGED:
        say(text, "this radio has no timed TX, and waits for a peer to report its timing error: "
                  "check that a peer hears it and can reach this node over HTTP");
        break;
    default:
        say(text, station->lock == COCAST_SETTLING ? "synchronising to the timekeeper's clock"
                                                   : "listening for the network's beacons");
    }
}

static void warn(struct cocast_engine_snapshot *now, const struct cocast_symptoms *symptoms)
{
    const double since_s = now->radio_time_s - recent_s;
    now->warning[0] = '\0';
    if (symptoms->overflow_s > since_s)
        say(now->warning,
            "RX overflow: received samples are being lost (the loop uses %.0f%% of a core): lower "
            "the symbol rate, give the radio a USB port of its own, or allow real-time priority",
            100 * now->load);
    else if (symptoms->late_s > since_s)
        say_late(now->warning, "some", now);
    else if (now->station.lock == COCAST_LOCKED &&
             now->station.obstacle > COCAST_OBSTACLE_LISTENING)
        cocast_explain_obstacle(&now->station, now->warning);
    else if (symptoms->underflow_s > since_s)
        say(now->warning,
            "TX underflow: the radio ran out of samples to send: raise radio.lead_s (now %g s), or "
            "allow real-time priority",
            now->resolved.lead_s);
}

void cocast_explain(struct cocast_engine_snapshot *now,
                    const struct cocast_engine_condition *condition,
                    const struct cocast_symptoms *symptoms)
{
    const struct cocast_error *trouble = &condition->trouble;
    warn(now, symptoms);
    now->reason[0] = '\0';
    if (condition->troubled) {
        now->state = COCAST_ENGINE_FAULT;
        say(now->reason, "%s%s%s", trouble->field, *trouble->field ? ": " : "", trouble->message);
    } else if (condition->silent) {
        now->state = COCAST_ENGINE_SILENT;
    } else if (condition->role == COCAST_ROLE_IDLE) {
        now->state = COCAST_ENGINE_IDLE;
        say(now->reason,
            condition->generation
                ? "this node has no role in the network"
                : "there is no network yet; apply one first (`cocast ctl apply SCENARIO`)");
    } else if (symptoms->mostly_late_for_s >= late_fault_s) {
        now->state = COCAST_ENGINE_FAULT;
        say_late(now->reason, "most", now);
    } else if (now->station.lock == COCAST_LOCKED) {
        now->state = COCAST_ENGINE_RUNNING;
    } else {
        now->state = COCAST_ENGINE_SEARCHING;
        if (symptoms->clipped_s > now->radio_time_s - recent_s)
            say_clipping(now->reason);
        else
            cocast_explain_obstacle(&now->station, now->reason);
    }
}
