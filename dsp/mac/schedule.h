/* When everything is transmitted. Every node derives the same schedule from the network and
 * the facts about its radios. Times are in symbols of the timekeeper's clock.
 *
 *     frame:  | a beacon from each node | silence | round | round | ... |
 *     round:  | phase I of round r | phase II of round r - lag_rounds | ... | downlink | idle |
 *
 * The downlink's first slot is a phase I slot, and its second a phase II slot.
 *
 * After each burst come the guard, and then the lead-in of the next. A burst's time is that of its
 * first symbol, so the first lead-in of a frame lies at the end of the frame before.
 *
 * Frame f starts at f * frame_symbols, and holds rounds from f * rounds_per_frame on.
 */
#ifndef COCAST_DSP_MAC_SCHEDULE_H
#define COCAST_DSP_MAC_SCHEDULE_H

#include "dsp/scheme/scheme.h"

/* No sample that is sent exceeds this share of full scale. */
#define COCAST_PEAK_LIMIT 0.7F

/* Of a radio whose file sets nothing else. */
#define COCAST_USUAL_LEAD_S 0.02
#define COCAST_USUAL_LATENCY_S 0.004

/* From a burst's timestamp to the antenna. */
#define COCAST_MOST_LATENCY_SAMPLES 180.0

/* The least samples a symbol for each waveform, with the channel at the centre of the samples. */
#define COCAST_SINGLE_CARRIER_OVERSAMPLING 2.0
#define COCAST_OFDM_OVERSAMPLING 1.5

enum { COCAST_MAX_IDLE_SYMBOLS = 100000000, COCAST_MAX_ROUNDS_PER_FRAME = 65536 };

/* What the nodes tell one another about their radios. It is agreed with each generation. */
struct cocast_network_radios {
    cocast_nodeset untimed;      /* cannot time a burst: streams, and must be ranged */
    cocast_nodeset deaf_sending; /* slow to switch between TX and RX: never listens if it sends */
    double lead_s;               /* the longest of any sender, from queueing to the antenna */
    double latency_s;            /* the longest of any sender, from the antenna to a read */
    bool wide; /* some node has under 3.5 samples a symbol: fewer beacons, and room for latency */

    /* What the limits on duty cycle call for (duty.h). Both are 0 where they call for nothing. */
    int idle_symbols; /* at the end of each round */
    int rounds_per_frame;

    /* The daemons of this network, idle ones too. Only above version 1 of the air protocol. */
    cocast_nodeset peers;

    /* The plan's, as the nodes agreed it. Empty before they have, and for a built-in scheme. */
    char plugin_hash[sizeof((struct cocast_plan *)0)->plugin_hash];
};

struct cocast_schedule {
    struct cocast_plan plan; /* the scheme's, and then any downlink's two slots */
    int scheme_slots;
    int phases;
    struct cocast_network_radios radios;
    cocast_nodeset members; /* every node that is not idle */
    int timekeeper;         /* the first choice */
    int air_version;
    double symbol_rate_hz;
    int guard_symbols;
    int lead_in_symbols;
    int search_symbols;      /* how far to either side of its place a burst is looked for */
    int lag_rounds;          /* from one phase to the next */
    int decision_lag_rounds; /* from phase I to the scheme's last */
    int bench_echo_symbols;  /* the delay spread of the bench channel */
    bool simultaneous;       /* some slot has several senders */
    cocast_nodeset aligned;  /* the senders of such slots */
    bool ranging;            /* an untimed radio must find its slots among other senders */

    int beacon_pitch; /* the member of rank k sends its beacon at k * beacon_pitch */
    int noise_start;  /* in the frame: the silence in which noise is measured */
    int rounds_start; /* in the frame */
    int rounds_per_frame;
    int round_symbols; /* with its idle time */
    int64_t frame_symbols;
    int slot_start[COCAST_MAX_SLOTS];  /* in the round */
    int slot_length[COCAST_MAX_SLOTS]; /* of the burst, without its lead-in */

    int quiet_period;            /* one frame in this many is silent, to listen for others */
    int quiet_lead_rounds;       /* the silence starts this many rounds before that frame */
    int64_t first_counted_round; /* of an epoch */

    /* A symbol of energy E goes out at this rms amplitude, as a share of full scale. */
    float unit_amplitude;
    double payload_share; /* of the airtime */
};

bool cocast_schedule_make(const struct cocast_network *network,
                          const struct cocast_network_radios *radios,
                          struct cocast_schedule *schedule, struct cocast_error *error);

/* Only the first steps of that: the plan, and the places in a frame. */
bool cocast_schedule_lay_out(const struct cocast_network *network,
                             const struct cocast_network_radios *radios,
                             struct cocast_schedule *schedule, struct cocast_error *error);

/* The places and the lags alone, for the usual radios or for any that meet `network.lag_rounds`. */
bool cocast_schedule_usual(const struct cocast_network *network, struct cocast_schedule *schedule,
                           struct cocast_error *error);

static inline bool cocast_slot_is_downlink(const struct cocast_schedule *schedule, int slot)
{
    return slot >= schedule->scheme_slots;
}

/* If the destination has slots of its own, puts why before the cause in `error`, and returns true.
 */
bool cocast_destination_must_send(const struct cocast_network *network, int node,
                                  struct cocast_error *error);

double cocast_least_oversampling(const struct cocast_plan *plan);

/* The symbols of the default guard that are for TX latency, unless the network is wide. */
double cocast_guard_for_latency(double symbol_rate_hz);

/* Whole frames that last at least `seconds`, and no fewer than `frames`, in symbols. */
int64_t cocast_schedule_span(const struct cocast_schedule *schedule, double seconds, int frames);

/* The place of a source in the line for timekeeper, from 0. */
int cocast_schedule_rank(const struct cocast_schedule *schedule, int source);

#endif
