#include "daemon/campaign/predict.h"

#include "dsp/sim/point.h"
#include "scenario/network.h"
#include "util/clock.h"

#include <stdlib.h>
#include <time.h>

static const struct cocast_stop_rule RULE = {.error_rounds = 1000, .max_bits = 1e9};
static const double BUDGET_S = 1.5;

static double thread_cpu_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static json_t *describe(const struct cocast_point *point)
{
    const struct cocast_interval interval = cocast_tally_interval(&point->tally);
    const struct cocast_errors *sum = &point->tally.sum;
    return json_pack("{so so so sI sI so ss}", "ber", cocast_json_number(interval.ber), "ber_low",
                     cocast_json_number(interval.low), "ber_high",
                     cocast_json_number(interval.high), "bits", (json_int_t)sum->bits, "bit_errors",
                     (json_int_t)sum->bit_errors, "per",
                     cocast_json_number(point->packet_errors / (double)sum->packets), "method",
                     point->rare ? "weighted" : "counted");
}

static json_t *simulate(const struct cocast_simulation *simulation, const atomic_bool *abandon)
{
    struct cocast_simulator *simulator = cocast_simulator_create(simulation, NULL);
    if (!simulator)
        return NULL;
    struct cocast_point point;
    cocast_point_begin(&point, simulator, RULE, simulation->rare);
    /* A plug-in's work is done in another process. */
    double (*const spent_s)(void) =
        simulation->network->scheme->plugin ? cocast_now_s : thread_cpu_s;
    const double end_s = spent_s() + BUDGET_S;
    for (uint64_t round = 0; !cocast_point_done(&point) && !*abandon && spent_s() < end_s;
         round++) {
        struct cocast_outcome outcome;
        cocast_simulator_run(simulator, round, &outcome);
        cocast_point_count(&point, &outcome, outcome.errors.bit_errors > 0, round + 1);
    }
    const bool failed = cocast_simulator_failed(simulator, NULL);
    cocast_simulator_destroy(simulator);
    return *abandon || failed ? NULL : describe(&point);
}

json_t *cocast_predict(const json_t *network, const struct cocast_channel *channel,
                       const atomic_bool *abandon)
{
    struct cocast_network *settings = malloc(sizeof *settings);
    json_t *prediction = NULL;
    if (settings && cocast_network_read(network, settings, NULL, NULL)) {
        /* Importance sampling reaches far lower rates in the time, but not on every channel. */
        struct cocast_simulation simulation = {settings, channel, .seed = 1, .rare = true};
        prediction = simulate(&simulation, abandon);
        simulation.rare = false;
        if (!prediction)
            prediction = simulate(&simulation, abandon);
    }
    free(settings);
    return prediction;
}
