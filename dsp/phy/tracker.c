#include "dsp/phy/tracker.h"

#include <stdlib.h>
#include <string.h>

/* For each square root of a second. Two cheap oscillators wander by 14 ppb between them; the
 * rest is room for a radio that is still warming up. */
#define RATE_WANDER 50e-9
#define CARRIER_WANDER 20e-9
#define FREE_TIMING_WANDER_SYMBOLS 0.004
#define STEERED_TIMING_WANDER_SYMBOLS 0.015

#define OUTLIER_SIGMAS 4.0
#define OUTLIERS_FOR_A_STEP 4
#define CARRIER_STEP_SIGMAS 5.5
#define SCATTER_MEMORY 64.0

enum verdict { USE, IGNORE, STEP };

static double square(double x)
{
    return x * x;
}

struct cocast_wander cocast_wander_expected(double frequency_hz, double symbol_rate_hz,
                                            bool steered)
{
    const double timing = steered ? STEERED_TIMING_WANDER_SYMBOLS : FREE_TIMING_WANDER_SYMBOLS;
    const double carrier = CARRIER_WANDER * frequency_hz / symbol_rate_hz;
    return (struct cocast_wander){
        .timing = square(timing) / symbol_rate_hz,
        .rate = square(RATE_WANDER) / symbol_rate_hz,
        .carrier = (steered ? 2 : 1) * square(carrier) / symbol_rate_hz,
    };
}

double cocast_tracker_timing_variance(const struct cocast_tracker *tracker,
                                      const struct cocast_wander *wander, int64_t time)
{
    const double elapsed = fabs((double)(time - tracker->clock.time));
    return tracker->timing_variance +
           elapsed * (2 * tracker->covariance + wander->timing +
                      elapsed * (tracker->rate_variance + elapsed * wander->rate / 3));
}

void cocast_tracker_predict(struct cocast_tracker *tracker, const struct cocast_wander *wander,
                            int64_t time)
{
    const double elapsed = fabs((double)(time - tracker->clock.time));
    tracker->timing_variance = cocast_tracker_timing_variance(tracker, wander, time);
    tracker->covariance += elapsed * (tracker->rate_variance + elapsed * wander->rate / 2);
    tracker->rate_variance += elapsed * wander->rate;
    tracker->carrier_variance += elapsed * wander->carrier;
    for (int i = 0; i < tracker->onset_count; i++)
        tracker->onsets[i].variance += elapsed * wander->carrier;
    cocast_clock_rebase(&tracker->clock, time);
}

/* Scatter shows in the difference between one error and the next, where a step or a drift
 * hardly does. Precise measurements say the most about it. */
static void learn_scatter(struct cocast_gate *gate, double error, double variance, double prior)
{
    if (gate->last_variance > 0) {
        const double owned = (variance + gate->last_variance) / 2 + prior;
        const double expected = owned + gate->scatter;
        const double seen =
            fmin(square(error - gate->last_error) / 2, square(OUTLIER_SIGMAS) * expected);
        const double weight = fmin(1, 0.05 * owned / expected + gate->scatter / expected);
        gate->scatter = fmax(0, gate->scatter + weight * (seen - expected) / SCATTER_MEMORY);
        if (seen > 0.75 * square(OUTLIER_SIGMAS) * expected)
            gate->scatter += 0.25 * expected;
    }
    gate->last_error = error;
    gate->last_variance = variance;
}

static bool is_usable(double error, double variance)
{
    return isfinite(error) && isfinite(variance) && variance > 0;
}

static enum verdict judge(struct cocast_gate *gate, double error, double variance, double prior)
{
    if (!is_usable(error, variance))
        return IGNORE;
    const double expected = prior + variance + gate->scatter;
    /* A measurement far vaguer than the last says nothing about either scatter or steps. */
    const bool telling = gate->last_variance == 0 || variance < 30 * gate->last_variance;
    if (telling)
        learn_scatter(gate, error, variance, prior);
    else
        gate->last_variance *= 2;
    if (square(error) <= square(OUTLIER_SIGMAS) * expected) {
        if (telling)
            gate->outliers = 0;
        return USE;
    }
    const int side = error > 0 ? 1 : -1;
    gate->outliers = gate->outliers * side > 0 ? gate->outliers + side : side;
    return abs(gate->outliers) >= OUTLIERS_FOR_A_STEP ? STEP : IGNORE;
}

static void forget_errors(struct cocast_gate *gate)
{
    *gate = (struct cocast_gate){.scatter = gate->scatter};
}

void cocast_tracker_step(struct cocast_tracker *tracker, double error, double variance)
{
    cocast_clock_shift(&tracker->clock, error * tracker->clock.step);
    tracker->timing_variance = variance + tracker->timing_gate.scatter;
    tracker->covariance = 0;
    /* The step may have been a drift that the filter was too sure to follow. */
    tracker->rate_variance = fmin(4 * tracker->rate_variance + square(0.3e-6), square(100e-6));
    forget_errors(&tracker->timing_gate);
}

static void update_timing(struct cocast_tracker *tracker, double error, double variance)
{
    const double total = tracker->timing_variance + variance + tracker->timing_gate.scatter;
    const double timing_gain = tracker->timing_variance / total;
    const double rate_gain = tracker->covariance / total;
    cocast_clock_shift(&tracker->clock, timing_gain * error * tracker->clock.step);
    tracker->clock.step *= 1 + rate_gain * error;
    tracker->rate_variance -= rate_gain * tracker->covariance;
    tracker->covariance *= 1 - timing_gain;
    tracker->timing_variance *= 1 - timing_gain;
}

void cocast_tracker_acquire_timing(struct cocast_tracker *tracker, double error, double variance)
{
    update_timing(tracker, error, variance);
    forget_errors(&tracker->timing_gate);
}

double cocast_tracker_correct_timing(struct cocast_tracker *tracker, double error, double variance)
{
    switch (judge(&tracker->timing_gate, error, variance, tracker->timing_variance)) {
    case IGNORE:
        return 0;
    case STEP:
        cocast_tracker_step(tracker, error, variance);
        return error;
    case USE:
        break;
    }
    update_timing(tracker, error, variance);
    return 0;
}

void cocast_tracker_correct_carrier(struct cocast_tracker *tracker, double error, double variance)
{
    struct cocast_gate *gate = &tracker->carrier_gate;
    switch (judge(gate, error, variance, tracker->carrier_variance)) {
    case IGNORE:
        return;
    case STEP:
        tracker->carrier_variance += square(error);
        tracker->onset_count = 0;
        forget_errors(gate);
        break;
    case USE:
        break;
    }
    const double gain =
        tracker->carrier_variance / (tracker->carrier_variance + variance + gate->scatter);
    tracker->carrier += gain * error / tracker->clock.step;
    tracker->carrier_variance *= 1 - gain;
}

/* A generalised likelihood ratio test. Returns the likeliest onset of a step, or NULL. */
static const struct cocast_onset *find_onset(struct cocast_tracker *tracker, double error,
                                             double variance)
{
    struct cocast_onset *onsets = tracker->onsets;
    const double scatter = tracker->carrier_gate.scatter;
    memmove(onsets + 1, onsets, (COCAST_ONSETS - 1) * sizeof *onsets);
    onsets[0] = (struct cocast_onset){tracker->carrier, tracker->carrier_variance, scatter, 0, 0};
    tracker->onset_count += tracker->onset_count < COCAST_ONSETS;

    const struct cocast_onset *likeliest = NULL;
    double highest = square(CARRIER_STEP_SIGMAS);
    for (struct cocast_onset *onset = onsets; onset < onsets + tracker->onset_count; onset++) {
        const double weight = 1 / (variance + onset->scatter);
        onset->weight += weight;
        onset->sum += weight * (error + (tracker->carrier - onset->carrier) * tracker->clock.step);
        /* Doppler's scatter lasts for many bursts, so averaging does not reduce it. */
        const double score = square(onset->sum / onset->weight) /
                             (onset->variance + fmax(1 / onset->weight, onset->scatter));
        if (score > highest) {
            highest = score;
            likeliest = onset;
        }
    }
    return likeliest;
}

double cocast_tracker_follow_carrier(struct cocast_tracker *tracker, double error, double variance)
{
    if (!is_usable(error, variance))
        return 0;
    struct cocast_gate *gate = &tracker->carrier_gate;
    const struct cocast_onset *onset = find_onset(tracker, error, variance);
    if (!onset) {
        tracker->stepped = false;
        cocast_tracker_correct_carrier(tracker, error, variance);
        return 0;
    }
    /* One step is no scatter, but steps in a row may be. */
    gate->scatter = onset->scatter + (tracker->stepped ? 0.5 * (onset->scatter + variance) : 0);
    forget_errors(gate);
    const double size = onset->sum / onset->weight;
    tracker->carrier = onset->carrier + size / tracker->clock.step;
    /* The next burst outweighs these, which may hold only a part of the step, or none. */
    tracker->carrier_variance = 4 / onset->weight;
    tracker->onset_count = 0;
    tracker->stepped = true;
    return size;
}
