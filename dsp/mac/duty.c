#include "dsp/mac/duty.h"

#include "dsp/phy/beacon.h"
#include "dsp/phy/pulse.h"
#include "dsp/phy/tracker.h"

#include <math.h>

/* The pulse's reach at both ends of a burst, its closing zeros, and rounding to samples. */
#define BURST_OVERHEAD_SYMBOLS (2 * COCAST_PULSE_REACH + 4)
/* A sender that fades its own bursts lengthens them by the echoes and by its interpolator. */
#define BENCH_OVERHEAD_SYMBOLS 16

/* A node checks its limit by its own clock, and its bursts follow the timekeeper's and are moved by
 * timing advance. So one frame of its own time can hold a little more than one frame's bursts. */
#define SENDER_CLOCK_ERROR 100e-6
#define TIMING_ADVANCE_SYMBOLS 48

/* Every wait of the protocol is some frames long, and each frame costs a beacon. So rounds are
 * taken out of a frame that is longer than this, while it has more than the few. */
#define PREFERRED_FRAME_S 1.0
#define FEW_ROUNDS 4

/* A node that has heard one beacon does not know the SFO yet, and must find the next. */
#define UNKNOWN_CLOCK_ERROR 130e-6
/* What oscillator wander may add to the timing error over a frame. */
#define WANDER_SYMBOLS 0.1
#define LONGEST_FRAME_S 10.0

static double padded(const struct cocast_schedule *schedule, double symbols, double padding_s)
{
    return schedule->lead_in_symbols + symbols + BURST_OVERHEAD_SYMBOLS +
           padding_s * schedule->symbol_rate_hz;
}

/* In a frame of so many rounds. */
static double keyed_symbols(const struct cocast_schedule *schedule, int node, double padding_s,
                            int rounds)
{
    double each_round = 0;
    for (int slot = 0; slot < schedule->plan.slot_count; slot++) {
        const cocast_nodeset senders = schedule->plan.slots[slot].senders;
        const double echoes = cocast_nodeset_size(senders) > 1 && schedule->bench_echo_symbols > 0
                                  ? schedule->bench_echo_symbols + BENCH_OVERHEAD_SYMBOLS
                                  : 0;
        /* A limit must hold even if the node is named in every assigned slot. */
        if (cocast_nodeset_has(cocast_slot_transmitters(&schedule->plan.slots[slot]), node))
            each_round += padded(schedule, schedule->slot_length[slot] + echoes, padding_s);
    }
    return padded(schedule, COCAST_BEACON_SYMBOLS, padding_s) + rounds * each_round;
}

double cocast_duty_cycle(const struct cocast_schedule *schedule, int node, double padding_s)
{
    return keyed_symbols(schedule, node, padding_s, schedule->rounds_per_frame) /
           (double)schedule->frame_symbols;
}

/* In symbols. */
static double shortest_frame(const struct cocast_schedule *schedule, int node,
                             const struct cocast_duty_limit *limit, int rounds)
{
    if (!cocast_duty_is_limited(limit))
        return 0;
    const double share = limit->max_duty_cycle - SENDER_CLOCK_ERROR;
    const double keyed = keyed_symbols(schedule, node, limit->padding_s, rounds);
    return share > 0 ? (keyed + TIMING_ADVANCE_SYMBOLS) / share : INFINITY;
}

bool cocast_duty_is_met(const struct cocast_schedule *schedule, int node,
                        const struct cocast_duty_limit *limit)
{
    return shortest_frame(schedule, node, limit, schedule->rounds_per_frame) <=
           (double)schedule->frame_symbols;
}

/* The longest over which the nodes keep lock, in symbols. `usual` has no idle time. */
static double longest_frame(const struct cocast_network *network,
                            const struct cocast_schedule *usual)
{
    const struct cocast_wander wander =
        cocast_wander_expected(network->frequency_hz, network->symbol_rate_hz, false);
    /* Half of the variance is the rate's walk during the frame, and half its error at the start. */
    const double by_wander = cbrt(1.5 * WANDER_SYMBOLS * WANDER_SYMBOLS / wander.rate);
    const double by_search = usual->search_symbols / UNKNOWN_CLOCK_ERROR;
    const double longest =
        fmin(fmin(by_wander, by_search), LONGEST_FRAME_S * network->symbol_rate_hz);
    return fmax(longest, (double)usual->frame_symbols);
}

static double rounded_up_to_two_digits(double value)
{
    const double unit = pow(10, floor(log10(value)) - 1);
    return (floor(value / unit) + 1) * unit;
}

/* Names the node that needs the highest limit, so that its figure works for every other too. */
static bool refuse_limits(const struct cocast_schedule *usual,
                          const struct cocast_duty_limit *limits, double longest,
                          struct cocast_error *error)
{
    int worst = 0, too_low = 0;
    double most_keyed = 0;
    COCAST_EACH_NODE (node, usual->members) {
        if (shortest_frame(usual, node, &limits[node], 1) <= longest)
            continue;
        too_low++;
        const double keyed = keyed_symbols(usual, node, limits[node].padding_s, 1);
        worst = keyed > most_keyed ? node : worst;
        most_keyed = fmax(most_keyed, keyed);
    }
    const double lowest = (most_keyed + TIMING_ADVANCE_SYMBOLS) / longest + SENDER_CLOCK_ERROR;
    return cocast_fail(error, "limits.max_duty_cycle",
                       "%g at node %d is too low to keep lock%s: that takes a beacon and a round "
                       "every %.2g s. The lowest that works for this network is %g",
                       limits[worst].max_duty_cycle, worst,
                       too_low > 1 ? ", as are other nodes' limits" : "",
                       longest / usual->symbol_rate_hz, fmin(1, rounded_up_to_two_digits(lowest)));
}

/* The frame that the strictest node needs, in symbols. */
static double needed_frame(const struct cocast_schedule *usual,
                           const struct cocast_duty_limit *limits, int rounds)
{
    double frame = 0;
    COCAST_EACH_NODE (node, usual->members)
        frame = fmax(frame, shortest_frame(usual, node, &limits[node], rounds));
    return frame;
}

bool cocast_duty_choose_idle(const struct cocast_network *network,
                             const struct cocast_duty_limit *limits,
                             struct cocast_network_radios *radios, struct cocast_error *error)
{
    struct cocast_schedule usual;
    radios->idle_symbols = radios->rounds_per_frame = 0;
    if (!cocast_schedule_lay_out(network, radios, &usual, error))
        return false;
    int rounds = usual.rounds_per_frame;
    double frame = needed_frame(&usual, limits, rounds);
    if (frame <= (double)usual.frame_symbols)
        return true;

    const double longest = longest_frame(network, &usual);
    const double preferred = PREFERRED_FRAME_S * network->symbol_rate_hz;
    while (rounds > 1 && (frame > longest || (frame > preferred && rounds > FEW_ROUNDS)))
        frame = needed_frame(&usual, limits, --rounds);
    if (frame > longest)
        return refuse_limits(&usual, limits, longest, error);

    radios->rounds_per_frame = rounds;
    radios->idle_symbols =
        (int)fmax(1, ceil((frame - usual.rounds_start) / rounds) - usual.round_symbols);
    return true;
}
