#include "air/collisions.h"

#include "air/air.h"
#include "dsp/phy/pulse.h"

#include <math.h>

static bool share_a_band(const struct air_radio *a, const struct air_radio *b)
{
    const double apart_hz =
        a->radio_settings.path[AIR_TX].frequency_hz - b->radio_settings.path[AIR_TX].frequency_hz;
    return fabs(apart_hz) < (a->radio_settings.rate_hz + b->radio_settings.rate_hz) / 2;
}

static bool meant_to_meet(const struct air_place *a, const struct air_place *b)
{
    return a->slot >= 0 && a->slot == b->slot && a->draw == b->draw && !a->stray && !b->stray;
}

static void blame(struct air_radio *radio, struct air_piece *piece)
{
    radio->counts.collisions += !piece->collided;
    piece->collided = true;
}

static void compare(struct air *air, struct air_radio *a, struct air_radio *b)
{
    /* The tails of pulses may touch. */
    const double allowed_s = 2 * COCAST_PULSE_REACH / air->frame_map.schedule.symbol_rate_hz;
    for (int i = 0, j = 0; i < a->tx.piece_count && j < b->tx.piece_count;) {
        struct air_piece *p = &a->tx.pieces[i], *q = &b->tx.pieces[j];
        const double p_end_s = air_radio_antenna_in_s(a, p->end);
        const double q_end_s = air_radio_antenna_in_s(b, q->end);
        const double start_s =
            fmax(air_radio_antenna_in_s(a, p->first), air_radio_antenna_in_s(b, q->first));
        const double end_s = fmin(p_end_s, q_end_s);
        if (end_s - start_s > allowed_s && !meant_to_meet(&p->place, &q->place)) {
            air->collisions += !p->collided || !q->collided;
            air->last_collision_s = fmax(air->last_collision_s, air_now_s(air) + end_s);
            blame(a, p);
            blame(b, q);
        }
        if (p_end_s < q_end_s)
            i++;
        else
            j++;
    }
}

void air_count_collisions(struct air *air)
{
    cocast_nodeset sending = 0;
    COCAST_EACH_NODE (node, air->open)
        if (!air->radios[node].tx.history_silent)
            sending |= cocast_node_bit(node);
    COCAST_EACH_NODE (a, sending)
        for (int b = cocast_nodeset_next(sending, a); b; b = cocast_nodeset_next(sending, b))
            if (share_a_band(&air->radios[a], &air->radios[b]))
                compare(air, &air->radios[a], &air->radios[b]);
}
