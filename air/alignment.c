#include "air/air.h"

#include "dsp/mac/station.h"

#include <math.h>

enum { MOST_SLOTS = 10000 };

static double samples_per_symbol(const struct air *air, const struct air_radio *radio)
{
    return fmin(radio->radio_settings.rate_hz / air->frame_map.schedule.symbol_rate_hz,
                COCAST_MAX_OVERSAMPLING);
}

int air_alignment_past(const struct air *air, const struct air_radio *radio)
{
    const double symbols = air->alignment.slots ? AIR_FIT_BEFORE + AIR_FIT_AFTER + 1 : 0;
    return symbols * samples_per_symbol(air, radio);
}

void air_alignment_refit(struct air_alignment *alignment)
{
    for (int node = 1; node <= COCAST_MAX_NODES; node++) {
        air_burst_fit_destroy(alignment->fits[node]);
        alignment->fits[node] = NULL;
    }
}

void air_alignment_free(struct air_alignment *alignment)
{
    air_alignment_refit(alignment);
    json_decref(alignment->slots);
}

json_t *air_alignment_report(struct air *air)
{
    struct air_alignment *alignment = &air->alignment;
    air->links.stale |= !alignment->slots;
    json_t *report =
        json_pack("{so si}", "slots", alignment->slots ? alignment->slots : json_array(),
                  "unfitted", alignment->unfitted);
    alignment->slots = json_array();
    alignment->unfitted = 0;
    return report;
}

static double spread(const double *values, cocast_nodeset nodes)
{
    double least = INFINITY, most = -INFINITY;
    COCAST_EACH_NODE (node, nodes) {
        least = fmin(least, values[node]);
        most = fmax(most, values[node]);
    }
    return most - least;
}

static void record(struct air *air, const struct air_joint_slot *joint,
                   const struct air_place *place)
{
    const double rate_hz = air->frame_map.schedule.symbol_rate_hz;
    const double first_s = joint->after_first_s[cocast_nodeset_next(joint->measured, 0)];
    json_t *senders = json_object();
    COCAST_EACH_NODE (node, joint->measured) {
        char key[12];
        snprintf(key, sizeof key, "%d", node);
        json_object_set_new(senders, key,
                            json_pack("{sf sf}", "late_symbols",
                                      (joint->after_first_s[node] - first_s) * rate_hz, "offset_hz",
                                      joint->offset_hz[node]));
    }
    json_array_append_new(
        air->alignment.slots,
        json_pack("{sI si sf sf so}", "round", (json_int_t)place->round, "slot", place->slot,
                  "timing_symbols", spread(joint->after_first_s, joint->measured) * rate_hz,
                  "carrier_hz", spread(joint->offset_hz, joint->measured), "senders", senders));
}

static struct air_joint_slot *joint_slot_of(struct air *air, const struct air_place *place)
{
    struct air_alignment *alignment = &air->alignment;
    for (int i = 0; i < AIR_PENDING_SLOTS; i++)
        if (alignment->joint_slots[i].measured && alignment->joint_slots[i].draw == place->draw)
            return &alignment->joint_slots[i];
    struct air_joint_slot *joint = &alignment->joint_slots[alignment->next_joint_slot];
    alignment->next_joint_slot = (alignment->next_joint_slot + 1) % AIR_PENDING_SLOTS;
    *joint = (struct air_joint_slot){.draw = place->draw, .first_ns = air->now_ns};
    return joint;
}

static void measure(struct air *air, const struct air_radio *radio, const struct air_piece *piece)
{
    const int node = radio->node;
    struct air_burst_fit **fit = &air->alignment.fits[node];
    if (!*fit)
        *fit = air_burst_fit_create(&air->plan, node, air->frame_map.schedule.symbol_rate_hz,
                                    radio->radio_settings.rate_hz);
    struct cocast_placement at;
    const struct air_signal sent =
        air_signal_at(radio->tx.history, piece->first - radio->tx.history_first);
    if (!*fit || !air_burst_fit(*fit, piece->place.slot, sent, &at)) {
        air->alignment.unfitted++;
        return;
    }
    struct cocast_link_model link;
    cocast_channel_link(&air->channel, node, air->plan.destination,
                        cocast_link_context(&air->network), &link);
    struct air_joint_slot *joint = joint_slot_of(air, &piece->place);
    const double rate_hz = air_radio_rate_hz(radio);
    joint->after_first_s[node] = (air->now_ns - joint->first_ns) * 1e-9 + link.delay_s +
                                 air_radio_antenna_in_s(radio, piece->first) + at.start / rate_hz;
    const double shift_hz = (radio->given.impairments.tx_swap_iq ? -1 : 1) * at.carrier * rate_hz;
    joint->offset_hz[node] =
        air_radio_carrier_hz(radio, AIR_TX) + shift_hz - air->network.frequency_hz;
    joint->measured |= cocast_node_bit(node);
    if (joint->measured == air->plan.slots[piece->place.slot].senders) {
        record(air, joint, &piece->place);
        joint->measured = 0;
    }
}

void air_alignment_step(struct air *air)
{
    if (!air->alignment.slots || json_array_size(air->alignment.slots) >= MOST_SLOTS)
        return;
    COCAST_EACH_NODE (node, air->open) {
        struct air_radio *radio = &air->radios[node];
        const double step = samples_per_symbol(air, radio);
        for (int i = 0; i < radio->tx.piece_count; i++) {
            struct air_piece *piece = &radio->tx.pieces[i];
            if (piece->measured || (double)(radio->tx.cursor - piece->first) < AIR_FIT_AFTER * step)
                continue;
            piece->measured = true;
            if (air_is_shared_slot(air, node, piece->place.slot) &&
                (double)(piece->first - radio->tx.history_first) >= AIR_FIT_BEFORE * step)
                measure(air, radio, piece);
        }
    }
}
