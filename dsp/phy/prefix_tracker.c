#include "dsp/phy/prefix_tracker.h"

#define STEP_SIGMAS 6.0

void cocast_prefix_tracker_add(struct cocast_prefix_tracker *tracker, const cocast_cf *samples,
                               int repeated, int period)
{
    tracker->variance += tracker->wander;
    if (repeated < 2)
        return;
    const int count = 2 * repeated;
    const cocast_cf *copy = samples + 2 * period;
    const cocast_cf rotation = cocast_correlate(samples, copy, 1, count) / count;
    const double power =
        (cocast_total_power(samples, 1, count) + cocast_total_power(copy, 1, count)) / (2 * count);
    /* Echoes of the symbol before, and interference, count as noise. */
    const double signal = cabsf(rotation);
    const double noise = fmax(power - signal, 1);
    if (!(signal * signal * repeated > 9 * noise * noise))
        return;

    const double per_cycle = 2 * COCAST_PI * period;
    /* A tone repeats itself too, and turns the sum by up to this angle. */
    const double bias = tracker->interference / signal;
    const double variance =
        (noise * (signal + noise / 2) / (signal * signal * repeated) + bias * bias) /
        (per_cycle * per_cycle);
    const double error = remainder(cargf(rotation) / per_cycle - tracker->offset, 1.0 / period);
    if (error * error > STEP_SIGMAS * STEP_SIGMAS * (tracker->variance + variance)) {
        /* This symbol shows only the part of the step that came before its end. */
        tracker->offset += error;
        tracker->variance = error * error;
        return;
    }
    const double gain = tracker->variance / (tracker->variance + variance);
    tracker->offset += gain * error;
    tracker->variance *= 1 - gain;
}
