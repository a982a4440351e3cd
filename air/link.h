/* What lies between one radio's transmitter and another's receiver. */
#ifndef COCAST_AIR_LINK_H
#define COCAST_AIR_LINK_H

#include "air/kernels.h"
#include "air/profile.h"
#include "dsp/channel/channel.h"

enum { AIR_BLOCK = 1024, AIR_MAX_FILTERS = 64, AIR_MAX_TAPS = 2048 };

struct air;
struct air_radio;

struct air_link {
    const struct air_filter *filter;  /* NULL if the receiver hears nothing of the transmitter */
    struct cocast_link_model model;   /* with at least one tap */
    cocast_cf gains[COCAST_MAX_TAPS]; /* before fading; in receiver's steps for full scale */
    uint64_t fade_keys[COCAST_MAX_TAPS];
};

/* The part of a transmitter's band that a receiver takes in, in the transmitter's sample rates. */
struct air_band {
    double centre, width;
};

/* What a transmitter or an interferer sends. */
struct air_emission {
    double frequency_hz, rate_hz;
    struct air_range band_hz; /* from that frequency */
};

struct air_links {
    bool stale; /* a radio, the channel or the network has changed */
    struct air_link link[COCAST_NODE_TABLE][COCAST_NODE_TABLE];
    struct {
        struct air_band band;
        struct air_filter filter;
        bool used;
    } filters[AIR_MAX_FILTERS];
};

void air_links_update(struct air *air);
void air_links_free(struct air_links *links);

/* False if `to` receives none of it. */
bool air_shared_band(struct air_emission sent, const struct air_radio *to, struct air_band *band);

/* For use during an update, until the next. NULL if there are too many different filters. */
const struct air_filter *air_links_filter(struct air_links *links, struct air_band band);

/* Adds what `to` hears of `from` in its samples from `first` on; at most AIR_BLOCK. */
void air_link_carry(const struct air *air, const struct air_radio *from, const struct air_radio *to,
                    int64_t first, int count, struct air_signal sum);

/* Warns if the network's bursts would clip some listener's ADC. */
void air_links_check_levels(struct air *air);

#endif
