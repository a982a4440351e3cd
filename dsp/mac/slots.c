/* What goes between a burst and its user: the scheme's symbols, a feedback word or the downlink.
 * And who sends in an assigned slot. */
#include "dsp/hash.h"
#include "dsp/mac/station_state.h"
#include "dsp/phy/feedback_word.h"

static const struct cocast_slot *slot_of(const struct cocast_station *station,
                                         const struct cocast_event *event)
{
    return &station->schedule.plan.slots[event->index];
}

static uint64_t feedback_key(int64_t round, const struct cocast_event *event)
{
    return cocast_key((uint64_t)round, (uint64_t)event->index);
}

void cocast_slot_close_earlier_phases(struct cocast_station *station,
                                      const struct cocast_event *event)
{
    const int64_t round = cocast_round_of_slot(&station->schedule, event);
    if (!cocast_pipeline_reach_phase(&station->pipeline, round, event->index) &&
        station->receiver.event.air_round <= event->air_round - station->schedule.lag_rounds)
        cocast_feedback_spoil(station, event->air_round, event->air_round, COCAST_FAULT_LATE_BURST);
}

int cocast_slot_named(struct cocast_station *station, const struct cocast_event *event)
{
    const int64_t round = cocast_round_of_slot(&station->schedule, event);
    const int named = cocast_slot_is_downlink(&station->schedule, event->index)
                          ? cocast_downlink_named(station, round)
                          : cocast_pipeline_named(&station->pipeline, round, event->index);
    return named > 0 && named <= COCAST_MAX_NODES &&
                   cocast_nodeset_has(slot_of(station, event)->candidates, named)
               ? named
               : 0;
}

bool cocast_slot_is_own(struct cocast_station *station, const struct cocast_event *event)
{
    const struct cocast_slot *slot = slot_of(station, event);
    if (!cocast_nodeset_has(slot->candidates, station->setup.node))
        return cocast_nodeset_has(slot->senders, station->setup.node);
    if (!cocast_slot_is_downlink(&station->schedule, event->index))
        cocast_slot_close_earlier_phases(station, event);
    return cocast_slot_named(station, event) == station->setup.node;
}

void cocast_slot_transmit(struct cocast_station *station, const struct cocast_event *event,
                          struct cocast_emission *emission)
{
    const struct cocast_slot *slot = slot_of(station, event);
    const int64_t round = cocast_round_of_slot(&station->schedule, event);
    if (slot->candidates)
        station_assign(station, event->index, station->setup.node);
    if (cocast_slot_is_downlink(&station->schedule, event->index)) {
        cocast_downlink_transmit(station, event, emission);
        return;
    }
    cocast_slot_close_earlier_phases(station, event);
    cocast_pipeline_transmit(&station->pipeline, round, event->index, emission);
    cocast_record_sent(station->recorder, round, event->index, emission);
    if (slot->feedback_bits)
        cocast_feedback_word_encode(emission->side, slot->feedback_bits, feedback_key(round, event),
                                    emission->symbols);
}

/* A node that missed the downlink's first slot has only the preamble to tell it who sends in the
 * second. It is for that node that the packet is repeated. */
static int sender_by_preamble(struct cocast_station *station, const struct cocast_event *event,
                              const cocast_cf *samples, int64_t first)
{
    int found = 0;
    float strongest = 0;
    COCAST_EACH_NODE (node, slot_of(station, event)->candidates & station_peers(station)) {
        struct cocast_burst_measurement seen;
        station_assign(station, event->index, node);
        if (cocast_link_search_guard(station, event, node, samples, first, &seen) &&
            seen.gain > strongest) {
            found = node;
            strongest = seen.gain;
        }
    }
    return found;
}

bool cocast_slot_find_sender(struct cocast_station *station, const struct cocast_event *event,
                             const cocast_cf *samples, int64_t first)
{
    const bool downlink = cocast_slot_is_downlink(&station->schedule, event->index);
    if (!slot_of(station, event)->candidates)
        return true;
    if (station->is_reference_receiver ||
        (downlink &&
         !cocast_downlink_is_needed(station, cocast_round_of_slot(&station->schedule, event))))
        return false;
    int sender = cocast_slot_named(station, event);
    if (!sender && downlink)
        sender = sender_by_preamble(station, event, samples, first);
    if (!sender || sender == station->setup.node)
        return false;
    station_assign(station, event->index, sender);
    return true;
}

void cocast_slot_count(struct cocast_station *station, const struct cocast_event *event)
{
    const struct cocast_slot *slot = slot_of(station, event);
    struct cocast_feedback_counters *counters =
        station_feedback_counters(station, cocast_round_of_slot(&station->schedule, event));
    if (!counters)
        return;
    if (cocast_slot_is_downlink(&station->schedule, event->index)) {
        counters->downlink_rounds += !slot->candidates;
    } else if (slot->feedback_bits) {
        /* Until its CRC passes. */
        counters->feedback_words++;
        counters->feedback_lost++;
    } else if (slot->candidates) {
        const int named = cocast_slot_named(station, event);
        counters->assigned_slots++;
        counters->assigned_unused += !named;
        /* Until its burst is heard. */
        counters->assigned_unheard += named && named != station->setup.node;
        station->error_counter.counters.chosen[named] += named != 0;
    }
}

void cocast_slot_receive(struct cocast_station *station, const struct cocast_event *event,
                         struct cocast_reception *reception)
{
    const struct cocast_slot *slot = slot_of(station, event);
    const int64_t round = cocast_round_of_slot(&station->schedule, event);
    const int sender = cocast_nodeset_next(station->overheard_plan.slots[event->index].senders, 0);
    struct cocast_feedback_counters *counters = station_feedback_counters(station, round);
    if (cocast_slot_is_downlink(&station->schedule, event->index)) {
        cocast_downlink_receive(station, event, sender, reception);
        return;
    }
    cocast_record_heard(station->recorder, round, event->index, reception);
    if (slot->feedback_bits &&
        !cocast_feedback_word_decode(reception->symbols, slot->feedback_bits,
                                     feedback_key(round, event), &reception->from[sender]))
        return;
    if (counters && slot->feedback_bits)
        counters->feedback_lost--;
    if (counters && slot->candidates && station->links[sender].heard_time == event->time)
        counters->assigned_unheard--;
    cocast_pipeline_receive(&station->pipeline, round, event->index, reception);
    cocast_traffic_hear_early(station, round, event->index);
}
