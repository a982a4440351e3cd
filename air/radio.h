/* One node's radio: its oscillator, which always runs, and the device that a program opens. */
#ifndef COCAST_AIR_RADIO_H
#define COCAST_AIR_RADIO_H

#include "air/faults.h"
#include "air/impairments.h"
#include "air/on_time.h"
#include "air/radio_settings.h"
#include "air/receiver.h"
#include "air/transmitter.h"

#include <math.h>

struct air;

struct air_oscillator {
    double draw;            /* from -1 to 1: its place within the tolerance */
    double wander;          /* a share, like the errors */
    double stepped, warmed; /* shares too: the sum of the steps, and the warm-up drift */
    int64_t periodic_steps;
    double carrier_error, clock_error;
};

enum { AIR_KEPT_CALIBRATIONS = 16 };

/* A transmitter's calibration sends a test signal, of which some reaches the antenna. */
struct air_calibration {
    double at_s, frequency_hz, gain_db;
};

/* Since the air started. */
struct air_radio_counts {
    uint64_t bursts, sent_samples, late_bursts, stray_bursts, collisions;
    uint64_t underflows, overflows, clipped_samples, opens, tx_calibrations, carrier_steps;
    double last_sent_s, last_carrier_step_s;
};

struct air_radio {
    int node;
    struct cocast_air_radio given;
    const struct air_profile *profile;
    struct air_oscillator oscillator;
    struct air_impairments impairments;
    struct air_fault_state fault_state;
    struct air_radio_counts counts;
    struct air_on_time keyed, signal;                              /* the second leaves out zeros */
    struct air_calibration tx_calibrations[AIR_KEPT_CALIBRATIONS]; /* a ring */

    /* The rest holds while a program has it open. */
    struct air_port *port;
    struct air_radio_settings radio_settings;
    int64_t counter; /* of the sample clock, now; it never jumps */
    double fraction;
    int64_t timestamp_shift;              /* a timestamp minus the counter */
    double phase[AIR_DIRECTIONS];         /* of the carriers, in cycles */
    double calibrated_hz[AIR_DIRECTIONS]; /* NAN if it has not been */
    bool tx_lo_on;
    double tx_delay_samples;
    int64_t pps_at_ns, pps_time_ns; /* the time to set at the next PPS pulse; 0 if none */
    struct air_transmitter tx;
    struct air_receiver rx;
};

void air_radio_init(struct air *air, int node, const struct cocast_air_radio *given);

/* `*port_fd` is the caller's to close. */
bool air_radio_open(struct air *air, struct air_radio *radio, int *port_fd,
                    struct cocast_error *error);
void air_radio_close(struct air *air, struct air_radio *radio);

/* Closes it under the program, whose streams then fail. */
void air_radio_cut_off(struct air *air, struct air_radio *radio);

void air_radio_tune(struct air *air, struct air_radio *radio,
                    const struct air_radio_settings *radio_settings);

/* Sets the device's time: now, or at the next pulse of its PPS input. */
void air_radio_set_time(struct air *air, struct air_radio *radio, int64_t time_ns, bool at_pulse);
void air_radio_shift_time(struct air *air, struct air_radio *radio, int64_t samples);

/* Works out the oscillator's errors afresh. */
void air_radio_follow_channel(const struct air *air, struct air_radio *radio);
void air_radio_drift(const struct air *air, struct air_radio *radio);
void air_radio_step_carrier(const struct air *air, struct air_radio *radio, double step_ppb);

/* Moves an open radio's clocks on by the step that has just ended. */
void air_radio_advance(struct air *air, struct air_radio *radio);

/* Grants the tickets that are due. True if there were any. */
bool air_radio_grant(const struct air *air, struct air_radio *radio);
bool air_radio_waits(const struct air_radio *radio);

/* The true rate and carrier, on the air's clock. */
static inline double air_radio_rate_hz(const struct air_radio *radio)
{
    return radio->radio_settings.rate_hz * (1 + radio->oscillator.clock_error);
}

static inline double air_radio_carrier_hz(const struct air_radio *radio, enum air_direction way)
{
    return radio->radio_settings.path[way].frequency_hz * (1 + radio->oscillator.carrier_error);
}

/* What one direction passes, from the centre of its samples. The analogue parts are centred on the
 * LO. */
static inline struct air_range air_radio_band_hz(const struct air_radio *radio,
                                                 enum air_direction way)
{
    const struct air_radio_settings *settings = &radio->radio_settings;
    const struct air_path *path = &settings->path[way];
    const double analogue_hz = fmin(path->bandwidth_hz > 0 ? path->bandwidth_hz : settings->rate_hz,
                                    fmax(settings->converter_hz, settings->rate_hz));
    return (struct air_range){fmax(-settings->rate_hz / 2, path->lo_offset_hz - analogue_hz / 2),
                              fmin(settings->rate_hz / 2, path->lo_offset_hz + analogue_hz / 2)};
}

/* In cycles a sample. */
static inline double air_radio_lo_offset(const struct air_radio *radio, enum air_direction way)
{
    return radio->radio_settings.path[way].lo_offset_hz / radio->radio_settings.rate_hz;
}

/* The counter's whole part, some time from now. */
int64_t air_radio_counter_in(const struct air_radio *radio, double from_now_s);

/* How long from now a transmitted sample reaches the antenna. */
double air_radio_antenna_in_s(const struct air_radio *radio, int64_t sample);

/* The amplitude that the gain setting adds to the nominal one. */
double air_radio_gain(const struct air_radio *radio, enum air_direction way);

static inline bool air_radio_has_antenna(const struct air_radio *radio, enum air_direction way)
{
    return !(radio->profile->path[way].dead_antennas >> radio->radio_settings.path[way].antenna &
             1);
}

static inline bool air_radio_has_loopback(const struct air_radio *radio)
{
    return !isnan(radio->given.loopback_db);
}

/* A half-duplex radio that is switched to the other direction does nothing in this one. */
bool air_radio_faces(const struct air_radio *radio, enum air_direction way);

#endif
